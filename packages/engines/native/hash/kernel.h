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
typedef void kernel_function(void *const chains[], const uint8_t *const data[], size_t num_blocks,
                             size_t block_bytes);

#define KERNEL(name)                                                              \
  void name(void *const chains[], const uint8_t *const data[], size_t num_blocks, \
            size_t block_bytes)

typedef enum { FAMILY_MD5, FAMILY_SHA1, FAMILY_SHA256, FAMILY_SHA512, NUM_FAMILIES } family_id;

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

#define MAX_KERNELS 12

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

#endif
