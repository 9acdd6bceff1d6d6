#include "addon.h"

#include <errno.h>

static exported_function *functions;

void export_function(exported_function *function) {
  function->next = functions;
  functions = function;
}

bool get_bytes(napi_env env, napi_value value, byte_span *out_bytes) {
  napi_typedarray_type type;
  void *data;
  if (napi_get_typedarray_info(env, value, &type, &out_bytes->len, &data, NULL, NULL) != napi_ok ||
      type != napi_uint8_array) {
    napi_throw_type_error(env, NULL, "Expected a Uint8Array");
    return false;
  }
  out_bytes->data = data;
  return true;
}

size_t count_names(byte_span names) {
  size_t count = 0;
  for (size_t i = 0; i < names.len; i++) count += names.data[i] == 0;
  return count;
}

int64_t get_integer(napi_env env, napi_value value) {
  int64_t integer = 0;
  napi_get_value_int64(env, value, &integer);
  return integer;
}

bool get_boolean(napi_env env, napi_value value) {
  bool boolean = false;
  napi_get_value_bool(env, value, &boolean);
  return boolean;
}

napi_value make_number(napi_env env, double number) {
  napi_value value = NULL;
  napi_create_double(env, number, &value);
  return value;
}

napi_value make_buffer(napi_env env, const void *data, size_t len) {
  napi_value value = NULL;
  napi_create_buffer_copy(env, len, len ? data : "", NULL, &value);
  return value;
}

napi_value make_result(napi_env env, int64_t result) {
  return make_number(env, result < 0 ? -errno : (double)result);
}

napi_value throw_error(napi_env env, const char *message) {
  napi_throw_error(env, NULL, message);
  return NULL;
}

NAPI_MODULE_INIT() {
  for (const exported_function *entry = functions; entry; entry = entry->next) {
    napi_value function;
    napi_create_function(env, entry->name, NAPI_AUTO_LENGTH, entry->callback, NULL, &function);
    napi_set_named_property(env, exports, entry->name, function);
  }
  return exports;
}
