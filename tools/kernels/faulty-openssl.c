// Linked into the driver, these stand in for an OpenSSL whose contexts are not laid out as
// expected.
#include <stddef.h>
#include <stdint.h>

#define FAULTY_UPDATE(name)                                   \
  int name(uint32_t *context, const void *data, size_t len) { \
    context[0] += len;                                        \
    return 1;                                                 \
  }

FAULTY_UPDATE(MD5_Update)
FAULTY_UPDATE(SHA1_Update)
FAULTY_UPDATE(SHA256_Update)
FAULTY_UPDATE(SHA512_Update)
