// What the ENGINE's digests and keys share. The module links no libcrypto: it calls the one that
// has loaded it, through `host`.
#ifndef DIGESTD_ENGINE_H
#define DIGESTD_ENGINE_H

#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/opensslconf.h>

// Some distributions, and OpenSSL 4, have no ENGINEs. The module is then only a provider.
#if !defined(OPENSSL_NO_ENGINE) && OPENSSL_VERSION_MAJOR == 3 && __has_include(<openssl/engine.h>)
#define HAS_ENGINE 1
#include <openssl/engine.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/x509.h>
#include <stdbool.h>

// clang-format off
#define HOST_CALLS(X) \
  X(ENGINE_set_id) X(ENGINE_set_name) X(ENGINE_set_digests) X(ENGINE_set_pkey_meths) \
  X(ENGINE_set_load_privkey_function) X(ENGINE_set_load_pubkey_function) \
  X(EVP_MD_meth_new) X(EVP_MD_meth_set_result_size) X(EVP_MD_meth_set_input_blocksize) \
  X(EVP_MD_meth_set_app_datasize) X(EVP_MD_meth_set_flags) X(EVP_MD_meth_set_init) \
  X(EVP_MD_meth_set_update) X(EVP_MD_meth_set_final) X(EVP_MD_meth_set_copy) \
  X(EVP_MD_meth_set_cleanup) X(EVP_MD_CTX_get0_md_data) X(EVP_MD_get_type) X(EVP_MD_get_size) \
  X(EVP_PKEY_meth_new) X(EVP_PKEY_meth_find) X(EVP_PKEY_meth_copy) X(EVP_PKEY_meth_get_sign) \
  X(EVP_PKEY_meth_get_verify) X(EVP_PKEY_meth_set_sign) X(EVP_PKEY_CTX_get0_pkey) \
  X(EVP_PKEY_CTX_ctrl) X(EVP_PKEY_free) X(EVP_PKEY_get_id) X(EVP_PKEY_get_bits) \
  X(EVP_PKEY_get_size) X(EVP_PKEY_set1_engine) X(EVP_PKEY_get_ex_data) X(EVP_PKEY_set_ex_data) \
  X(EVP_PKEY_new) X(EVP_PKEY_assign) X(EVP_PKEY_get1_RSA) X(EVP_PKEY_get1_EC_KEY) X(d2i_PUBKEY) \
  X(CRYPTO_get_ex_new_index) X(OBJ_nid2sn) \
  X(ERR_get_next_error_library) X(ERR_load_strings) X(ERR_new) X(ERR_set_error)
// clang-format on

#define AS_POINTER(name) __typeof__(name) *name;
typedef struct {
  HOST_CALLS(AS_POINTER)
} host_calls;
#undef AS_POINTER

extern host_calls host;

// Once, after `host` is filled.
bool start_keys(void);
bool bind_keys(ENGINE *engine);

#endif
#endif
