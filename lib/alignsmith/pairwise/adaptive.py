"""Posteriors under a ladder: each pair is surveyed, and then summed over under the rung for its distance."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import corridor
from alignsmith.core.checks import ENTRY
from alignsmith.pairwise import posterior
from alignsmith.pairwise.batch import PAIR, QUERY_ALONE, TARGET_ALONE, Indices, Packed, Pairs, Paths, offsets, spans
from alignsmith.pairwise.field import FINISH, START, Field
from alignsmith.pairwise.posterior import Posteriors, Support
from alignsmith.pairwise.survey import Survey, survey
from alignsmith.parallel import SERIAL, Executor
from alignsmith.scoring.context import TRACKS, Floats
from alignsmith.scoring.ladder import Ladder, ladder_of
from alignsmith.scoring.scheme import Mode, Scheme

DECODING_GAP_COSTS = ((0.1, 0), (0.4, 0.5))
"""Closenesses, and at each the expected number of right pairs that a gap must gain a pair's alignment."""

_RESIDUES_AT_ONCE = 1500  # Keeps the network's activations in the cache.


def rung_field(sequences: Packed, ladder: Ladder, rung: int, mode: Mode, context: Floats | None = None) -> Field:
    """The field of the sequences under one rung. A rung with context needs the network's outputs for each residue."""
    field = Field.of(sequences, ladder.scheme_of(rung), mode)
    if rung < ladder.levels:
        return field
    assert context is not None
    scales = context_scales(ladder, rung, mode)
    field.tracks[:] += context[:, :TRACKS] * scales[:TRACKS]
    return replace(field, features=context[:, TRACKS:] * scales[TRACKS:])


def context_scales(ladder: Ladder, rung: int, mode: Mode) -> Floats:
    """The factor for each of the network's outputs at a rung. Those for the ends hold in semiglobal mode only."""
    scales = ladder.scales[rung - ladder.levels].copy()
    if mode != "semiglobal":
        scales[[START, FINISH]] = 0
    return scales


class AdaptiveFields:
    """A ladder laid over some sequences. The context model reads only the sequences that need it, when they do."""

    def __init__(self, sequences: Packed, ladder: Ladder, mode: Mode) -> None:
        self.sequences = sequences
        self.ladder = ladder
        self.mode = mode
        # The network reads fixed batches, so that its last digits do not depend on the order of the work.
        self._batch_of = sequences.starts[:-1] // _RESIDUES_AT_ONCE
        self._batch_outputs: dict[int, Floats] = {}

    def survey(self, pairs: Pairs) -> Survey:
        """The closeness and the anchors of each pair."""
        used, renumbered = pairs.compacted()
        return survey(self.sequences.take(used), renumbered, self.ladder.probe)

    def levels(self, pairs: Pairs) -> Indices:
        """The level of each pair."""
        return self.ladder.levels_at(self.survey(pairs).closeness)

    def best_rungs(self, surveyed: Survey) -> Indices:
        """The rung that aligns each surveyed pair best."""
        return self.ladder.best_rungs(self.ladder.levels_at(surveyed.closeness))

    def field(self, numbers: Indices, rung: int) -> Field:
        """The field of the sequences with these numbers, under one rung."""
        context = self.context(numbers) if rung >= self.ladder.levels else None
        return rung_field(self.sequences.take(numbers), self.ladder, rung, self.mode, context)

    def context(self, numbers: Indices) -> Floats:
        """The network's outputs for each residue of the numbered sequences. They are 0 at an unknown letter."""
        starts = self.sequences.starts
        parts = []
        for number in numbers.tolist():
            first, outputs = self._batch(int(self._batch_of[number]))
            parts.append(outputs[starts[number] - first : starts[number + 1] - first])
        return np.concatenate(parts)

    def _batch(self, batch: int) -> tuple[int, Floats]:
        """The number of a batch's first residue, and the network's outputs from there on."""
        first, stop = np.searchsorted(self._batch_of, [batch, batch + 1])
        if batch not in self._batch_outputs:
            assert self.ladder.network is not None
            members = self.sequences.take(np.arange(first, stop))
            outputs = self.ladder.network.forward(members.codes, members.starts)
            outputs[members.codes == self.ladder.unknown] = 0
            self._batch_outputs[batch] = outputs
        return self.sequences.starts[first], self._batch_outputs[batch]

    def by_rung(self, pairs: Pairs, rungs: Indices) -> Iterator[tuple[Indices, Field, Pairs]]:
        """For each rung in use: the numbers of its pairs, the field of their sequences, and the pairs within that."""
        for rung in np.flatnonzero(np.bincount(rungs)).tolist():
            chosen = np.flatnonzero(rungs == rung)
            used, renumbered = pairs.take(chosen).compacted()
            yield chosen, self.field(used, rung), renumbered

    def posteriors(self, pairs: Pairs, surveyed: Survey, rungs: Indices, floor: float) -> Posteriors:
        """Each pair's posteriors above `floor` under its rung, within the corridor along its anchors."""
        parts = []
        for chosen, field, renumbered in self.by_rung(pairs, rungs):
            corridors = surveyed.take(chosen)
            entries, starts, done = corridor.posteriors(
                field, *renumbered, corridors.anchors, corridors.anchor_starts, floor
            )
            parts.append((chosen, Posteriors(entries, starts)))
            if not done.all():
                parts.append((chosen[~done], posterior.posteriors(field, renumbered.take(~done), floor)))
        return gathered(parts, len(rungs))

    def align(self, pairs: Pairs) -> tuple[NDArray[np.float64], Paths]:
        """As `posterior.align`. Which sequence of a pair is the query makes no difference to the residues paired."""
        swapped = _comes_later(self.sequences, pairs)
        ordered = Pairs(
            np.where(swapped, pairs.targets, pairs.queries), np.where(swapped, pairs.queries, pairs.targets)
        )
        surveyed = self.survey(ordered)
        probable = self.posteriors(ordered, surveyed, self.best_rungs(surveyed), posterior.DECODING_FLOOR)
        lengths = self.sequences.lengths[np.column_stack(ordered)]
        gap_costs = np.interp(surveyed.closeness, *np.transpose(DECODING_GAP_COSTS)).astype(np.float32)
        expected, paths = posterior.decode(probable, lengths, local=self.mode == "local", gap_costs=gap_costs)
        return expected, _transposed(paths, swapped)

    def support(self, pairs: Pairs, partners: NDArray[np.int32]) -> Support:
        """As `posterior.support`, under each pair's rung. No corridor is used: the alignments may lie anywhere."""
        query_starts = offsets(self.sequences.lengths[pairs.queries])
        target_starts = offsets(self.sequences.lengths[pairs.targets])
        whole = Support(*(np.empty(starts[-1], np.float32) for starts in (query_starts, query_starts, target_starts)))
        for chosen, field, renumbered in self.by_rung(pairs, self.ladder.best_rungs(self.levels(pairs))):
            in_queries = spans(query_starts[chosen], np.diff(query_starts)[chosen])
            in_targets = spans(target_starts[chosen], np.diff(target_starts)[chosen])
            part = posterior.support(field, renumbered, partners[in_queries])
            whole.at_partner[in_queries] = part.at_partner
            whole.query_paired[in_queries] = part.query_paired
            whole.target_paired[in_targets] = part.target_paired
        return whole


