/* Cuts lanes into batches and gives each the narrowest integers that are safe for it. */
#include <math.h>

#include "maxplus.h"
#include "vector.h"
#include "walk.h"

#define TRACE_BYTES ((size_t)48 << 20) /* past this, the trace is kept for one block of columns at a time */
#define WIDE_TRACE_CELLS 1e8           /* past this, even a block is too large for many lanes */
#define WIDE_LIMIT 9e18                /* under INT64_MAX by more than a double's rounding */

enum { ZERO_RUN = -1 };              /* the number of the run of zeros: see query_run in sweep.h */
enum { COLUMNS_BETWEEN_POLLS = 16 }; /* a short column is too little work to ask about Ctrl-C after each */

/* How a column's scores are found: from a table for each target letter, from a table for each target position, or
 * from each lane's own table for its query. */
typedef enum { ONE_PAIR, ONE_QUERY, MIXED } Layout;

/* The lanes that share one vector. */
typedef struct {
    Lane *lanes;
    int count;
    int settled; /* how many lanes have reached the end of their target */
    int m, n;    /* the longest query and target */
    int letters, mode;
    int reopen;        /* no lane opens a gap for less than it extends one */
    int profile_ready; /* the last round left a profile of these targets */
    Job job;
    Layout layout;
} Batch;

typedef struct {
    Scratch rows, states, profile, trace;
} Workspace;

/* A number of rows, rounded up to what a transposition takes at once. */
INLINE size_t padded(size_t rows) { return round_up(rows, 8); }

/* As many columns as TRACE_BYTES holds, or more if that makes trace and checkpoints smaller together. */
static size_t columns_in_block(size_t m, size_t n, size_t lanes, size_t bytes) {
    size_t fitting = TRACE_BYTES / (m * lanes + 1);
    size_t balanced = (size_t)sqrt(2.0 * bytes * n);
    return SMALLER(n, LARGER(fitting, balanced)) + 1;
}

#define T int16_t
#define W (VECTOR_BYTES / 2)
#define WIDTH narrow
#if defined X86
#define LARGER_OF(a, b) (Vec) X86(max_epi16)((Register)a, (Register)b)
#elif defined __SSE2__
#define LARGER_OF(a, b) (Vec) _mm_max_epi16((__m128i)a, (__m128i)b)
#endif
#include "sweep.h"

#define T int32_t
#define W (VECTOR_BYTES / 4)
#define WIDTH middle
#if defined X86
#define LARGER_OF(a, b) (Vec) X86(max_epi32)((Register)a, (Register)b)
#endif
#include "sweep.h"

#define T int64_t
#define W (VECTOR_BYTES / 8)
#define WIDTH wide
#if VECTOR_BYTES == 64
#define LARGER_OF(a, b) (Vec) X86(max_epi64)((Register)a, (Register)b)
#endif
#include "sweep.h"

#define T int64_t
#define W 1
#define WIDTH single
#define LARGER_OF(a, b) ((Vec){LARGER(a[0], b[0])})
#include "sweep.h"

/* The kinds of sweep, fastest first, with the size that their numbers must stay under. */
static const struct {
    int (*sweep)(const Batch *, Workspace *);
    size_t lanes;
    double limit;
} KINDS[] = {{sweep_narrow, VECTOR_BYTES / 2, INT16_MAX},
             {sweep_middle, VECTOR_BYTES / 4, INT32_MAX},
             {sweep_wide, VECTOR_BYTES / 8, WIDE_LIMIT},
             {sweep_single, 1, WIDE_LIMIT}};
enum { NO_KIND = -1, SINGLE = 3 };

/* A bound on the size of every number in a sweep of m by n cells, positions included. */
static double magnitude(const Costs *costs, double m, double n, int mode) {
    double pairs = SMALLER(m, n);
    double step = LARGER(costs->open, costs->extend);
    double gaps = mode == GLOBAL ? m + n : mode == SEMIGLOBAL ? pairs : 0;
    double lowest = gaps * costs->extend + 4 * step - SMALLER(costs->lowest, 0);
    return LARGER(LARGER(m, n) + 1, LARGER(lowest, (pairs + 1) * costs->highest));
}

/* The first kind of sweep that can take as many of the next `count` lanes as it has room for, in every round. */
static int choose_kind(const Lane *lanes, size_t count, size_t stride, size_t rounds, int mode, Job job) {
    for (int kind = 0; kind <= SINGLE; kind++) {
        size_t taken = SMALLER(count, KINDS[kind].lanes);
        double m = 0;
        double n = lanes[taken - 1].n;
        double size = 0;
        for (size_t round = 0; round < rounds; round++)
            for (size_t l = 0; l < taken; l++) m = LARGER(m, lanes[round * stride + l].m);
        for (size_t l = 0; l < taken; l++) size = LARGER(size, magnitude(lanes[l].costs, m, n, mode));
        int crowded = taken == 1 || (job == TRACE && m * n > WIDE_TRACE_CELLS);
        if (size < KINDS[kind].limit && (kind == SINGLE || !crowded)) return kind;
    }
    return NO_KIND;
}

/* Describe a batch, and say whether any of its lanes is wanted. */
static int describe(Batch *batch) {
    int one_query = 1;
    int one_target = 1;
    int wanted = 0;
    batch->m = 0;
    batch->n = batch->lanes[batch->count - 1].n;
    batch->reopen = 1;
    const Lane *first = batch->lanes;
    for (const Lane *lane = first; lane < first + batch->count; lane++) {
        one_query &= lane->query == first->query && lane->m == first->m;
        one_target &= lane->target == first->target && lane->n == first->n;
        batch->reopen &= lane->costs->open >= lane->costs->extend;
        batch->m = LARGER(batch->m, lane->m);
        wanted |= lane->wanted;
    }
    batch->layout = !one_query ? MIXED : one_target ? ONE_PAIR : ONE_QUERY;
    return wanted;
}

int FOR_ISA(maxplus)(Lane *lanes, size_t count, size_t rounds, int letters, int mode, Job job) {
    if (!rounds) return DONE;
    Workspace space = {0};
    int status = DONE;
    for (size_t first = 0; first < count && status == DONE;) {
        int kind = choose_kind(lanes + first, count - first, count, rounds, mode, job);
        if (kind == NO_KIND) {
            status = OUT_OF_RANGE;
            break;
        }
        Batch batch = {
            .count = SMALLER(count - first, KINDS[kind].lanes), .letters = letters, .mode = mode, .job = job};
        for (size_t round = 0; round < rounds && status == DONE; round++) {
            batch.lanes = lanes + round * count + first;
            if (!describe(&batch)) continue;
            status = KINDS[kind].sweep(&batch, &space);
            batch.profile_ready = batch.layout != MIXED;
        }
        first += batch.count;
    }
    free(space.rows.data);
    free(space.states.data);
    free(space.profile.data);
    free(space.trace.data);
    return status;
}
