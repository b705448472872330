/* Optimal alignments are the paths along ties, so counting them is a sum over those edges, forward or backward.
 *
 * A local alignment starts and ends with a pair, and every proper prefix scores above 0 and below the optimum. */
#include "ties.h"

#include <math.h>
#include <stdlib.h>

#define COUNT_STEP 256                   /* a count's exponent is a multiple of this */
#define COUNT_CEILING 0x1p256            /* and its value stays under 2^COUNT_STEP */
#define SCORE_CEILING (INT64_C(1) << 61) /* no path's score may reach this size, so that IMPOSSIBLE stays apart */

enum { COLUMNS_BETWEEN_POLLS = 1024 }; /* one column is too little work to ask about Ctrl-C after each */

typedef Count Counts[STATES];

static const Count ZERO = {0, 0};
static const Count ONE = {1, 0};

/* By state: how many rows and columns back its predecessor lies. */
static const int DOWN[STATES] = {1, 1, 0};
static const int ACROSS[STATES] = {1, 0, 1};

/* x + y. A term two steps of the exponent under the other is too small to matter. */
static inline Count add(Count x, Count y) {
    Count large = x.exponent >= y.exponent ? x : y;
    Count small = x.exponent >= y.exponent ? y : x;
    if (large.exponent == small.exponent) large.value += small.value;
    else if (large.exponent - small.exponent == COUNT_STEP) large.value += small.value / COUNT_CEILING;
    if (large.value >= COUNT_CEILING) large = (Count){large.value / COUNT_CEILING, large.exponent + COUNT_STEP};
    return large;
}

static double logarithm(Count x) { return log(x.value) + M_LN2 * (double)x.exponent; }

/* The sum of the counts of the states whose bits are set. `states` is not empty, and seldom holds more than one. */
static inline Count sum_of(unsigned states, const Counts counts) {
    Count sum = counts[__builtin_ctz(states)];
    for (states &= states - 1; states; states &= states - 1) sum = add(sum, counts[__builtin_ctz(states)]);
    return sum;
}

/* A bit for each state that `state` follows. */
static inline unsigned predecessors(Ties ties, int state) { return ties >> STATES * state & ALL_STATES; }

/* Stores and returns the number of optimal paths into a state. `rows` holds row i at index i & 1. */
static inline Count count_forward(Counts *rows[2], ptrdiff_t i, ptrdiff_t j, int state, Ties ties) {
    unsigned from = predecessors(ties, state);
    Count paths = from ? sum_of(from, rows[(i - DOWN[state]) & 1][j - ACROSS[state]]) : ZERO;
    if (state == PAIRED && ties & STARTS) paths = ONE;
    rows[i & 1][j][state] = state == PAIRED && ties & ENDS ? ZERO : paths;
    return paths;
}

/* The columns of a row between which its live cells lie. */
typedef struct {
    ptrdiff_t first, last;
} Span;

/* Two rows of scores and counts, b's scores against each letter, and some rows of ties with their spans. */
typedef struct {
    int64_t *scores[2], *profile;
    Counts *counts[2];
    Ties *ties;
    Span *spans;
} Work;

/* Allocates the work and fills its profile. Whatever the status, release must follow. */
static int prepare(const Pair *pair, Work *work, ptrdiff_t tie_rows) {
    const ptrdiff_t width = pair->n + 1;
    *work = (Work){
        .scores = {malloc(STATES * width * sizeof(int64_t)), malloc(STATES * width * sizeof(int64_t))},
        .profile = malloc(pair->letters * width * sizeof(int64_t)),
        .counts = {calloc(width, sizeof(Counts)), calloc(width, sizeof(Counts))},
        .ties = malloc(tie_rows * width * sizeof(Ties)),
        .spans = malloc(tie_rows * sizeof(Span)),
    };
    if (!(work->scores[0] && work->scores[1] && work->profile && work->counts[0] && work->counts[1] && work->ties &&
          work->spans))
        return NO_MEMORY;
    for (ptrdiff_t i = 0; i < tie_rows; i++) work->spans[i] = (Span){width, -1};
    const int64_t limit = SCORE_CEILING / (pair->m + width);
    if (larger(pair->gap_open, pair->gap_extend) >= limit) return OUT_OF_RANGE;
    for (ptrdiff_t letter = 0; letter < pair->letters; letter++)
        for (ptrdiff_t j = 1; j < width; j++) {
            int64_t score = pair->table[letter * pair->letters + pair->b[j - 1]];
            if (score >= limit || score <= -limit) return OUT_OF_RANGE;
            work->profile[letter * width + j] = score;
        }
    return DONE;
}