def fields_of(sequences: Packed, scheme: Scheme, mode: Mode, executor: Executor = SERIAL) -> Field | AdaptiveFields:
    """A scheme laid over sequences: its ladder if it has one, and otherwise its one field."""
    ladder = ladder_of(scheme)
    return AdaptiveFields(sequences, ladder, mode) if ladder else Field.of(sequences, scheme, mode, executor)


def _comes_later(sequences: Packed, pairs: Pairs) -> NDArray[np.bool_]:
    """Whether each query comes after its target, in the order of length and then of letters."""
    lengths = sequences.lengths
    later = lengths[pairs.queries] > lengths[pairs.targets]
    for k in np.flatnonzero(lengths[pairs.queries] == lengths[pairs.targets]):
        later[k] = sequences[pairs.queries[k]].tobytes() > sequences[pairs.targets[k]].tobytes()
    return later


def _transposed(paths: Paths, which: NDArray[np.bool_]) -> Paths:
    """The paths, with query and target exchanged in the marked ones. The steps are changed in place."""
    firsts, stops = paths.bounds[which].T
    places = spans(firsts, stops - firsts)
    steps = paths.steps[places]
    paths.steps[places] = np.where(steps == PAIR, PAIR, QUERY_ALONE + TARGET_ALONE - steps)
    return paths._replace(ranges=np.where(which[:, None], paths.ranges[:, [2, 3, 0, 1]], paths.ranges))


def gathered(parts: list[tuple[Indices, Posteriors]], count: int) -> Posteriors:
    """The posteriors of `count` pairs in order, from parts that each name their pairs. A later part overrides."""
    if len(parts) == 1 and len(parts[0][0]) == count:
        return parts[0][1]
    pieces = [np.empty(0, np.uint8)] * count
    for numbers, (entries, starts) in parts:
        # As bytes, because numpy copies records field by field.
        raw = entries.view(np.uint8)
        bounds = (starts * entries.itemsize).tolist()
        for k, number in enumerate(numbers.tolist()):
            pieces[number] = raw[bounds[k] : bounds[k + 1]]
    sizes = [len(piece) // ENTRY.itemsize for piece in pieces]
    return Posteriors(np.concatenate([np.empty(0, np.uint8), *pieces]).view(ENTRY), offsets(sizes))
