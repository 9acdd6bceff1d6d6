#ifdef __APPLE__
#include <fcntl.h>

#include "../addon.h"
#include "os.h"

// As in sys/xattr.h, which zig's headers leave out.
#define XATTR_NOFOLLOW 1
ssize_t listxattr(const char *path, char *list, size_t len, int options);
ssize_t flistxattr(int fd, char *list, size_t len, int options);
ssize_t getxattr(const char *path, const char *name, void *value, size_t len, uint32_t at,
                 int options);
ssize_t fgetxattr(int fd, const char *name, void *value, size_t len, uint32_t at, int options);
int setxattr(const char *path, const char *name, const void *value, size_t len, uint32_t at,
             int options);

ADDON_FUNCTION(pathOfDescriptor, 1) {
  char path[PATH_MAX];
  bool is_known = fcntl((int)get_integer(env, args[0]), F_GETPATH, path) == 0;
  return is_known ? make_buffer(env, path, strlen(path)) : NULL;
}

void drop_cached_pages(int fd) { fcntl(fd, F_NOCACHE, 1); }

ssize_t list_xattrs(int fd, const char *path, char *list, size_t len) {
  return path ? listxattr(path, list, len, XATTR_NOFOLLOW) : flistxattr(fd, list, len, 0);
}

ssize_t get_xattr(int fd, const char *path, const char *name, void *value, size_t len) {
  return path ? getxattr(path, name, value, len, 0, XATTR_NOFOLLOW)
              : fgetxattr(fd, name, value, len, 0, 0);
}

int set_xattr(const char *path, const char *name, const void *value, size_t len) {
  return setxattr(path, name, value, len, 0, XATTR_NOFOLLOW);
}
#endif