/* Frees the work, and passes the status on. */
static int release(Work *work, int status) {
    for (int row = 0; row < 2; row++) {
        free(work->scores[row]);
        free(work->counts[row]);
    }
    free(work->profile);
    free(work->ties);
    free(work->spans);
    return status;
}

/* Scores row i and returns its best paired score. */
static int64_t advance(const Pair *pair, Work *work, ptrdiff_t i, Ties *ties) {
    const int64_t *against = work->profile + (i ? pair->a[i - 1] : 0) * (pair->n + 1);
    int64_t best;
    KERNEL(score_row, pair->level)(pair, i, against, work->scores[~i & 1], work->scores[i & 1], ties, &best);
    return best;
}

/* The states in which an alignment that is not local ends. */
static unsigned final_states(const Pair *pair, const Work *work) {
    const int64_t *last = work->scores[pair->m & 1] + pair->n;
    int64_t optimum;
    return choose(last[0], last[pair->n + 1], last[2 * (pair->n + 1)], &optimum);
}

int count_alignments(const Pair *pair, Count *total) {
    const ptrdiff_t m = pair->m;
    const ptrdiff_t n = pair->n;
    const int local = pair->mode == LOCAL;
    Work work;
    int status = prepare(pair, &work, 1);
    if (status != DONE) return release(&work, status);

    int64_t optimum = 1; /* no local alignment scores less */
    for (ptrdiff_t i = 0; local && i <= m; i++) {
        if (interrupted(n)) return release(&work, INTERRUPTED);
        optimum = larger(optimum, advance(pair, &work, i, work.ties));
    }

    *total = ZERO;
    for (ptrdiff_t i = 0; i <= m; i++) {
        if (interrupted(n)) return release(&work, INTERRUPTED);
        advance(pair, &work, i, work.ties);
        for (ptrdiff_t j = 0; j <= n; j++) {
            const Ties ties = work.ties[j] | (local && work.scores[i & 1][j] == optimum ? ENDS : 0);
            Count paired = count_forward(work.counts, i, j, PAIRED, ties);
            count_forward(work.counts, i, j, A_ALONE, ties);
            count_forward(work.counts, i, j, B_ALONE, ties);
            if (ties & ENDS) *total = add(*total, paired);
        }
    }
    if (!local) *total = sum_of(final_states(pair, &work), work.counts[m & 1][n]);
    return release(&work, DONE);
}

/* Sets bits in a cell's ties, and widens its row's span to hold it. */
static inline void mark(Work *work, ptrdiff_t width, ptrdiff_t i, ptrdiff_t j, Ties bits) {
    Span *span = work->spans + i;
    work->ties[i * width + j] |= bits;
    *span = (Span){j < span->first ? j : span->first, larger(j, span->last)};
}

/* Fills all rows of ties and makes the optimal ends live. */
static int find_ties(const Pair *pair, Work *work) {
    const ptrdiff_t m = pair->m;
    const ptrdiff_t n = pair->n;
    const ptrdiff_t width = n + 1;
    int64_t optimum = 1;
    ptrdiff_t stale = 0; /* rows from this one on may hold ends that a better score will cancel */
    for (ptrdiff_t i = 0; i <= m; i++) {
        if (interrupted(n)) return INTERRUPTED;
        int64_t best = advance(pair, work, i, work->ties + i * width);
        if (pair->mode != LOCAL || best < optimum) continue;
        for (; best > optimum && stale < i; stale++)
            for (ptrdiff_t j = work->spans[stale].first; j <= work->spans[stale].last; j++)
                work->ties[stale * width + j] &= ENDS - 1;
        optimum = best;
        for (ptrdiff_t j = 1; j <= n; j++)
            if (work->scores[i & 1][j] == optimum) mark(work, width, i, j, ENDS | LIVE << PAIRED);
    }
    if (pair->mode != LOCAL) {
        unsigned states = final_states(pair, work);
        mark(work, width, m, n, states * LIVE);
        for (int state = 0; state < STATES; state++) work->counts[m & 1][n][state] = states >> state & 1 ? ONE : ZERO;
    }
    return DONE;
}

