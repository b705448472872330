/* Counts of co-optimal alignments under the exact three-state affine model. */
#ifndef ALIGNSMITH_COUNTING_H
#define ALIGNSMITH_COUNTING_H

#include <stddef.h>
#include <stdint.h>

#include "dispatch.h"

/* OUT_OF_RANGE results unless (m + n + 1) times the largest score or cost is under 2^61. */
typedef struct {
    const uint8_t *a, *b;
    ptrdiff_t m, n;
    const int64_t *table;
    ptrdiff_t letters;
    int64_t gap_open, gap_extend;
    int mode, level;
} Pair;

/* value * 2^exponent: exact up to 2^53, and with no upper bound. */
typedef struct {
    double value;
    int64_t exponent;
} Count;

/* A column that ends in cell (i, j). Kind 0 pairs a[i] with b[j], 1 holds a[i] alone and 2 holds b[j] alone. */
typedef struct {
    int32_t i, j, kind;
    double log_count;
} Column;

/* The number of optimal alignments, in memory linear in n. */
int count_alignments(const Pair *pair, Count *total);

/* Every column of an optimal alignment, with the logarithm of the number that hold it, last cell first.
 * Takes two bytes a cell and stops when *column_count exceeds `limit`. The caller frees *columns in any case. */
int count_columns(const Pair *pair, ptrdiff_t limit, Column **columns, ptrdiff_t *column_count);

#endif
