/* The backward pass: the derivative of K by each forward sum, line for line in reverse. A cell holds the derivative
 * by the sum that its pair follows, and by its two x sums. Forward times backward over K is an expected count. */

/* Count a start or a finish for the residues that pay for it. */
INLINE void OWN(count_end)(int shorter_pays, Vec count, Vec row, Vec column, Vec *for_row, Vec *for_column) {
    Vec row_pays = shorter_pays ? SELECT((Mask)(row >= column), count, (Vec){0}) : count;
    *for_row += row_pays;
    *for_column += shorter_pays ? count - row_pays : count;
}

/* Row i, stored as row r of its block. Leaves the row's posteriors in place of its pair sums. */
INLINE void OWN(backward_row)(State *s, int i, size_t r, const int counting, const int shorter_pays, const int pieces) {
    const size_t Q = s->Q;
    const double *tracks = s->pair->a.tracks + (size_t)i * TRACKS;
    const T *this_row = s->rows + (size_t)i * ROW_STRIDE;
    const T *next_row = this_row + ROW_STRIDE;
    const Vec start = OWN(weigh)(tracks[START] - s->scales[i]);
    const Vec finish = OWN(weigh)(tracks[FINISH] - s->scale);
    const Vec start_unit = shorter_pays ? OWN(weigh)(-s->scales[i]) : ONE;
    const Vec unit = shorter_pays ? OWN(weigh)(-s->scale) : ONE;
    const Vec share = OWN(weigh)(s->scales[i] + s->scale - s->pair->log_total);
    const Vec extend[2] = {OWN(row_extension)(s, i, 0), OWN(row_extension)(s, i, 1)};
    const Vec row_leave = OWN(splat)(this_row[LEAVE]);
    const Vec enter = OWN(splat)(next_row[ENTER]);
    const Vec open[2] = {OWN(splat)(next_row[OPEN_SHORT]), OWN(splat)(next_row[OPEN_LONG])};
    const Column *columns = s->columns;
    const Vec *emitted = s->emitted + r * Q;
    const Vec *kept = s->kept + (counting ? KEPT_SUMS * r * Q : 0);
    Cell *cells = s->behind;
    Vec *matched = s->matched + r * Q;
    Vec *gaps = s->gaps;
    Vec y[2] = {ZERO, ZERO};
    Vec largest = ZERO;
    Vec started = {0};
    Vec row_counts[TRACKS] = {0};
    Vec extended[2] = {0};
    const Vec beyond = shifted(cells[0].pair, -1, ZERO);
    Vec diagonal = beyond;
    /* The first sweep finds what the y gaps carry into each lane from later lanes, and the second does the rest. */
    for (size_t q = Q; q-- > 0; diagonal = cells[q].pair) {
        gaps[q] = MUL(diagonal, MUL(enter, columns[q].enter));
        for (int k = 0; k < pieces; k++) y[k] = FMA(y[k], columns[q].extend[k], gaps[q]);
    }
    for (int k = 0; k < pieces; k++) y[k] = OWN(carry)(s, k, y[k], LEFTWARD);
    diagonal = beyond;
#define COUNT(forward, backward) PROBABILITY(MUL(MUL(forward, share), backward))
    for (size_t q = Q; q-- > 0;) {
        const Column *column = columns + q;
        Vec gap = gaps[q];
        Vec leave = MUL(row_leave, column->leave);
        Vec into_y = MUL(y[0], column->open[0]);
        if (pieces == 2) into_y = FMA(y[1], column->open[1], into_y);
        Vec left = into_y;
        for (int k = 0; k < pieces; k++) left = FMA(cells[q].gap[k], open[k], left);
        Vec ending = OWN(end)(shorter_pays, finish, column->finish, unit);
        Vec match = FMA(leave, left, ADD(diagonal, ending));
        Vec entry = MUL(emitted[q], match);
        Vec starts = COUNT(OWN(end)(shorter_pays, start, column->start, start_unit), entry);
        if (counting) {
            const Vec *forward_x = kept + KEPT_SUMS * q + KEPT_X;
            const Vec *forward_y = kept + KEPT_SUMS * q + KEPT_Y;
            const Vec forward_left = MUL(matched[q], leave);
            const Vec before_y = ADD(forward_left, ADD(forward_x[0], forward_x[1]));
            Vec *counts = s->column_counts + q * TRACKS;
            Vec leaves = COUNT(forward_left, left);
            Vec enters = COUNT(ADD(ADD(forward_x[0], forward_x[1]), ADD(forward_y[0], forward_y[1])), gap);
            row_counts[LEAVE] += leaves;
            counts[LEAVE] += leaves;
            row_counts[ENTER] += enters;
            counts[ENTER] += enters;
            for (int k = 0; k < 2; k++) {
                row_counts[OPEN_SHORT + k] += COUNT(forward_left, MUL(open[k], cells[q].gap[k]));
                counts[OPEN_SHORT + k] += COUNT(before_y, MUL(column->open[k], y[k]));
                extended[k] +=
                    COUNT(forward_x[k], MUL(extend[k], cells[q].gap[k])) + COUNT(forward_y[k], MUL(extend[k], y[k]));
            }
            OWN(count_end)(shorter_pays, starts, start, MUL(column->start, start_unit), row_counts + START,
                           counts + START);
            OWN(count_end)(shorter_pays, COUNT(matched[q], ending), finish, MUL(column->finish, unit),
                           row_counts + FINISH, counts + FINISH);
        }
        started += starts;
        matched[q] = COUNT(matched[q], match);
        diagonal = cells[q].pair;
        cells[q].pair = entry;
        for (int k = 0; k < pieces; k++) {
            cells[q].gap[k] = FMA(cells[q].gap[k], extend[k], ADD(gap, into_y));
            y[k] = FMA(y[k], column->extend[k], gap);
            match = vmax(match, cells[q].gap[k]);
        }
        largest = vmax(largest, match);
    }
#undef COUNT
    for (int t = LEAVE; counting && t < TRACKS; t++)
        s->row_counts[owner_of(t, i) * TRACKS + t] = lane_sum(row_counts[t]);
    for (int k = 0; counting && k < 2; k++) s->extend_counts[k] += extended[k];
    s->started += started;
    s->scale += OWN(rescale)(s, cells, largest);
}

