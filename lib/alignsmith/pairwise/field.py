"""A scheme laid over sequences as the log-weights that the sum-product kernel takes, and the way back for gradients.

An alignment here is a set of residue pairs, with weight e^(β·score). A run of k unpaired residues weighs the sum of
its two gap pieces. Overhangs are free in local mode and are gaps in global mode. In semiglobal mode each costs the
scheme's `end_gap`; if it has none, the longer overhang at each end is free and the shorter is a gap.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import require_choice
from alignsmith.pairwise.batch import Indices, Packed, spans
from alignsmith.parallel import SERIAL, Executor
from alignsmith.scoring.context import PREFIX, TRACKS, Floats, Network, Tape
from alignsmith.scoring.scheme import MODES, Mode, Scheme

# The columns of `Field.tracks`. Each holds a term that a residue adds to the log-weight of an alignment:
BIAS = 0  # if it is paired;
LEAVE = 1  # if it is in the last pair before a gap;
ENTER = 2  # if it is in the first pair after a gap;
OPEN_SHORT = 3  # if it is the first unpaired residue of a run, under the first gap piece;
OPEN_LONG = 4  # the same, under the second gap piece;
START = 5  # if it is in the alignment's first pair;
FINISH = 6  # if it is in the alignment's last pair.

_INNER_PIECES = [0, 1]  # The rows of `gap_costs` for gaps between pairs.
_END_PIECES = [2]  # Its row for `end_gap`.
_OPEN = 0  # Its column of opening costs.
_EXTEND = 1  # Its column of extension costs.

_RESIDUES_AT_ONCE = 2000  # Keeps the network's activations in the cache.
_DEFAULT_SPREAD = 0.6  # In nats.


def beta_of(scheme: Scheme) -> float:
    """The scheme's β, or else one that gives its scores a standard deviation of 0.6 nats."""
    return scheme.beta or _DEFAULT_SPREAD / scheme.spread


def network_of(scheme: Scheme) -> Network | None:
    """The scheme's context model, or None if it has none."""
    has_context = any(name.startswith(PREFIX) for name in scheme.arrays)
    return Network(scheme.arrays, len(scheme.letters)) if has_context else None


@dataclass(frozen=True, eq=False)
class Field:
    """Every term of every alignment of some sequences, in nats. cext/sumproduct/sumproduct.h defines the model.

    `table`: the term for pairing two letters, by their codes.
    `extends`: the term for each further residue of a gap, under each of the two gap pieces.
    `tracks`: for each residue, the terms BIAS to FINISH.
    `features`: for each residue, a vector whose dot product with its partner's is a term.
    `skips`: for each sequence, the term for an alignment that has no pair.
    `shorter_pays`: whether only the shorter of the two overhangs at each end counts.
    `local`: whether the mode is local.
    """

    sequences: Packed
    table: NDArray[np.float64]
    extends: NDArray[np.float64]
    tracks: NDArray[np.float64]
    features: Floats
    skips: NDArray[np.float64]
    shorter_pays: bool
    local: bool

    @classmethod
    def of(
        cls, sequences: Packed, scheme: Scheme, mode: Mode, executor: Executor = SERIAL, tape: Tape | None = None
    ) -> Field:
        """The field of the sequences under a scheme and a mode.

        Pass a `tape` to be able to call `scheme_gradient` on a scheme with a context model.
        """
        require_choice("mode", mode, MODES)
        beta = beta_of(scheme)
        lengths = sequences.lengths
        gap_terms = -beta * gap_costs(scheme)
        overhang_terms, _ = _overhangs(scheme, mode, longest=lengths.max(initial=0))
        residues_before, residues_after = _distances_to_ends(sequences)
        tracks = np.zeros((len(sequences.codes), TRACKS))
        tracks[:, [OPEN_SHORT, OPEN_LONG]] = gap_terms[_INNER_PIECES, _OPEN]
        tracks[:, START] = overhang_terms[residues_before]
        tracks[:, FINISH] = overhang_terms[residues_after]
        features = np.empty((len(sequences.codes), 0), np.float32)
        network = network_of(scheme)
        if network:
            outputs = _network_outputs(network, sequences, executor, tape)
            outputs *= _output_scales(network, scheme, mode, outputs.shape[1])
            tracks += outputs[:, :TRACKS]
            features = np.ascontiguousarray(outputs[:, TRACKS:])
        shorter_pays = _shorter_pays(scheme, mode)
        return cls(
            sequences,
            table=beta * scheme.table,
            extends=gap_terms[_INNER_PIECES, _EXTEND],
            tracks=tracks,
            features=features,
            skips=np.zeros(len(lengths)) if shorter_pays else overhang_terms[lengths],
            shorter_pays=shorter_pays,
            local=mode == "local",
        )

    def take(self, indices: Indices) -> Field:
        """The field of the sequences with these numbers, in this order."""
        residues = spans(self.sequences.starts[indices], self.sequences.lengths[indices])
        return replace(
            self,
            sequences=self.sequences.take(indices),
            tracks=self.tracks[residues],
            features=self.features[residues],
            skips=self.skips[indices],
        )

    def join(self, other: Field) -> Field:
        """The field of these sequences and then the other's, which has the same scheme and mode."""
        return replace(
            self,
            sequences=self.sequences.join(other.sequences),
            tracks=np.vstack([self.tracks, other.tracks]),
            features=np.vstack([self.features, other.features]),
            skips=np.append(self.skips, other.skips),
        )


