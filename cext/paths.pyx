"""Paths through scores that are already known: dense ones, sparse posteriors, or a scheme's."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from alignsmith.core.checks cimport *

# The moves of best_path. Of two that tie, the one with the lower number is taken.
cdef enum:
    PAIRED, FIRST_ALONE, SECOND_ALONE

cdef enum:
    NO_ENTRY = -1
    ROWS_BETWEEN_POLLS = 256  # A row of sparse entries is too little work to ask about Ctrl-C after each.

# The scores of the three moves between m and n columns. Those of a column alone may be NULL, which stands for zeros.
ctypedef struct MoveScores:
    Py_ssize_t m, n
    const float *paired
    const float *first_alone
    const float *second_alone


cdef void fill_row(MoveScores scores, Py_ssize_t i, const float *previous, float *current, uint8_t *moves) noexcept nogil:
    """The best sums of row i, and the moves that reach them, from the sums of row i - 1."""
    cdef Py_ssize_t n = scores.n, j
    cdef const float *paired = scores.paired + (i - 1) * n
    cdef const float *first_alone = scores.first_alone + (i - 1) * (n + 1) if scores.first_alone else NULL
    cdef const float *second_alone = scores.second_alone + i * n if scores.second_alone else NULL
    cdef float best = previous[0] + first_alone[0] if first_alone else previous[0]
    cdef float diagonal, down, across
    cdef int from_above, from_left
    current[0] = best
    moves[0] = FIRST_ALONE
    for j in range(1, n + 1):
        diagonal = previous[j - 1] + paired[j - 1]
        down = previous[j] + first_alone[j] if first_alone else previous[j]
        across = best + second_alone[j - 1] if second_alone else best
        best = max(diagonal, down)
        # Arithmetic on the comparisons chooses the move without a branch, which would be mispredicted.
        from_above = FIRST_ALONE * <int>(down > diagonal)
        from_left = SECOND_ALONE * <int>(across > best)
        moves[j] = max(from_above, from_left)
        best = max(best, across)
        current[j] = best


cdef const float *fill_moves(MoveScores scores, bint trim_second, float *two_rows, uint8_t *moves) except NULL nogil:
    """Record the best move into each cell, and return the last row's sums. `two_rows` starts as zeros."""
    cdef Py_ssize_t width = scores.n + 1, i, j
    cdef float *previous = two_rows
    cdef float *current = two_rows + width
    for j in range(1, width):
        if scores.second_alone and not trim_second:
            previous[j] = previous[j - 1] + scores.second_alone[j - 1]
        moves[j] = SECOND_ALONE
    for i in range(1, scores.m + 1):
        allow_interrupt(width)
        fill_row(scores, i, previous, current, moves + i * width)
        previous, current = current, previous
    return previous


