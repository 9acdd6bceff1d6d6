// A kernel runs a compression function over whole blocks, for a fixed number of lanes.
#ifndef DIGESTD_KERNEL_H
#define DIGESTD_KERNEL_H

#include "cpu.h"
#include "stream.h"
#include "words.h"

// Kernels move chains in whole vectors, so the memory of one is a multiple of this.
#define CHAIN_UNIT_BYTES 64
#define MAX_CHAIN_BYTES 256
#define MAX_BLOCK_BYTES 168

// Lane i folds `num_blocks` blocks, one or more, from data[i] into chains[i]. A chain is words in
// the CPU's byte order; data has any alignment. Only Keccak has more than one `block_bytes`.
// Lanes may share a chain if they share data, so a kernel reads every chain before it writes one.
typedef void kernel_function(void *const chains[], const uint8_t *const data[], size_t num_blocks,
                             size_t block_bytes);

#define KERNEL(name)                                                              \
  void name(void *const chains[], const uint8_t *const data[], size_t num_blocks, \
            size_t block_bytes)

#define ALWAYS_INLINE static inline __attribute__((always_inline))
#ifdef __clang__
#define FULLY_UNROLL _Pragma("clang loop unroll(full)")
#else
#define FULLY_UNROLL _Pragma("GCC unroll 80")
#endif
#define NO_UNROLL _Pragma("GCC unroll 1")

// A BLAKE chain also carries the other inputs of the compression, at these words.
enum { BLAKE2B_COUNT = 8, BLAKE2B_BLOCK_LEN, BLAKE2B_LAST_MASK, BLAKE2B_CHAIN_WORDS };
enum {
  BLAKE3_COUNTER_LOW = 8,
  BLAKE3_COUNTER_HIGH,
  BLAKE3_FIRST_FLAGS,
  BLAKE3_LAST_FLAGS,
  BLAKE3_MODE_FLAGS,
  BLAKE3_CHAIN_WORDS
};

// BLAKE3's whole compression function, for the short blocks and long outputs that kernels lack.
void blake3_compress(const uint32_t chain[8], const uint8_t block[64], uint64_t counter,
                     uint32_t block_len, uint32_t flags, uint32_t out[16]);

typedef enum {
  FAMILY_MD5,
  FAMILY_SHA1,
  FAMILY_SHA256,
  FAMILY_SHA512,
  // Lanes move in step, so each of Keccak's rates is a family.
  FAMILY_KECCAK_168,
  FAMILY_KECCAK_144,
  FAMILY_KECCAK_136,
  FAMILY_KECCAK_104,
  FAMILY_KECCAK_72,
  FAMILY_BLAKE2B,
  FAMILY_BLAKE3,
  FAMILY_CRC32,
  FAMILY_CRC32C,
  FAMILY_CRC64NVME,
  FAMILY_MD4,
  FAMILY_WHIRLPOOL,
  FAMILY_XXH32,
  FAMILY_XXH64,
  FAMILY_XXH3,
  NUM_FAMILIES
} family_id;

_Static_assert(NUM_FAMILIES <= MAX_FAMILIES, "MAX_FAMILIES is too small");

// The kernels that DIGESTD_SIMD names together.
typedef struct {
  const char *name;
  unsigned needs;
} kernel_set;

typedef struct {
  const kernel_set *set;
  kernel_function *run;
  unsigned lanes;
  // In MB/s, with all lanes full. At 0 the kernel runs only if its set is forced.
  unsigned speed[NUM_CORES];
} kernel;

#define MAX_KERNELS 16

typedef struct {
  const char *name;
  size_t block_bytes;
  // The first is the reference twin. The list ends with an empty entry.
  const kernel *kernels;
} kernel_family;

extern const kernel_family FAMILIES[NUM_FAMILIES];
// Ends with NULL.
extern const kernel_set *const KERNEL_SETS[];

// Looks for the functions that the kernels of the `openssl` set call.
bool find_openssl(void);
// Where it looks, as a handle for dlsym. Set it before select_kernels, if at all.
extern void *openssl_library;

#endif
