// lseek, which Node lacks.
#include "addon.h"
#include "os/os.h"

// (fd, offset, is_relative): the new offset, or the negated errno.
ADDON_FUNCTION(seekDescriptor, 3) {
  int fd = (int)get_integer(env, args[0]);
  return make_result(
      env, seek_node_descriptor(fd, get_integer(env, args[1]), get_boolean(env, args[2])));
}
