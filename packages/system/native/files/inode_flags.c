// The flags that `chattr` sets. Only Linux has them.
#ifdef __linux__

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../addon.h"
#include "beneath.h"

// FS_IOC_GETFLAGS. A toolchain for musl may have no kernel headers.
#define GET_FLAGS _IOR('f', 1, long)

static int32_t flags_of(int folder, const char *name) {
  int fd = openat(folder, name, O_RDONLY | O_NONBLOCK | O_NOFOLLOW | O_NOCTTY | O_CLOEXEC);
  if (fd < 0) return -1;
  struct stat stat;
  // The kernel writes an int, but FUSE takes the request's size at its word.
  int32_t flags[2];
  // A device that has taken the file's place would read the request as one of its own.
  bool is_known = fstat(fd, &stat) == 0 && (S_ISREG(stat.st_mode) || S_ISDIR(stat.st_mode)) &&
                  ioctl(fd, GET_FLAGS, flags) == 0;
  close(fd);
  return is_known ? flags[0] & INT32_MAX : -1;
}

ADDON_FUNCTION(readInodeFlags, 1) {
  byte_span names;
  if (!get_bytes(env, args[0], &names)) return NULL;
  size_t count = count_names(names);
  if (count-- < 2) return throw_error(env, "Expected a root and some keys");
  int32_t *flags = malloc(count * sizeof *flags);
  if (!flags) return throw_error(env, "Out of memory");
  open_folder folder = NO_OPEN_FOLDER;
  const char *root = (const char *)names.data, *key = root, *name;
  for (size_t i = 0; i < count; i++) {
    key += strlen(key) + 1;
    int fd = enter_folder(&folder, root, key, &name);
    flags[i] = fd < 0 ? -1 : flags_of(fd, name);
  }
  close_folder(&folder);
  napi_value result = make_buffer(env, flags, count * sizeof *flags);
  free(flags);
  return result;
}

#endif
