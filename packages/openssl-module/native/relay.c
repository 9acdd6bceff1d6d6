#include "relay.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "../../system/native/hash/construction.h"
#include "connection.h"

// memfd_create(2) and fcntl(2). The headers of glibc 2.17 lack them.
#ifndef MFD_CLOEXEC
#define MFD_CLOEXEC 1
#define MFD_ALLOW_SEALING 2
#endif
#ifndef F_ADD_SEALS
#define F_ADD_SEALS 1033
#define F_SEAL_SHRINK 2
#endif

// Longer runs cost fewer wake-ups, and shorter ones fewer page faults. Retune with the benchmark's
// `openssl` suite.
#define RUN_BYTES (2 << 20)
#define SHARED_BYTES (2 * RUN_BYTES)
// A round trip costs more than hashing a shorter run here.
#define MIN_RUN_BYTES (128 << 10)
#define MAX_RELAYS 32
// Further relays give up their memory and their socket when their stream ends.
#define KEPT_RELAYS 4
// After a failure, the process keeps away from the daemon for this long.
#define REST_MS 1000

// How long a caller on a busy machine waits for the handshake, which may be starting the daemon.
#define HANDSHAKE_WAIT_MS 200

// On an idle machine a process connects after this many bytes, as in the SDK. The daemon's only
// client shares no lanes, so it pauses for as many, and twice as long after each further look.
#define FIRST_PAUSE_BYTES (8 << 20)
#define MAX_PAUSE_BYTES (128 << 20)

typedef enum { CLOSED, AWAITS_WELCOME, AWAITS_SHARE, READY } relay_phase;

struct relay {
  // Under `pool_lock`. NULL while the relay is free.
  hash_stream *stream;
  // Guards the rest, and the stream: `fork` and a copy may come from any thread.
  pthread_mutex_t lock;
  const char *algorithm_name;
  relay_phase phase;
  // Who connected. The daemon was trusted for this user alone.
  pid_t pid;
  uid_t user;
  uint8_t *shared;
  // Which half of `shared` is being filled.
  unsigned half;
  size_t num_gathered, num_sent;
  // The count of bytes that the next state must have.
  uint64_t count_when_answered;
  connection connection;
};

static pthread_mutex_t pool_lock = PTHREAD_MUTEX_INITIALIZER;
static relay relays[MAX_RELAYS];
static unsigned num_relays;
static _Atomic int64_t rests_until_ms;
// What the process is still to hash here, before it connects or looks for company again.
static atomic_int bytes_here = FIRST_PAUSE_BYTES;
// 0 unless the daemon's last answer said that it has no other client.
static atomic_int pause_bytes;

typedef struct {
  int error, cancel_state;
} thread_state;

static thread_state save_thread(void) {
  thread_state saved = {errno};
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &saved.cancel_state);
  return saved;
}

static void restore_thread(const thread_state *saved) {
  pthread_setcancelstate(saved->cancel_state, NULL);
  errno = saved->error;
}

// For a function that makes system calls. OpenSSL's own digests leave errno alone, and are no place
// for pthread_cancel to end a thread, which here would keep a lock for good.
#define HIDE_SYSTEM_CALLS \
  __attribute__((cleanup(restore_thread), unused)) thread_state saved = save_thread()

static bool is_offload(const char *mode) { return !strcmp(environment("DIGESTD_OFFLOAD"), mode); }

// More threads want a core than there are cores. Those may have streams too, and a wait is free.
static bool is_machine_busy(void) {
  char text[64] = "";
  int fd = open("/proc/loadavg", O_RDONLY | O_CLOEXEC), running;
  if (fd < 0) return false;
  bool is_read = read(fd, text, sizeof text - 1) > 0;
  close(fd);
  cpu_set_t cpus;
  return is_read && sscanf(text, "%*s %*s %*s %d", &running) == 1 &&
         sched_getaffinity(0, sizeof cpus, &cpus) == 0 && running > CPU_COUNT(&cpus) + 1;
}

// A child of `_Fork` or `clone` has run no handler. It has its parent's socket, but not the memory.
static bool is_inherited(const relay *self) {
  return self->phase != CLOSED && self->pid != getpid();
}

static bool has_bytes(const relay *self) { return self->num_gathered + self->num_sent > 0; }

static void close_relay(relay *self) {
  HIDE_SYSTEM_CALLS;
  close_connection(&self->connection);
  if (self->shared && !is_inherited(self)) munmap(self->shared, SHARED_BYTES);
  self->shared = NULL;
  self->phase = CLOSED;
  self->num_gathered = self->num_sent = 0;
}

static void give_up(relay *self) {
  close_relay(self);
  rests_until_ms = monotonic_ms() + REST_MS;
}

