// What the lanes know about files, for the engines that read them in JavaScript.
#include <fcntl.h>

#include "../addon.h"
#include "disk.h"
#include "file.h"

ADDON_FUNCTION(duplicateDescriptor, 1) {
  return make_result(env, fcntl((int)get_integer(env, args[0]), F_DUPFD_CLOEXEC, 3));
}

ADDON_FUNCTION(dropCachedPages, 1) {
  drop_cached_pages((int)get_integer(env, args[0]));
  return NULL;
}

ADDON_FUNCTION(spinningDiskId, 1) {
  return make_number(env, (double)(uintptr_t)find_spinning_disk(get_integer(env, args[0])));
}
