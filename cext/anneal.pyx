"""Mean-field annealing: hands one pair to its kernel."""

from libc.stdint cimport uint8_t

from alignsmith.core.checks cimport *

cdef extern from "anneal/anneal.h" nogil:
    ctypedef struct Problem:
        const uint8_t *a
        const uint8_t *b
        const uint8_t *path
        int m, n, steps, letters
        const double *table
        double open, extend
    int mean_field(int level, const Problem *problem, const double *temperatures, int count, float *choices)


def choices(a, b, path, table, double gap_open, double gap_extend, temperatures):
    """Return v for each temperature and each step of a path through the encoded sequences a and b."""
    cdef Array query = vector(a, "a", UINT8, ANY)
    cdef Array target = vector(b, "b", UINT8, ANY)
    cdef Array steps = vector(path, "path", UINT8, ANY)
    cdef Array scores = score_table(table, FLOAT64)
    cdef Array heats = vector(temperatures, "temperatures", FLOAT64, ANY)
    require(max(query.size, target.size, heats.size) < MAX_LENGTH, "a, b and temperatures must be shorter than 2**26")
    require_codes(query.uint8, query.size, scores.rows)
    require_codes(target.uint8, target.size, scores.rows)
    cdef Extent extent
    get_extent(Bytes(steps.uint8, steps.size), &extent)
    require(extent.query <= query.size and extent.target <= target.size, "the path must lie within its sequences")

    cdef Problem problem = Problem(
        a=query.uint8, b=target.uint8, path=steps.uint8, m=query.size, n=target.size, steps=steps.size,
        letters=scores.rows, table=scores.float64, open=gap_open, extend=gap_extend,
    )
    cdef Array result = empty(FLOAT32, (heats.size, steps.size))
    result.values.fill(float("nan"))
    cdef int level = instruction_set()
    with nogil:
        raise_for(mean_field(level, &problem, heats.float64, heats.size, result.float32))
    return result.values