/* Hands a live state's number of paths to an optimal end on to its predecessors, and returns it. */
static Count count_backward(Work *work, ptrdiff_t width, ptrdiff_t i, ptrdiff_t j, int state) {
    const Ties ties = work->ties[i * width + j];
    Count paths = state == PAIRED && ties & ENDS ? ONE : work->counts[i & 1][j][state];
    work->counts[i & 1][j][state] = ZERO;
    for (unsigned from = predecessors(ties, state); from; from &= from - 1) {
        int before = __builtin_ctz(from);
        Count *count = &work->counts[(i - DOWN[state]) & 1][j - ACROSS[state]][before];
        *count = add(*count, paths);
        mark(work, width, i - DOWN[state], j - ACROSS[state], LIVE << before);
    }
    return paths;
}

/* A growing list of columns. */
typedef struct {
    Column *items;
    ptrdiff_t count, capacity;
    int cut_short; /* there were more than the limit */
} Columns;

/* Lists each live state, last cell first, with the logarithm of its paths to an end. Stops past `limit` columns. */
static int list_live_states(const Pair *pair, Work *work, ptrdiff_t limit, Columns *columns) {
    const ptrdiff_t width = pair->n + 1;
    for (ptrdiff_t i = pair->m; i >= 0; i--) {
        if (interrupted(width)) return INTERRUPTED;
        for (ptrdiff_t j = work->spans[i].last; j >= work->spans[i].first; j--) {
            for (unsigned live = work->ties[i * width + j] / LIVE; live; live &= live - 1) {
                columns->cut_short = columns->count > limit;
                if (columns->cut_short) return DONE;
                if (columns->count == columns->capacity) {
                    columns->capacity = 2 * columns->capacity + width + pair->m;
                    Column *grown = realloc(columns->items, columns->capacity * sizeof(Column));
                    if (!grown) return NO_MEMORY;
                    columns->items = grown;
                }
                const int state = __builtin_ctz(live);
                const Count paths = count_backward(work, width, i, j, state);
                columns->items[columns->count++] = (Column){i, j, state, logarithm(paths)};
            }
        }
    }
    return DONE;
}

/* Multiplies in each column's paths from a start. The predecessors of a live state are live, so no other is visited. */
static int add_forward_counts(const Pair *pair, Work *work, Columns *columns) {
    for (ptrdiff_t k = columns->count - 1; k >= 0; k--) {
        if (k % COLUMNS_BETWEEN_POLLS == 0 && interrupted(COLUMNS_BETWEEN_POLLS)) return INTERRUPTED;
        Column *column = columns->items + k;
        const Ties ties = work->ties[column->i * (pair->n + 1) + column->j];
        column->log_count += logarithm(count_forward(work->counts, column->i, column->j, column->kind, ties));
    }
    return DONE;
}

/* The origin is no column, and a state that only paths through an earlier local end reach is in no alignment. */
static void drop_unused(Columns *columns) {
    ptrdiff_t kept = 0;
    for (ptrdiff_t k = 0; k < columns->count; k++) {
        const Column column = columns->items[k];
        if ((column.i || column.j) && isfinite(column.log_count)) columns->items[kept++] = column;
    }
    columns->count = kept;
}

int count_columns(const Pair *pair, ptrdiff_t limit, Column **columns, ptrdiff_t *column_count) {
    Work work;
    Columns live = {0};
    int status = prepare(pair, &work, pair->m + 1);
    if (status == DONE) status = find_ties(pair, &work);
    if (status == DONE) status = list_live_states(pair, &work, limit, &live);
    if (status == DONE && !live.cut_short) {
        status = add_forward_counts(pair, &work, &live);
        drop_unused(&live);
    }
    *columns = live.items;
    *column_count = live.count;
    return release(&work, status);
}
