// Runs the digests of one OpenSSL ENGINE or provider, on the OpenSSL inside the node binary.
// node:crypto cannot list a module's digests, nor tell whether the module or its own code ran.
// Loading changes the whole process, so only a device's child process calls these functions.
#ifndef _WIN32
#include "../addon.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>

// Found at run time, so that the addon builds without OpenSSL's headers. Its types are opaque.
#define OPENSSL_FUNCTIONS(X)                                                          \
  X(unsigned long, ERR_get_error, (void))                                             \
  X(void, ERR_clear_error, (void))                                                    \
  X(void, ERR_error_string_n, (unsigned long, char *, size_t))                        \
  X(void *, OSSL_PROVIDER_load, (void *, const char *))                               \
  X(void, EVP_MD_do_all_provided, (void *, void (*)(void *, void *), void *))         \
  X(void *, EVP_MD_get0_provider, (const void *))                                     \
  X(int, EVP_MD_up_ref, (void *))                                                     \
  X(const char *, EVP_MD_get0_name, (const void *))                                   \
  X(int, EVP_MD_names_do_all, (const void *, void (*)(const char *, void *), void *)) \
  X(int, EVP_MD_get_size, (const void *))                                             \
  X(int, EVP_MD_get_block_size, (const void *))                                       \
  X(unsigned long, EVP_MD_get_flags, (const void *))                                  \
  X(void *, EVP_MD_CTX_new, (void))                                                   \
  X(int, EVP_MD_CTX_reset, (void *))                                                  \
  X(void, EVP_MD_CTX_free, (void *))                                                  \
  X(int, EVP_MD_CTX_copy_ex, (void *, const void *))                                  \
  X(int, EVP_DigestInit_ex, (void *, const void *, void *))                           \
  X(int, EVP_DigestUpdate, (void *, const void *, size_t))                            \
  X(int, EVP_DigestFinal_ex, (void *, uint8_t *, unsigned *))

// OpenSSL 4 has none of these, and still takes providers.
#define ENGINE_FUNCTIONS(X)                                                 \
  X(void *, ENGINE_by_id, (const char *))                                   \
  X(int, ENGINE_ctrl_cmd_string, (void *, const char *, const char *, int)) \
  X(int, ENGINE_init, (void *))                                             \
  X(list_digests, ENGINE_get_digests, (const void *))                       \
  X(const void *, ENGINE_get_digest, (void *, int))

typedef int (*list_digests)(void *engine, const void **out_digest, const int **out_nids, int nid);

#define DECLARE(result, name, parameters) static result(*name) parameters;
OPENSSL_FUNCTIONS(DECLARE)
ENGINE_FUNCTIONS(DECLARE)
#define FIND(result, name, parameters) &&(*(void **)&name = dlsym(RTLD_DEFAULT, #name))

enum { EVP_MD_FLAG_XOF = 2, EVP_MAX_MD_SIZE = 64 };

static void *engine;
static void *provider;

static napi_value throw_openssl_error(napi_env env, const char *action) {
  char reason[256] = "no reason given", message[320];
  unsigned long code = ERR_get_error();
  if (code) ERR_error_string_n(code, reason, sizeof reason);
  ERR_clear_error();
  snprintf(message, sizeof message, "%s failed (%s)", action, reason);
  return throw_error(env, message);
}

static void *get_pointer(napi_env env, napi_value value) {
  void *pointer = NULL;
  napi_get_value_external(env, value, &pointer);
  return pointer;
}

static napi_value make_text(napi_env env, const char *text) {
  napi_value value = NULL;
  napi_create_string_utf8(env, text, NAPI_AUTO_LENGTH, &value);
  return value;
}

// (path): "provider" or "ENGINE".
ADDON_FUNCTION(moduleLoad, 1) {
  char path[PATH_MAX] = "";
  napi_get_value_string_utf8(env, args[0], path, sizeof path, NULL);
  if (!(true OPENSSL_FUNCTIONS(FIND))) return throw_error(env, "this node hides its OpenSSL");
  void *library = dlopen(path, RTLD_NOW);
  if (!library) return throw_error(env, dlerror());
  ERR_clear_error();

  if (dlsym(library, "OSSL_provider_init")) {
    provider = OSSL_PROVIDER_load(NULL, path);
    return provider ? make_text(env, "provider") : throw_openssl_error(env, "OSSL_PROVIDER_load");
  }
  if (!dlsym(library, "bind_engine")) return throw_error(env, "it is no ENGINE and no provider");
  if (!(true ENGINE_FUNCTIONS(FIND))) return throw_error(env, "this node takes no ENGINE");
  engine = ENGINE_by_id("dynamic");
  bool is_loaded = engine && ENGINE_ctrl_cmd_string(engine, "SO_PATH", path, 0) &&
                   ENGINE_ctrl_cmd_string(engine, "LOAD", NULL, 0);
  return is_loaded ? make_text(env, "ENGINE") : throw_openssl_error(env, "LOAD");
}

