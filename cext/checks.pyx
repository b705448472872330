"""The boundary of the core: turns arguments into checked pointers, and a kernel's status into an exception.

A wrong type raises TypeError, an index out of range IndexError, and any other bad value ValueError.
"""

import numpy as np

from alignsmith.core.simd import level
from alignsmith.errors import LimitError, require_choice

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport memcpy

cdef extern from "checks/survey.h" nogil:
    uint8_t largest_byte(const uint8_t *data, Py_ssize_t count)
    Py_ssize_t count_byte(const uint8_t *data, Py_ssize_t count, uint8_t wanted)
    bint all_within(const int32_t *values, Py_ssize_t count, int32_t low, int32_t stop)
    bint never_falls(const int64_t *values, Py_ssize_t count)

cdef enum:
    MAX_LETTERS = 256  # A letter's code is one byte.
    MAX_INT32 = 0x7FFFFFFF

ENTRY = np.dtype([("i", "int32"), ("j", "int32"), ("posterior", "float32")])
LINK = np.dtype([("other", "int32"), ("posterior", "float32")])

# In the order of Kind.
cdef list DTYPES = list(map(np.dtype, ("uint8", "int32", "int64", "uint64", "float32", "float64", ENTRY, LINK)))
cdef dict MODES = {"global": GLOBAL, "semiglobal": SEMIGLOBAL, "local": LOCAL}


@cython.final
cdef class Array:
    """A contiguous numpy array, `values`, with pointers that are valid for as long as this object lives."""

    def __dealloc__(self):
        PyBuffer_Release(&self.buffer)


cdef Array hold(values):
    """Wrap a contiguous array. `rows` is its first axis, and `columns` its second or else 1."""
    cdef Array array = Array.__new__(Array)
    PyObject_GetBuffer(values, &array.buffer, PyBUF_C_CONTIGUOUS)
    array.values = values
    array.size = array.buffer.len // array.buffer.itemsize
    array.rows = array.buffer.shape[0] if array.buffer.ndim > 0 else 1
    array.columns = array.buffer.shape[1] if array.buffer.ndim > 1 else 1
    array.data = array.buffer.buf
    array.uint8 = <uint8_t *>array.data
    array.int32 = <int32_t *>array.data
    array.int64 = <int64_t *>array.data
    array.float32 = <float *>array.data
    array.float64 = <double *>array.data
    return array


cdef int require_kind(values, str name, Kind kind) except -1:
    if not isinstance(values, np.ndarray):
        raise TypeError(f"{name} must be an array of {DTYPES[kind]}, not {type(values).__name__}")
    if values.dtype is not DTYPES[kind] and values.dtype != DTYPES[kind]:
        raise TypeError(f"{name} must be an array of {DTYPES[kind]}, not of {values.dtype}")
    return 0


cdef Array readable(values, str name, Kind kind, int dimensions):
    """An input array. One that is strided or misaligned is copied."""
    require_kind(values, name, kind)
    if values.ndim != dimensions:
        raise ValueError(f"{name} must be {dimensions}-dimensional, not of shape {values.shape}")
    flags = values.flags
    return hold(values if flags.c_contiguous and flags.aligned else values.copy("C"))


cdef Array vector(values, str name, Kind kind, Py_ssize_t length):
    """The argument `name` as a one-dimensional input of this kind and length."""
    cdef Array array = readable(values, name, kind, 1)
    if length != ANY and array.size != length:
        raise ValueError(f"{name} must have length {length}, not {array.size}")
    return array


cdef Array matrix(values, str name, Kind kind, Py_ssize_t rows, Py_ssize_t columns):
    """The argument `name` as a two-dimensional input of this kind and shape."""
    cdef Array array = readable(values, name, kind, 2)
    if rows != ANY and array.rows != rows:
        raise ValueError(f"{name} must have {rows} rows, not {array.rows}")
    if columns != ANY and array.columns != columns:
        raise ValueError(f"{name} must have {columns} columns, not {array.columns}")
    return array


cdef Array score_table(values, Kind kind):
    """A square table with a row for each letter."""
    cdef Array table = matrix(values, "the table", kind, ANY, ANY)
    require(table.rows == table.columns and 0 < table.rows <= MAX_LETTERS, "the table must be square, of 1 to 256 letters")
    return table


cdef Array offsets(values, str name, Py_ssize_t length, Py_ssize_t total):
    """Where each of some consecutive pieces of `total` items starts, and where the last one ends."""
    cdef Array array = vector(values, name, INT64, length)
    if not array.size or not never_falls(array.int64, array.size) or array.int64[array.size - 1] > total:
        raise ValueError(f"{name} must be one or more offsets from 0 to {total} that never fall")
    return array


cdef Array indices(values, str name, Py_ssize_t length, Py_ssize_t limit):
    """Whole numbers of any type as 64-bit indices, each at least 0 and under `limit`."""
    numbers = np.asarray(values)
    if numbers.dtype.kind in "iu" or not numbers.size:
        numbers = numbers.astype(DTYPES[<int>INT64], copy=False)
    cdef Array array = vector(numbers, name, INT64, length)
    cdef Py_ssize_t k
    for k in range(array.size):
        if not 0 <= array.int64[k] < limit:
            fail_index(name.encode(), array.int64[k], limit)
    return array


