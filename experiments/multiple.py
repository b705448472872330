"""The default method of msa-blocks beside MUSCLE 5 and MAFFT."""

from __future__ import annotations

import csv
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignsmith.evaluation.accuracy import score_alignment
from alignsmith.formats.alignments import read_alignments
from alignsmith.formats.sequences import read_sequences
from alignsmith.formats.writers import format_fasta
from alignsmith.multiple.blockmethod import Settings, align_blocks, pairwise_schemes
from alignsmith.multiple.consistency import align_family
from alignsmith.records import Alignment, Record
from alignsmith.scoring.catalogue import load_cover, load_scheme
from common import Usage, held_out, measure, print_chosen, print_table

MOST_SUPERFAMILY_MEMBERS = 30


class Family(NamedTuple):
    """Sequences to align, and reference alignments of all or some of them."""

    name: str
    records: list[Record]
    references: list[Alignment]

    def score(self, test: Alignment) -> tuple[float, float]:
        """A test alignment's mean SP and TC over the references."""
        scores = [score_alignment(reference, test) for reference in self.references]
        return float(np.mean([score.sp for score in scores])), float(np.mean([score.tc for score in scores]))

    def run(self, tool: str) -> tuple[float, float, Usage]:
        """Align the family with a tool, and return the SP, the TC and what the process took."""
        with tempfile.TemporaryDirectory() as folder:
            given = Path(folder, "in.fa")
            out = Path(folder, "out.fa")
            given.write_text(format_fasta(self.records))
            commands: dict[str, list[str | Path]] = {
                "msa-blocks": ["msa-blocks", given],
                "MUSCLE 5": ["muscle", "-align", given, "-output", "/dev/stdout", "-threads", "1"],
            }
            usage = measure(commands[tool], out)
            return *self.score(next(read_alignments(out))), usage


def families(data: Path, name: str) -> list[Family]:
    """The families of the benchmark set with this name."""
    if name == "balibase3":
        files = [(path, path.with_suffix(".xml")) for path in sorted(data.glob("balibase3/*/BB[0-9]*.tfa"))]
    else:
        files = [(path, data / name / "ref" / path.name) for path in sorted((data / name / "in").iterdir())]
    return [Family(given.stem, list(read_sequences(given)), list(read_alignments(known))) for given, known in files]


def superfamilies(data: Path) -> list[Family]:
    """SCOP40's small development superfamilies, each with its reference pairs, and their letters where they differ."""

    def superfamily(record: Record) -> str:
        return record.header.split()[1].rsplit(".", 1)[0]

    members: dict[str, dict[str, Record]] = defaultdict(dict)
    references = defaultdict(list)
    for record in read_sequences(data / "scop40/dev.fa"):
        members[superfamily(record)][record.name] = Record(record.name, record.letters)
    for pair in read_alignments(data / "scop40/dev-pairs.afa"):
        references[superfamily(pair.rows[0])].append(pair)
        members[superfamily(pair.rows[0])] |= {
            row.name: Record(row.name, row.ungapped().letters.upper()) for row in pair.rows
        }
    candidates = (Family(name, list(members[name].values()), pairs) for name, pairs in references.items())
    return [family for family in candidates if 3 <= len(family.records) <= MOST_SUPERFAMILY_MEMBERS]


def recorded(data: Path, name: str, tool: str, wanted: Sequence[Family]) -> str:
    """A peer's mean SP and TC on these families, from peers.tsv beside the data folder."""
    path = data.parent / "peers.tsv"
    names = {family.name for family in wanted}
    rows = csv.DictReader(path.read_text().splitlines(), delimiter="\t") if path.exists() else ()
    scores = [
        (float(row["sp"]), float(row["tc"]))
        for row in rows
        if (row["set"], row["tool"]) == (name, tool) and row["family"] in names
    ]
    return means(scores) if len(scores) == len(names) else ""


