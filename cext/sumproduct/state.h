/* The working state of one pair in one arithmetic, and its set-up.
 *
 * Rows i run along a. Columns are striped: j = lane * Q + q, so that all lanes step through q together and only one
 * carry a row crosses between lanes.
 */
typedef struct {
    Vec leave, enter, open[2], extend[2]; /* all but `leave` are those of the next column */
    Vec start, finish;
} Column;

typedef struct {
    Vec pair, gap[2]; /* forward: the sum that a pair may follow, and the next row's gaps; backward: see backward.h */
} Cell;

typedef struct {
    const Model *model;
    Pair *pair;
    int m, n;
    int Q;                        /* vectors in a row */
    int span;                     /* rows in a block */
    Vec extend[2];                /* the weight of extending by one residue of occupancy 1 */
    Vec carry[2][2][CARRY_STEPS]; /* leftward and rightward, by piece: that of 1, 2, 4 and 8 whole lanes */
    Column *columns;
    T *rows;                       /* the weights of a's tracks, ROW_STRIDE to a residue */
    T *row_extensions;             /* by piece and residue of a, if that has an occupancy */
    Vec *profile;                  /* by q and letter: the score against b's residue, with that residue's bias */
    Vec *features;                 /* by q and feature: those of b */
    Cell *ahead, *behind;          /* the current row of the forward and of the backward pass */
    Cell *checkpoints;             /* `ahead` at the start of each block */
    Vec *gaps;                     /* one row's sums over the gap states */
    Vec *emitted, *matched, *kept; /* by row of a block: pair weights, pair sums and, for counts, four gap sums */
    double *scales;                /* by row: ln of the unit of its forward numbers */
    double log_total;              /* with `finished`, in the current unit: the forward total so far */
    Vec finished;
    double scale; /* backward: ln of the unit */
    Vec started;  /* backward: the share of K met so far */
    Vec *column_counts, *letter_counts, *feature_counts, extend_counts[2];
    T *row_counts, *row_feature_counts;
} State;

/* x in every lane. */
INLINE Vec OWN(splat)(double x) { return (T)x - (Vec){0}; }

/* The weight of a log-weight. */
INLINE Vec OWN(weigh)(double x) { return FROM_LOG(OWN(splat)(LARGER(x, NEVER))); }

/* The weight of starting or finishing in a cell. `unit` is 1 in the scale of `row`. */
INLINE Vec OWN(end)(int shorter_pays, Vec row, Vec column, Vec unit) {
    return shorter_pays ? vmax(row, MUL(column, unit)) : MUL(row, column);
}

/* The same, but never under SLACK: see passes.h. */
INLINE Vec OWN(generous_end)(int shorter_pays, Vec row, Vec column, Vec unit) {
    if (!SCALED) return OWN(end)(shorter_pays, row, column, unit);
    return shorter_pays ? OWN(end)(/* shorter_pays */ 1, row + (T)SLACK, column, unit)
                        : fused(row, column, OWN(splat)(SLACK));
}

/* What a gap piece carries into each lane from all earlier lanes, or later ones, given what leaves each. */
INLINE Vec OWN(carry)(const State *s, int piece, Vec leaving, const int direction) {
    const Vec *carry = s->carry[direction == RIGHTWARD][piece];
    Vec sum = shifted(leaving, direction, ZERO);
#define STEP(by) sum = FMA(shifted(sum, direction * by, ZERO), carry[__builtin_ctz(by)], sum)
    FOR_POWERS_UNDER(W, STEP);
#undef STEP
    return sum;
}

/* The weight of extending a gap piece over the row after row i. */
INLINE Vec OWN(row_extension)(const State *s, int i, int piece) {
    if (!s->pair->a.occupancy || i + 1 == s->m) return s->extend[piece];
    return OWN(splat)(s->row_extensions[piece * round_up(s->m, W) + i + 1]);
}

/* Bring a row back into range if its largest number has drifted, and return ln of the new unit over the old. */
INLINE double OWN(rescale)(State *s, Cell *cells, Vec largest) {
    if (!SCALED) return 0;
    if (lanes_above(largest, OWN(splat)(DOWNWARD_DRIFT)) && !lanes_above(largest, OWN(splat)(DRIFT))) return 0;
    double top = lane_max(largest);
    int twos = top > 0 && top < INFINITY ? ilogb(top) : 0;
    Vec factor = OWN(splat)(ldexp(1, -twos));
    for (int q = 0; q < s->Q; q++) {
        cells[q].pair *= factor;
        cells[q].gap[0] *= factor;
        cells[q].gap[1] *= factor;
    }
    return twos * M_LN2;
}

