"""Families that are too large for all their pairs. Most tests lower the limits, so that small ones take that way."""

import numpy as np
import pytest

import alignsmith
from alignsmith.evaluation.accuracy import score_alignment
from alignsmith.multiple import closeness, large, placement
from alignsmith.multiple.closeness import Probe, quick_tree
from alignsmith.multiple.trees import cut, pruned
from alignsmith.pairwise.batch import Packed
from alignsmith.parallel import SERIAL
from alignsmith.records import Record
from families import alignment_of, protein, true_rows
from oracles import table


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    monkeypatch.setattr(placement, "MOST_REPRESENTATIVES", 4)
    monkeypatch.setattr(large, "MOST_CLUSTERS", 12)
    monkeypatch.setattr(closeness, "WHOLE_TREE", 64)
    monkeypatch.setattr(closeness, "BLOCK", 64)


def clades(tree):
    members = [frozenset([leaf]) for leaf in range(len(tree.joins) + 1)]
    for left, right in tree.joins:
        members.append(members[left] | members[right])
    return set(members)


@pytest.mark.parametrize("scheme", [None, "BLOSUM62"])
def test_a_family_is_recovered_whatever_the_order_and_the_threads(scheme):
    truth = alignment_of(true_rows(np.random.default_rng(1), 150, 70))
    records = [row.ungapped() for row in truth]
    states = []
    aligned = alignsmith.align_family(records, scheme=scheme, progress=states.append)
    assert [row.ungapped() for row in aligned] == records
    assert score_alignment(truth, aligned).sp > 0.85  # Such families score from 0.87 to 0.96, by their seed.
    assert states[-1].done == pytest.approx(1)
    assert alignsmith.align_family(records[::-1], scheme=scheme, threads=3).rows[::-1] == aligned.rows


@pytest.mark.parametrize("place", [0, 35, 70])
def test_a_stretch_that_scattered_rows_insert_gets_the_same_columns(place):
    rng = np.random.default_rng(2)
    rows = true_rows(rng, 200, 70, change=0.05, deletions=0)
    stretch = "WHCYMQNWCHFM"
    for number in range(5, 200, 40):
        rows[number] = rows[number][:place] + stretch + rows[number][place:]
    positions = alignsmith.align_family(rows).positions()[5::40]
    assert len({tuple(np.flatnonzero((row > place) & (row < place + len(stretch) - 1))) for row in positions}) == 1


def test_long_proteins_are_not_put_out_of_register_by_many_single_copies_of_their_repeat():
    rng = np.random.default_rng(3)
    copies = [row.replace("-", "") for row in true_rows(rng, 120, 40, change=0.1)]
    whole = np.array(list("".join(copy + protein(rng, 8) for copy in copies[:3])))
    long_ones = [
        "".join(np.where(rng.random(len(whole)) < 0.2, list(protein(rng, len(whole))), whole)) for _ in range(4)
    ]
    aligned = alignsmith.align_family(long_ones + copies)
    assert score_alignment(alignment_of(long_ones), alignment_of([row.letters for row in aligned.rows[:4]])).sp > 0.95


def test_fragments_lie_where_they_come_from():
    rng = np.random.default_rng(4)
    rows = true_rows(rng, 90, 120, change=0.05, deletions=0)
    starts = rng.integers(0, 90, 60)
    rows[30:] = [
        "-" * start + row[start : start + 30] + "-" * (90 - start) for start, row in zip(starts, rows[30:], strict=True)
    ]
    truth = alignment_of(rows)
    aligned = alignsmith.align_family({row.name: row.letters for row in truth})
    assert score_alignment(truth, aligned).sp > 0.97


@pytest.mark.parametrize("scheme", [None, "NUC.4.4"])
@pytest.mark.parametrize("mode", ["global", "semiglobal", "local"])
def test_unrelated_empty_and_unknown_sequences_keep_their_letters(scheme, mode):
    rng = np.random.default_rng(5)
    letters = ["", "A", "XXXXXXXX", "*", *(protein(rng, length) for length in rng.integers(1, 30, 80))]
    aligned = alignsmith.align_family(letters, scheme=scheme, mode=mode)
    assert [row.ungapped().letters for row in aligned] == letters
    assert (aligned.positions() >= 0).any(axis=0).all()


def test_a_tree_is_whole_after_cutting_and_keeps_its_clades_after_pruning():
    scheme = alignsmith.load_scheme("BLOSUM62")
    rng = np.random.default_rng(6)
    tree = quick_tree(Packed.of([protein(rng, 20) for _ in range(150)], scheme), Probe.of(scheme), seed=1)
    assert sorted(tree.leaves()) == list(range(150))
    pieces = cut(tree, 9)
    assert len(pieces.members) == 9
    assert clades(pieces.whole()) == clades(tree)
    kept = frozenset(range(40))
    assert clades(pruned(tree, np.arange(40))) == {clade & kept for clade in clades(tree)} - {frozenset()}


def test_a_given_tree_is_followed_and_written_back(tmp_path):
    truth = alignment_of(true_rows(np.random.default_rng(7), 40, 60))
    records = [row.ungapped() for row in truth]
    (tmp_path / "comb.nwk").write_text("(" * 39 + "r39," + "),".join(f"r{k}" for k in range(38, -1, -1)) + ");")
    aligned = alignsmith.align_family(records, guide_tree=tmp_path / "comb.nwk", order="tree")
    assert [row.ungapped() for row in aligned] == records[::-1]
    assert score_alignment(truth, aligned).sp > 0.8  # The tree is a poor one.


def test_the_released_way_of_placing_still_works():
    from alignsmith.multiple.library import family_field
    from alignsmith.multiple.progressive import align_sequences

    scheme = alignsmith.load_scheme("align-1")
    truth = alignment_of(true_rows(np.random.default_rng(8), 12, 50, change=0.05))
    records = [Record(*row.ungapped()) for row in truth]
    sequences = Packed.of([record.letters for record in records], scheme)
    chosen, near = placement.representatives(sequences, scheme, np.random.default_rng(1), SERIAL)
    group, _ = align_sequences(sequences.take(chosen), scheme)
    field = family_field(sequences.take(chosen), scheme)
    group = placement.add_the_rest(group, field, chosen, near, sequences, scheme, SERIAL, lambda _: None)
    assert score_alignment(truth, group.to_alignment(records)).sp > 0.9


@pytest.mark.parametrize("family", ["ins", "trfl"])
def test_chains_and_lobes_stay_in_register(run, shared, family):
    aligned = run("msa-blocks", shared / f"homfam/in/{family}.fa.gz").stdout
    scores = run("alnscore", shared / f"homfam/ref/{family}.fa", "-", stdin=aligned).stdout
    assert float(table(scores)[0]["sp"]) > 0.9
