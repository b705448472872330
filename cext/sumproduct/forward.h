/* The forward pass. With one piece and plain tracks in local mode, this is Algorithm 1 of Saigo, Vert and Akutsu:
 * a gap in the target's row (x) may be followed by one in the query's (y) but not the other way round, so that each
 * set of pairs is reached by one path. */

/* The pair weights of TILE rows from `first`; rows past the end repeat the last. */
static void OWN(emit)(const State *s, int first, Vec *out) {
    const Pair *pair = s->pair;
    const int Q = s->Q;
    const int dimensions = s->model->features;
    const int letters = s->model->letters;
    T row_features[dimensions + 1][TILE]; /* the last holds the rows' biases */
    uint8_t codes[TILE];
    for (int r = 0; r < TILE; r++) {
        size_t i = SMALLER(first + r, s->m - 1);
        for (int d = 0; d < dimensions; d++) row_features[d][r] = pair->a.features[i * dimensions + d];
        row_features[dimensions][r] = (T)pair->a.tracks[i * TRACKS + BIAS];
        codes[r] = pair->a.codes[i];
    }
    for (int q = 0; q < Q; q++) {
        const Vec *features = s->features + (size_t)q * dimensions;
        const Vec *profile = s->profile + (size_t)q * letters;
        Vec scores[TILE];
#pragma GCC unroll 8
        for (int r = 0; r < TILE; r++) scores[r] = profile[codes[r]] + row_features[dimensions][r];
#pragma GCC unroll 4
        for (int d = 0; d < dimensions; d++)
#pragma GCC unroll 8
            for (int r = 0; r < TILE; r++) scores[r] = fused(features[d], row_features[d][r] - (Vec){0}, scores[r]);
#pragma GCC unroll 8
        for (int r = 0; r < TILE; r++) out[r * Q + q] = EMITTED(scores[r]);
    }
    for (int r = 0; pair->bonus && r < TILE && first + r < s->m; r++) {
        int j = pair->partner[first + r];
        if (j < 0) continue;
        T *weight = &LANE(out[r * Q + j % Q], j / Q);
        *weight = MUL(*weight, OWN(weigh)(pair->bonus[first + r])[0]);
    }
}

/* Row i, stored as row r of its block. Returns the weight of the alignments that finish in it, by lane. */
INLINE Vec OWN(forward_row)(State *s, int i, size_t r, const int counting, const int shorter_pays, const int pieces) {
    const size_t Q = s->Q;
    const double *tracks = s->pair->a.tracks + (size_t)i * TRACKS;
    const T *this_row = s->rows + (size_t)i * ROW_STRIDE;
    const T *next_row = this_row + ROW_STRIDE;
    const Vec start = OWN(weigh)(tracks[START] - s->scales[i]);
    const Vec finish = OWN(splat)(this_row[FINISH]);
    const Vec unit = shorter_pays ? OWN(weigh)(-s->scales[i]) : ONE;
    const Vec extend[2] = {OWN(row_extension)(s, i, 0), OWN(row_extension)(s, i, 1)};
    const Vec leave = OWN(splat)(this_row[LEAVE]);
    const Vec enter = OWN(splat)(next_row[ENTER]);
    const Vec open[2] = {OWN(splat)(next_row[OPEN_SHORT]), OWN(splat)(next_row[OPEN_LONG])};
    const Column *columns = s->columns;
    const Vec *emitted = s->emitted + r * Q;
    Vec *matched = s->matched + r * Q;
    Vec *gaps = s->gaps;
    Vec *kept = s->kept + (counting ? KEPT_SUMS * r * Q : 0);
    Cell *cells = s->ahead;
    Vec diagonal = shifted(cells[Q - 1].pair, 1, ZERO);
    Vec y[2] = {ZERO, ZERO};
    Vec finished = ZERO;
    Vec largest = ZERO;
#define SUM_OF_PIECES(by_piece) (pieces == 2 ? ADD((by_piece)[0], (by_piece)[1]) : (by_piece)[0])
    /* The first sweep knows only the y gaps that open in the same lane. */
    for (size_t q = 0; q < Q; q++) {
        Vec match = MUL(emitted[q], ADD(diagonal, OWN(generous_end)(shorter_pays, start, columns[q].start, unit)));
        Vec left = MUL(match, MUL(leave, columns[q].leave));
        Vec x = SUM_OF_PIECES(cells[q].gap);
        Vec before_y = ADD(left, x);
        diagonal = cells[q].pair;
        matched[q] = match;
        gaps[q] = ADD(x, SUM_OF_PIECES(y));
        finished = FMA(match, OWN(generous_end)(shorter_pays, finish, columns[q].finish, ONE), finished);
        for (int k = 0; k < pieces; k++) {
            if (counting) {
                kept[KEPT_SUMS * q + KEPT_X + k] = cells[q].gap[k];
                kept[KEPT_SUMS * q + KEPT_Y + k] = y[k];
            }
            cells[q].gap[k] = FMA(cells[q].gap[k], extend[k], MUL(left, open[k]));
            y[k] = FMA(y[k], columns[q].extend[k], MUL(before_y, columns[q].open[k]));
        }
    }
    /* The second adds those that come in from earlier lanes. */
    for (int k = 0; k < pieces; k++) y[k] = OWN(carry)(s, k, y[k], RIGHTWARD);
    for (size_t q = 0; q < Q; q++) {
        Vec gap = ADD(gaps[q], SUM_OF_PIECES(y));
        cells[q].pair = FMA(gap, MUL(enter, columns[q].enter), matched[q]);
        largest = vmax(largest, vmax(gap, matched[q]));
        for (int k = 0; k < pieces; k++) {
            if (counting) kept[KEPT_SUMS * q + KEPT_Y + k] = ADD(kept[KEPT_SUMS * q + KEPT_Y + k], y[k]);
            y[k] = MUL(y[k], columns[q].extend[k]);
        }
    }
#undef SUM_OF_PIECES
    s->scales[i + 1] = s->scales[i] + OWN(rescale)(s, cells, largest);
    return finished;
}

/* The rows of the block from `first`. What finishes in them is added to `s->log_total`. */
static int OWN(forward_block)(State *s, int first, int counting) {
    for (int i = first; i < SMALLER(first + s->span, s->m); i++) {
        size_t r = i - first;
        if (r % TILE == 0) {
            if (interrupted((size_t)TILE * s->n)) return INTERRUPTED;
            OWN(emit)(s, i, s->emitted + r * s->Q);
        }
        Vec finished_in_row = SPECIALISED(forward_row, s, i, r, counting);
        s->finished = ADD(s->finished, finished_in_row);
        /* `finished` is in the rows' unit, so it is emptied into the total when that changes, and at the end. */
        if (s->scales[i + 1] == s->scales[i] && i + 1 < s->m) continue;
        if (SCALED) s->log_total = scalar_log_add(s->log_total, log(lane_sum(s->finished)) + s->scales[i]);
        for (int l = 0; !SCALED && l < W; l++) s->log_total = scalar_log_add(s->log_total, s->finished[l]);
        s->finished = ZERO;
    }
    return DONE;
}
