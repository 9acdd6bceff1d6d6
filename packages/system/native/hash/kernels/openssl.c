// Single streams on the assembly of the OpenSSL that Node has loaded. Its low-level contexts are
// public structures that begin with the chain; with the rest zero, nothing is buffered.
#include "../../os/libc.h"
#include "../kernel.h"

// SHA512_CTX, the largest, has 216.
#define CONTEXT_BYTES 256

typedef int update_function(void *context, const void *data, size_t len);

static update_function *md5_update, *sha1_update, *sha256_update, *sha512_update;

bool find_openssl(void) {
  md5_update = (update_function *)dlsym(RTLD_DEFAULT, "MD5_Update");
  sha1_update = (update_function *)dlsym(RTLD_DEFAULT, "SHA1_Update");
  sha256_update = (update_function *)dlsym(RTLD_DEFAULT, "SHA256_Update");
  sha512_update = (update_function *)dlsym(RTLD_DEFAULT, "SHA512_Update");
  return md5_update && sha1_update && sha256_update && sha512_update;
}

#define OPENSSL_KERNEL(name, chain_bytes)                     \
  KERNEL(name##_openssl) {                                    \
    uint64_t context[CONTEXT_BYTES / 8] = {0};                \
    memcpy(context, chains[0], chain_bytes);                  \
    name##_update(context, data[0], num_blocks *block_bytes); \
    memcpy(chains[0], context, chain_bytes);                  \
  }

OPENSSL_KERNEL(md5, 16)
OPENSSL_KERNEL(sha1, 20)
OPENSSL_KERNEL(sha256, 32)
OPENSSL_KERNEL(sha512, 64)
