// What every Node-API binding in the addon shares.
#ifndef DIGESTD_ADDON_H
#define DIGESTD_ADDON_H

#include <node_api.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct exported_function {
  const char *name;
  napi_callback callback;
  struct exported_function *next;
} exported_function;

void export_function(exported_function *function);

// Defines a function of the addon. Its body sees `env` and `args`, which has `num_args` values.
#define ADDON_FUNCTION(js_name, num_args)                                   \
  static napi_value js_name##_body(napi_env env, napi_value *args);         \
  static napi_value js_name##_call(napi_env env, napi_callback_info info) { \
    napi_value args[num_args + 1];                                          \
    size_t count = num_args;                                                \
    napi_get_cb_info(env, info, &count, args, NULL, NULL);                  \
    return js_name##_body(env, args);                                       \
  }                                                                         \
  __attribute__((constructor)) static void js_name##_export(void) {         \
    static exported_function function = {#js_name, js_name##_call, NULL};   \
    export_function(&function);                                             \
  }                                                                         \
  static napi_value js_name##_body(napi_env env, napi_value *args)

// Borrowed from a Uint8Array: valid until JavaScript runs again, or while a reference is held.
typedef struct {
  uint8_t *data;
  size_t len;
} byte_span;

// Returns false, with a TypeError thrown, for anything but a Uint8Array.
bool get_bytes(napi_env env, napi_value value, byte_span *out_bytes);
// Names are packed with a NUL after each.
size_t count_names(byte_span names);
// Returns 0 for anything but a number.
int64_t get_integer(napi_env env, napi_value value);
bool get_boolean(napi_env env, napi_value value);

napi_value make_number(napi_env env, double number);
napi_value make_buffer(napi_env env, const void *data, size_t len);
// A system call's result as libuv gives it: the count, or the negated errno.
napi_value make_result(napi_env env, int64_t result);
// Throws, and returns NULL for the caller to return.
napi_value throw_error(napi_env env, const char *message);

#endif
