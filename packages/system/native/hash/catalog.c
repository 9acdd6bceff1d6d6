// Every kernel, with the speed that the dispatcher expects of it. Only ratios within a family and a
// column matter. docs/kernels.md says which are measured, and how to measure.
#include "kernel.h"

static const kernel_set reference = {"reference", 0};
static const kernel_set portable = {"portable", 0};
static const kernel_set openssl = {"openssl", CPU_OPENSSL};
static const kernel_set baseline = {"baseline", CPU_LITTLE_ENDIAN};
static const kernel_set avx2 = {"avx2", CPU_AVX2};
static const kernel_set avx512 = {"avx512", CPU_AVX512};
static const kernel_set avx512vl = {"avx512vl", CPU_AVX512};
static const kernel_set shani = {"shani", CPU_SHANI};
static const kernel_set clmul = {"clmul", CPU_CLMUL};
static const kernel_set neon = {"neon", CPU_NEON};
static const kernel_set armv8 = {"armv8", CPU_ARMV8};

const kernel_set *const KERNEL_SETS[] = {&reference, &portable, &openssl,  &baseline,
                                         &avx2,      &avx512,   &avx512vl, &shani,
                                         &clmul,     &neon,     &armv8,    NULL};

// A row names the function NAME_SET. Speeds in `X86` rows are for Zen 3, Zen 4, Zen 5 and Intel.
// An `openssl` row is for a CPU without SHA instructions: with them, our own kernel takes over.
// On Intel, 32 lanes of MD5 are as fast as 16 in memory, but slower on files: their buffers
// overflow the cache.
// clang-format off
#define MD5_KERNELS \
  ANY(md5,           reference,  1,   300) \
  ANY(md5,           openssl,    1,   660) \
  ANY(md5,           baseline,  16,     0) \
  ANY(md5_wide,      baseline,  32,     0) \
  X86(md5,           avx2,       8,  4000,  4300,  2400,  4900) \
  X86(md5_wide,      avx2,      16,  6500,  7000,  4500,  5200) \
  X86(md5_single,    avx512vl,   1,     0,     0,     0,   910) \
  X86(md5,           avx512vl,   8,     0,     0,     0,  6500) \
  X86(md5,           avx512,    16,     0,  9500,  6200,  9600) \
  X86(md5_wide,      avx512,    32,     0, 12000, 11500,  8800) \
  ARM(md5,           neon,       4,   850) \
  ARM(md5_wide,      neon,       8,  1500)

#define SHA1_KERNELS \
  ANY(sha1,          reference,  1,   250) \
  ANY(sha1,          openssl,    1,   800) \
  ANY(sha1,          baseline,  16,     0) \
  X86(sha1,          shani,      1,  1640,  1900,  1750,  1800) \
  X86(sha1_wide,     shani,      2,  3000,  3300,  3000,  2200) \
  X86(sha1,          avx2,       8,  3500,  3900,  3600,  3000) \
  X86(sha1_single,   avx512vl,   1,     0,     0,     0,  1000) \
  X86(sha1,          avx512vl,   8,     0,     0,     0,  5400) \
  X86(sha1,          avx512,    16,     0,  7000,  9700,  8300) \
  ARM(sha1,          armv8,      1,  1500) \
  ARM(sha1_wide,     armv8,      2,  1900) \
  ARM(sha1,          neon,       4,  1000)

#define SHA256_KERNELS \
  ANY(sha256,        reference,  1,   200) \
  ANY(sha256,        openssl,    1,   430) \
  ANY(sha256,        baseline,  16,     0) \
  X86(sha256,        shani,      1,  1500,  1750,  1550,  2200) \
  X86(sha256_wide,   shani,      2,  3000,  3400,  3000,  2800) \
  X86(sha256,        avx2,       8,  1600,  1800,  1900,  1700) \
  X86(sha256_single, avx512vl,   1,     0,     0,     0,   730) \
  X86(sha256,        avx512vl,   8,     0,     0,     0,  3200) \
  X86(sha256,        avx512,    16,     0,  3200,  5100,  4900) \
  ARM(sha256,        armv8,      1,  1500) \
  ARM(sha256_wide,   armv8,      2,  1900) \
  ARM(sha256,        neon,       4,   480)

#define SHA512_KERNELS \
  ANY(sha512,        reference,  1,   350) \
  ANY(sha512,        openssl,    1,   700) \
  ANY(sha512,        baseline,   8,     0) \
  X86(sha512,        avx2,       4,  1300,  1450,  1500,  1600) \
  X86(sha512_single, avx512vl,   1,     0,     0,     0,  1000) \
  X86(sha512,        avx512vl,   4,     0,     0,     0,  2500) \
  X86(sha512,        avx512,     8,     0,  2500,  4400,  4600) \
  ARM(sha512,        neon,       2,   380)

#define KECCAK_KERNELS \
  ANY(keccak,        reference,  1,    80) \
  ANY(keccak,        portable,   1,   350) \
  ANY(keccak,        baseline,   8,     0) \
  X86(keccak_single, avx2,       1,   430,   520,   600,   480) \
  X86(keccak,        avx2,       4,  1100,  1150,  1200,  1500) \
  X86(keccak_single, avx512vl,   1,     0,     0,     0,   510) \
  X86(keccak,        avx512vl,   4,     0,     0,     0,  1800) \
  X86(keccak,        avx512,     8,     0,  2300,  4000,  3300) \
  ARM(keccak,        neon,       2,   340)

