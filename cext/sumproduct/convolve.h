/* A convolution of rectified inputs along sequences. It skips the inputs that are not positive, which in a trained
 * context model are four in five. */
#ifndef ALIGNSMITH_CONVOLVE_H
#define ALIGNSMITH_CONVOLVE_H

#include <stddef.h>
#include <stdint.h>

#include "dispatch.h"

enum {
    INPUT_STEP = 16, /* the number of inputs is a multiple of this */
    OUTPUT_STEP = 64 /* and the number of outputs is a multiple of this */
};

typedef struct {
    const float *filters; /* taps by inputs by outputs */
    int64_t taps, inputs, outputs;
    int64_t spacing; /* in residues, from one tap to the next; the middle tap reads the residue itself */
} Convolution;

/* Add to `out` the convolution of max(in, 0). Both have a row for each residue of the `count` sequences that `starts`
 * delimits. A tap past the end of a sequence reads zeros. */
DECLARE_KERNEL(convolve, const Convolution *layer, const int64_t *starts, size_t count, const float *in, float *out);

static inline int convolve(int level, const Convolution *layer, const int64_t *starts, size_t count, const float *in,
                           float *out) {
    return KERNEL(convolve, level)(layer, starts, count, in, out);
}

#endif
