/* Forward and backward passes within a corridor, a row at a time, with neighbouring columns in the lanes of a vector.
 *
 * In cell (i, j), M is the weight of the alignments that end by pairing i with j. For each gap piece, X is that of
 * those which end with query residue i alone, and Y with target residue j alone. P, the weight that the pair
 * (i + 1, j + 1) may follow, is M + (X + Y) * enter. The backward pass keeps the derivative of the total by each.
 */
#include "corridor.h"

#include "interrupt.h"
#include "real.h"

enum {
    W = FLOAT_LANES,
    ROWS = 4,     /* rows in a block, which has one range of columns and one scale */
    COLUMNS = LARGER(W, 8), /* a block's range is made of whole groups of so many */
    REACH = 3,
    DETOUR = 12,
    FEW_CELLS = 4096,
    MOST_CELLS = 1 << 23
};
#define MOST_SHARE 0.7 /* of the whole matrix: past this and FEW_CELLS, sum_product is faster */
#define NEVER (-1e30f) /* stands for ln 0 */
#define TOLERANCE 1e-3

typedef struct {
    int first, stop; /* its columns */
    int twos;        /* its forward numbers are in units of 2^twos */
    size_t cells;    /* where its cells are kept */
} Block;

typedef struct {
    const Model *model;
    const Side *query, *target;
    Corridor *corridor;
    int blocks, height, width; /* height and width are padded, and are the strides of `rows` and `columns` */
    Block *block;
    const float *rows, *columns;     /* a run of weights for each track; `columns` goes on with `profile` and `features` */
    const float *profile, *features; /* a run for each letter, of its scores against the target, and for each feature */
    float *emitted, *matched;        /* the pair weights and M of every cell of the corridor */
    float *diagonal[2], *x[2];       /* one row's states; `diagonal` serves even and odd rows in turn */
    Floats extend[2], steps[2][4];   /* the weight of extending by one column, and by 1, 2, 4 and 8 */
    Floats ramp[2][2];               /* by direction and piece: of extending from beyond a vector to each of its lanes */
} State;

INLINE Floats splat(float value) { return value - (Floats){0}; }

INLINE Floats load(const float *from) {
    Floats values;
    memcpy(&values, from, sizeof values);
    return values;
}

INLINE void store(float *to, Floats values) { memcpy(to, &values, sizeof values); }

/* 2^twos, or 0 or infinity where a double cannot hold that. */
INLINE double power_of_two(int twos) {
    const int64_t bits = (int64_t)(SMALLER(LARGER(twos, -1023), 1024) + 1023) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return power;
}

static void *room_in(Store *memory, size_t bytes) {
    Scratch scratch = {memory->data, memory->size};
    memory->data = reserve(&scratch, bytes);
    memory->size = scratch.size;
    memory->owner = NULL;
    return memory->data;
}

/* Room for at least one more than `length`, in whole groups of columns. */
static int padded(int length) { return (length / COLUMNS + 1) * COLUMNS; }

/* A run of weights for each track. Those that a gap or a pair pays on entering a residue stand one place early. */
static void lay_tracks(const Side *side, int stride, float *runs) {
    for (int track = 0; track < TRACKS; track++) {
        const int early = track >= ENTER && track <= OPEN_LONG;
        float *run = runs + track * stride;
        int at = 0;
        for (; at + early < side->length; at++) run[at] = LARGER(side->tracks[(at + early) * TRACKS + track], NEVER);
        for (; at < stride; at++) run[at] = NEVER;
        for (at = 0; at < stride && track != BIAS; at += W) store(run + at, vexp(load(run + at)));
    }
}

static int lay_query(State *s) {
    Store *memory = &s->corridor->query;
    if (memory->owner != s->query->tracks || memory->length != s->query->length) {
        if (!room_in(memory, (size_t)TRACKS * s->height * sizeof(float))) return NO_MEMORY;
        lay_tracks(s->query, s->height, memory->data);
        memory->owner = s->query->tracks;
        memory->length = s->query->length;
    }
    s->rows = memory->data;
    return DONE;
}

