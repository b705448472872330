/* One row of the max-plus recurrence, with its ties: the predecessors that reach each state's score. */
#ifndef ALIGNSMITH_TIES_H
#define ALIGNSMITH_TIES_H

#include "counting.h"

enum { PAIRED, A_ALONE, B_ALONE, STATES };

enum { ALL_STATES = (1 << STATES) - 1 }; /* a bit for each state */

/* Bit STATES * s + p: state s follows state p. */
typedef uint16_t Ties;
enum {
    STARTS = 1 << 9, /* alignments start in the paired state */
    ENDS = 1 << 10,  /* local alignments end in the paired state, and none goes on from it */
    LIVE = 1 << 11   /* shifted by a state: it leads to an optimal end */
};

#define IMPOSSIBLE (INT64_MIN / 2)

static inline int64_t larger(int64_t x, int64_t y) { return x > y ? x : y; }

/* The best of three predecessors, and a bit for each that reaches it. */
static inline int64_t choose(int64_t paired, int64_t a_alone, int64_t b_alone, int64_t *best) {
    *best = larger(larger(paired, a_alone), b_alone);
    return (paired == *best ? 1 << PAIRED : 0) | (a_alone == *best ? 1 << A_ALONE : 0) |
           (b_alone == *best ? 1 << B_ALONE : 0);
}

/* Fills row i: n + 1 scores for each state in turn, and n + 1 ties. `against[j]` scores a[i] with b[j], and
 * `best` becomes the row's best paired score past the border. */
DECLARE_KERNEL(score_row, const Pair *pair, ptrdiff_t i, const int64_t *against, const int64_t *above, int64_t *row,
               Ties *ties, int64_t *best);

#endif
