/* Algorithm 1 of Saigo, Vert and Akutsu in six operations a cell, each of which overwrites an operand.
 *
 * With X over the opening weight, the next row's is X' = extend X + M, and so M + open X = (1 - r)(M + X' r / (1 - r))
 * for r = open / extend. The same holds for Y, and both factors 1 - r go into the pair weights and the unit of M.
 * COLUMNS columns advance together to hide their latency. Padding has weight 0.
 */
#include "scan.h"

#include "real.h"

#define LARGEST_RATIO (1 - 0x1p-20) /* keeps 1 - r from 0 when opening costs no more than extending */

enum { COLUMNS = VECTOR_BYTES == 64 ? 8 : 4 };
enum { COLUMNS_BETWEEN_POLLS = 256 }; /* a multiple of COLUMNS */

typedef struct {
    Floats all, y; /* M + X + Y in the last column, and Y in the next */
} Cell;

/* `total` plus the sum of M over the next n columns of one query against a vector of targets. The loop needs every
 * vector register, so it is kept apart from any call. */
static __attribute__((noinline)) Floats sweep(const Weights *weights, float odds, const uint8_t *query, size_t m,
                                              const Floats *profile, size_t n, Cell *cells, Floats total) {
    const Floats zero = {0};
    const Floats open = zero + odds;
    const Floats extend = zero + (float)weights->extend;
    for (size_t j = 0; j < n; j += COLUMNS) {
        const Floats *columns = profile + j * weights->letters;
        Floats all[COLUMNS + 1] = {0};
        Floats x[COLUMNS] = {0};
        Floats sum[COLUMNS / 2] = {0};
        for (size_t i = 0; i < m; i++) {
            const Floats *emitted = columns + query[i] * COLUMNS;
#pragma GCC unroll 8
            for (int c = COLUMNS; c > 0; c--) all[c] = fused(all[c - 1], emitted[c - 1], emitted[c - 1]);
            Floats y = cells[i].y;
            all[0] = cells[i].all;
#pragma GCC unroll 8
            for (int c = 0; c < COLUMNS; c++) {
                Floats match = all[c + 1];
                sum[c / 2] += match;
                x[c] = fused(extend, x[c], match);
                Floats not_y = fused(open, x[c], match);
                y = fused(extend, y, not_y);
                all[c + 1] = fused(open, y, not_y);
            }
            cells[i] = (Cell){all[COLUMNS], y};
        }
        for (int c = 0; c < COLUMNS / 2; c++) total += sum[c];
    }
    return total;
}

/* The length of the longest of `count` sequences, given their starts. */
static size_t longest_of(const int64_t *starts, size_t count) {
    size_t longest = 0;
    for (size_t k = 0; k < count; k++) longest = LARGER(longest, (size_t)(starts[k + 1] - starts[k]));
    return longest;
}

/* The pair weights, times `unit`, of up to FLOAT_LANES targets: by group of columns, letter, column and lane. */
static void fill_profile(float *profile, const Weights *weights, float unit, const Sequences *targets, size_t n) {
    const size_t letters = weights->letters;
    const int64_t *starts = targets->starts;
    memset(profile, 0, (n + COLUMNS) * letters * sizeof(Floats));
    for (size_t j = 0; j < n; j++) {
        float *column = profile + (j / COLUMNS * letters * COLUMNS + j % COLUMNS) * FLOAT_LANES;
        for (size_t l = 0; l < targets->count; l++) {
            if (starts[l] + (int64_t)j >= starts[l + 1]) continue;
            const float *by_letter = weights->table + targets->codes[starts[l] + j] * letters;
            for (size_t c = 0; c < letters; c++) column[c * COLUMNS * FLOAT_LANES + l] = unit * by_letter[c];
        }
    }
}

static int scan_all(const Weights *weights, const Sequences *queries, const Sequences *targets, float *sums,
                    Scratch *profile, Scratch *cells) {
    const double ratio = SMALLER(weights->open / weights->extend, LARGEST_RATIO);
    const float odds = ratio / (1 - ratio);
    const float unit = (1 - ratio) * (1 - ratio);
    if (!reserve(cells, longest_of(queries->starts, queries->count) * sizeof(Cell))) return NO_MEMORY;
    for (size_t first = 0; first < targets->count; first += FLOAT_LANES) {
        const Sequences batch = {targets->codes, targets->starts + first, SMALLER(targets->count - first, FLOAT_LANES)};
        const size_t n = longest_of(batch.starts, batch.count);
        if (!reserve(profile, (n + COLUMNS) * weights->letters * sizeof(Floats))) return NO_MEMORY;
        fill_profile(profile->data, weights, unit, &batch, n);
        for (size_t q = 0; q < queries->count; q++) {
            const uint8_t *query = queries->codes + queries->starts[q];
            const size_t m = queries->starts[q + 1] - queries->starts[q];
            Floats total = {0};
            memset(cells->data, 0, m * sizeof(Cell));
            for (size_t j = 0; j < n; j += COLUMNS_BETWEEN_POLLS) {
                const size_t width = SMALLER(n - j, COLUMNS_BETWEEN_POLLS);
                if (interrupted(m * width)) return INTERRUPTED;
                const Floats *columns = (Floats *)profile->data + j * weights->letters;
                total = sweep(weights, odds, query, m, columns, width, cells->data, total);
            }
            total /= unit;
            memcpy(sums + q * targets->count + first, &total, batch.count * sizeof(float));
        }
    }
    return DONE;
}

int FOR_ISA(scan)(const Weights *weights, const Sequences *queries, const Sequences *targets, float *sums) {
    Scratch profile = {0};
    Scratch cells = {0};
    unsigned modes = flush_denormals();
    int status = scan_all(weights, queries, targets, sums, &profile, &cells);
    restore_denormals(modes);
    free(profile.data);
    free(cells.data);
    return status;
}
