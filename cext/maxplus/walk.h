/* Traceback, and with it the tie rule. Walking back from the end, a pair comes before a query residue alone, and
 * that before a target residue alone; a gap closes as soon as it can, and a local alignment stops as soon as it can.
 */
#ifndef ALIGNSMITH_WALK_H
#define ALIGNSMITH_WALK_H

#include "maxplus.h"
#include "vector.h"

/* What the sweep records in a cell. The two EXTENDS bits speak of the gap step that leaves the cell. */
enum {
    F_OVER_D = 1,   /* F > D */
    E_OVER_D = 2,   /* E > D */
    E_BEST = 4,     /* E > max(D, F) */
    E_EXTENDS = 8,  /* the next column's E extends this one's */
    F_EXTENDS = 16, /* the next row's F extends this one's */
    EMPTY = 32,     /* H is 0, so a local alignment starts after this cell */
};

typedef struct {
    int32_t i, j;
    uint8_t last; /* the step taken last, which leaves cell (i, j); 0 once a local alignment has stopped */
    uint8_t *out;
} Walk;

/* The step that arrives in a cell with these bits, given the step that leaves it; 0 to stop. */
INLINE uint8_t step_before(uint8_t last, uint8_t bits) {
    uint8_t not_e = bits & F_OVER_D ? QUERY_ALONE : PAIR;
    if (last == PAIR) return bits & EMPTY ? 0 : bits & E_BEST ? TARGET_ALONE : not_e;
    if (last == TARGET_ALONE) return bits & E_EXTENDS ? TARGET_ALONE : not_e;
    return bits & F_EXTENDS ? QUERY_ALONE : bits & E_OVER_D ? TARGET_ALONE : PAIR;
}

/* Prepend the steps for so many unpaired residues of each sequence. */
static void overhang(Walk *walk, int query, int target) {
    walk->out -= query;
    memset(walk->out, QUERY_ALONE, query);
    walk->out -= target;
    memset(walk->out, TARGET_ALONE, target);
}

/* A walk at the lane's end cell, after any overhang beyond it. */
static Walk start_walk(const Lane *lane, int mode) {
    Walk walk = {lane->query_to, lane->target_to, PAIR, lane->path};
    if (mode != LOCAL) overhang(&walk, lane->m - walk.i, lane->n - walk.j);
    return walk;
}

/* Walk all lanes back to column `before`. They take turns, so that their cache misses overlap. */
static void walk_block(Walk *walks, int count, const uint8_t *trace, size_t lanes, size_t m, int before) {
    for (int moving = 1; moving;) {
        moving = 0;
        for (int l = 0; l < count; l++) {
            Walk *walk = walks + l;
            if (!walk->last || !walk->i || walk->j <= before) continue;
            uint8_t step = step_before(walk->last, trace[((walk->j - 1 - before) * m + walk->i - 1) * lanes + l]);
            walk->last = step;
            if (!step) continue;
            *--walk->out = step;
            walk->i -= step == TARGET_ALONE ? 0 : 1;
            walk->j -= step == QUERY_ALONE ? 0 : 1;
            moving = 1;
        }
    }
}

/* Add any overhang at the start, and give the lane its path and ranges. */
static void end_walk(Walk *walk, Lane *lane, int mode) {
    if (mode == LOCAL) {
        lane->query_from = walk->i;
        lane->target_from = walk->j;
    } else {
        overhang(walk, walk->i, walk->j);
        lane->query_from = 0;
        lane->target_from = 0;
        lane->query_to = lane->m;
        lane->target_to = lane->n;
    }
    lane->steps = (int32_t)(lane->path - walk->out);
    lane->path = walk->out;
}

#endif
