"""Qian and Goldstein's search on HOMSTRAD, and the RMSD of alignments on its held-out families."""

from __future__ import annotations

import subprocess
from collections.abc import Iterator
from itertools import groupby, product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from alignsmith.evaluation.rmsd import Traces, mean_deviation, path_deviations
from alignsmith.formats.alignments import read_alignments
from alignsmith.formats.structures import StructureFolder
from alignsmith.pairwise import optimal
from alignsmith.pairwise.batch import Pairs, Paths
from alignsmith.scoring.catalogue import load_scheme
from alignsmith.scoring.scheme import Scheme
from alignsmith.training.deviation import Deviation
from alignsmith.training.families import RowPair, packed, row_pairs
from alignsmith.training.search import loss
from common import held_out, new_parser, print_table
from genetic import train

# Only 32 of the families to train on have pairs under 25% identity, and two of them have most of those pairs.
# So training takes pairs up to a higher identity than the test does, and only a few from each family.
TEST_IDENTITY = 0.25
TRAINING_IDENTITY = 0.35
PAIRS_A_FAMILY = 8
# A trained scheme must align a share of the residues that is this much above STROMA's.
ALIGNED_MARGIN = 0.005
FOLDS = 5
# The gap costs that are tried.
OPENS = (4, 8, 12, 16, 20, 24)
EXTENDS = (0.5, 1, 2, 3)
# The costs of Table II that were not fitted to its test set.
PUBLISHED_COSTS: dict[str, list[tuple[float, float]]] = {
    "STROMA": [(16.2, 1.1)],
    "BLOSUM62": [(12, 1), (8.4, 0.9)],
    "BLOSUM30": [(12, 1), (11.5, 1.5)],
    "PAM250": [(12, 1), (11.5, 0.5)],
    "PAM350": [(12, 1)],
    "PAM500": [(12, 1)],
    "GCB": [(12, 1), (14.2, 0.2)],
    "STR": [(12, 1), (9.5, 0.5)],
    "JTT": [(12, 1), (10.5, 1.5)],
    "BC0030": [(17, 2)],
    "OPTIMA": [(12, 1), (12, 2)],
}


class Homstrad:
    """Remote pairs: `test` from the families of one fold, `train` and `validation` from the others, two to one."""

    def __init__(self, data: Path, fold: int = 1, folds: int = 2) -> None:
        self.structures = StructureFolder(str(data / "homstrad/pdb"))
        families = [family for path in sorted(data.glob("homstrad/ref/*")) for family in read_alignments(path)]
        self.test = row_pairs([family for family in families if held_out(family.name, fold, folds)], TEST_IDENTITY)
        rest = row_pairs([family for family in families if not held_out(family.name, fold, folds)], TRAINING_IDENTITY)
        by_family = (pairs for _, pairs in groupby(rest, lambda pair: pair.family))
        remotest = [sorted(pairs, key=lambda pair: pair.identity)[:PAIRS_A_FAMILY] for pairs in by_family]
        self.train = [pair for k, pairs in enumerate(remotest) if k % 3 for pair in pairs]
        self.validation = [pair for pairs in remotest[::3] for pair in pairs]

    def objective(self, pairs: list[RowPair], like: Scheme) -> Deviation:
        """The RMSD objective on some pairs, for schemes with the alphabet of `like`."""
        return Deviation(pairs, self.structures.trace, like, "semiglobal")

    def deviations(self, paths: Paths) -> NDArray[np.float64]:
        """The RMSD and the share aligned of each test pair, given its alignment."""
        traces = Traces.of([self.structures.trace(row) for pair in self.test for row in pair.rows])
        return path_deviations(traces, Pairs.consecutive(len(self.test)), paths)

    def optimal_paths(self, scheme: Scheme) -> Paths:
        """The scheme's optimal alignments of the test pairs."""
        return optimal.align(packed(self.test, scheme), Pairs.consecutive(len(self.test)), scheme, "semiglobal")[1]


