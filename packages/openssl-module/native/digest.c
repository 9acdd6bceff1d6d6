#include "digest.h"

#include <dlfcn.h>
#include <stdatomic.h>

#include "../../system/native/hash/kernel.h"
#include "connection.h"

_Static_assert(offsetof(block_stream, buffer) + sizeof((block_stream *)0)->buffer ==
                   sizeof(block_stream),
               "digest_copy takes the buffer to come last");

#define AS_KIND(id, name, digest_bytes, block_bytes, signature_nid, names) \
  {name, digest_bytes, block_bytes, NID_##id, signature_nid},
const digest_kind DIGEST_KINDS[NUM_DIGESTS] = {DIGESTS(AS_KIND)};

void *start_digests(const void *host_address) {
  // Python's libcrypto is not among the process's global symbols. Node's is the program itself.
  Dl_info host;
  void *library =
      dladdr(host_address, &host) ? dlopen(host.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : NULL;
  openssl_library = library ? library : RTLD_DEFAULT;
  // Another program's digests must not fail for a setting of ours.
  if (select_kernels(environment("DIGESTD_SIMD"))) select_kernels("");
  return library ? library : RTLD_DEFAULT;
}

// A look-up by name would show in the time of a short message.
static inline const hash_algorithm *algorithm_of(digest_index index) {
  static const hash_algorithm *_Atomic found[NUM_DIGESTS];
  const hash_algorithm *algorithm = found[index];
  return algorithm ? algorithm : (found[index] = find_algorithm(DIGEST_KINDS[index].name));
}

static hash_stream *stream_of(digest *self) { return &self->stream.base; }

void digest_clear(digest *self) {
  if (self->relay) release_relay(self->relay, stream_of(self));
  self->relay = NULL;
  self->bytes_until_claim = STEP_BYTES;
}

void digest_init(digest *self, digest_index index) {
  digest_clear(self);
  self->index = index;
  stream_init(stream_of(self), algorithm_of(index));
}

static size_t update_here(digest *self, const uint8_t *data, size_t len) {
  stream_update(stream_of(self), data, len, false);
  self->bytes_until_claim -= len;
  return len;
}

__attribute__((noinline)) static void update_long_stream(digest *self, const uint8_t *data,
                                                         size_t len) {
  for (size_t taken; len > 0; data += taken, len -= taken) {
    if (self->bytes_until_claim == 0 && !self->relay) {
      self->relay = claim_relay(stream_of(self), DIGEST_KINDS[self->index].name);
      if (!self->relay) self->bytes_until_claim = STEP_BYTES;
    }
    taken = self->relay ? relay_bytes(self->relay, data, len)
                        : update_here(self, data, min_size(len, self->bytes_until_claim));
    if (taken == 0) digest_clear(self);
  }
}

void digest_update(digest *self, const void *data, size_t len) {
  if (len < self->bytes_until_claim) {
    update_here(self, data, len);
  } else {
    update_long_stream(self, data, len);
  }
}

void digest_final(digest *self, uint8_t *out) {
  if (self->relay) {
    settle_relay(self->relay, stream_of(self));
    digest_clear(self);
  }
  stream_update(stream_of(self), NULL, 0, true);
  stream_squeeze(stream_of(self), out, DIGEST_KINDS[self->index].digest_bytes);
}

void digest_copy(digest *out, const digest *from) {
  if (from->relay) {
    *out = (digest){.index = from->index, .bytes_until_claim = STEP_BYTES};
    settle_relay(from->relay, stream_of(out));
  } else {
    // PBKDF2 copies two contexts for each iteration.
    memcpy(out, from, offsetof(digest, stream.buffer) + from->stream.num_buffered);
  }
}
