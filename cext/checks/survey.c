#include "survey.h"

/* The most bytes that a one-byte counter can count, rounded down to whole vectors. */
enum { BYTES_PER_TALLY = 240 };

uint8_t largest_byte(const uint8_t *bytes, ptrdiff_t count) {
    uint8_t largest = 0;
    for (ptrdiff_t k = 0; k < count; k++) largest = bytes[k] > largest ? bytes[k] : largest;
    return largest;
}

ptrdiff_t count_byte(const uint8_t *bytes, ptrdiff_t count, uint8_t wanted) {
    ptrdiff_t total = 0;
    for (ptrdiff_t first = 0; first < count; first += BYTES_PER_TALLY) {
        const ptrdiff_t stop = count - first < BYTES_PER_TALLY ? count : first + BYTES_PER_TALLY;
        uint8_t tally = 0;
        for (ptrdiff_t k = first; k < stop; k++) tally += bytes[k] == wanted ? 1 : 0;
        total += tally;
    }
    return total;
}

int all_within(const int32_t *values, ptrdiff_t count, int32_t low, int32_t stop) {
    int outside = 0;
    for (ptrdiff_t k = 0; k < count; k++) outside |= (values[k] < low) | (values[k] >= stop);
    return !outside;
}

int never_falls(const int64_t *values, ptrdiff_t count) {
    /* A negative value or a fall sets the sign bit. */
    uint64_t signs = count ? values[0] : 0;
    for (ptrdiff_t k = 1; k < count; k++) signs |= values[k] | ((uint64_t)values[k] - values[k - 1]);
    return !(signs >> 63);
}
