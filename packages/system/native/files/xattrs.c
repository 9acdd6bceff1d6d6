#include "xattrs.h"

#include <stdlib.h>

#include "../addon.h"
#include "../os/os.h"

enum { LENGTH_BYTES = 4 };

typedef struct {
  int fd;
  const char *path;
} subject;

static int append_xattr(subject file, const char *name, growing_bytes *out) {
  // A second stream of content on macOS, of any size, rather than an attribute.
  if (strcmp(name, "com.apple.ResourceFork") == 0) return 0;
  // Only CAP_SYS_ADMIN sees these, so two scans of one file would disagree.
  if (strncmp(name, "trusted.", strlen("trusted.")) == 0) return 0;
  ssize_t room = get_xattr(file.fd, file.path, name, NULL, 0);
  if (room < 0) return -errno;
  size_t name_len = strlen(name) + 1;
  uint8_t *entry = reserve_bytes(out, name_len + LENGTH_BYTES + room);
  if (!entry) return -ENOMEM;
  ssize_t len =
      room ? get_xattr(file.fd, file.path, name, entry + name_len + LENGTH_BYTES, room) : 0;
  if (len < 0) return -errno;
  memcpy(entry, name, name_len);
  for (int i = 0; i < LENGTH_BYTES; i++) entry[name_len + i] = (uint8_t)(len >> (8 * i));
  out->len += name_len + LENGTH_BYTES + len;
  return 0;
}

static int compare_names(const void *a, const void *b) {
  return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static int append_listed(subject file, const char *list, size_t len, growing_bytes *out) {
  const char **names = malloc((len + 1) * sizeof *names);
  if (!names) return -ENOMEM;
  size_t num_names = 0;
  for (const char *name = list; name < list + len; name += strlen(name) + 1) {
    names[num_names++] = name;
  }
  qsort(names, num_names, sizeof *names, compare_names);
  int result = 0;
  for (size_t i = 0; i < num_names && result == 0; i++) result = append_xattr(file, names[i], out);
  free(names);
  return result;
}

static int append_all(subject file, growing_bytes *out) {
  ssize_t room = list_xattrs(file.fd, file.path, NULL, 0);
  if (room <= 0) return room == 0 ? 0 : -errno;
  char *list = calloc(room + 1, 1);
  if (!list) return -ENOMEM;
  ssize_t len = list_xattrs(file.fd, file.path, list, room);
  int result = len < 0 ? -errno : append_listed(file, list, len, out);
  free(list);
  return result;
}

int append_xattrs(int fd, const char *path, growing_bytes *out, int32_t *out_len) {
  size_t start = out->len;
  int result = append_all((subject){fd, path}, out);
  if (result != 0) out->len = start;
  *out_len = result == 0 ? (int32_t)(out->len - start) : -1;
  return result == -ENOTSUP ? 0 : result;
}

static bool get_terminated(napi_env env, napi_value value, const char **out_text) {
  byte_span bytes;
  if (!get_bytes(env, value, &bytes)) return false;
  if (bytes.len == 0 || bytes.data[bytes.len - 1] != 0) {
    throw_error(env, "Expected a final NUL");
    return false;
  }
  *out_text = (const char *)bytes.data;
  return true;
}

// setXattr(path, name, value): 0 or a negated errno. The path and the name end in a NUL.
ADDON_FUNCTION(setXattr, 3) {
  const char *path, *name;
  byte_span value;
  if (!get_terminated(env, args[0], &path) || !get_terminated(env, args[1], &name) ||
      !get_bytes(env, args[2], &value)) {
    return NULL;
  }
  return make_result(env, set_xattr(path, name, value.data, value.len));
}