static bool share_memory(relay *self) {
  // Past this limit, ftruncate raises SIGXFSZ.
  struct rlimit file_size;
  if (getrlimit(RLIMIT_FSIZE, &file_size) != 0 || file_size.rlim_cur < SHARED_BYTES) return false;
  int fd = (int)syscall(SYS_memfd_create, "digestd", MFD_CLOEXEC | MFD_ALLOW_SEALING);
  if (fd < 0) return false;
  if (ftruncate(fd, SHARED_BYTES) == 0 && fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK) == 0) {
    void *memory = mmap(NULL, SHARED_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (memory != MAP_FAILED) self->shared = memory;
  }
  char fields[64];
  snprintf(fields, sizeof fields, "{\"op\":\"share\",\"bytes\":%d}", SHARED_BYTES);
  // A child that wrote here would change its parent's digest.
  bool is_sent = self->shared && madvise(self->shared, SHARED_BYTES, MADV_DONTFORK) == 0 &&
                 send_request(&self->connection, fields, NULL, 0, fd);
  close(fd);
  return is_sent;
}

// Only a new connection is waited for. After that, it goes as far as the answers so far allow.
static bool make_ready(relay *self) {
  bool is_sound = true;
  int timeout_ms = 0;
  if (is_inherited(self) || self->user != geteuid()) close_relay(self);
  if (self->phase == CLOSED) {
    self->pid = getpid();
    self->user = geteuid();
    timeout_ms = is_offload("always") ? SILENCE_MS : is_machine_busy() ? HANDSHAKE_WAIT_MS : 0;
    is_sound = open_connection(&self->connection);
    self->phase = AWAITS_WELCOME;
  }
  while (is_sound && self->phase != READY) {
    answer answer;
    answer_status status = await_answer(&self->connection, timeout_ms, &answer);
    if (status == ANSWER_PENDING) return false;
    is_sound = status == ANSWER_READY && !answer.is_error &&
               (self->phase == AWAITS_SHARE || share_memory(self));
    self->phase++;
  }
  if (!is_sound) give_up(self);
  return is_sound;
}

static uint8_t *run_in(const relay *self, unsigned half) { return self->shared + half * RUN_BYTES; }

// A run leaves the cache before it is read. Stores that go round the cache need not fetch it first.
static void copy_to_run(uint8_t *to, const uint8_t *from, size_t len) {
  size_t done = 0;
#ifdef __SSE2__
  if (len >= 1024) {
    done = -(uintptr_t)to % 64;
    memcpy(to, from, done);
    for (size_t end = len - (len - done) % 64; done < end; done += 16) {
      _mm_stream_si128((__m128i *)(to + done), _mm_loadu_si128((const __m128i *)(from + done)));
    }
    _mm_sfence();
  }
#endif
  memcpy(to + done, from + done, len - done);
}

static void hash_here(relay *self) {
  stream_update(self->stream, run_in(self, !self->half), self->num_sent, false);
  stream_update(self->stream, run_in(self, self->half), self->num_gathered, false);
  self->num_sent = self->num_gathered = 0;
}

static bool send_run(relay *self) {
  uint8_t state[MAX_STATE_BYTES];
  size_t state_len = stream_export(self->stream, state);
  char fields[256];
  snprintf(fields, sizeof fields,
           "{\"op\":\"advance\",\"priority\":\"bulk\","
           "\"method\":{\"algorithm\":\"%s\",\"engine\":\"simd\"},"
           "\"stateBytes\":%zu,\"shared\":[{\"offset\":%u,\"bytes\":%zu}]}",
           self->algorithm_name, state_len, self->half * RUN_BYTES, self->num_gathered);
  if (!send_request(&self->connection, fields, state, state_len, -1)) return false;
  self->count_when_answered = self->stream->num_bytes + self->num_gathered;
  self->num_sent = self->num_gathered;
  self->num_gathered = 0;
  self->half = !self->half;
  return true;
}

static bool is_pausing(void) { return pause_bytes > 0 && bytes_here > 0; }

static void note_company(const answer *reply) {
  bool flag;
  // The first release says only `alone`.
  bool is_alone =
      read_flag(reply, "others", &flag) ? !flag : read_flag(reply, "alone", &flag) && flag;
  int longer = pause_bytes > 0 ? min_size(2 * pause_bytes, MAX_PAUSE_BYTES) : FIRST_PAUSE_BYTES;
  bytes_here = pause_bytes = is_alone && !is_offload("always") ? longer : 0;
}

