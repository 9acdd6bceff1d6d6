// The daemon's keys, as the ENGINE's private keys. OpenSSL holds the public half and the name.
//
// The hook is a key's whole signing method. An RSA_METHOD would be handed a padded block, and the
// daemon signs only digests.
#include "engine.h"

#if HAS_ENGINE
#include <openssl/rsa.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "connection.h"
#include "digest.h"

#define SCHEME "digestd:"
#define MAX_NAME_BYTES 256
// The daemon gives up on a device first, unless its `touch_timeout` was raised past this.
#define DEVICE_WAIT_MS 120000

typedef enum {
  BAD_NAME = 100,
  NO_DAEMON,
  NO_KEY,
  FAILED,
  BAD_TYPE,
  BAD_SCHEME,
  BAD_SIGNATURE
} fault;

// Node shows only these texts. tls-key.ts knows them by their first words.
static ERR_STRING_DATA FAULT_TEXTS[] = {
    {BAD_NAME, "bad key name: it must be digestd:NAME"},
    {NO_DAEMON, "no daemon answers: start one, and check DIGESTD_SOCKET"},
    {NO_KEY, "no such key for this user: name the key and the user in the daemon's [daemon_keys]"},
    {FAILED, "the daemon could not use the key: digestd dgst -sign says why"},
    {BAD_TYPE, "bad key type: only RSA and EC keys load"},
    {BAD_SCHEME,
     "the daemon signs a named digest, with ECDSA, PKCS#1, or PSS with the same digest"},
    {BAD_SIGNATURE, "the device's signature does not verify"},
    {0, NULL}};

typedef int sign_function(EVP_PKEY_CTX *context, unsigned char *out, size_t *in_out_len,
                          const unsigned char *hash, size_t hash_len);
typedef int verify_function(EVP_PKEY_CTX *context, const unsigned char *signature, size_t len,
                            const unsigned char *hash, size_t hash_len);

// Ours is OpenSSL's own method, but for `sign`.
typedef struct {
  int type;
  EVP_PKEY_METHOD *method;
  sign_function *sign_in_software;
  verify_function *verify;
} key_kind;

static key_kind kinds[] = {{EVP_PKEY_RSA}, {EVP_PKEY_EC}};
static int error_library, name_index;

static bool fail(fault reason, const char *detail) {
  host.ERR_new();
  host.ERR_set_error(error_library, reason, *detail ? "%s" : NULL, detail);
  return false;
}

static key_kind *kind_of(int type) {
  return type == EVP_PKEY_RSA ? &kinds[0] : type == EVP_PKEY_EC ? &kinds[1] : NULL;
}

// Each request has a connection of its own, so threads, `fork`, a change of user and a restart of
// the daemon need no care. `out` points into `link`.
static bool ask_daemon(connection *link, const char *fields, const void *body, size_t body_len,
                       answer *out) {
  if (!open_connection(link)) return fail(NO_DAEMON, "");
  answer_status status = await_answer(link, SILENCE_MS, out);
  if (status == ANSWER_READY && !out->is_error) {
    bool is_sent = send_request(link, fields, body, body_len, -1);
    status = is_sent ? await_answer(link, DEVICE_WAIT_MS, out) : ANSWER_BROKEN;
  }
  close_connection(link);
  if (status != ANSWER_READY) return fail(NO_DAEMON, "");
  if (!out->is_error) return true;
  char code[64], message[512];
  read_text(out, "code", code, sizeof code);
  read_text(out, "message", message, sizeof message);
  // A daemon with no devices lacks the operation.
  bool lacks_key =
      !strcmp(code, "ERR_DIGESTD_DENIED") || (!body && !strcmp(code, "ERR_DIGESTD_UNSUPPORTED"));
  return fail(lacks_key ? NO_KEY : FAILED, message);
}

static bool get_setting(EVP_PKEY_CTX *context, int command, void *out) {
  return host.EVP_PKEY_CTX_ctrl(context, -1, -1, command, 0, out) > 0;
}

