/* The max-plus sweep for one number type T in W lanes; included once for each, with WIDTH naming the copy.
 *
 * Query residues are rows i and target residues columns j. The three states end in a pair (D), in a query
 * residue alone (F) and in a target residue alone (E); H is their maximum. The caller has proved that no value
 * can leave T. Padding scores 0, which never beats a real cell.
 */
#define OWN(name) JOIN(name, WIDTH)
#define Vec OWN(Vec)
#define Bits OWN(Bits)
#define Sweep OWN(Sweep)
#define larger OWN(larger)

typedef T Vec __attribute__((vector_size(W * sizeof(T))));
typedef int8_t Bits __attribute__((vector_size(W)));

typedef struct {
    Batch batch;
    Vec open, extend;
    Vec best, best_i, best_j; /* over all cells if local, over the last row if semiglobal */
    Vec *h, *e, *f;           /* by row: H and F in this column, E in the next */
    Vec *profile;
    Bits *trace;         /* by column of a block and by row */
    Vec *checkpoints;    /* H and E at the start of each block */
    size_t span, blocks; /* columns in a block, and the number of blocks */
    uint32_t *rows;      /* the offset in bytes of each row's score in a column's profile */
    int32_t i[W], j[W];  /* where each lane's walk along a path stands */
    int32_t step[W];
} Sweep;

INLINE Vec larger(Vec a, Vec b) {
#ifdef LARGER_OF
    return LARGER_OF(a, b);
#else
    return SELECT((Vec)(a > b), a, b);
#endif
}

#include "transpose.h"

/* Each lane's scores of every letter against its own letter of `targets`. */
static void OWN(fill_letters)(Vec *column, const Batch *batch, const int *targets) {
    memset(column, 0, batch->letters * sizeof(Vec));
    for (int l = 0; l < batch->count; l++) {
        if (targets[l] < 0) continue;
        const int64_t *scores = batch->lanes[l].costs->table + targets[l] * batch->letters;
        for (int c = 0; c < batch->letters; c++) ((T *)(column + c))[l] = (T)scores[c];
    }
}

/* The scores of every letter against each target letter (ONE_PAIR) or each target position (ONE_QUERY). */
static void OWN(fill_profile)(Sweep *s) {
    const Batch *batch = &s->batch;
    int columns = batch->layout == ONE_PAIR ? batch->letters : batch->n;
    int targets[W] = {0};
    for (int j = 0; j < columns; j++) {
        for (int l = 0; l < batch->count; l++) {
            const Lane *lane = batch->lanes + l;
            targets[l] = batch->layout == ONE_PAIR ? j : j < lane->n ? lane->target[j] : -1;
        }
        OWN(fill_letters)(s->profile + (size_t)j * batch->letters, batch, targets);
    }
}

/* In the MIXED layout, the column in hand is followed by a run of zeros, and then by a run for each lane and letter
 * with the scores of that lane's query against the letter. */
INLINE T *OWN(query_run)(const Sweep *s, int number) {
    return (T *)s->profile + (size_t)(W + 1 + number) * padded(s->batch.m);
}

static void OWN(fill_query_runs)(Sweep *s) {
    const int letters = s->batch.letters;
    const int length = padded(s->batch.m);
    memset(OWN(query_run)(s, ZERO_RUN), 0, length * sizeof(T));
    for (int l = 0; l < s->batch.count; l++) {
        const uint8_t *restrict query = s->batch.lanes[l].query;
        const int m = s->batch.lanes[l].m;
        for (int c = 0; c < letters; c++) {
            const int64_t *restrict scores = s->batch.lanes[l].costs->table + c * letters;
            T *restrict run = OWN(query_run)(s, l * letters + c);
#pragma GCC unroll 4
            for (int i = 0; i < m; i++) run[i] = (T)scores[query[i]];
            memset(run + m, 0, (length - m) * sizeof(T));
        }
    }
}

