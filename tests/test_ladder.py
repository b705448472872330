"""Schemes with a ladder: their text, their training, and the families that they align."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import alignsmith
from alignsmith.errors import InputError
from alignsmith.evaluation.accuracy import score_alignment
from alignsmith.formats.alignments import read_alignments
from alignsmith.formats.sequences import read_sequences
from alignsmith.multiple import ancestry, comparison
from alignsmith.multiple.evolution import Evolution
from alignsmith.multiple.guide import linkage_tree
from alignsmith.pairwise import posterior
from alignsmith.pairwise.adaptive import rung_field
from alignsmith.pairwise.batch import Packed, Pairs
from alignsmith.scoring import ladder
from alignsmith.scoring.catalogue import load_scheme
from alignsmith.scoring.scheme import AMINO_ACIDS
from alignsmith.scoring.text import format_scheme, parse_scheme
from alignsmith.training import adaptive
from alignsmith.training.references import References
from oracles import random_letters, table

sys.path.append(str(Path(__file__).resolve().parent.parent / "experiments"))
from mistakes import Cases

SCHEME = load_scheme("align-2")


@pytest.fixture(scope="module")
def proteins(examples):
    return [record.letters.upper() for record in read_sequences(examples / "labelled.fa")]


@pytest.mark.parametrize("kind", Cases([], SCHEME).kinds())
def test_visible_mistakes_are_rare(proteins, kind):
    is_right = Cases(proteins, SCHEME).kinds()[kind]
    assert sum(is_right() for _ in range(20)) >= (20 if kind == "order" else 18)


def test_the_reported_cases_are_right(shared):
    def rows(name):
        return [row.letters for row in alignsmith.align_family(shared.parent / "cases" / name).rows]

    def pair(name):
        return alignsmith.align_pair(*read_sequences(shared.parent / "cases" / name))

    assert (pair("isoform.fa").cigar.count("I"), pair("isoform.fa").identity) == (1, 1)
    assert "80M" in pair("tandem.fa").cigar
    assert pair("unknown-run.fa").cigar == "80I110M80D"
    assert all(len(set(column) - {"-"}) == 1 for column in zip(*rows("deletions.fa"), strict=True))
    assert [len(row) - len(row.lstrip("-")) + 1 for row in rows("fragments.fa")[1:4]] == [10, 75, 110]


@pytest.mark.parametrize(
    ("letters", "scheme"), [("MKWCXXBZ", "align-2"), ("mkwcx*xb", "BLOSUM62"), ("ACGTNNRY", "NUC.4.4")]
)
def test_unknown_letters_are_never_identity(letters, scheme):
    assert alignsmith.align_pair(letters, letters, scheme=scheme, mode="global").identity == 0.5


def test_x_is_no_evidence_at_any_rung():
    rungs = ladder.ladder_of(SCHEME)
    sequences = Packed.of(["X" * 100, "X" * 100, "X" * 400, "X" * 400, "M" * 400], SCHEME)
    for rung in range(len(rungs.tables)):
        field = rung_field(sequences, rungs, rung, "semiglobal", np.zeros((1400, rungs.scales.shape[1]), np.float32))
        short, long, methionine = posterior.log_totals(field, Pairs(np.array([0, 2, 2]), np.array([1, 3, 4])))
        assert long - short < 4 and methionine == pytest.approx(long, abs=1e-3)


def test_a_ladder_has_its_own_format_and_lapses_with_other_scores():
    text = format_scheme(SCHEME)
    assert text.startswith("# format: 2\n") and format_scheme(parse_scheme(text, "again")) == text
    assert SCHEME.scaled(2).has_ladder
    for changed in (SCHEME.with_gaps(10, 1), SCHEME.shifted(1), SCHEME.plain()):
        assert not changed.has_ladder and format_scheme(changed).startswith("# format: 1\n")


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        (ladder.TABLES, lambda tables: tables[1:], "ladder.tables must be 16x21x21"),
        (ladder.TABLES, np.triu, "must be symmetric"),
        (ladder.GAPS, np.negative, "must hold costs"),
        (ladder.BOUNDS, np.flip, "must rise"),
        (ladder.PROBE, lambda probe: 10 * probe, "within ±30"),
        (ladder.SCALES, None, "lacks its scales"),
        (ladder.PROBE, None, "lacks ladder.probe"),
    ],
)
def test_a_damaged_ladder_is_refused(name, spoil, message):
    damaged = (
        replace(SCHEME, arrays={**SCHEME.arrays, name: spoil(SCHEME.arrays[name])}) if spoil else SCHEME.without(name)
    )
    with pytest.raises(InputError, match=f"^file: .*{message}"):
        parse_scheme(format_scheme(damaged), "file")


def test_the_gradient_equals_finite_differences(monkeypatch, examples):
    for constant in ("DROPOUT", "MUTATED", "_CENTRING"):
        monkeypatch.setattr(adaptive, constant, 0)
    rng = np.random.default_rng(1)
    references = References.of(read_alignments(examples / "references/rrm.sto"), rng).take(np.arange(1))
    objective = adaptive.LadderAccuracy(references, references, SCHEME, {})
    (pair,) = references.pairs
    sequences = Packed.of(references.letters(), SCHEME)

    def value(arrays):
        rungs = ladder.Ladder(arrays, SCHEME.letters)
        context = rungs.network.forward(sequences.codes, sequences.starts)
        field = rung_field(sequences, rungs, rungs.levels + objective.levels[0], "semiglobal", context)
        counted = (adaptive.Counts.zeros(field), field, Pairs.consecutive(1), np.ones(1))
        with_bonus = posterior.add_counts(*counted, pair.partners, np.float32(adaptive.accuracy.BONUS) * pair.core)
        return (with_bonus - posterior.add_counts(*counted))[0] / np.sqrt(pair.core.sum())

    gradient = objective.gradient(adaptive._Task(dict(SCHEME.arrays), np.arange(1), np.arange(0), seed=1))
    for name in (ladder.SCALES, ladder.GAPS, "ladder.context.output", "ladder.context.layer2"):
        step = (0.01 * gradient[name] / np.linalg.norm(gradient[name])).astype(np.float32) * (SCHEME.arrays[name] != 0)
        up, down = (value({**SCHEME.arrays, name: SCHEME.arrays[name] + sign * step}) for sign in (1, -1))
        assert (up - down) / 2 == pytest.approx(np.vdot(gradient[name], step), rel=0.05)


def test_a_ladder_is_trained_from_a_plain_matrix_and_from_a_network_with_states(run, examples, tmp_path):
    records = read_sequences(examples / "references/rrm.sto")
    (tmp_path / "states.fa").write_text("".join(f">{record.name}\n{record.letters[::-1]}\n" for record in records))
    data = "examples/references/rrm.sto examples/references/fn3.sto"
    for start, networked in (("-m PAM250", False), ("-m align-1 --states states.fa", True)):
        text = run(f"optimize-grad {start} --ladder --epochs 1 {data}").stdout
        trained = parse_scheme(text, "trained")
        assert (ladder.ladder_of(trained).network is not None) == networked
        assert (
            score_alignment(
                *read_alignments(examples / "references/globins.sto"),
                alignsmith.align_family(examples / "family.fa", scheme=trained),
            ).sp
            > 0.8
        )
    (tmp_path / "states.fa").write_text(f">{next(read_sequences(examples / 'references/rrm.sto')).name}\nAAA\n")
    assert "3 states for" in run(f"optimize-grad --states states.fa {data}", status=1).stderr
    assert "--ladder" in run(f"optimize-grad -m PAM250 --states states.fa {data}", status=2).stderr


def test_the_readmes_training_helps_on_a_family_that_it_has_not_seen(run):
    unseen = "examples/references/rrm.sto"
    done = run("optimize-grad -m BLOSUM62 examples/references/{fn3,globins,kinase}.sto -o mine.mat")
    assert "SP on the validation data rose from" in done.stderr
    before, after = (
        float(table(run(f"optimize-grad --evaluate --decode posterior -m {name} {unseen}").stdout)[0]["sp"])
        for name in ("BLOSUM62", "mine.mat")
    )
    assert after > before + 0.04


def test_the_model_of_substitution_is_one_of_chances():
    evolution = Evolution(ladder.ladder_of(SCHEME), SCHEME.encode(AMINO_ACIDS))
    residues = evolution.letter_vectors
    assert evolution.earlier(residues, 0) == pytest.approx(residues, abs=1e-3)
    assert evolution.earlier(evolution.earlier(residues, 0.2), 0.5) == pytest.approx(
        evolution.earlier(residues, 0.7), abs=1e-3
    )
    assert evolution.earlier(residues, 0.7) @ evolution.prior == pytest.approx(1, abs=1e-4)
    assert evolution.earlier(residues, 0.02).min() > 0
    assert evolution.distances(np.array([0.99])) == pytest.approx(0.01, rel=0.1)


def test_linkage_equals_scipys():
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import pdist, squareform

    distances = pdist(np.random.default_rng(2).random((12, 3)))
    tree = linkage_tree(squareform(distances))
    expected = linkage(distances, "average")
    assert np.array_equal(np.sort(tree.joins), expected[:, :2]) and tree.heights == pytest.approx(expected[:, 2])
    assert sorted(tree.leaves()) == list(range(12))


def test_every_two_sequences_are_compared_or_share_a_third():
    points = np.random.default_rng(3).random((60, 2))
    closeness = np.exp(-2 * np.linalg.norm(points[:, None] - points, axis=2))
    is_compared = comparison.worth_comparing(closeness, np.full(60, 100))
    assert is_compared.mean() < 0.4 and is_compared[closeness < comparison.REMOTE].all()
    assert (is_compared.astype(int) @ is_compared >= comparison.HUBS - 2).all()


def test_the_ancestors_vote_gains_columns(monkeypatch, shared):
    def mean_tc():
        names = [f"middle0{number}.fa" for number in range(3)]
        tests = [alignsmith.align_family(shared / "evolved/in" / name) for name in names]
        references = [next(read_alignments(shared / "evolved/ref" / name)) for name in names]
        return np.mean([score_alignment(*both).tc for both in zip(references, tests, strict=True)])

    with_vote = mean_tc()
    monkeypatch.setattr(ancestry, "VOTES", ((0, 0), (1, 0)))
    assert with_vote > mean_tc() + 0.02


@pytest.mark.filterwarnings("ignore:the input looks like")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("mode", ["semiglobal", "global", "local"])
def test_odd_families_keep_their_rows_whatever_the_threads(mode):
    rng = np.random.default_rng(4)
    for count in (2, 3, 4, 7, 14):
        ancestor = random_letters(rng, 70, AMINO_ACIDS)
        pool = ["", "M", "X" * 30, "Q" * 50, "wcU*", ancestor, ancestor[5:30] * 3, ancestor[:20] + ancestor[35:]]
        family = [rng.choice(pool) + random_letters(rng, rng.integers(3), AMINO_ACIDS) for _ in range(count)]
        alignment = alignsmith.align_family(family, mode=mode)
        assert [row.ungapped().letters for row in alignment.rows] == family
        assert alignment == alignsmith.align_family(family, mode=mode, threads=3)
