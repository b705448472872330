"""SP and TC of alignments, and the measures of a search."""

import math
import random
from itertools import combinations, product

import numpy as np
import pytest

from alignsmith.api.alignment_scores import mean_score, score_alignments
from alignsmith.api.hit_scores import score_hits
from alignsmith.errors import InputError
from alignsmith.evaluation.accuracy import Comparison, score_alignment, score_comparison
from alignsmith.evaluation.search import Labels, evaluate_search
from alignsmith.formats.hits import read_labels
from alignsmith.records import Alignment, Record


def alignment(**rows):
    return Alignment(tuple(Record(*each) for each in rows.items()), "ref")


def scatter(letters, width, rng):
    places, rest = set(rng.sample(range(width), len(letters))), iter(letters)
    return "".join(next(rest) if column in places else "-" for column in range(width))


def table(done):
    return [line.split("\t") for line in done.stdout.splitlines()[1:]]


def test_sp_and_tc_equal_a_count_of_pairs():
    rng = random.Random(1)
    for _ in range(200):
        sequences = {f"s{i}": "".join(rng.choices("AKLVm", k=rng.randint(3, 6))) for i in range(rng.randint(2, 5))}
        reference = alignment(**{name: scatter(letters, 7, rng) for name, letters in sequences.items()})
        shuffled = rng.sample([*sequences.items(), ("extra", "WW")], len(sequences) + 1)
        test = alignment(**{name: scatter(letters.swapcase(), 6, rng) for name, letters in shuffled})
        where = {
            (row.name, at): column
            for row, positions in zip(test.rows, test.positions(), strict=True)
            for column, at in enumerate(positions)
        }
        columns = [
            [where[row.name, at] for row, at, core in zip(reference.rows, positions, cores, strict=True) if core]
            for positions, cores in zip(reference.positions().T, reference.core().T, strict=True)
        ]
        pairs = [a == b for column in columns for a, b in combinations(column, 2)]
        whole = [len(set(column)) == 1 for column in columns if len(column) > 1]
        assert score_alignment(reference, test) == (sum(pairs), len(pairs), sum(whole), len(whole))


def test_a_reference_without_core_pairs_has_no_score():
    for reference in (alignment(a="MK"), alignment(a="", b=""), alignment(a="M-", b="-K")):
        accuracy = score_alignment(reference, reference)
        assert math.isnan(accuracy.sp) and math.isnan(accuracy.tc)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("a", "MKV")], "the test lacks 'b'"),
        ([("a", "MKV"), ("b", "MWV")], "'b' has K at residue 2 in the reference but W"),
        ([("a", "MKV"), ("b", "MK-")], "'b' has 3 residues in the reference but 2"),
        ([("a", "MKV"), ("b", "MKV"), ("b", "MKV")], "'b' is a duplicate"),
    ],
)
def test_other_sequences_are_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        score_alignment(alignment(a="MKV", b="MKV"), Alignment(tuple(Record(*row) for row in rows)))


def test_ranges_place_partial_rows():
    reference, test = alignment(a="AAAAAA", b="AAAAAA"), alignment(a="AAA", b="AAA")
    comparison = Comparison("x", reference, test, reference.core())
    assert score_comparison(comparison, [(0, 2), (0, 2)]).sp == 0.5
    assert score_comparison(comparison, [(0, 2), (0, 3)]).sp == 0
    assert score_comparison(comparison, [(11, 15), (21, 25)]).sp == 2 / 6
    assert score_comparison(comparison, [(11, 1), (21, 50)]).sp == 0


def test_pair_streams_and_multiple_alignments_in_any_mix(run, tmp_path):
    (tmp_path / "family").write_text(">a\nMKVLw\n>b\nMKVLw\n>c\nMKV-w\n")
    pairs = ">a [pair=1]\nMKVLW\n>b [pair=1]\nMKVLW\n>a [pair=2]\nMKVLW\n>c [pair=2]\nMK-VW\n"
    (tmp_path / "pairs").write_text(pairs)
    local = ">c [pair=1]\nMKV-W\n>a [pair=1]\nMKVLW\n>a [pair=2] [range=2-3]\nKV\n>b [pair=2] [range=2-3]\nKV\n"
    assert table(run("alnscore pairs", stdin=local)) == [["1", "0.4", "0.4"], ["2", "0.75", "0.75"]]
    assert table(run("alnscore pairs family")) == [["1", "1", "1"], ["2", "0.75", "0.75"]]
    assert [cells[:2] for cells in table(run("alnscore family pairs"))] == [["family:1", "1"], ["family:2", "0.666667"]]
    assert table(run("alnscore pairs --mean -", stdin=pairs.replace(">", ">renamed-"))) == [["mean", "1", "1"]]
    assert run("alnscore pairs", stdin=">a\nMKVLW\n>b\nMKVLW\n", status=1).stderr == (
        "alnscore: standard input against pairs: the test lacks 'c', which is in reference 2\n"
    )