def means(scores: Sequence[Sequence[object]]) -> str:
    """The cell "mean SP / mean TC", from rows that start with those two."""
    return " / ".join(f"{value:.3f}" for value in np.mean(np.array([row[:2] for row in scores], float), axis=0))


def small(data: Path) -> None:
    """Print the accuracy on three sets of small families, beside MUSCLE 5 and MAFFT."""
    scheme = load_scheme("align-2")
    homstrad = families(data, "homstrad")
    remote = superfamilies(data)
    sets = [
        ("BAliBASE 2", "balibase2", families(data, "balibase2")),
        ("HOMSTRAD, the held-out half", "homstrad", [family for family in homstrad if held_out(family.name)]),
        (f"SCOP40 dev superfamilies of 3 to {MOST_SUPERFAMILY_MEMBERS}", "", remote),
    ]
    rows = []
    for label, name, chosen in sets:
        ours = means([family.score(align_family(family.records, scheme)) for family in chosen])
        muscle = recorded(data, name, "muscle5", chosen) or means([family.run("MUSCLE 5") for family in chosen])
        rows.append([f"{label} ({len(chosen)})", ours, muscle, recorded(data, name, "linsi", chosen)])
    print_table("SP / TC", ["families", "msa-blocks", "MUSCLE 5", "MAFFT L-INS-i"], rows)


def balibase3(data: Path) -> None:
    """MUSCLE 5 is timed on every twentieth family by size, because the whole set takes it hours."""
    everything = sorted(
        families(data, "balibase3"), key=lambda family: sum(len(record.letters) for record in family.records)
    )
    runs = {family.name: family.run("msa-blocks") for family in everything}
    rows = []
    for label in ("RV11", "RV12", "RV20", "RV30", "RV40", "RV50", "all"):
        chosen = [family for family in everything if label in ("all", f"RV{family.name[2:4]}")]
        peers = (recorded(data, "balibase3", tool, chosen) for tool in ("muscle5", "linsi"))
        rows.append([label, means([runs[family.name] for family in chosen]), *peers])
    print_table("SP / TC on BAliBASE 3", ["set", "msa-blocks", "MUSCLE 5", "MAFFT L-INS-i"], rows)
    sample = everything[10::20]
    ours = sum(family.run("msa-blocks")[2].cpu for family in sample)
    theirs = sum(family.run("MUSCLE 5")[2].cpu for family in sample)
    times = [
        ["all", sum(run[2].cpu for run in runs.values()), "", ""],
        [len(sample), ours, theirs, f"1/{theirs / ours:.0f}"],
    ]
    print_table("CPU seconds", ["families", "msa-blocks", "MUSCLE 5", "ratio"], times, decimals=0)


def anchors(data: Path) -> None:
    """Cut each family at the middle of the best block of the paper's method, and align the two parts on their own."""
    scheme = load_scheme("align-2")
    schemes = pairwise_schemes(load_scheme("VTML160"), "VTML160")
    settings = Settings(load_cover("smith").sets)
    whole = []
    cut = []
    for family in families(data, "balibase2")[::3]:
        guide = align_blocks(family.records, schemes, settings)
        columns = [
            (block.start + block.stop) // 2 for block in sorted(guide.blocks, key=lambda block: -block.score)[:1]
        ]
        spans = pairwise([0, *columns, guide.alignment.width])
        parts = [[row.ungapped() for row in guide.alignment.take_columns(np.arange(*span)).rows] for span in spans]
        pieces = zip(*(align_family(part, scheme).rows for part in parts), strict=True)
        rows = tuple(Record(halves[0].header, "".join(half.letters for half in halves)) for halves in pieces)
        cut.append(family.score(Alignment(rows)))
        whole.append(family.score(align_family(family.records, scheme)))
    print_table(
        f"SP / TC on {len(cut)} BAliBASE 2 families", ["whole", "cut at the best block"], [[means(whole), means(cut)]]
    )


if __name__ == "__main__":
    print_chosen(__doc__, {"small": small, "balibase3": balibase3, "anchors": anchors})