/* The rows in a block. The backward pass needs a block's forward sums: as many rows as BLOCK_BYTES holds, or sqrt(m)
 * if that is more, which keeps the checkpoints as small as a block. */
static size_t OWN(rows_in_block)(const State *s, Job job, Directions directions) {
    if (directions == FORWARD_ONLY) return TILE;
    const size_t vectors_per_cell = job == COUNTS ? 2 + KEPT_SUMS : 2;
    const size_t fitting = BLOCK_BYTES / (s->Q * sizeof(Vec) * vectors_per_cell);
    const size_t wanted = LARGER(fitting, (size_t)sqrt(s->m));
    return round_up(SMALLER((size_t)s->m, wanted), TILE);
}

/* Divide the workspace among the state's arrays. */
static int OWN(allocate)(State *s, Job job, Directions directions, Workspace *space) {
    const size_t Q = s->Q;
    const size_t m = s->m;
    const size_t dimensions = s->model->features;
    const int counting = job == COUNTS;
    const size_t span = OWN(rows_in_block)(s, job, directions);
    const struct {
        void *field;
        size_t bytes;
    } parts[] = {
        {&s->columns, Q * sizeof(Column)},
        {&s->rows, (m + 1) * ROW_STRIDE * sizeof(T)},
        {&s->row_extensions, 2 * round_up(m, W) * sizeof(T)},
        {&s->profile, Q * s->model->letters * sizeof(Vec)},
        {&s->features, Q * dimensions * sizeof(Vec)},
        {&s->checkpoints, directions == BOTH_WAYS ? (m / span + 1) * Q * sizeof(Cell) : 0},
        {&s->ahead, Q * sizeof(Cell)},
        {&s->behind, Q * sizeof(Cell)},
        {&s->gaps, Q * sizeof(Vec)},
        {&s->emitted, span * Q * sizeof(Vec)},
        {&s->matched, span * Q * sizeof(Vec)},
        {&s->kept, counting ? KEPT_SUMS * span * Q * sizeof(Vec) : 0},
        {&s->scales, (m + 1) * sizeof(double)},
        {&s->row_feature_counts, counting ? m * dimensions * sizeof(T) : 0},
        /* The rest starts as zeros. */
        {&s->column_counts, job >= GIVEN ? TRACKS * Q * sizeof(Vec) : 0},
        {&s->row_counts, job >= GIVEN ? TRACKS * (m + 1) * sizeof(T) : 0},
        {&s->letter_counts, counting ? Q * s->model->letters * sizeof(Vec) : 0},
        {&s->feature_counts, counting ? Q * dimensions * sizeof(Vec) : 0},
    };
    size_t total = 0;
    size_t count = sizeof parts / sizeof *parts;
    for (size_t k = 0; k < count; k++) total += round_up(parts[k].bytes, CACHE_LINE);
    Scratch scratch = {space->memory, space->size};
    char *unused = reserve(&scratch, total);
    space->memory = scratch.data;
    space->size = scratch.size;
    if (!unused) return NO_MEMORY;
    for (size_t k = 0; k < count; k++) {
        memcpy(parts[k].field, &unused, sizeof unused);
        unused += round_up(parts[k].bytes, CACHE_LINE);
    }
    memset(s->column_counts, 0, unused - (char *)s->column_counts);
    s->span = (int)span;
    return DONE;
}

/* The weights of extending a gap. */
static void OWN(prepare_extensions)(State *s) {
    for (int piece = 0; piece < 2; piece++) {
        const double extend = s->model->extend[piece];
        s->extend[piece] = OWN(weigh)(extend);
        for (int k = 0; k < CARRY_STEPS; k++)
            s->carry[0][piece][k] = s->carry[1][piece][k] = OWN(weigh)(extend * s->Q * (1 << k));
    }
}

