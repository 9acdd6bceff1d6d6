// A socket to the daemon, inside a program that knows nothing of it. One thread uses it at a time.
#ifndef DIGESTD_CONNECTION_H
#define DIGESTD_CONNECTION_H

#include <sys/types.h>

#include "replies.h"

// A daemon that is silent for this long counts as gone, as in the SDK.
#define SILENCE_MS 3000

// All zeros is a closed one.
typedef struct {
  bool is_open;
  int fd;
  // The program may close `fd`, and open something else under its number.
  dev_t device;
  ino_t inode;
  uint32_t last_id;
  inbox inbox;
} connection;

// Connects to the first socket that this user or root serves, and says hello. It never waits.
bool open_connection(connection *self);
void close_connection(connection *self);

// `descriptor` goes with the request, unless it is -1.
bool send_request(connection *self, const char *fields, const void *body, size_t body_len,
                  int descriptor);
// For the last request, or before the first for the welcome. ANSWER_PENDING if time runs out.
answer_status await_answer(connection *self, int timeout_ms, answer *out);

int64_t monotonic_ms(void);
// Empty if it is not set, and in a set-user-ID program.
const char *environment(const char *name);

#endif
