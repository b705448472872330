/* Tries each pair in scaled floats, then scaled doubles, then logarithms, which hold any weight. */
#include "sumproduct.h"

#include <float.h>

#include "real.h"

#define NEVER (-1e30)                  /* stands for ln 0 */
#define DRIFT 0x1p20                   /* how large a row's numbers may grow before it is rescaled */
#define DOWNWARD_DRIFT 0x1p-8          /* and how small its largest may become */
#define BLOCK_BYTES ((size_t)16 << 20) /* past this, forward rows are kept a block at a time and computed twice */

enum {
    TILE = 8,        /* rows whose pair weights are computed together */
    ROW_STRIDE = 8,  /* TRACKS, rounded up to a power of two */
    CARRY_STEPS = 4, /* log2 of the most lanes in a vector */
    MARK_BITS = 64,  /* in the word that marks the posteriors above the floor */
};

/* For counts, the forward pass keeps each cell's x sum and y sum of both pieces. */
enum { KEPT_X = 0, KEPT_Y = 2, KEPT_SUMS = 4 };

/* The ways in which a gap is carried across lanes. */
enum { LEFTWARD = -1, RIGHTWARD = 1 };

typedef enum { FORWARD_ONLY, BOTH_WAYS } Directions;

/* ln(e^a + e^b) */
static inline double scalar_log_add(double a, double b) {
    return a == b ? a + M_LN2 : LARGER(a, b) + log1p(exp(-fabs(a - b)));
}

/* The residue that is owed the count which a cell of this residue finds for a track. */
static inline int owner_of(int track, int residue) {
    return track >= ENTER && track <= OPEN_LONG ? residue + 1 : residue;
}

#define ARITHMETIC floats
#define T float
#define Vec Floats
#define SCALED 1
#define SMALLEST FLT_MIN
#define TOLERANCE 1e-4
#include "passes.h"

#define ARITHMETIC doubles
#define T double
#define Vec Doubles
#define SCALED 1
#define SMALLEST DBL_MIN
#define TOLERANCE 1e-9
#include "passes.h"

#define ARITHMETIC logarithms
#define T double
#define Vec Doubles
#define SCALED 0
#define SMALLEST DBL_MIN
#define TOLERANCE 0
#include "passes.h"

typedef int Passes(const Model *model, Pair *pair, Job job, Directions directions, Workspace *space);
static Passes *const PASSES[] = {passes_floats, passes_doubles, passes_logarithms};

/* Try each arithmetic from `pair->arithmetic` on, and leave that at the first which is safe. */
static int try_in_turn(const Model *model, Pair *pair, Job job, Workspace *space) {
    for (; pair->arithmetic <= LOGARITHMS; pair->arithmetic++) {
        Passes *passes = PASSES[pair->arithmetic];
        int status = OUT_OF_RANGE;
        if (job == TOTAL && (model->local || pair->arithmetic == LOGARITHMS))
            status = passes(model, pair, job, FORWARD_ONLY, space);
        if (status == OUT_OF_RANGE) status = passes(model, pair, job, BOTH_WAYS, space);
        if (status != OUT_OF_RANGE) return status;
    }
    return OUT_OF_RANGE;
}

int FOR_ISA(sum_product)(const Model *model, Pair *pair, Job job, Workspace *space) {
    const double log_no_pairs = pair->a.skip + pair->b.skip;
    int status = DONE;
    pair->log_total = log_no_pairs;
    pair->backward_share = 1;
    pair->entry_count = 0;
    if (pair->a.length && pair->b.length) {
        unsigned modes = flush_denormals();
        status = try_in_turn(model, pair, job, space);
        restore_denormals(modes);
    }
    if (job == COUNTS && status == DONE) {
        double no_pairs_count = pair->weight * exp(log_no_pairs - pair->log_total);
        *pair->a.skip_gradient += no_pairs_count;
        *pair->b.skip_gradient += no_pairs_count;
    }
    return status;
}
