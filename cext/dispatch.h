/* A kernel in a *.simd.c file exists once for each instruction set; these macros name and choose the copies. */
#ifndef ALIGNSMITH_DISPATCH_H
#define ALIGNSMITH_DISPATCH_H

#include "interrupt.h"

#define JOIN_(a, b) a##_##b
#define JOIN(a, b) JOIN_(a, b)
#define FOR_ISA(name) JOIN(name, ISA)

#define DECLARE_KERNEL(name, ...)     \
    int name##_baseline(__VA_ARGS__); \
    int name##_avx2(__VA_ARGS__);     \
    int name##_avx512(__VA_ARGS__)

enum { LEVEL_BASELINE, LEVEL_AVX2, LEVEL_AVX512 };

/* `level` comes from alignsmith.core.simd.level(). */
#if WIDE_SETS
#define KERNEL(name, level) \
    ((level) == LEVEL_AVX512 ? name##_avx512 : (level) == LEVEL_AVX2 ? name##_avx2 : name##_baseline)
static inline int best_level(void) {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return LEVEL_BASELINE;
    const int has_avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                           __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
    return has_avx512 ? LEVEL_AVX512 : LEVEL_AVX2;
}
#else
#define KERNEL(name, level) name##_baseline
static inline int best_level(void) { return LEVEL_BASELINE; }
#endif

/* The modes of alignment. */
enum { GLOBAL, SEMIGLOBAL, LOCAL };

/* What a kernel returns. After INTERRUPTED, a Python exception is set: see interrupt.h. */
enum { DONE, NO_MEMORY, OUT_OF_RANGE, INTERRUPTED };

#endif
