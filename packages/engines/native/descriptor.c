// The system calls that BIOs need and Node lacks.
#include "addon.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

// (fd, offset, is_relative): the new offset, or the negated errno.
ADDON_FUNCTION(seekDescriptor, 3) {
  int fd = (int)get_integer(env, args[0]);
  int whence = get_boolean(env, args[2]) ? SEEK_CUR : SEEK_SET;
  return make_result(env, lseek(fd, get_integer(env, args[1]), whence));
}

// (path, message): sends without waiting. The count, or the negated errno.
ADDON_FUNCTION(sendUnixDatagram, 2) {
  byte_span path, message;
  if (!get_bytes(env, args[0], &path) || !get_bytes(env, args[1], &message)) {
    return NULL;
  }
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  if (path.len >= sizeof address.sun_path) {
    return make_number(env, -ENAMETOOLONG);
  }
  memcpy(address.sun_path, path.data, path.len);
  int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
  if (fd < 0) {
    return make_result(env, fd);
  }
  fcntl(fd, F_SETFD, FD_CLOEXEC);
  napi_value result = make_result(env, sendto(fd, message.data, message.len, MSG_DONTWAIT,
                                              (struct sockaddr *)&address, sizeof address));
  close(fd);
  return result;
}
