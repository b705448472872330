/* The local alignment kernel of many queries against many targets, one target to a vector lane. */
#ifndef ALIGNSMITH_SCAN_H
#define ALIGNSMITH_SCAN_H

#include <stddef.h>
#include <stdint.h>

#include "dispatch.h"

typedef struct {
    const uint8_t *codes;
    const int64_t *starts;
    size_t count;
} Sequences;

typedef struct {
    const float *table; /* e^(beta * score), letters by letters */
    int letters;
    double open, extend; /* e^(-beta * cost), with 0 < extend and open <= extend */
} Weights;

/* sums[q * targets->count + t] is K - 1. It is unscaled: nothing that underflows matters beside the 1 of a fresh
 * start, and a K past 1e38 gives infinity or NaN. Targets of like length should be neighbours. */
DECLARE_KERNEL(scan, const Weights *weights, const Sequences *queries, const Sequences *targets, float *sums);

static inline int scan(int level, const Weights *weights, const Sequences *queries, const Sequences *targets,
                       float *sums) {
    return KERNEL(scan, level)(weights, queries, targets, sums);
}

#endif