#define BLAKE2B_KERNELS \
  ANY(blake2b,       reference,  1,   850) \
  ANY(blake2b,       baseline,   8,     0) \
  X86(blake2b,       avx2,       4,  2400,  2500,  2000,  2400) \
  X86(blake2b,       avx512vl,   4,     0,     0,     0,  2900) \
  X86(blake2b,       avx512,     8,     0,  3800,  4800,  5000) \
  ARM(blake2b,       neon,       2,   700)

#define BLAKE3_KERNELS \
  ANY(blake3,        reference,  1,   650) \
  ANY(blake3,        baseline,  16,     0) \
  X86(blake3,        avx2,       8,  3500,  3700,  3200,  4600) \
  X86(blake3,        avx512vl,   8,     0,     0,     0,  7000) \
  X86(blake3,        avx512,    16,     0,  6000,  8000, 10000) \
  ARM(blake3,        neon,       4,  1300)

#define CRC_KERNELS(name) \
  ANY(name, reference, 1,   100) \
  ANY(name, portable,  1,  1800) \
  X86(name, clmul,     1, 12000, 13000, 13000, 20000) \
  ARM(name, clmul,     1, 12000)

#define MD4_KERNELS ANY(md4, reference, 1, 1400)

#define WHIRLPOOL_KERNELS \
  ANY(whirlpool,     reference,  1,    80) \
  ANY(whirlpool,     portable,   1,   280)

#define XXH32_KERNELS ANY(xxh32, reference, 1, 7000)
#define XXH64_KERNELS ANY(xxh64, reference, 1, 14000)

#define XXH3_KERNELS \
  ANY(xxh3,          reference,  1,  7000) \
  X86(xxh3,          portable,   1, 25000, 25000, 25000, 18000) \
  X86(xxh3,          avx2,       1, 50000, 50000, 50000, 35000) \
  X86(xxh3,          avx512,     1,     0, 60000, 90000, 50000) \
  ARM(xxh3,          neon,       1, 15000)
// clang-format on

#define ANY(name, set, lanes, speed) ROW(name, set, lanes, speed, speed, speed, speed)
#if HAS_X86_KERNELS
#define X86 ROW
#else
#define X86(...)
#endif
#if HAS_ARM_KERNELS
#define ARM ANY
#else
#define ARM(...)
#endif

#define ROW(name, set, ...) kernel_function name##_##set;
// clang-format off
MD5_KERNELS SHA1_KERNELS SHA256_KERNELS SHA512_KERNELS KECCAK_KERNELS BLAKE2B_KERNELS BLAKE3_KERNELS
CRC_KERNELS(crc32) CRC_KERNELS(crc32c) CRC_KERNELS(crc64nvme)
MD4_KERNELS WHIRLPOOL_KERNELS XXH32_KERNELS XXH64_KERNELS XXH3_KERNELS
#undef ROW

#define ROW(name, set, lanes, ...) {&set, name##_##set, lanes, {__VA_ARGS__}},
#define LIST(rows) (const kernel[MAX_KERNELS]){rows}

const kernel_family FAMILIES[NUM_FAMILIES] = {
    [FAMILY_MD5] = {"md5", 64, LIST(MD5_KERNELS)},
    [FAMILY_SHA1] = {"sha1", 64, LIST(SHA1_KERNELS)},
    [FAMILY_SHA256] = {"sha256", 64, LIST(SHA256_KERNELS)},
    [FAMILY_SHA512] = {"sha512", 128, LIST(SHA512_KERNELS)},
    [FAMILY_KECCAK_168] = {"keccak-r168", 168, LIST(KECCAK_KERNELS)},
    [FAMILY_KECCAK_144] = {"keccak-r144", 144, LIST(KECCAK_KERNELS)},
    [FAMILY_KECCAK_136] = {"keccak-r136", 136, LIST(KECCAK_KERNELS)},
    [FAMILY_KECCAK_104] = {"keccak-r104", 104, LIST(KECCAK_KERNELS)},
    [FAMILY_KECCAK_72] = {"keccak-r72", 72, LIST(KECCAK_KERNELS)},
    [FAMILY_BLAKE2B] = {"blake2b", 128, LIST(BLAKE2B_KERNELS)},
    [FAMILY_BLAKE3] = {"blake3", 64, LIST(BLAKE3_KERNELS)},
    [FAMILY_CRC32] = {"crc32", 1, LIST(CRC_KERNELS(crc32))},
    [FAMILY_CRC32C] = {"crc32c", 1, LIST(CRC_KERNELS(crc32c))},
    [FAMILY_CRC64NVME] = {"crc64nvme", 1, LIST(CRC_KERNELS(crc64nvme))},
    [FAMILY_MD4] = {"md4", 64, LIST(MD4_KERNELS)},
    [FAMILY_WHIRLPOOL] = {"whirlpool", 64, LIST(WHIRLPOOL_KERNELS)},
    [FAMILY_XXH32] = {"xxh32", 16, LIST(XXH32_KERNELS)},
    [FAMILY_XXH64] = {"xxh64", 32, LIST(XXH64_KERNELS)},
    [FAMILY_XXH3] = {"xxh3", 64, LIST(XXH3_KERNELS)},
};
// clang-format on
