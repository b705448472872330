/* Turns each lane's own run of numbers into vectors with one number from each lane. Included by sweep.h.
 *
 * A register is a row of 16-byte pieces, of K numbers each. K registers are loaded piece by piece, and log2(K)
 * rounds of interleaving transpose the K by K square in each piece.
 */
#define K SMALLER(W, 16 / (int)sizeof(T))

/* Numbers i to i + K of lanes 0, K, 2K and so on. */
INLINE Vec OWN(load_pieces)(const T *const *runs, size_t i) {
#define PIECE(g) _mm_loadu_si128((const __m128i *)(runs[g * K] + i))
#if W > 1 && VECTOR_BYTES == 64
    Register low = _mm512_inserti32x4(_mm512_castsi128_si512(PIECE(0)), PIECE(1), 1);
    return (Vec)_mm512_inserti32x4(_mm512_inserti32x4(low, PIECE(2), 2), PIECE(3), 3);
#elif W > 1 && VECTOR_BYTES == 32
    return (Vec)_mm256_inserti128_si256(_mm256_castsi128_si256(PIECE(0)), PIECE(1), 1);
#else
    Vec piece;
    memcpy(&piece, runs[0] + i, sizeof piece);
    return piece;
#endif
#undef PIECE
}

/* The low or the high halves of a's and b's pieces, number by number in turn. */
INLINE Vec OWN(interleave)(Vec a, Vec b, const int high) {
#if W > 1 && defined X86
#define UNPACK(type) \
    (Vec)(high ? X86(unpackhi_##type)((Register)a, (Register)b) : X86(unpacklo_##type)((Register)a, (Register)b))
    return K == 8 ? UNPACK(epi16) : K == 4 ? UNPACK(epi32) : UNPACK(epi64);
#undef UNPACK
#else
    Vec both;
#pragma GCC unroll 8
    for (int k = 0; k < K; k++) both[k] = (k % 2 ? b : a)[k / 2 + (high ? K / 2 : 0)];
    return both;
#endif
}

/* out[i][l] = runs[l][i] for i below `length`, a multiple of K. */
static void OWN(transpose)(Vec *restrict out, const T *const *runs, size_t length) {
    for (size_t i = 0; i < length; i += K) {
        Vec now[K], next[K];
#pragma GCC unroll 8
        for (int k = 0; k < K; k++) now[k] = OWN(load_pieces)(runs + k, i);
#pragma GCC unroll 3
        for (int done = 1; done < K; done *= 2) {
#pragma GCC unroll 8
            for (int k = 0; k < K; k++) next[k] = OWN(interleave)(now[k / 2], now[(k + K) / 2], k % 2);
#pragma GCC unroll 8
            for (int k = 0; k < K; k++) now[k] = next[k];
        }
#pragma GCC unroll 8
        for (int k = 0; k < K; k++) out[i + k] = now[k];
    }
}

#undef K
