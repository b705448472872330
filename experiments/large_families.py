"""Large families beside FAMSA and MAFFT, and adding fragments beside MAFFT."""

from __future__ import annotations

import csv
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from Bio.SeqIO.FastaIO import SimpleFastaParser

from alignsmith.evaluation.accuracy import score_alignment
from alignsmith.formats.a3m import a3m_row
from alignsmith.formats.alignments import read_alignments
from alignsmith.formats.sequences import read_sequences
from alignsmith.formats.source import stem_of
from alignsmith.formats.writers import format_fasta
from alignsmith.records import GAP, Alignment, Record
from common import Usage, measure, print_chosen, print_table
from pairs import Descendant
from simulate import Evolution, real_proteins

FAMSA = """
import sys, pyfamsa
from alignsmith.formats.sequences import read_sequences
given = [pyfamsa.Sequence(record.name.encode(), record.letters.encode()) for record in read_sequences(sys.argv[1])]
for row in pyfamsa.Aligner(threads=1, guide_tree="sl", tree_heuristic=sys.argv[2] or None).align(given):
    print(f">{row.id.decode()}\\n{row.sequence.decode()}")
"""

TIMED_STEP = 4
"""Every so many HomFam families, in order of their residues, are timed."""

SIZES = (1_000, 10_000, 100_000)
SIMULATED_LENGTH = 200
BRANCH_LENGTH = 0.06
"""The mean substitutions a site between a simulated sequence and its parent."""

JUDGED_ROWS = 200


class Run(NamedTuple):
    """An aligner's accuracy on a family, the alignment's width, and what the process took."""

    sp: float
    tc: float
    width: int
    usage: Usage


def command(tool: str, given: Path) -> list[str | Path]:
    """The command with which a tool aligns a file on one thread."""
    commands: dict[str, list[str | Path]] = {
        "msa-blocks": ["msa-blocks", given],
        "MAFFT --auto": ["mafft", "--auto", "--quiet", given],
        "FAMSA": [sys.executable, "-c", FAMSA, given, ""],
        "FAMSA, medoid tree": [sys.executable, "-c", FAMSA, given, "medoid"],
    }
    return commands[tool]


def run(tool: str, given: Path, reference: Alignment) -> Run:
    """Align a file, and score the rows that the reference has. The others are never held."""
    names = {row.name for row in reference}
    with tempfile.NamedTemporaryFile("r") as out:
        usage = measure(command(tool, given), out.name)
        test = Alignment(tuple(row for row in _rows(out) if row.name in names))
    accuracy = score_alignment(reference, test)
    return Run(accuracy.sp, accuracy.tc, test.width, usage)


def _rows(lines: Iterable[str]) -> Iterator[Record]:
    return (Record(header, letters) for header, letters in SimpleFastaParser(lines))


def families(folder: Path, pattern: str = "*") -> list[tuple[Path, Alignment]]:
    """The input and the reference of each family of a set."""
    references = {stem_of(path): path for path in (folder / "ref").iterdir()}
    return [(path, next(read_alignments(references[stem_of(path)]))) for path in sorted((folder / "in").glob(pattern))]


def means(runs: Sequence[Run]) -> str:
    """The cell "mean SP / mean TC"."""
    return f"{np.mean([run.sp for run in runs]):.3f} / {np.mean([run.tc for run in runs]):.3f}"


def simulated(data: Path) -> None:
    """Print the accuracy on the simulated families of 500 sequences."""
    chosen = families(data / "evolved", "large*")
    tools = ("msa-blocks", "MAFFT --auto", "FAMSA")
    rows = ([tool, means([run(tool, *family) for family in chosen])] for tool in tools)
    print_table("evolved, large", ["tool", "SP / TC"], rows)


def homfam(data: Path) -> None:
    """Print the accuracy on each HomFam family, and the mean, beside the published figures."""
    with open(data / "homfam" / "published.tsv") as stream:
        published = {row.pop("family"): row for row in csv.DictReader(stream, delimiter="\t")}
    peers = ["famsa", "muscle5", "learnmsa2", "learnmsa2_language_model"]

    def rows() -> Iterator[list[object]]:
        scores = []
        for given, reference in families(data / "homfam"):
            ours = run("msa-blocks", given, reference)
            scores.append([ours.sp, *(float(published[stem_of(given)][peer]) for peer in peers)])
            yield [stem_of(given), *scores[-1], ours.width, round(ours.usage.cpu)]
        yield ["mean", *np.mean(scores, axis=0), "", ""]

    print_table("SP on HomFam", ["family", "msa-blocks", *peers, "columns", "CPU seconds"], rows())


def balifam(data: Path) -> None:
    """Print the accuracy on the three balifam sets."""
    names = ("balifam100", "balifam1000", "balifam10000")
    rows = ([name, means([run("msa-blocks", *family) for family in families(data / name)])] for name in names)
    print_table("balifam", ["set", "SP / TC"], rows)


