/* The posteriors of sumproduct.h's model, summed over only the alignments that keep near some anchors.
 *
 * The corridor follows each anchor at a distance of REACH. Between two anchors it holds every cell within DETOUR of the
 * diagonals from the one to the other, and beyond the outer anchors every cell. Only models whose overhangs have their
 * own cost are handled.
 */
#ifndef ALIGNSMITH_CORRIDOR_H
#define ALIGNSMITH_CORRIDOR_H

#include "../sumproduct/sumproduct.h"
#include "anchors.h"

/* Memory that only grows, and what it was last filled for. */
typedef struct {
    void *data;
    size_t size;
    const void *owner;
    int length;
} Store;

/* Memory to be reused from pair to pair under one model. It starts zeroed, and the caller frees each `data`. */
typedef struct {
    Store query, target, bounds, cells, entries;
    size_t entry_count;
} Corridor;

/* Leaves the posteriors above the model's floor in `corridor->entries`, last row first.
 *
 * The numbers are floats, rescaled every four rows. OUT_OF_RANGE says that the forward and the backward total differ,
 * as they do if numbers were lost, or that the corridor is too large to pay: sum_product must then do the pair. */
DECLARE_KERNEL(corridor_posteriors, const Model *model, const Side *query, const Side *target, const Match *anchors,
               int anchor_count, Corridor *corridor);

static inline int corridor_posteriors(int level, const Model *model, const Side *query, const Side *target,
                                      const Match *anchors, int anchor_count, Corridor *corridor) {
    return KERNEL(corridor_posteriors, level)(model, query, target, anchors, anchor_count, corridor);
}

#endif
