// The module as a dynamic ENGINE, with its digests.
#include "engine.h"

#if HAS_ENGINE
#include <dlfcn.h>
#include <pthread.h>

#include "digest.h"

#define EXPORTED __attribute__((visibility("default")))

host_calls host;
static EVP_MD *methods[NUM_DIGESTS];
static int nids[NUM_DIGESTS];

static digest *digest_in(const EVP_MD_CTX *context) {
  return host.EVP_MD_CTX_get0_md_data(context);
}

#define DEFINE_INIT(id, ...)                      \
  static int init_##id(EVP_MD_CTX *context) {     \
    digest_init(digest_in(context), DIGEST_##id); \
    return 1;                                     \
  }
DIGESTS(DEFINE_INIT)

#define AS_INIT(id, ...) init_##id,
static int (*const INITS[])(EVP_MD_CTX *) = {DIGESTS(AS_INIT)};

static int update(EVP_MD_CTX *context, const void *data, size_t len) {
  digest_update(digest_in(context), data, len);
  return 1;
}

static int final(EVP_MD_CTX *context, unsigned char *out) {
  digest_final(digest_in(context), out);
  return 1;
}

// OpenSSL has copied the memory, which is not enough while the daemon has a part of the stream.
static int copy(EVP_MD_CTX *out, const EVP_MD_CTX *from) {
  if (digest_in(from) && digest_in(from)->relay) digest_copy(digest_in(out), digest_in(from));
  return 1;
}

static int clean_up(EVP_MD_CTX *context) {
  if (digest_in(context)) digest_clear(digest_in(context));
  return 1;
}

static EVP_MD *make_method(digest_index index) {
  const digest_kind *kind = &DIGEST_KINDS[index];
  EVP_MD *method = host.EVP_MD_meth_new(kind->nid, kind->signature_nid);
  if (!method) return NULL;
  host.EVP_MD_meth_set_result_size(method, (int)kind->digest_bytes);
  host.EVP_MD_meth_set_input_blocksize(method, (int)kind->block_bytes);
  host.EVP_MD_meth_set_app_datasize(method, sizeof(digest));
  host.EVP_MD_meth_set_flags(method, index == DIGEST_md5 ? 0 : EVP_MD_FLAG_DIGALGID_ABSENT);
  host.EVP_MD_meth_set_init(method, INITS[index]);
  host.EVP_MD_meth_set_update(method, update);
  host.EVP_MD_meth_set_final(method, final);
  host.EVP_MD_meth_set_copy(method, copy);
  host.EVP_MD_meth_set_cleanup(method, clean_up);
  return method;
}

static int find_digest(ENGINE *engine, const EVP_MD **out_method, const int **out_nids, int nid) {
  if (!out_method) {
    *out_nids = nids;
    return NUM_DIGESTS;
  }
  *out_method = NULL;
  for (digest_index i = 0; i < NUM_DIGESTS; i++) {
    if (nids[i] == nid) *out_method = methods[i];
  }
  return *out_method != NULL;
}

// The methods last as long as the process, since the module is never unloaded.
static bool start_engine(void *library) {
#define FIND_CALL(name) \
  if (!(host.name = dlsym(library, #name))) return false;
  HOST_CALLS(FIND_CALL)
  for (digest_index i = 0; i < NUM_DIGESTS; i++) {
    nids[i] = DIGEST_KINDS[i].nid;
    if (!(methods[i] = make_method(i))) return false;
  }
  return start_keys();
}

EXPORTED unsigned long v_check(unsigned long version) {
  return version >= OSSL_DYNAMIC_OLDEST ? OSSL_DYNAMIC_VERSION : 0;
}

// `id` is whatever the user typed, such as a path.
EXPORTED int bind_engine(ENGINE *engine, const char *id, const dynamic_fns *from_host) {
  static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
  // A process may have several copies of OpenSSL. `host` serves one.
  static const void *served;
  pthread_mutex_lock(&lock);
  const void *asking = from_host->static_state;
  if (!served && start_engine(start_digests(asking))) served = asking;
  bool is_served = served == asking;
  pthread_mutex_unlock(&lock);
  return is_served && host.ENGINE_set_id(engine, "digestd") &&
         host.ENGINE_set_name(engine, "The lanes and the keys of the digestd daemon") &&
         host.ENGINE_set_digests(engine, find_digest) && bind_keys(engine);
}
#endif
