/* Both passes in one arithmetic; included once for each, with ARITHMETIC naming the copy.
 *
 * Scaled arithmetic keeps each row's largest number near 1, so a cell far below it is flushed to zero, and with it
 * perhaps the best alignment. Hence the forward pass adds SLACK, which is more than any flush takes, to every start and
 * finish, and its K is an upper bound. The backward pass adds nothing, and its K is a lower bound. A pair is accepted
 * only if the two agree. Overflow makes infinities, which fail the same test.
 */
#define OWN(name) JOIN(name, ARITHMETIC)
#define Column OWN(Column)
#define Cell OWN(Cell)
#define State OWN(State)
#define Mask JOIN(Mask, Vec)
#define LANE(v, l) (((T *)&(v))[l]) /* in memory, where v[l] might go through a register */
#define SLACK (4 * DRIFT * SMALLEST)
#define W ((int)(VECTOR_BYTES / sizeof(T))) /* lanes in a vector */

/* The operations on weights, which are either scaled numbers or logarithms. */
#if SCALED
#define ZERO ((Vec){0})
#define ONE (ZERO + 1)
#define ADD(a, b) ((a) + (b))
#define MUL(a, b) ((a) * (b))
#define FMA(a, b, c) fused(a, b, c)
#define FROM_LOG(x) vexp(x)
#define EMITTED(x) quick_exp(x)
#define PROBABILITY(x) (x)
/* Calls a row's function with constants for (counting, shorter_pays, pieces) in the cases that are worth a copy. */
#define SPECIALISED(row, s, i, r, counting)                                                            \
    ((counting)                                      ? OWN(row)(s, i, r, 1, s->model->shorter_pays, 2) \
     : s->model->one_piece && s->model->shorter_pays ? OWN(row)(s, i, r, 0, 1, 1)                      \
     : s->model->one_piece                           ? OWN(row)(s, i, r, 0, 0, 1)                      \
     : s->model->shorter_pays                        ? OWN(row)(s, i, r, 0, 1, 2)                      \
                                                     : OWN(row)(s, i, r, 0, 0, 2))
#else
#define ONE ((Vec){0})
#define ZERO (ONE + NEVER)
#define ADD(a, b) log_add(a, b)
#define MUL(a, b) ((a) + (b))
#define FMA(a, b, c) log_add((a) + (b), c)
#define FROM_LOG(x) (x)
#define EMITTED(x) (x)
#define PROBABILITY(x) vexp(x)
/* One copy serves every case, because the time goes to log_add. */
#define SPECIALISED(row, s, i, r, counting) \
    OWN(row)(s, i, r, counting, s->model->shorter_pays, s->model->one_piece && !(counting) ? 1 : 2)
#endif

#include "state.h"
#include "forward.h"
#include "backward.h"

/* Hand over the counts, now that they are known to be sound. */
static void OWN(report)(const State *s, Job job) {
    const Model *model = s->model;
    const Side *a = &s->pair->a;
    const Side *b = &s->pair->b;
    const size_t Q = s->Q;
    const size_t m = s->m;
    const size_t dimensions = model->counted_features;
    const double weight = s->pair->weight;
    if (job == GIVEN) {
        for (size_t i = 0; i < m; i++) a->paired[i] = s->row_counts[i * TRACKS + BIAS];
        for (int j = 0; j < s->n; j++) b->paired[j] = LANE(s->column_counts[j % Q * TRACKS + BIAS], j / Q);
        return;
    }
    for (size_t k = 0; k < m * TRACKS; k++) a->track_gradient[k] += weight * s->row_counts[k];
    for (size_t k = 0; k < m * dimensions; k++) a->feature_gradient[k] += weight * s->row_feature_counts[k];
    for (int k = 0; k < 2; k++) model->extend_gradient[k] += weight * lane_sum(s->extend_counts[k]);
    for (int j = 0; j < s->n; j++) {
        size_t q = j % Q;
        size_t l = j / Q;
        for (int t = 0; t < TRACKS; t++)
            if (owner_of(t, j) < s->n)
                b->track_gradient[owner_of(t, j) * TRACKS + t] += weight * LANE(s->column_counts[q * TRACKS + t], l);
        for (size_t d = 0; d < dimensions; d++)
            b->feature_gradient[j * dimensions + d] += weight * LANE(s->feature_counts[d * Q + q], l);
        for (int c = 0; c < model->letters; c++)
            model->table_gradient[c * model->letters + b->codes[j]] += weight * LANE(s->letter_counts[c * Q + q], l);
    }
}