cdef Py_ssize_t first_largest(const float *values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t best = 0, k
    for k in range(1, count):
        if values[k] > values[best]:
            best = k
    return best


def best_path(paired, first_alone, second_alone, bint trim_second):
    """Return each step's column on both sides (-1 for none) along the path of the greatest sum, and that sum."""
    cdef Array pair_scores = matrix(paired, "paired", FLOAT32, ANY, ANY)
    cdef Py_ssize_t m = pair_scores.rows
    cdef Py_ssize_t n = pair_scores.columns
    require(max(m, n) < MAX_LENGTH, "paired must have fewer than 2**26 rows and columns")
    cdef MoveScores scores = MoveScores(m=m, n=n, paired=pair_scores.float32, first_alone=NULL, second_alone=NULL)
    cdef Array first_scores, second_scores
    if first_alone is not None:
        first_scores = matrix(first_alone, "first_alone", FLOAT32, m, n + 1)
        scores.first_alone = first_scores.float32
    if second_alone is not None:
        second_scores = matrix(second_alone, "second_alone", FLOAT32, m + 1, n)
        scores.second_alone = second_scores.float32

    cdef Array moves = empty(UINT8, (m + 1, n + 1))
    cdef Array two_rows = zeros(FLOAT32, (2, n + 1))
    cdef Array from_first = empty(INT32, m + n)
    cdef Array from_second = empty(INT32, m + n)
    cdef Py_ssize_t i = m, j, step = m + n
    cdef const float *last_row
    cdef float score
    cdef uint8_t move
    with nogil:
        last_row = fill_moves(scores, trim_second, two_rows.float32, moves.uint8)
        j = first_largest(last_row, n + 1) if trim_second else n
        score = last_row[j]
        while i > 0 or (j > 0 and not trim_second):
            step -= 1
            move = moves.uint8[i * (n + 1) + j]
            if move != SECOND_ALONE:
                i -= 1
            if move != FIRST_ALONE:
                j -= 1
            from_first.int32[step] = -1 if move == SECOND_ALONE else i
            from_second.int32[step] = -1 if move == FIRST_ALONE else j
    return from_first.values[step:], from_second.values[step:], score


# A chain of entries in one word, so that chains compare as integers. The high half holds the bits of its sum, which
# sort as positive floats do, and the low half holds 1 + the number of its first entry. The empty chain is 0.
ctypedef uint64_t Chain

ctypedef union FloatBits:
    float number
    uint32_t pattern


cdef inline int32_t first_entry(Chain chain) noexcept nogil:
    return <int32_t><uint32_t>chain - 1


cdef inline Chain prepended(Chain chain, Py_ssize_t entry, float posterior) noexcept nogil:
    cdef FloatBits total
    total.pattern = chain >> 32
    total.number += posterior
    return <Chain>total.pattern << 32 | (entry + 1)


cdef inline Chain across_gap(Chain chain, float gap_cost) noexcept nogil:
    """The chain with the cost of a gap before it taken off, or the empty chain if it is worth less."""
    cdef FloatBits total
    total.pattern = chain >> 32
    total.number -= gap_cost
    return <Chain>total.pattern << 32 | <uint32_t>chain if total.number > 0 else 0


cdef Py_ssize_t best_chain(const Entry *entries, Py_ssize_t count, int m, int n, float gap_cost, Chain *best,
                           int32_t *after) except -2 nogil:
    """Return the first entry of the heaviest chain, or NO_ENTRY; after[k] follows entry k. Rows come last first.

    best[j] is the heaviest chain from column j on in the rows already seen. To the left of column `low` it equals
    best[low], and is not kept. `best` has room for 3 (n + 1) chains.
    """
    cdef Chain *starting_in_row = best + n + 1
    cdef Chain *last_starting = best + 2 * (n + 1)  # By column: the chain of the latest entry in an earlier row.
    cdef Py_ssize_t k = 0
    cdef int low = n, row = m, left, right, j
    cdef Chain chain
    memset(best, 0, (3 if gap_cost else 2) * (n + 1) * sizeof(Chain))
    while k < count:
        require(0 <= entries[k].i < row, "the rows of a pair's entries must fall, and lie within its query")
        row = entries[k].i
        left = n
        right = 0
        while k < count and entries[k].i == row:
            j = entries[k].j
            require_index(j, n, "the column of an entry")
            chain = best[max(j + 1, low)]
            if gap_cost:
                chain = across_gap(chain, gap_cost)
                if last_starting[j + 1] and entries[first_entry(last_starting[j + 1])].i == row + 1:
                    chain = max(chain, last_starting[j + 1])
            after[k] = first_entry(chain)
            starting_in_row[j] = prepended(chain, k, entries[k].posterior)
            left = min(left, j)
            right = max(right, j)
            k += 1

        # Merge the chains that start in this row, between columns `left` and `right`, into `best`.
        for j in range(left, low):
            best[j] = best[low]
        low = min(low, left)
        chain = 0
        for j in range(right, left - 1, -1):
            chain = max(chain, starting_in_row[j])
            last_starting[j] = starting_in_row[j]
            starting_in_row[j] = 0
            best[j] = max(best[j], chain)
        if best[left] >= best[low]:
            low = left
        while left > low and best[left - 1] < chain:
            left -= 1
            best[left] = chain
        if row % ROWS_BETWEEN_POLLS == 0:
            allow_interrupt(ROWS_BETWEEN_POLLS * (right - left + 1))
    return first_entry(best[low])


cdef inline uint8_t *put_gaps(uint8_t *out, int query, int target, bint query_first) noexcept nogil:
    """Write the steps for so many unpaired residues of each sequence, and return their end."""
    memset(out + (0 if query_first else target), QUERY_ALONE, query)
    memset(out + (query if query_first else 0), TARGET_ALONE, target)
    return out + query + target


# The part of a chain that becomes a path: its first and last entry, or NO_ENTRY for both.
ctypedef struct Stretch:
    Py_ssize_t first, last


cdef Stretch kept_stretch(const Entry *entries, const int32_t *after, Py_ssize_t k, bint local, float edge) noexcept nogil:
    """All of the chain from entry k or, if local, the part between its outermost entries of `edge` or more."""
    cdef Stretch stretch = Stretch(NO_ENTRY, NO_ENTRY)
    while k != NO_ENTRY:
        if not local or entries[k].posterior >= edge:
            if stretch.first == NO_ENTRY:
                stretch.first = k
            stretch.last = k
        k = after[k]
    return stretch


cdef uint8_t *put_path(uint8_t *out, const Entry *entries, const int32_t *after, Stretch stretch, int m, int n,
                       bint local, int32_t *ranges, double *total) noexcept nogil:
    """Write a stretch's steps and return their end. Set its row of ranges, and add its posteriors to `total`."""
    cdef Py_ssize_t k = stretch.first
    cdef int i = 0, j = 0
    cdef Entry entry
    if local and k != NO_ENTRY:
        i = entries[k].i
        j = entries[k].j
    ranges[<int>QUERY_FROM] = i
    ranges[<int>TARGET_FROM] = j
    while k != NO_ENTRY:
        entry = entries[k]
        out = put_gaps(out, entry.i - i, entry.j - j, query_first=k != stretch.first or entry.i >= entry.j)
        out[0] = PAIR
        out += 1
        i = entry.i + 1
        j = entry.j + 1
        total[0] += entry.posterior
        k = NO_ENTRY if k == stretch.last else after[k]
    if not local:
        out = put_gaps(out, m - i, n - j, query_first=m - i < n - j)
    ranges[<int>QUERY_TO] = i if local else m
    ranges[<int>TARGET_TO] = j if local else n
    return out


def chains(entries, starts, lengths, bint local, float edge, gap_costs=None):
    """Return, for each pair's sparse posteriors, the greatest sum along a path, and the ranges, steps and bounds."""
    cdef Array all_entries = vector(entries, "entries", ENTRIES, ANY)
    cdef Array pair_lengths = matrix(lengths, "lengths", INT64, ANY, 2)
    cdef Py_ssize_t pair_count = pair_lengths.rows
    cdef Array entry_starts = offsets(starts, "the starts of the entries", pair_count + 1, all_entries.size)
    cdef Array costs = zeros(FLOAT32, pair_count) if gap_costs is None else vector(gap_costs, "gap_costs", FLOAT32, pair_count)
    cdef Py_ssize_t residues = 0, longest = 0, most_entries = 0, k
    for k in range(pair_lengths.size):
        require(0 <= pair_lengths.int64[k] < MAX_LENGTH, "lengths must be at least 0 and under 2**26")
        residues += pair_lengths.int64[k]
        longest = max(longest, pair_lengths.int64[k])
    for k in range(pair_count):
        most_entries = max(most_entries, entry_starts.int64[k + 1] - entry_starts.int64[k])
    require(most_entries < INT32_MAX, "a pair must have fewer than 2**31 entries")

    cdef Array totals = zeros(FLOAT64, pair_count)
    cdef Array ranges = empty(INT32, (pair_count, RANGE_COLUMNS))
    cdef Array steps = empty(UINT8, residues)
    cdef Array bounds = empty(INT64, (pair_count, 2))
    cdef Array best = empty(UINT64, 3 * (longest + 1))
    cdef Array after = empty(INT32, most_entries)
    cdef uint8_t *out = steps.uint8
    cdef const Entry *pair_entries
    cdef Py_ssize_t pair, entry_count, head
    cdef Stretch stretch
    cdef int m, n
    with nogil:
        for pair in range(pair_count):
            pair_entries = <Entry *>all_entries.data + entry_starts.int64[pair]
            entry_count = entry_starts.int64[pair + 1] - entry_starts.int64[pair]
            m = <int>pair_lengths.int64[2 * pair]
            n = <int>pair_lengths.int64[2 * pair + 1]
            allow_interrupt(m + n)
            head = best_chain(pair_entries, entry_count, m, n, costs.float32[pair], <Chain *>best.data, after.int32)
            stretch = kept_stretch(pair_entries, after.int32, head, local, edge)
            bounds.int64[2 * pair] = out - steps.uint8
            out = put_path(
                out, pair_entries, after.int32, stretch, m, n, local, ranges.int32 + RANGE_COLUMNS * pair,
                totals.float64 + pair,
            )
            bounds.int64[2 * pair + 1] = out - steps.uint8
    return totals.values, ranges.values, steps.values, bounds.values


ctypedef struct PathCosts:
    const int64_t *table
    Py_ssize_t letters
    int64_t gap_open, gap_extend
    bint free_ends


cdef double path_score(Bytes path, const int32_t *ranges, Bytes query, Bytes target, PathCosts costs) noexcept nogil:
    cdef Py_ssize_t i = ranges[<int>QUERY_FROM]
    cdef Py_ssize_t j = ranges[<int>TARGET_FROM]
    cdef Py_ssize_t t
    cdef uint8_t step, previous_step = PAIR
    cdef bint at_end
    cdef double score = 0
    for t in range(path.length):
        step = path.data[t]
        if step == PAIR:
            score += costs.table[query.data[i] * costs.letters + target.data[j]]
        else:
            at_end = (j == 0 or j == target.length) if step == QUERY_ALONE else (i == 0 or i == query.length)
            if not (at_end and costs.free_ends):
                score -= costs.gap_extend if step == previous_step else costs.gap_open
        previous_step = step
        i += 0 if step == TARGET_ALONE else 1
        j += 0 if step == QUERY_ALONE else 1
    return score


def rescore(codes, starts, queries, targets, ranges, steps, bounds, scheme, bint free_ends):
    """Return the score of each path, in the scheme's whole numbers."""
    cdef Array all_codes = vector(codes, "the codes of the sequences", UINT8, ANY)
    cdef Array sequence_starts = vector(starts, "the starts of the sequences", INT64, ANY)
    cdef Array query_numbers = indices(queries, "queries", ANY, sequence_starts.size - 1)
    cdef Py_ssize_t pair_count = query_numbers.size
    cdef Array target_numbers = indices(targets, "targets", pair_count, sequence_starts.size - 1)
    cdef Array path_ranges = matrix(ranges, "ranges", INT32, pair_count, RANGE_COLUMNS)
    cdef Array all_steps = vector(steps, "steps", UINT8, ANY)
    cdef Array path_bounds = matrix(bounds, "bounds", INT64, pair_count, 2)
    cdef Array table = score_table(getattr(scheme, "table", None), INT64)
    cdef PathCosts costs = PathCosts(
        table=table.int64, letters=table.rows, gap_open=scheme.gap_open, gap_extend=scheme.gap_extend, free_ends=free_ends
    )
    cdef Array scores = empty(FLOAT64, pair_count)
    cdef const int32_t *own_ranges
    cdef Bytes query, target, path
    cdef Py_ssize_t pair
    with nogil:
        for pair in range(pair_count):
            get_sequence(all_codes, sequence_starts, query_numbers.int64[pair], &query)
            get_sequence(all_codes, sequence_starts, target_numbers.int64[pair], &target)
            get_path(all_steps, path_bounds, pair, &path)
            own_ranges = path_ranges.int32 + RANGE_COLUMNS * pair
            require_codes(query.data, query.length, costs.letters)
            require_codes(target.data, target.length, costs.letters)
            require_path_inside(path, own_ranges, query, target)
            allow_interrupt(path.length)
            scores.float64[pair] = path_score(path, own_ranges, query, target, costs)
    return scores.values
