// One round of Keccak-f[1600] from `a` into `out`, for words or for vectors of words. It makes one
// row at a time, which keeps few values alive.
#ifndef DIGESTD_KECCAK_ROUND_H
#define DIGESTD_KECCAK_ROUND_H

#define KECCAK_CHI(x, y, z) ((x) ^ (~(y) & (z)))

#define KECCAK_ROUND(word, rotate, logic, UNROLL, out, a, k)                           \
  do {                                                                                 \
    word parity[5], turned[5], row[5];                                                 \
    UNROLL for (int x = 0; x < 5; x++) {                                               \
      parity[x] = logic(XOR3, a[x], a[x + 5], a[x + 10]);                              \
      parity[x] = logic(XOR3, parity[x], a[x + 15], a[x + 20]);                        \
      turned[x] = rotate(parity[x], 1);                                                \
    }                                                                                  \
    UNROLL for (int y = 0; y < 5; y++) {                                               \
      UNROLL for (int x = 0; x < 5; x++) {                                             \
        int from = (x + 3 * y) % 5 + 5 * x;                                            \
        row[x] = logic(XOR3, a[from], parity[(from + 4) % 5], turned[(from + 1) % 5]); \
        if (from > 0) row[x] = rotate(row[x], KECCAK_ROTATIONS[from]);                 \
      }                                                                                \
      UNROLL for (int x = 0; x < 5; x++) {                                             \
        word mixed = logic(KECCAK_CHI, row[x], row[(x + 1) % 5], row[(x + 2) % 5]);    \
        out[x + 5 * y] = x + y == 0 ? mixed ^ k : mixed;                               \
      }                                                                                \
    }                                                                                  \
  } while (0)

#endif
