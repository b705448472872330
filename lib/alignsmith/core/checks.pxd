# What every module of the core cimports to take its arguments safely. cext/checks.pyx documents each function.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef extern from "dispatch.h":
    enum:
        GLOBAL, SEMIGLOBAL, LOCAL
    enum:
        DONE, NO_MEMORY, OUT_OF_RANGE, INTERRUPTED

cdef extern from "interrupt.h":
    int allow_interrupt "interrupted" (size_t cells) except 1 nogil

cdef enum:
    ANY = -1  # In place of a length: any is accepted.
    MAX_LENGTH = 1 << 26  # Residues in a sequence. Below it, the kernels' 32-bit offsets cannot overflow.

# The steps of a path.
cdef enum:
    PAIR = 77  # M
    QUERY_ALONE = 73  # I
    TARGET_ALONE = 68  # D

# The columns of a row of ranges.
cdef enum:
    QUERY_FROM, QUERY_TO, TARGET_FROM, TARGET_TO, RANGE_COLUMNS

cdef enum Kind:
    UINT8, INT32, INT64, UINT64, FLOAT32, FLOAT64, ENTRIES, LINKS

ctypedef struct Entry:
    int32_t i, j
    float posterior

ctypedef struct Link:
    int32_t other
    float posterior

# A sequence, or the steps of a path.
ctypedef struct Bytes:
    const uint8_t *data
    Py_ssize_t length

# How many residues of each sequence a path takes.
ctypedef struct Extent:
    Py_ssize_t query, target


@cython.final
cdef class Array:
    cdef object values
    cdef Py_buffer buffer
    cdef Py_ssize_t size, rows, columns
    # All point to the first element; use the one of the array's kind.
    cdef void *data
    cdef uint8_t *uint8
    cdef int32_t *int32
    cdef int64_t *int64
    cdef float *float32
    cdef double *float64


cdef Array vector(values, str name, Kind kind, Py_ssize_t length)
cdef Array matrix(values, str name, Kind kind, Py_ssize_t rows, Py_ssize_t columns)
cdef Array score_table(values, Kind kind)
cdef Array offsets(values, str name, Py_ssize_t length, Py_ssize_t total)
cdef Array indices(values, str name, Py_ssize_t length, Py_ssize_t limit)
cdef Array output(values, str name, Kind kind, tuple shape)
cdef Array empty(Kind kind, shape)
cdef Array zeros(Kind kind, shape)
cdef Array copy_of(Array array)
cdef Array moved_entries(Array entries, Py_ssize_t count, Py_ssize_t room)

cdef int fail(const char *message) except -1 nogil
cdef int fail_index(const char *name, int64_t index, int64_t limit) except -1 nogil
cdef int require_within(const int32_t *values, Py_ssize_t count, int64_t low, int64_t stop, const char *name) except -1 nogil
cdef int require_codes(const uint8_t *codes, Py_ssize_t count, Py_ssize_t letters) except -1 nogil
cdef int get_sequence(Array codes, Array starts, int64_t index, Bytes *sequence) except -1 nogil
cdef int get_path(Array steps, Array bounds, Py_ssize_t index, Bytes *path) except -1 nogil
cdef int get_extent(Bytes path, Extent *extent) except -1 nogil
cdef int require_path_inside(Bytes path, const int32_t *ranges, Bytes query, Bytes target) except -1 nogil

cdef int mode_code(mode) except -1
cdef int instruction_set() except -1
cdef int raise_for(int status) except -1 nogil


# These two return -1 themselves, so that the compiler knows that a failed check leaves the loop it is in.

cdef inline int require(bint condition, const char *message) except -1 nogil:
    """Raise ValueError with the message unless the condition holds."""
    if not condition:
        fail(message)
        return -1
    return 0


cdef inline int require_index(int64_t index, int64_t limit, const char *name) except -1 nogil:
    """Raise IndexError unless 0 <= index < limit. The limit is not negative, so one unsigned comparison does."""
    if <size_t>index >= <size_t>limit:
        fail_index(name, index, limit)
        return -1
    return 0
