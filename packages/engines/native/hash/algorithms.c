// How each algorithm that has kernels is put together.
#include "constants.h"
#include "construction.h"

static const hash_algorithm ALGORITHMS[] = {
    {"md5", FAMILY_MD5, 16, &BLOCK_CONSTRUCTION, &MD5_FORMAT, SHA1_IV},
    {"sha1", FAMILY_SHA1, 20, &BLOCK_CONSTRUCTION, &SHA1_FORMAT, SHA1_IV},
    {"sha224", FAMILY_SHA256, 28, &BLOCK_CONSTRUCTION, &SHA256_FORMAT, SHA224_IV},
    {"sha256", FAMILY_SHA256, 32, &BLOCK_CONSTRUCTION, &SHA256_FORMAT, SHA256_IV},
    {"sha384", FAMILY_SHA512, 48, &BLOCK_CONSTRUCTION, &SHA512_FORMAT, SHA384_IV},
    {"sha512", FAMILY_SHA512, 64, &BLOCK_CONSTRUCTION, &SHA512_FORMAT, SHA512_IV},
    {"sha512-224", FAMILY_SHA512, 28, &BLOCK_CONSTRUCTION, &SHA512_FORMAT, SHA512_224_IV},
    {"sha512-256", FAMILY_SHA512, 32, &BLOCK_CONSTRUCTION, &SHA512_FORMAT, SHA512_256_IV},
};

size_t num_algorithms(void) { return COUNT_OF(ALGORITHMS); }

const hash_algorithm *algorithm_at(size_t index) { return &ALGORITHMS[index]; }

const hash_algorithm *find_algorithm(const char *name) {
  for (size_t i = 0; i < COUNT_OF(ALGORITHMS); i++) {
    if (strcmp(ALGORITHMS[i].name, name) != 0) continue;
    return plan_family(ALGORITHMS[i].family) ? &ALGORITHMS[i] : NULL;
  }
  return NULL;
}

unsigned algorithm_family(const hash_algorithm *algorithm) { return algorithm->family; }

unsigned algorithm_lanes(const hash_algorithm *algorithm) {
  return algorithm->construction->shares_lanes ? plan_family(algorithm->family)->best_lanes : 1;
}

size_t algorithm_digest_bytes(const hash_algorithm *algorithm) { return algorithm->digest_bytes; }
