"""How sure each column of an alignment is across each branch of its tree.

A branch splits the rows in two. Each side is summed up as an ancestor, with the likelihood of each letter and rate in
each column, and all alignments of the two ancestors near the given one are summed over. Remote rows say little of each
other as a pair, but they are joined by a chain of short branches, each of which has all the rows as evidence.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.multiple.phylogeny import SITE_RATES, Substitutions, Tree
from alignsmith.multiple.witnesses import Matches
from alignsmith.pairwise import posterior
from alignsmith.pairwise.batch import Indices, Packed, Pairs, offsets
from alignsmith.pairwise.field import BIAS, FINISH, OPEN_LONG, OPEN_SHORT, START, Field
from alignsmith.scoring.context import TRACKS, Floats

LEAST_ODDS = 0.05
"""This is added to the odds of two columns, because either side may be misaligned within itself."""

GAP_RATE = 0.025
"""A gap opens at this rate for each unit of a branch's length plus LEAST_LENGTH."""

LEAST_LENGTH = 0.15

SHORT_OPEN = -0.7
"""The log-weight of the short gap piece, beside that rate."""

LONG_OPEN = -3.0
"""The same for the long piece."""

EXTENDS = (-0.7, -0.15)
"""The log-weight of each further column in a gap, under the two pieces."""

OVERHANG = -4.0
"""The log-weight of leaving out an end."""

OVERHANG_EXTEND = -0.15
"""The same for each of its columns."""

DOUBT_OPEN = 3.5
"""A gap is cheaper by this if it opens at a column that the ancestor surely lacked, and in proportion otherwise."""

DOUBT_BIAS = -0.5
"""In the same way, this is added for pairing such a column."""

PRESENCE_SOFTENING = 0.2
"""Two clades tell whether their ancestor had a column with weights of 1 / (this + the length of their branch)."""

_BLOCK = 16  # The band around the given alignment moves along the second ancestor in blocks of so many columns,
_BAND_BLOCKS = 3  # and is so many blocks wide.
_MOST_BLOCKS = 61  # Blocks this far apart share a feature.
_OUT_OF_BAND = -12  # The log-weight of a pair outside the band.
_NO_PAIR = -50  # Each ancestor's log-weight if they pair nowhere.


class Crossings(NamedTuple):
    """Branches by columns: the `posterior` that the two sides pair as given, and the `log_odds` of their letters.

    They are 1 and 0 where the column is not `shared`, because one side has no residue.
    """

    posterior: Floats
    log_odds: Floats
    shared: NDArray[np.bool_]


class _Side(NamedTuple):
    """The rows on one side of a branch, by column.

    `likelihoods` is SITE_RATES by columns by states, with a mean of 1 in each column under the process's frequencies.
    `presence` is the rough chance that the ancestor had the column.
    """

    likelihoods: Floats
    presence: Floats


def cross_branches(matches: Matches, process: Substitutions, tree: Tree) -> Crossings:
    """The crossings of every branch. The two at the root are one branch, and count once."""
    has_residue = matches.residues >= 0
    below, above = _sides(matches, process, tree)
    first_at_root, second_at_root = tree.joins[-1]
    lengths = tree.lengths.copy()
    lengths[first_at_root] += lengths[second_at_root]
    posteriors = np.ones((len(lengths), has_residue.shape[1]), np.float32)
    log_odds = np.zeros_like(posteriors)
    weights = (process.frequencies / len(SITE_RATES)).astype(np.float32)
    depths_below = tree.members.astype(np.float32) @ has_residue
    shared = (depths_below > 0) & (depths_below < has_residue.sum(axis=0))
    shared[second_at_root] = False
    for node in np.flatnonzero(shared.any(axis=1)).tolist():
        inner = below[node]._replace(likelihoods=below[node].likelihoods * weights)
        is_shared = shared[node]
        posteriors[node, is_shared], log_odds[node, is_shared] = _cross(inner, above[node], is_shared, lengths[node])
    return Crossings(posteriors, log_odds, shared)


