// lseek, which Node lacks.
#include "addon.h"

#include <unistd.h>

// (fd, offset, is_relative): the new offset, or the negated errno.
ADDON_FUNCTION(seekDescriptor, 3) {
  int fd = (int)get_integer(env, args[0]);
  int whence = get_boolean(env, args[2]) ? SEEK_CUR : SEEK_SET;
  return make_result(env, lseek(fd, get_integer(env, args[1]), whence));
}
