// What shapes the AVX-512 kernels. The baseline build shares it, and so tests the same source.
#define HAS_ROTATE
#define HAS_BIT_SELECT
#define HAS_TERNARY_LOGIC
#define HAS_32_REGISTERS
