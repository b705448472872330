"""The sparse matrix of posteriors between all residues of a family: building it, relaxing it, summing it by column.

Loops that keep only some entries write each one and then advance by 1 or 0, since a branch would be mispredicted.
"""

from alignsmith.core.checks import ENTRY, LINK

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t

from alignsmith.core.checks cimport *

cdef extern from * nogil:
    int lowest_bit "__builtin_ctzll" (unsigned long long word)

cdef enum:
    WORD = 64  # Bits.
    SPARE_ENTRIES = 1024  # A Collector starts with room for two full rows and this many entries.
    NO_ROW = -1

# The entries of one pair that are still to be read.
ctypedef struct Cursor:
    const Entry *next
    const Entry *end


cdef inline Cursor cursor_at(Array entries, Array starts, Py_ssize_t pair) noexcept nogil:
    return Cursor(<Entry *>entries.data + starts.int64[pair], <Entry *>entries.data + starts.int64[pair + 1])


cdef inline int32_t next_row(Cursor cursor) noexcept nogil:
    return cursor.next.i if cursor.next < cursor.end else NO_ROW


cdef Entry *blend_pair(Cursor first, Cursor second, float share, float floor, float *sums, Py_ssize_t width,
                       Entry *out) except NULL nogil:
    """Write one pair's blended entries from `out` on, and return their end. `sums` is zero before and after."""
    cdef Entry *listed
    cdef Entry *listed_end
    cdef int32_t row, j
    cdef double first_share = 1 - share
    cdef float posterior
    while first.next < first.end or second.next < second.end:
        row = max(next_row(first), next_row(second))
        require(row >= 0, "the row of an entry must not be negative")
        listed_end = out
        while first.next < first.end and first.next.i == row:
            j = first.next.j
            require_index(j, width, "the column of an entry")
            sums[j] = first_share * first.next.posterior
            listed_end.j = j
            listed_end += 1
            first.next += 1
        while second.next < second.end and second.next.i == row:
            j = second.next.j
            require_index(j, width, "the column of an entry")
            sums[j] += share * second.next.posterior
            listed_end.j = j
            listed_end += 1
            second.next += 1
        # A column that both have is listed twice, and its sum is 0 the second time.
        listed = out
        while listed < listed_end:
            j = listed.j
            posterior = sums[j]
            sums[j] = 0
            out.i = row
            out.posterior = posterior
            out.j = j
            out += <int>(posterior > floor)
            listed += 1
    return out


def blend(first, second, float share, float floor, Py_ssize_t longest):
    """Return the entries above `floor` of (1 - share) * first + share * second, and where each pair's start."""
    cdef Array first_entries = vector(getattr(first, "entries", None), "the first entries", ENTRIES, ANY)
    cdef Array second_entries = vector(getattr(second, "entries", None), "the second entries", ENTRIES, ANY)
    cdef Array first_starts = offsets(first.starts, "the first starts", ANY, first_entries.size)
    cdef Array second_starts = offsets(second.starts, "the second starts", first_starts.size, second_entries.size)
    require(0 <= longest < MAX_LENGTH, "longest must be at least 0 and under 2**26")
    cdef Array blended = empty(ENTRIES, first_entries.size + second_entries.size + 1)
    cdef Array starts = zeros(INT64, first_starts.size)
    cdef Array sums = zeros(FLOAT32, longest + 1)
    cdef Entry *out = <Entry *>blended.data
    cdef Cursor in_first, in_second
    cdef Py_ssize_t pair
    with nogil:
        for pair in range(starts.size - 1):
            in_first = cursor_at(first_entries, first_starts, pair)
            in_second = cursor_at(second_entries, second_starts, pair)
            allow_interrupt(in_first.end - in_first.next)
            out = blend_pair(in_first, in_second, share, floor, sums.float32, sums.size, out)
            starts.int64[pair + 1] = out - <Entry *>blended.data
    return blended.values[: out - <Entry *>blended.data], starts.values


cdef int count_links(const Entry *entries, Py_ssize_t count, Py_ssize_t size, int64_t *row_sizes) except -1 nogil:
    cdef Py_ssize_t k
    cdef Entry entry
    for k in range(count):
        entry = entries[k]
        require_index(entry.i, size, "the residue of an entry")
        require_index(entry.j, size, "the residue of an entry")
        row_sizes[entry.i] += 1
        row_sizes[entry.j] += 1
    return allow_interrupt(count)


