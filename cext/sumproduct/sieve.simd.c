/* The recurrence of sieve.h, with a target to each byte lane. Two byte shuffles look up a vector of scores. */
#include "sieve.h"

#include "vector.h"

#if defined __aarch64__
#include <arm_neon.h>
#endif

enum {
    LANES = VECTOR_BYTES,
    COLUMNS = 4,                 /* advance together, which hides their latency */
    COLUMNS_BETWEEN_POLLS = 512, /* a multiple of COLUMNS */
    ZERO = INT8_MIN              /* how a result of 0 is stored, so that saturation cuts there */
};

typedef int8_t Bytes __attribute__((vector_size(VECTOR_BYTES)));
typedef uint8_t Unsigned __attribute__((vector_size(VECTOR_BYTES)));

/* a + b, modulo 256. */
INLINE Bytes wrapped_sum(Bytes a, Bytes b) { return (Bytes)((Unsigned)a + (Unsigned)b); }

/* Lane by lane, the larger of a and b. */
INLINE Bytes larger(Bytes a, Bytes b) {
#if defined X86
    return (Bytes)X86(max_epi8)((Register)a, (Register)b);
#elif defined __aarch64__
    return (Bytes)vmaxq_s8((int8x16_t)a, (int8x16_t)b);
#else
    return SELECT((Bytes)(a > b), a, b);
#endif
}

/* a + b, cut to the range of a byte. */
INLINE Bytes plus(Bytes a, Bytes b) {
#if defined X86
    return (Bytes)X86(adds_epi8)((Register)a, (Register)b);
#elif defined __SSE2__
    return (Bytes)_mm_adds_epi8((__m128i)a, (__m128i)b);
#elif defined __aarch64__
    return (Bytes)vqaddq_s8((int8x16_t)a, (int8x16_t)b);
#else
    const Bytes sum = wrapped_sum(a, b);
    return SELECT((Bytes)(((a ^ sum) & (b ^ sum)) < 0), (Bytes)(a < 0) ^ INT8_MAX, sum);
#endif
}

/* Sixteen bytes, in each sixteen lanes. */
INLINE Bytes spread(const int8_t table[NIBBLES]) {
#if VECTOR_BYTES == 64
    return (Bytes)_mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)table));
#elif VECTOR_BYTES == 32
    return (Bytes)_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)table));
#else
    Bytes bytes;
    memcpy(&bytes, table, NIBBLES);
    return bytes;
#endif
}

/* Lane by lane, the entry of a `spread` table, or 0 for a negative index. */
INLINE Bytes look_up(Bytes table, Bytes indices) {
#if defined X86
    return (Bytes)X86(shuffle_epi8)((Register)table, (Register)indices);
#elif defined __aarch64__
    return (Bytes)vqtbl1q_u8((uint8x16_t)table, (uint8x16_t)indices);
#else
    uint8_t entries[NIBBLES], places[LANES];
    memcpy(entries, &table, NIBBLES);
    memcpy(places, &indices, LANES);
#pragma GCC unroll 1
    for (int l = 0; l < LANES; l++) places[l] = entries[places[l] % NIBBLES];
    memcpy(&table, places, LANES);
    return table & (Bytes)(indices >= 0);
#endif
}

typedef struct {
    Bytes low, high;
} Column;

typedef struct {
    Bytes h, o;
} Cell;

/* `best`, raised by the next n columns of one query. `cells` holds the column before them, and then their last. */
static __attribute__((noinline)) Bytes sweep(const Position *positions, size_t m, const Column *columns, size_t n,
                                             Cell *cells, Bytes best) {
    const Bytes zero = (Bytes){0} + ZERO;
    const Bytes extend = spread(positions->extend);
    for (const Column *block = columns; block < columns + n; block += COLUMNS) {
        Bytes diagonal[COLUMNS] = {zero, zero, zero, zero};
        Bytes above[COLUMNS] = {zero, zero, zero, zero};
        for (size_t i = 0; i < m; i++) {
            const Bytes low = spread(positions[i].low);
            const Bytes high = spread(positions[i].high);
            const Bytes open = spread(positions[i].open);
            Cell left = cells[i];
#pragma GCC unroll 4
            for (int c = 0; c < COLUMNS; c++) {
                const Bytes score = wrapped_sum(look_up(low, block[c].low), look_up(high, block[c].high));
                const Bytes match = plus(diagonal[c], score);
                const Bytes gap = plus(larger(above[c], left.o), extend);
                best = larger(best, match);
                diagonal[c] = left.h;
                left.h = larger(match, gap);
                left.o = larger(gap, plus(match, open));
                above[c] = left.o;
            }
            cells[i] = left;
        }
    }
    return best;
}

/* The length of the longest of `count` sequences, given their starts. */
static size_t longest_of(const int64_t *starts, size_t count) {
    size_t longest = 0;
#pragma GCC unroll 1
    for (size_t k = 0; k < count; k++) longest = LARGER(longest, (size_t)(starts[k + 1] - starts[k]));
    return longest;
}

/* Lay up to LANES targets side by side in n columns, each byte split in its halves. Padding scores 0, which can raise
 * no result. */
static void fill_columns(Column *columns, size_t n, const Sequences *targets) {
    memset(columns, -1, n * sizeof(Column));
    for (size_t l = 0; l < targets->count; l++) {
        uint8_t *lane = (uint8_t *)columns + l;
        const uint8_t *stop = targets->codes + targets->starts[l + 1];
        for (const uint8_t *code = targets->codes + targets->starts[l]; code < stop; code++, lane += sizeof(Column)) {
            lane[0] = *code % NIBBLES;
            lane[LANES] = *code / NIBBLES;
        }
    }
}

static int sieve_all(const Probes *queries, const Sequences *targets, uint8_t *scores, Scratch *columns,
                     Scratch *cells) {
    if (!reserve(cells, longest_of(queries->starts, queries->count) * sizeof(Cell))) return NO_MEMORY;
    for (size_t first = 0; first < targets->count; first += LANES) {
        const Sequences batch = {targets->codes, targets->starts + first, SMALLER(targets->count - first, LANES)};
        const size_t n = round_up(longest_of(batch.starts, batch.count), COLUMNS);
        if (!reserve(columns, n * sizeof(Column))) return NO_MEMORY;
        fill_columns(columns->data, n, &batch);
        for (size_t q = 0; q < queries->count; q++) {
            const Position *positions = queries->positions + queries->starts[q];
            const size_t m = queries->starts[q + 1] - queries->starts[q];
            Bytes best = (Bytes){0} + ZERO;
            memset(cells->data, ZERO, m * sizeof(Cell));
            for (size_t j = 0; m > 0 && j < n; j += COLUMNS_BETWEEN_POLLS) {
                const size_t width = SMALLER(n - j, COLUMNS_BETWEEN_POLLS);
                if (interrupted(m * width)) return INTERRUPTED;
                best = sweep(positions, m, (Column *)columns->data + j, width, cells->data, best);
            }
            best ^= ZERO;
            memcpy(scores + q * targets->count + first, &best, batch.count);
        }
    }
    return DONE;
}

int FOR_ISA(sieve)(const Probes *queries, const Sequences *targets, uint8_t *scores) {
    Scratch columns = {0};
    Scratch cells = {0};
    int status = sieve_all(queries, targets, scores, &columns, &cells);
    free(columns.data);
    free(cells.data);
    return status;
}
