// What a client passes to the daemon: memory that it writes, and files. addon-types.ts describes
// each function.
#ifdef __linux__
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "../addon.h"

// As in the kernel's headers, which a machine with musl may lack. glibc 2.17 has neither call.
enum { MEMORY_CLOEXEC_AND_SEALABLE = 3, TMPFS_TYPE = 0x01021994 };
enum { STAT_TYPE_AND_SIZE = 0x201, STAT_DONT_SYNC = 0x4000 };

typedef struct {
  uint8_t before_mode[28];
  uint16_t mode;
  uint64_t inode, size;
  uint8_t before_device[88];
  uint32_t major, minor;
  uint8_t rest[112];
} extended_stat;

_Static_assert(sizeof(extended_stat) == 256, "The size of struct statx");

#ifndef F_ADD_SEALS
enum { F_ADD_SEALS = 1033, F_GET_SEALS, F_SEAL_SEAL = 1, F_SEAL_SHRINK = 2, F_SEAL_GROW = 4 };
#endif

static void unmap(napi_env env, void *data, void *len) { munmap(data, (size_t)len); }

static void close_at_end(void *fd) { close((int)(intptr_t)fd); }

// A worker thread may end while the daemon is yet to answer. No hook may be added twice.
static napi_value hand_over(napi_env env, int fd) {
  napi_remove_env_cleanup_hook(env, close_at_end, (void *)(intptr_t)fd);
  napi_add_env_cleanup_hook(env, close_at_end, (void *)(intptr_t)fd);
  return make_number(env, fd);
}

ADDON_FUNCTION(closeDescriptor, 1) {
  intptr_t fd = get_integer(env, args[0]);
  napi_remove_env_cleanup_hook(env, close_at_end, (void *)fd);
  return make_result(env, close((int)fd));
}

ADDON_FUNCTION(createSharedMemory, 1) {
  int fd = (int)syscall(SYS_memfd_create, "digestd", MEMORY_CLOEXEC_AND_SEALABLE);
  if (fd < 0) return make_result(env, -1);
  if (ftruncate(fd, get_integer(env, args[0])) == 0 &&
      fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) == 0) {
    return hand_over(env, fd);
  }
  napi_value failure = make_result(env, -1);
  close(fd);
  return failure;
}

#ifdef SYS_openat2
// Fails rather than wait for a disk or a server: RESOLVE_CACHED in openat2(2), from Linux 5.12.
static int open_from_cache(const char *path, uint64_t flags) {
  struct {
    uint64_t flags, mode, resolve;
  } how = {flags | O_CLOEXEC, 0, 0x20};
  return (int)syscall(SYS_openat2, AT_FDCWD, path, &how, sizeof how);
}

// O_PATH comes first, because a real open asks the file system, and that may be one that hangs.
static int open_local_file(const char *path, uint64_t device, uint64_t min_bytes) {
  int place = open_from_cache(path, O_PATH);
  if (place < 0) return -1;
  extended_stat file;
  bool is_wanted = syscall(SYS_statx, place, "", AT_EMPTY_PATH | STAT_DONT_SYNC, STAT_TYPE_AND_SIZE,
                           &file) == 0 &&
                   S_ISREG(file.mode) && makedev(file.major, file.minor) == device &&
                   file.size >= min_bytes;
  close(place);
  return is_wanted ? open_from_cache(path, O_RDONLY | O_NONBLOCK | O_NOCTTY) : -1;
}
#else
static int open_local_file(const char *path, uint64_t device, uint64_t min_bytes) { return -1; }
#endif

ADDON_FUNCTION(openLocalFile, 3) {
  char path[PATH_MAX];
  size_t len = 0;
  napi_get_value_string_latin1(env, args[0], path, sizeof path, &len);
  bool is_whole = len + 1 < sizeof path && strlen(path) == len;
  int fd =
      is_whole ? open_local_file(path, get_integer(env, args[1]), get_integer(env, args[2])) : -1;
  return fd < 0 ? NULL : hand_over(env, fd);
}

// Reading a mapped page that its file no longer has would kill the process.
static bool cannot_shrink_below(int fd, size_t len) {
  int seals = fcntl(fd, F_GET_SEALS);  // First, because it asks no file system that could hang.
  struct statfs file_system;
  struct stat file;
  return seals >= 0 && (seals & F_SEAL_SHRINK) && fstatfs(fd, &file_system) == 0 &&
         file_system.f_type == TMPFS_TYPE && fstat(fd, &file) == 0 && (size_t)file.st_size >= len;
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