@dataclass(eq=False)
class Counts:
    """The derivative of a weighted sum of ln K by each term of a Field: how often alignments use the term."""

    table: NDArray[np.float64]
    extends: NDArray[np.float64]
    tracks: NDArray[np.float64]
    features: Floats
    skips: NDArray[np.float64]

    @classmethod
    def zeros(cls, field: Field) -> Counts:
        """A count of 0 for each term of the field, for `posterior.add_counts` to add to."""
        return cls(
            table=np.zeros(field.table.shape),
            extends=np.zeros(field.extends.shape),
            tracks=np.zeros(field.tracks.shape),
            features=np.zeros(field.features.shape, np.float32),
            skips=np.zeros(field.skips.shape),
        )


def gap_costs(scheme: Scheme) -> NDArray[np.float64]:
    """The scheme's gap costs, 3 × 2: a row (open, extend) for the first piece, the second piece and the ends.

    A piece that the scheme lacks has an infinite opening cost.
    """
    absent = (np.inf, 0.0)
    return np.array([(scheme.gap_open, scheme.gap_extend), scheme.long_gap or absent, scheme.end_gap or absent])


def scheme_gradient(
    counts: Counts, sequences: Packed, scheme: Scheme, mode: Mode, tape: Tape | None = None
) -> dict[str, NDArray[np.floating]]:
    """Turn counts into derivatives by the scheme's numbers (equation 6 of Saigo, Vert and Akutsu).

    The other arguments are those that `Field.of` was given. In the result, "table" is by each entry of `Scheme.table`
    together with its mirror image, and "gaps" has the shape of `gap_costs`. With a tape, the context model's arrays
    follow under their own names.
    """
    require_choice("mode", mode, MODES)
    beta = beta_of(scheme)
    gradient: dict[str, NDArray[np.floating]] = {
        "table": beta * fold(counts.table),
        "gaps": -beta * _gap_uses(counts, sequences, scheme, mode),
    }
    network = network_of(scheme) if tape else None
    if tape and network:
        by_output = np.hstack([counts.tracks.astype(np.float32), counts.features])
        by_output *= _output_scales(network, scheme, mode, by_output.shape[1])
        gradient |= network.backward(sequences.codes, tape, by_output)
    return gradient


def fold(table: NDArray[np.float64]) -> NDArray[np.float64]:
    """Counts of ordered letter pairs as counts of unordered ones: each off-diagonal entry gains its mirror image."""
    off_diagonal = 1 - np.eye(table.shape[-1])
    return table + table.swapaxes(-1, -2) * off_diagonal


def _shorter_pays(scheme: Scheme, mode: Mode) -> bool:
    """Whether the longer overhang at each end is free, and the shorter is a gap."""
    return mode == "semiglobal" and not scheme.end_gap


