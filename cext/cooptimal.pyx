"""Counts of co-optimal alignments: in all, and for each column."""

cimport cython
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport free

from alignsmith.core.checks cimport *

cdef extern from "cooptimal/counting.h" nogil:
    ctypedef struct Pair:
        const uint8_t *a
        const uint8_t *b
        ptrdiff_t m, n
        const int64_t *table
        ptrdiff_t letters
        int64_t gap_open, gap_extend
        int mode, level

    ctypedef struct Count:
        double value
        int64_t exponent

    ctypedef struct Column:
        int32_t i, j, kind
        double log_count

    int count_alignments(const Pair *pair, Count *total)
    int count_columns(const Pair *pair, ptrdiff_t limit, Column **columns, ptrdiff_t *column_count)


@cython.final
@cython.internal
cdef class Problem:
    """A checked pair, with the arrays that it points into."""

    cdef Array a, b, table
    cdef Pair pair

    def __cinit__(self, a, b, table, int64_t gap_open, int64_t gap_extend, mode):
        self.a = vector(a, "a", UINT8, ANY)
        self.b = vector(b, "b", UINT8, ANY)
        self.table = score_table(table, INT64)
        require(max(self.a.size, self.b.size) < MAX_LENGTH, "a sequence must have fewer than 2**26 residues")
        require_codes(self.a.uint8, self.a.size, self.table.rows)
        require_codes(self.b.uint8, self.b.size, self.table.rows)
        require(gap_open >= 0 and gap_extend >= 0, "gap costs must not be negative")
        self.pair = Pair(
            a=self.a.uint8, b=self.b.uint8, m=self.a.size, n=self.b.size, table=self.table.int64,
            letters=self.table.rows, gap_open=gap_open, gap_extend=gap_extend, mode=mode_code(mode),
            level=instruction_set(),
        )


def total(a, b, table, gap_open, gap_extend, mode):
    """Return the number of optimal alignments of a and b, as a value and the power of two that multiplies it."""
    cdef Problem problem = Problem(a, b, table, gap_open, gap_extend, mode)
    cdef Count count
    with nogil:
        raise_for(count_alignments(&problem.pair, &count))
    return count.value, count.exponent


def columns(a, b, table, gap_open, gap_extend, mode, ptrdiff_t limit):
    """Return i, j, the kind and the log count of each column of an optimal alignment, or None past `limit` columns."""
    cdef Problem problem = Problem(a, b, table, gap_open, gap_extend, mode)
    cdef Column *optimal = NULL
    cdef ptrdiff_t count = 0
    try:
        with nogil:
            raise_for(count_columns(&problem.pair, limit, &optimal, &count))
        return None if count > limit else as_arrays(optimal, count)
    finally:
        free(optimal)


cdef tuple as_arrays(const Column *optimal, ptrdiff_t count):
    """An array for each field of the columns."""
    cdef Array i = empty(INT32, count)
    cdef Array j = empty(INT32, count)
    cdef Array kinds = empty(INT32, count)
    cdef Array log_counts = empty(FLOAT64, count)
    cdef ptrdiff_t k
    for k in range(count):
        i.int32[k] = optimal[k].i
        j.int32[k] = optimal[k].j
        kinds.int32[k] = optimal[k].kind
        log_counts.float64[k] = optimal[k].log_count
    return i.values, j.values, kinds.values, log_counts.values