static int lay_target(State *s) {
    const int letters = s->model->letters, dimensions = s->model->features, n = s->target->length;
    const size_t stride = s->width;
    Store *memory = &s->corridor->target;
    if (memory->owner != s->target->tracks || memory->length != n) {
        const size_t bytes = (TRACKS + letters + dimensions) * stride * sizeof(float);
        float *runs = room_in(memory, bytes);
        if (!runs) return NO_MEMORY;
        memset(runs, 0, bytes);
        lay_tracks(s->target, stride, runs);
        float *profile = runs + TRACKS * stride, *features = profile + letters * stride;
        for (int j = 0; j < n; j++) {
            const double *scores = s->model->table + s->target->codes[j] * letters;
            for (int c = 0; c < letters; c++) profile[c * stride + j] = scores[c];
            for (int d = 0; d < dimensions; d++) features[d * stride + j] = s->target->features[(size_t)j * dimensions + d];
        }
        memory->owner = s->target->tracks;
        memory->length = n;
    }
    s->columns = memory->data;
    s->profile = s->columns + TRACKS * stride;
    s->features = s->profile + letters * stride;
    return DONE;
}

/* The range of columns that a path through the anchors can have in row i. `next` is the first anchor not yet passed. */
static void columns_in_row(const Match *anchors, int count, int n, int i, int *next, int *first, int *last) {
    while (*next < count && anchors[*next].i + anchors[*next].length <= i) ++*next;
    const Match *ahead = anchors + *next;
    if (*next < count && ahead->i <= i) {
        *first = *last = ahead->j + i - ahead->i;
        return;
    }
    *first = *next ? ahead[-1].j + ahead[-1].length : 0;
    *last = *next < count ? ahead->j : n;
    if (!*next || *next == count) return;
    const int before = ahead[-1].j - ahead[-1].i, after = ahead->j - ahead->i; /* the anchors' diagonals */
    *first = LARGER(*first, i + SMALLER(before, after) - DETOUR);
    *last = SMALLER(*last, i + LARGER(before, after) + DETOUR);
}

/* Sets each block's columns, which never move left from one block to the next, and returns the number of cells. */
static size_t lay_blocks(State *s, const Match *anchors, int count) {
    const int m = s->query->length, n = s->target->length;
    int above = 0, below = 0;
    size_t cells = 0;
    for (int b = 0; b < s->blocks; b++) {
        int first, last, unused;
        columns_in_row(anchors, count, n, LARGER(b * ROWS - REACH, 0), &above, &first, &unused);
        columns_in_row(anchors, count, n, SMALLER(b * ROWS + ROWS + REACH, m) - 1, &below, &unused, &last);
        first = SMALLER(first, n - 1) / COLUMNS * COLUMNS;
        s->block[b] = (Block){first, padded(SMALLER(last, n - 1)), 0, cells};
        cells += (size_t)ROWS * (s->block[b].stop - first);
    }
    return cells;
}

static void lay_extensions(State *s) {
    for (int piece = 0; piece < 2; piece++) {
        const double extend = s->model->extend[piece];
        Floats lanes;
        for (int l = 0; l < W; l++) lanes[l] = l;
        s->extend[piece] = splat(exp(extend));
        for (int k = 0; k < 4; k++) s->steps[piece][k] = vexp(splat(extend * (1 << k)));
        s->ramp[0][piece] = vexp((float)extend * lanes);
        s->ramp[1][piece] = vexp((float)extend * (W - 1 - lanes));
    }
}

