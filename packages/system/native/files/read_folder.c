// A folder's sorted names in one buffer. Node's readdir makes several objects for each name, which
// for a million files costs more memory than the whole scan may use.
#include "../addon.h"

#include <stdlib.h>

#include "../os/os.h"
#include "beneath.h"
#include "growing_bytes.h"

// Each record is a kind letter, the name, a slash if it is a folder, and a NUL. That is how they
// sort; walk/read-folder.ts says how they are given.
typedef struct {
  growing_bytes bytes;
  size_t num_records, num_marked;
} record_list;

static bool append_record(void *records, char kind, const char *name) {
  if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0) return true;
  record_list *list = records;
  char *start = (char *)reserve_bytes(&list->bytes, strlen(name) + 3);
  if (!start) return false;
  *start = kind;
  char *end = stpcpy(stpcpy(start + 1, name), kind == 'd' ? "/" : "");
  list->bytes.len += (size_t)(end + 1 - start);
  list->num_records++;
  list->num_marked += kind == 'l' || kind == 's';
  return true;
}

// Returns 0 or an errno.
static int read_records(const char *root, const char *key, record_list *out_list) {
  open_folder above = NO_OPEN_FOLDER;
  const char *name = root;
  int fd = key[0] ? enter_folder(&above, root, key, &name) : ANY_PATH;
  int failure = fd < 0 || list_folder(fd, name, append_record, out_list) != 0 ? errno : 0;
  close_folder(&above);
  return failure;
}

static int compare_names(const void *left, const void *right) {
  return strcmp(*(const char *const *)left + 1, *(const char *const *)right + 1);
}

static napi_value make_sorted(napi_env env, const record_list *list) {
  const char **records = malloc((list->num_records + 1) * sizeof *records);
  if (!records) return make_number(env, -ENOMEM);
  const char *record = (const char *)list->bytes.data;
  for (size_t i = 0; i < list->num_records; i++, record += strlen(record) + 1) records[i] = record;
  qsort(records, list->num_records, sizeof *records, compare_names);

  napi_value sorted = NULL;
  void *data;
  size_t len = list->bytes.len - list->num_records + 2 * list->num_marked;
  if (napi_create_buffer(env, len, &data, &sorted) == napi_ok) {
    char *end = data;
    for (size_t i = 0; i < list->num_records; i++) {
      const char *mark = records[i][0] == 'l' ? "/l" : records[i][0] == 's' ? "/s" : "";
      end = stpcpy(stpcpy(end, records[i] + 1), mark) + 1;
    }
  }
  free(records);
  return sorted;
}

ADDON_FUNCTION(readFolder, 1) {
  byte_span names;
  if (!get_bytes(env, args[0], &names)) return NULL;
  if (count_names(names) != 2) return make_number(env, -EINVAL);
  const char *root = (const char *)names.data;
  record_list list = {0};
  int failure = read_records(root, root + strlen(root) + 1, &list);
  napi_value result = failure ? make_number(env, -failure) : make_sorted(env, &list);
  free(list.bytes.data);
  return result;
}
