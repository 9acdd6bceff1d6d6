// Reads what the daemon sends, as docs/protocol.md gives it. It makes no system call, and trusts no
// byte.
#ifndef DIGESTD_REPLIES_H
#define DIGESTD_REPLIES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HEADER_BYTES 16
// Holds any answer that the module asks for. Frames that it did not ask for may be longer.
#define INBOX_BYTES 8192

enum { FRAME_HELLO = 1, FRAME_WELCOME, FRAME_REQUEST, FRAME_REPLY, FRAME_ERROR, FRAME_GOODBYE = 9 };

// All zeros is an empty one.
typedef struct {
  size_t start, end;
  // What is still to come of a frame that is passed over.
  uint64_t num_to_skip;
  bool has_goodbye;
  uint8_t bytes[INBOX_BYTES];
} inbox;

// Points into its inbox, until more is received.
typedef struct {
  bool is_error;
  const char *fields;
  size_t fields_len;
  const uint8_t *body;
  size_t body_len;
} answer;

typedef enum { ANSWER_PENDING, ANSWER_READY, ANSWER_BROKEN } answer_status;

// Takes frames up to the answer to request `id`, or for 0 the welcome. An error of the connection
// answers any request. After ANSWER_PENDING, there is room at `end`.
answer_status take_answer(inbox *from, uint32_t id, answer *out);

// False if the field is absent, or is neither true nor false.
bool read_flag(const answer *from, const char *name, bool *out_flag);
// A string field, cut to fit, with `?` for all but printable ASCII. Empty if it is absent.
void read_text(const answer *from, const char *name, char *out, size_t out_size);

#endif
