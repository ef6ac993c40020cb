/* Instruction sets. Every *_simd.c file is compiled once per set, and the set is picked at run
 * time, so that one binary is both tuned and portable. */
#pragma once
#include <stdbool.h>

typedef enum { ISA_GENERIC, ISA_AVX2, ISA_AVX512, ISA_COUNT } Isa;

const char *isa_name(Isa isa);
/* Doubles per vector. */
int isa_lanes(Isa isa);
bool isa_supported(Isa isa);
/* The widest set that this CPU runs. */
Isa isa_best(void);

/* ISA_DECLARE declares the variants of a symbol that a *_simd.c file defines as ISA_SYMBOL(name);
 * ISA_SELECT picks one. */
#if defined(__x86_64__) && !defined(GENERIC_ONLY)
#define ISA_DECLARE(type, name) extern const type name##_generic, name##_avx2, name##_avx512
#define ISA_SELECT(name, isa)                                                                      \
  ((isa) == ISA_AVX512 ? &name##_avx512 : (isa) == ISA_AVX2 ? &name##_avx2 : &name##_generic)
#else
#define ISA_DECLARE(type, name) extern const type name##_generic
#define ISA_SELECT(name, isa) ((void)(isa), &name##_generic)
#endif

#ifndef ISA_SUFFIX
#define ISA_SUFFIX generic
#endif
#define ISA_PASTE(name, suffix) name##_##suffix
#define ISA_EXPAND(name, suffix) ISA_PASTE(name, suffix)
#define ISA_SYMBOL(name) ISA_EXPAND(name, ISA_SUFFIX)

/* The generic kernels work at any width; the tests build them with 8 lanes to run the AVX-512
 * layout on CPUs that lack it. */
#ifndef GENERIC_LANES
#define GENERIC_LANES 2
#endif
#define ISA_LANES_generic GENERIC_LANES
#define ISA_LANES_avx2 4
#define ISA_LANES_avx512 8
enum { MAX_LANES = 8 };
