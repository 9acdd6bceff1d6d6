// What a device's child process needs of the system.
#ifndef _WIN32
#include "../addon.h"

#include <signal.h>
#include <sys/file.h>
#ifdef __linux__
#include <sys/prctl.h>
#endif

// (fd): 0, or -EWOULDBLOCK while another open file has the lock. Closing `fd` unlocks.
ADDON_FUNCTION(tryLockDevice, 1) {
  return make_result(env, flock((int)get_integer(env, args[0]), LOCK_EX | LOCK_NB));
}

// A child that is stuck in a vendor's code would never notice that its parent has gone.
ADDON_FUNCTION(dieWithParent, 0) {
#ifdef __linux__
  prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
  return NULL;
}
#endif