def test_folders_are_matched_by_stem(run, tmp_path):
    right, wrong = ">a\nMK\n>b\nMK\n", ">a\nMK-\n>b\nM-K\n"
    files = {
        "ref/x.fa": right,
        "ref/x.tfa": "junk",
        "ref/y.fa": right,
        "ref/z.fa": right,
        "t/x.afa": wrong,
        "t/y": right,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    done = run("alnscore ref t")
    assert table(done) == [["x", "0.5", "0.5"], ["y", "1", "1"]]
    assert "1 skipped for want of a test, such as z" in done.stderr


def test_balibase_is_scored_on_the_core_of_its_xml(run, shared, tmp_path):
    """The MSF file holds the same alignment without the core."""
    folder = shared / "balibase3" / "RV11"
    assert table(run("alnscore", folder, folder / "BB11005.msf")) == [["BB11005", "1", "1"]]


def test_search_measures_equal_their_definitions():
    rng = random.Random(2)
    names = [f"a.{rng.randint(1, 3)}.{rng.randint(1, 3)}.{rng.randint(1, 2)}" for _ in range(24)]
    every = range(len(names))
    true = {(q, t) for q, t in product(every, every) if q != t and names[q][:5] == names[t][:5]}
    false = {(q, t) for q, t in product(every, every) if names[q][:3] != names[t][:3]}
    hits = [
        (q, t, rng.randint(0, 9) + 4 * ((q, t) in true)) for q, t in rng.choices(list(product(every, every)), k=500)
    ]
    best = dict.fromkeys(product(every, every), -math.inf) | {(q, t): s for q, t, s in sorted(hits, key=lambda h: h[2])}

    def mean_share(is_found):
        found = [[is_found(q, best[q, t]) for t in every if (q, t) in true] for q in every]
        return np.mean([np.mean(each) for each in found if each])

    quality = evaluate_search(Labels.parse(names), *map(np.array, zip(*hits, strict=True)))
    first_false = [max(best[pair] for pair in false if pair[0] == q) for q in every]
    assert quality.sensitivity == pytest.approx(mean_share(lambda q, score: score > first_false[q]))
    for rate in (0, 1, 2.5):
        cut = min(s for s in range(15) if sum(best[pair] >= s for pair in false) <= rate * len(names))
        assert quality.curve.coverage_at(rate) == pytest.approx(mean_share(lambda _, score, cut=cut: score >= cut))
    wins = [(best[a] > best[b]) + (best[a] == best[b]) / 2 for a in true for b in false]
    assert quality.curve.roc == pytest.approx(np.mean(wins))


def test_no_hits_and_tied_hits_earn_nothing():
    labels = Labels.parse(["x", "x", "y"])
    for query, target in (([], []), ([0, 0, 1, 1, 2, 2], [1, 2, 0, 2, 0, 1])):
        quality = evaluate_search(labels, np.array(query, int), np.array(target, int), np.ones(len(query)))
        assert (quality.sensitivity, quality.curve.coverage_at(0.01), quality.curve.roc) == (0, 0, 0.5)


def test_hit_tables_of_any_tool(run, tmp_path):
    (tmp_path / "labels").write_text(">a a.1.1.1\nM\n>b a.1.1.2\nM\n>c a.1.2.1\nM\n>d b.1.1.1\nM\n")
    hits = [("a", "a", 0), ("a", "c", 1e-9), ("a", "b", 1e-5), ("b", "d", 0.01), ("b", "a", 0.1)]
    ours = "evalue\ttarget\tquery\n" + "".join(f"{e}\t{t}\t{q}\n" for q, t, e in hits)
    blast = "# BLASTP\n" + "".join("\t".join([q, t, *"00000000", str(e), "5"]) + "\n" for q, t, e in hits)
    hmmer = "# target name accession\n" + "".join(f"{t}  - {q}  - {e} 5 0 text\n" for q, t, e in hits)
    for text in (ours, blast, hmmer):
        assert table(run("alnscore --hits labels", stdin=text)) == [["stdin", "4", "0.5", "0.5", "0.916667"]]
    assert table(run("alnscore --hits labels --curve", stdin=ours)) == [
        ["1e-05", "0", "0.5", "0", "0.5"],
        ["0.1", "0.25", "1", "0.166667", "1"],
    ]
    (tmp_path / "asked").write_text(">a\nM\n")
    assert table(run("alnscore --hits labels --queries asked", stdin=ours)) == [["stdin", "1", "1", "1", "1"]]
    assert "line 7: 'z' has no label" in run("alnscore --hits labels", stdin=ours + "1\tz\ta\n", status=1).stderr


def test_label_tables(tmp_path):
    path = tmp_path / "labels"
    for text in (
        "a\tx.1\nb\ty.1\n",
        'label\tnote\tname\n"x.1"\t\t"a"\ny.1\t\tb\n',
        ">a [pair=1] x.1 text\n>b y.1\nM\n",
    ):
        path.write_text(text)
        assert read_labels(path) == {"a": "x.1", "b": "y.1"}
    for text, cause in (
        ("My labels\na\tx\n", "line 1: expected 2"),
        (">a\n", "a label"),
        (">a x\n>a y\n", "duplicate"),
    ):
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            read_labels(path)


def test_the_call_scores_folders_of_alignments(tmp_path):
    exact = ">a\nMKV\n>b\nMKV\n"
    files = {"ref/one.fa": exact, "ref/two.fa": exact, "test/one.afa": exact, "test/two.afa": ">a\nMKV-\n>b\nMK-V\n"}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    scores = score_alignments(tmp_path / "ref", tmp_path / "test")
    assert [(score.name, score.sp) for score in scores] == [("one", 1), ("two", 2 / 3)]
    assert mean_score(scores).tc == pytest.approx(5 / 6)
    assert np.isnan(mean_score(scores).rmsd)


def test_the_call_scores_hits_with_thresholds_as_evalues(tmp_path):
    (tmp_path / "labels").write_text("a\ta.1.1.1\nb\ta.1.1.2\nc\tb.1.1.1\n")
    (tmp_path / "hits").write_text("query\ttarget\tevalue\na\tb\t0.1\nb\tc\t1\nb\ta\t2\n")
    quality = score_hits(tmp_path / "labels", tmp_path / "hits")
    assert (quality.queries, quality.sensitivity) == (3, 0.5)
    assert quality.curve.threshold[1:].tolist() == [0.1, 1, 2]
    assert score_hits(tmp_path / "labels", tmp_path / "hits", queries={"a": "MKV"}).sensitivity == 1
