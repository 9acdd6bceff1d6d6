// lstat and extended attributes for a batch of paths, off the main thread.
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../addon.h"
#include "xattrs.h"

#ifdef __APPLE__
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif
#ifndef O_PATH
#define O_PATH O_RDONLY
#endif

// JavaScript reads this as a row of a Float64Array.
typedef struct {
  double error;  // 0 or a negated errno
  double mode, uid, gid, size, mtime_us, ctime_us, nlink, dev, ino_high, ino_low;
  double xattr_bytes;  // -1 when they were not looked at
} inspected;

typedef struct {
  char *paths;  // each ends in a NUL
  double *known_ctimes_us;
  size_t count;
  inspected *rows;
  growing_bytes xattrs;
  napi_deferred deferred;
  napi_async_work work;
} inspection;

// The folder of the last path: a name costs less to look up from there than from the root.
typedef struct {
  const char *path;
  size_t len;
  int fd;
} open_folder;

static int lstat_in_folder(open_folder *folder, char *path, struct stat *out_stat) {
  char *slash = strrchr(path, '/');
  if (!slash || slash == path) return lstat(path, out_stat);
  size_t len = slash - path;
  if (len != folder->len || memcmp(path, folder->path, len) != 0) {
    if (folder->fd >= 0) close(folder->fd);
    *slash = 0;
    *folder = (open_folder){path, len, open(path, O_PATH | O_DIRECTORY | O_CLOEXEC)};
    *slash = '/';
  }
  if (folder->fd < 0) return lstat(path, out_stat);
  return fstatat(folder->fd, slash + 1, out_stat, AT_SYMLINK_NOFOLLOW);
}

static double microseconds(struct timespec time) {
  return (double)time.tv_sec * 1e6 + (double)(time.tv_nsec / 1000);
}

static void add_xattrs(const char *path, growing_bytes *xattrs, inspected *row) {
  size_t start = xattrs->len;
  int result = append_xattrs(path, xattrs);
  if (result == 0) {
    row->xattr_bytes = xattrs->len - start;
    return;
  }
  xattrs->len = start;
  if (result != -ENOTSUP) row->error = result;
}

static void inspect(napi_env env, void *data) {
  inspection *job = data;
  open_folder folder = {.fd = -1};
  char *path = job->paths;
  for (size_t i = 0; i < job->count; i++, path += strlen(path) + 1) {
    struct stat stat;
    if (lstat_in_folder(&folder, path, &stat) != 0) {
      job->rows[i] = (inspected){.error = -errno, .xattr_bytes = -1};
      continue;
    }
    job->rows[i] = (inspected){
        .mode = stat.st_mode,
        .uid = stat.st_uid,
        .gid = stat.st_gid,
        .size = stat.st_size,
        .mtime_us = microseconds(stat.st_mtim),
        .ctime_us = microseconds(stat.st_ctim),
        .nlink = stat.st_nlink,
        .dev = stat.st_dev,
        .ino_high = (uint64_t)stat.st_ino >> 32,
        .ino_low = (uint32_t)stat.st_ino,
        .xattr_bytes = -1,
    };
    if (job->rows[i].ctime_us != job->known_ctimes_us[i]) {
      add_xattrs(path, &job->xattrs, &job->rows[i]);
    }
  }
  if (folder.fd >= 0) close(folder.fd);
}

static void free_inspection(inspection *job) {
  free(job->paths);
  free(job->known_ctimes_us);
  free(job->rows);
  free(job->xattrs.data);
  free(job);
}

static void finish(napi_env env, napi_status status, void *data) {
  inspection *job = data;
  napi_value result;
  napi_create_array(env, &result);
  napi_set_element(env, result, 0, make_buffer(env, job->rows, job->count * sizeof(inspected)));
  napi_set_element(env, result, 1, make_buffer(env, job->xattrs.data, job->xattrs.len));
  napi_resolve_deferred(env, job->deferred, result);
  napi_delete_async_work(env, job->work);
  free_inspection(job);
}

static void *copy_of(byte_span bytes) {
  void *copy = malloc(bytes.len);
  return copy ? memcpy(copy, bytes.data, bytes.len) : NULL;
}

// inspectPaths(paths, knownCtimesUs): a promise of [rows, xattrs]. Each path ends in a NUL, and has
// a double in the second argument: a file with that ctime is not asked for its attributes.
ADDON_FUNCTION(inspectPaths, 2) {
  byte_span paths, ctimes;
  if (!get_bytes(env, args[0], &paths) || !get_bytes(env, args[1], &ctimes)) return NULL;
  size_t count = 0;
  for (size_t i = 0; i < paths.len; i++) count += paths.data[i] == 0;
  if (count == 0 || ctimes.len != count * sizeof(double)) {
    return throw_error(env, "Expected some paths, and a time for each");
  }
  inspection *job = calloc(1, sizeof *job);
  if (!job) return throw_error(env, "Out of memory");
  job->count = count;
  job->paths = copy_of(paths);
  job->known_ctimes_us = copy_of(ctimes);
  job->rows = calloc(count, sizeof(inspected));
  if (!job->paths || !job->known_ctimes_us || !job->rows) {
    free_inspection(job);
    return throw_error(env, "Out of memory");
  }
  napi_value promise, name;
  napi_create_promise(env, &job->deferred, &promise);
  napi_create_string_latin1(env, "digestd:inspect", NAPI_AUTO_LENGTH, &name);
  napi_create_async_work(env, NULL, name, inspect, finish, job, &job->work);
  napi_queue_async_work(env, job->work);
  return promise;
}