/* Replace the weights of extending a gap by those that the occupancies give. The columns must have been prepared. */
static void OWN(apply_occupancies)(State *s) {
    const Side *a = &s->pair->a;
    const Side *b = &s->pair->b;
    const int padded_rows = round_up(s->m, W);
    for (int piece = 0; piece < 2; piece++) {
        const T extend = (T)s->model->extend[piece];
        T *rows = s->row_extensions + piece * padded_rows;
        for (int i = 0; i < padded_rows; i++) rows[i] = i < s->m ? extend * a->occupancy[i] : 0;
        for (int k = 0; k < padded_rows / W; k++) ((Vec *)rows)[k] = FROM_LOG(((Vec *)rows)[k]);

        Vec whole_lanes = ONE;
        for (int q = 0; q < s->Q; q++) {
            Vec terms = OWN(splat)(extend);
            for (int l = 0; l < W && l * s->Q + q + 1 < s->n; l++) LANE(terms, l) *= b->occupancy[l * s->Q + q + 1];
            s->columns[q].extend[piece] = FROM_LOG(terms);
            whole_lanes = MUL(whole_lanes, s->columns[q].extend[piece]);
        }
        /* Into each lane, step k carries a gap across the 2^k lanes on one side of it. */
        Vec *leftward = s->carry[0][piece];
        Vec *rightward = s->carry[1][piece];
        leftward[0] = shifted(whole_lanes, LEFTWARD, ZERO);
        rightward[0] = shifted(whole_lanes, RIGHTWARD, ZERO);
#define DOUBLE(steps, by, direction) \
    steps[__builtin_ctz(by) + 1] =   \
        MUL(steps[__builtin_ctz(by)], shifted(steps[__builtin_ctz(by)], direction * by, ZERO))
#define STEP(by) DOUBLE(leftward, by, LEFTWARD)
        FOR_POWERS_UNDER(W / 2, STEP);
#undef STEP
#define STEP(by) DOUBLE(rightward, by, RIGHTWARD)
        FOR_POWERS_UNDER(W / 2, STEP);
#undef DOUBLE
#undef STEP
    }
}

/* The weights of a's tracks, and a last row of zeros. */
static void OWN(prepare_rows)(State *s) {
    const Side *a = &s->pair->a;
    const size_t vectors = ((size_t)(s->m + 1) * ROW_STRIDE + W - 1) / W;
    for (size_t k = 0; k < vectors; k++) ((Vec *)s->rows)[k] = OWN(splat)(NEVER);
    for (int i = 0; i < s->m; i++)
        for (int t = 0; t < TRACKS; t++) s->rows[i * ROW_STRIDE + t] = (T)LARGER(a->tracks[i * TRACKS + t], NEVER);
    for (size_t k = 0; k < vectors; k++) ((Vec *)s->rows)[k] = FROM_LOG(((Vec *)s->rows)[k]);
}

/* b's tracks, scores and features in stripes, and the empty first row of each pass. Padding has weight 0. */
static void OWN(prepare_columns)(State *s) {
    const Model *model = s->model;
    const Side *b = &s->pair->b;
    const int Q = s->Q;
    const int dimensions = model->features;
    const int letters = model->letters;
    for (int q = 0; q < Q; q++) {
        Vec this_column[TRACKS];
        Vec next_column[TRACKS];
        Vec *profile = s->profile + (size_t)q * letters;
        Vec *features = s->features + (size_t)q * dimensions;
        for (int t = 0; t < TRACKS; t++) {
            this_column[t] = OWN(splat)(NEVER);
            next_column[t] = OWN(splat)(NEVER);
        }
        memset(profile, 0, letters * sizeof(Vec));
        memset(features, 0, dimensions * sizeof(Vec));
        for (int l = 0; l < W && l * Q + q < s->n; l++) {
            const int j = l * Q + q;
            const double *tracks = b->tracks + (size_t)j * TRACKS;
            const double *scores = model->table + b->codes[j] * letters;
            for (int t = 0; t < TRACKS; t++) LANE(this_column[t], l) = (T)LARGER(tracks[t], NEVER);
            for (int t = ENTER; t <= OPEN_LONG && j + 1 < s->n; t++)
                LANE(next_column[t], l) = (T)LARGER(tracks[TRACKS + t], NEVER);
            for (int c = 0; c < letters; c++) LANE(profile[c], l) = (T)scores[c];
            for (int d = 0; d < dimensions; d++) LANE(features[d], l) = b->features[(size_t)j * dimensions + d];
        }
        for (int c = 0; c < letters; c++) profile[c] += this_column[BIAS];
        s->columns[q] = (Column){FROM_LOG(this_column[LEAVE]),
                                 FROM_LOG(next_column[ENTER]),
                                 {FROM_LOG(next_column[OPEN_SHORT]), FROM_LOG(next_column[OPEN_LONG])},
                                 {s->extend[0], s->extend[1]},
                                 FROM_LOG(this_column[START]),
                                 FROM_LOG(this_column[FINISH])};
        s->ahead[q] = s->behind[q] = (Cell){ZERO, {ZERO, ZERO}};
    }
}
