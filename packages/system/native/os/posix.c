// What Linux and macOS do alike.
#ifndef _WIN32
#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <time.h>

#include "os.h"

#ifdef __linux__
// A wait in `open` cannot be cancelled. On Linux, `poll` waits for a pipe's first writer as well.
#define O_WAIT_LATER O_NONBLOCK
#else
#define O_WAIT_LATER 0
#define O_NOATIME 0
#define O_PATH O_RDONLY
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

#define FOLDER_FLAGS (O_PATH | O_DIRECTORY | O_CLOEXEC)

static int open_in(int folder, const char *name, int flags) {
  return folder == ANY_PATH ? open(name, flags) : openat(folder, name[0] ? name : ".", flags);
}

int open_to_read(int folder, const char *name, unsigned how) {
  int flags = O_RDONLY | O_CLOEXEC | O_NOCTTY;
  if (how & READ_NO_LINK) flags |= O_NOFOLLOW;
  if (how & READ_NO_WAIT) flags |= O_NONBLOCK;
  if (how & READ_WAIT_LATER) flags |= O_WAIT_LATER;
  if (how & READ_NO_ATIME) flags |= O_NOATIME;
  return open_in(folder, name, flags);
}

int open_root(const char *path) { return open(path, FOLDER_FLAGS); }

static int open_without_links(int above, char *path) {
  int fd = open_folders_at_once(above, path, FOLDER_FLAGS);
  if (fd >= 0) return fd;
  fd = above;
  for (const char *name; fd >= 0 && (name = strsep(&path, "/")) && path;) {
    int parent = fd;
    do {
      fd = open_in(parent, name, FOLDER_FLAGS | O_NOFOLLOW);
    } while (fd < 0 && errno == EINTR);
    if (parent != above) close_descriptor(parent);
  }
  // Systems differ in what they call a link in a folder's place.
  if (fd < 0 && errno == ELOOP) errno = ENOTDIR;
  return fd;
}

// The path is taken in parts that are within PATH_MAX.
int open_inner_folder(int start, const char *path, size_t len) {
  const char *end = path + len;
  bool follows_links = start == ANY_PATH;
  int fd = start = follows_links ? AT_FDCWD : start;
  do {
    char part[PATH_MAX];
    size_t part_len = end - path < PATH_MAX ? (size_t)(end - path) : PATH_MAX - 1;
    while (part_len > 0 && path[part_len - 1] != '/') part_len--;
    memcpy(part, path, part_len);
    part[part_len] = 0;
    int above = fd;
    errno = ENAMETOOLONG;
    fd = part_len == 0 && len > 0 ? -1
         : follows_links          ? open_in(above, part, FOLDER_FLAGS)
                                  : open_without_links(above, part);
    if (above != start) close_descriptor(above);
    // A second slash would make the next part start from the top.
    for (path += part_len; path < end && *path == '/';) path++;
  } while (fd >= 0 && path < end);
  return fd;
}

int duplicate_node_descriptor(int fd) { return fcntl(fd, F_DUPFD_CLOEXEC, 3); }

int64_t seek_node_descriptor(int fd, int64_t offset, bool is_relative) {
  return lseek(fd, offset, is_relative ? SEEK_CUR : SEEK_SET);
}

void close_descriptor(int fd) {
  int cause = errno;
  close(fd);
  errno = cause;
}

static int convert_stat(int result, const struct stat *stat, file_stat *out) {
  if (result != 0) return -1;
  *out = (file_stat){
      .dev = stat->st_dev,
      .ino = stat->st_ino,
      .size = (double)stat->st_size,
      .mtime_s = (double)stat->st_mtim.tv_sec,
      .ctime_s = (double)stat->st_ctim.tv_sec,
      .mtime_ns = (uint32_t)stat->st_mtim.tv_nsec,
      .ctime_ns = (uint32_t)stat->st_ctim.tv_nsec,
      .mode = stat->st_mode,
      .nlink = (uint32_t)stat->st_nlink,
      .uid = stat->st_uid,
      .gid = stat->st_gid,
  };
  return 0;
}

int stat_descriptor(int fd, file_stat *out) {
  struct stat stat;
  return convert_stat(fstat(fd, &stat), &stat, out);
}

int stat_name(int folder, const char *name, file_stat *out) {
  struct stat stat;
  return convert_stat(fstatat(folder, name, &stat, AT_SYMLINK_NOFOLLOW), &stat, out);
}

bool is_read_only(int fd) { return (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDONLY; }

static char kind_of(DIR *folder, const struct dirent *entry) {
  unsigned char type = entry->d_type;
  if (type == DT_UNKNOWN) {
    // If even this fails, call it a file: whoever opens it will report the cause.
    file_stat stat;
    type = stat_name(dirfd(folder), entry->d_name, &stat) != 0 ? DT_REG : IFTODT(stat.mode);
  }
  return type == DT_REG ? 'f' : type == DT_DIR ? 'd' : type == DT_LNK ? 'l' : 's';
}

int list_folder(int above, const char *name, add_entry *add, void *list) {
  int flags = O_RDONLY | O_DIRECTORY | O_CLOEXEC | (above == ANY_PATH ? 0 : O_NOFOLLOW);
  int fd = open_in(above, name, flags);
  DIR *folder = fd < 0 ? NULL : fdopendir(fd);
  if (!folder) {
    if (fd >= 0) close_descriptor(fd);
    return -1;
  }
  for (;;) {
    errno = 0;
    const struct dirent *entry = readdir(folder);
    if (!entry || !add(list, kind_of(folder, entry), entry->d_name)) break;
  }
  int failure = errno;
  closedir(folder);
  errno = failure;
  return failure ? -1 : 0;
}

ssize_t read_at(int fd, void *into, size_t len, uint64_t offset) {
  return pread(fd, into, len, (off_t)offset);
}

ssize_t read_next(int fd, void *into, size_t len) { return read(fd, into, len); }

bool has_input(int fd, int timeout_ms) {
  return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, timeout_ms) > 0;
}

bool start_blocking(int fd) {
  int flags = fcntl(fd, F_GETFL);
  return flags > 0 && (flags & O_NONBLOCK) && fcntl(fd, F_SETFL, flags & ~O_NONBLOCK) == 0;
}

uint64_t descriptor_limit(void) {
  struct rlimit limit;
  return getrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur : UINT64_MAX;
}

bool start_quiet_thread(void *(*run)(void *), void *argument, size_t stack_bytes) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_attr_setstacksize(&attributes, stack_bytes);
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_t thread;
  bool has_started = pthread_create(&thread, &attributes, run, argument) == 0;
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  pthread_attr_destroy(&attributes);
  return has_started;
}

int64_t thread_cpu_ns(void) {
  struct timespec used;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  return (int64_t)used.tv_sec * 1000000000 + used.tv_nsec;
}
#endif