// The NID of the digest, or 0. ECDSA needs only its length.
static int digest_nid(EVP_PKEY_CTX *context, bool is_rsa, size_t hash_len) {
  const EVP_MD *named = NULL;
  if (get_setting(context, EVP_PKEY_CTRL_GET_MD, &named) && named) {
    return (size_t)host.EVP_MD_get_size(named) == hash_len ? host.EVP_MD_get_type(named) : 0;
  }
  for (digest_index i = 0; !is_rsa && i < NUM_DIGESTS; i++) {
    if (DIGEST_KINDS[i].digest_bytes == hash_len) return DIGEST_KINDS[i].nid;
  }
  return 0;
}

// The request's further fields. False for a padding that the daemon lacks.
static bool describe_padding(EVP_PKEY_CTX *context, int nid, int hash_len, char out[64]) {
  int padding, salt_len;
  const EVP_MD *mask;
  if (!get_setting(context, EVP_PKEY_CTRL_GET_RSA_PADDING, &padding)) return false;
  if (padding == RSA_PKCS1_PADDING) return true;
  if (padding != RSA_PKCS1_PSS_PADDING ||
      !get_setting(context, EVP_PKEY_CTRL_GET_RSA_PSS_SALTLEN, &salt_len) ||
      !get_setting(context, EVP_PKEY_CTRL_GET_RSA_MGF1_MD, &mask) ||
      host.EVP_MD_get_type(mask) != nid) {
    return false;
  }
  // RFC 8017, section 9.1.1
  int most = (host.EVP_PKEY_get_bits(host.EVP_PKEY_CTX_get0_pkey(context)) + 6) / 8 - hash_len - 2;
  if (salt_len == RSA_PSS_SALTLEN_DIGEST) salt_len = hash_len;
  // The default from OpenSSL 3.1 on: as long as the digest, if that fits.
  if (salt_len < RSA_PSS_SALTLEN_MAX && hash_len < most) salt_len = hash_len;
  snprintf(out, 64, ",\"rsaPadding\":\"pss\",\"saltBytes\":%d", salt_len < 0 ? most : salt_len);
  return true;
}

static int sign(EVP_PKEY_CTX *context, unsigned char *out, size_t *in_out_len,
                const unsigned char *hash, size_t hash_len) {
  EVP_PKEY *key = host.EVP_PKEY_CTX_get0_pkey(context);
  const key_kind *kind = kind_of(host.EVP_PKEY_get_id(key));
  const char *name = host.EVP_PKEY_get_ex_data(key, name_index);
  if (!name) return kind->sign_in_software(context, out, in_out_len, hash, hash_len);
  if (!out) {
    *in_out_len = host.EVP_PKEY_get_size(key);
    return 1;
  }

  bool is_rsa = kind->type == EVP_PKEY_RSA;
  int nid = digest_nid(context, is_rsa, hash_len);
  char padding[64] = "", fields[MAX_NAME_BYTES + 256];
  if (!nid || (is_rsa && !describe_padding(context, nid, (int)hash_len, padding))) {
    return fail(BAD_SCHEME, "");
  }
  snprintf(fields, sizeof fields, "{\"op\":\"sign\",\"key\":\"%s\",\"digest\":\"%s\"%s}", name,
           host.OBJ_nid2sn(nid), padding);
  connection link;
  answer signature;
  if (!ask_daemon(&link, fields, hash, hash_len, &signature)) return 0;
  // A faulty device's RSA signature can give the key away.
  if (signature.body_len > *in_out_len ||
      kind->verify(context, signature.body, signature.body_len, hash, hash_len) != 1) {
    return fail(BAD_SIGNATURE, "");
  }
  memcpy(out, signature.body, signature.body_len);
  *in_out_len = signature.body_len;
  return 1;
}

// No name in a configuration needs an escape in JSON.
static bool is_key_name(const char *name) {
  for (const char *next = name; *next; next++) {
    if ((unsigned char)*next < ' ' || *next == '"' || *next == '\\') return false;
  }
  return *name && strlen(name) <= MAX_NAME_BYTES;
}

