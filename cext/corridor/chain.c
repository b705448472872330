/* Chains gapless matches, and decides which parts of the chain are sure enough to be anchors. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "anchors.h"

enum {
    SURE_CHAIN = 30, /* a chain has anchors only if it scores this much over chance_score */
    SURE_GAIN = 14,  /* an anchor adds at least this much to the chain */
    TRIMMED = 11,    /* an anchor leaves out this much of its match's score at each end */
    IMPOSSIBLE = 1 << 29
};

/* A chain has no anchors if the matches that it leaves make one with this share of its score beyond chance. The
 * sequences then have repeats, and the chain may be out of register. That cannot be if it spans WHOLE_SHARE of either
 * sequence: the rivals are then other copies of that sequence, and the anchors keep it on one copy. */
#define RIVAL_SHARE 0.3
#define WHOLE_SHARE 0.8

/* Karlin and Altschul's ln(K m n) / lambda, with the constants of BLOSUM62 without gaps. */
double chance_score(double m, double n) { return log(0.134 * m * n + 1) / 0.318; }

static int larger(int a, int b) { return a > b ? a : b; }

/* How many residues of `later` have been used by `earlier`, in either sequence. Negative if there is room between. */
static int overlap(const Match *earlier, const Match *later) {
    return larger(earlier->i - later->i, earlier->j - later->j) + earlier->length;
}

/* What it costs to go on from one match to another: the score that both claim, or else the choice of a place within
 * the room between them, and the gap. A gap costs 11, plus 1 for each of its first 16 residues and 1/4 for the rest. */
static int link_cost(const Match *earlier, const Match *later) {
    const int shared = overlap(earlier, later);
    if (shared >= earlier->length || shared >= later->length) return IMPOSSIBLE;
    const int shift = abs((later->j - later->i) - (earlier->j - earlier->i));
    const int gap = !shift ? 0 : 11 + (shift < 16 ? shift : 12 + shift / 4);
    if (shared <= 0) return gap + 2 * (31 - __builtin_clz(1 - shared));
    return gap + (int)(shared * fmax((double)earlier->score / earlier->length, (double)later->score / later->length));
}

static int leftmost_first(const void *first, const void *second) {
    const Match *a = first, *b = second;
    return a->i != b->i ? a->i - b->i : a->j - b->j;
}

/* Moves the best chain among matches that run from left to right to the `length` places before `end`, and keeps the
 * others in order. Returns the chain's score. */
static int take_best_chain(Matches *found, Match *end, int *length) {
    int scores[MOST_MATCHES], before[MOST_MATCHES];
    Match *matches = found->matches;
    int last = 0;
    *length = 0;
    if (found->count <= 0) return 0;
    for (int k = 0; k < found->count; k++) {
        int lead = 0;
        before[k] = -1;
        for (int earlier = k - 1; earlier >= 0; earlier--) {
            if (scores[earlier] <= lead || matches[earlier].j >= matches[k].j) continue;
            const int through = scores[earlier] - link_cost(matches + earlier, matches + k);
            if (through <= lead) continue;
            lead = through;
            before[k] = earlier;
        }
        scores[k] = lead + matches[k].score;
        if (scores[k] > scores[last]) last = k;
    }
    for (int k = last; k >= 0; k = before[k]) {
        *length += 1;
        end[-*length] = matches[k];
        matches[k].length = 0;
    }
    int kept = 0;
    for (int k = 0; k < found->count; k++)
        if (matches[k].length) matches[kept++] = matches[k];
    found->count = kept;
    return scores[last];
}

/* What the chain would lose without its k-th match. */
static int gain_of(const Match *chain, int count, int k) {
    int gain = chain[k].score;
    if (k > 0) gain -= link_cost(chain + k - 1, chain + k);
    if (k + 1 < count) gain -= link_cost(chain + k, chain + k + 1);
    if (k > 0 && k + 1 < count) gain += link_cost(chain + k - 1, chain + k + 1);
    return gain;
}

static int score_at(const Probe *probe, const Match *match, int offset) {
    return probe->table[probe->query[match->i + offset] * probe->letters + probe->target[match->j + offset]];
}

/* Narrows the offsets from `first` to `stop` in a match to the stretch that scores most above half the match's mean.
 * That leaves out an end which is there only by luck, as when a match runs on past a skipped exon. */
static void keep_dense_part(const Probe *probe, const Match *match, int *first, int *stop) {
    const float toll = 0.5f * match->score / match->length;
    float sum = 0, best = 0;
    for (int offset = *first, start = *first, end = *stop; offset < end; offset++) {
        sum += score_at(probe, match, offset) - toll;
        if (sum > best) {
            best = sum;
            *first = start;
            *stop = offset + 1;
        } else if (sum <= 0) {
            sum = 0;
            start = offset + 1;
        }
    }
}

/* The k-th match of a chain, without what it shares with its neighbours and without its doubtful ends. */
static Match middle_of(const Probe *probe, const Match *chain, int count, int k) {
    const Match *match = chain + k;
    int first = k > 0 ? larger(overlap(match - 1, match), 0) : 0;
    int stop = match->length - (k + 1 < count ? larger(overlap(match, match + 1), 0) : 0);
    keep_dense_part(probe, match, &first, &stop);
    for (int score = 0; score < TRIMMED && first < stop; first++) score += score_at(probe, match, first);
    for (int score = 0; score < TRIMMED && first < stop; stop--) score += score_at(probe, match, stop - 1);
    return (Match){match->i + first, match->j + first, stop - first, match->score};
}

Chain chain_matches(const Probe *probe, Matches *found) {
    if (!found->count) return (Chain){0};
    qsort(found->matches, found->count, sizeof(Match), leftmost_first);
    Match *end = found->matches + 2 * MOST_MATCHES;
    int count, rival_count;
    const int score = take_best_chain(found, end, &count);
    Match *chain = end - count;
    const Match *last = end - 1;
    const double chance = chance_score(probe->m, probe->n);
    const Chain best = {score, chain->i, last->i + last->length, chain->j, last->j + last->length};
    const int is_whole = best.query_to - best.query_from >= WHOLE_SHARE * probe->m ||
                         best.target_to - best.target_from >= WHOLE_SHARE * probe->n;
    int is_sure = score >= chance + SURE_CHAIN;
    if (is_sure && !is_whole)
        is_sure = take_best_chain(found, chain, &rival_count) - chance < RIVAL_SHARE * (score - chance);
    found->count = 0;
    for (int k = 0; k < count && is_sure; k++) {
        Match anchor = middle_of(probe, chain, count, k);
        anchor.score = gain_of(chain, count, k);
        if (anchor.length > 0 && anchor.score >= SURE_GAIN) found->matches[found->count++] = anchor;
    }
    return best;
}