static int prepare(State *s, const Match *anchors, int anchor_count) {
    s->blocks = (s->query->length + ROWS - 1) / ROWS;
    s->height = padded(s->query->length);
    s->width = padded(s->target->length);
    s->block = room_in(&s->corridor->bounds, s->blocks * sizeof(Block));
    if (!s->block) return NO_MEMORY;
    const size_t cells = lay_blocks(s, anchors, anchor_count), run = s->width + 2 * COLUMNS;
    const double whole = (double)s->query->length * s->target->length;
    if (cells > MOST_CELLS || (cells > FEW_CELLS && cells > MOST_SHARE * whole)) return OUT_OF_RANGE;
    s->emitted = room_in(&s->corridor->cells, (2 * cells + 4 * run) * sizeof(float));
    if (!s->emitted || lay_query(s) != DONE || lay_target(s) != DONE) return NO_MEMORY;
    s->matched = s->emitted + cells;
    for (int k = 0; k < 2; k++) {
        s->diagonal[k] = s->matched + cells + k * run + COLUMNS;
        s->x[k] = s->diagonal[k] + 2 * run;
    }
    lay_extensions(s);
    return DONE;
}

static void clear_states(State *s) { memset(s->diagonal[0] - COLUMNS, 0, 4 * (s->width + 2 * COLUMNS) * sizeof(float)); }

/* The pair weights of a block. Rows and columns past the sequences' ends get 0, from their BIAS of NEVER. */
static void emit(const State *s, int b) {
    const Block *block = s->block + b;
    const size_t dimensions = s->model->features, stride = s->width, span = block->stop - block->first;
    const float *row_features[ROWS], *scores[ROWS];
    for (int r = 0; r < ROWS; r++) {
        const size_t i = SMALLER(b * ROWS + r, s->query->length - 1);
        row_features[r] = s->query->features + i * dimensions;
        scores[r] = s->profile + s->query->codes[i] * stride;
    }
    for (int j = block->first; j < block->stop; j += W) {
        /* Two sums for each row hide the latency of a multiplication. */
        Floats sums[ROWS], others[ROWS] = {0};
#pragma GCC unroll 4
        for (int r = 0; r < ROWS; r++)
            sums[r] = load(scores[r] + j) + load(s->columns + BIAS * stride + j) + s->rows[b * ROWS + r];
        for (size_t d = 0; d < dimensions; d++) {
            const Floats feature = load(s->features + d * stride + j);
#pragma GCC unroll 4
            for (int r = 0; r < ROWS; r++) {
                const Floats sum = fused(feature, splat(row_features[r][d]), others[r]);
                others[r] = sums[r];
                sums[r] = sum;
            }
        }
#pragma GCC unroll 4
        for (int r = 0; r < ROWS; r++)
            store(s->emitted + block->cells + r * span + (j - block->first), quick_exp(sums[r] + others[r]));
    }
}

/* A gap piece's weight in each lane, from what `opening` starts in the lanes before it (direction 1) or after it (-1),
 * and from `carry`, its weight in the nearest lane from beyond this vector. Moves `carry` on to the next vector. */
INLINE Floats spread(const State *s, int piece, Floats opening, Floats *carry, const int direction) {
    const Floats zero = {0};
#define STEP(by) opening = fused(shifted(opening, direction * by, zero), s->steps[piece][__builtin_ctz(by)], opening)
    FOR_POWERS_UNDER(W, STEP);
#undef STEP
    const int last = direction > 0 ? W - 1 : 0;
    const Floats ramp = s->ramp[direction < 0][piece];
    const Floats weights = fused(*carry, ramp, shifted(opening, direction, zero));
    *carry = fused(*carry, splat(ramp[last]) * s->extend[piece], splat(opening[last]));
    return weights;
}

/* Scales the states that a block leaves so that the largest is near 1, and returns log2 of the new unit over the old. */
static int rescale(State *s, const Block *block, float *diagonal, Floats largest) {
    const float top = lane_max(largest);
    if ((top > 0x1p-4f && top < 0x1p4f) || !(top > 0x1p-120f && top < 0x1p120f)) return 0;
    int32_t bits;
    memcpy(&bits, &top, sizeof bits);
    const int twos = (bits >> 23) - 127;
    const float factor = power_of_two(-twos);
    for (int j = block->first; j < block->stop; j += W) {
        store(diagonal + j, load(diagonal + j) * factor);
        for (int k = 0; k < 2; k++) store(s->x[k] + j, load(s->x[k] + j) * factor);
    }
    return twos;
}