/* The forward pass over all rows, which sets `s->log_total`. */
static int OWN(forward)(State *s, Job job, Directions directions) {
    s->scales[0] = 0;
    s->log_total = s->pair->a.skip + s->pair->b.skip;
    s->finished = ZERO;
    for (int first = 0; first < s->m; first += s->span) {
        const size_t block = first / s->span;
        if (directions == BOTH_WAYS) memcpy(s->checkpoints + block * s->Q, s->ahead, s->Q * sizeof(Cell));
        const int status = OWN(forward_block)(s, first, job == COUNTS);
        if (status != DONE) return status;
    }
    return DONE;
}

/* The backward pass over all rows. Each block but the last has its forward sums computed again from its checkpoint. */
static int OWN(backward)(State *s, Job job, Workspace *space) {
    const int last_block = (s->m - 1) / s->span;
    int status = DONE;
    for (int block = last_block; block >= 0 && status == DONE; block--) {
        if (block < last_block) {
            memcpy(s->ahead, s->checkpoints + (size_t)block * s->Q, s->Q * sizeof(Cell));
            status = OWN(forward_block)(s, block * s->span, job == COUNTS);
        }
        if (status == DONE) status = OWN(backward_block)(s, block * s->span, job, space);
    }
    return status;
}

/* Do the job for one pair, or return OUT_OF_RANGE if this arithmetic cannot.
 *
 * FORWARD_ONLY is safe in logarithms, and in local mode while K * SLACK is under a thousandth of TOLERANCE. With both
 * passes, their totals must agree within TOLERANCE, and as much again for each 1,000 residues. */
static int OWN(passes)(const Model *model, Pair *pair, Job job, Directions directions, Workspace *space) {
    State state = {.model = model, .pair = pair, .m = pair->a.length, .n = pair->b.length};
    State *s = &state;
    s->Q = (s->n + W - 1) / W;
    if (OWN(allocate)(s, job, directions, space) != DONE) return NO_MEMORY;
    OWN(prepare_extensions)(s);
    OWN(prepare_rows)(s);
    OWN(prepare_columns)(s);
    if (pair->a.occupancy) OWN(apply_occupancies)(s);

    int status = OWN(forward)(s, job, directions);
    if (status != DONE) return status;
    pair->log_total = s->log_total;
    pair->backward_share = NAN;
    pair->entry_count = 0;
    if (!isfinite(pair->log_total)) return OUT_OF_RANGE;
    if (directions == FORWARD_ONLY)
        return !SCALED || pair->log_total < log(TOLERANCE / 1000 / SLACK) ? DONE : OUT_OF_RANGE;

    status = OWN(backward)(s, job, space);
    if (status != DONE) return status;
    pair->backward_share = lane_sum(s->started) + exp(pair->a.skip + pair->b.skip - pair->log_total);
    if (SCALED && !(fabs(pair->backward_share - 1) < TOLERANCE * (1 + 0.001 * (s->m + s->n)))) return OUT_OF_RANGE;
    if (job >= GIVEN) OWN(report)(s, job);
    return DONE;
}

#undef OWN
#undef Column
#undef Cell
#undef State
#undef Mask
#undef W
#undef LANE
#undef SLACK
#undef ZERO
#undef ONE
#undef ADD
#undef MUL
#undef FMA
#undef FROM_LOG
#undef EMITTED
#undef PROBABILITY
#undef SPECIALISED
#undef T
#undef Vec
#undef ARITHMETIC
#undef SCALED
#undef SMALLEST
#undef TOLERANCE
