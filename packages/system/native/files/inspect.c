// lstat and extended attributes for a batch of files, off the main thread.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "../addon.h"
#include "../os/os.h"
#include "beneath.h"
#include "xattrs.h"

typedef struct {
  // The root, then each key. Each ends in a NUL.
  char *names;
  double *known_ctimes_us;
  size_t count;
  file_row *rows;
  growing_bytes xattrs;
  napi_deferred deferred;
  napi_async_work work;
} inspection;

// No call reads attributes by a folder's descriptor and a name, but /proc makes a path of the two.
static int add_xattrs(inspection *job, file_row *row, int folder, const char *key,
                      const char *name) {
  char path[PATH_MAX];
  snprintf(path, sizeof path, "/proc/self/fd/%d/%s", folder, name);
  int result = append_xattrs(-1, path, &job->xattrs, &row->xattr_bytes);
  if (result != -ENOENT) return result;
  if (snprintf(path, sizeof path, "%s%s", job->names, key) >= PATH_MAX) return -ENAMETOOLONG;
  return append_xattrs(-1, path, &job->xattrs, &row->xattr_bytes);
}

static void inspect(napi_env env, void *data) {
  inspection *job = data;
  open_folder folder = NO_OPEN_FOLDER;
  const char *key = job->names, *name;
  for (size_t i = 0; i < job->count; i++) {
    key += strlen(key) + 1;
    file_row *row = &job->rows[i];
    row->xattr_bytes = -1;
    int fd = enter_folder(&folder, job->names, key, &name);
    if (fd < 0 || stat_name(fd, name, &row->stat) != 0) {
      row->status = -errno;
      continue;
    }
    double ctime_us = row->stat.ctime_s * 1e6 + (double)(row->stat.ctime_ns / 1000);
    bool wants_xattrs = ctime_us != job->known_ctimes_us[i] && !isinf(job->known_ctimes_us[i]);
    if (wants_xattrs) row->status = add_xattrs(job, row, fd, key, name);
  }
  close_folder(&folder);
}

static void free_inspection(inspection *job) {
  free(job->names);
  free(job->known_ctimes_us);
  free(job->rows);
  free(job->xattrs.data);
  free(job);
}

static void finish(napi_env env, napi_status status, void *data) {
  inspection *job = data;
  napi_value result;
  napi_create_array(env, &result);
  napi_set_element(env, result, 0, make_buffer(env, job->rows, job->count * sizeof(file_row)));
  napi_set_element(env, result, 1, make_buffer(env, job->xattrs.data, job->xattrs.len));
  napi_resolve_deferred(env, job->deferred, result);
  napi_delete_async_work(env, job->work);
  free_inspection(job);
}

static void *copy_of(byte_span bytes) {
  void *copy = malloc(bytes.len);
  return copy ? memcpy(copy, bytes.data, bytes.len) : NULL;
}

ADDON_FUNCTION(inspectFiles, 2) {
  byte_span names, ctimes;
  if (!get_bytes(env, args[0], &names) || !get_bytes(env, args[1], &ctimes)) return NULL;
  size_t count = ctimes.len / sizeof(double);
  if (count == 0 || count_names(names) != count + 1) {
    return throw_error(env, "Expected a root, some keys, and a time for each");
  }
  inspection *job = calloc(1, sizeof *job);
  if (!job) return throw_error(env, "Out of memory");
  job->count = count;
  job->names = copy_of(names);
  job->known_ctimes_us = copy_of(ctimes);
  job->rows = calloc(count, sizeof(file_row));
  if (!job->names || !job->known_ctimes_us || !job->rows) {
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
