/* The loops are split so that the compiler vectorises all but the running maximum along the row. */
#include "ties.h"

/* The two states that come from the row above. Returns the best paired score. */
static inline int64_t from_above(ptrdiff_t n, int64_t open, int64_t extend, int64_t floor,
                                 const int64_t *restrict against, const int64_t *restrict above,
                                 int64_t *restrict paired, int64_t *restrict a_alone, Ties *restrict ties) {
    const int64_t *p = above;
    const int64_t *a = p + n + 1;
    const int64_t *b = a + n + 1;
    int64_t best = IMPOSSIBLE;
    for (ptrdiff_t j = 1; j <= n; j++) {
        int64_t before, down;
        int64_t diagonal = choose(p[j - 1], a[j - 1], b[j - 1], &before);
        int64_t vertical = choose(p[j] - open, a[j] - extend, b[j] - open, &down);
        paired[j] = larger(before, floor) + against[j];
        a_alone[j] = down;
        best = larger(best, paired[j]);
        ties[j] = (before > floor ? diagonal : STARTS) | vertical << STATES * A_ALONE;
    }
    return best;
}

/* The state that comes from the left: `b`, given the row's paired scores `p` and those of a alone. */
static inline void from_left(ptrdiff_t n, int64_t open, int64_t extend, const int64_t *restrict p,
                             const int64_t *restrict a, int64_t *restrict b, Ties *restrict ties) {
    int64_t across = IMPOSSIBLE;
    b[0] = IMPOSSIBLE;
    for (ptrdiff_t j = 1; j <= n; j++) b[j] = larger(p[j - 1], a[j - 1]) - open;
    for (ptrdiff_t j = 1; j <= n; j++) {
        across = larger(b[j], across - extend);
        b[j] = across;
    }
    for (ptrdiff_t j = 1; j <= n; j++)
        ties[j] |= choose(p[j - 1] - open, a[j - 1] - open, b[j - 1] - extend, &across) << STATES * B_ALONE;
}

int FOR_ISA(score_row)(const Pair *pair, ptrdiff_t i, const int64_t *against, const int64_t *above, int64_t *row,
                       Ties *ties, int64_t *best) {
    const ptrdiff_t n = pair->n;
    const ptrdiff_t width = n + 1;
    const int64_t open = pair->gap_open;
    const int64_t extend = pair->gap_extend;
    const int free_ends = pair->mode == SEMIGLOBAL;
    const int64_t end_open = free_ends ? 0 : open;
    const int64_t end_extend = free_ends ? 0 : extend;
    const int is_end_row = i == 0 || i == pair->m;
    int64_t *paired = row;
    int64_t *a_alone = row + width;

    if (i == 0) {
        for (ptrdiff_t j = 0; j <= n; j++) {
            paired[j] = j ? IMPOSSIBLE : 0;
            a_alone[j] = IMPOSSIBLE;
            ties[j] = j ? 0 : STARTS;
        }
        *best = IMPOSSIBLE;
    } else {
        const int64_t floor = pair->mode == LOCAL ? 0 : IMPOSSIBLE;
        *best = from_above(n, open, extend, floor, against, above, paired, a_alone, ties);
        paired[0] = IMPOSSIBLE;
        ties[0] = 0;
        /* Gaps down the first and the last column are end gaps. */
        for (int side = 0; side < 2; side++) {
            const ptrdiff_t j = side == 0 ? 0 : n;
            int64_t vertical = choose(above[j] - end_open, above[width + j] - end_extend,
                                      above[2 * width + j] - end_open, &a_alone[j]);
            ties[j] = (ties[j] & ~(ALL_STATES << STATES * A_ALONE)) | vertical << STATES * A_ALONE;
        }
    }
    from_left(n, is_end_row ? end_open : open, is_end_row ? end_extend : extend, paired, a_alone, row + 2 * width,
              ties);
    return DONE;
}
