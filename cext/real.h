/* Vectors of floats and of doubles, with operations that work on either. */
#ifndef ALIGNSMITH_REAL_H
#define ALIGNSMITH_REAL_H

#include <math.h>

#include "vector.h"

#if VECTOR_BYTES == 64
#define FLOAT_LANES 16
#define DOUBLE_LANES 8
#elif VECTOR_BYTES == 32
#define FLOAT_LANES 8
#define DOUBLE_LANES 4
#else
#define FLOAT_LANES 4
#define DOUBLE_LANES 2
#endif

#define COUNT_TO_2 0, 1
#define COUNT_TO_4 COUNT_TO_2, 2, 3
#define COUNT_TO_8 COUNT_TO_4, 4, 5, 6, 7
#define COUNT_TO_16 COUNT_TO_8, 8, 9, 10, 11, 12, 13, 14, 15

/* Runs step(1), step(2), step(4) and so on below `lanes`.
 * Written out, because a shuffle is one instruction only if its pattern is a constant before loops are unrolled. */
#define FOR_POWERS_UNDER(lanes, step) \
    do {                              \
        step(1);                      \
        if (lanes > 2) step(2);       \
        if (lanes > 4) step(4);       \
        if (lanes > 8) step(8);       \
    } while (0)

#define REAL float
#define REALS Floats
#define WHOLE int32_t
#define REAL_LANES FLOAT_LANES
#define INTRINSIC(op) X86(op##_ps)
#define FRACTION_BITS 23
#define EXPONENT_BIAS 127
#define EXP_TERMS 6
#include "real_ops.h"

#define REAL double
#define REALS Doubles
#define WHOLE int64_t
#define REAL_LANES DOUBLE_LANES
#define INTRINSIC(op) X86(op##_pd)
#define FRACTION_BITS 52
#define EXPONENT_BIAS 1023
#define EXP_TERMS 12
#include "real_ops.h"

/* e^x within 2e-7 (1 + |x|) of its size. With AVX-512 it takes eight operations, for vexp's thirteen. */
INLINE Floats quick_exp_Floats(Floats x) {
#if VECTOR_BYTES == 64
    /* The polynomial of least relative error for 2^f on [0, 1] that is 1 at 0. */
    const float terms[] = {0.0018671305f, 0.00901702942f, 0.0557999138f, 0.24016445f, 0.693151312f, 1};
    Floats twos = x * (float)M_LOG2E;
    Floats series = terms[0] - (Floats){0};
    Floats fraction = _mm512_reduce_ps(twos, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
#pragma GCC unroll 5
    for (int k = 1; k < 6; k++) series = fused_Floats(series, fraction, terms[k] - (Floats){0});
    return _mm512_scalef_ps(series, twos);
#else
    return vexp_Floats(x);
#endif
}
#define quick_exp_Doubles vexp_Doubles

/* The operations under names that take vectors of either precision. */
#define EITHER(op, v) _Generic((v), Floats: op##_Floats, Doubles: op##_Doubles)
#define vmax(a, b) EITHER(vmax, a)(a, b)
#define fused(a, b, c) EITHER(fused, a)(a, b, c)
#define vexp(v) EITHER(vexp, v)(v)
#define quick_exp(v) EITHER(quick_exp, v)(v)
#define shifted(v, by, fill) EITHER(shifted, v)(v, by, fill)
#define lane_sum(v) EITHER(lane_sum, v)(v)
#define lane_max(v) EITHER(lane_max, v)(v)
#define lanes_above(a, b) EITHER(lanes_above, a)(a, b)

/* ln(e^a + e^b), from the series of 2 atanh z = ln((1 + z) / (1 - z)) with z at most 1/3. */
static __attribute__((noinline, unused)) Doubles log_add(Doubles a, Doubles b) {
    Doubles top = vmax(a, b);
    Doubles rest = vexp(-vmax(a - b, b - a));
    Doubles z = rest / (2 + rest);
    Doubles series = {0};
#pragma GCC unroll 14
    for (int k = 27; k > 0; k -= 2) series = fused(series, z * z, (Doubles){0} + 2.0 / k);
    return fused(series, z, top);
}

#endif
