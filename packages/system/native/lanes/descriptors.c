// What the lanes know about files, for the engines that read them in JavaScript.
#include "../addon.h"
#include "disk.h"

ADDON_FUNCTION(duplicateDescriptor, 1) {
  return make_result(env, duplicate_node_descriptor((int)get_integer(env, args[0])));
}

ADDON_FUNCTION(dropCachedPages, 1) {
  drop_cached_pages((int)get_integer(env, args[0]));
  return NULL;
}

ADDON_FUNCTION(spinningDiskId, 1) {
  return make_number(env, (double)(uintptr_t)find_spinning_disk(get_integer(env, args[0])));
}

ADDON_FUNCTION(spinningDiskBeneath, 1) {
  char folder[PATH_MAX] = "", name[DISK_NAME_BYTES] = "";
  napi_get_value_string_utf8(env, args[0], folder, sizeof folder, NULL);
  name_spinning_disk(folder, name);
  napi_value result = NULL;
  napi_create_string_utf8(env, name, NAPI_AUTO_LENGTH, &result);
  return result;
}
