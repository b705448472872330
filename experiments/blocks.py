"""The suffix-set tree's growth, and the blocks method on BAliBASE 2 beside ClustalW."""

from __future__ import annotations

import compileall
import random
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import alignsmith
from alignsmith.evaluation.accuracy import Accuracy, score_alignment
from alignsmith.formats.alignments import read_alignments
from alignsmith.formats.sequences import read_sequences
from alignsmith.multiple.blockmethod import Settings, align_blocks, pairwise_schemes
from alignsmith.multiple.suffixset import SuffixSetTree
from alignsmith.records import Alignment
from alignsmith.scoring.catalogue import load_cover, load_scheme
from alignsmith.scoring.scheme import AMINO_ACIDS
from common import measure, print_chosen, print_table

LENGTHS = (16, 32, 64, 128, 256, 512)
TREES = 100
SETS = ("ref1", "ref2", "ref3", "ref4", "ref5")
SETTINGS = {"VTML160, smith": [], "PAM250, ioerger": ["-m", "PAM250", "--cover", "ioerger"]}


def growth(_: Path) -> None:
    """The paper's Figure 2. The exponent is the slope of log count against log length over each half of the range."""
    rng = random.Random(1)
    rows = []
    for cover, compact in (("ioerger", True), ("ioerger", False), ("smith", True), ("smith", False)):
        sets = load_cover(cover).sets
        lengths = LENGTHS if compact or cover == "smith" else LENGTHS[:5]
        counts = [
            [len(SuffixSetTree(["".join(rng.choices(AMINO_ACIDS, k=n))], sets, None, compact)) for _ in range(TREES)]
            for n in lengths
        ]
        x = np.log(lengths)
        y = np.log(np.mean(counts, axis=1))
        slopes = [f"{np.polyfit(x[half], y[half], 1)[0]:.2f}" for half in (slice(3), slice(-3, None))]
        cells = [f"{np.mean(sizes):,.0f} ± {np.std(sizes):,.0f}" for sizes in counts]
        rows.append([cover, "yes" if compact else "no", *cells, *[""] * (len(LENGTHS) - len(cells)), *slopes])
    header = ["cover", "compact", *map(str, LENGTHS), "exponent, short", "exponent, long"]
    print_table("Nodes by sequence length", header, rows)


def families(data: Path) -> dict[Path, Alignment]:
    """The reference alignment for each input file of BAliBASE 2."""
    references = sorted((data / "balibase2/ref").iterdir())
    return {data / f"balibase2/in/{path.stem}.fa": next(read_alignments(str(path))) for path in references}


def by_set(scores: Mapping[Path, Accuracy]) -> list[str]:
    """The cells "mean SP / mean TC" for each of SETS, and then for all families."""
    groups = [[score for path, score in scores.items() if path.stem.endswith(name)] for name in (*SETS, "")]
    return [f"{np.mean([x.sp for x in group]):.3f} / {np.mean([x.tc for x in group]):.3f}" for group in groups]


def balibase(data: Path) -> None:
    """Whole processes, one for each family, taking turns. The package is byte-compiled first, as pip leaves it."""
    compileall.compile_dir(alignsmith.__path__[0], quiet=1)
    scores: dict[str, dict[Path, Accuracy]] = defaultdict(dict)
    seconds: dict[str, float] = defaultdict(float)
    with TemporaryDirectory() as folder:
        out = f"{folder}/out.afa"
        clustalw = ["clustalw", "-align", "-output=fasta", f"-outfile={out}", f"-newtree={folder}/tree"]
        for path, reference in families(data).items():
            commands: dict[str, Sequence[str]] = {"ClustalW": [*clustalw, f"-infile={path}"]}
            for name, flags in SETTINGS.items():
                commands[name] = ["msa-blocks", "--method", "blocks", *flags, "-o", out, str(path)]
            for name, command in commands.items():
                seconds[name] += measure(command).cpu
                scores[name][path] = score_alignment(reference, next(read_alignments(out)))
    rows = [[name, *by_set(scores[name]), seconds[name], seconds[name] / seconds["ClustalW"]] for name in scores]
    print_table("SP / TC on BAliBASE 2", ["", *SETS, "all", "CPU seconds", "ratio"], rows, decimals=1)


def readings(data: Path) -> None:
    """Other choices for the pairwise alignments behind Q."""
    pam_global, pam_local = pairwise_schemes(load_scheme("PAM250"), "PAM250")
    vtml_global, vtml_local = pairwise_schemes(load_scheme("VTML160"), "VTML160")
    choices = {
        "PAM250, ioerger, no shift": ((replace(pam_global, matrix=pam_local.matrix), pam_local), "ioerger"),
        "VTML160, smith, --mode semiglobal": ((replace(vtml_global, mode="semiglobal"), vtml_local), "smith"),
    }
    rows = []
    for name, (schemes, cover) in choices.items():
        settings = Settings(load_cover(cover).sets)
        scores = {}
        for path, reference in families(data).items():
            result = align_blocks(list(read_sequences(str(path))), schemes, settings)
            scores[path] = score_alignment(reference, result.alignment)
        rows.append([name, *by_set(scores)])
    print_table("SP / TC under other pairwise alignments", ["", *SETS, "all"], rows)


if __name__ == "__main__":
    print_chosen(__doc__, {"growth": growth, "balibase": balibase, "readings": readings})
