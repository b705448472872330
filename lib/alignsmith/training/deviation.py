"""How well the alignments of a scheme superpose structures: Qian and Goldstein's merit function."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import require_choice
from alignsmith.evaluation.rmsd import Points, Traces, mean_deviation, path_deviations
from alignsmith.pairwise import optimal
from alignsmith.pairwise.batch import Packed, Pairs
from alignsmith.parallel import SERIAL, Executor
from alignsmith.records import Record
from alignsmith.scoring.scheme import MODES, Mode, Scheme
from alignsmith.training.digest import digest
from alignsmith.training.families import RowPair, identifying_bytes, packed, tasks_of
from alignsmith.training.search import Values

# How many schemes one task aligns its pairs with.
_SCHEMES_PER_TASK = 16


class Deviation:
    """The mean RMSD ⟨D⟩ and the mean share of residues aligned. Schemes must have the alphabet of `like`.

    `trace_of` gives the Cα coordinates of a row's residues, and `mode` is the mode of the alignments.
    Aligning less lowers the RMSD, so the share may not fall below `min_aligned`.
    """

    columns: tuple[str, ...] = ("rmsd", "aligned")
    sign = 1

    def __init__(
        self,
        pairs: Sequence[RowPair],
        trace_of: Callable[[Record], Points],
        like: Scheme,
        mode: Mode,
        min_aligned: float = 0,
    ) -> None:
        require_choice("mode", mode, MODES)
        self.mode = mode
        self.min_aligned = min_aligned
        self._parts: list[tuple[Packed, Traces]] = []
        for task in tasks_of(pairs):
            task_pairs = [pairs[number] for number in task]
            traces = Traces.of([trace_of(row) for pair in task_pairs for row in pair.rows])
            self._parts.append((packed(task_pairs, like), traces))
        coordinates = (np.nan_to_num(trace_of(row)).astype("<f4").tobytes() for pair in pairs for row in pair.rows)
        self.digest = digest(identifying_bytes(pairs), coordinates)

    def measure(self, schemes: Sequence[Scheme], executor: Executor = SERIAL) -> list[Values]:
        """The mean RMSD and the mean share of residues aligned, for each scheme."""
        values: list[Values] = []
        for first in range(0, len(schemes), _SCHEMES_PER_TASK):
            batch = schemes[first : first + _SCHEMES_PER_TASK]
            tasks = ((part, batch, self.mode) for part in range(len(self._parts)))
            deviations_by_part = executor.map(_superpose, self._parts, tasks)
            deviations_by_scheme = zip(*deviations_by_part, strict=True)
            values += map(mean_deviation, deviations_by_scheme)
        return values

    def shortfall(self, values: Values) -> float:
        """By how much the share of residues aligned is below `min_aligned`; 0 if it is not."""
        aligned = values[1]
        return max(self.min_aligned - aligned, 0)


def _superpose(
    parts: list[tuple[Packed, Traces]], task: tuple[int, Sequence[Scheme], Mode]
) -> list[NDArray[np.float64]]:
    """For each scheme of a task, the RMSD and the share aligned of each pair in the task's part."""
    number, schemes, mode = task
    sequences, traces = parts[number]
    pairs = Pairs.consecutive(len(sequences) // 2)
    deviations = []
    for scheme in schemes:
        _, paths = optimal.align(sequences, pairs, scheme, mode)
        deviations.append(path_deviations(traces, pairs, paths))
    return deviations