// Takes the answer to the run that was sent, if one was.
static bool finish_run(relay *self) {
  if (self->num_sent == 0) return true;
  const hash_algorithm *algorithm = find_algorithm(self->algorithm_name);
  _Alignas(16) uint8_t next[MAX_STREAM_BYTES];
  answer reply;
  if (await_answer(&self->connection, SILENCE_MS, &reply) != ANSWER_READY || reply.is_error ||
      !stream_import((hash_stream *)next, algorithm, reply.body, reply.body_len) ||
      load_le64(reply.body) != self->count_when_answered) {
    return false;
  }
  memcpy(self->stream, next, stream_size(algorithm));
  self->num_sent = 0;
  note_company(&reply);
  return true;
}

// Sends what has been gathered. Whatever fails, no byte is lost.
static void pass_on(relay *self) {
  HIDE_SYSTEM_CALLS;
  // The bytes are out of reach, and any digest would be wrong.
  if (is_inherited(self)) abort();
  bool is_sound = finish_run(self) && !self->connection.inbox.has_goodbye;
  bool sends = is_sound && self->num_gathered >= MIN_RUN_BYTES && !is_pausing();
  if (sends) is_sound = send_run(self);
  if (!sends || !is_sound) hash_here(self);
  if (!is_sound) give_up(self);
}

static void settle(relay *self) {
  while (has_bytes(self)) pass_on(self);
}

size_t relay_bytes(relay *self, const uint8_t *data, size_t len) {
  pthread_mutex_lock(&self->lock);
  size_t taken = 0;
  if (self->phase == READY && (has_bytes(self) || !is_pausing())) {
    taken = min_size(len, RUN_BYTES - self->num_gathered);
    copy_to_run(run_in(self, self->half) + self->num_gathered, data, taken);
    self->num_gathered += taken;
    if (self->num_gathered == RUN_BYTES) pass_on(self);
  }
  pthread_mutex_unlock(&self->lock);
  return taken;
}

void settle_relay(relay *self, hash_stream *out) {
  pthread_mutex_lock(&self->lock);
  settle(self);
  memmove(out, self->stream, stream_size(find_algorithm(self->algorithm_name)));
  pthread_mutex_unlock(&self->lock);
}

// A child gets every stream up to date in its own memory, and no socket of its parent's.
static void before_fork(void) {
  pthread_mutex_lock(&pool_lock);
  for (unsigned i = 0; i < num_relays; i++) {
    pthread_mutex_lock(&relays[i].lock);
    if (!is_inherited(&relays[i])) settle(&relays[i]);
  }
}

static void after_fork(void) {
  for (unsigned i = 0; i < num_relays; i++) pthread_mutex_unlock(&relays[i].lock);
  pthread_mutex_unlock(&pool_lock);
}

static void after_fork_in_child(void) {
  for (unsigned i = 0; i < num_relays; i++) {
    relays[i].shared = NULL;
    if (!has_bytes(&relays[i])) close_relay(&relays[i]);
  }
  after_fork();
}

__attribute__((constructor)) static void watch_forks(void) {
  pthread_atfork(before_fork, after_fork, after_fork_in_child);
}

static bool may_connect(void) {
  // The service's user could forge root's digests, so root offloads only when asked.
  bool is_asked = is_offload("always") || *environment("DIGESTD_SOCKET");
  return !is_offload("never") && monotonic_ms() >= rests_until_ms && (is_asked || geteuid() != 0);
}

static bool would_pay(void) {
  if (is_offload("always") || bytes_here <= 0 || (bytes_here -= STEP_BYTES) <= 0) return true;
  return pause_bytes == 0 && is_machine_busy();
}

static relay *take_free_relay(hash_stream *stream) {
  pthread_mutex_lock(&pool_lock);
  unsigned i = 0;
  while (i < num_relays && relays[i].stream) i++;
  relay *found = i < MAX_RELAYS ? &relays[i] : NULL;
  if (found) {
    if (i == num_relays) pthread_mutex_init(&relays[num_relays++].lock, NULL);
    found->stream = stream;
  }
  pthread_mutex_unlock(&pool_lock);
  return found;
}

relay *claim_relay(hash_stream *stream, const char *algorithm) {
  HIDE_SYSTEM_CALLS;
  relay *self = may_connect() && would_pay() ? take_free_relay(stream) : NULL;
  if (!self) return NULL;
  pthread_mutex_lock(&self->lock);
  self->algorithm_name = algorithm;
  bool is_ready = make_ready(self);
  pthread_mutex_unlock(&self->lock);
  if (!is_ready) release_relay(self, stream);
  return is_ready ? self : NULL;
}

void release_relay(relay *self, const hash_stream *stream) {
  pthread_mutex_lock(&pool_lock);
  if (self->stream == stream) {
    // Hanging up cancels a run that nobody waits for.
    if (self->num_sent > 0 || (self->phase == READY && self >= relays + KEPT_RELAYS)) {
      close_relay(self);
    }
    self->num_gathered = 0;
    self->stream = NULL;
  }
  pthread_mutex_unlock(&pool_lock);
}