/* The scores of column j, in which `rows` gives each row's place. */
static const char *OWN(scores_in_column)(Sweep *s, int j) {
    const Batch *batch = &s->batch;
    if (batch->layout == ONE_PAIR) return (char *)(s->profile + batch->lanes->target[j - 1] * batch->letters);
    if (batch->layout == ONE_QUERY) return (char *)(s->profile + (size_t)(j - 1) * batch->letters);
    const T *runs[W];
    for (int l = 0; l < W; l++) {
        int inside = l < batch->count && j <= batch->lanes[l].n;
        runs[l] = OWN(query_run)(s, inside ? l * batch->letters + batch->lanes[l].target[j - 1] : ZERO_RUN);
    }
    OWN(transpose)(s->profile, runs, padded(batch->m));
    return (char *)s->profile;
}

/* H on row or column 0, k residues in. */
INLINE Vec OWN(border)(const Sweep *s, int k) {
    return s->batch.mode == GLOBAL && k ? -s->open - s->extend * (T)(k - 1) : (Vec){0};
}

/* Column j from column j - 1. With `reopen`, a gap may open from H: right whenever open >= extend, and faster. */
INLINE void OWN(column)(Sweep *s, int j, Bits *trace, const Job job, const int local, const int reopen) {
    const char *scores = OWN(scores_in_column)(s, j);
    const uint32_t *rows = s->rows;
    const Vec open = s->open;
    const Vec extend = s->extend;
    const Vec zero = {0};
    Vec *h = s->h;
    Vec *e = s->e;
    Vec *kept_f = s->f;
    Vec diagonal = h[0];
    Vec best = s->best;
    Vec best_i = s->best_i;
    Vec row = zero;
    h[0] = OWN(border)(s, j);
    Vec f = h[0] - open;
    const int64_t m = s->batch.m;
#pragma GCC unroll 2
    for (int64_t i = 1; i <= m; i++) {
        Vec d = diagonal + *(const Vec *)(scores + rows[i - 1]);
        Vec across = e[i];
        if (local) {
            d = larger(d, zero);
            if (job == TRACE) {
                row += 1;
                best_i = SELECT((Vec)(d > best), row, best_i);
            }
            best = larger(best, d);
        }
        diagonal = h[i];
        Vec not_f = larger(d, across);
        Vec all = larger(not_f, f);
        Vec not_e = reopen ? all : larger(d, f);
        Vec open_e = not_e - open;
        Vec open_f = (reopen ? all : not_f) - open;
        Vec extend_e = across - extend;
        Vec extend_f = f - extend;
        if (job == PROBE) kept_f[i] = f;
        if (job == TRACE) {
            Vec bits = ((Vec)(f > d) & F_OVER_D) | ((Vec)(across > d) & E_OVER_D) | ((Vec)(across > not_e) & E_BEST) |
                       ((Vec)(extend_e > open_e) & E_EXTENDS) | ((Vec)(extend_f > open_f) & F_EXTENDS);
            if (local) bits |= (Vec)(all == zero) & EMPTY;
            trace[i - 1] = __builtin_convertvector(bits, Bits);
        }
        h[i] = all;
        e[i] = larger(open_e, extend_e);
        f = larger(open_f, extend_f);
    }
    if (local) {
        if (job == TRACE) s->best_j = SELECT((Vec)(best > s->best), zero + (T)j, s->best_j);
        s->best = best;
        s->best_i = best_i;
    }
}

/* Whether some lane's given path goes down the next column, so that F must be kept. */
INLINE int OWN(path_descends)(const Sweep *s) {
    for (int l = 0; l < s->batch.count; l++) {
        const Lane *lane = s->batch.lanes + l;
        if (s->step[l] < lane->steps && lane->path[s->step[l]] == QUERY_ALONE) return 1;
    }
    return 0;
}

