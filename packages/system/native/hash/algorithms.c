// How each algorithm that has kernels is put together.
#include "constants.h"
#include "construction.h"
#include "xxhash.h"

static const hash_algorithm ALGORITHMS[] = {
    {"md5", FAMILY_MD5, 16, &BLOCK_CONSTRUCTION, &MD5_FORMAT, SHA1_IV},
    {"sha1", FAMILY_SHA1, 20, &BLOCK_CONSTRUCTION, &SHA1_FORMAT, SHA1_IV},
    {"sha224", FAMILY_SHA256, 28, &BLOCK_CONSTRUCTION, &SHA256_FORMAT, SHA224_IV},
    {"sha256", FAMILY_SHA256, 32, &BLOCK_CONSTRUCTION, &SHA256_FORMAT, SHA256_IV},
    {"sha384", FAMILY_SHA512, 48, &BLOCK_CONSTRUCTION, &SHA512_FORMAT, SHA384_IV},
    {"sha512", FAMILY_SHA512, 64, &BLOCK_CONSTRUCTION, &SHA512_FORMAT, SHA512_IV},
    {"sha512-224", FAMILY_SHA512, 28, &BLOCK_CONSTRUCTION, &SHA512_FORMAT, SHA512_224_IV},
    {"sha512-256", FAMILY_SHA512, 32, &BLOCK_CONSTRUCTION, &SHA512_FORMAT, SHA512_256_IV},
    {"sha3-224", FAMILY_KECCAK_144, 28, &BLOCK_CONSTRUCTION, &SHA3_FORMAT},
    {"sha3-256", FAMILY_KECCAK_136, 32, &BLOCK_CONSTRUCTION, &SHA3_FORMAT},
    {"sha3-384", FAMILY_KECCAK_104, 48, &BLOCK_CONSTRUCTION, &SHA3_FORMAT},
    {"sha3-512", FAMILY_KECCAK_72, 64, &BLOCK_CONSTRUCTION, &SHA3_FORMAT},
    {"keccak-224", FAMILY_KECCAK_144, 28, &BLOCK_CONSTRUCTION, &KECCAK_FORMAT},
    {"keccak-256", FAMILY_KECCAK_136, 32, &BLOCK_CONSTRUCTION, &KECCAK_FORMAT},
    {"keccak-384", FAMILY_KECCAK_104, 48, &BLOCK_CONSTRUCTION, &KECCAK_FORMAT},
    {"keccak-512", FAMILY_KECCAK_72, 64, &BLOCK_CONSTRUCTION, &KECCAK_FORMAT},
    {"shake128", FAMILY_KECCAK_168, 16, &BLOCK_CONSTRUCTION, &SHAKE_FORMAT},
    {"shake256", FAMILY_KECCAK_136, 32, &BLOCK_CONSTRUCTION, &SHAKE_FORMAT},
    {"blake2b512", FAMILY_BLAKE2B, 64, &BLOCK_CONSTRUCTION, &BLAKE2B_FORMAT, BLAKE2B_512_IV},
    {"blake3", FAMILY_BLAKE3, 32, &BLAKE3_CONSTRUCTION},
    {"crc32", FAMILY_CRC32, 4, &BLOCK_CONSTRUCTION, &CRC32_FORMAT},
    {"crc32c", FAMILY_CRC32C, 4, &BLOCK_CONSTRUCTION, &CRC32_FORMAT},
    {"crc64nvme", FAMILY_CRC64NVME, 8, &BLOCK_CONSTRUCTION, &CRC64_FORMAT},
    {"sha256-192", FAMILY_SHA256, 24, &BLOCK_CONSTRUCTION, &SHA256_FORMAT, SHA256_IV},
    {"md4", FAMILY_MD4, 16, &BLOCK_CONSTRUCTION, &MD5_FORMAT, SHA1_IV},
    {"whirlpool", FAMILY_WHIRLPOOL, 64, &BLOCK_CONSTRUCTION, &WHIRLPOOL_FORMAT},
    {"xxh32", FAMILY_XXH32, 4, &BLOCK_CONSTRUCTION, &XXH32_FORMAT, XXH32_IV},
    {"xxh64", FAMILY_XXH64, 8, &BLOCK_CONSTRUCTION, &XXH64_FORMAT, XXH64_IV},
    {"xxh3", FAMILY_XXH3, 8, &XXH3_CONSTRUCTION},
    {"xxh128", FAMILY_XXH3, 16, &XXH3_CONSTRUCTION},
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

bool algorithm_is_xof(const hash_algorithm *algorithm) {
  return algorithm->format == &SHAKE_FORMAT || algorithm->construction == &BLAKE3_CONSTRUCTION;
}

size_t algorithm_digest_bytes(const hash_algorithm *algorithm) { return algorithm->digest_bytes; }
