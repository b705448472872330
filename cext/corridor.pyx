"""Anchors between related sequences, and posteriors within a corridor along them."""

cimport cython
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from alignsmith.core.checks cimport *

cdef extern from "corridor/corridor.h" nogil:
    enum:
        TRACKS, MAX_FEATURES, MOST_PROBE_SCORE
    ctypedef struct Match:
        int32_t i, j, length, score
    ctypedef struct Probe:
        const int16_t *table
        int letters
        const uint8_t *query
        const uint8_t *target
        int m, n
    ctypedef struct Matches:
        void *profile
        Match *matches
        int count
    ctypedef struct Chain:
        int32_t score, query_from, query_to, target_from, target_to
    ctypedef struct Model:
        const double *table
        int letters, features
        double extend[2]
        double floor
    ctypedef struct Side:
        const uint8_t *codes
        const float *features
        const double *tracks
        int length
        double skip
    ctypedef struct Store:
        void *data
    ctypedef struct Corridor:
        Store query, target, bounds, cells, entries
        size_t entry_count
    int find_matches(int level, const Probe *probe, Matches *found)
    Chain chain_matches(const Probe *probe, Matches *found)
    int corridor_posteriors(int level, const Model *model, const Side *query, const Side *target, const Match *anchors,
                            int anchor_count, Corridor *corridor)

cdef extern from "corridor/ancestors.h" nogil:
    ctypedef struct Ancestor:
        const int32_t *positions
        const float *weights
        const float *vectors
        int rows, columns
    ctypedef struct Ancestors:
        Ancestor first, second
        int dimensions
        const int32_t *band
        const void *bonuses
        size_t bonus_count
        float shift, overhang, rarity
        float open[2]
        float extend[2]
    int align_ancestors(const Ancestors *problem, int32_t *partners)

cdef enum:
    MATCH_COLUMNS = 4
    CHAIN_COLUMNS = 5
    USUAL_ANCHORS = 16  # Room is first made for this many anchors for each pair,
    USUAL_ENTRIES = 4  # and for this many posteriors for each residue of a query.


@cython.final
@cython.internal
cdef class PairList:
    """Checked sequences, and pairs of their numbers."""

    cdef Array codes, starts, queries, targets

    def __cinit__(self, sequences, queries, targets, Py_ssize_t letters):
        self.codes = vector(getattr(sequences, "codes", None), "the codes of the sequences", UINT8, ANY)
        self.starts = offsets(sequences.starts, "the starts of the sequences", ANY, self.codes.size)
        require_codes(self.codes.uint8, self.codes.size, letters)
        self.queries = indices(queries, "queries", ANY, self.starts.size - 1)
        self.targets = indices(targets, "targets", self.queries.size, self.starts.size - 1)


@cython.final
@cython.internal
cdef class Surveyor:
    """The probe and the workspace of one survey."""

    cdef Probe probe
    cdef Matches *found
    cdef int16_t *table

    def __cinit__(self, table):
        cdef Array scores = score_table(table, INT64)
        cdef Py_ssize_t k
        self.found = <Matches *>calloc(1, sizeof(Matches))
        self.table = <int16_t *>calloc(scores.size, sizeof(int16_t))
        if not self.found or not self.table:
            raise MemoryError
        for k in range(scores.size):
            require(-MOST_PROBE_SCORE <= scores.int64[k] <= MOST_PROBE_SCORE, "the probe's scores must lie within 30 of 0")
            self.table[k] = <int16_t>scores.int64[k]
        self.probe.table = self.table
        self.probe.letters = scores.rows

    def __dealloc__(self):
        if self.found:
            free(self.found.profile)
        free(self.found)
        free(self.table)

    cdef int chain(self, PairList pairs, Py_ssize_t k, int level, Chain *chain) except -1 nogil:
        """Find pair k's chain, and leave its anchors in `found`."""
        cdef Bytes query, target
        get_sequence(pairs.codes, pairs.starts, pairs.queries.int64[k], &query)
        get_sequence(pairs.codes, pairs.starts, pairs.targets.int64[k], &target)
        self.probe.query = query.data
        self.probe.m = query.length
        self.probe.target = target.data
        self.probe.n = target.length
        raise_for(find_matches(level, &self.probe, self.found))
        allow_interrupt(self.found.count * self.found.count)
        chain[0] = chain_matches(&self.probe, self.found)
        return 0


