"""The reliabilities of three rows or more."""

import numpy as np
import pytest

import alignsmith
from alignsmith.evaluation.calibration import Calibration, area_under_roc
from alignsmith.formats.alignments import read_alignments
from alignsmith.multiple import reliability as by_panels
from alignsmith.multiple import witnesses
from alignsmith.pairwise.batch import Packed
from alignsmith.pairwise.reliability import assess as assess_by_pairs
from alignsmith.scoring.catalogue import load_scheme
from families import alignment_of, protein, shifted, true_rows
from oracles import enumerated_posteriors, random_scheme


def test_testimony_equals_sums_over_enumerated_posteriors(monkeypatch):
    monkeypatch.setattr(witnesses, "FLOOR", 1e-9)
    scheme = random_scheme(np.random.default_rng(1), beta=0.8)
    rows = ["AC-GT", "-CTG-", "A--GT", "ACT--"]
    letters = [row.replace("-", "") for row in rows]
    positions = alignment_of(rows).positions()
    sequences = Packed.of(letters, scheme)
    matches = witnesses.Matches.of(sequences, positions >= 0)
    opinions = witnesses.Opinions.of(sequences, scheme)
    weights = np.array([1, 0.5, 0.25, 1])
    testimony = witnesses.hear_thirds(matches, opinions, weights)
    trust = matches.square(testimony.accuracy, diagonal=1) ** witnesses.TRUST

    def posteriors(x, z):
        return (
            np.eye(len(letters[x]))
            if x == z
            else enumerated_posteriors(letters[x], letters[z], scheme, "semiglobal")[1]
        )

    assert len(matches.pair) == 3 + 3 + 1 + 3 + 1
    for match, column in enumerate(matches.column):
        x, y = matches.row_of[[matches.first[match], matches.second[match]]]
        i, j = positions[[x, y], column]
        votes = np.array([posteriors(x, z)[i] @ posteriors(y, z)[j] for z in range(4)])
        spans = [row[: column + 1].strip("-") != "" and row[column:].strip("-") != "" for row in rows]
        thirds = weights * trust[x] * trust[y]
        assert opinions.whole.at_matches(matches)[match] == pytest.approx(posteriors(x, y)[i, j], abs=1e-4)
        assert testimony.consistent[match] == pytest.approx(min(thirds @ votes / thirds[spans].sum(), 1), abs=1e-4)


@pytest.mark.parametrize("scheme", [None, "align-1", "BLOSUM62"])
@pytest.mark.parametrize("depth", [3, 8, 45])
def test_a_shifted_stretch_is_distrusted_and_the_rest_is_not(scheme, depth):
    rng = np.random.default_rng(depth)
    rows = shifted(true_rows(rng, depth, 90, deletions=0), 30, 55, rng)
    columns = alignsmith.assess(rows, scheme=scheme).columns
    assert columns[35:54].max() < 0.5
    assert min(columns[3:25].mean(), columns[65:-3].mean()) > 0.9


def test_columns_and_rows_are_means_over_residue_pairs():
    rng = np.random.default_rng(3)
    (judged,) = alignsmith.assess_all(shifted(true_rows(rng, 7, 80, change=0.3), 20, 40, rng))
    columns, residues = judged.reliability
    has_residue = judged.alignment.positions() >= 0
    assert np.array_equal(np.isnan(residues), ~has_residue)
    filled = has_residue.any(axis=0)
    assert columns[filled] == pytest.approx(np.nanmean(residues[:, filled], axis=0), abs=1e-5)
    partners = has_residue * (has_residue.sum(axis=0) - 1)
    assert judged.rows.reliability == pytest.approx(np.nansum(residues * partners, axis=1) / partners.sum(axis=1))


@pytest.mark.parametrize("seed", range(6))
def test_a_missing_end_is_no_evidence(seed):
    rng = np.random.default_rng(seed)
    rows = true_rows(rng, 12, 160)
    cuts = rng.integers(70, 90, len(rows))
    halves = [
        row[:cut].ljust(160, "-") if number % 2 else row[cut:].rjust(160, "-")
        for number, (row, cut) in enumerate(zip(rows, cuts, strict=True))
    ]
    whole_count = seed % 3
    (judged,) = alignsmith.assess_all(rows[:whole_count] + halves[whole_count:], min=0.8, trim=True, trim_ends=True)
    residues, kept = judged.residue_counts()
    assert (kept / residues).min() > 0.7
    assert not judged.rows.outlier.any()


