// Every kernel, with the speed that the dispatcher expects of it.
#include "kernel.h"

static const kernel_set REFERENCE = {"reference", 0};
static const kernel_set OPENSSL = {"openssl", CPU_OPENSSL};

const kernel_set *const KERNEL_SETS[] = {&REFERENCE, &OPENSSL, NULL};

kernel_function md5_reference, sha1_reference, sha256_reference, sha512_reference;
kernel_function md5_openssl, sha1_openssl, sha256_openssl, sha512_openssl;

#define K(name)                                                                            \
  static const kernel name##_kernels[] = {{&REFERENCE, name##_reference, 1, {1, 1, 1, 1}}, \
                                          {&OPENSSL, name##_openssl, 1, {2, 2, 2, 2}},     \
                                          {0}};
K(md5)
K(sha1) K(sha256) K(sha512)

    const kernel_family FAMILIES[NUM_FAMILIES] = {
        [FAMILY_MD5] = {"md5", 64, md5_kernels},
        [FAMILY_SHA1] = {"sha1", 64, sha1_kernels},
        [FAMILY_SHA256] = {"sha256", 64, sha256_kernels},
        [FAMILY_SHA512] = {"sha512", 128, sha512_kernels},
};