def pair_stream(pairs: list[RowPair]) -> str:
    """The pairs as aligned FASTA with pair marks."""
    return "".join(f">{row.name} [pair={k}]\n{row.letters}\n" for k, pair in enumerate(pairs, 1) for row in pair.rows)


def search(homstrad: Homstrad, result: Path, restarts: int, start: str) -> None:
    """The scheme must align a little more of the training pairs than STROMA does."""
    stroma = load_scheme("STROMA")
    floor = homstrad.objective(homstrad.train, stroma).measure([stroma])[0][1] + ALIGNED_MARGIN
    with TemporaryDirectory() as folder:
        training = Path(folder, "train.afa")
        validation = Path(folder, "validation.afa")
        training.write_text(pair_stream(homstrad.train))
        validation.write_text(pair_stream(homstrad.validation))
        options = f"-m {start} --generations {restarts} --evaluations 2 --min-aligned {floor:.3f}".split()
        train([*options, "--structures", homstrad.structures.folder, "--validate", validation, training], result)


def posterior_paths(pairs: list[RowPair]) -> Paths:
    """The alignments that pairalign makes of the pairs under align-1."""
    with TemporaryDirectory() as folder:
        aligned = Path(folder, "aligned.afa")
        command: list[str | Path] = ["pairalign", "-m", "align-1", "--pairs", "-o", aligned]
        subprocess.run(command, input=pair_stream(pairs), text=True, check=True)
        return Paths.of_rows((pair.rows[0].letters, pair.rows[1].letters) for pair in read_alignments(aligned))


def fitted_costs(homstrad: Homstrad, scheme: Scheme) -> Scheme:
    """The costs with the least RMSD on the training and validation pairs that align no less than the scheme's own."""
    objective = homstrad.objective(homstrad.train + homstrad.validation, scheme)
    schemes = [scheme, *(scheme.with_gaps(*costs) for costs in product(OPENS, EXTENDS))]
    values = objective.measure(schemes)
    objective.min_aligned = values[0][1]
    return schemes[int(np.argmin([loss(objective, measured) for measured in values]))]


def contenders(homstrad: Homstrad, trained: dict[str, Scheme]) -> Iterator[tuple[str, str, Paths]]:
    """Yield the name, the gap costs and the test alignments of each row of Table II."""

    def optimally(name: str, scheme: Scheme, remark: str = "") -> tuple[str, str, Paths]:
        return name, f"{scheme.gap_open:g} / {scheme.gap_extend:g}{remark}", homstrad.optimal_paths(scheme)

    yield from (optimally(name, scheme) for name, scheme in trained.items())
    for name, costs in PUBLISHED_COSTS.items():
        yield from (optimally(name, load_scheme(name, *pair)) for pair in costs)
        yield optimally(name, fitted_costs(homstrad, load_scheme(name, *costs[0])), ", fitted")
    yield optimally("align-plain-1", load_scheme("align-plain-1"))
    yield "the references", "", Paths.of_rows((pair.rows[0].letters, pair.rows[1].letters) for pair in homstrad.test)
    yield "align-1", "posterior", posterior_paths(homstrad.test)


def interval(differences: NDArray[np.float64], families: list[int]) -> str:
    """The middle 95% of the mean difference when families are drawn again with replacement."""
    numbers = np.unique(families, return_inverse=True)[1]
    sums = np.bincount(numbers, np.nan_to_num(differences))
    counts = np.bincount(numbers, ~np.isnan(differences))
    drawn = np.random.default_rng(1).integers(len(sums), size=(2000, len(sums)))
    low, high = np.quantile(sums[drawn].sum(axis=1) / counts[drawn].sum(axis=1), [0.025, 0.975])
    return f"{low:+.2f} to {high:+.2f}"