/* Column j, by the copy of `column` that fits the batch. */
static void OWN(advance)(Sweep *s, int j, Bits *trace) {
    const int local = s->batch.mode == LOCAL;
    const int reopen = s->batch.reopen;
#define VARIANT(job, reopen) \
    (local ? OWN(column)(s, j, trace, job, 1, reopen) : OWN(column)(s, j, trace, job, 0, reopen))
    if (s->batch.job == TRACE) VARIANT(TRACE, 0);
    else if (s->batch.job == PROBE && OWN(path_descends)(s)) reopen ? VARIANT(PROBE, 1) : VARIANT(PROBE, 0);
    else reopen ? VARIANT(SCORE, 1) : VARIANT(SCORE, 0);
#undef VARIANT
}

/* The steps of each lane's given path that leave column j. */
static void OWN(probe)(Sweep *s, int j) {
    const int free_ends = s->batch.mode == SEMIGLOBAL;
    s->e[0] = OWN(border)(s, j + 1);
    for (int l = 0; l < s->batch.count; l++) {
        const Lane *lane = s->batch.lanes + l;
        int i = s->i[l];
        int step = s->step[l];
        int seen = 0;
        T above = 0; /* the best H in the first `seen` rows, from which a free end gap may come down */
        for (; step < lane->steps && lane->path[step] == QUERY_ALONE; step++) {
            const int gap_is_free = free_ends && j == lane->n;
            for (; gap_is_free && seen <= i; seen++) above = LARGER(above, s->h[seen][l]);
            i++;
            lane->along[step] = gap_is_free ? above : (j ? s->f : s->h)[i][l];
        }
        if (step < lane->steps) {
            if (lane->path[step] == PAIR) lane->along[step] = s->h[i++][l];
            else lane->along[step] = free_ends && i == lane->m ? s->best[l] : s->e[i][l];
            step++;
        }
        s->i[l] = i;
        s->step[l] = step;
    }
}

/* After column j, settle the score and the end cell of the lanes whose target stops there. */
static void OWN(settle)(Sweep *s, int j) {
    Batch *batch = &s->batch;
    if (batch->mode == SEMIGLOBAL) {
        Vec last = s->h[batch->m];
        for (int l = 0; batch->layout == MIXED && l < batch->count; l++) last[l] = s->h[batch->lanes[l].m][l];
        s->best_j = SELECT((Vec)(last >= s->best), (Vec){0} + (T)j, s->best_j);
        s->best = larger(s->best, last);
    }
    if (batch->job == PROBE) OWN(probe)(s, j);
    for (; batch->settled < batch->count && batch->lanes[batch->settled].n == j; batch->settled++) {
        int l = batch->settled;
        Lane *lane = batch->lanes + l;
        T score = s->h[lane->m][l];
        lane->query_to = lane->m;
        lane->target_to = j;
        if (batch->mode == SEMIGLOBAL) {
            for (int i = lane->m - 1; i >= 0; i--)
                if (s->h[i][l] > score) {
                    score = s->h[i][l];
                    lane->query_to = i;
                }
            if (s->best[l] > score) {
                score = s->best[l];
                lane->query_to = lane->m;
                lane->target_to = s->best_j[l];
            }
        } else if (batch->mode == LOCAL) {
            score = s->best[l];
            lane->query_to = s->best_i[l];
            lane->target_to = s->best_j[l];
        }
        lane->score = score;
    }
}

/* H and E of a column, which lie side by side and are all that a checkpoint needs: this many vectors. */
INLINE size_t OWN(state_size)(const Sweep *s) { return 2 * ((size_t)s->batch.m + 1); }

