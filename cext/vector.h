/* What the vector kernels share: the register size, scratch memory, and the few operations that C's vector
 * extensions lack. */
#ifndef ALIGNSMITH_VECTOR_H
#define ALIGNSMITH_VECTOR_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "dispatch.h"

/* The header of all the wide sets takes half a second to read, so the baseline does without it. */
#if defined __AVX2__
#include <immintrin.h>
#elif defined __SSE2__
#include <emmintrin.h>
#endif

/* X86(op) names an intrinsic of this build's register size. */
#if defined __AVX512BW__
#define VECTOR_BYTES 64
#define X86(op) _mm512_##op
typedef __m512i Register;
#elif defined __AVX2__
#define VECTOR_BYTES 32
#define X86(op) _mm256_##op
typedef __m256i Register;
#else
#define VECTOR_BYTES 16
#endif

#define INLINE static inline __attribute__((always_inline))
#define LARGER(a, b) ((a) > (b) ? (a) : (b))
#define SMALLER(a, b) ((a) < (b) ? (a) : (b))

/* Lane by lane, a where the comparison's result `mask` is set and otherwise b. */
#define SELECT(mask, a, b) ((__typeof__(a))(((mask) & (__typeof__(mask))(a)) | (~(mask) & (__typeof__(mask))(b))))

enum { CACHE_LINE = 64 };

/* `size` rounded up to a multiple of `unit`. */
INLINE size_t round_up(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }

/* Aligned memory that only ever grows. Growing does not keep the contents. */
typedef struct {
    void *data;
    size_t size;
} Scratch;

/* At least `size` bytes of the scratch memory, or NULL. It grows by an eighth more, so that it seldom has to. */
static inline void *reserve(Scratch *scratch, size_t size) {
    if (size > scratch->size || !scratch->data) {
        free(scratch->data);
        scratch->size = round_up(size + size / 8 + 1, CACHE_LINE);
        scratch->data = aligned_alloc(CACHE_LINE, scratch->size);
    }
    return scratch->data;
}

/* Denormal numbers are a hundred times slower on x86, and the kernels bound what flushing them loses. */
#if defined __SSE2__
enum { FLUSH_TO_ZERO = 0x8000, DENORMALS_ARE_ZERO = 0x40 };
static inline unsigned flush_denormals(void) {
    unsigned before = _mm_getcsr();
    _mm_setcsr(before | FLUSH_TO_ZERO | DENORMALS_ARE_ZERO);
    return before;
}
static inline void restore_denormals(unsigned before) { _mm_setcsr(before); }
#else
static inline unsigned flush_denormals(void) { return 0; }
static inline void restore_denormals(unsigned before) { (void)before; }
#endif

#endif
