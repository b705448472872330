/* The likeliest alignment of the ancestors of two groups of aligned rows.
 *
 * Which of a group's columns its ancestor had is not known. Each row says which column may follow which, so the columns
 * form a graph, and any path through it is a possible ancestor. A step costs more the fewer rows take it. An insertion
 * in a few rows is therefore passed over for nothing, and so is a deletion that half of the rows have.
 *
 * Scores are in nats.
 */
#ifndef ALIGNSMITH_ANCESTORS_H
#define ALIGNSMITH_ANCESTORS_H

#include <stddef.h>
#include <stdint.h>

#include "../sumproduct/sumproduct.h"

typedef struct {
    const int32_t *positions; /* rows by columns; negative at a gap */
    const float *weights;     /* how much each row says of the ancestor */
    const float *vectors;     /* columns by `dimensions`: the odds of pairing two columns are their dot product */
    int rows, columns;
} Ancestor;

typedef struct {
    Ancestor first, second;
    int dimensions;       /* a multiple of 4 */
    const int32_t *band;  /* for each column of the first, the range of the second's columns that it may meet */
    const Entry *bonuses; /* added to the log-odds of their cells */
    size_t bonus_count;
    float shift;              /* added to the log-odds of every cell */
    float open[2], extend[2]; /* the costs of the two gap pieces */
    float overhang;           /* the cost of each end of either ancestor that is left out */
    float rarity;             /* a step costs this times ln(the weight of the commonest step from its column / its own) */
} Ancestors;

/* Sets, for each column of the first ancestor, its partner in the second or -1. */
int align_ancestors(const Ancestors *problem, int32_t *partners);

#endif
