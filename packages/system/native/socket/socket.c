// Unix stream sockets that carry descriptors, which net.Socket drops. Nothing here blocks. Each
// function returns a negated errno when it fails; socket/native.ts describes them.
#ifdef __linux__
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "../addon.h"

// SCM_MAX_FD, in unix(7).
#define MAX_DESCRIPTORS 253
#define MAX_PIECES 256
#define MAX_PEER_GROUPS 1024
#define SOCKET_FLAGS (SOCK_NONBLOCK | SOCK_CLOEXEC)

typedef union {
  struct cmsghdr header;
  char bytes[CMSG_SPACE(MAX_DESCRIPTORS * sizeof(int))];
} descriptor_message;

static int get_fd(napi_env env, napi_value value) { return (int)get_integer(env, value); }

// Returns the socket, or -1 with errno set.
static int open_socket(napi_env env, napi_value path, struct sockaddr_un *out_address) {
  *out_address = (struct sockaddr_un){.sun_family = AF_UNIX};
  size_t len = 0;
  napi_get_value_string_utf8(env, path, NULL, 0, &len);
  if (len >= sizeof out_address->sun_path) return errno = ENAMETOOLONG, -1;
  napi_get_value_string_utf8(env, path, out_address->sun_path, sizeof out_address->sun_path, NULL);
  if (len == 0 || strlen(out_address->sun_path) != len) return errno = EINVAL, -1;
  return socket(AF_UNIX, SOCK_STREAM | SOCKET_FLAGS, 0);
}

static napi_value fail_and_close(napi_env env, int fd) {
  napi_value failure = make_result(env, -1);
  if (fd >= 0) close(fd);
  return failure;
}

ADDON_FUNCTION(socketConnect, 1) {
  struct sockaddr_un address;
  int fd = open_socket(env, args[0], &address);
  if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof address) != 0) {
    return fail_and_close(env, fd);
  }
  return make_number(env, fd);
}

ADDON_FUNCTION(socketBind, 1) {
  struct sockaddr_un address;
  int fd = open_socket(env, args[0], &address);
  // The file takes its mode from the socket, so it is never open to others, even for a moment.
  if (fd < 0 || fchmod(fd, 0600) != 0 || bind(fd, (struct sockaddr *)&address, sizeof address)) {
    return fail_and_close(env, fd);
  }
  return make_number(env, fd);
}

// Also for a socket that a service manager opened.
ADDON_FUNCTION(socketListen, 1) {
  int fd = get_fd(env, args[0]), domain = 0;
  if (getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &(socklen_t){sizeof domain}) != 0) {
    return make_result(env, -1);
  }
  if (domain != AF_UNIX) return make_number(env, -EAFNOSUPPORT);
  fcntl(fd, F_SETFD, FD_CLOEXEC);
  fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NONBLOCK);
  // To listen again would put our credentials in place of the manager's, which clients trust.
  int listening = 0;
  getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listening, &(socklen_t){sizeof listening});
  return make_result(env, listening ? 0 : listen(fd, SOMAXCONN));
}

ADDON_FUNCTION(socketAccept, 1) {
  return make_result(env, accept4(get_fd(env, args[0]), NULL, NULL, SOCKET_FLAGS));
}

ADDON_FUNCTION(socketPeer, 1) {
  int fd = get_fd(env, args[0]);
  struct ucred peer;
  if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) != 0) {
    return make_result(env, -1);
  }
  uint32_t ids[3 + MAX_PEER_GROUPS] = {(uint32_t)peer.pid, peer.uid, peer.gid};
  socklen_t group_bytes = MAX_PEER_GROUPS * sizeof *ids;
  if (getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, ids + 3, &group_bytes) != 0) group_bytes = 0;
  napi_value result;
  napi_create_array(env, &result);
  for (uint32_t i = 0; i < 3 + group_bytes / sizeof *ids; i++) {
    napi_set_element(env, result, i, make_number(env, ids[i]));
  }
  return result;
}

static napi_value element(napi_env env, napi_value array, uint32_t index) {
  napi_value value = NULL;
  napi_get_element(env, array, index, &value);
  return value;
}

ADDON_FUNCTION(socketSend, 3) {
  uint32_t num_pieces = 0, num_fds = 0;
  napi_get_array_length(env, args[1], &num_pieces);
  napi_get_array_length(env, args[2], &num_fds);
  if (num_pieces > MAX_PIECES || num_fds > MAX_DESCRIPTORS) return make_number(env, -EINVAL);

  struct iovec pieces[MAX_PIECES];
  for (uint32_t i = 0; i < num_pieces; i++) {
    byte_span bytes;
    if (!get_bytes(env, element(env, args[1], i), &bytes)) return NULL;
    pieces[i] = (struct iovec){bytes.data, bytes.len};
  }
  struct msghdr message = {.msg_iov = pieces, .msg_iovlen = num_pieces};
  descriptor_message control = {0};
  if (num_fds > 0) {
    control.header.cmsg_level = SOL_SOCKET;
    control.header.cmsg_type = SCM_RIGHTS;
    control.header.cmsg_len = CMSG_LEN(num_fds * sizeof(int));
    for (uint32_t i = 0; i < num_fds; i++) {
      int fd = get_fd(env, element(env, args[2], i));
      memcpy(CMSG_DATA(&control.header) + i * sizeof fd, &fd, sizeof fd);
    }
    message.msg_control = &control;
    message.msg_controllen = CMSG_SPACE(num_fds * sizeof(int));
  }
  return make_result(env, sendmsg(get_fd(env, args[0]), &message, MSG_NOSIGNAL | MSG_DONTWAIT));
}

ADDON_FUNCTION(socketReceive, 3) {
  byte_span into;
  if (!get_bytes(env, args[1], &into)) return NULL;
  descriptor_message control;
  struct msghdr message = {
      .msg_iov = &(struct iovec){into.data, into.len},
      .msg_iovlen = 1,
      .msg_control = &control,
      .msg_controllen = sizeof control,
  };
  ssize_t count = recvmsg(get_fd(env, args[0]), &message, MSG_CMSG_CLOEXEC | MSG_DONTWAIT);
  if (count < 0) return make_result(env, count);

  uint32_t num_fds = 0;
  for (struct cmsghdr *part = CMSG_FIRSTHDR(&message); part; part = CMSG_NXTHDR(&message, part)) {
    if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_RIGHTS) continue;
    for (size_t at = 0; at + sizeof(int) <= part->cmsg_len - CMSG_LEN(0); at += sizeof(int)) {
      int fd;
      memcpy(&fd, CMSG_DATA(part) + at, sizeof fd);
      napi_set_element(env, args[2], num_fds++, make_number(env, fd));
    }
  }
  // With some descriptors lost, the later ones would be matched with the wrong frames.
  return make_number(env, message.msg_flags & MSG_CTRUNC ? -EMFILE : (double)count);
}

ADDON_FUNCTION(lockFolder, 1) {
  return make_result(env, flock(get_fd(env, args[0]), LOCK_EX | LOCK_NB));
}

ADDON_FUNCTION(descriptorLimit, 0) {
  struct rlimit limit;
  return make_result(env, getrlimit(RLIMIT_NOFILE, &limit) != 0 ? -1 : (int64_t)limit.rlim_cur);
}

#endif
