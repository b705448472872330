from dataclasses import replace
from io import BytesIO, StringIO

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file
from sklearn.svm import SVC

from alignsmith.formats.sequences import read_sequences
from alignsmith.pairwise import kernel, posterior
from alignsmith.pairwise.batch import Grid, Packed, Pairs
from alignsmith.pairwise.field import Field
from alignsmith.scoring.catalogue import load_scheme
from alignsmith.scoring.scheme import AMINO_ACIDS
from alignsmith.searching.decoys import random_sequences
from alignsmith.searching.gumbel import gumbel_tail, gumbel_z
from alignsmith.searching.null import SCAN_PREFIX, NullModel
from alignsmith.searching.scorer import Scorer
from alignsmith.training.confidence import moved
from oracles import back_ends, enumerated_posteriors, random_letters, random_scheme, table

BLOSUM = kernel.for_kernel(load_scheme("BLOSUM62", 12, 2))


def fasta(sequences):
    return "".join(f">s{k}\n{letters}\n" for k, letters in enumerate(sequences))


def algorithm_1(x, y, scheme):
    """The paper's Algorithm 1 in logarithms, a row at a time."""
    a, b, beta = scheme.encode(x), scheme.encode(y), scheme.beta
    m, gap_x, gap_y = np.full((3, len(b) + 1), -np.inf)
    total, steps = 0.0, beta * scheme.gap_extend * np.arange(len(b))
    for letter in a:
        before = np.logaddexp(0, np.logaddexp(m, np.logaddexp(gap_x, gap_y)))
        gap_x = np.logaddexp(m - beta * scheme.gap_open, gap_x - beta * scheme.gap_extend)
        m = np.append(-np.inf, beta * scheme.table[letter, b] + before[:-1])
        gap_y[1:] = np.logaddexp.accumulate(np.logaddexp(m, gap_x)[:-1] + steps) - steps - beta * scheme.gap_open
        total = np.logaddexp(total, np.logaddexp.reduce(m))
    return total


@pytest.mark.parametrize("beta", [0.5, 30])
def test_the_scan_equals_enumeration(monkeypatch, beta):
    rng = np.random.default_rng(1)
    scheme, letters = random_scheme(rng, beta=beta), [random_letters(rng, n) for n in rng.integers(0, 6, 19)]
    expected = [[enumerated_posteriors(a, b, scheme, "local")[0] for b in letters] for a in letters[:3]]
    for _name in back_ends(monkeypatch):
        found = kernel.scan(Packed.of(letters[:3], scheme), Packed.of(letters, scheme), scheme)
        assert found == pytest.approx(np.array(expected), abs=1e-4)


@pytest.mark.parametrize("costs", [(2, 2), (2.001, 2), (1, 3), (0, 0), (11, 0), (500, 1), (500, 400)])
def test_the_scan_holds_for_any_gap_costs(monkeypatch, costs):
    rng = np.random.default_rng(1)
    scheme = kernel.for_kernel(load_scheme("BLOSUM62", *costs), 0.3)
    sequences = Packed.of([random_letters(rng, n, AMINO_ACIDS) for n in rng.integers(1, 50, 19)], scheme)
    expected = kernel.gram(sequences, sequences, scheme)
    for _name in back_ends(monkeypatch):
        assert kernel.scan(sequences, sequences, scheme) == pytest.approx(expected, abs=1e-3)


def test_long_identical_sequences_give_the_finite_value(run):
    letters = random_letters(np.random.default_rng(2), 5000, AMINO_ACIDS)
    (row,) = table(run("lakernel -m BLOSUM62 --gap-open 12 --gap-extend 2 --pairs", stdin=fasta([letters] * 2)).stdout)
    assert float(row["score"]) == pytest.approx(algorithm_1(letters, letters, BLOSUM), rel=1e-5)
    assert (float(row["evalue"]), float(row["confidence"])) == (0, 1)