#define ROW(track) splat(s->rows[(track) * s->height + i])
#define COLUMN(track) load(columns + (track) * stride + j)

/* Row i. Adds the weight of the alignments that finish in it to `finished`, and returns its largest states. */
INLINE Floats forward_row(const State *s, const Block *block, int i, float unit, Floats *finished) {
    const size_t stride = s->width, cells = block->cells + i % ROWS * (block->stop - block->first);
    const float *columns = s->columns, *emitted = s->emitted + cells - block->first, *above = s->diagonal[~i & 1];
    float *matched = s->matched + cells - block->first, *diagonal = s->diagonal[i & 1], *x[2] = {s->x[0], s->x[1]};
    const Floats start = ROW(START) * unit, leave = ROW(LEAVE), enter = ROW(ENTER);
    const Floats open[2] = {ROW(OPEN_SHORT), ROW(OPEN_LONG)};
    Floats carry[2] = {0}, ending = {0}, largest = {0};
    diagonal[block->first - 1] = 0;
    for (int j = block->first, stop = block->stop; j < stop; j += W) {
        const Floats match = load(emitted + j) * fused(start, COLUMN(START), load(above + j - 1));
        const Floats left = match * (leave * COLUMN(LEAVE)), down[2] = {load(x[0] + j), load(x[1] + j)};
        Floats gaps = down[0] + down[1];
        const Floats before_y = left + gaps;
#pragma GCC unroll 2
        for (int k = 0; k < 2; k++) {
            gaps += spread(s, k, before_y * COLUMN(OPEN_SHORT + k), carry + k, 1);
            store(x[k] + j, fused(down[k], s->extend[k], left * open[k]));
        }
        store(matched + j, match);
        store(diagonal + j, fused(gaps, enter * COLUMN(ENTER), match));
        ending = fused(match, COLUMN(FINISH), ending);
        largest = vmax(largest, gaps + match);
    }
    *finished = fused(ending, ROW(FINISH), *finished);
    return largest;
}

/* Row i. Leaves its posteriors in place of M, adds the share of the total that starts in it to `started`, and returns
 * its largest states. `share` turns a forward number times a backward one into a probability. */
INLINE Floats backward_row(const State *s, const Block *block, int i, float unit, float share, Floats *started) {
    const size_t stride = s->width, cells = block->cells + i % ROWS * (block->stop - block->first);
    const float *columns = s->columns, *emitted = s->emitted + cells - block->first, *below = s->diagonal[~i & 1];
    float *matched = s->matched + cells - block->first, *diagonal = s->diagonal[i & 1], *x[2] = {s->x[0], s->x[1]};
    const Floats finish = ROW(FINISH) * unit, leave = ROW(LEAVE), enter = ROW(ENTER);
    const Floats open[2] = {ROW(OPEN_SHORT), ROW(OPEN_LONG)};
    Floats carry[2] = {0}, starting = {0}, largest = {0};
    diagonal[block->stop] = 0;
    for (int j = block->stop - W, first = block->first; j >= first; j -= W) {
        const Floats next = load(below + j + 1), down[2] = {load(x[0] + j), load(x[1] + j)};
        const Floats closing = next * (enter * COLUMN(ENTER));
        Floats into_y = spread(s, 0, closing, carry, -1) * COLUMN(OPEN_SHORT);
        into_y = fused(spread(s, 1, closing, carry + 1, -1), COLUMN(OPEN_LONG), into_y);
        const Floats into_gap = fused(down[0], open[0], fused(down[1], open[1], into_y));
        const Floats match = fused(into_gap, leave * COLUMN(LEAVE), fused(finish, COLUMN(FINISH), next));
        const Floats entry = match * load(emitted + j);
#pragma GCC unroll 2
        for (int k = 0; k < 2; k++) store(x[k] + j, fused(down[k], s->extend[k], closing + into_y));
        store(diagonal + j, entry);
        store(matched + j, load(matched + j) * share * match);
        starting = fused(entry, COLUMN(START), starting);
        largest = vmax(largest, entry + down[0] + down[1]);
    }
    *started = fused(starting, ROW(START), *started);
    return largest;
}