cdef int place_links(const Entry *entries, Py_ssize_t count, int64_t *row_ends, Link *links) except -1 nogil:
    cdef Py_ssize_t k
    cdef Entry entry
    for k in range(count):
        entry = entries[k]
        links[row_ends[entry.i]] = Link(entry.j, entry.posterior)
        row_ends[entry.i] += 1
        links[row_ends[entry.j]] = Link(entry.i, entry.posterior)
        row_ends[entry.j] += 1
    return allow_interrupt(count)


def symmetric(list pieces not None, Py_ssize_t size):
    """Return the start of each of `size` rows, and the links that the entries give in both directions."""
    require(0 <= size < INT32_MAX, "size must be at least 0 and under 2**31")
    cdef list checked = [vector(piece, "a piece", ENTRIES, ANY) for piece in pieces]
    # Element r + 2 first counts row r. The running sum then leaves the row's start in element r + 1, and placing the
    # links moves that to the row's end, which is the start of row r + 1.
    cdef Array starts = zeros(INT64, size + 2)
    cdef Array entries
    cdef Py_ssize_t k
    for entries in checked:
        count_links(<Entry *>entries.data, entries.size, size, starts.int64 + 2)
    for k in range(1, starts.size):
        starts.int64[k] += starts.int64[k - 1]
    cdef Array links = empty(LINKS, starts.int64[size + 1])
    for entries in checked:
        place_links(<Entry *>entries.data, entries.size, starts.int64 + 1, <Link *>links.data)
    return starts.values[: size + 1], links.values


# A row of sums, with a bit for each that has been added to. Most never are.
ctypedef struct Sums:
    float *values
    uint64_t *marks


