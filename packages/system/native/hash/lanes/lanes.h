// The one source of all lane kernels. A file under kernels/ includes it once, after it defines:
//
//   VECTOR_BYTES        16, 32 or 64
//   WITH_SUFFIX(name)   the name of a kernel
//   LANE_TARGET         the attribute that enables the instructions
//   VECTOR_CONSTRAINT   a vector register in inline assembly, or else IS_EMULATED
//   LOGIC               optional: a faster way to a function of three bits
//   HAS_…               what the instruction set is good at

// clang-format off
#include "vector.h"
#include "transpose.h"
#include "md5.h"
#include "sha1.h"
#include "sha2.h"
#include "keccak.h"
#include "blake.h"
// clang-format on
