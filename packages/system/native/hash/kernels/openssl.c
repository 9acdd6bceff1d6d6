// Single streams on the assembly of the OpenSSL that the process has. Its low-level contexts are
// public structures that begin with the chain; with the rest zero, nothing is buffered.
#include "../../os/libc.h"
#include "../kernel.h"

// SHA512_CTX, the largest, has 216.
#define CONTEXT_BYTES 256

typedef struct {
  // Folds in one block, and touches only the chain.
  void (*transform)(void *context, const void *block);
  int (*update)(void *context, const void *data, size_t len);
} block_functions;

void *openssl_library = RTLD_DEFAULT;
static block_functions md5, sha1, sha256, sha512;

#define FIND(functions, prefix)                                           \
  ((functions.transform = dlsym(openssl_library, prefix "_Transform")) && \
   (functions.update = dlsym(openssl_library, prefix "_Update")))

bool find_openssl(void) {
  return FIND(md5, "MD5") && FIND(sha1, "SHA1") && FIND(sha256, "SHA256") && FIND(sha512, "SHA512");
}

// Setting up a context would show in the time of a short message.
#define OPENSSL_KERNEL(name, chain_bytes)                                        \
  KERNEL(name##_openssl) {                                                       \
    name.transform(chains[0], data[0]);                                          \
    if (num_blocks == 1) return;                                                 \
    uint64_t context[CONTEXT_BYTES / 8] = {0};                                   \
    memcpy(context, chains[0], chain_bytes);                                     \
    name.update(context, data[0] + block_bytes, (num_blocks - 1) * block_bytes); \
    memcpy(chains[0], context, chain_bytes);                                     \
  }

OPENSSL_KERNEL(md5, 16)
OPENSSL_KERNEL(sha1, 20)
OPENSSL_KERNEL(sha256, 32)
OPENSSL_KERNEL(sha512, 64)