#undef ROW
#undef COLUMN

static int collect_entries(const State *s, const Block *block, int i) {
    const float *posteriors = s->matched + block->cells + i % ROWS * (block->stop - block->first) - block->first;
    Store *memory = &s->corridor->entries;
    size_t count = s->corridor->entry_count;
    if (memory->size < (count + s->width) * sizeof(Entry)) {
        void *grown = realloc(memory->data, 2 * (count + s->width) * sizeof(Entry));
        if (!grown) return NO_MEMORY;
        *memory = (Store){grown, 2 * (count + s->width) * sizeof(Entry), NULL, 0};
    }
    Entry *entries = memory->data;
    const Floats floor = splat(s->model->floor);
    for (int first = block->first; first < block->stop; first += 64) {
        uint64_t marks = 0;
        for (int k = 0; k < 64 && first + k < block->stop; k += W)
            marks |= (uint64_t)lanes_above(load(posteriors + first + k), floor) << k;
        for (; marks; marks &= marks - 1) {
            const int j = first + __builtin_ctzll(marks);
            if (!(posteriors[j] < 2)) return OUT_OF_RANGE;
            entries[count++] = (Entry){i, j, posteriors[j]};
        }
    }
    s->corridor->entry_count = count;
    return DONE;
}

/* Returns log2 of the total weight. */
static double forward(State *s) {
    double total = exp(s->query->skip + s->target->skip); /* in the current unit */
    int twos = 0;
    clear_states(s);
    for (int b = 0; b < s->blocks; b++) {
        Block *block = s->block + b;
        const float unit = power_of_two(-twos);
        Floats finished = {0}, largest = {0};
        block->twos = twos;
        emit(s, b);
        for (int i = b * ROWS; i < (b + 1) * ROWS; i++) largest = forward_row(s, block, i, unit, &finished);
        const int change = rescale(s, block, s->diagonal[1], largest);
        total = (total + lane_sum(finished)) * power_of_two(-change);
        twos += change;
    }
    return log2(total) + twos;
}

static int backward(State *s, double log_total) {
    double found = exp2((s->query->skip + s->target->skip) * M_LOG2E - log_total); /* the share of the total so far */
    int twos = 0;
    clear_states(s);
    for (int b = s->blocks; b-- > 0;) {
        const Block *block = s->block + b;
        const float unit = power_of_two(-twos), share = exp2(block->twos + twos - log_total);
        Floats started = {0}, largest = {0};
        for (int i = (b + 1) * ROWS; i-- > b * ROWS;) {
            largest = backward_row(s, block, i, unit, share, &started);
            const int status = collect_entries(s, block, i);
            if (status != DONE) return status;
        }
        found += lane_sum(started) * (double)share * power_of_two(-block->twos);
        twos += rescale(s, block, s->diagonal[0], largest);
    }
    return fabs(found - 1) < TOLERANCE ? DONE : OUT_OF_RANGE;
}

int FOR_ISA(corridor_posteriors)(const Model *model, const Side *query, const Side *target, const Match *anchors,
                                 int anchor_count, Corridor *corridor) {
    State state = {.model = model, .query = query, .target = target, .corridor = corridor};
    corridor->entry_count = 0;
    if (!query->length || !target->length) return DONE;
    int status = prepare(&state, anchors, anchor_count);
    if (status != DONE) return status;
    const unsigned modes = flush_denormals();
    const double log_total = forward(&state);
    status = isfinite(log_total) ? backward(&state, log_total) : OUT_OF_RANGE;
    restore_denormals(modes);
    return interrupted(state.matched - state.emitted) ? INTERRUPTED : status;
}
