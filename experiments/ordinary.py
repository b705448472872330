"""msa-blocks on the families that people bring every day, beside MAFFT, MUSCLE 5, FAMSA and Kalign."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import numpy as np

from alignsmith.formats.alignments import read_alignments
from common import measure, print_chosen, print_table
from large_families import FAMSA
from multiple import Family, families, means

KEPT = Path(__file__).resolve().parent / "results" / "ordinary"
"""Where the peers' alignments are kept, since MUSCLE 5 takes minutes."""

DISTANCES = ("close", "middle", "far")
RESAMPLES = 2000


def command_of(tool: str, path: Path) -> list[str | Path]:
    """The command with which a tool aligns a file to standard output, on one thread."""
    commands: dict[str, list[str | Path]] = {
        "msa-blocks": ["msa-blocks", path],
        "MAFFT": ["mafft", "--quiet", path],
        "MAFFT --auto": ["mafft", "--quiet", "--auto", path],
        "MUSCLE 5": ["muscle", "-align", path, "-output", "/dev/stdout", "-threads", "1"],
        "FAMSA": [sys.executable, "-c", FAMSA, path, ""],
        "Kalign": ["kalign", "--nthreads", "1", "-i", path],
    }
    return commands[tool]


def scores_of(tool: str, family: Family, data: Path) -> tuple[float, float]:
    """The SP and TC of a tool's alignment of a simulated family."""
    output = KEPT / tool / f"{family.name}.afa"
    if tool == "msa-blocks" or not output.exists():
        output.parent.mkdir(parents=True, exist_ok=True)
        unfinished = output.with_suffix(".part")
        measure(command_of(tool, data / "evolved/in" / f"{family.name}.fa"), unfinished)
        unfinished.rename(output)
    return family.score(next(read_alignments(output)))


def accuracy(data: Path) -> None:
    """Print SP and TC at each distance, and our lead in TC over the best peer with its 95% interval."""
    everything = families(data, "evolved")
    peers = ("MAFFT --auto", "MUSCLE 5", "FAMSA")
    rng = np.random.default_rng(1)
    columns = []
    for distance in DISTANCES:
        chosen = [family for family in everything if family.name.startswith(distance)]
        by_peer = [np.array([scores_of(peer, family, data) for family in chosen]) for peer in peers]
        ours = np.array([scores_of("msa-blocks", family, data) for family in chosen])
        best = max((scores[:, 1] for scores in by_peer), key=np.mean)
        leads = rng.choice(ours[:, 1] - best, (RESAMPLES, len(chosen))).mean(axis=1)
        low, high = np.quantile(leads, [0.025, 0.975])
        fewer = 1 - (1 - ours[:, 1].mean()) / (1 - best.mean())
        cells = [means(scores.tolist()) for scores in (ours, *by_peer)]
        columns.append([*cells, f"{low:+.3f} to {high:+.3f}", f"{fewer:.0%}"])
    labels = ["msa-blocks", *peers, "lead in TC over the best peer", "fewer wrong columns"]
    print_table("SP / TC on simulated families", ["tool", *DISTANCES], zip(labels, *columns, strict=True))


def speed(data: Path) -> None:
    """Print the time that the orthogroups take: a process for each family, and one for all."""
    paths = sorted((data / "orthogroups").iterdir())
    loops = ("msa-blocks", "MAFFT", "Kalign")
    # The tools take turns, so that a change in the machine's speed falls on all alike.
    seconds = np.sum([[measure(command_of(tool, path)).wall for tool in loops] for path in paths], axis=0).tolist()
    with tempfile.TemporaryDirectory() as folder:
        seconds.append(measure(["msa-blocks", *paths, "--output-dir", folder]).wall)
    labels = [*(f"a loop of {tool}" for tool in loops), "msa-blocks --output-dir"]
    rows = ([label, time, time / seconds[1], time / seconds[2]] for label, time in zip(labels, seconds, strict=True))
    print_table(f"{len(paths)} orthogroups", ["job", "seconds", "over MAFFT", "over Kalign"], rows, decimals=2)


if __name__ == "__main__":
    print_chosen(__doc__, {"accuracy": accuracy, "speed": speed})