def _sides(matches: Matches, process: Substitutions, tree: Tree) -> tuple[list[_Side], dict[int, _Side]]:
    """For each node, the rows under it and the other rows, both as seen from that node: Felsenstein's two passes."""
    frequencies = process.frequencies.astype(np.float32)
    backwards = process.transitions(tree.lengths).swapaxes(2, 3)
    says = 1 / (tree.lengths + PRESENCE_SOFTENING).astype(np.float32)

    def scaled(likelihoods: Floats) -> Floats:
        return likelihoods / (likelihoods @ frequencies).mean(axis=0)[:, None]

    of_state = np.vstack([np.eye(len(frequencies)) / frequencies, np.ones(len(frequencies))]).astype(np.float32)
    states = np.append(process.states[matches.sequences.codes], len(frequencies))  # A gap, at -1, says nothing.
    below = [
        _Side(np.tile(of_state[states[residues]], (len(SITE_RATES), 1, 1)), (residues >= 0).astype(np.float32))
        for residues in matches.residues
    ]
    at_parent = {}
    for left, right in tree.joins:
        for child in (left, right):
            at_parent[child] = below[child].likelihoods @ backwards[child]
        presence = (says[left] * below[left].presence + says[right] * below[right].presence) / (
            says[left] + says[right]
        )
        below.append(_Side(scaled(at_parent[left] * at_parent[right]), presence))

    above: dict[int, _Side] = {}
    for parent, (left, right) in reversed(list(enumerate(tree.joins, len(matches.residues)))):
        for child, sibling in ((left, right), (right, left)):
            likelihoods = at_parent[sibling]
            presence = below[sibling].presence
            if parent in above:
                likelihoods = scaled(likelihoods * above[parent].likelihoods)
                presence = says[sibling] * presence + says[parent] * above[parent].presence
                presence /= says[sibling] + says[parent]
            above[child] = _Side(likelihoods @ backwards[child], presence)
    return below, above


def _cross(inner: _Side, outer: _Side, is_shared: NDArray[np.bool_], length: float) -> tuple[Floats, Floats]:
    """The posteriors and the log-odds of the shared columns. An ancestor has these, and those it probably had."""
    inner_columns = np.flatnonzero(is_shared | (inner.presence > 0.5))
    outer_columns = np.flatnonzero(is_shared | (outer.presence > 0.5))
    nearest = np.searchsorted(outer_columns, inner_columns)
    inner_features, outer_features = _band_features(
        _vectors(inner, inner_columns), _vectors(outer, outer_columns), nearest
    )
    tracks = np.vstack([_tracks(inner.presence[inner_columns], length), _tracks(outer.presence[outer_columns], length)])
    field = Field(
        Packed(np.zeros(len(tracks), np.uint8), offsets([len(inner_columns), len(outer_columns)])),
        table=np.zeros((1, 1)),
        extends=np.array(EXTENDS),
        tracks=tracks,
        features=np.vstack([inner_features, outer_features]),
        skips=np.full(2, float(_NO_PAIR)),
        shorter_pays=False,
        local=False,
    )
    is_paired = is_shared[inner_columns]
    support = posterior.support(field, Pairs.consecutive(1), np.where(is_paired, nearest, -1).astype(np.int32))
    return support.at_partner[is_paired], inner_features[is_paired, nearest[is_paired] % (_BLOCK * _BAND_BLOCKS)]


def _vectors(side: _Side, columns: Indices) -> Floats:
    return side.likelihoods.swapaxes(0, 1)[columns].reshape(len(columns), -1)


def _band_features(first: Floats, second: Floats, nearest: Indices) -> tuple[Floats, Floats]:
    """Features whose dot products are the log-odds of `first`[i] · `second`[j], for j in a band around `nearest`[i].

    The kernel takes its scores as dot products. So column j of the second marks its slot, j modulo the band's width,
    and its block. Column i of the first has the score for each slot of its band, and a penalty for other blocks.
    """
    band = _BLOCK * _BAND_BLOCKS
    blocks = min(len(second) // _BLOCK + 1, _MOST_BLOCKS)
    of_first = np.zeros((len(first), band + blocks), np.float32)
    of_first[:, band:] = _OUT_OF_BAND
    first_blocks = np.maximum(nearest // _BLOCK - _BAND_BLOCKS // 2, 0)
    bounds = np.append(np.flatnonzero(np.diff(first_blocks, prepend=-1)), len(first)).tolist()
    for start, stop in pairwise(bounds):
        places = np.arange(first_blocks[start] * _BLOCK, min(first_blocks[start] * _BLOCK + band, len(second)))
        odds = first[start:stop] @ second[places].T
        of_first[start:stop, places % band] = np.log(odds + LEAST_ODDS)
        of_first[start:stop, band + places[::_BLOCK] // _BLOCK % blocks] = 0
    of_second = np.zeros((len(second), band + blocks), np.float32)
    places = np.arange(len(second))
    of_second[places, places % band] = 1
    of_second[places, band + places // _BLOCK % blocks] = 1
    return of_first, of_second


def _tracks(presence: Floats, length: float) -> NDArray[np.float64]:
    """The terms of `Field.tracks` for an ancestor's columns, across a branch of this length."""
    doubt = 1 - presence
    opening = np.log(GAP_RATE * (length + LEAST_LENGTH)) + DOUBT_OPEN * doubt
    skipped = np.arange(len(presence))
    tracks = np.zeros((len(presence), TRACKS))
    tracks[:, BIAS] = DOUBT_BIAS * doubt
    tracks[:, OPEN_SHORT] = opening + SHORT_OPEN
    tracks[:, OPEN_LONG] = opening + LONG_OPEN
    tracks[:, START] = np.where(skipped > 0, OVERHANG + OVERHANG_EXTEND * skipped, 0)
    tracks[:, FINISH] = tracks[::-1, START]
    return tracks
