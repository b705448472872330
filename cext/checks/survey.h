/* The passes over whole arrays that the checks need. They are plain C so that the compiler vectorises them. */
#ifndef ALIGNSMITH_SURVEY_H
#define ALIGNSMITH_SURVEY_H

#include <stddef.h>
#include <stdint.h>

/* The largest of the bytes, or 0 if there is none. */
uint8_t largest_byte(const uint8_t *bytes, ptrdiff_t count);

/* How many of the bytes equal `wanted`. */
ptrdiff_t count_byte(const uint8_t *bytes, ptrdiff_t count, uint8_t wanted);

/* Whether every value is at least `low` and under `stop`. */
int all_within(const int32_t *values, ptrdiff_t count, int32_t low, int32_t stop);

/* Whether the values are not negative and never fall. */
int never_falls(const int64_t *values, ptrdiff_t count);

#endif
