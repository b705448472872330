/* Viterbi's algorithm over two graphs of columns, within a band. */
#include "ancestors.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "interrupt.h"

#define NEVER (-1e30f)
enum { NONE = -1 };

/* A way into a column. The steps into one column form a list. */
typedef struct {
    int32_t from, next;
    float cost; /* while the graph is being built: its weight */
} Step;

typedef struct {
    int32_t *first_step; /* by column */
    float *start, *finish; /* by column: the cost of an alignment's starting or finishing there */
    Step *steps;
    size_t count, room;
} Graph;

/* The best scores of the alignments that end in a cell: with a pair, with a column of the first alone (in each gap
 * piece), with one of the second alone, and in any of these ways. */
enum { PAIRED, FIRST_ALONE, SECOND_ALONE = FIRST_ALONE + 2, BEST = SECOND_ALONE + 2, STATES };
typedef float Cell[STATES];

typedef struct {
    const Ancestors *problem;
    Graph first, second;
    ptrdiff_t *origins; /* cell (i, j) is cells[origins[i] + j] */
    Cell *cells;
} Table;

typedef struct {
    int i, j, state;
} Place;

static inline float larger(float a, float b) { return a > b ? a : b; }

static int add_step(Graph *graph, int from, int to, float weight) {
    int32_t step = graph->first_step[to];
    while (step != NONE && graph->steps[step].from != from) step = graph->steps[step].next;
    if (step != NONE) {
        graph->steps[step].cost += weight;
        return DONE;
    }
    if (graph->count == graph->room) {
        Step *grown = realloc(graph->steps, (2 * graph->room + 1024) * sizeof(Step));
        if (!grown) return NO_MEMORY;
        graph->steps = grown;
        graph->room = 2 * graph->room + 1024;
    }
    graph->steps[graph->count] = (Step){from, graph->first_step[to], weight};
    graph->first_step[to] = graph->count++;
    return DONE;
}

/* Turns the weights of the steps, the starts and the finishes into costs. `commonest` has a zero for each column. */
static void set_costs(const Ancestors *problem, Graph *graph, int columns, float *commonest) {
    for (size_t k = 0; k < graph->count; k++)
        commonest[graph->steps[k].from] = larger(commonest[graph->steps[k].from], graph->steps[k].cost);
    for (Step *step = graph->steps; step < graph->steps + graph->count; step++)
        step->cost = step->cost < commonest[step->from] ? problem->rarity * logf(commonest[step->from] / step->cost) : 0;
    /* An end is free where the rows that end there outweigh those that go on. */
    for (int column = 0; column < columns; column++) {
        const float through = commonest[column];
        graph->start[column] = graph->start[column] > through / 2 ? 0 : problem->overhang;
        graph->finish[column] = graph->finish[column] > through ? 0 : problem->overhang;
    }
}

static int build_graph(const Ancestors *problem, const Ancestor *ancestor, Graph *graph) {
    const size_t columns = ancestor->columns;
    graph->first_step = malloc((columns + 1) * sizeof(int32_t));
    graph->start = calloc(3 * columns + 1, sizeof(float));
    if (!graph->first_step || !graph->start) return NO_MEMORY;
    graph->finish = graph->start + columns;
    for (size_t column = 0; column < columns; column++) graph->first_step[column] = NONE;
    for (int row = 0; row < ancestor->rows; row++) {
        const float weight = ancestor->weights[row];
        int last = NONE;
        for (size_t column = 0; column < columns; column++) {
            if (ancestor->positions[row * columns + column] < 0) continue;
            if (last == NONE) graph->start[column] += weight;
            else if (add_step(graph, last, column, weight) != DONE) return NO_MEMORY;
            last = column;
        }
        if (last != NONE) graph->finish[last] += weight;
    }
    set_costs(problem, graph, columns, graph->finish + columns);
    return DONE;
}

static const Cell OUTSIDE = {NEVER, NEVER, NEVER, NEVER, NEVER, NEVER};

static inline const float *cell_at(const Table *table, int i, int j) {
    const int32_t *range = table->problem->band + 2 * i;
    return j >= range[0] && j < range[1] ? table->cells[table->origins[i] + j] : OUTSIDE;
}

#define FOR_STEPS(step, graph, column) \
    for (int32_t at = (graph).first_step[column]; at != NONE && (step = (graph).steps + at); at = step->next)

/* The best score with which the pair (i, j) can be reached, and from where: state NONE if the alignment starts here. */
static inline float before_pair(const Table *table, int i, int j, Place *from) {
    float best = -table->first.start[i] - table->second.start[j];
    const Step *down, *across;
    *from = (Place){i, j, NONE};
    FOR_STEPS(down, table->first, i) FOR_STEPS(across, table->second, j) {
        const float score = cell_at(table, down->from, across->from)[BEST] - down->cost - across->cost;
        if (score > best) *from = (Place){down->from, across->from, BEST};
        best = larger(best, score);
    }
    return best;
}

