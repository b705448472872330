"""Large families in about linear time: clusters are aligned inside, and then joined as profiles."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.closeness import Probe, quick_tree
from alignsmith.multiple.frame import join_alignments, most_voters, width_of
from alignsmith.multiple.guide import GuideTree
from alignsmith.multiple.joining import batches, join_profiles
from alignsmith.multiple.trees import Cut, cut, side_by_side
from alignsmith.pairwise.batch import Indices, Packed, offsets
from alignsmith.parallel import Executor
from alignsmith.profiles.profile import Profiles
from alignsmith.profiles.rows import Rows
from alignsmith.profiles.scoring import Scorings
from alignsmith.scoring.scheme import Scheme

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
    pieces = cut(tree or own_tree, most_voters(sequences.lengths.mean()))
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


def _task(sequences: Packed, pieces: Cut, batch: Indices) -> tuple[Packed, list[GuideTree]]:
    """The sequences of some clusters, one cluster after another, and the clusters' trees."""
    members = np.concatenate([pieces.members[cluster] for cluster in batch])
    return sequences.take(members), [pieces.subtrees[cluster] for cluster in batch]


def _align_clusters(scorings: Scorings, task: tuple[Packed, list[GuideTree]]) -> list[Rows]:
    """The alignment of each cluster of a task. The context model is not used."""
    sequences, trees = task
    members = np.split(np.arange(len(sequences)), offsets([len(tree.joins) + 1 for tree in trees])[1:-1])
    forest, _ = side_by_side(trees, members)
    places = join_profiles(Profiles.of_sequences(sequences, scorings.letters), forest, scorings)
    by_cluster = [places[cluster[0] : cluster[-1] + 1] for cluster in members]
    return [
        Rows(sequences.take(cluster), np.concatenate(columns), width_of(columns))
        for cluster, columns in zip(members, by_cluster, strict=True)
    ]
