"""Large families in about linear time: clusters are aligned inside, and then joined as profiles."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.closeness import Probe, quick_tree
from alignsmith.multiple.frame import join_alignments, width_of
from alignsmith.multiple.guide import GuideTree
from alignsmith.multiple.joining import batches, join_profiles
from alignsmith.multiple.trees import Cut, cut, side_by_side
from alignsmith.pairwise.batch import Indices, Packed, offsets
from alignsmith.parallel import Executor
from alignsmith.profiles.profile import Profiles
from alignsmith.profiles.rows import Rows
from alignsmith.profiles.scoring import Scorings
from alignsmith.scoring.scheme import Scheme

CLUSTERS_TO_ROOT = 4
"""A family of n sequences is cut into this times √n clusters."""

LEAST_CLUSTERS = 96
"""The least number of clusters, if there are so many sequences."""

MOST_CLUSTERS = 300
"""The greatest number of clusters."""

CONTEXT_CLOSENESS = 0.35
"""Within a cluster, the context model reads one sequence on each side of any join that is less close than this."""

_RESIDUES_AT_ONCE = 100_000

# The shares of the time that the stages take, for reporting progress.
_TREE_SHARE = 0.35
_CLUSTERS_SHARE = 0.45
_FRAME_SHARE = 0.2


class Aligned(NamedTuple):
    """The columns of each sequence's residues, the number of columns, and the guide tree."""

    columns: list[NDArray[np.int32]]
    width: int
    tree: GuideTree


def align_large(
    sequences: Packed,
    scheme: Scheme,
    seed: int,
    executor: Executor,
    advance: Callable[[float], None],
    tree: GuideTree | None = None,
) -> Aligned:
    """Align any number of sequences, along a tree if one is given, with heights of 1 − closeness.

    `advance` is told of each share of the work that is done.
    """
    if tree is None:
        own_tree = quick_tree(sequences, Probe.of(scheme), seed, executor, lambda share: advance(_TREE_SHARE * share))
    else:
        advance(_TREE_SHARE)
    pieces = cut(tree or own_tree, _cluster_count(len(sequences)))
    sizes = [sequences.lengths[members].sum() for members in pieces.members]
    tasks = (_task(sequences, pieces, batch) for batch in batches(np.arange(len(sizes)), sizes, _RESIDUES_AT_ONCE))
    clusters: list[Rows] = []
    for aligned in executor.map(_align_clusters, Scorings(scheme), tasks):
        clusters += aligned
        advance(_CLUSTERS_SHARE * sum(len(rows.sequences) for rows in aligned) / len(sequences))
    given_top = None if tree is None else pieces.top
    joined = join_alignments(clusters, scheme, seed, executor, lambda share: advance(_FRAME_SHARE * share), given_top)
    columns = [np.empty(0, np.int32)] * len(sequences)
    for members, rows, places in zip(pieces.members, clusters, joined.places, strict=True):
        for member, row in zip(members, np.split(places[rows.columns], rows.sequences.starts[1:-1]), strict=True):
            columns[member] = row
    return Aligned(columns, joined.width, pieces._replace(top=joined.tree).whole())


def _cluster_count(sequences: int) -> int:
    return int(np.clip(CLUSTERS_TO_ROOT * math.sqrt(sequences), LEAST_CLUSTERS, MOST_CLUSTERS))


def _task(sequences: Packed, pieces: Cut, batch: Indices) -> tuple[Packed, list[GuideTree]]:
    """The sequences of some clusters, one cluster after another, and the clusters' trees."""
    members = np.concatenate([pieces.members[cluster] for cluster in batch])
    return sequences.take(members), [pieces.subtrees[cluster] for cluster in batch]


def _align_clusters(scorings: Scorings, task: tuple[Packed, list[GuideTree]]) -> list[Rows]:
    """The alignment of each cluster of a task."""
    sequences, trees = task
    members = np.split(np.arange(len(sequences)), offsets([len(tree.joins) + 1 for tree in trees])[1:-1])
    forest, _ = side_by_side(trees, members)
    places = join_profiles(_leaves(sequences, forest, scorings), forest, scorings)
    by_cluster = [places[cluster[0] : cluster[-1] + 1] for cluster in members]
    return [
        Rows(sequences.take(cluster), np.concatenate(columns), width_of(columns))
        for cluster, columns in zip(members, by_cluster, strict=True)
    ]


def _leaves(sequences: Packed, forest: GuideTree, scorings: Scorings) -> list[Profiles]:
    """The profile of each sequence. The longest on each side of a remote join has context."""
    leaves = Profiles.of_sequences(sequences, scorings.letters).split()
    lengths = sequences.lengths.tolist()
    longest = list(range(len(sequences)))
    for left, right in forest.joins.tolist():
        longest.append(max(longest[left], longest[right], key=lengths.__getitem__))
    read = np.unique(np.array(longest)[forest.joins[forest.heights > 1 - CONTEXT_CLOSENESS]])
    delegates = sequences.take(read)
    with_context = Profiles.of_sequences(delegates, scorings.letters, scorings.context(delegates)).split()
    for sequence, profile in zip(read.tolist(), with_context, strict=True):
        leaves[sequence] = profile
    return leaves
