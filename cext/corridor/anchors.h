/* A quick survey of a pair: the best chain of gapless matches, and the sure parts of it, which are called anchors.
 *
 * Scores are in half-bits, as in BLOSUM62.
 */
#ifndef ALIGNSMITH_ANCHORS_H
#define ALIGNSMITH_ANCHORS_H

#include <stddef.h>
#include <stdint.h>

#include "dispatch.h"

enum {
    MOST_PROBE_SCORE = 30, /* no entry of the table may be larger in size, so that 16 bits hold the scan's sums */
    MOST_MATCHES = 1024    /* only so many of a pair's best matches are chained */
};

/* Residues i to i + length of the query, paired with those from j of the target. */
typedef struct {
    int32_t i, j, length, score;
} Match;

typedef struct {
    const int16_t *table; /* letters by letters */
    int letters;
    const uint8_t *query, *target;
    int m, n;
} Probe;

/* Memory to be reused from pair to pair. It starts zeroed, and the caller frees `profile`. */
typedef struct {
    void *profile;
    size_t profile_size;
    const uint8_t *profiled; /* the target whose scores `profile` holds */
    int profiled_length;
    Match matches[2 * MOST_MATCHES];
    int count;
} Matches;

typedef struct {
    int32_t score;
    int32_t query_from, query_to, target_from, target_to;
} Chain;

/* Leaves the best gapless matches in `found`, best first. */
DECLARE_KERNEL(find_matches, const Probe *probe, Matches *found);

/* Chains the matches in `found`, and replaces them by the anchors, from left to right. An anchor's score is what
 * the chain would lose without its match. */
Chain chain_matches(const Probe *probe, Matches *found);

/* The score that the best gapless match of two unrelated sequences of these lengths is expected to have. */
double chance_score(double m, double n);

static inline int find_matches(int level, const Probe *probe, Matches *found) {
    return KERNEL(find_matches, level)(probe, found);
}

#endif
