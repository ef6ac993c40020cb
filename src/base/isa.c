#include "base/isa.h"

const char *isa_name(Isa isa) {
  static const char *const names[ISA_COUNT] = {"generic", "avx2", "avx512"};
  return names[isa];
}

int isa_lanes(Isa isa) {
  static const int lanes[ISA_COUNT] = {ISA_LANES_generic, ISA_LANES_avx2, ISA_LANES_avx512};
  return lanes[isa];
}

bool isa_supported(Isa isa) {
#if defined(__x86_64__) && !defined(GENERIC_ONLY)
  if (isa == ISA_AVX2) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (isa == ISA_AVX512)
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
#endif
  return isa == ISA_GENERIC;
}

Isa isa_best(void) {
  Isa best = ISA_GENERIC;
  for (Isa isa = ISA_GENERIC; isa < ISA_COUNT; isa++)
    if (isa_supported(isa)) best = isa;
  return best;
}