def survey(sequences, queries, targets, table):
    """Return each pair's chain of gapless matches, the anchors of all pairs, and where each pair's anchors start."""
    cdef Surveyor surveyor = Surveyor(table)
    cdef PairList pairs = PairList(sequences, queries, targets, surveyor.probe.letters)
    cdef Array chains = empty(INT32, (pairs.queries.size, CHAIN_COLUMNS))
    cdef Array starts = zeros(INT64, pairs.queries.size + 1)
    cdef Array anchors = empty(INT32, (USUAL_ANCHORS * pairs.queries.size, MATCH_COLUMNS))
    cdef Array roomier
    cdef Py_ssize_t k, used = 0, needed
    cdef int level = instruction_set()
    with nogil:
        for k in range(pairs.queries.size):
            surveyor.chain(pairs, k, level, <Chain *>chains.data + k)
            needed = used + surveyor.found.count
            if needed > anchors.rows:
                with gil:
                    roomier = empty(INT32, (2 * needed, MATCH_COLUMNS))
                    roomier.values[:used] = anchors.values[:used]
                    anchors = roomier
            memcpy(<Match *>anchors.data + used, surveyor.found.matches, surveyor.found.count * sizeof(Match))
            used = needed
            starts.int64[k + 1] = used
    return chains.values, anchors.values[:used], starts.values


cdef int require_ordered(const Match *anchors, Py_ssize_t count, int m, int n) except -1 nogil:
    cdef int64_t i = 0, j = 0
    cdef Py_ssize_t k
    for k in range(count):
        require(anchors[k].i >= i and anchors[k].j >= j and anchors[k].length > 0, "anchors must follow each other")
        i = <int64_t>anchors[k].i + anchors[k].length
        j = <int64_t>anchors[k].j + anchors[k].length
    return require(i <= m and j <= n, "anchors must lie within their sequences")


@cython.final
@cython.internal
cdef class Walker:
    """The checked field and the workspace of one call for posteriors."""

    cdef Model model
    cdef Corridor corridor
    cdef PairList pairs
    cdef Array table, tracks, features, skips

    def __cinit__(self, field, queries, targets, double floor):
        if not hasattr(field, "tracks"):
            raise TypeError(f"field must be a Field, not {type(field).__name__}")
        require(not field.shorter_pays, "a corridor needs overhangs with a cost of their own")
        require(floor >= 0, "the floor of the posteriors must be at least 0")
        self.table = score_table(field.table, FLOAT64)
        self.pairs = PairList(field.sequences, queries, targets, self.table.rows)
        self.tracks = matrix(field.tracks, "tracks", FLOAT64, self.pairs.codes.size, TRACKS)
        self.features = matrix(field.features, "features", FLOAT32, self.pairs.codes.size, ANY)
        require(self.features.columns <= MAX_FEATURES, "a residue may have at most 1,024 features")
        self.skips = vector(field.skips, "skips", FLOAT64, self.pairs.starts.size - 1)
        self.model.table = self.table.float64
        self.model.letters = self.table.rows
        self.model.features = self.features.columns
        self.model.extend[0], self.model.extend[1] = field.extends
        self.model.floor = floor

    def __dealloc__(self):
        free(self.corridor.query.data)
        free(self.corridor.target.data)
        free(self.corridor.bounds.data)
        free(self.corridor.cells.data)
        free(self.corridor.entries.data)

    cdef int point_to(self, Side *side, int64_t number) except -1 nogil:
        cdef Bytes sequence
        get_sequence(self.pairs.codes, self.pairs.starts, number, &sequence)
        cdef int64_t first = sequence.data - self.pairs.codes.uint8
        side.codes = sequence.data
        side.length = sequence.length
        side.features = self.features.float32 + first * self.model.features
        side.tracks = self.tracks.float64 + first * TRACKS
        side.skip = self.skips.float64[number]
        return 0

    cdef int walk(self, Py_ssize_t k, const Match *anchors, Py_ssize_t count, int level) except -1 nogil:
        """Leave pair k's entries in `corridor` and return 1, or return 0 if they are out of the kernel's range."""
        cdef Side query, target
        self.point_to(&query, self.pairs.queries.int64[k])
        self.point_to(&target, self.pairs.targets.int64[k])
        require_ordered(anchors, count, query.length, target.length)
        cdef int status = corridor_posteriors(level, &self.model, &query, &target, anchors, count, &self.corridor)
        if status == OUT_OF_RANGE:
            return 0
        raise_for(status)
        return 1