def test_the_printed_gradient_equals_finite_differences(run):
    rng = np.random.default_rng(3)
    letters = [random_letters(rng, n, "ACDEW") for n in (30, 25, 12, 40)]
    rows = table(
        run("lakernel -m BLOSUM62 --gap-open 12 --gap-extend 2 --pairs --gradient", stdin=fasta(letters)).stdout
    )
    names = kernel.parameter_names(BLOSUM)
    names = names[2:] + names[:2]
    for row, pair in zip(rows, (letters[:2], letters[2:]), strict=True):
        for name in ("gap_open", "gap_extend", "AA", "AC", "EW", "RR"):
            step = 1e-4 * (np.array(names) == name)
            up, down = (algorithm_1(*pair, moved(BLOSUM, sign * step)) for sign in (1, -1))
            assert float(row[name]) == pytest.approx((up - down) / 2e-4, abs=1e-4)


@pytest.mark.parametrize("scheme", ["search-1", "BLOSUM62"])
def test_a_pair_has_one_chance_in_any_kind_of_search(run, examples, tmp_path, scheme):
    def chances(arguments, size):
        rows = table(run(f"lakernel -m {scheme} {arguments}").stdout)
        return {(row["query"], row["target"]): float(row["evalue"]) / size for row in rows}

    everything = chances("--all examples/labelled.fa", 31)
    names = [record.name for record in read_sequences(str(examples / "labelled.fa"))]
    assert len(everything) == 32 * 31
    assert [query for query, _ in everything] == [name for name in names for _ in range(31)]
    assert all(np.diff(each).min() >= 0 for each in np.reshape(list(everything.values()), (32, 31)))
    strong = chances("-E 0.01 --threads 2 examples/labelled.fa examples/labelled.fa", 32)
    assert {pair for pair in strong if pair[0] != pair[1]} >= {pair for pair, p in everything.items() if p < 1e-4}
    for found in (strong, chances("--pairs examples/labelled.fa", 1)):
        for pair in found.keys() & everything.keys():
            assert np.log(found[pair] + 1e-300) == pytest.approx(np.log(everything[pair] + 1e-300), abs=0.02)


def test_evalues_are_honest_for_random_sequences_and_low_complexity_is_discounted():
    rng, scorer = np.random.default_rng(4), Scorer.of(BLOSUM)
    decoys = random_sequences(BLOSUM, rng)
    field, pairs = Field.of(decoys, BLOSUM, "local"), Grid(range(200), range(200)).pairs()
    for chance in (0.1, 0.01):
        assert 0.5 < len(scorer.judge(field, pairs, chance).scores) / (chance * len(pairs.queries)) < 2
    ends, domain = [random_letters(rng, 80, AMINO_ACIDS) for _ in range(2)], random_letters(rng, 30, AMINO_ACIDS)
    field = Field.of(Packed.of([end + part for part in ("Q" * 34, domain) for end in ends], BLOSUM), BLOSUM, "local")
    repeat, true = scorer.judge(field, Pairs.consecutive(2)).log_p
    assert posterior.log_totals(field, Pairs.consecutive(2)).min() > 60
    assert true < -30 and repeat > -9


def test_a_null_model_of_random_sequences_is_widened_in_its_tail_alone():
    null = NullModel.from_arrays(load_scheme("search-1").arrays, SCAN_PREFIX)
    scores = np.array([null.standard_at(0.2), null.knots[0, -1], null.knots[0, -1] + 50])
    before, after = null.log_p(scores), null.for_real_proteins().log_p(scores)
    assert after[0] == pytest.approx(before[0])
    assert after[1:] - np.log(0.03) == pytest.approx(0.8 * (before[1:] - np.log(0.03)), rel=1e-4)


