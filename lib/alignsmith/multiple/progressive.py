"""Multiple alignment from consistent posteriors.

1. Every two sequences give a sparse matrix of posteriors. Together these are the library.
2. Each posterior is mixed with its support through third sequences, here called thirds.
3. The sequences are joined along a guide tree, each time for the greatest sum of posteriors.
4. Under a ladder, the likeliest alignment of the two ancestors has a vote in each join: see `ancestry`.
5. The alignment is refined: it is split at each branch of the tree, and joined again.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.ancestry import Joiner
from alignsmith.multiple.comparison import adaptive_library
from alignsmith.multiple.evolution import Evolution
from alignsmith.multiple.guide import GuideTree, linkage_tree
from alignsmith.multiple.library import Library, family_field
from alignsmith.multiple.merge import Group, join
from alignsmith.pairwise import posterior
from alignsmith.pairwise.batch import Indices, Packed
from alignsmith.parallel import SERIAL, Executor
from alignsmith.scoring.context import Floats
from alignsmith.scoring.ladder import ladder_of
from alignsmith.scoring.scheme import Scheme

NEAR_THIRDS = 8
"""In a large library, this many of a sequence's closest relatives serve as its thirds."""

SPREAD_THIRDS = 10
"""This many further thirds, spread over the guide tree, stand for all its other relatives."""

LEAST_OWN_SHARE = 0.1
"""The least weight of a pair's own posterior beside its thirds'. It protects a domain that few sequences share."""

SHARPNESS = 2
"""The sum of the posteriors between two columns is raised to this power before the best path is sought."""

UNRELATED_IDENTITY = 0.25
"""When sequences are weighted, two with at most this identity count as independent."""

ACCURACY_POWER = 1.5
"""Two sequences' say in a join grows as the expected accuracy of their alignment to this power."""

KINSHIP = 4
"""Two sequences' say in a join grows as their identity, or UNRELATED_IDENTITY if that is more, to this power. It
is also divided by their share of differences."""

LEAST_DIFFERENCE = 0.002
"""This is added to two sequences' share of differences wherever that is a divisor, or has its logarithm taken."""

TWIN_SAY = 2
TWIN_POWER = 16
"""A pair's own posterior gains the weight TWIN_SAY · identity^TWIN_POWER beside its thirds'. Sequences that are nearly
identical need no help, and a fragment or an isoform has few thirds that share its residues."""

ACCURACY_SHARE = 0.35
"""In the guide tree, the weight of two sequences' expected accuracy beside their identity."""

NEAREST_SHARE = 0.5
"""In the guide tree, the weight of two clusters' nearest members beside their mean. It keeps a fragment with its
closest relative, however little it shares with the other fragments there."""

_LEAST_COVERAGE = 0.1
_COMPARING_SHARE = 0.6  # The share of the time that step 1 takes, for reporting progress.
_RELAXING_SHARE = 0.3  # The same for step 2.


def align_sequences(
    sequences: Packed,
    scheme: Scheme,
    executor: Executor = SERIAL,
    advance: Callable[[float], None] = lambda _: None,
    tree: GuideTree | None = None,
) -> tuple[Group, GuideTree]:
    """Align sequences through all their pairs, along `tree` if one is given. Returns the group and the tree used.

    Time and memory grow with the square of the number of sequences. `advance` is told of each share of the work.
    """
    if len(sequences) == 1:
        return Group.single(0, start=0, stop=len(sequences.codes)), linkage_tree(np.zeros((1, 1)))
    library, is_compared = _library_of(sequences, scheme, executor, lambda share: advance(_COMPARING_SHARE * share))
    weights = _sequence_weights(library.identity)
    likeness = ACCURACY_SHARE * library.accuracy + (1 - ACCURACY_SHARE) * library.identity
    if tree is None:
        tree = linkage_tree(np.log(np.maximum(1 - likeness, 0) + LEAST_DIFFERENCE), NEAREST_SHARE)
        tree = tree._replace(heights=np.maximum(np.exp(tree.heights) - LEAST_DIFFERENCE, 0))
    coverage = np.ones_like(library.identity)
    if len(sequences) > 2:
        own_share = max(1 / (len(sequences) + 1), LEAST_OWN_SHARE)
        thirds = _thirds(weights, tree.leaves(), library.accuracy, is_compared)
        own_bonus = TWIN_SAY * library.identity**TWIN_POWER * is_compared
        library = library.relaxed(thirds, own_share, executor, own_bonus)
        coverage = _coverage(thirds, own_share, is_compared)
    advance(_RELAXING_SHARE)
    trust = library.accuracy**ACCURACY_POWER * np.maximum(library.identity, UNRELATED_IDENTITY) ** KINSHIP
    trust /= np.maximum(1 - library.identity, 0) + LEAST_DIFFERENCE
    library = library.weighted(trust / coverage)
    ladder = ladder_of(scheme)
    if ladder and scheme.is_protein:
        group = Joiner(library, weights, trust, Evolution(ladder, sequences.codes)).along(tree, sequences)
    else:
        group = _joined_by_library(library, weights, tree)
    advance(1 - _COMPARING_SHARE - _RELAXING_SHARE)
    return group, tree


