// One round of Keccak-f[1600] from `a` into `out`, for words or for vectors of words. It makes one
// row at a time, which keeps few values alive.
#ifndef DIGESTD_KECCAK_ROUND_H
#define DIGESTD_KECCAK_ROUND_H

#define KECCAK_ROUND(word, rotate, UNROLL, out, a, k)                  \
  do {                                                                 \
    word parity[5], theta[5], row[5];                                  \
    UNROLL for (int x = 0; x < 5; x++) parity[x] =                     \
        a[x] ^ a[x + 5] ^ a[x + 10] ^ a[x + 15] ^ a[x + 20];           \
    UNROLL for (int x = 0; x < 5; x++) theta[x] =                      \
        parity[(x + 4) % 5] ^ rotate(parity[(x + 1) % 5], 1);          \
    UNROLL for (int y = 0; y < 5; y++) {                               \
      UNROLL for (int x = 0; x < 5; x++) {                             \
        int from = (x + 3 * y) % 5 + 5 * x;                            \
        row[x] = a[from] ^ theta[from % 5];                            \
        if (from > 0) row[x] = rotate(row[x], KECCAK_ROTATIONS[from]); \
      }                                                                \
      UNROLL for (int x = 0; x < 5; x++) {                             \
        word mixed = row[x] ^ (~row[(x + 1) % 5] & row[(x + 2) % 5]);  \
        out[x + 5 * y] = x + y == 0 ? mixed ^ k : mixed;               \
      }                                                                \
    }                                                                  \
  } while (0)

#endif