def timing(data: Path) -> None:
    """Print the CPU time on a sample of HomFam, beside FAMSA's."""
    by_size = sorted(families(data / "homfam"), key=lambda family: _residues(family[0]))
    sample = by_size[TIMED_STEP // 2 :: TIMED_STEP]
    runs = {tool: [run(tool, *family) for family in sample] for tool in ("msa-blocks", "FAMSA")}
    seconds = {tool: sum(run.usage.cpu for run in runs[tool]) for tool in runs}
    rows = (
        [
            tool,
            means(runs[tool]),
            round(seconds[tool]),
            seconds[tool] / seconds["FAMSA"],
            round(max(run.usage.megabytes for run in runs[tool])),
        ]
        for tool in runs
    )
    print_table(f"{len(sample)} HomFam families", ["tool", "SP / TC", "CPU seconds", "ratio", "most MiB"], rows, 2)


def _residues(path: Path) -> int:
    return sum(len(record.letters) for record in read_sequences(path))


def descendants(data: Path, count: int) -> list[Descendant]:
    """A simulated family, in random order. Each sequence descends from a random earlier one."""
    rng = np.random.default_rng(1)
    evolution = Evolution(real_proteins(data / "proteomes"), rng)
    root_rates = evolution.site_rates(SIMULATED_LENGTH)
    family = [Descendant(evolution.stretch(SIMULATED_LENGTH), np.arange(SIMULATED_LENGTH))]
    while len(family) < count:
        parent = family[rng.integers(len(family))]
        rates = np.where(parent.origins >= 0, root_rates[parent.origins], 1)
        family.append(evolution.evolved(parent, rates, BRANCH_LENGTH * rng.uniform(0.5, 1.5)))
    return [family[number] for number in rng.permutation(count)]


def _root_columns(family: Sequence[Descendant]) -> Alignment:
    """A reference whose core is the residues that descend from the root's."""
    rows = []
    for number, (letters, origins) in enumerate(family):
        rows.append(f">s{number}\n{a3m_row(letters.tobytes().decode(), origins, SIMULATED_LENGTH)}\n")
    with tempfile.NamedTemporaryFile("w") as a3m:
        a3m.writelines(rows)
        a3m.flush()
        return next(read_alignments(a3m.name))


def growth(data: Path, tools: Sequence[str] = ("msa-blocks", "FAMSA, medoid tree")) -> None:
    """Print the time and memory for ever more sequences of one simulated family.

    FAMSA's default tree takes all pairs, so its tree for very large families is used.
    """
    family = descendants(data, max(SIZES))
    reference = _root_columns(family[:JUDGED_ROWS])
    records = [Record(f"s{number}", member.letters.tobytes().decode()) for number, member in enumerate(family)]

    def rows(given: Path) -> Iterator[list[object]]:
        for tool, size in product(tools, SIZES):
            given.write_text(format_fasta(records[:size]))
            sp, _, width, usage = run(tool, given, reference)
            yield [tool, size, f"{sp:.3f}", width, usage.cpu, round(usage.megabytes)]

    with tempfile.TemporaryDirectory() as folder:
        header = ["tool", "sequences", "SP", "columns", "CPU seconds", "MiB"]
        print_table("Growth", header, rows(Path(folder, "in.fa")), decimals=1)


def middle_third(row: Record) -> Record:
    """The row with gaps for the first and the last third of its residues."""
    columns = [column for column, letter in enumerate(row.letters) if letter != GAP]
    first = columns[len(columns) // 3]
    stop = columns[2 * len(columns) // 3]
    return Record(row.header, GAP * first + row.letters[first:stop] + GAP * (len(row.letters) - stop))


def placed_rightly(tool: str, reference: Alignment) -> float:
    """Add the middle thirds of every second row to the others. Returns the share of residues in their true column.

    A residue is right if its true column has its letter. Those whose column is empty in the others do not count.
    """
    old = Alignment(reference.rows[::2])
    occupied = (old.characters() != ord(GAP)).any(axis=0)
    pieces = Alignment(tuple(map(middle_third, reference.rows[1::2])))
    with tempfile.TemporaryDirectory() as folder:
        known = Path(folder, "old.afa")
        new = Path(folder, "new.fa")
        out = Path(folder, "out.afa")
        known.write_text(format_fasta(old.take_columns(occupied)))
        new.write_text(format_fasta(row.ungapped() for row in pieces))
        commands: dict[str, list[str | Path]] = {
            "msa-blocks": ["msa-blocks", "--add", known, "--keep-length", new],
            "MAFFT": ["mafft", "--quiet", "--addfragments", new, "--keeplength", known],
        }
        measure(commands[tool], out)
        placed = next(read_alignments(out)).characters()[len(old) :]
    truth = pieces.characters()[:, occupied]
    return float((placed == truth)[truth != ord(GAP)].mean())


def adding(data: Path) -> None:
    """Print how well fragments are added to the true alignments of simulated families."""
    tools = ("msa-blocks", "MAFFT")

    def rows() -> Iterator[list[object]]:
        for kind in ("far", "middle", "close"):
            references = [reference for _, reference in families(data / "evolved", f"{kind}*")]
            yield [kind, *(np.mean([placed_rightly(tool, reference) for reference in references]) for tool in tools)]

    print_table("Residues of fragments in their true column", ["families", *tools], rows())


if __name__ == "__main__":
    tables = (simulated, homfam, balifam, timing, growth, adding)
    print_chosen(__doc__, {table.__name__: table for table in tables})
