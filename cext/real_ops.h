/* The operations of real.h for one precision. */
#define OP(name) JOIN(name, REALS)

typedef REAL REALS __attribute__((vector_size(VECTOR_BYTES)));
typedef WHOLE OP(Mask) __attribute__((vector_size(VECTOR_BYTES)));

INLINE REALS OP(vmax)(REALS a, REALS b) {
#ifdef X86
    return INTRINSIC(max)(a, b);
#else
    return SELECT((OP(Mask))(a > b), a, b);
#endif
}

INLINE REALS OP(vmin)(REALS a, REALS b) {
#ifdef X86
    return INTRINSIC(min)(a, b);
#else
    return SELECT((OP(Mask))(a < b), a, b);
#endif
}

/* a * b + c, rounded once where the instruction set can. */
INLINE REALS OP(fused)(REALS a, REALS b, REALS c) {
#ifdef X86
    return INTRINSIC(fmadd)(a, b, c);
#else
    return a * b + c;
#endif
}

/* Bit l is set where lane l of a is greater than that of b. */
INLINE unsigned OP(lanes_above)(REALS a, REALS b) {
#if VECTOR_BYTES == 64
    return JOIN(INTRINSIC(cmp), mask)(a, b, _CMP_GT_OQ);
#elif defined X86
    return INTRINSIC(movemask)((REALS)(a > b));
#else
    unsigned bits = 0;
    for (int l = 0; l < REAL_LANES; l++) bits |= (unsigned)(a[l] > b[l]) << l;
    return bits;
#endif
}

/* e^x to about the last digit; 0 below the range of normal numbers and infinite above it. */
INLINE REALS OP(vexp)(REALS x) {
    const REALS zero = {0};
    /* Adding this rounds to a whole number k, and leaves the exponent field of 2^k in the lowest bits. */
    const REALS rounder = zero + (REAL)(3LL << (FRACTION_BITS - 1)) + EXPONENT_BIAS;
    x = OP(vmin)(OP(vmax)(x, zero - (REAL)(EXPONENT_BIAS * M_LN2)), zero + (REAL)((EXPONENT_BIAS + 1) * M_LN2));
    REALS exponent = OP(fused)(x, zero + (REAL)M_LOG2E, rounder);
    REALS twos = exponent - rounder;
    /* x - k ln 2, with ln 2 in two parts so that the first product is exact. Its Taylor series follows. */
    x = OP(fused)(twos, zero - (REAL)0.693359375, x);
    x = OP(fused)(twos, zero + (REAL)2.121944400546905827679e-4, x);
    double factorial = 1;
#pragma GCC unroll 12
    for (int k = 2; k <= EXP_TERMS; k++) factorial *= k;
    REALS series = zero + (REAL)(1 / factorial);
#pragma GCC unroll 12
    for (int k = EXP_TERMS; k > 0; k--) {
        factorial /= k;
        series = OP(fused)(series, x, zero + (REAL)(1 / factorial));
    }
    return series * (REALS)((OP(Mask))exponent << FRACTION_BITS);
}

/* Lane l of the result is lane l - by of v, or lane l of `fill` where there is none. `by` is a constant. */
INLINE REALS OP(shifted)(REALS v, const int by, REALS fill) {
#ifdef __clang__
#pragma GCC unroll 16
    for (int l = 0; l < REAL_LANES; l++)
        if (l - by >= 0 && l - by < REAL_LANES) fill[l] = v[l - by];
    return fill;
#else
    const OP(Mask) lanes = {JOIN(COUNT_TO, REAL_LANES)};
    const OP(Mask) from = lanes - by;
    return __builtin_shuffle(v, fill, SELECT((from >= 0) & (from < REAL_LANES), from, lanes + REAL_LANES));
#endif
}

INLINE REAL OP(lane_sum)(REALS v) {
#define STEP(by) v += OP(shifted)(v, -by, v)
    FOR_POWERS_UNDER(REAL_LANES, STEP);
#undef STEP
    return v[0];
}

INLINE REAL OP(lane_max)(REALS v) {
#define STEP(by) v = OP(vmax)(v, OP(shifted)(v, -by, v))
    FOR_POWERS_UNDER(REAL_LANES, STEP);
#undef STEP
    return v[0];
}

#undef OP
#undef REAL
#undef REALS
#undef WHOLE
#undef REAL_LANES
#undef INTRINSIC
#undef FRACTION_BITS
#undef EXPONENT_BIAS
#undef EXP_TERMS
