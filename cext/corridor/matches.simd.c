/* Finds the good gapless matches of a pair. Vectors find the best score on every diagonal, which stays in registers
 * from row to row, and only the few diagonals that score well are read again to place their matches. */
#include "anchors.h"
#include "interrupt.h"
#include "vector.h"

enum {
    LANES = VECTOR_BYTES / 2,
    VECTORS = 4,
    DIAGONALS = VECTORS * LANES, /* scanned together */
    CEILING = 1000,              /* a running score is cut down to this ... */
    ROWS_AT_ONCE = 1000,         /* ... after so many rows, and so stays under 2^15 */
    LEAST_MATCH = 24,
    BELOW_CHANCE = 11, /* a match may score this much under chance_score: about 30 unrelated ones do */
    DROP = 22          /* a match ends where the score has fallen so far under its peak */
};

typedef int16_t Scores __attribute__((vector_size(VECTOR_BYTES)));

INLINE Scores larger(Scores a, Scores b) {
#if defined X86
    return (Scores)X86(max_epi16)((Register)a, (Register)b);
#elif defined __SSE2__
    return (Scores)_mm_max_epi16((__m128i)a, (__m128i)b);
#else
    return SELECT((Scores)(a > b), a, b);
#endif
}

/* For each letter, its scores against the target, between margins of DIAGONALS zeros. */
static int16_t *profile_of(const Probe *probe, Matches *found) {
    const size_t stride = probe->n + 2 * DIAGONALS;
    if (found->profiled == probe->target && found->profiled_length == probe->n) return found->profile;
    Scratch scratch = {found->profile, found->profile_size};
    int16_t *profile = reserve(&scratch, probe->letters * stride * sizeof *profile);
    found->profile = profile;
    found->profile_size = scratch.size;
    found->profiled = profile ? probe->target : NULL;
    found->profiled_length = probe->n;
    if (!profile) return NULL;
    memset(profile, 0, probe->letters * stride * sizeof *profile);
    for (int letter = 0; letter < probe->letters; letter++) {
        const int16_t *restrict scores = probe->table + letter * probe->letters;
        int16_t *restrict row = profile + letter * stride + DIAGONALS;
        for (int j = 0; j < probe->n; j++) row[j] = scores[probe->target[j]];
    }
    return profile;
}

/* The best score on each of the diagonals j - i = first, first + 1 and so on. */
static void scan_diagonals(const Probe *probe, const int16_t *profile, int first, int16_t peaks[DIAGONALS]) {
    const ptrdiff_t stride = probe->n + 2 * DIAGONALS;
    const int stop = SMALLER(probe->m, probe->n - first);
    const Scores zero = {0};
    Scores running[VECTORS] = {0}, best[VECTORS] = {0};
    for (int i = LARGER(0, 1 - first - DIAGONALS); i < stop;) {
        for (const int pause = SMALLER(stop, i + ROWS_AT_ONCE); i < pause; i++) {
            const int16_t *row = profile + (probe->query[i] * stride + DIAGONALS + i + first);
#pragma GCC unroll 4
            for (int v = 0; v < VECTORS; v++) {
                Scores scores;
                memcpy(&scores, row + v * LANES, sizeof scores);
                running[v] = larger(running[v] + scores, zero);
                best[v] = larger(best[v], running[v]);
            }
        }
#pragma GCC unroll 4
        for (int v = 0; v < VECTORS; v++) running[v] = -larger(-running[v], zero - CEILING);
    }
    memcpy(peaks, best, sizeof best);
}

static int better_first(const void *first, const void *second) {
    const Match *a = first, *b = second;
    if (a->score != b->score) return b->score - a->score;
    return a->i != b->i ? a->i - b->i : a->j - b->j;
}

static void keep_best(Matches *found) {
    qsort(found->matches, found->count, sizeof(Match), better_first);
    found->count = SMALLER(found->count, MOST_MATCHES);
}

/* Adds the matches on one diagonal that score `least` or more. */
static void read_diagonal(const Probe *probe, int diagonal, int least, Matches *found) {
    const int stop = SMALLER(probe->m, probe->n - diagonal);
    const uint8_t *query = probe->query, *target = probe->target;
    for (int i = LARGER(0, -diagonal); i < stop;) {
        int start = i, score = 0;
        for (; i < stop && score < least; i++) {
            score += probe->table[query[i] * probe->letters + target[i + diagonal]];
            start = score > 0 ? start : i + 1;
            score = LARGER(score, 0);
        }
        if (score < least) return;
        int peak = score, end = i;
        for (; i < stop && score > peak - DROP; i++) {
            score += probe->table[query[i] * probe->letters + target[i + diagonal]];
            end = score > peak ? i + 1 : end;
            peak = LARGER(peak, score);
        }
        if (found->count == 2 * MOST_MATCHES) keep_best(found);
        found->matches[found->count++] = (Match){start, start + diagonal, end - start, peak};
        i = end;
    }
}

int FOR_ISA(find_matches)(const Probe *probe, Matches *found) {
    found->count = 0;
    if (!probe->m || !probe->n) return DONE;
    const int16_t *profile = profile_of(probe, found);
    if (!profile) return NO_MEMORY;
    const int least = LARGER(LEAST_MATCH, (int)chance_score(probe->m, probe->n) - BELOW_CHANCE);
    for (int first = 1 - probe->m; first < probe->n; first += DIAGONALS) {
        int16_t peaks[DIAGONALS];
        scan_diagonals(probe, profile, first, peaks);
        for (int k = 0; k < DIAGONALS; k++)
            if (peaks[k] >= least) read_diagonal(probe, first + k, least, found);
        if (interrupted((size_t)DIAGONALS * SMALLER(probe->m, probe->n))) return INTERRUPTED;
    }
    keep_best(found);
    return DONE;
}