def posteriors(field, queries, targets, anchors, anchor_starts, double floor):
    """Return the entries above `floor`, where each pair's entries start, and whether each pair was done."""
    cdef Walker walker = Walker(field, queries, targets, floor)
    cdef Py_ssize_t pair_count = walker.pairs.queries.size
    cdef Array matches = matrix(anchors, "anchors", INT32, ANY, MATCH_COLUMNS)
    cdef Array firsts = offsets(anchor_starts, "the starts of the anchors", pair_count + 1, matches.rows)
    cdef Array starts = zeros(INT64, pair_count + 1)
    cdef Array done = zeros(UINT8, pair_count)
    cdef Array entries = empty(ENTRIES, USUAL_ENTRIES * walker.pairs.codes.size)
    cdef Py_ssize_t k, used = 0, needed
    cdef int level = instruction_set()
    with nogil:
        for k in range(pair_count):
            done.uint8[k] = walker.walk(
                k, <Match *>matches.data + firsts.int64[k], firsts.int64[k + 1] - firsts.int64[k], level
            )
            needed = used + walker.corridor.entry_count if done.uint8[k] else used
            if needed > entries.size:
                with gil:
                    entries = moved_entries(entries, used, max(2 * needed, needed * pair_count // (k + 8)))
            if needed > used:
                memcpy(<Entry *>entries.data + used, walker.corridor.entries.data, (needed - used) * sizeof(Entry))
            used = needed
            starts.int64[k + 1] = used
    return entries.values[:used], starts.values, done.values.view(bool)


cdef tuple point_to_ancestor(Ancestor *ancestor, positions, weights, vectors, Py_ssize_t dimensions):
    """Fill in an ancestor, and return the checked arrays that it points to."""
    cdef Array rows = matrix(positions, "positions", INT32, ANY, ANY)
    require(max(rows.rows, rows.columns) < MAX_LENGTH, "an ancestor must have fewer than 2**26 rows and columns")
    cdef Array row_weights = vector(weights, "weights", FLOAT32, rows.rows)
    cdef Array odds = matrix(vectors, "vectors", FLOAT32, rows.columns, dimensions)
    require(odds.columns % 4 == 0, "the vectors' length must be a multiple of 4")
    ancestor[0] = Ancestor(rows.int32, row_weights.float32, odds.float32, rows.rows, rows.columns)
    return rows, row_weights, odds


def ancestral_partners(first, second, band, bonuses, costs):
    """Return, for each column of the first ancestor, its partner in their likeliest alignment or -1."""
    cdef Ancestors problem
    first_positions, first_weights, first_vectors = first
    second_positions, second_weights, second_vectors = second
    first_arrays = point_to_ancestor(&problem.first, first_positions, first_weights, first_vectors, ANY)
    problem.dimensions = (<Array>first_arrays[2]).columns
    second_arrays = point_to_ancestor(&problem.second, second_positions, second_weights, second_vectors, problem.dimensions)
    cdef Array ranges = matrix(band, "band", INT32, problem.first.columns, 2)
    require_within(ranges.int32, ranges.size, 0, problem.second.columns + 1, "the band")
    cdef Array entries = vector(bonuses, "bonuses", ENTRIES, ANY)
    cdef Py_ssize_t k
    for k in range(ranges.rows):
        require(ranges.int32[2 * k] <= ranges.int32[2 * k + 1], "a range of the band must not end before it starts")
    for k in range(entries.size):
        require_index((<Entry *>entries.data)[k].i, ranges.rows, "the row of a bonus")
    problem.band = ranges.int32
    problem.bonuses = entries.data
    problem.bonus_count = entries.size
    (problem.open[0], problem.extend[0]), (problem.open[1], problem.extend[1]) = costs[:2]
    problem.overhang, problem.rarity, problem.shift = costs[2:]
    cdef Array partners = empty(INT32, ranges.rows)
    with nogil:
        raise_for(align_ancestors(&problem, partners.int32))
    return partners.values