/* Append the posteriors of row i that are above the floor to the pair's entries. */
static int OWN(collect_entries)(State *s, int i, const Vec *posteriors, Workspace *space) {
    size_t count = s->pair->entry_count;
    const size_t needed = count + (size_t)s->Q * W;
    if (space->entry_room < needed) {
        Entry *grown = realloc(space->entries, 2 * needed * sizeof(Entry));
        if (!grown) return NO_MEMORY;
        space->entries = grown;
        space->entry_room = 2 * needed;
    }
    const Vec floor = OWN(splat)(s->model->floor);
    const int Q = s->Q;
    /* Gather the marks of several vectors in one word, so that few branches are mispredicted. */
    for (int first = 0; first < Q; first += MARK_BITS / W) {
        uint64_t marks = 0;
        for (int k = 0; k < MARK_BITS / W && first + k < Q; k++)
            marks |= (uint64_t)lanes_above(posteriors[first + k], floor) << k * W;
        for (; marks; marks &= marks - 1) {
            unsigned bit = __builtin_ctzll(marks);
            const int j = bit % W * Q + first + bit / W;
            space->entries[count++] = (Entry){i, j, ((const T *)(posteriors + first))[bit]};
        }
    }
    s->pair->entries = space->entries;
    s->pair->entry_count = count;
    return DONE;
}

/* The counts that follow from the posteriors of row i. */
static void OWN(count_pairs)(State *s, int i, const Vec *posteriors, Job job) {
    const Pair *pair = s->pair;
    const size_t Q = s->Q;
    Vec paired = {0};
    for (size_t q = 0; q < Q; q++) {
        paired += posteriors[q];
        s->column_counts[q * TRACKS + BIAS] += posteriors[q];
    }
    s->row_counts[i * TRACKS + BIAS] = lane_sum(paired);
    if (job == GIVEN) {
        int j = pair->partner[i];
        pair->at_partner[i] = j < 0 ? 0 : LANE(posteriors[j % Q], j / Q);
        return;
    }
    for (size_t q = 0; q < Q; q++) s->letter_counts[pair->a.codes[i] * Q + q] += posteriors[q];
}

/* The counts of the features of TILE rows from `first`, whose posteriors are given. */
static void OWN(count_features)(State *s, int first, Vec *posteriors) {
    const size_t Q = s->Q;
    const size_t dimensions = s->model->counted_features;
    const size_t rows = SMALLER(TILE, s->m - first);
    memset(posteriors + rows * Q, 0, (TILE - rows) * Q * sizeof(Vec));
    for (size_t d = 0; d < dimensions; d++) {
        Vec row_feature[TILE];
        Vec sums[TILE] = {0};
        Vec *counts = s->feature_counts + d * Q;
        for (size_t r = 0; r < TILE; r++)
            row_feature[r] = OWN(splat)(s->pair->a.features[(first + SMALLER(r, rows - 1)) * dimensions + d]);
        for (size_t q = 0; q < Q; q++) {
            Vec column_feature = s->features[q * dimensions + d];
            Vec count = counts[q];
#pragma GCC unroll 8
            for (size_t r = 0; r < TILE; r++) {
                sums[r] = fused(posteriors[r * Q + q], column_feature, sums[r]);
                count = fused(posteriors[r * Q + q], row_feature[r], count);
            }
            counts[q] = count;
        }
        for (size_t r = 0; r < rows; r++) s->row_feature_counts[(first + r) * dimensions + d] = lane_sum(sums[r]);
    }
}

/* The rows of the block from `first`, last row first, and what the job wants from their posteriors. */
static int OWN(backward_block)(State *s, int first, Job job, Workspace *space) {
    for (int i = SMALLER(first + s->span, s->m); i-- > first;) {
        if (i % TILE == 0 && interrupted((size_t)TILE * s->n)) return INTERRUPTED;
        SPECIALISED(backward_row, s, i, i - first, job == COUNTS);
        Vec *posteriors = s->matched + (size_t)(i - first) * s->Q;
        if (job >= GIVEN) OWN(count_pairs)(s, i, posteriors, job);
        if (job == COUNTS && i % TILE == 0) OWN(count_features)(s, i, posteriors);
        if (job == SPARSE && OWN(collect_entries)(s, i, posteriors, space) != DONE) return NO_MEMORY;
    }
    return DONE;
}
