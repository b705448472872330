"""The sensitivity of lakernel, the honesty of its E-values, and the tables of Saigo, Vert and Akutsu."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from alignsmith.evaluation.calibration import area_under_roc
from alignsmith.evaluation.search import Labels, evaluate_search
from alignsmith.formats.hits import read_hits, read_labels
from alignsmith.formats.sequences import read_sequences
from alignsmith.pairwise import kernel
from alignsmith.scoring.catalogue import load_scheme
from alignsmith.training.confidence import Confidence, Score
from alignsmith.training.homology import Homology
from common import new_parser, print_table

PAIRS = 1000
SCORES: tuple[Score, ...] = ("sw", "kernel")


def sensitivity(data: Path, paths: list[Path]) -> None:
    """Print what each table of hits finds in SCOP40, and how many false hits it has for each that E promises."""
    named = read_labels(data / "scop40/dev.fa")
    numbers = {name: number for number, name in enumerate(named)}
    labels = Labels.parse(list(named.values()))
    folds = [".".join(label.split(".")[:2]) for label in named.values()]
    sensitivities = []
    honesty = []
    for path in paths:
        hits = read_hits(path, numbers)
        name = path.stem.removeprefix("hits-")
        quality = evaluate_search(labels, hits.query, hits.target, -hits.value)
        sensitivities.append([name, quality.sensitivity, quality.curve.coverage_at(0.01)])
        false = labels.fold[hits.query] != labels.fold[hits.target]
        strong = false & (hits.value <= 0.01)
        kinds = Counter(
            " and ".join(sorted((folds[q], folds[t])))
            for q, t in zip(hits.query[strong], hits.target[strong], strict=True)
        )
        ratios = [np.sum(false & (hits.value <= evalue)) / len(named) / evalue for evalue in (1, 0.1, 0.01)]
        commonest = ", ".join(f"{kind} ({count})" for kind, count in kinds.most_common(2))
        honesty.append([name, *ratios, f"{commonest} of {strong.sum()}"])
    print_table(
        "Share of true hits found", ["search", "before the first false hit", "at 0.01 errors a query"], sensitivities
    )
    header = ["search", "E ≤ 1", "E ≤ 0.1", "E ≤ 0.01", "commonest folds at 0.01"]
    print_table("Hits from other folds, over what E promises", header, honesty, decimals=2)


def paper_tables(data: Path, paths: list[Path]) -> None:
    """Z is against each query's decoys. ROC compares homologous pairs with as many pairs from different folds."""
    records = list(read_sequences(data / "scop40/dev.fa"))
    labels = Labels.parse([record.header.split()[1] for record in records])
    homology = Homology.of_labels([record.letters for record in records], labels)

    def rows() -> Iterator[list[object]]:
        for name in ["BLOSUM62", "SWOPT", "LAOPT", *map(str, paths)]:
            scheme = kernel.for_kernel(load_scheme(name, *((12, 2) if name == "BLOSUM62" else ())))
            areas = []
            means = []
            for score in SCORES:
                rng = np.random.default_rng(1)
                objective = Confidence(homology, score, rng, PAIRS)
                true = objective.evaluate(scheme)
                strangers = [
                    rng.choice(np.flatnonzero(labels.fold != fold)) for fold in labels.fold[objective.pairs.queries]
                ]
                objective.pairs = objective.pairs._replace(targets=np.array(strangers))
                z = np.append(true.z, objective.evaluate(scheme).z)
                areas.append(area_under_roc(z, np.arange(len(z)) < len(true.z)))
                means.append(true.confidence.mean())
            yield [Path(name).stem, *areas, *means]

    print_table("Tables 4 and 5", ["matrix", "ROC, SW", "ROC, LA", "mean C, SW", "mean C, LA"], rows())


def main() -> None:
    """Print the table that the command line names."""
    tables = {"sensitivity": sensitivity, "paper": paper_tables}
    parser = new_parser(__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("files", nargs="*", type=Path, help="tables of hits, or further schemes")
    args = parser.parse_args()
    tables[args.table](args.data, args.files)


if __name__ == "__main__":
    main()
