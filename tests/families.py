"""Simulated families with their true alignments, for the tests of reliability."""

import numpy as np

from alignsmith.records import Alignment, Record

LETTERS = np.array(list("AAAACDDDEEEFFGGGGHIIIKKKLLLLLMNNPPQQRRRSSSTTTVVVVWYY"))


def protein(rng, length):
    return "".join(rng.choice(LETTERS, length))


def alignment_of(rows):
    return Alignment(tuple(Record(f"r{number}", row) for number, row in enumerate(rows)))


def fasta_of(rows):
    return "".join(f">r{number}\n{row}\n" for number, row in enumerate(rows))


def true_rows(rng, depth, length, change=0.15, deletions=1.0):
    """Each row is an earlier one with a share `change` of new letters, and on average so many short deletions."""
    rates = rng.gamma(1.5, change / 1.5, length)
    rows = [rng.choice(LETTERS, length)]
    while len(rows) <= depth:
        row = rows[rng.integers(len(rows))].copy()
        is_changed = (rng.random(length) < rates) & (row != "-")
        row[is_changed] = rng.choice(LETTERS, is_changed.sum())
        for start in rng.integers(5, length - 10, rng.poisson(deletions)):
            row[start : start + rng.integers(1, 4)] = "-"
        rows.append(row)
    return ["".join(row) for row in rows[1:]]


def shifted(rows, start, stop, rng):
    """The rows, widened by 4 columns, with the stretch from `start` to `stop` moved right by 0 to 4 in each."""
    shifts = rng.permutation(len(rows)) % 5
    return [
        row[:start] + "-" * shift + row[start:stop] + "-" * (4 - shift) + row[stop:]
        for row, shift in zip(rows, shifts, strict=True)
    ]
