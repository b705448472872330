"""Writes many pairwise results as text without the GIL, so that output keeps up with the kernels.

Each put_ function writes at `out`, and returns the end of what it wrote.
"""

cimport cython
from libc.math cimport NAN, fabs, isnan
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy, strlen

from alignsmith.core.checks cimport *

cdef enum:
    NUMBER_ROOM = 24  # Bytes that hold any number and the character before it.
    MARKS_ROOM = 96  # Bytes that hold all of a FASTA record but its header and its row.
    LOWER_CASE_BIT = 32
    FIRST_WITH_EXPONENT = 1000000  # The format %.6g writes smaller whole numbers in full.


@cython.final
cdef class Texts:
    """Strings end to end, as UTF-8."""

    cdef Array data, starts

    def __cinit__(self, texts):
        cdef list encoded = [str.encode(text, "utf-8", "surrogateescape") for text in texts]
        cdef bytes joined = b"".join(encoded)
        cdef Py_ssize_t k
        self.data = empty(UINT8, len(joined))
        memcpy(self.data.data, <const char *>joined, len(joined))
        self.starts = zeros(INT64, len(encoded) + 1)
        for k in range(len(encoded)):
            self.starts.int64[k + 1] = self.starts.int64[k] + len(encoded[k])

    def __reduce__(self):
        cdef list texts = []
        cdef Bytes text
        cdef Py_ssize_t k
        for k in range(self.count()):
            text = self.at(k)
            texts.append((<const char *>text.data)[: text.length].decode("utf-8", "surrogateescape"))
        return Texts, (texts,)

    cdef inline Py_ssize_t count(self) noexcept nogil:
        return self.starts.size - 1

    cdef inline Bytes at(self, int64_t k) noexcept nogil:
        return Bytes(self.data.uint8 + self.starts.int64[k], self.starts.int64[k + 1] - self.starts.int64[k])

    cdef Py_ssize_t total_length(self, Array numbers) noexcept:
        cdef Py_ssize_t total = 0, k
        for k in range(numbers.size):
            total += self.at(numbers.int64[k]).length
        return total


@cython.final
@cython.internal
cdef class PathSet:
    """The ranges, steps and bounds of some paths, whose shapes and bounds have been checked."""

    cdef Array ranges, steps, bounds
    cdef Py_ssize_t total_steps

    def __cinit__(self, Py_ssize_t count, ranges, steps, bounds):
        self.ranges = matrix(ranges, "ranges", INT32, count, RANGE_COLUMNS)
        self.steps = vector(steps, "steps", UINT8, ANY)
        self.bounds = matrix(bounds, "bounds", INT64, count, 2)
        cdef Py_ssize_t k
        cdef Bytes path
        for k in range(count):
            get_path(self.steps, self.bounds, k, &path)
            self.total_steps += path.length

    cdef inline Bytes path(self, Py_ssize_t k) noexcept nogil:
        return Bytes(self.steps.uint8 + self.bounds.int64[2 * k], self.bounds.int64[2 * k + 1] - self.bounds.int64[2 * k])

    cdef inline const int32_t *ranges_of(self, Py_ssize_t k) noexcept nogil:
        return self.ranges.int32 + RANGE_COLUMNS * k


cdef inline char *put_bytes(char *out, const void *data, Py_ssize_t length) noexcept nogil:
    memcpy(out, data, length)
    return out + length


cdef inline char *put_text(char *out, Bytes text) noexcept nogil:
    return put_bytes(out, text.data, text.length)


cdef inline char *put_literal(char *out, const char *literal) noexcept nogil:
    return put_bytes(out, literal, strlen(literal))


cdef inline char *put_character(char *out, char character) noexcept nogil:
    out[0] = character
    return out + 1


cdef inline char *put_integer(char *out, int64_t value) noexcept nogil:
    cdef char digits[NUMBER_ROOM]
    cdef int first = NUMBER_ROOM
    if value < 0:
        out = put_character(out, c'-')
        value = -value
    while value or first == NUMBER_ROOM:
        first -= 1
        digits[first] = c'0' + value % 10
        value //= 10
    return put_bytes(out, digits + first, NUMBER_ROOM - first)


