// The digests that the provider and the ENGINE both offer. None can fail: what the daemon does not
// hash is hashed here.
#ifndef DIGESTD_DIGEST_H
#define DIGESTD_DIGEST_H

#include <openssl/obj_mac.h>

#include "../../system/native/hash/block_stream.h"
#include "relay.h"

// An identifier, our name, the bytes of a digest and of a block, the NID of its RSA signature, and
// OpenSSL's names.
// clang-format off
#define DIGESTS(X) \
  X(md5, "md5", 16, 64, NID_md5WithRSAEncryption, \
    "MD5:SSL3-MD5:1.2.840.113549.2.5") \
  X(sha1, "sha1", 20, 64, NID_sha1WithRSAEncryption, \
    "SHA1:SHA-1:SSL3-SHA1:1.3.14.3.2.26") \
  X(sha224, "sha224", 28, 64, NID_sha224WithRSAEncryption, \
    "SHA2-224:SHA-224:SHA224:2.16.840.1.101.3.4.2.4") \
  X(sha256, "sha256", 32, 64, NID_sha256WithRSAEncryption, \
    "SHA2-256:SHA-256:SHA256:2.16.840.1.101.3.4.2.1") \
  X(sha384, "sha384", 48, 128, NID_sha384WithRSAEncryption, \
    "SHA2-384:SHA-384:SHA384:2.16.840.1.101.3.4.2.2") \
  X(sha512, "sha512", 64, 128, NID_sha512WithRSAEncryption, \
    "SHA2-512:SHA-512:SHA512:2.16.840.1.101.3.4.2.3") \
  X(sha512_224, "sha512-224", 28, 128, NID_sha512_224WithRSAEncryption, \
    "SHA2-512/224:SHA-512/224:SHA512-224:2.16.840.1.101.3.4.2.5") \
  X(sha512_256, "sha512-256", 32, 128, NID_sha512_256WithRSAEncryption, \
    "SHA2-512/256:SHA-512/256:SHA512-256:2.16.840.1.101.3.4.2.6")
// clang-format on

#define AS_INDEX(id, ...) DIGEST_##id,
typedef enum { DIGESTS(AS_INDEX) NUM_DIGESTS } digest_index;
#undef AS_INDEX

typedef struct {
  const char *name;
  size_t digest_bytes, block_bytes;
  int nid, signature_nid;
} digest_kind;

extern const digest_kind DIGEST_KINDS[NUM_DIGESTS];

// It stays where it is until digest_clear.
typedef struct {
  digest_index index;
  relay *relay;
  // While there is no relay: how much more to hash here before asking for one.
  size_t bytes_until_claim;
  block_stream stream;
} digest;

// Comes first. `host_address` is any address in the OpenSSL that has loaded the module. Gives that
// library's handle for dlsym.
void *start_digests(const void *host_address);

// `self` is in use, or has NULL for its relay.
void digest_init(digest *self, digest_index index);
void digest_update(digest *self, const void *data, size_t len);
// Writes exactly the digest's bytes.
void digest_final(digest *self, uint8_t *out);
// Several threads may copy one digest at once.
void digest_copy(digest *out, const digest *from);
// Gives up the message. The caller wipes the memory.
void digest_clear(digest *self);

#endif