/* The best score in a gap state of cell (i, j), and from where it is reached. */
static inline float in_gap(const Table *table, int i, int j, const int state, Place *from) {
    const int is_first = state < SECOND_ALONE, piece = state - (is_first ? FIRST_ALONE : SECOND_ALONE);
    const Graph *graph = is_first ? &table->first : &table->second;
    float best = NEVER;
    const Step *step;
    FOR_STEPS(step, *graph, is_first ? i : j) {
        const Place earlier = {is_first ? step->from : i, is_first ? j : step->from, state};
        const float *cell = cell_at(table, earlier.i, earlier.j);
        const float opened = cell[BEST] - table->problem->open[piece];
        const float extended = cell[state] - table->problem->extend[piece];
        const float score = larger(opened, extended) - step->cost;
        if (score > best) *from = (Place){earlier.i, earlier.j, extended > opened ? state : BEST};
        best = larger(best, score);
    }
    return best;
}

/* ln x within 0.005, for a positive and normal x. */
static inline float quick_log(float x) {
    int32_t bits;
    memcpy(&bits, &x, sizeof bits);
    const float fraction = (bits & 0x7fffff) * 0x1p-23f;
    return (float)M_LN2 * ((bits >> 23) - 127 + fraction + 0.3466f * fraction * (1 - fraction));
}

static inline float log_odds(const Ancestors *problem, int i, int j) {
    typedef float Four __attribute__((vector_size(16), aligned(4)));
    const Four *first = (const Four *)(problem->first.vectors + (size_t)i * problem->dimensions);
    const Four *second = (const Four *)(problem->second.vectors + (size_t)j * problem->dimensions);
    Four sums = {0}, others = {0}; /* two sums hide the latency of an addition */
    for (int k = 0; k < problem->dimensions / 4; k++) {
        const Four sum = others + first[k] * second[k];
        others = sums;
        sums = sum;
    }
    sums += others;
    return quick_log(larger(sums[0] + sums[1] + sums[2] + sums[3], 1e-20f));
}

/* Fills row i, whose PAIRED scores hold their bonuses, and moves `last` to any better cell to finish in. */
static void fill_row(Table *table, int i, Place *last, float *last_score) {
    const Ancestors *problem = table->problem;
    Place unused;
    for (int j = problem->band[2 * i]; j < problem->band[2 * i + 1]; j++) {
        float *cell = table->cells[table->origins[i] + j];
        cell[PAIRED] += problem->shift + log_odds(problem, i, j) + before_pair(table, i, j, &unused);
        cell[BEST] = cell[PAIRED];
#pragma GCC unroll 4
        for (int state = FIRST_ALONE; state < BEST; state++) {
            cell[state] = in_gap(table, i, j, state, &unused);
            cell[BEST] = larger(cell[BEST], cell[state]);
        }
        const float finished = cell[PAIRED] - table->first.finish[i] - table->second.finish[j];
        if (finished > *last_score) *last = (Place){i, j, PAIRED};
        *last_score = larger(*last_score, finished);
    }
}

static void trace_back(const Table *table, Place place, int32_t *partners) {
    while (place.state != NONE) {
        const Place here = place;
        const float *cell = cell_at(table, here.i, here.j);
        place.state = NONE;
        if (here.state == BEST) {
            place.state = PAIRED;
            for (int state = FIRST_ALONE; state < BEST; state++)
                if (cell[state] > cell[place.state]) place.state = state;
        } else if (here.state == PAIRED) {
            partners[here.i] = here.j;
            before_pair(table, here.i, here.j, &place);
        } else {
            in_gap(table, here.i, here.j, here.state, &place);
        }
    }
}

static int solve(Table *table, int32_t *partners) {
    const Ancestors *problem = table->problem;
    if (build_graph(problem, &problem->first, &table->first) != DONE) return NO_MEMORY;
    if (build_graph(problem, &problem->second, &table->second) != DONE) return NO_MEMORY;
    table->origins = malloc((problem->first.columns + 1) * sizeof(ptrdiff_t));
    if (!table->origins) return NO_MEMORY;
    ptrdiff_t cells = 0;
    for (int i = 0; i < problem->first.columns; i++) {
        partners[i] = NONE;
        table->origins[i] = cells - problem->band[2 * i];
        cells += problem->band[2 * i + 1] - problem->band[2 * i];
    }
    table->cells = calloc(cells + 1, sizeof(Cell));
    if (!table->cells) return NO_MEMORY;
    for (const Entry *bonus = problem->bonuses; bonus < problem->bonuses + problem->bonus_count; bonus++)
        if (cell_at(table, bonus->i, bonus->j) != OUTSIDE)
            table->cells[table->origins[bonus->i] + bonus->j][PAIRED] += bonus->posterior;
    Place last = {0, 0, NONE};
    float last_score = NEVER;
    for (int i = 0; i < problem->first.columns; i++) {
        fill_row(table, i, &last, &last_score);
        if (interrupted(32 * (size_t)(problem->band[2 * i + 1] - problem->band[2 * i]))) return INTERRUPTED;
    }
    trace_back(table, last, partners);
    return DONE;
}

static void free_graph(Graph *graph) {
    free(graph->first_step);
    free(graph->start);
    free(graph->steps);
}

int align_ancestors(const Ancestors *problem, int32_t *partners) {
    Table table = {.problem = problem};
    const int status = solve(&table, partners);
    free_graph(&table.first);
    free_graph(&table.second);
    free(table.origins);
    free(table.cells);
    return status;
}
