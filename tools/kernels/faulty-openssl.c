// Linked into the driver, these stand in for an OpenSSL whose contexts are not laid out as
// expected.
#include <stddef.h>
#include <stdint.h>

#define FAULTY(name)                                                            \
  void name##_Transform(uint32_t *context, const void *block) { context[0]++; } \
  int name##_Update(uint32_t *context, const void *data, size_t len) {          \
    context[0] += len;                                                          \
    return 1;                                                                   \
  }

FAULTY(MD5)
FAULTY(SHA1)
FAULTY(SHA256)
FAULTY(SHA512)