@pytest.mark.parametrize("depth", [6, 50])
def test_neither_the_order_of_rows_nor_threads_nor_empty_rows_matter(depth):
    rng = np.random.default_rng(depth)
    rows = true_rows(rng, depth, 50, change=0.2)
    order = rng.permutation(depth)
    given = alignsmith.assess(rows)
    other = alignsmith.assess([rows[row].lower() + "-" for row in order] + ["-" * 51], threads=2)
    assert np.array_equal(other.columns, np.append(given.columns, np.nan), equal_nan=True)
    assert np.array_equal(other.residues[:-1, :-1], given.residues[order], equal_nan=True)


def test_two_rows_keep_the_reliability_of_a_pair():
    rows = true_rows(np.random.default_rng(4), 2, 60, change=0.5)
    expected = assess_by_pairs(alignment_of(rows), load_scheme("align-1")).columns
    for given in (rows, [rows[0], "-" * 60, rows[1]]):
        assert np.array_equal(alignsmith.assess(given, scheme="align-1").columns, expected, equal_nan=True)


def test_an_insertion_of_two_rows_is_judged_when_they_are_in_different_panels(monkeypatch):
    monkeypatch.setattr(by_panels, "PANEL_ROWS", 8)
    rng = np.random.default_rng(5)
    rows = true_rows(rng, 40, 60, change=0.05, deletions=0)
    shared = protein(rng, 16)
    insertions = [shared + "-" * 32] * 2 + ["-" * 16 + shared + "-" * 16, "-" * 16 + shared[5:] + "-" * 21]
    insertions += ["-" * 32 + shared[::-1]] + ["-" * 48] * 35
    widened = [row[:30] + insertion + row[30:] for row, insertion in zip(rows, insertions, strict=True)]
    for seed in range(3):
        columns, residues = alignsmith.assess(widened, seed=seed)
        assert columns[32:44].mean() > 0.7 > 0.4 > columns[48:55].mean()
        assert np.array_equal(np.isnan(residues), alignment_of(widened).positions() < 0)


@pytest.mark.parametrize(
    "rows",
    [
        ["---"] * 3,
        ["M--", "-K-", "--V"],
        ["W", "W", "W"],
        ["XXXX"] * 4,
        ["MKV", "---", "---"],
        ["MK--", "MK--", "--WC"],
    ],
)
def test_families_with_little_to_judge(rows):
    (judged,) = alignsmith.assess_all(rows)
    columns = judged.reliability.columns
    filled = (judged.alignment.positions() >= 0).any(axis=0)
    assert np.array_equal(np.isnan(columns), ~filled)
    assert ((columns[filled] >= 0) & (columns[filled] <= 1)).all()


def test_progress_reaches_its_total():
    states = []
    alignsmith.assess(true_rows(np.random.default_rng(6), 45, 30), progress=states.append)
    done = [state.done for state in states]
    assert len(set(done)) > 2
    assert done == sorted(done)
    assert done[-1] == pytest.approx(states[-1].total)


def test_our_alignments_of_evolved_families_are_calibrated(shared):
    promised = []
    observed = []
    for name in ("far00", "far02", "far07", "far12", "middle00", "middle16", "middle17"):
        (truth,) = read_alignments(shared / f"evolved/ref/{name}.fa")
        test = alignsmith.align_family(truth.rows)
        true_columns = np.full((len(test), test.width), -1)
        true_columns[test.positions() >= 0] = np.nonzero(truth.positions() >= 0)[1]
        for value, column in zip(alignsmith.assess(test).columns, true_columns.T, strict=True):
            sizes = np.unique(column[column >= 0], return_counts=True)[1]
            if sizes.sum() > 1:
                promised.append(value)
                observed.append(sizes @ (sizes - 1) / (sizes.sum() * (sizes.sum() - 1)))
    assert Calibration.of(np.array(promised), np.array(observed)).error < 0.04
    assert area_under_roc(np.array(promised), np.array(observed) == 1) > 0.85
