"""Multiply SCOP40's structural training pairs by putting real relatives in the domains' places.

A relative inherits its domain's partners, core and 3Di letters through the alignment that a search gave it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignsmith.formats.alignments import read_alignments
from alignsmith.formats.sequences import read_sequences
from alignsmith.records import GAP, Alignment
from common import new_parser
from pairs import Descendant, aligned_rows, pair_text

VARIANTS = 6
"""New pairs that are made from each structural pair."""

IDENTITIES = (0.28, 0.9)
"""Under this range a search's alignment is too often wrong, and above it a relative brings nothing new."""


class Relative(NamedTuple):
    """A stretch of a protein, as a descendant of the domain that found it."""

    name: str
    sequence: Descendant


def read_relatives(hits: Path) -> dict[str, list[Relative]]:
    """Each domain's relatives, from MMseqs2's columns query, target, qstart, qaln and taln."""
    relatives = defaultdict(list)
    for number, line in enumerate(hits.read_text().splitlines()):
        domain, _, start, domain_text, protein_text = line.split("\t")
        domain_row = np.frombuffer(domain_text.encode(), np.uint8)
        protein_row = np.frombuffer(protein_text.encode(), np.uint8)
        in_domain = domain_row != ord(GAP)
        in_protein = protein_row != ord(GAP)
        if IDENTITIES[0] < np.mean(domain_row == protein_row) < IDENTITIES[1]:
            origins = np.where(in_domain, in_domain.cumsum() + int(start) - 2, -1)
            sequence = Descendant(protein_row[in_protein], origins[in_protein])
            relatives[domain].append(Relative(f"{domain}~{number}", sequence))
    return relatives


def completed(relative: Descendant, domain: Descendant) -> Descendant:
    """The relative, with the domain's own residues where the search's local alignment stopped short of its ends."""
    before = domain.cut(0, relative.origins[0])
    after = domain.cut(relative.origins[-1] + 1, len(domain.letters))
    letters = np.concatenate([before.letters, relative.letters, after.letters])
    return Descendant(letters, np.concatenate([before.origins, relative.origins, after.origins]))


def variants(
    pair: Alignment, choices: list[list[Relative]], rng: np.random.Generator
) -> Iterator[tuple[list[Relative], list[str]]]:
    """Distinct choices of a relative for each row of a structural pair, and their aligned rows."""
    columns = [np.flatnonzero(row >= 0) for row in pair.positions()]
    is_core = np.logical_and(*pair.core())
    count = len(choices[0]) * len(choices[1])
    for pick in 1 + rng.permutation(count - 1)[:VARIANTS]:
        chosen = [choices[0][pick % len(choices[0])], choices[1][pick // len(choices[0])]]
        sides = [
            Descendant(sequence.letters, np.where(sequence.origins >= 0, row_columns[sequence.origins], -1))
            for (_, sequence), row_columns in zip(chosen, columns, strict=True)
        ]
        yield chosen, aligned_rows(sides[0], sides[1], is_core)


def main() -> None:
    """Write the new pairs, and the 3Di letters of the domains and their relatives, with X where there is none."""
    parser = new_parser(__doc__)
    for name in ("hits", "pairs", "states"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    rng = np.random.default_rng(1)
    scop = args.data / "scop40"
    domains = {record.name: record.letters.upper() for record in read_sequences(scop / "train.fa")}
    states = {record.name: record.letters for record in read_sequences(scop / "train-3di.fa")}
    relatives = read_relatives(args.hits)
    texts: list[str] = []
    for pair in (*read_alignments(scop / "train-pairs.afa"), *read_alignments(scop / "train-more-pairs.afa")):
        choices = []
        for row in pair.rows:
            letters = row.ungapped().letters.upper()
            domain = Descendant.of(letters)
            usable = relatives[row.name] if domains.get(row.name) == letters else []
            whole = [Relative(name, completed(sequence, domain)) for name, sequence in usable]
            choices.append([Relative(row.name, domain), *whole])
        for chosen, rows in variants(pair, choices, rng):
            headers = []
            for (name, sequence), row in zip(chosen, pair.rows, strict=True):
                headers.append(f"{name} {row.header.split()[1]}")
                if name not in states and row.name in states:
                    states[name] = "".join(np.array([*states[row.name], "X"])[sequence.origins])
            texts.append(pair_text(headers, rows, len(texts) + 1))
    args.pairs.write_text("".join(texts))
    args.states.write_text("".join(f">{name}\n{letters}\n" for name, letters in states.items()))


if __name__ == "__main__":
    main()
