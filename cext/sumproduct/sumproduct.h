/* Sums over all alignments of two sequences. An alignment is a set of residue pairs, counted once, and its weight is
 * e to the sum of these terms, each in nats:
 *
 *   a pair (i, j)             table[a_i, b_j] + features_i . features_j + BIAS_i + BIAS_j
 *   a break between pairs     LEAVE of both residues of the pair before it, and ENTER of both after it
 *   k residues left out       OPEN of the first of them + (k - 1) * extend, summed over the two pieces
 *   the first and last pair   START and FINISH of both residues or, with `shorter_pays`, the larger of the two
 *   no pair at all            `skip` of both sequences
 *
 * The residues of a profile are its columns. If they have an `occupancy`, each multiplies `extend` by its own.
 *
 * A count is the derivative of ln K by such a term, which is how often an alignment is expected to use it.
 */
#ifndef ALIGNSMITH_SUMPRODUCT_H
#define ALIGNSMITH_SUMPRODUCT_H

#include <stddef.h>
#include <stdint.h>

#include "dispatch.h"

/* The terms that each residue has. */
enum { BIAS, LEAVE, ENTER, OPEN_SHORT, OPEN_LONG, START, FINISH, TRACKS };

/* The arithmetics, in the order in which they are tried. */
enum { SINGLE_PRECISION, DOUBLE_PRECISION, LOGARITHMS };

enum { MAX_FEATURES = 1024 }; /* of a residue; those of a few rows are kept on the stack */

typedef enum {
    TOTAL,  /* ln K */
    SPARSE, /* also every posterior above `floor` */
    GIVEN,  /* also the posteriors of the given partners, and each residue's chance of being paired at all */
    COUNTS  /* also adds `weight` times every count to the gradients */
} Job;

/* What all pairs share. */
typedef struct {
    const double *table;
    int letters, features, shorter_pays, local;
    int one_piece;        /* promises that no long gap ever opens */
    int counted_features; /* `features`, or 0 if their gradient is not wanted */
    double extend[2], floor;
    double *table_gradient, *extend_gradient;
} Model;

/* One sequence's terms, and where its results go. */
typedef struct {
    const uint8_t *codes;
    const float *features;  /* by residue */
    const double *tracks;   /* by residue */
    const float *occupancy; /* by residue, from 0 to 1; NULL on both sides for all 1, as for counts */
    int length;
    double skip;
    float *paired;
    float *feature_gradient;
    double *track_gradient, *skip_gradient;
} Side;

typedef struct {
    int32_t i, j;
    float posterior;
} Entry;

/* The input and the results of one call. */
typedef struct {
    Side a, b;
    const int32_t *partner; /* for each residue of a, one of b or -1; may be NULL */
    const float *bonus;     /* added to the score of each residue with its partner; may be NULL */
    double weight;
    float *at_partner;
    double log_total;
    double backward_share; /* the backward total over the forward one; NAN if no backward pass was needed */
    int arithmetic;        /* in, the first to try; out, the one that was safe */
    Entry *entries;        /* last row first; valid until the workspace is used again */
    size_t entry_count;
} Pair;

/* Memory to be reused from pair to pair. It starts zeroed. */
typedef struct {
    void *memory;
    size_t size;
    Entry *entries;
    size_t entry_room;
} Workspace;

/* Do the job for one pair, and return a status. */
DECLARE_KERNEL(sum_product, const Model *model, Pair *pair, Job job, Workspace *space);

static inline int sum_product(int level, const Model *model, Pair *pair, Job job, Workspace *space) {
    return KERNEL(sum_product, level)(model, pair, job, space);
}

#endif
