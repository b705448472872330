/* The kernel of anneal.h. Equation numbers are those of Schlosshauer and Ohlsson. */
#include "anneal.h"

#include "real.h"

/* S of equation 4, and how much of it came down from the cell above (v with k = 3). */
typedef struct {
    Floats score, down;
} Cell;

/* The moves into a cell. */
enum { DIAGONAL, DOWN, ACROSS, MOVES };

/* How many of the path's steps have been met, and the cell that they reach. */
typedef struct {
    int step, i, j;
} Cursor;

/* Move the cursor along the borders and into cell (i, j), if the path goes there next, and record v for that step. */
INLINE void follow_path(const Problem *p, Cursor *cursor, int i, int j, const Floats *v, int lanes, float *choices) {
    for (; cursor->step < p->steps; cursor->step++) {
        const uint8_t step = p->path[cursor->step];
        const int move = step == 'M' ? DIAGONAL : step == 'I' ? DOWN : ACROSS;
        const int next_i = move == ACROSS ? cursor->i : cursor->i + 1;
        const int next_j = move == DOWN ? cursor->j : cursor->j + 1;
        const int on_border = !next_i || !next_j;
        if (!on_border && (next_i != i || next_j != j)) return;
        cursor->i = next_i;
        cursor->j = next_j;
        for (int l = 0; !on_border && l < lanes; l++) choices[(size_t)l * p->steps + cursor->step] = v[move][l];
    }
}

/* One sweep is converged, because a cell depends only on earlier ones. End gaps are free. `coldness` is 1 / T. */
static int sweep(const Problem *p, Floats coldness, int lanes, Cell *row, float *choices) {
    const Floats zero = {0};
    const float open = p->open;
    const float saving = p->open - p->extend;
    Cursor cursor = {0};
    memset(row, 0, (p->n + 1) * sizeof *row);
    for (int i = 1; i <= p->m; i++) {
        if (interrupted(p->n)) return INTERRUPTED;
        const double *scores = p->table + p->a[i - 1] * p->letters;
        const float paid_across = i < p->m ? 1 : 0;
        Floats diagonal = zero;
        Floats left = zero;
        Floats across = zero;
        for (int j = 1; j <= p->n; j++) {
            const float paid_down = j < p->n ? 1 : 0;
            Floats s[MOVES]; /* equation 7 */
            s[DIAGONAL] = diagonal + (float)scores[p->b[j - 1]];
            s[DOWN] = row[j].score - paid_down * (open - saving * row[j].down);
            s[ACROSS] = left - paid_across * (open - saving * across);
            const Floats top = vmax(s[DIAGONAL], vmax(s[DOWN], s[ACROSS]));
            Floats v[MOVES];
            for (int k = 0; k < MOVES; k++) {
                s[k] -= top;
                v[k] = vexp(s[k] * coldness);
            }
            Floats share = 1 / (v[DIAGONAL] + v[DOWN] + v[ACROSS]);
            for (int k = 0; k < MOVES; k++) v[k] *= share; /* equation 8 */
            diagonal = row[j].score;
            across = v[ACROSS];
            left = top + (v[DIAGONAL] * s[DIAGONAL] + v[DOWN] * s[DOWN] + v[ACROSS] * s[ACROSS]); /* equation 4 */
            row[j] = (Cell){left, v[DOWN]};
            follow_path(p, &cursor, i, j, v, lanes, choices);
        }
    }
    return DONE;
}

int FOR_ISA(mean_field)(const Problem *problem, const double *temperatures, int count, float *choices) {
    Scratch row = {0};
    if (!reserve(&row, (problem->n + 1) * sizeof(Cell))) return NO_MEMORY;
    int status = DONE;
    unsigned modes = flush_denormals();
    for (int first = 0; first < count && status == DONE; first += FLOAT_LANES) {
        Floats coldness = {0};
        int lanes = SMALLER(count - first, FLOAT_LANES);
        for (int l = 0; l < lanes; l++) coldness[l] = 1 / temperatures[first + l];
        status = sweep(problem, coldness, lanes, row.data, choices + (size_t)first * problem->steps);
    }
    restore_denormals(modes);
    free(row.data);
    return status;
}
