// What the files and the lanes need of the operating system. posix.c has what Linux and macOS
// share, and linux.c, macos.c and windows.c the rest. A function that fails gives -1, and sets
// errno.
//
// On Windows a descriptor is a handle, which always fits in 32 bits, and a path is UTF-8.
#ifndef DIGESTD_OS_H
#define DIGESTD_OS_H

#include <stdbool.h>

#include "../files/row.h"
#include "libc.h"

// In place of a folder's descriptor: the name is any path.
#define ANY_PATH INT_MAX

#ifdef _WIN32
#define TAKES_PATHS_OF_ANY_LENGTH true
#else
#define TAKES_PATHS_OF_ANY_LENGTH false
#endif

enum {
  // A link in the file's own place gives ELOOP.
  READ_NO_LINK = 1,
  // For a file that should be regular, in case it has become a pipe.
  READ_NO_WAIT = 2,
  // For any file: waits for a pipe's writer only if `has_input` could not.
  READ_WAIT_LATER = 4,
  READ_NO_ATIME = 8,
};

// An empty name is the folder itself.
int open_to_read(int folder, const char *name, unsigned how);
// These two open a folder for looking up names in it.
int open_root(const char *path);
// `path` is empty or ends in a slash, and may be of any length. Below a descriptor no link is
// followed: one gives ENOTDIR.
int open_inner_folder(int above, const char *path, size_t len);
// For a descriptor of `node:fs`. Reading the result moves no offset of a regular file.
int duplicate_node_descriptor(int fd);
int64_t seek_node_descriptor(int fd, int64_t offset, bool is_relative);
// Keeps errno.
void close_descriptor(int fd);

int stat_descriptor(int fd, file_stat *out);
// Of a link, not of what it leads to.
int stat_name(int folder, const char *name, file_stat *out);
bool is_read_only(int fd);

// `kind` is 'f' for a file, 'd' for a folder, 'l' for a link and 's' for anything else. Returns
// false when out of memory.
typedef bool add_entry(void *list, char kind, const char *name);
// Follows a link only with ANY_PATH.
int list_folder(int above, const char *name, add_entry *add, void *list);

ssize_t read_at(int fd, void *into, size_t len, uint64_t offset);
ssize_t read_next(int fd, void *into, size_t len);
bool has_input(int fd, int timeout_ms);
// Whether the descriptor was non-blocking, and no longer is.
bool start_blocking(int fd);
// The descriptor may be one of `node:fs`.
void drop_cached_pages(int fd);

// As llistxattr and lgetxattr, or with no path as flistxattr and fgetxattr.
ssize_t list_xattrs(int fd, const char *path, char *list, size_t len);
ssize_t get_xattr(int fd, const char *path, const char *name, void *value, size_t len);
int set_xattr(const char *path, const char *name, const void *value, size_t len);

uint64_t descriptor_limit(void);
// The thread is detached, and gets no signal.
bool start_quiet_thread(void *(*run)(void *), void *argument, size_t stack_bytes);
int64_t thread_cpu_ns(void);

#define DISK_NAME_BYTES 64

// What only Linux can do. Elsewhere each does nothing, or says no.
#ifdef __linux__
// False for network and FUSE mounts, which may hang, and for /proc and its kin, whose content
// depends on who reads it.
bool is_on_local_file_system(int fd);
// Of the disks that spin beneath a block device's folder in sysfs, names the first. LVM, dm-crypt
// and RAID go by those disks, whatever they say of themselves. `name` starts empty.
void name_spinning_disk(const char *link, char name[DISK_NAME_BYTES]);
void name_spinning_disk_of(uint64_t device, char name[DISK_NAME_BYTES]);
// Fails rather than wait for the disk.
ssize_t read_cached(int fd, void *into, size_t len, uint64_t offset);
// One call for a path of folders with no link among them. If it fails, going by names finds why.
int open_folders_at_once(int above, const char *path, int flags);
// When every file is offered, thousands are open at once. Each time that Linux doubles the table of
// a process with threads, they all wait for some milliseconds, so this does it once.
void grow_descriptor_table(void);
void name_this_thread(const char *name);
#else
static inline bool is_on_local_file_system(int fd) { return false; }
static inline void name_spinning_disk(const char *link, char name[DISK_NAME_BYTES]) {}
static inline void name_spinning_disk_of(uint64_t device, char name[DISK_NAME_BYTES]) {}
static inline ssize_t read_cached(int fd, void *into, size_t len, uint64_t offset) { return -1; }
static inline int open_folders_at_once(int above, const char *path, int flags) { return -1; }
static inline void grow_descriptor_table(void) {}
static inline void name_this_thread(const char *name) {}
#endif

#endif
