"""Reads what gradient training learns from: reference alignments, labelled sequences, or pairs with decoys."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from alignsmith.api.inputs import (
    AlignmentLike,
    Sequences,
    as_alignments,
    as_records,
    blaming,
    is_biopython,
    is_iterable,
    is_one_sequence,
    is_path,
    label_of,
)
from alignsmith.api.streams import stream_pairs, stream_records, warn_if_dna
from alignsmith.errors import InputError
from alignsmith.evaluation.search import Labels
from alignsmith.formats.source import excerpt, expand_sources
from alignsmith.records import Alignment
from alignsmith.scoring.scheme import Scheme
from alignsmith.training.homology import Homology
from alignsmith.training.references import References

TrainingData: TypeAlias = "AlignmentLike | Iterable[AlignmentLike]"

_BARE_LETTERS = r"[A-Z*?][A-Za-z*?-]{7,}|-[A-Za-z*?-]{7,}"
"""A string in a list that is a sequence or a row, unless a file has that name. Any other is a path."""

_NAMES_NOTED = 4
"""How many inputs a scheme's notes name."""


class DataParts:
    """The argument `name` of a call, as its parts: files, folders, alignments, or one collection of sequences."""

    def __init__(self, data: Any, name: str) -> None:
        self._name = name
        self._parts: list[Any] = [data]
        self._alignments: list[Alignment] = []
        if is_iterable(data) and not _is_whole(data) and not is_one_sequence(data):
            items = list(data)
            has_parts = any(_is_part(item) for item in items)
            self._parts = items if has_parts else [items]

    def summary(self) -> str:
        """The first few parts by name, for a scheme's notes."""
        names = [_short_name(part) for part in self._parts]
        listed = " ".join(names[:_NAMES_NOTED])
        return f"{listed} and {len(names) - _NAMES_NOTED} more" if len(names) > _NAMES_NOTED else listed

    def references(self, scheme: Scheme, rng: np.random.Generator) -> References:
        """The parts as reference alignments."""
        alignments = [alignment for part in self._expanded() for alignment in as_alignments(part, self._name)]
        warn_if_dna(chain.from_iterable(alignment.rows for alignment in alignments), scheme)
        self._alignments = alignments
        with blaming(self._labels()):
            return References.of(alignments, rng)

    def states(self, named_states: Sequences) -> dict[str, str]:
        """For the sequences that `references` has read, the states that go by their names: one for each residue."""
        origin = label_of(named_states, "states")
        by_name = {record.name: record.letters for record in as_records(named_states, "states")}
        states = {}
        for row in chain.from_iterable(alignment.rows for alignment in self._alignments):
            if row.name not in by_name:
                continue
            letters = row.ungapped().letters.upper()
            if len(by_name[row.name]) != len(letters):
                counts = f"{len(by_name[row.name])} states for {len(letters)} residues"
                raise InputError(f"{origin}: {excerpt(row.name)} has {counts}")
            states[letters] = re.sub("[^A-Z]", "X", by_name[row.name].upper())
        if not states:
            raise InputError(f"{origin}: no name is that of a sequence in the training data")
        return states

    def homology(self, scheme: Scheme, decoys: list[str] | None) -> Homology:
        """The parts as labelled sequences or, if there are decoys, as consecutive pairs of homologues."""
        if decoys is not None:
            pairs = (pair for part in self._expanded() for pair in stream_pairs(part, None, scheme))
            letters = [record.letters for pair in pairs for record in pair]
            with blaming(self._labels()):
                return Homology.of_pairs(letters, decoys)
        letters = []
        labels = []
        for part in self._expanded():
            for record in stream_records(part, self._name, scheme):
                words = record.header.split()
                if len(words) < 2:
                    fault = f"{label_of(part, self._name)}: record {excerpt(record.name)} has no label"
                    raise InputError(f"{fault}; give a label such as a.1.2.3 after each name, or pairs with --decoys")
                letters.append(record.letters)
                labels.append(words[1])
        with blaming(self._labels()):
            return Homology.of_labels(letters, Labels.parse(labels))

    def _expanded(self) -> list[Any]:
        """The parts, with each folder replaced by its files."""
        return [inner for part in self._parts for inner in (expand_sources([part]) if is_path(part) else [part])]

    def _labels(self) -> list[str]:
        return list(dict.fromkeys(label_of(part, self._name) for part in self._parts))


def read_decoys(decoys: Sequences | None, scheme: Scheme) -> list[str] | None:
    """The letters of the decoys, if there are any."""
    return None if decoys is None else [record.letters for record in stream_records(decoys, "decoys", scheme)]


def _is_whole(value: object) -> bool:
    """Whether the value is a path or an alignment, or else has sequences by name."""
    is_alignment = isinstance(value, Alignment) or is_biopython(value, "Align", "Alignment", "MultipleSeqAlignment")
    return is_alignment or is_path(value) or isinstance(value, Mapping)


def _is_part(item: object) -> bool:
    """Whether an item of an iterable is a part of its own, and not one sequence."""
    if isinstance(item, str):
        return not re.fullmatch(_BARE_LETTERS, item) or os.path.exists(item)
    return _is_whole(item) or isinstance(item, list)


def _short_name(part: object) -> str:
    if is_path(part):
        return os.path.basename(os.path.normpath(part))
    return part.name if isinstance(part, Alignment) and part.name else "unnamed"