def tables(homstrad: Homstrad, results: list[Path]) -> None:
    """Print the RMSD of the trained schemes on each set, and then the paper's Table II and Figure 3."""
    trained = {result.stem: load_scheme(result) for result in results}
    stroma = load_scheme("STROMA")
    rows = []
    for name, pairs in (("train", homstrad.train), ("validation", homstrad.validation), ("test", homstrad.test)):
        values = homstrad.objective(pairs, stroma).measure([load_scheme("GCB"), stroma, *trained.values()])
        cells = (f"{rmsd:.2f} ({aligned:.3f})" for rmsd, aligned in values)
        rows.append((name, len({pair.family for pair in pairs}), len(pairs), *cells))
    print_table("RMSD (aligned share)", ("set", "families", "pairs", "GCB", "STROMA", *trained), rows)

    baseline = homstrad.deviations(homstrad.optimal_paths(stroma))
    families = [pair.family for pair in homstrad.test]
    measured = ((name, costs, homstrad.deviations(paths)) for name, costs, paths in contenders(homstrad, trained))
    table = (
        (name, costs, *mean_deviation([deviations]), interval(deviations[0] - baseline[0], families))
        for name, costs, deviations in measured
    )
    print_table("Table II: the test pairs", ("scheme", "open / extend", "RMSD", "aligned", "RMSD less STROMA's"), table)

    scanned = trained | {name: load_scheme(name) for name in ("STROMA", "GCB", "PAM250", "BC0030")}
    print_table(
        "Figure 3: test RMSD by opening cost",
        ("matrix", "extend", *map(str, OPENS)),
        scan(homstrad, scanned),
        decimals=2,
    )


def scan(homstrad: Homstrad, schemes: dict[str, Scheme]) -> Iterator[tuple[object, ...]]:
    """Yield each scheme's test RMSD at each of OPENS, for the least and the greatest extension cost."""
    for name, scheme in schemes.items():
        objective = homstrad.objective(homstrad.test, scheme)
        for extend in EXTENDS[::3]:
            values = objective.measure([scheme.with_gaps(gap_open, extend) for gap_open in OPENS])
            yield name, f"{extend:g}", *(rmsd for rmsd, _ in values)


def cross_validate(data: Path, stem: Path, restarts: int) -> None:
    """Each fold of families is aligned with a matrix trained on the others."""
    deviations: dict[str, list[NDArray[np.float64]]] = {"STROMA": [], "GCB": [], "simplex from GCB": []}
    families = []
    for fold in range(FOLDS):
        homstrad = Homstrad(data, fold, FOLDS)
        result = Path(f"{stem}-{fold}.mat")
        search(homstrad, result, restarts, "GCB")
        families += [FOLDS * pair.family + fold for pair in homstrad.test]
        for parts, source in zip(deviations.values(), ("STROMA", "GCB", str(result)), strict=True):
            parts.append(homstrad.deviations(homstrad.optimal_paths(load_scheme(source))))
    baseline = np.hstack(deviations["STROMA"])[0]
    rows = (
        (name, *mean_deviation(parts), interval(np.hstack(parts)[0] - baseline, families))
        for name, parts in deviations.items()
    )
    title = f"{FOLDS} folds: {len(families)} pairs of {len(set(families))} families"
    print_table(title, ("scheme", "RMSD", "aligned", "RMSD less STROMA's"), rows)


def main() -> None:
    """Do the task that the command line names."""
    parser = new_parser(__doc__)
    parser.add_argument("task", choices=("train", "tables", "folds"))
    parser.add_argument("results", type=Path, nargs="+", help="trained schemes, or the stem of each fold's")
    parser.add_argument("--start", default="GCB")
    parser.add_argument("--restarts", type=int, default=18)
    args = parser.parse_args()
    if args.task == "train":
        search(Homstrad(args.data), args.results[0], args.restarts, args.start)
    elif args.task == "folds":
        cross_validate(args.data, args.results[0], args.restarts)
    else:
        tables(Homstrad(args.data), args.results)


if __name__ == "__main__":
    main()
