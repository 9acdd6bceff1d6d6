// Calls that glibc 2.17 or musl has no function for are made by their numbers.
#ifdef __linux__
#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <sys/xattr.h>

#include "os.h"

bool is_on_local_file_system(int fd) {
  // From statfs(2), linux/magic.h and OpenZFS.
  static const uint32_t LOCAL[] = {
      0xEF53 /* ext2 to ext4 */, 0x58465342 /* XFS */,      0x9123683E /* Btrfs */,
      0x01021994 /* tmpfs */,    0x794C7630 /* overlay */,  0x2FC12FC1 /* ZFS */,
      0xF2F52010 /* F2FS */,     0xCA451A4E /* bcachefs */, 0x4D44 /* FAT */,
      0x2011BAB0 /* exFAT */,    0x73717368 /* SquashFS */, 0xE0F5E1E2 /* EROFS */,
      0x9660 /* ISO 9660 */,     0x858458F6 /* ramfs */,
  };
  struct statfs file_system;
  if (fstatfs(fd, &file_system) != 0) return false;
  for (size_t i = 0; i < sizeof LOCAL / sizeof *LOCAL; i++) {
    if ((uint32_t)file_system.f_type == LOCAL[i]) return true;
  }
  return false;
}

static bool starts_with(const char *folder, const char *attribute, const char *wanted) {
  char path[PATH_MAX + 32], text[32] = "";
  snprintf(path, sizeof path, "%s/%s", folder, attribute);
  int fd = open(path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return false;
  bool is_read = read(fd, text, sizeof text - 1) > 0;
  close(fd);
  return is_read && strncmp(text, wanted, strlen(wanted)) == 0;
}

// Virtual disks claim to spin whatever is behind them.
static bool is_virtual(const char *folder) {
  const char *name = strrchr(folder, '/');
  return strstr(folder, "/virtio") || strstr(name, "/xvd") || strstr(name, "/loop") ||
         strstr(name, "/nbd") || strstr(name, "/rbd") ||
         starts_with(folder, "device/vendor", "Msft") ||
         starts_with(folder, "device/vendor", "VMware") ||
         starts_with(folder, "device/model", "QEMU") || starts_with(folder, "device/model", "VBOX");
}

void name_spinning_disk(const char *link, char name[DISK_NAME_BYTES]) {
  char folder[PATH_MAX], below[2 * PATH_MAX];
  if (!realpath(link, folder)) return;
  // A partition's folder is inside its disk's.
  if (starts_with(folder, "partition", "")) *strrchr(folder, '/') = 0;

  bool is_stacked = false;
  snprintf(below, sizeof below, "%s/slaves", folder);
  DIR *slaves = opendir(below);
  for (const struct dirent *entry; slaves && (entry = readdir(slaves));) {
    if (entry->d_name[0] == '.') continue;
    is_stacked = true;
    snprintf(below, sizeof below, "%s/slaves/%s", folder, entry->d_name);
    name_spinning_disk(below, name);
  }
  if (slaves) closedir(slaves);
  if (is_stacked || !starts_with(folder, "queue/rotational", "1") || is_virtual(folder)) return;
  const char *own = strrchr(folder, '/') + 1;
  if (!name[0] || strcmp(own, name) < 0) snprintf(name, DISK_NAME_BYTES, "%.63s", own);
}

void name_spinning_disk_of(uint64_t device, char name[DISK_NAME_BYTES]) {
  char link[64];
  snprintf(link, sizeof link, "/sys/dev/block/%u:%u", major(device), minor(device));
  name_spinning_disk(link, name);
}

ssize_t read_cached(int fd, void *into, size_t len, uint64_t offset) {
#ifdef SYS_preadv2
  // The offset goes in two halves, and the flag is RWF_NOWAIT.
  return syscall(SYS_preadv2, fd, &(struct iovec){into, len}, 1, (long)offset, (long)(offset >> 32),
                 8);
#else
  return -1;
#endif
}

int open_folders_at_once(int above, const char *path, int flags) {
#ifdef SYS_openat2
  // From Linux 5.6 on.
  static atomic_bool is_absent;
  if (is_absent) return -1;
  // struct open_how, with RESOLVE_NO_SYMLINKS and RESOLVE_BENEATH.
  uint64_t how[] = {flags, 0, 0x04 | 0x08};
  int fd = (int)syscall(SYS_openat2, above, path, how, sizeof how);
  if (fd < 0 && (errno == ENOSYS || errno == EPERM)) is_absent = true;
  return fd;
#else
  return -1;
#endif
}

void drop_cached_pages(int fd) {
  // Pages that are not yet written would stay.
  sync_file_range(fd, 0, 0,
                  SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER);
  posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
}

ssize_t list_xattrs(int fd, const char *path, char *list, size_t len) {
  return path ? llistxattr(path, list, len) : flistxattr(fd, list, len);
}

ssize_t get_xattr(int fd, const char *path, const char *name, void *value, size_t len) {
  return path ? lgetxattr(path, name, value, len) : fgetxattr(fd, name, value, len);
}

int set_xattr(const char *path, const char *name, const void *value, size_t len) {
  return lsetxattr(path, name, value, len, 0);
}

void grow_descriptor_table(void) {
  static atomic_flag is_grown = ATOMIC_FLAG_INIT;
  if (atomic_flag_test_and_set(&is_grown)) return;
  int high = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 2048);
  if (high >= 0) close(high);
}

void name_this_thread(const char *name) { pthread_setname_np(pthread_self(), name); }
#endif
