// What the CPU and the system can run.
#ifndef DIGESTD_CPU_H
#define DIGESTD_CPU_H

#if defined(__x86_64__)
#define HAS_X86_KERNELS 1
#elif defined(__aarch64__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define HAS_ARM_KERNELS 1
#endif

// Each flag stands for all the instructions that the kernels of that name are compiled for.
enum {
  CPU_AVX2 = 1 << 0,
  CPU_AVX512 = 1 << 1,
  CPU_SHANI = 1 << 2,
  CPU_CLMUL = 1 << 3,
  CPU_NEON = 1 << 4,
  CPU_ARMV8 = 1 << 5,
  CPU_LITTLE_ENDIAN = 1 << 6,
  // Not the CPU's own: the process has OpenSSL's block functions.
  CPU_OPENSSL = 1 << 7,
};

// Cores that rank the kernels alike. Unknown x86 cores count as Intel's.
typedef enum { CORE_ZEN3, CORE_ZEN4, CORE_ZEN5, CORE_INTEL, NUM_CORES, CORE_OTHER = 0 } core_kind;

typedef struct {
  unsigned features;
  core_kind core;
} cpu_info;

cpu_info detect_cpu(void);

#endif