/* Divide the workspace among the sweep's arrays. */
static int OWN(allocate)(Sweep *s, Workspace *space) {
    const Batch *batch = &s->batch;
    const size_t m = batch->m;
    const size_t n = batch->n;
    const size_t letters = batch->letters;
    const size_t profile_columns = batch->layout == ONE_PAIR ? letters : n;
    const size_t profile_size = batch->layout == MIXED ? (letters + 2) * padded(m) : letters * profile_columns;
    s->span = batch->job == TRACE ? columns_in_block(m, n, W, sizeof(T)) : n + 1;
    s->blocks = (n + s->span - 1) / s->span;
    s->rows = reserve(&space->rows, m * sizeof *s->rows);
    s->trace = reserve(&space->trace, batch->job == TRACE ? s->span * m * W : 0);
    s->h = reserve(&space->states, (OWN(state_size)(s) * (s->blocks + 1) + m + 1) * sizeof(Vec));
    s->profile = reserve(&space->profile, profile_size * sizeof(Vec));
    if (!s->rows || !s->trace || !s->h || !s->profile) return NO_MEMORY;
    s->e = s->h + m + 1;
    s->f = s->e + m + 1;
    s->checkpoints = s->f + m + 1;
    return DONE;
}

/* The costs, the profile and column 0. */
static void OWN(prepare)(Sweep *s) {
    const Batch *batch = &s->batch;
    const size_t m = batch->m;
    for (int l = 0; l < batch->count; l++) {
        s->open[l] = (T)batch->lanes[l].costs->open;
        s->extend[l] = (T)batch->lanes[l].costs->extend;
    }
    for (size_t i = 0; i < m; i++) s->rows[i] = (batch->layout == MIXED ? i : batch->lanes->query[i]) * sizeof(Vec);
    if (batch->layout == MIXED) OWN(fill_query_runs)(s);
    else if (!batch->profile_ready) OWN(fill_profile)(s);
    for (size_t i = 0; i <= m; i++) {
        s->h[i] = OWN(border)(s, i);
        s->e[i] = s->h[i] - s->open;
    }
}

/* Walk every lane back from its end. Each block but the last has its trace computed again from its checkpoint. */
static int OWN(trace_back)(Sweep *s) {
    const Batch *batch = &s->batch;
    const size_t m = batch->m;
    const size_t span = s->span;
    const size_t state = OWN(state_size)(s);
    const int count = SMALLER(batch->count, W);
    Walk walks[W];
    for (int l = 0; l < count; l++) walks[l] = start_walk(batch->lanes + l, batch->mode);
    for (size_t block = s->blocks; block-- > 0;) {
        if (block + 1 < s->blocks) {
            memcpy(s->h, s->checkpoints + block * state, state * sizeof(Vec));
            for (size_t j = 0; j < span; j++) {
                if (interrupted(m)) return INTERRUPTED;
                OWN(advance)(s, block * span + j + 1, s->trace + j * m);
            }
        }
        walk_block(walks, count, (const uint8_t *)s->trace, W, m, block * span);
    }
    for (int l = 0; l < count; l++) end_walk(walks + l, batch->lanes + l, batch->mode);
    return DONE;
}

/* Do the batch's job, and return a status. */
static int OWN(sweep)(const Batch *batch, Workspace *space) {
    Sweep sweep = {.batch = *batch};
    Sweep *s = &sweep;
    if (OWN(allocate)(s, space) != DONE) return NO_MEMORY;
    OWN(prepare)(s);
    const size_t m = batch->m;
    const size_t n = batch->n;
    const size_t span = s->span;
    const size_t state = OWN(state_size)(s);
    OWN(settle)(s, 0);
    for (size_t j = 0; j < n; j++) {
        if (j % COLUMNS_BETWEEN_POLLS == 0 && interrupted(COLUMNS_BETWEEN_POLLS * m)) return INTERRUPTED;
        if (s->blocks > 1 && j % span == 0) memcpy(s->checkpoints + j / span * state, s->h, state * sizeof(Vec));
        OWN(advance)(s, j + 1, s->trace + (batch->job == TRACE ? j % span * m : 0));
        OWN(settle)(s, j + 1);
    }
    return batch->job == TRACE ? OWN(trace_back)(s) : DONE;
}

#undef OWN
#undef Vec
#undef Bits
#undef Sweep
#undef larger
#undef T
#undef W
#undef WIDTH
#undef LARGER_OF
