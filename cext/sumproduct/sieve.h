/* The filter of a search: a rough local score of many position-specific queries against many targets, in bytes.
 *
 * For query position i and target position j, with every result cut to 0..255:
 *
 *   M[i, j] = H[i-1, j-1] + score(i, j)
 *   G[i, j] = max(O[i-1, j], O[i, j-1]) + extend      one state for gaps of either kind
 *   O[i, j] = max(G[i, j], M[i, j] + open[i])
 *   H[i, j] = max(M[i, j], G[i, j])
 *
 * `open` and `extend` are not positive.
 * The result is the greatest M. At 255 it has overflowed, which a filter may take as a pass.
 */
#ifndef ALIGNSMITH_SIEVE_H
#define ALIGNSMITH_SIEVE_H

#include "scan.h"

enum { NIBBLES = 16 }; /* the values of half a byte */

/* A query position. A target's residue is a byte, and scores low[byte % 16] + high[byte / 16], modulo 256. */
typedef struct {
    int8_t low[NIBBLES], high[NIBBLES];
    int8_t open[NIBBLES];   /* one number, repeated so that a plain load spreads it over a vector */
    int8_t extend[NIBBLES]; /* the same; only that of a query's first position is read */
} Position;

typedef struct {
    const Position *positions;
    const int64_t *starts;
    size_t count;
} Probes;

/* scores[q * targets->count + t] is the result for one pair. Targets of like length should be neighbours. */
DECLARE_KERNEL(sieve, const Probes *queries, const Sequences *targets, uint8_t *scores);

static inline int sieve(int level, const Probes *queries, const Sequences *targets, uint8_t *scores) {
    return KERNEL(sieve, level)(queries, targets, scores);
}

#endif
