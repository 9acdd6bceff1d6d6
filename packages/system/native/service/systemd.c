// The two calls of systemd's service protocol that Node cannot make.
#ifndef _WIN32
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "../addon.h"

// sendDatagram(address, message): to a Unix socket, whose address is abstract if it starts with
// NUL. Never waits. Gives the count of bytes sent, or a negative errno.
ADDON_FUNCTION(sendDatagram, 2) {
  byte_span path, message;
  if (!get_bytes(env, args[0], &path) || !get_bytes(env, args[1], &message)) return NULL;
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  if (path.len == 0) return make_number(env, -EINVAL);
  if (path.len >= sizeof address.sun_path) return make_number(env, -ENAMETOOLONG);
  memcpy(address.sun_path, path.data, path.len);
  socklen_t address_len = offsetof(struct sockaddr_un, sun_path) + path.len;

  int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
  if (fd < 0) return make_result(env, fd);
  fcntl(fd, F_SETFD, FD_CLOEXEC);
  ssize_t sent =
      sendto(fd, message.data, message.len, MSG_DONTWAIT, (struct sockaddr *)&address, address_len);
  napi_value result = make_result(env, sent);
  close(fd);
  return result;
}

static int socket_option(int fd, int name) {
  int value = 0;
  socklen_t len = sizeof value;
  return getsockopt(fd, SOL_SOCKET, name, &value, &len) == 0 ? value : 0;
}

// listenerAddress(fd): the address of a listening Unix stream socket, or undefined for anything
// else.
ADDON_FUNCTION(listenerAddress, 1) {
  int fd = (int)get_integer(env, args[0]);
  struct sockaddr_un address = {0};
  socklen_t len = sizeof address;
  if (getsockname(fd, (struct sockaddr *)&address, &len) != 0 || address.sun_family != AF_UNIX ||
      socket_option(fd, SO_TYPE) != SOCK_STREAM || !socket_option(fd, SO_ACCEPTCONN)) {
    return NULL;
  }
  return make_buffer(env, address.sun_path, strnlen(address.sun_path, sizeof address.sun_path));
}
#endif
