// Memory that a client writes and the daemon reads. socket/native.ts describes each function.
#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../addon.h"

#ifdef __linux__
#include <linux/magic.h>
#include <sys/vfs.h>

static void unmap(napi_env env, void *data, void *len) { munmap(data, (size_t)len); }

static void close_at_end(void *fd) { close((int)(intptr_t)fd); }

ADDON_FUNCTION(closeDescriptor, 1) {
  intptr_t fd = get_integer(env, args[0]);
  napi_remove_env_cleanup_hook(env, close_at_end, (void *)fd);
  return make_result(env, close((int)fd));
}

ADDON_FUNCTION(createSharedMemory, 1) {
  int fd = memfd_create("digestd", MFD_CLOEXEC | MFD_ALLOW_SEALING);
  if (fd < 0) return make_result(env, -1);
  if (ftruncate(fd, get_integer(env, args[0])) == 0 &&
      fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) == 0) {
    // A worker thread may end while the daemon is yet to answer. No hook may be added twice.
    napi_remove_env_cleanup_hook(env, close_at_end, (void *)(intptr_t)fd);
    napi_add_env_cleanup_hook(env, close_at_end, (void *)(intptr_t)fd);
    return make_number(env, fd);
  }
  napi_value failure = make_result(env, -1);
  close(fd);
  return failure;
}

// Reading a mapped page that its file no longer has would kill the process.
static bool cannot_shrink_below(int fd, size_t len) {
  int seals = fcntl(fd, F_GET_SEALS);  // First, because it asks no file system that could hang.
  struct statfs file_system;
  struct stat file;
  return seals >= 0 && (seals & F_SEAL_SHRINK) && fstatfs(fd, &file_system) == 0 &&
         file_system.f_type == TMPFS_MAGIC && fstat(fd, &file) == 0 && (size_t)file.st_size >= len;
}

ADDON_FUNCTION(mapSharedMemory, 3) {
  int fd = (int)get_integer(env, args[0]);
  size_t len = (size_t)get_integer(env, args[1]);
  if (!cannot_shrink_below(fd, len)) return make_number(env, -EINVAL);
  int protection = PROT_READ | (get_boolean(env, args[2]) ? PROT_WRITE : 0);
  void *data = mmap(NULL, len, protection, MAP_SHARED, fd, 0);
  if (data == MAP_FAILED) return make_result(env, -1);
  napi_value buffer;
  if (napi_create_external_buffer(env, len, data, unmap, (void *)len, &buffer) == napi_ok) {
    return buffer;
  }
  munmap(data, len);
  return make_number(env, -ENOTSUP);
}

// The buffer stays valid, and reads as zeros, until it is collected.
ADDON_FUNCTION(releaseSharedMemory, 1) {
  byte_span mapped;
  if (!get_bytes(env, args[0], &mapped)) return NULL;
  int flags = MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
  mmap(mapped.data, mapped.len, PROT_READ, flags, -1, 0);
  return NULL;
}

#endif
