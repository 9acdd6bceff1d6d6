// Guards against a faulty compiler, CPU or hypervisor: a kernel runs only once it has passed here.
#include "dispatch.h"

// Two blocks or more, to show that the chain is carried over, and every loop of a CRC.
#define LANE_BYTES (2 * MAX_BLOCK_BYTES + 11)
// One stream may go in groups of 512 bytes. This is two of them, and a part of a third.
#define SINGLE_BYTES (2 * 512 + 3 * 64 + 11)
// Lanes read overlapping stretches of one message, at odd distances.
#define LANE_STRIDE 7

static void fill_with_noise(uint8_t *bytes, size_t len, uint64_t seed) {
  for (size_t i = 0; i + 8 <= len; i += 8) {
    seed = seed * 6364136223846793005 + 1442695040888963407;
    store_le64(bytes + i, seed ^ seed >> 32);
  }
}

bool matches_reference(const kernel_family *family, const kernel *candidate) {
  uint8_t message[SINGLE_BYTES + LANE_STRIDE];
  _Alignas(16) uint8_t got[MAX_LANES][MAX_CHAIN_BYTES], wanted[MAX_LANES][MAX_CHAIN_BYTES];
  _Static_assert(LANE_BYTES + MAX_LANES * LANE_STRIDE < SINGLE_BYTES, "lanes fit the message");
  size_t num_blocks = (candidate->lanes == 1 ? SINGLE_BYTES : LANE_BYTES) / family->block_bytes;
  size_t chains_len = candidate->lanes * MAX_CHAIN_BYTES;
  fill_with_noise(message, sizeof message, 1);
  fill_with_noise((uint8_t *)got, chains_len, 2);
  memcpy(wanted, got, chains_len);

  void *chains[MAX_LANES];
  const uint8_t *data[MAX_LANES];
  for (size_t lane = 0; lane < candidate->lanes; lane++) {
    chains[lane] = got[lane];
    data[lane] = message + lane * LANE_STRIDE;
    family->kernels[0].run((void *[]){wanted[lane]}, &data[lane], num_blocks, family->block_bytes);
  }
  candidate->run(chains, data, num_blocks, family->block_bytes);
  return memcmp(got, wanted, chains_len) == 0;
}