// (name, value or undefined), for an ENGINE.
ADDON_FUNCTION(moduleControl, 2) {
  char name[128] = "", value[PATH_MAX];
  napi_get_value_string_utf8(env, args[0], name, sizeof name, NULL);
  bool has_value = napi_get_value_string_utf8(env, args[1], value, sizeof value, NULL) == napi_ok;
  if (ENGINE_ctrl_cmd_string(engine, name, has_value ? value : NULL, 0)) return NULL;
  return throw_openssl_error(env, name);
}

typedef struct {
  napi_env env;
  napi_value array;
  uint32_t len;
} js_list;

static js_list make_list(napi_env env) {
  js_list list = {.env = env};
  napi_create_array(env, &list.array);
  return list;
}

static void append(js_list *list, napi_value value) {
  napi_set_element(list->env, list->array, list->len++, value);
}

static void add_name(const char *name, void *list) {
  append(list, make_text(((js_list *)list)->env, name));
}

static void add_digest(js_list *list, const void *digest) {
  int size = digest ? EVP_MD_get_size(digest) : 0;
  if (size <= 0 || size > EVP_MAX_MD_SIZE || EVP_MD_get_flags(digest) & EVP_MD_FLAG_XOF) return;
  napi_env env = list->env;
  napi_value entry, handle;
  napi_create_object(env, &entry);
  napi_create_external(env, (void *)digest, NULL, NULL, &handle);
  napi_set_named_property(env, entry, "handle", handle);
  js_list names = make_list(env);
  add_name(EVP_MD_get0_name(digest), &names);
  EVP_MD_names_do_all(digest, add_name, &names);
  napi_set_named_property(env, entry, "names", names.array);
  napi_set_named_property(env, entry, "digestBytes", make_number(env, size));
  napi_set_named_property(env, entry, "blockBytes",
                          make_number(env, EVP_MD_get_block_size(digest)));
  append(list, entry);
}

static void add_provided_digest(void *digest, void *list) {
  if (EVP_MD_get0_provider(digest) == provider && EVP_MD_up_ref(digest)) add_digest(list, digest);
}

// Starts the module, and lists the digests of fixed length that it implements itself.
ADDON_FUNCTION(moduleStart, 0) {
  js_list list = make_list(env);
  if (provider) {
    EVP_MD_do_all_provided(NULL, add_provided_digest, &list);
    return list.array;
  }
  if (!ENGINE_init(engine)) return throw_openssl_error(env, "ENGINE_init");
  list_digests list_nids = ENGINE_get_digests(engine);
  const int *nids = NULL;
  int num_nids = list_nids ? list_nids(engine, NULL, &nids, 0) : 0;
  for (int i = 0; i < num_nids; i++) add_digest(&list, ENGINE_get_digest(engine, nids[i]));
  return list.array;
}

static void free_context(napi_env env, void *context, void *hint) { EVP_MD_CTX_free(context); }

static napi_value make_context(napi_env env, void *context, bool is_ready, const char *action) {
  if (!is_ready) {
    EVP_MD_CTX_free(context);
    return throw_openssl_error(env, action);
  }
  napi_value value = NULL;
  napi_create_external(env, context, free_context, NULL, &value);
  return value;
}

// (handle of a digest): a context.
ADDON_FUNCTION(moduleDigestInit, 1) {
  void *context = EVP_MD_CTX_new();
  bool is_ready = context && EVP_DigestInit_ex(context, get_pointer(env, args[0]), engine);
  return make_context(env, context, is_ready, "EVP_DigestInit_ex");
}

// (context): another.
ADDON_FUNCTION(moduleDigestCopy, 1) {
  void *context = EVP_MD_CTX_new();
  bool is_ready = context && EVP_MD_CTX_copy_ex(context, get_pointer(env, args[0]));
  return make_context(env, context, is_ready, "EVP_MD_CTX_copy_ex");
}

// (context, bytes)
ADDON_FUNCTION(moduleDigestUpdate, 2) {
  byte_span bytes;
  if (!get_bytes(env, args[1], &bytes)) return NULL;
  if (EVP_DigestUpdate(get_pointer(env, args[0]), bytes.data, bytes.len) > 0) return NULL;
  return throw_openssl_error(env, "EVP_DigestUpdate");
}

// (context): the digest.
ADDON_FUNCTION(moduleDigestFinal, 1) {
  uint8_t digest[EVP_MAX_MD_SIZE];
  unsigned len = 0;
  if (EVP_DigestFinal_ex(get_pointer(env, args[0]), digest, &len) > 0) {
    return make_buffer(env, digest, len);
  }
  return throw_openssl_error(env, "EVP_DigestFinal_ex");
}

// (context): frees what it holds on the card, without waiting for the garbage collector.
ADDON_FUNCTION(moduleDigestReset, 1) {
  EVP_MD_CTX_reset(get_pointer(env, args[0]));
  return NULL;
}
#endif
