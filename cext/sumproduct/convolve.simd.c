/* One tap at a time, so that its weights stay in the first cache, with OUTPUT_STEP sums in registers. */
#include "convolve.h"

#include "real.h"

enum { VECTORS = OUTPUT_STEP / FLOAT_LANES };

typedef float Unaligned __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(float))));

/* For each residue, a word whose bit k is set if input k of the `width` from `in` on is positive. */
static void mark_positive(const Convolution *layer, const float *in, int64_t width, int64_t residues, uint64_t *marks) {
    for (int64_t r = 0; r < residues; r++, in += layer->inputs) {
        uint64_t bits = 0;
#pragma GCC unroll 1
        for (int64_t k = 0; k < width; k += FLOAT_LANES)
            bits |= (uint64_t)lanes_above_Floats(*(const Unaligned *)(in + k), (Floats){0}) << k;
        marks[r] = bits;
    }
}

/* For `residues` in a row, add the marked inputs times their weights to OUTPUT_STEP outputs. */
static __attribute__((noinline)) void add_products(const Convolution *layer, const float *weights, const float *in,
                                                   const uint64_t *marks, int64_t residues, float *out) {
    const size_t outputs = layer->outputs;
    for (int64_t r = 0; r < residues; r++, in += layer->inputs, out += outputs) {
        Floats sums[VECTORS];
#pragma GCC unroll 16
        for (size_t v = 0; v < VECTORS; v++) sums[v] = ((Unaligned *)out)[v];
        for (uint64_t positive = marks[r]; positive; positive &= positive - 1) {
            const size_t k = __builtin_ctzll(positive);
            const Unaligned *row = (const Unaligned *)(weights + k * outputs);
            const Floats input = in[k] - (Floats){0};
#pragma GCC unroll 16
            for (size_t v = 0; v < VECTORS; v++) sums[v] = fused(input, row[v], sums[v]);
        }
#pragma GCC unroll 16
        for (size_t v = 0; v < VECTORS; v++) ((Unaligned *)out)[v] = sums[v];
    }
}

/* Add what the marked inputs, which are those from `first_input` on, give to all outputs. */
static int add_taps(const Convolution *layer, const int64_t *starts, size_t count, const float *in, int64_t first_input,
                    const uint64_t *marks, float *out) {
    for (int64_t tap = 0; tap < layer->taps; tap++) {
        const int64_t shift = (tap - layer->taps / 2) * layer->spacing;
        const float *weights = layer->filters + (tap * layer->inputs + first_input) * layer->outputs;
        for (size_t k = 0; k < count; k++) {
            const int64_t first = starts[k] + LARGER(-shift, 0);
            const int64_t residues = starts[k + 1] - LARGER(shift, 0) - first;
            if (residues <= 0) continue;
            if (interrupted(residues * layer->outputs)) return INTERRUPTED;
            for (int64_t output = 0; output < layer->outputs; output += OUTPUT_STEP)
                add_products(layer, weights + output, in + (first + shift) * layer->inputs + first_input,
                             marks + first + shift, residues, out + first * layer->outputs + output);
        }
    }
    return DONE;
}

int FOR_ISA(convolve)(const Convolution *layer, const int64_t *starts, size_t count, const float *in, float *out) {
    enum { MARK_BITS = 64 };
    Scratch marks = {0};
    if (!reserve(&marks, starts[count] * sizeof(uint64_t))) return NO_MEMORY;
    int status = DONE;
    for (int64_t first = 0; first < layer->inputs && status == DONE; first += MARK_BITS) {
        mark_positive(layer, in + first, SMALLER(layer->inputs - first, MARK_BITS), starts[count], marks.data);
        status = add_taps(layer, starts, count, in, first, marks.data, out);
    }
    free(marks.data);
    return status;
}