def _library_of(
    sequences: Packed, scheme: Scheme, executor: Executor, advance: Callable[[float], None]
) -> tuple[Library, NDArray[np.bool_]]:
    """The library, and which two sequences it has compared."""
    if scheme.has_ladder:
        return adaptive_library(sequences, scheme, executor, advance)
    plain_field = None if scheme.is_plain else family_field(sequences, scheme.plain())
    library = Library.of(family_field(sequences, scheme, executor), plain_field, executor, advance)
    return library, ~np.eye(len(sequences), dtype=bool)


def _coverage(thirds: NDArray[np.float64], own_share: float, is_compared: NDArray[np.bool_]) -> NDArray[np.float64]:
    """For each two sequences, the weight of the ways in which relaxing has linked them, over that of all ways."""
    shares = (1 - own_share) * thirds / thirds.sum(axis=1, keepdims=True)
    others = ~np.eye(len(thirds), dtype=bool)
    linked = own_share * is_compared + (shares * is_compared) @ is_compared
    upper = np.triu(linked / (own_share + (shares * others) @ others))  # A pair is relaxed from its earlier sequence.
    return np.maximum(upper + upper.T, _LEAST_COVERAGE)


def _joined_by_library(library: Library, weights: NDArray[np.float64], tree: GuideTree) -> Group:
    """All sequences joined along the tree by the library alone, and then refined."""
    residue_weights = library.by_residue(weights)
    lengths = np.diff(library.sequence_starts)
    singles = [Group.single(member, start=0, stop=length) for member, length in enumerate(lengths)]
    nodes = list(singles)
    for left, right in tree.joins:
        nodes.append(_joined(nodes[left], nodes[right], library, residue_weights))
    whole = nodes.pop()
    # Splitting off single sequences gains nothing. The last node is left out too: the root has just made that split.
    for branch in nodes[len(singles) : -1]:
        inside = np.isin(whole.members, branch.members)
        whole = _joined(whole.subset(inside), whole.subset(~inside), library, residue_weights)
    return whole


def _joined(first: Group, second: Group, library: Library, residue_weights: Floats) -> Group:
    """Two groups as one, with their columns paired for the greatest sum of sharpened posteriors."""
    smaller, larger = sorted((first, second), key=lambda group: len(group.members))
    entries = library.between(smaller, larger, residue_weights)
    entries["posterior"] **= SHARPNESS
    by_column = posterior.Posteriors(entries, starts=np.array([0, len(entries)]))
    _, paths = posterior.decode(by_column, lengths=np.array([[smaller.width, larger.width]]))
    from_smaller, from_larger = paths.positions(0)
    return join(smaller, larger, from_smaller, from_larger)


def _sequence_weights(identity: NDArray[np.float64]) -> NDArray[np.float64]:
    """Weights with mean 1, in inverse proportion to each sequence's summed similarity to all, itself included."""
    similarity = np.clip((identity - UNRELATED_IDENTITY) / (1 - UNRELATED_IDENTITY), 0, 1)
    weights = 1 / similarity.sum(axis=1)
    return weights / weights.mean()


def _thirds(
    weights: NDArray[np.float64],
    leaves: Indices,
    accuracy: NDArray[np.float64],
    is_compared: NDArray[np.bool_] | None = None,
) -> NDArray[np.float64]:
    """A row for each sequence, with the weight that every sequence has as its third.

    If it was compared with few, they all serve, with their own weights. Otherwise only the NEAR_THIRDS closest do. The
    others' weight goes in equal parts to SPREAD_THIRDS of them, at even steps of weight along the tree's leaves.
    """
    thirds = np.tile(weights, (len(weights), 1))
    if is_compared is not None:
        thirds *= is_compared | np.eye(len(weights), dtype=bool)
    for row, closeness in zip(thirds, accuracy, strict=True):
        if np.count_nonzero(row) <= NEAR_THIRDS + SPREAD_THIRDS:
            continue
        ranks = np.argsort(np.argsort(-closeness * (row > 0), kind="stable"))  # The sequence itself has rank 0.
        far = leaves[(ranks[leaves] > NEAR_THIRDS) & (row[leaves] > 0)]
        step = weights[far].sum() / SPREAD_THIRDS
        midpoints = (np.arange(SPREAD_THIRDS) + 0.5) * step
        delegates = far[np.searchsorted(np.cumsum(weights[far]), midpoints)]
        row[far] = 0
        np.add.at(row, delegates, step)
    return thirds
