"""Times each kernel of the alignsmith that Python finds, on a simulated family, and prints the seconds as JSON.

It uses only names that the first release has, so that build.py can run it on both.
"""

from __future__ import annotations

import json
import time
from collections.abc import Callable

import numpy as np

from alignsmith.core import links, paths, render
from alignsmith.core.sumproduct import Passes
from alignsmith.multiple.blocks import find_seeds
from alignsmith.multiple.library import Library
from alignsmith.multiple.suffixset import SuffixSetTree
from alignsmith.multiple.support import Scoring, build_support
from alignsmith.pairwise import anneal, cooptimal, kernel, optimal, posterior
from alignsmith.pairwise.batch import Grid, Packed, Pairs
from alignsmith.pairwise.field import Counts, Field
from alignsmith.parallel import SERIAL
from alignsmith.scoring.catalogue import load_scheme

Jobs = dict[str, Callable[[], object]]

LETTERS = "ACDEFGHIKLMNPQRSTVWY"
FAMILY_SIZE = 40
ANCESTOR_LENGTH = 250
SUBSTITUTED_SHARE = 0.6
DELETED_SHARE = 0.04

SECONDS_PER_JOB = 0.1
"""A job is repeated for this long, and its least time counts."""


def simulate_family() -> list[str]:
    """Return descendants of one random sequence."""
    rng = np.random.default_rng(0)
    ancestor = rng.choice(list(LETTERS), ANCESTOR_LENGTH)
    family = []
    for _ in range(FAMILY_SIZE):
        substituted = rng.random(ANCESTOR_LENGTH) < SUBSTITUTED_SHARE
        residues = np.where(substituted, rng.choice(list(LETTERS), ANCESTOR_LENGTH), ancestor)
        family.append("".join(residues[rng.random(ANCESTOR_LENGTH) > DELETED_SHARE]))
    return family


FAMILY = simulate_family()
PLAIN = load_scheme("BLOSUM62")
PACKED = Packed.of(FAMILY, PLAIN)
GRID = Grid(range(FAMILY_SIZE), range(FAMILY_SIZE))
PAIRS = GRID.pairs()


def optimal_jobs() -> Jobs:
    """Return the jobs of the max-plus kernels, and of those that read their paths."""
    scores, traced = optimal.align(PACKED, PAIRS, PLAIN, "global")
    texts = render.Texts(FAMILY)
    queries, targets = PAIRS
    return {
        "optimal scores, all against all": lambda: optimal.scores(PACKED, GRID, PLAIN, "local"),
        "optimal scores, given pairs": lambda: optimal.scores(PACKED, PAIRS, PLAIN, "global"),
        "optimal paths": lambda: optimal.align(PACKED, GRID, PLAIN, "semiglobal"),
        "steps in optimal paths": lambda: optimal.steps_in_optimal(PACKED, PAIRS, traced, [PLAIN], "global"),
        "scores of paths": lambda: optimal.score_paths(PACKED, PAIRS, traced, PLAIN, "global"),
        "annealing": lambda: anneal.reliabilities(PACKED[0], PACKED[1], traced.path(0), PLAIN),
        "co-optimal count": lambda: cooptimal.count_optimal(FAMILY[0], FAMILY[1], PLAIN, "global"),
        "co-optimal columns": lambda: cooptimal.count_columns(FAMILY[0], FAMILY[1], PLAIN, "local"),
        "identities": lambda: render.identities(texts, queries, targets, *traced),
        "table": lambda: render.table(texts, queries, targets, scores[:, None], traced),
        "FASTA": lambda: render.fasta(texts, texts, queries, targets, *traced, number=1, local=False),
    }


def sum_jobs() -> Jobs:
    """Return the jobs of the sum-product kernels."""
    trained = load_scheme("align-1")
    field = Field.of(Packed.of(FAMILY, trained), trained, "semiglobal")
    local_field = Field.of(PACKED, PLAIN, "local")
    some = PAIRS.take(slice(FAMILY_SIZE))
    one = Pairs.consecutive(1)
    counts = Counts.zeros(field)
    return {
        "search scan": lambda: kernel.scan(PACKED, PACKED, PLAIN),
        "ln K": lambda: posterior.log_totals(local_field, some),
        "posteriors, plain": lambda: posterior.posteriors(local_field, some),
        "posteriors, align-1": lambda: posterior.posteriors(field, some),
        "posteriors in doubles": lambda: Passes(field, *some, arithmetic=1).sparse(posterior.FLOOR),
        "posteriors in logarithms": lambda: Passes(field, *one, arithmetic=2).sparse(posterior.FLOOR),
        "expected counts": lambda: posterior.add_counts(counts, field, some, np.ones(FAMILY_SIZE)),
    }


def family_jobs() -> Jobs:
    """Return the jobs of the loops that multiple alignment uses."""
    field = Field.of(PACKED, PLAIN, "semiglobal")
    sparse = posterior.posteriors(field, PAIRS)
    lengths = PACKED.lengths[np.column_stack(PAIRS)]
    library = Library.of(field, None, SERIAL)
    weights = np.ones(len(PACKED.codes), np.float32)
    block = (PACKED.starts[:-1, None] + np.arange(PACKED.lengths.min())).astype(np.int32)
    first_block, second_block = np.split(block, 2)
    dense = np.random.default_rng(0).normal(size=(ANCESTOR_LENGTH, ANCESTOR_LENGTH)).astype(np.float32)
    few = FAMILY[:8]
    cover = ["ILMV", "FWY", "DENQ", "HKR", "AGST", "ACV"]
    tree = SuffixSetTree(few, cover)
    support = build_support(few, Scoring([PLAIN], bound=10))
    return {
        "decoding": lambda: posterior.decode(sparse, lengths),
        "blending": lambda: links.blend(sparse, sparse, share=0.5, floor=posterior.FLOOR, longest=ANCESTOR_LENGTH),
        "consistency": lambda: library.relaxed(np.ones((FAMILY_SIZE, FAMILY_SIZE)), 0.1, SERIAL),
        "sums by column": lambda: links.by_column(library.starts, library.links, weights, first_block, second_block),
        "dense path": lambda: paths.best_path(dense, None, None, trim_second=False),
        "suffix-set tree": lambda: SuffixSetTree(FAMILY, cover),
        "seeds of blocks": lambda: find_seeds(tree, support, limit=100),
    }


def least_seconds(job: Callable[[], object]) -> float:
    """Return the least CPU time of a job's repeats."""
    times: list[float] = []
    while sum(times) < SECONDS_PER_JOB:
        started = time.process_time()
        job()
        times.append(time.process_time() - started)
    return min(times)


if __name__ == "__main__":
    jobs = optimal_jobs() | sum_jobs() | family_jobs()
    print(json.dumps({name: least_seconds(job) for name, job in jobs.items()}))
