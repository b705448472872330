"""The inner loops of the blocks method (Porto and Barbosa, section 3), over a sparse table of Q."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from alignsmith.core.checks cimport *

# The kinds of column, for each of which a cell has a value of Q.
cdef enum:
    PAIRED, FIRST_ALONE, SECOND_ALONE, KINDS

cdef enum:
    ASCII_CODES = 128
    ABSENT = -1  # The start of a sequence that is not in a block.

# What the three moves add to T when a stretch of n residues joins a group of m columns.
ctypedef struct Gains:
    Py_ssize_t m, n
    float *paired  # m by n
    float *first_alone  # m by n + 1
    float *second_alone  # m + 1 by n

# A block without gaps while sequences are added to it.
ctypedef struct Block:
    Py_ssize_t length, size  # Its columns and its rows.
    int32_t *starts  # By sequence.
    int32_t *letter_counts  # By column and ASCII code.
    int64_t identical  # The pairs of equal letters in its columns.
    double total, score, identity  # T, S and I.


cdef inline double block_score(double total, double shortfall) noexcept nogil:
    """Equation 2: S is T less a share of |T|."""
    return total - shortfall * fabs(total)


cdef inline void fill(float *values, Py_ssize_t count, float value) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        values[k] = value


@cython.final
cdef class Support:
    """Q for every ordered pair of sequences, as compressed sparse rows. The stub describes the arrays."""

    cdef Array text, offsets, row_starts, others, values
    cdef Py_ssize_t sequences, longest
    cdef float penalty

    def __cinit__(self, text, offsets, row_starts, others, values, float penalty):
        self.take_sequences(text, offsets)
        self.take_cells(row_starts, others, values)
        self.penalty = penalty

    cdef int take_sequences(self, text, sequence_offsets) except -1:
        self.text = copy_of(vector(text, "text", UINT8, ANY))
        require_codes(self.text.uint8, self.text.size, ASCII_CODES)
        self.offsets = copy_of(offsets(sequence_offsets, "offsets", ANY, self.text.size))
        self.sequences = self.offsets.size - 1
        cdef Py_ssize_t a
        for a in range(self.sequences):
            require(0 <= self.length(a) < MAX_LENGTH, "each sequence must have its separator, and under 2**26 residues")
            self.longest = max(self.longest, self.length(a))
        return 0

    cdef int take_cells(self, row_starts, others, values) except -1:
        self.others = copy_of(vector(others, "others", INT32, ANY))
        self.values = matrix(values, "values", FLOAT32, self.others.size, KINDS)
        self.row_starts = copy_of(offsets(row_starts, "row_starts", self.sequences * self.text.size + 1, self.others.size))
        cdef const int64_t *rows
        cdef Py_ssize_t a, b, cell_count
        for a in range(self.sequences):
            for b in range(self.sequences):
                rows = self.rows(a, b)
                cell_count = rows[self.length(a) + 1] - rows[0]
                require_within(self.others.int32 + rows[0], cell_count, 0, self.length(b) + 1, "others")
        return 0

    cdef inline Py_ssize_t length(self, Py_ssize_t a) noexcept nogil:
        return self.offsets.int64[a + 1] - self.offsets.int64[a] - 1

    cdef inline const uint8_t *letters(self, Py_ssize_t a) noexcept nogil:
        return self.text.uint8 + self.offsets.int64[a]

    cdef inline const int64_t *rows(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        """Element i is where the cells (i, j) of sequences a and b start."""
        return self.row_starts.int64 + self.sequences * self.offsets.int64[a] + b * (self.length(a) + 1)

    cdef inline float lookup(self, const int64_t *rows, Py_ssize_t i, int32_t j, int kind) noexcept nogil:
        """Q for a kind of column in cell (i, j), by bisection."""
        cdef const int32_t *others = self.others.int32
        cdef int64_t low = rows[i]
        cdef int64_t high = rows[i + 1]
        cdef int64_t middle
        while low < high:
            middle = (low + high) // 2
            if others[middle] == j:
                return self.values.float32[middle * KINDS + kind]
            if others[middle] < j:
                low = middle + 1
            else:
                high = middle
        return -self.penalty

    def score(self, cells):
        """Return S of an alignment of all the sequences, given as the residues that each has used after each column."""
        cdef Array used = matrix(cells, "cells", INT32, ANY, self.sequences)
        cdef Py_ssize_t width = self.sequences, pairs = 0, identical = 0, a, b, column
        cdef const int64_t *rows
        cdef const int32_t *after
        cdef double total = 0
        cdef int32_t i, j
        cdef bint in_a, in_b
        with nogil:
            for column in range(used.rows):
                for a in range(width):
                    require_index(used.int32[column * width + a], self.length(a) + 1, "cells")
            for a in range(width):
                allow_interrupt(used.size)
                for b in range(a + 1, width):
                    rows = self.rows(a, b)
                    for column in range(1, used.rows):
                        after = used.int32 + column * width
                        i = after[a]
                        j = after[b]
                        in_a = i > after[a - width]
                        in_b = j > after[b - width]
                        if in_a and in_b:
                            total += self.lookup(rows, i, j, PAIRED)
                            pairs += 1
                            identical += 1 if self.letters(a)[i - 1] == self.letters(b)[j - 1] else 0
                        elif in_a or in_b:
                            total += self.lookup(rows, i, j, FIRST_ALONE if in_a else SECOND_ALONE)
        return block_score(total, 1 - identical / <double>max(pairs, 1))

    def against(self, members, positions, starts, Py_ssize_t b, int32_t start, int32_t stop):
        """Return what each move adds to T when residues `start` to `stop` of sequence b join a group."""
        cdef Array numbers = indices(members, "members", ANY, self.sequences)
        cdef Array group = matrix(positions, "positions", INT32, numbers.size, ANY)
        cdef Array before = vector(starts, "starts", INT32, self.sequences)
        require_index(b, self.sequences, "b")
        require(0 <= start <= stop <= self.length(b), "start and stop must be a range of the residues of b")
        cdef Py_ssize_t m = group.columns, n = stop - start, row, member
        cdef Array paired = empty(FLOAT32, (m, n))
        cdef Array first_alone = empty(FLOAT32, (m, n + 1))
        cdef Array second_alone = empty(FLOAT32, (m + 1, n))
        cdef Gains gains = Gains(m, n, paired.float32, first_alone.float32, second_alone.float32)
        with nogil:
            self.assume_no_support(gains, group)
            for row in range(numbers.size):
                member = numbers.int64[row]
                self.add_support(gains, member, group.int32 + row * m, before.int32[member], b, start)
                allow_interrupt(m)
        return paired.values, first_alone.values, second_alone.values

    cdef int assume_no_support(self, Gains gains, Array group) except -1 nogil:
        """Set the gains as if no optimal alignment passed through any cell."""
        cdef float unsupported = -self.penalty * group.rows
        cdef Py_ssize_t row, column
        cdef int32_t residues
        for column in range(gains.m):
            allow_interrupt(gains.n)
            residues = 0
            for row in range(group.rows):
                residues += 1 if group.int32[row * gains.m + column] >= 0 else 0
            fill(gains.paired + column * gains.n, gains.n, unsupported)
            fill(gains.first_alone + column * (gains.n + 1), gains.n + 1, -self.penalty * residues)
            fill(gains.second_alone + column * gains.n, gains.n, unsupported)
        fill(gains.second_alone + gains.m * gains.n, gains.n, unsupported)
        return 0

    cdef int add_support(self, Gains gains, Py_ssize_t a, const int32_t *positions, Py_ssize_t i, Py_ssize_t b,
                         int32_t start) except -1 nogil:
        """Correct the gains in the few cells that optimal alignments of a and b pass. Row a starts after i residues."""
        cdef const int64_t *rows = self.rows(a, b)
        cdef const int32_t *others = self.others.int32
        cdef const float *values
        cdef float penalty = self.penalty
        cdef Py_ssize_t n = gains.n, row_count = self.length(a) + 1, column, cell, j
        cdef bint has_residue
        for column in range(gains.m + 1):
            has_residue = column > 0 and positions[column - 1] >= 0
            if has_residue:
                i += 1
            require_index(i, row_count, "a member's start plus its residues")
            for cell in range(rows[i], rows[i + 1]):
                j = others[cell] - start
                values = self.values.float32 + cell * KINDS
                if has_residue and 0 <= j <= n:
                    gains.first_alone[(column - 1) * (n + 1) + j] += values[<int>FIRST_ALONE] + penalty
                if 0 < j <= n:
                    gains.second_alone[column * n + j - 1] += values[<int>SECOND_ALONE] + penalty
                    if column > 0:
                        gains.paired[(column - 1) * n + j - 1] += values[<int>(PAIRED if has_residue else SECOND_ALONE)] + penalty
        return 0

    def grow(self, ranked, bounds, prefixes, Py_ssize_t length):
        """Return a node's blocks, one for each prefix of `ranked[0]`: each sequence's start, S and the identity I."""
        cdef Array order = indices(ranked, "ranked", ANY, self.sequences)
        cdef Array places = vector(prefixes, "prefixes", INT32, ANY)
        cdef Array place_starts = offsets(bounds, "bounds", self.sequences + 1, places.size)
        require(order.size > 0, "ranked must not be empty")
        require(0 <= length <= self.longest, "length must be at least 0, and at most that of the longest sequence")
        cdef const int64_t *bound = place_starts.int64
        cdef Py_ssize_t leader = order.int64[0], seed, rank, b
        for rank in range(order.size):
            b = order.int64[rank]
            require_within(places.int32 + bound[b], bound[b + 1] - bound[b], 0, self.length(b) - length + 1, "prefixes")

        cdef Py_ssize_t seed_count = bound[leader + 1] - bound[leader]
        cdef Array starts = empty(INT32, (seed_count, self.sequences))
        cdef Array scores = empty(FLOAT64, seed_count)
        cdef Array identities = empty(FLOAT64, seed_count)
        cdef Array gains = zeros(FLOAT64, self.longest + 1)
        cdef Array letter_counts = empty(INT32, (length, ASCII_CODES))
        cdef Block block
        starts.values.fill(ABSENT)
        with nogil:
            for seed in range(seed_count):
                memset(letter_counts.data, 0, letter_counts.size * sizeof(int32_t))
                block = Block(
                    length=length, size=0, starts=starts.int32 + seed * self.sequences,
                    letter_counts=letter_counts.int32, identical=0, total=0, score=0, identity=0,
                )
                block.starts[leader] = places.int32[bound[leader] + seed]
                self.count_row(&block, leader)
                for rank in range(1, order.size):
                    b = order.int64[rank]
                    self.offer(&block, b, places.int32 + bound[b], bound[b + 1] - bound[b], gains.float64)
                    allow_interrupt((length + 1) * (block.size + bound[b + 1] - bound[b]))
                scores.float64[seed] = block.score
                identities.float64[seed] = block.identity
        return starts.values, scores.values, identities.values

    cdef inline void count_row(self, Block *block, Py_ssize_t b) noexcept nogil:
        """Count the letters of sequence b, whose start in the block is set."""
        cdef const uint8_t *letters = self.letters(b) + block.starts[b]
        cdef Py_ssize_t column
        block.size += 1
        for column in range(block.length):
            block.letter_counts[column * ASCII_CODES + letters[column]] += 1

    cdef inline void add_gains(self, const Block *block, Py_ssize_t b, double *gains) noexcept nogil:
        """Add to gains[p] the support, above the penalty, for sequence b joining the block from position p."""
        cdef const int32_t *others = self.others.int32
        cdef const float *values = self.values.float32
        cdef const int64_t *rows
        cdef Py_ssize_t a, column, cell, place
        for a in range(self.sequences):
            if block.starts[a] == ABSENT:
                continue
            rows = self.rows(a, b) + block.starts[a] + 1
            for column in range(block.length):
                for cell in range(rows[column], rows[column + 1]):
                    place = others[cell] - column - 1
                    if place >= 0:
                        gains[place] += values[cell * KINDS + PAIRED] + self.penalty

    cdef void offer(self, Block *block, Py_ssize_t b, const int32_t *places, Py_ssize_t count, double *gains) noexcept nogil:
        """Add sequence b at the place that raises S most, if any does. Of equal places the one of higher T wins."""
        cdef Py_ssize_t length = block.length, size = block.size, k, column
        cdef double total_before = block.total, total, identity, score
        cdef int64_t identical_before = block.identical, identical
        cdef const uint8_t *letters
        for k in range(count):
            gains[places[k]] = -self.penalty * size * length
        self.add_gains(block, b, gains)
        for k in range(count):
            letters = self.letters(b) + places[k]
            identical = identical_before
            for column in range(length):
                identical += block.letter_counts[column * ASCII_CODES + letters[column]]
            total = total_before + gains[places[k]]
            identity = identical / (length * size * (size + 1) / 2.0)
            score = block_score(total, (2 - (size + 1) / <double>self.sequences - identity) / 2)
            if score > block.score or (score == block.score and block.starts[b] != ABSENT and total > block.total):
                block.starts[b] = places[k]
                block.score = score
                block.identity = identity
                block.total = total
                block.identical = identical
        if block.starts[b] != ABSENT:
            self.count_row(block, b)
