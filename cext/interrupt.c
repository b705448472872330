/* Asks Python, ten times a second, whether the running kernel should stop. It is linked into every module. */
#include <Python.h>
#include <time.h>

#include "interrupt.h"

/* The slowest kernel takes about 20 ms for this many cells, and the fastest far longer than a look at the clock. */
#define CELLS_BETWEEN_CLOCK_READINGS ((size_t)1 << 18)

/* Taking the GIL can mean waiting for another thread, so it is done seldom. */
#define SECONDS_BETWEEN_POLLS 0.1

static _Thread_local size_t cells_since_clock_reading;
static _Thread_local double last_poll_time;

/* Runs the signal handlers, which Python does on the main thread only, and asks whether the task is still wanted. */
static int python_raises(void) {
    if (PyErr_CheckSignals() < 0) return 1;
    PyObject *parallel = PyImport_ImportModule("alignsmith.parallel");
    if (!parallel) return 1;
    PyObject *result = PyObject_CallMethod(parallel, "raise_if_abandoned", NULL);
    Py_DECREF(parallel);
    if (!result) return 1;
    Py_DECREF(result);
    return 0;
}

static __attribute__((noinline)) int poll_if_due(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    const double seconds = now.tv_sec + 1e-9 * now.tv_nsec;
    cells_since_clock_reading = 0;
    if (seconds - last_poll_time < SECONDS_BETWEEN_POLLS) return 0;
    last_poll_time = seconds;
    PyGILState_STATE gil = PyGILState_Ensure();
    const int raised = python_raises();
    PyGILState_Release(gil);
    return raised;
}

int interrupted(size_t cells) {
    cells_since_clock_reading += cells;
    return cells_since_clock_reading < CELLS_BETWEEN_CLOCK_READINGS ? 0 : poll_if_due();
}
