/* A kernel in a *.simd.c file exists once for each instruction set; these macros name and choose the copies. */
#ifndef ALIGNSMITH_DISPATCH_H
#define ALIGNSMITH_DISPATCH_H

#define JOIN_(a, b) a##_##b
#define JOIN(a, b) JOIN_(a, b)
#define FOR_ISA(name) JOIN(name, ISA)

#define DECLARE_KERNEL(name, ...) \
    int name##_baseline(__VA_ARGS__), name##_avx2(__VA_ARGS__), name##_avx512(__VA_ARGS__)

/* `level` comes from alignsmith.core.simd.level(). */
#if WIDE_SETS
#define KERNEL(name, level) ((level) == 2 ? name##_avx512 : (level) == 1 ? name##_avx2 : name##_baseline)
static inline int best_level(void) {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
    return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"));
}
#else
#define KERNEL(name, level) ((void)(level), name##_baseline)
static inline int best_level(void) { return 0; }
#endif

enum { GLOBAL, SEMIGLOBAL, LOCAL };

/* What a kernel returns. After INTERRUPTED, a Python exception is set: see interrupt.h. */
enum { DONE, NO_MEMORY, OUT_OF_RANGE, INTERRUPTED };

#endif