cdef Array output(values, str name, Kind kind, tuple shape):
    """The argument `name` as an array to be written in place."""
    require_kind(values, name, kind)
    if values.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {values.shape}")
    if not values.flags.carray:
        raise ValueError(f"{name} must be contiguous, aligned and writable")
    return hold(values)


cdef Array empty(Kind kind, shape):
    """A new array whose elements are not set."""
    return hold(np.empty(shape, DTYPES[kind]))


cdef Array zeros(Kind kind, shape):
    """A new array of zeros."""
    return hold(np.zeros(shape, DTYPES[kind]))


cdef Array copy_of(Array array):
    """A private copy, for an object that relies on a check long after making it."""
    return hold(array.values.copy())


cdef Array moved_entries(Array entries, Py_ssize_t count, Py_ssize_t room):
    """A new array with room for so many entries, which starts with the first `count` of these."""
    cdef Array moved = empty(ENTRIES, room)
    memcpy(moved.data, entries.data, count * sizeof(Entry))
    return moved


cdef int fail(const char *message) except -1 nogil:
    """Raise ValueError."""
    with gil:
        raise ValueError(message.decode())


cdef int fail_index(const char *name, int64_t index, int64_t limit) except -1 nogil:
    """Raise IndexError."""
    with gil:
        raise IndexError(f"{name.decode()}: {index} is out of range; it must be at least 0 and under {limit}")


cdef int require_within(const int32_t *values, Py_ssize_t count, int64_t low, int64_t stop, const char *name) except -1 nogil:
    """Raise IndexError unless every value is at least `low` and under `stop`."""
    if all_within(values, count, <int32_t>low, <int32_t>max(low, min(stop, MAX_INT32))):
        return 0
    with gil:
        raise IndexError(f"{name.decode()} must be at least {low} and under {stop}")


cdef int require_codes(const uint8_t *codes, Py_ssize_t count, Py_ssize_t letters) except -1 nogil:
    """Raise ValueError unless every code names one of so many letters."""
    cdef int largest = largest_byte(codes, count)
    if largest < letters:
        return 0
    with gil:
        raise ValueError(f"a sequence has the letter code {largest}, but there are only {letters} letters")


cdef int get_sequence(Array codes, Array starts, int64_t index, Bytes *sequence) except -1 nogil:
    """Find one of the sequences that lie end to end in `codes`, and check its offsets alone."""
    require_index(index, max(starts.size - 1, 0), "sequence number")
    cdef int64_t first = starts.int64[index]
    cdef int64_t stop = starts.int64[index + 1]
    require(0 <= first <= stop <= codes.size, "the starts of the sequences must not fall, and must lie within the codes")
    require(stop - first < MAX_LENGTH, "a sequence must have fewer than 2**26 residues")
    sequence[0] = Bytes(codes.uint8 + first, stop - first)
    return 0


cdef int get_path(Array steps, Array bounds, Py_ssize_t index, Bytes *path) except -1 nogil:
    """Find the steps between the two bounds in row `index`, which the caller knows to exist."""
    cdef int64_t first = bounds.int64[2 * index]
    cdef int64_t stop = bounds.int64[2 * index + 1]
    require(0 <= first <= stop <= steps.size, "the bounds of a path must not fall, and must lie within the steps")
    path[0] = Bytes(steps.uint8 + first, stop - first)
    return 0


cdef int get_extent(Bytes path, Extent *extent) except -1 nogil:
    """Count the residues of each sequence that a path takes. Raise ValueError for a step that is not M, I or D."""
    cdef Py_ssize_t pairs = count_byte(path.data, path.length, PAIR)
    cdef Py_ssize_t query_alone = count_byte(path.data, path.length, QUERY_ALONE)
    cdef Py_ssize_t target_alone = count_byte(path.data, path.length, TARGET_ALONE)
    require(pairs + query_alone + target_alone == path.length, "the steps of a path must be M, I or D")
    extent[0] = Extent(pairs + query_alone, pairs + target_alone)
    return 0


cdef int require_path_inside(Bytes path, const int32_t *ranges, Bytes query, Bytes target) except -1 nogil:
    """Raise ValueError if a path that starts where its row of ranges says would leave either sequence."""
    cdef Extent extent
    get_extent(path, &extent)
    require(0 <= ranges[<int>QUERY_FROM] <= query.length - extent.query, "a path must lie within its query")
    require(0 <= ranges[<int>TARGET_FROM] <= target.length - extent.target, "a path must lie within its target")
    return 0


cdef int mode_code(mode) except -1:
    """The kernels' number for the name of a mode."""
    require_choice("mode", mode, MODES)
    return MODES[mode]


cdef int instruction_set() except -1:
    """The `level` that a kernel's dispatcher takes."""
    return level()


cdef int raise_for(int status) except -1 nogil:
    """Raise the exception for a kernel's status, unless that is DONE."""
    if status == DONE:
        return 0
    if status == INTERRUPTED:
        return -1  # interrupted() has set the exception.
    with gil:
        if status == NO_MEMORY:
            raise MemoryError
        raise LimitError("the scores are too large, or have too many decimals, for sequences this long")
