"""Optimal alignment: prepares lanes for the max-plus kernel."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free

from alignsmith.core.checks cimport *

cdef extern from "maxplus/maxplus.h" nogil:
    ctypedef enum Job:
        SCORE, TRACE, PROBE
    ctypedef struct Costs:
        const int64_t *table
        int64_t open, extend, lowest, highest
    ctypedef struct Lane:
        const uint8_t *query
        const uint8_t *target
        int32_t m, n, wanted, steps, query_from, query_to, target_from, target_to
        const Costs *costs
        uint8_t *path
        int64_t *along
        int64_t score
    int maxplus(int level, Lane *lanes, size_t count, size_t rounds, int letters, int mode, Job job)

cdef enum:
    SCHEMES_TO_FILL_LANES = 8  # With this many schemes, one pair at a time keeps the vector lanes busy.
    PAIRS_TO_FILL_LANES = 64  # With fewer schemes, this many pairs are probed together.


@cython.final
@cython.internal
cdef class Lanes:
    """Owns the lanes of one call, and the sequences and costs that they point to."""

    cdef Lane *at
    cdef Costs *costs
    cdef list tables
    cdef Array codes, starts
    cdef int letters, level, mode

    def __cinit__(self, Py_ssize_t count, codes, starts, list schemes, mode):
        self.codes = vector(codes, "the codes of the sequences", UINT8, ANY)
        self.starts = vector(starts, "the starts of the sequences", INT64, ANY)
        self.mode = mode_code(mode)
        self.level = instruction_set()
        require(len(schemes) > 0, "there must be at least one scheme")
        self.at = <Lane *>calloc(count + 1, sizeof(Lane))
        self.costs = <Costs *>calloc(len(schemes), sizeof(Costs))
        if not self.at or not self.costs:
            raise MemoryError
        self.tables = []
        for scheme in schemes:
            self.add_costs(scheme)

    def __dealloc__(self):
        free(self.at)
        free(self.costs)

    cdef int add_costs(self, scheme) except -1:
        cdef Array table = score_table(getattr(scheme, "table", None), INT64)
        require(not self.tables or table.rows == self.letters, "the schemes must share one alphabet")
        cdef Costs costs = Costs(
            table=table.int64, open=scheme.gap_open, extend=scheme.gap_extend, lowest=table.int64[0], highest=table.int64[0]
        )
        require(costs.open >= 0 and costs.extend >= 0, "gap costs must not be negative")
        cdef Py_ssize_t k
        for k in range(table.size):
            costs.lowest = min(costs.lowest, table.int64[k])
            costs.highest = max(costs.highest, table.int64[k])
        self.letters = table.rows
        self.costs[len(self.tables)] = costs
        self.tables.append(table)
        return 0

    cdef int get_checked(self, int64_t number, Bytes *sequence) except -1 nogil:
        """Find a sequence, and check its offsets and codes."""
        get_sequence(self.codes, self.starts, number, sequence)
        return require_codes(sequence.data, sequence.length, self.letters)

    cdef int fill_rounds(self, Array queries, Array targets, Array slots) except -1 nogil:
        """Set up a lane for each element of the three arrays. A sequence that repeats is checked once."""
        cdef Py_ssize_t width = slots.columns, k
        cdef Bytes query = Bytes(NULL, 0), target = Bytes(NULL, 0)
        for k in range(slots.size):
            if k == 0 or queries.int64[k] != queries.int64[k - 1]:
                self.get_checked(queries.int64[k], &query)
            if k < width:
                self.get_checked(targets.int64[k], &target)
                require(k == 0 or target.length >= self.at[k - 1].n, "the targets must come shortest first")
            else:
                require(targets.int64[k] == targets.int64[k - width], "every round must have the same targets")
                target = Bytes(self.at[k - width].target, self.at[k - width].n)
            require(-1 <= slots.int64[k] < slots.size, "a slot must be -1, or under the number of lanes")
            fill_lane(self.at + k, query, target, self.costs)
            self.at[k].wanted = slots.int64[k] >= 0
        return 0

    cdef int run(self, size_t count, size_t rounds, Job job) except -1 nogil:
        return raise_for(maxplus(self.level, self.at, count, rounds, self.letters, self.mode, job))


cdef inline void fill_lane(Lane *lane, Bytes query, Bytes target, const Costs *costs) noexcept nogil:
    lane.query = query.data
    lane.m = <int32_t>query.length
    lane.target = target.data
    lane.n = <int32_t>target.length
    lane.costs = costs
    lane.wanted = True


def align(codes, starts, queries, targets, slots, scheme, mode, bint trace):
    """Return the optimal scores and, with `trace`, the ranges, steps and bounds of the paths."""
    cdef Array lane_slots = matrix(slots, "slots", INT64, ANY, ANY)
    cdef Array lane_queries = matrix(queries, "queries", INT64, lane_slots.rows, lane_slots.columns)
    cdef Array lane_targets = matrix(targets, "targets", INT64, lane_slots.rows, lane_slots.columns)
    cdef Lanes lanes = Lanes(lane_slots.size, codes, starts, [scheme], mode)
    cdef Py_ssize_t k, result_count = 0, step_room = 0
    with nogil:
        lanes.fill_rounds(lane_queries, lane_targets, lane_slots)
        for k in range(lane_slots.size):
            result_count = max(result_count, lane_slots.int64[k] + 1)
            step_room += lanes.at[k].m + lanes.at[k].n

    cdef Py_ssize_t path_count = result_count if trace else 0
    cdef Array scores = zeros(INT64, result_count)
    cdef Array ranges = zeros(INT32, (path_count, RANGE_COLUMNS))
    cdef Array steps = empty(UINT8, step_room if trace else 0)
    cdef Array bounds = zeros(INT64, (path_count, 2))
    cdef uint8_t *room_end = steps.uint8
    cdef int64_t slot
    with nogil:
        if trace:
            for k in range(lane_slots.size):
                room_end += lanes.at[k].m + lanes.at[k].n
                lanes.at[k].path = room_end
        lanes.run(lane_slots.columns, lane_slots.rows, TRACE if trace else SCORE)
        for k in range(lane_slots.size):
            slot = lane_slots.int64[k]
            if slot < 0:
                continue
            scores.int64[slot] = lanes.at[k].score
            if trace:
                record_path(lanes.at + k, steps.uint8, ranges.int32 + RANGE_COLUMNS * slot, bounds.int64 + 2 * slot)
    return scores.values, ranges.values, steps.values, bounds.values


cdef inline void record_path(const Lane *lane, const uint8_t *steps, int32_t *ranges, int64_t *bounds) noexcept nogil:
    ranges[<int>QUERY_FROM] = lane.query_from
    ranges[<int>QUERY_TO] = lane.query_to
    ranges[<int>TARGET_FROM] = lane.target_from
    ranges[<int>TARGET_TO] = lane.target_to
    bounds[0] = lane.path - steps
    bounds[1] = bounds[0] + lane.steps


cdef void mark_optimal(const Lane *lane, const int64_t *forward, int letters, int mode, uint8_t *marks) noexcept nogil:
    """Mark each step for which the best scores up to it and on from it add up to the optimum.

    `lane` has been probed with its sequences and path reversed, and `forward` is `along` from the probe before that.
    """
    cdef int i = 0, j = 0, t
    cdef uint8_t step
    cdef bint at_end
    cdef int64_t total
    for t in range(lane.steps):
        step = lane.path[lane.steps - 1 - t]
        total = forward[t] + lane.along[lane.steps - 1 - t]
        if step == PAIR:
            total += lane.costs.table[lane.query[lane.m - 1 - i] * letters + lane.target[lane.n - 1 - j]]
            marks[t] = total == lane.score
        else:
            # Both directions have paid for opening this gap, unless it is free.
            at_end = (j == 0 or j == lane.n) if step == QUERY_ALONE else (i == 0 or i == lane.m)
            total += 0 if at_end and mode == SEMIGLOBAL else lane.costs.open
            marks[t] = total == lane.score and not (at_end and mode == LOCAL)
        if step != TARGET_ALONE:
            i += 1
        if step != QUERY_ALONE:
            j += 1


cdef Py_ssize_t longest_whole_path(Lanes lanes, Array queries, Array targets, Array steps, Array bounds) except -1:
    """Check that each path covers its two sequences and that the targets never shorten. Return the most steps."""
    cdef Py_ssize_t pair, longest = 0, last_target_length = 0
    cdef Bytes query, target, path
    cdef Extent extent
    for pair in range(queries.size):
        lanes.get_checked(queries.int64[pair], &query)
        lanes.get_checked(targets.int64[pair], &target)
        get_path(steps, bounds, pair, &path)
        get_extent(path, &extent)
        require(extent.query == query.length and extent.target == target.length, "each path must cover both of its sequences")
        require(target.length >= last_target_length, "the targets must come shortest first")
        last_target_length = target.length
        longest = max(longest, path.length)
    return longest


cdef inline uint8_t *mirrored(const uint8_t *piece, Py_ssize_t length, Array whole, Array backwards) noexcept nogil:
    """Where a piece of an array starts, reversed, in the reversed copy of the array."""
    return backwards.uint8 + whole.size - (piece - whole.uint8) - length


def steps_in_optimal(codes, starts, queries, targets, steps, bounds, schemes, mode, found):
    """Set found[scheme, step] for each step of the whole paths that lies in an optimal alignment."""
    cdef list scheme_list = list(schemes)
    cdef Py_ssize_t scheme_count = len(scheme_list)
    cdef Py_ssize_t pairs_together = 1 if scheme_count >= SCHEMES_TO_FILL_LANES else PAIRS_TO_FILL_LANES
    cdef Lanes lanes = Lanes(pairs_together * scheme_count, codes, starts, scheme_list, mode)
    cdef Array query_numbers = indices(queries, "queries", ANY, lanes.starts.size - 1)
    cdef Array target_numbers = indices(targets, "targets", query_numbers.size, lanes.starts.size - 1)
    cdef Array all_steps = vector(steps, "steps", UINT8, ANY)
    cdef Array path_bounds = matrix(bounds, "bounds", INT64, query_numbers.size, 2)
    cdef Array marks = output(found, "found", UINT8, (scheme_count, all_steps.size))
    cdef Py_ssize_t longest = longest_whole_path(lanes, query_numbers, target_numbers, all_steps, path_bounds)

    cdef Array forward = empty(INT64, (pairs_together * scheme_count, longest))
    cdef Array backward = empty(INT64, (pairs_together * scheme_count, longest))
    cdef Array reversed_codes = vector(np.flip(lanes.codes.values), "codes", UINT8, ANY)
    cdef Array reversed_steps = vector(np.flip(all_steps.values), "steps", UINT8, ANY)
    cdef Py_ssize_t first_pair = 0, lane_count, pair, k
    cdef Bytes query, target, path
    cdef uint8_t *path_marks
    cdef Lane *lane
    with nogil:
        while first_pair < query_numbers.size:
            lane_count = min(pairs_together, query_numbers.size - first_pair) * scheme_count
            for k in range(lane_count):
                pair = first_pair + k // scheme_count
                get_sequence(lanes.codes, lanes.starts, query_numbers.int64[pair], &query)
                get_sequence(lanes.codes, lanes.starts, target_numbers.int64[pair], &target)
                get_path(all_steps, path_bounds, pair, &path)
                lane = lanes.at + k
                fill_lane(lane, query, target, lanes.costs + k % scheme_count)
                lane.path = <uint8_t *>path.data
                lane.steps = <int32_t>path.length
                lane.along = forward.int64 + k * longest
            lanes.run(lane_count, 1, PROBE)

            for k in range(lane_count):
                lane = lanes.at + k
                lane.query = mirrored(lane.query, lane.m, lanes.codes, reversed_codes)
                lane.target = mirrored(lane.target, lane.n, lanes.codes, reversed_codes)
                lane.path = mirrored(lane.path, lane.steps, all_steps, reversed_steps)
                lane.along = backward.int64 + k * longest
            lanes.run(lane_count, 1, PROBE)

            for k in range(lane_count):
                pair = first_pair + k // scheme_count
                path_marks = marks.uint8 + k % scheme_count * all_steps.size + path_bounds.int64[2 * pair]
                mark_optimal(lanes.at + k, forward.int64 + k * longest, lanes.letters, lanes.mode, path_marks)
            first_pair += pairs_together