cdef inline char *put_number(char *out, double value) noexcept nogil:
    """As formats.tables.number."""
    if isnan(value):
        return put_literal(out, "NA")
    if fabs(value) < <double>FIRST_WITH_EXPONENT and value == <int64_t>value:
        return put_integer(out, <int64_t>value)
    return out + snprintf(out, NUMBER_ROOM, "%.6g", value)


cdef char *put_cigar(char *out, Bytes path) noexcept nogil:
    """At most two bytes for each step, or * for none."""
    cdef Py_ssize_t run_start = 0, t
    if not path.length:
        return put_character(out, c'*')
    for t in range(1, path.length + 1):
        if t == path.length or path.data[t] != path.data[run_start]:
            out = put_integer(out, t - run_start)
            out = put_character(out, path.data[run_start])
            run_start = t
    return out


cdef inline char *put_range(char *out, const int32_t *half_open, char separator) noexcept nogil:
    """A 0-based, half-open range as its first and last position from 1."""
    out = put_integer(out, <int64_t>half_open[0] + 1)
    out = put_character(out, separator)
    return put_integer(out, half_open[1])


cdef double identity(Bytes path, const uint8_t *query, const uint8_t *target, const uint8_t *is_known) noexcept nogil:
    cdef Py_ssize_t pairs = 0, identical = 0, t
    for t in range(path.length):
        if path.data[t] == PAIR:
            pairs += 1
            identical += <int>((query[0] | LOWER_CASE_BIT) == (target[0] | LOWER_CASE_BIT)) & is_known[query[0]]
        query += 0 if path.data[t] == TARGET_ALONE else 1
        target += 0 if path.data[t] == QUERY_ALONE else 1
    return <double>identical / pairs if pairs else NAN


def identities(Texts letters not None, queries, targets, ranges, steps, bounds, str unknown not None="X*?"):
    """Return the share of each path's pairs with the same letter, in either case and not `unknown`; NaN for no pair."""
    cdef Array is_known = empty(UINT8, 256)
    is_known.values.fill(1)
    is_known.values[list((unknown.upper() + unknown.lower()).encode("ascii"))] = 0
    cdef Array query_numbers = indices(queries, "queries", ANY, letters.count())
    cdef Array target_numbers = indices(targets, "targets", query_numbers.size, letters.count())
    cdef PathSet paths = PathSet(query_numbers.size, ranges, steps, bounds)
    cdef Array shares = empty(FLOAT64, query_numbers.size)
    cdef const int32_t *own_ranges
    cdef Bytes query, target, path
    cdef Py_ssize_t pair
    with nogil:
        for pair in range(shares.size):
            query = letters.at(query_numbers.int64[pair])
            target = letters.at(target_numbers.int64[pair])
            path = paths.path(pair)
            own_ranges = paths.ranges_of(pair)
            require_path_inside(path, own_ranges, query, target)
            allow_interrupt(path.length)
            shares.float64[pair] = identity(
                path, query.data + own_ranges[<int>QUERY_FROM], target.data + own_ranges[<int>TARGET_FROM],
                is_known.uint8,
            )
    return shares.values


cdef inline char *put_path_cells(char *out, Bytes path, const int32_t *ranges) noexcept nogil:
    """The CIGAR string and both ranges, each cell after a tab."""
    out = put_character(out, c'\t')
    out = put_cigar(out, path)
    out = put_character(out, c'\t')
    out = put_range(out, ranges + <int>QUERY_FROM, c'\t')
    out = put_character(out, c'\t')
    return put_range(out, ranges + <int>TARGET_FROM, c'\t')