def _uses_end_gap(scheme: Scheme, mode: Mode) -> bool:
    return mode == "semiglobal" and scheme.end_gap is not None


def _gap_uses(counts: Counts, sequences: Packed, scheme: Scheme, mode: Mode) -> NDArray[np.float64]:
    """How often each entry of `gap_costs` is expected to be paid, in overhangs and between pairs."""
    longest = sequences.lengths.max(initial=0)
    residues_before, residues_after = _distances_to_ends(sequences)
    at_start = np.bincount(residues_before, weights=counts.tracks[:, START], minlength=longest + 1)
    at_finish = np.bincount(residues_after, weights=counts.tracks[:, FINISH], minlength=longest + 1)
    overhangs_by_length = at_start + at_finish
    if not _shorter_pays(scheme, mode):
        skipped_whole = np.bincount(sequences.lengths, weights=counts.skips, minlength=longest + 1)
        overhangs_by_length = overhangs_by_length + skipped_whole
    _, uses_by_length = _overhangs(scheme, mode, longest)
    uses = np.tensordot(overhangs_by_length, uses_by_length, axes=1)
    uses[_INNER_PIECES, _OPEN] += counts.tracks[:, [OPEN_SHORT, OPEN_LONG]].sum(axis=0)
    uses[_INNER_PIECES, _EXTEND] += counts.extends
    return uses


def _overhangs(scheme: Scheme, mode: Mode, longest: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each length from 0 to `longest`: an overhang's log-weight, and its expected use of each of `gap_costs`."""
    log_weights = np.zeros(longest + 1)
    uses = np.zeros((longest + 1, 3, 2))
    if mode == "local":
        return log_weights, uses
    pieces = _END_PIECES if _uses_end_gap(scheme, mode) else _INNER_PIECES
    costs = beta_of(scheme) * gap_costs(scheme)[pieces]
    extensions = np.arange(longest)[:, None]
    log_weights_by_piece = -costs[:, _OPEN] - extensions * costs[:, _EXTEND]
    log_weights[1:] = np.logaddexp.reduce(log_weights_by_piece, axis=1)
    piece_shares = np.exp(log_weights_by_piece - log_weights[1:, None])
    uses[1:, pieces, _OPEN] = piece_shares
    uses[1:, pieces, _EXTEND] = piece_shares * extensions
    return log_weights, uses


def _distances_to_ends(sequences: Packed) -> tuple[Indices, Indices]:
    """For each residue, how many residues of its sequence lie before it, and how many after it."""
    residues = np.arange(len(sequences.codes))
    lengths = sequences.lengths
    before = residues - np.repeat(sequences.starts[:-1], lengths)
    after = np.repeat(sequences.starts[1:], lengths) - residues - 1
    return before, after


def _output_scales(network: Network, scheme: Scheme, mode: Mode, outputs: int) -> Floats:
    """The factors that bring each of the network's outputs to nats. Features get a root, as two are multiplied."""
    strength = beta_of(scheme) * network.gain
    scales = np.where(np.arange(outputs) < TRACKS, strength, np.sqrt(strength)).astype(np.float32)
    if not _uses_end_gap(scheme, mode):
        scales[[START, FINISH]] = 0  # These outputs were trained as corrections to `end_gap`.
    return scales


def _network_outputs(network: Network, sequences: Packed, executor: Executor, tape: Tape | None) -> Floats:
    """The outputs for each residue: in one recorded pass if there is a tape, and otherwise in small pieces."""
    if tape:
        return network.forward(sequences.codes, sequences.starts, tape)
    piece_of_sequence = sequences.starts[:-1] // _RESIDUES_AT_ONCE
    cuts = np.flatnonzero(np.diff(piece_of_sequence)) + 1
    pieces = [sequences.take(np.arange(first, stop)) for first, stop in pairwise([0, *cuts, len(sequences)])]
    return np.concatenate(list(executor.map(_read_context, network, pieces)))


def _read_context(network: Network, sequences: Packed) -> Floats:
    return network.forward(sequences.codes, sequences.starts)
