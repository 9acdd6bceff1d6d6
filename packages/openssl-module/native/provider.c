// The module as a provider: provider-base(7) and provider-digest(7). It calls nothing in libcrypto,
// so it cannot be led back into itself.
#include <openssl/core.h>
#include <openssl/core_dispatch.h>
#include <openssl/core_names.h>
#include <openssl/params.h>
#include <stdlib.h>
#include <string.h>

#include "digest.h"

#define CALL(id, function) \
  { OSSL_FUNC_##id, (void (*)(void))function }

static bool give_number(OSSL_PARAM *param, uint32_t number) {
  if (param->data_type != OSSL_PARAM_INTEGER && param->data_type != OSSL_PARAM_UNSIGNED_INTEGER) {
    return false;
  }
  uint64_t wide = number;
  param->return_size = param->data_size == sizeof number ? sizeof number : sizeof wide;
  if (!param->data) return true;
  if (param->data_size != param->return_size) return false;
  memcpy(param->data, param->data_size == sizeof number ? (void *)&number : &wide,
         param->data_size);
  return true;
}

static bool give_text(OSSL_PARAM *param, const char *text) {
  if (param->data_type != OSSL_PARAM_UTF8_PTR) return false;
  param->return_size = strlen(text);
  if (param->data) *(const char **)param->data = text;
  return true;
}

static bool is_named(const OSSL_PARAM *param, const char *name) {
  return strcmp(param->key, name) == 0;
}

static const OSSL_PARAM *gettable_digest_params(void *provider) {
  static const OSSL_PARAM PARAMS[] = {
      OSSL_PARAM_size_t(OSSL_DIGEST_PARAM_BLOCK_SIZE, NULL),
      OSSL_PARAM_size_t(OSSL_DIGEST_PARAM_SIZE, NULL), OSSL_PARAM_int(OSSL_DIGEST_PARAM_XOF, NULL),
      OSSL_PARAM_int(OSSL_DIGEST_PARAM_ALGID_ABSENT, NULL), OSSL_PARAM_END};
  return PARAMS;
}

static int get_digest_params(digest_index index, OSSL_PARAM params[]) {
  const digest_kind *kind = &DIGEST_KINDS[index];
  // In the order of gettable_digest_params. Only MD5's identifier has a NULL after its OID.
  const uint32_t values[] = {kind->block_bytes, kind->digest_bytes, false, index != DIGEST_md5};
  const OSSL_PARAM *known = gettable_digest_params(NULL);
  for (OSSL_PARAM *param = params; param && param->key; param++) {
    for (size_t i = 0; known[i].key; i++) {
      if (is_named(param, known[i].key) && !give_number(param, values[i])) return 0;
    }
  }
  return 1;
}

static void *new_context(digest_index index) {
  digest *context = malloc(sizeof *context);
  if (!context) return NULL;
  // OpenSSL calls `init` next, but may copy or free the context first.
  context->index = index;
  context->relay = NULL;
  context->stream.num_buffered = 0;
  return context;
}

static void free_context(digest *context) {
  if (!context) return;
  digest_clear(context);
  // An HMAC's state is as good as its key. The compiler may drop a plain memset here.
  static void *(*volatile const wipe)(void *, int, size_t) = memset;
  wipe(context, 0, sizeof *context);
  free(context);
}

static void *duplicate_context(const digest *context) {
  digest *twin = malloc(sizeof *twin);
  if (twin) digest_copy(twin, context);
  return twin;
}

static int init(digest *context, const OSSL_PARAM params[]) {
  digest_init(context, context->index);
  return 1;
}

static int update(digest *context, const unsigned char *data, size_t len) {
  digest_update(context, data, len);
  return 1;
}

static int final(digest *context, unsigned char *out, size_t *out_len, size_t out_size) {
  size_t len = DIGEST_KINDS[context->index].digest_bytes;
  if (out_size < len) return 0;
  digest_final(context, out);
  *out_len = len;
  return 1;
}

#define DEFINE_CALLS(id, ...)                                                                      \
  static void *new_##id(void *provider) { return new_context(DIGEST_##id); }                       \
  static int params_##id(OSSL_PARAM params[]) { return get_digest_params(DIGEST_##id, params); }   \
  static const OSSL_DISPATCH CALLS_##id[] = {CALL(DIGEST_NEWCTX, new_##id),                        \
                                             CALL(DIGEST_FREECTX, free_context),                   \
                                             CALL(DIGEST_DUPCTX, duplicate_context),               \
                                             CALL(DIGEST_INIT, init),                              \
                                             CALL(DIGEST_UPDATE, update),                          \
                                             CALL(DIGEST_FINAL, final),                            \
                                             CALL(DIGEST_GET_PARAMS, params_##id),                 \
                                             CALL(DIGEST_GETTABLE_PARAMS, gettable_digest_params), \
                                             {0}};
DIGESTS(DEFINE_CALLS)

#define AS_ALGORITHM(id, name, digest_bytes, block_bytes, signature_nid, names) \
  {names, "provider=digestd", CALLS_##id},
static const OSSL_ALGORITHM ALGORITHMS[] = {DIGESTS(AS_ALGORITHM){0}};

static const OSSL_ALGORITHM *query(void *provider, int operation, int *out_no_cache) {
  *out_no_cache = 0;
  return operation == OSSL_OP_DIGEST ? ALGORITHMS : NULL;
}

static const OSSL_PARAM *gettable_params(void *provider) {
  static const OSSL_PARAM PARAMS[] = {OSSL_PARAM_utf8_ptr(OSSL_PROV_PARAM_NAME, NULL, 0),
                                      OSSL_PARAM_int(OSSL_PROV_PARAM_STATUS, NULL), OSSL_PARAM_END};
  return PARAMS;
}

static int get_params(void *provider, OSSL_PARAM params[]) {
  for (OSSL_PARAM *param = params; param && param->key; param++) {
    if (is_named(param, OSSL_PROV_PARAM_NAME) && !give_text(param, "digestd")) return 0;
    if (is_named(param, OSSL_PROV_PARAM_STATUS) && !give_number(param, 1)) return 0;
  }
  return 1;
}

__attribute__((visibility("default"))) int OSSL_provider_init(const OSSL_CORE_HANDLE *handle,
                                                              const OSSL_DISPATCH *core,
                                                              const OSSL_DISPATCH **out_calls,
                                                              void **out_provider) {
  static const OSSL_DISPATCH CALLS[] = {CALL(PROVIDER_QUERY_OPERATION, query),
                                        CALL(PROVIDER_GETTABLE_PARAMS, gettable_params),
                                        CALL(PROVIDER_GET_PARAMS, get_params),
                                        {0}};
  start_digests((const void *)core->function);
  *out_calls = CALLS;
  *out_provider = (void *)handle;
  return 1;
}