def table(Texts names not None, queries, targets, numbers, paths=None):
    """Return the bytes of TSV rows: two names, a row of `numbers` and, with paths, the CIGAR string and the ranges."""
    cdef Array query_numbers = indices(queries, "queries", ANY, names.count())
    cdef Py_ssize_t pair_count = query_numbers.size
    cdef Array target_numbers = indices(targets, "targets", pair_count, names.count())
    cdef Array cells = matrix(numbers, "numbers", FLOAT64, pair_count, ANY)
    cdef Py_ssize_t room = names.total_length(query_numbers) + names.total_length(target_numbers)
    room += pair_count * NUMBER_ROOM * (cells.columns + 1)
    cdef PathSet traced = None
    if paths is not None:
        ranges, steps, bounds = paths
        traced = PathSet(pair_count, ranges, steps, bounds)
        room += pair_count * NUMBER_ROOM * RANGE_COLUMNS + 2 * traced.total_steps

    cdef Array text = empty(UINT8, room)
    cdef char *out = <char *>text.data
    cdef char *row_start
    cdef Py_ssize_t pair, column
    with nogil:
        for pair in range(pair_count):
            row_start = out
            out = put_text(out, names.at(query_numbers.int64[pair]))
            out = put_character(out, c'\t')
            out = put_text(out, names.at(target_numbers.int64[pair]))
            for column in range(cells.columns):
                out = put_character(out, c'\t')
                out = put_number(out, cells.float64[pair * cells.columns + column])
            if traced is not None:
                out = put_path_cells(out, traced.path(pair), traced.ranges_of(pair))
            out = put_character(out, c'\n')
            allow_interrupt(out - row_start)
    return text.values[: out - <char *>text.data]


cdef char *put_header(char *out, Bytes header, int64_t pair_number, const int32_t *half_open, bint local) noexcept nogil:
    """A FASTA header line with the mark of its pair and, if local, of its range."""
    out = put_character(out, c'>')
    out = put_text(out, header)
    out = put_literal(out, " [pair=")
    out = put_integer(out, pair_number)
    if local:
        out = put_literal(out, "] [range=")
        out = put_range(out, half_open, c'-')
    return put_literal(out, "]\n")


cdef char *put_row(char *out, Bytes path, const uint8_t *residue, uint8_t gap_step) noexcept nogil:
    """The line of an aligned row, which has a gap wherever the path takes `gap_step`."""
    cdef Py_ssize_t t
    for t in range(path.length):
        if path.data[t] == gap_step:
            out[t] = c'-'
        else:
            out[t] = residue[0]
            residue += 1
    return put_character(out + path.length, c'\n')


def fasta(Texts headers not None, Texts letters not None, queries, targets, ranges, steps, bounds, int64_t number,
          bint local):
    """Return the bytes of a pair stream whose marks count from `number`."""
    cdef Py_ssize_t sequence_count = min(headers.count(), letters.count())
    cdef Array query_numbers = indices(queries, "queries", ANY, sequence_count)
    cdef Py_ssize_t pair_count = query_numbers.size
    cdef Array target_numbers = indices(targets, "targets", pair_count, sequence_count)
    cdef PathSet paths = PathSet(pair_count, ranges, steps, bounds)
    require(0 <= number <= INT64_MAX - pair_count, "the pairs' numbers must be at least 0 and under 2**63")
    cdef Py_ssize_t room = headers.total_length(query_numbers) + headers.total_length(target_numbers)
    room += 2 * (paths.total_steps + pair_count * MARKS_ROOM)

    cdef Array text = empty(UINT8, room)
    cdef char *out = <char *>text.data
    cdef const int32_t *query_range
    cdef const int32_t *target_range
    cdef Bytes query, target, path
    cdef Py_ssize_t pair
    with nogil:
        for pair in range(pair_count):
            query = letters.at(query_numbers.int64[pair])
            target = letters.at(target_numbers.int64[pair])
            path = paths.path(pair)
            require_path_inside(path, paths.ranges_of(pair), query, target)
            allow_interrupt(path.length)
            query_range = paths.ranges_of(pair) + <int>QUERY_FROM
            target_range = paths.ranges_of(pair) + <int>TARGET_FROM
            out = put_header(out, headers.at(query_numbers.int64[pair]), number + pair, query_range, local)
            out = put_row(out, path, query.data + query_range[0], gap_step=TARGET_ALONE)
            out = put_header(out, headers.at(target_numbers.int64[pair]), number + pair, target_range, local)
            out = put_row(out, path, target.data + target_range[0], gap_step=QUERY_ALONE)
    return text.values[: out - <char *>text.data]
