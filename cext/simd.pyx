"""Fitting the machine: the choice of instruction set, and the allocator's habits."""

import os

from alignsmith.errors import InputError

cdef extern from "dispatch.h":
    int best_level()

cdef extern from *:
    """
    #ifdef __GLIBC__
    #include <malloc.h>
    static void tune_allocator(void) {
        mallopt(M_MMAP_THRESHOLD, 32 << 20);  /* Blocks under 32 MiB come from the heap, */
        mallopt(M_TRIM_THRESHOLD, 128 << 20); /* which keeps up to 128 MiB that is free. */
    }
    #else
    static void tune_allocator(void) {}
    #endif
    """
    void tune_allocator()


def keep_freed_memory():
    """Have glibc reuse large freed blocks."""
    tune_allocator()


def available():
    """Return the names of the instruction sets that this build can run here, narrowest first."""
    return ("baseline", "avx2", "avx512")[: best_level() + 1]


def level():
    """Return the index of the set in use: the widest, unless ALIGNSMITH_SIMD names another."""
    names = available()
    forced = os.environ.get("ALIGNSMITH_SIMD") or names[len(names) - 1]
    if forced not in names:
        raise InputError(f"ALIGNSMITH_SIMD={forced}: this machine and build offer {', '.join(names)}")
    return names.index(forced)
