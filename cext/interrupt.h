/* Lets Ctrl-C end a long loop. A kernel needs one line in a loop whose turns take well under a second:
 *
 *     if (interrupted(cells)) return INTERRUPTED;
 *
 * `cells` is roughly the work since the last call. Cython code calls allow_interrupt(cells), which raises.
 */
#ifndef ALIGNSMITH_INTERRUPT_H
#define ALIGNSMITH_INTERRUPT_H

#include <stddef.h>

/* Returns 1, with this thread's Python exception set, if a signal handler has raised or the thread's task has been
 * abandoned; otherwise 0. The GIL need not be held. Nearly every call only adds `cells` to a counter. */
int interrupted(size_t cells);

#endif