cdef inline void add_to(Sums sums, size_t column, float amount) noexcept nogil:
    sums.values[column] += amount
    sums.marks[column // WORD] |= <uint64_t>1 << column % WORD


@cython.final
@cython.internal
cdef class Collector:
    """Sums one row at a time in a dense array, and keeps what is above a floor."""

    cdef Sums row
    cdef Array values, marks, entries
    cdef Py_ssize_t width, count

    def __cinit__(self, Py_ssize_t width):
        self.width = width
        self.values = zeros(FLOAT32, width)
        self.marks = zeros(UINT64, width // WORD + 1)
        self.row = Sums(self.values.float32, <uint64_t *>self.marks.data)
        self.entries = empty(ENTRIES, 2 * width + SPARE_ENTRIES)

    cdef int keep(self, int32_t row, Py_ssize_t first, float floor) except -1 nogil:
        """Make entries of the sums above `floor` from column `first` on, and clear those sums. floor >= 0."""
        if self.count + self.width >= self.entries.size:
            with gil:
                self.entries = moved_entries(self.entries, self.count, 2 * self.count + self.width + 1)
        cdef Sums sums = self.row
        cdef Entry *out = <Entry *>self.entries.data + self.count
        cdef Py_ssize_t word, column
        cdef uint64_t marks
        for word in range(first // WORD, self.marks.size):
            marks = sums.marks[word]
            sums.marks[word] = 0
            while marks:
                column = word * WORD + lowest_bit(marks)
                marks &= marks - 1
                out[0] = Entry(row, <int32_t>column, sums.values[column])
                out += <int>(sums.values[column] > floor)
                sums.values[column] = 0
        self.count = out - <Entry *>self.entries.data
        return 0

    cdef collected(self):
        return moved_entries(self.entries, self.count, self.count).values


@cython.final
@cython.internal
cdef class Rows:
    """The rows of links, with a weight for each residue. Links are too many to check ahead: each use checks its own."""

    cdef Array starts, links, weights

    def __cinit__(self, starts, links, weights):
        self.links = vector(links, "links", LINKS, ANY)
        self.weights = vector(weights, "weights", FLOAT32, ANY)
        require(self.weights.size < INT32_MAX, "there must be fewer than 2**31 residues")
        self.starts = offsets(starts, "the starts of the rows", self.weights.size + 1, self.links.size)


cdef int relax_row(Rows rows, int32_t residue, Py_ssize_t stop, const float *own_weights, float least,
                   Sums sums) except -1 nogil:
    """Add a residue's direct and two-step links to the sums from column `stop` on."""
    cdef const int64_t *starts = rows.starts.int64
    cdef const Link *links = <Link *>rows.links.data
    cdef const float *weights = rows.weights.float32
    cdef Py_ssize_t size = rows.weights.size, k
    cdef const Link *row_start
    cdef const Link *onward
    cdef Py_ssize_t third
    cdef float weight
    for k in range(starts[residue], starts[residue + 1]):
        third = links[k].other
        require_index(third, size, "the residue of a link")
        if third >= stop:
            add_to(sums, third, own_weights[third] * links[k].posterior)
        weight = weights[third] * links[k].posterior
        if not weight or links[k].posterior < least:
            continue
        # Links to later sequences are at the end of a row.
        row_start = links + starts[third]
        onward = links + starts[third + 1]
        while onward > row_start:
            onward -= 1
            if onward.other < stop:
                break
            require_index(onward.other, size, "the residue of a link")
            add_to(sums, onward.other, weight * onward.posterior)
    return 0


def relax(starts, links, weights, own_weights, int32_t first, int32_t stop, float least, float floor):
    """Return the relaxed entries above `floor` from residues `first` to `stop` to all later residues."""
    cdef Rows rows = Rows(starts, links, weights)
    require(0 <= first <= stop <= rows.weights.size, "first and stop must be a range of the residues")
    require(floor >= 0, "the floor of the posteriors must be at least 0")
    cdef Array direct = vector(own_weights, "own_weights", FLOAT32, rows.weights.size)
    cdef Collector collector = Collector(rows.weights.size)
    cdef Py_ssize_t link_count
    cdef int32_t residue
    with nogil:
        for residue in range(first, stop):
            relax_row(rows, residue, stop, direct.float32, least, collector.row)
            collector.keep(residue, stop, floor)
            # Each link leads to a row about as long as the residue's own.
            link_count = rows.starts.int64[residue + 1] - rows.starts.int64[residue]
            allow_interrupt(link_count * link_count + collector.width)
    return collector.collected()


cdef inline int add_links_by_column(Rows rows, int32_t residue, const int32_t *column_of, const float *weight_in_second,
                                    Sums sums) except -1 nogil:
    """Add a residue's weighted links to the sums of the columns of the second block that they reach."""
    cdef const Link *links = <Link *>rows.links.data
    cdef Py_ssize_t size = rows.weights.size, k
    cdef float weight = rows.weights.float32[residue]
    cdef int32_t other
    for k in range(rows.starts.int64[residue], rows.starts.int64[residue + 1]):
        other = links[k].other
        require_index(other, size, "the residue of a link")
        if weight_in_second[other]:
            add_to(sums, column_of[other], weight * weight_in_second[other] * links[k].posterior)
    return 0


def by_column(starts, links, weights, first, second):
    """Return the weighted sums of the links between the columns of two blocks of residues, last column first."""
    cdef Rows rows = Rows(starts, links, weights)
    cdef Array first_block = matrix(first, "first", INT32, ANY, ANY)
    cdef Array second_block = matrix(second, "second", INT32, ANY, ANY)
    require_within(first_block.int32, first_block.size, -1, rows.weights.size, "the residues of the first block")
    require_within(second_block.int32, second_block.size, -1, rows.weights.size, "the residues of the second block")
    cdef Collector collector = Collector(second_block.columns)
    cdef Array column_of = zeros(INT32, rows.weights.size)
    cdef Array weight_in_second = zeros(FLOAT32, rows.weights.size)
    cdef Py_ssize_t row, column
    cdef int32_t residue
    with nogil:
        for row in range(second_block.rows):
            for column in range(second_block.columns):
                residue = second_block.int32[row * second_block.columns + column]
                if residue >= 0:
                    column_of.int32[residue] = <int32_t>column
                    weight_in_second.float32[residue] = rows.weights.float32[residue]
        for column in range(first_block.columns - 1, -1, -1):
            for row in range(first_block.rows):
                residue = first_block.int32[row * first_block.columns + column]
                if residue >= 0:
                    add_links_by_column(rows, residue, column_of.int32, weight_in_second.float32, collector.row)
            collector.keep(<int32_t>column, first=0, floor=0)
            allow_interrupt(collector.width + first_block.rows * second_block.rows)
    return collector.collected()
