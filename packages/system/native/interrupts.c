// Ends the process on an interrupt that JavaScript never gets to hear, as on a hung mount.
#ifndef _WIN32
#include "addon.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>

#include "os/os.h"

#define POLL_MS 250
#define STACK_BYTES (256 * 1024)

static const int INTERRUPTS[] = {SIGINT, SIGTERM, SIGHUP};
#define NUM_INTERRUPTS (sizeof INTERRUPTS / sizeof *INTERRUPTS)

static void (*node_handlers[NSIG])(int);
static atomic_int caught;
static atomic_int deadline_ms;

static void note_and_pass_on(int number) {
  caught = number;
  node_handlers[number](number);
}

// A signal stays pending if the kernel picked a thread for it that waits for a mount.
static int pending_interrupt(void) {
  sigset_t pending;
  sigpending(&pending);
  for (size_t i = 0; i < NUM_INTERRUPTS; i++) {
    if (sigismember(&pending, INTERRUPTS[i])) return INTERRUPTS[i];
  }
  return 0;
}

static void *watch(void *unused) {
  for (int waited_ms = 0;; usleep(1000 * POLL_MS)) {
    int number = caught ? caught : pending_interrupt();
    waited_ms = number && deadline_ms ? waited_ms + POLL_MS : 0;
    if (waited_ms <= deadline_ms) continue;
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    signal(number, SIG_DFL);
    pthread_sigmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
  }
  return unused;
}

ADDON_FUNCTION(removeInterruptHandlers, 0) {
  for (size_t i = 0; i < NUM_INTERRUPTS; i++) signal(INTERRUPTS[i], SIG_DFL);
  return NULL;
}

// (ms): for the main thread, after it has added its listeners.
ADDON_FUNCTION(setInterruptDeadline, 1) {
  static bool is_watching;
  deadline_ms = (int)get_integer(env, args[0]);
  if (deadline_ms == 0) {
    caught = 0;
    return NULL;
  }
  for (size_t i = 0; i < NUM_INTERRUPTS; i++) {
    struct sigaction action;
    sigaction(INTERRUPTS[i], NULL, &action);
    void (*handler)(int) = action.sa_handler;
    if (handler == SIG_DFL || handler == SIG_IGN || handler == note_and_pass_on) continue;
    if (action.sa_flags & SA_SIGINFO) continue;
    node_handlers[INTERRUPTS[i]] = handler;
    action.sa_handler = note_and_pass_on;
    sigaction(INTERRUPTS[i], &action, NULL);
  }
  // The thread blocks every signal, since `sigpending` shows only those that its caller blocks.
  is_watching = is_watching || start_quiet_thread(watch, NULL, STACK_BYTES);
  return NULL;
}
#endif
