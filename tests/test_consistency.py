from io import StringIO

import numpy as np
import pytest
from Bio import AlignIO

from alignsmith.errors import LimitError
from alignsmith.evaluation.accuracy import score_alignment
from alignsmith.formats.alignments import read_alignments
from alignsmith.multiple import large, placement, result
from alignsmith.multiple.consistency import align_family
from alignsmith.multiple.library import FLATTENING, LEAST_FOLLOWED, PLAIN_SHARE, Library
from alignsmith.multiple.merge import Group
from alignsmith.pairwise.batch import Packed
from alignsmith.pairwise.field import Field
from alignsmith.pairwise.posterior import FLOOR
from alignsmith.parallel import SERIAL, Threads
from alignsmith.records import Alignment, Record
from alignsmith.scoring.catalogue import load_scheme
from alignsmith.scoring.scheme import AMINO_ACIDS
from oracles import random_letters, table


@pytest.fixture(scope="module")
def scheme():
    return load_scheme("align-1")


def evolved(rng, count, length=60):
    """The true alignment of descendants of one ancestor, with substitutions and a deletion each."""
    ancestor, rows = np.array(list(random_letters(rng, length, AMINO_ACIDS))), []
    for k in range(count):
        row = np.where(rng.random(length) < 0.25, list(random_letters(rng, length, AMINO_ACIDS)), ancestor)
        row[(start := rng.integers(length)) : start + rng.integers(5)] = "-"
        rows.append(Record(f"s{k}", "".join(row)))
    return Alignment(tuple(rows))


def dense(library):
    size = library.sequence_starts[-1]
    matrix = np.zeros((size, size))
    matrix[np.repeat(np.arange(size), np.diff(library.starts)), library.links["other"]] = library.links["posterior"]
    return matrix


def test_a_library_is_the_weighted_mean_of_its_two_fields(scheme):
    rng = np.random.default_rng(1)
    sequences = Packed.of([random_letters(rng, n, AMINO_ACIDS) for n in (9, 0, 34, 1, 20)], scheme)
    fields = [Field.of(sequences, each, "semiglobal") for each in (scheme, scheme.plain())]
    whole, plain, both = (
        dense(Library.of(*given, SERIAL)) ** (1 / FLATTENING)
        for given in ((fields[0], None), (fields[1], None), fields)
    )
    expected = (1 - PLAIN_SHARE) * whole + PLAIN_SHARE * plain
    assert np.abs(whole - plain).max() > 0.1
    assert both == pytest.approx(expected * (expected > FLOOR), abs=1e-5)


def test_relaxing_and_summing_equal_matrix_products(scheme):
    rng = np.random.default_rng(1)
    sequences = Packed.of([random_letters(rng, n, "ACDE") for n in (9, 0, 14, 11, 20)], scheme)
    library, weights = Library.of(Field.of(sequences, scheme, "semiglobal"), None, SERIAL), np.array([1, 1, 2, 0, 0.5])
    p, w, owner = dense(library), np.repeat(weights, sequences.lengths), np.repeat(range(5), sequences.lengths)
    expected = (1.5 * p + p * (p >= LEAST_FOLLOWED) * w @ p) / (1.5 + weights.sum()) * (owner[:, None] < owner)
    expected += expected.T
    assert dense(library.relaxed(np.tile(weights, (5, 1)), 1.5 / (1.5 + weights.sum()), SERIAL)) == pytest.approx(
        expected * (expected > FLOOR), abs=1e-6
    )
    entries, found = library.between(Group.single(2, 0, 14), Group.single(4, 0, 20), np.float32(w)), np.zeros((14, 20))
    found[entries["i"], entries["j"]] = entries["posterior"]
    assert found == pytest.approx(p[9:23, 34:], abs=1e-6)


@pytest.mark.parametrize("representatives", [150, 4])
def test_every_row_is_its_input_whatever_the_threads(monkeypatch, scheme, representatives):
    monkeypatch.setattr(placement, "MOST_REPRESENTATIVES", representatives)
    monkeypatch.setattr(large, "MOST_CLUSTERS", 8)
    rng = np.random.default_rng(2)
    for count in (1, 2, 3, 5, 9, 9, 9, 40):
        letters = [random_letters(rng, rng.choice([0, 1, 2, 12, 40]), "ACDWacdXUZ*") for _ in range(count)]
        records = [Record(f"same [x] {k % 3}", letters[k if k % 4 else 0]) for k in range(count)]
        alignment = align_family(records, scheme)
        assert [row.ungapped() for row in alignment.rows] == records
        assert (alignment.positions() >= 0).any(axis=0).all()
        assert len({row.letters for row in alignment.rows[::4]}) == 1
        assert alignment == align_family(records, scheme, executor=Threads(3))


@pytest.mark.parametrize("representatives", [150, 8])
def test_a_simulated_family_is_recovered(monkeypatch, scheme, representatives):
    monkeypatch.setattr(placement, "MOST_REPRESENTATIVES", representatives)
    monkeypatch.setattr(large, "MOST_CLUSTERS", 8)
    truth = evolved(np.random.default_rng(3), 40)
    assert score_alignment(truth, align_family([row.ungapped() for row in truth.rows], scheme)).sp > 0.95


def test_too_large_an_alignment_is_refused(monkeypatch, scheme):
    monkeypatch.setattr(result, "MAX_HELD_BYTES", 100)
    with pytest.raises(LimitError, match="would need"):
        align_family([row.ungapped() for row in evolved(np.random.default_rng(4), 3).rows], scheme)


def test_a_real_family_with_its_reliabilities_and_blocks(run, examples, tmp_path):
    text = run("msa-blocks examples/references/kinase.sto --format stockholm --blocks blocks.tsv -o out.sto").stdout
    (reference,), (found,) = (
        read_alignments(path) for path in (examples / "references/kinase.sto", tmp_path / "out.sto")
    )
    assert not text and score_alignment(reference, found).sp > 0.75
    marked = AlignIO.read(StringIO((tmp_path / "out.sto").read_text()), "stockholm")
    assert (
        marked.column_annotations
        == AlignIO.read(StringIO(run("reliability --format stockholm out.sto").stdout), "stockholm").column_annotations
    )
    reliability = [float(row["reliability"]) for row in table(run("reliability out.sto").stdout)]
    blocks = table((tmp_path / "blocks.tsv").read_text())
    assert blocks
    assert all(min(reliability[int(row["first_column"]) - 1 : int(row["last_column"])]) >= 0.8 for row in blocks)


def test_options_of_the_other_method_draw_a_warning(run):
    assert "--method blocks" in run("msa-blocks --depth 3 examples/two.fa").stderr