def test_z_and_chance_follow_the_extreme_value_distribution():
    z = np.array([-1.0, 0, 3, 20, 40])
    assert gumbel_z(np.log(gumbel_tail(z))) == pytest.approx(z, abs=1e-6)
    draws = np.random.default_rng(5).gumbel(size=100_000)
    assert np.mean(draws > draws.mean() + 2 * draws.std()) == pytest.approx(gumbel_tail(np.array(2)), 0.05)


def test_a_streamed_database_gives_the_hits_of_its_parts(run, examples, tmp_path):
    rng = np.random.default_rng(6)
    decoys = fasta(random_letters(rng, 2000, AMINO_ACIDS) for _ in range(550))
    (tmp_path / "large.fa").write_text((examples / "family.fa").read_text() + decoys + ">last\nMKV\n")
    whole = run("lakernel -m BLOSUM62 -E 1e-6 examples/two.fa large.fa").stdout
    assert whole == run("lakernel -m BLOSUM62 -E 1e-6 --database-size 559 examples/two.fa examples/family.fa").stdout
    assert len(table(whole)) > 4


def test_blast_columns_are_scored_by_alnscore(run):
    rows = [
        line.split("\t") for line in run("lakernel --format blast6 examples/two.fa examples/two.fa").stdout.splitlines()
    ]
    assert rows[0][:10] == ["HBB_HUMAN", "HBB_HUMAN", "100", "146", "0", "0", "1", "146", "1", "146"]
    assert {len(row) for row in rows} == {12}
    lines = [
        f"lakernel --format {form} examples/labelled.fa | alnscore --hits examples/labelled.fa -"
        for form in ("tsv", "blast6")
    ]
    assert run(lines[0]).stdout == run(lines[1]).stdout


def test_kernel_matrices_load_and_serve_an_svm(run, examples):
    def matrix(options):
        text = run(f"lakernel -m BLOSUM62 --gram {options}").stdout
        return np.genfromtxt(StringIO(text), skip_header=1)[:, 1:]

    log = matrix("examples/family.fa")
    assert matrix("examples/family.fa examples/family.fa") == pytest.approx(log, rel=1e-5)
    assert np.log(matrix("--form raw examples/family.fa")) == pytest.approx(log, rel=1e-5)
    scaled = log / np.sqrt(np.outer(log.diagonal(), log.diagonal()))
    assert matrix("--form normalised examples/family.fa") == pytest.approx(scaled, rel=1e-4)
    records = list(read_sequences(str(examples / "labelled.fa")))
    text = "".join(f">{each.name} {int(k < 8)}\n{each.letters}\n" for k, each in enumerate(records * 2) if k < 33)
    output = run("lakernel --gram --psd --form normalised --format libsvm", stdin=text).stdout
    values, classes = load_svmlight_file(BytesIO(output.encode()))
    gram = values.toarray()[:, 1:]
    assert np.linalg.eigvalsh(gram).min() >= 0
    assert SVC(kernel="precomputed", C=100).fit(gram[:32, :32], classes[:32]).score(gram[:32, :32], classes[:32]) == 1
    assert "logarithm" in run("lakernel --gram --form raw --beta 50 examples/two.fa", status=1).stderr


def test_empty_and_lone_records(run):
    rows = table(run("lakernel --all", stdin=">a\nMKVLAW\n>empty\n").stdout)
    assert [(row["score"], row["evalue"]) for row in rows] == [("0", "1")] * 2
    assert table(run("lakernel", stdin=">a\nMKVLAW\n").stdout)[0]["target"] == "a"


@pytest.mark.parametrize("options", ["--mode global", "--psd", "--gram --pairs", "--gradient --format blast6", "-E 0"])
def test_bad_usage(run, options):
    assert run(f"lakernel {options} examples/two.fa", status=2).stdout == ""


def test_a_damaged_null_model_is_refused():
    scheme = load_scheme("search-1")
    with pytest.raises(ValueError, match="null model"):
        Scorer.of(replace(scheme, arrays={**scheme.arrays, "null.scan.knots": np.zeros((2, 3), np.float32)}))
