#include "connection.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include "../../system/native/hash/words.h"

#define SYSTEM_SOCKET "/run/digestd/digestd.sock"
#define HELLO "{\"protocol\":\"digestd\",\"versions\":[1]}"

int64_t monotonic_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

const char *environment(const char *name) {
  const char *value = secure_getenv(name);
  return value ? value : "";
}

// Whoever answers can forge a digest.
static bool is_trusted(int fd) {
  struct ucred peer;
  socklen_t len = sizeof peer;
  return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &len) == 0 &&
         (peer.uid == 0 || peer.uid == geteuid());
}

static int connect_to(const char *start, const char *rest) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  int len = snprintf(address.sun_path, sizeof address.sun_path, "%s%s", start, rest);
  if ((size_t)len >= sizeof address.sun_path) return -1;
  int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  if (fd < 0) return -1;
  if (connect(fd, (struct sockaddr *)&address, sizeof address) == 0 && is_trusted(fd)) return fd;
  close(fd);
  return -1;
}

static int connect_to_first(void) {
  const char *named = environment("DIGESTD_SOCKET"), *runtime = environment("XDG_RUNTIME_DIR");
  if (*named) return connect_to(named, "");
  int fd = *runtime ? connect_to(runtime, "/digestd.sock") : -1;
  return fd >= 0 ? fd : connect_to(SYSTEM_SOCKET, "");
}

static bool still_has_socket(const connection *self) {
  struct stat now;
  return self->is_open && fstat(self->fd, &now) == 0 && now.st_dev == self->device &&
         now.st_ino == self->inode;
}

// A frame is far smaller than a socket's buffer, and is the only one in it, so it goes out whole.
static bool send_frame(connection *self, uint8_t type, const char *fields, const void *body,
                       size_t body_len, int descriptor) {
  uint8_t header[HEADER_BYTES] = {[12] = type, [13] = descriptor >= 0};
  store_le32(header, strlen(fields));
  store_le32(header + 4, body_len);
  store_le32(header + 8, self->last_id);
  struct iovec pieces[] = {
      {header, sizeof header}, {(void *)fields, strlen(fields)}, {(void *)body, body_len}};
  struct msghdr message = {.msg_iov = pieces, .msg_iovlen = COUNT_OF(pieces)};
  _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof descriptor)] = {0};
  if (descriptor >= 0) {
    message.msg_control = control;
    message.msg_controllen = sizeof control;
    struct cmsghdr *rights = CMSG_FIRSTHDR(&message);
    rights->cmsg_len = CMSG_LEN(sizeof descriptor);
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(rights), &descriptor, sizeof descriptor);
  }
  ssize_t frame_len = sizeof header + strlen(fields) + body_len;
  return still_has_socket(self) && sendmsg(self->fd, &message, MSG_NOSIGNAL) == frame_len;
}

bool open_connection(connection *self) {
  int fd = connect_to_first();
  if (fd < 0) return false;
  struct stat file = {0};
  fstat(fd, &file);
  *self = (connection){.is_open = true, .fd = fd, .device = file.st_dev, .inode = file.st_ino};
  // If this fails, the daemon has hung up, and what it sent first says why.
  send_frame(self, FRAME_HELLO, HELLO, NULL, 0, -1);
  return true;
}

void close_connection(connection *self) {
  if (still_has_socket(self)) close(self->fd);
  self->is_open = false;
}

bool send_request(connection *self, const char *fields, const void *body, size_t body_len,
                  int descriptor) {
  self->last_id = self->last_id % UINT32_MAX + 1;
  return send_frame(self, FRAME_REQUEST, fields, body, body_len, descriptor);
}

answer_status await_answer(connection *self, int timeout_ms, answer *out) {
  if (!still_has_socket(self)) return ANSWER_BROKEN;
  inbox *inbox = &self->inbox;
  int64_t deadline_ms = monotonic_ms() + timeout_ms;
  for (bool is_late = false;;) {
    answer_status status = take_answer(inbox, self->last_id, out);
    if (status != ANSWER_PENDING || is_late) return status;
    int64_t left_ms = deadline_ms - monotonic_ms();
    is_late = left_ms <= 0;
    if (!is_late) poll(&(struct pollfd){.fd = self->fd, .events = POLLIN}, 1, (int)left_ms);
    ssize_t len = recv(self->fd, inbox->bytes + inbox->end, INBOX_BYTES - inbox->end, 0);
    if (len > 0) {
      inbox->end += len;
    } else if (len == 0 || (errno != EAGAIN && errno != EINTR)) {
      return ANSWER_BROKEN;
    }
  }
}