// A key that a provider has decoded would be signed with by that provider.
static EVP_PKEY *decode_public_key(const answer *spki) {
  const unsigned char *der = spki->body;
  EVP_PKEY *decoded = host.d2i_PUBKEY(NULL, &der, (long)spki->body_len), *key = NULL;
  int type = decoded ? host.EVP_PKEY_get_id(decoded) : EVP_PKEY_NONE;
  if (kind_of(type) && (key = host.EVP_PKEY_new())) {
    void *inner = type == EVP_PKEY_RSA ? (void *)host.EVP_PKEY_get1_RSA(decoded)
                                       : (void *)host.EVP_PKEY_get1_EC_KEY(decoded);
    if (!host.EVP_PKEY_assign(key, type, inner)) {
      host.EVP_PKEY_free(key);
      key = NULL;
    }
  }
  host.EVP_PKEY_free(decoded);
  if (!key) fail(BAD_TYPE, "");
  return key;
}

static EVP_PKEY *load_key(ENGINE *engine, const char *uri, UI_METHOD *prompt, void *prompt_data) {
  if (!uri || strncmp(uri, SCHEME, strlen(SCHEME)) != 0 || !is_key_name(uri + strlen(SCHEME))) {
    fail(BAD_NAME, "");
    return NULL;
  }
  char fields[MAX_NAME_BYTES + 64];
  snprintf(fields, sizeof fields, "{\"op\":\"publicKey\",\"key\":\"%s\"}", uri + strlen(SCHEME));
  connection link;
  answer spki;
  EVP_PKEY *key = ask_daemon(&link, fields, NULL, 0, &spki) ? decode_public_key(&spki) : NULL;
  char *name = key ? strdup(uri + strlen(SCHEME)) : NULL;
  if (name && host.EVP_PKEY_set1_engine(key, engine) &&
      host.EVP_PKEY_set_ex_data(key, name_index, name)) {
    return key;
  }
  free(name);
  host.EVP_PKEY_free(key);
  return NULL;
}

// It lists no method, so that as a default the ENGINE leaves every other key to OpenSSL.
static int find_method(ENGINE *engine, EVP_PKEY_METHOD **out_method, const int **out_nids,
                       int type) {
  if (!out_method) {
    *out_nids = NULL;
    return 0;
  }
  *out_method = kind_of(type) ? kind_of(type)->method : NULL;
  return *out_method != NULL;
}

static int copy_name(CRYPTO_EX_DATA *to, const CRYPTO_EX_DATA *from, void **in_out_name, int index,
                     long number, void *pointer) {
  return !*in_out_name || (*in_out_name = strdup(*in_out_name));
}

static void free_name(void *key, void *name, CRYPTO_EX_DATA *all, int index, long number,
                      void *pointer) {
  free(name);
}

static bool make_method(key_kind *kind) {
  const EVP_PKEY_METHOD *software = host.EVP_PKEY_meth_find(kind->type);
  kind->method = host.EVP_PKEY_meth_new(kind->type, EVP_PKEY_FLAG_AUTOARGLEN);
  if (!software || !kind->method) return false;
  int (*sign_init)(EVP_PKEY_CTX *);
  host.EVP_PKEY_meth_copy(kind->method, software);
  host.EVP_PKEY_meth_get_sign(software, &sign_init, &kind->sign_in_software);
  host.EVP_PKEY_meth_get_verify(software, NULL, &kind->verify);
  host.EVP_PKEY_meth_set_sign(kind->method, sign_init, sign);
  return true;
}

bool start_keys(void) {
  static ERR_STRING_DATA library_name[] = {{0, "digestd"}, {0, NULL}};
  error_library = host.ERR_get_next_error_library();
  library_name[0].error = ERR_PACK(error_library, 0, 0);
  host.ERR_load_strings(error_library, library_name);
  host.ERR_load_strings(error_library, FAULT_TEXTS);
  name_index =
      host.CRYPTO_get_ex_new_index(CRYPTO_EX_INDEX_EVP_PKEY, 0, NULL, NULL, copy_name, free_name);
  return name_index >= 0 && make_method(&kinds[0]) && make_method(&kinds[1]);
}

bool bind_keys(ENGINE *engine) {
  return host.ENGINE_set_pkey_meths(engine, find_method) &&
         host.ENGINE_set_load_privkey_function(engine, load_key) &&
         host.ENGINE_set_load_pubkey_function(engine, load_key);
}
#endif
