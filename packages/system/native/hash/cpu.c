#include "cpu.h"

#include <stdbool.h>
#include <stdint.h>

#include "words.h"

#if HAS_X86_KERNELS
#include <cpuid.h>

// The registers that the system saves, as bits of XCR0.
enum { SAVES_YMM = 0x06, SAVES_ZMM = 0xe6 };

static bool has_all(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

static uint32_t saved_registers(void) {
  uint32_t low, high;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
}

static core_kind amd_core(uint32_t signature, unsigned features) {
  unsigned family = (signature >> 8 & 0xf) + (signature >> 20 & 0xff);
  if (family >= 0x1a) return CORE_ZEN5;
  return features & CPU_AVX512 ? CORE_ZEN4 : CORE_ZEN3;
}

cpu_info detect_cpu(void) {
  uint32_t max_leaf, vendor, signature, basic, extended = 0, a, b, c, d;
  __cpuid(0, max_leaf, vendor, c, d);
  __cpuid(1, signature, b, basic, d);
  if (max_leaf >= 7) __cpuid_count(7, 0, a, extended, c, d);
  uint32_t saved = basic & bit_OSXSAVE ? saved_registers() : 0;

  bool sse4 = has_all(basic, bit_SSSE3 | bit_SSE4_1);
  bool avx2 = has_all(saved, SAVES_YMM) && (basic & bit_AVX) &&
              has_all(extended, bit_AVX2 | bit_BMI | bit_BMI2);
  bool avx512 = avx2 && has_all(saved, SAVES_ZMM) &&
                has_all(extended, bit_AVX512F | bit_AVX512BW | bit_AVX512VL);

  unsigned features = CPU_LITTLE_ENDIAN;
  if (avx2) features |= CPU_AVX2;
  if (avx512) features |= CPU_AVX512;
  if (sse4 && (extended & bit_SHA)) features |= CPU_SHANI;
  if (sse4 && (basic & bit_PCLMUL)) features |= CPU_CLMUL;
  return (cpu_info){features,
                    vendor == signature_AMD_ebx ? amd_core(signature, features) : CORE_INTEL};
}

#elif HAS_ARM_KERNELS
#ifdef __linux__
#include <sys/auxv.h>
#endif

static bool has_crypto_extension(void) {
#if defined(__linux__)
  unsigned long wanted = HWCAP_PMULL | HWCAP_SHA1 | HWCAP_SHA2;
  return (getauxval(AT_HWCAP) & wanted) == wanted;
#elif defined(__APPLE__)
  return true;
#else
  return false;
#endif
}

cpu_info detect_cpu(void) {
  return (cpu_info){
      CPU_LITTLE_ENDIAN | CPU_NEON | (has_crypto_extension() ? CPU_ARMV8 | CPU_CLMUL : 0),
      CORE_OTHER};
}

#else
cpu_info detect_cpu(void) { return (cpu_info){IS_BIG_ENDIAN ? 0 : CPU_LITTLE_ENDIAN, CORE_OTHER}; }
#endif
