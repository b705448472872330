"""Trimming, masking, outliers and codons."""

import re
import warnings

import numpy as np
import pytest
from Bio.Data.CodonTable import standard_dna_table

import alignsmith
from alignsmith.formats.writers import format_fasta
from alignsmith.multiple import trimming
from families import alignment_of, fasta_of, protein, shifted, true_rows
from oracles import table


def rows_of(text):
    return text.split("\n")[1::2]


def damaged_family(seed, depth=8):
    rng = np.random.default_rng(seed)
    return shifted(true_rows(rng, depth, 120), 50, 65, rng)


def with_stranger(seed):
    """An aligned family, of 3 to 14 rows and close or remote, with one unrelated row somewhere; and that row."""
    rng = np.random.default_rng(seed)
    sequences = true_rows(rng, rng.integers(3, 15), rng.integers(80, 160), change=rng.uniform(0.03, 0.3))
    place = int(rng.integers(len(sequences) + 1))
    sequences.insert(place, protein(rng, rng.integers(50, 200)))
    return alignsmith.align_family(alignment_of(sequences).rows), place


@pytest.mark.parametrize("seed", range(20))
def test_trim_takes_the_weakest_columns_within_its_allowance(seed):
    rng = np.random.default_rng(seed)
    has_residue = rng.random((10, 200)) < rng.random(200)
    columns = np.where(has_residue.any(axis=0), rng.beta(rng.uniform(0.5, 8), 1, 200).round(2), np.nan)
    kept = trimming.choose_columns(has_residue, columns)
    cut = ~kept & ~np.isnan(columns)
    depths = has_residue.sum(axis=0)
    right = np.nan_to_num(columns) * depths * (depths - 1)
    least = columns[kept].min()
    assert columns[cut].max() < min(least, trimming.SURE)
    assert right[cut].sum() <= trimming.MOST_LOSS * right.sum()
    assert least >= trimming.SURE or right[columns <= least].sum() > trimming.MOST_LOSS * right.sum()


@pytest.mark.parametrize("seed", range(8))
def test_trim_cuts_a_damaged_stretch_and_keeps_the_rest(seed):
    (judged,) = alignsmith.assess_all(damaged_family(seed), trim=True)
    assert not set(range(55, 64)) & set(judged.kept)
    assert len(set(judged.kept) - set(range(48, 71))) > 85


@pytest.mark.parametrize("seed", range(8))
def test_trim_ends_cuts_ragged_ends_and_nothing_between(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(0, 26, (8, 2)) * (rng.random((8, 2)) < rng.uniform(0.2, 1))
    rows = [
        protein(rng, before).rjust(25, "-") + row + protein(rng, after).ljust(25, "-")
        for row, (before, after) in zip(damaged_family(seed), lengths, strict=True)
    ]
    (judged,) = alignsmith.assess_all(rows, trim_ends=True)
    assert np.all(np.diff(judged.kept) == 1)
    assert 17 <= judged.kept[0] <= 29
    assert 144 <= judged.kept[-1] <= 156


def test_trim_ends_spares_fragments_of_a_part_that_few_rows_have():
    rows = true_rows(np.random.default_rng(1), 20, 160, change=0.05, deletions=0)
    pieces = [rows[0], rows[1][:70] + "-" * 90] + ["-" * 80 + row[80:] for row in rows[2:]]
    (judged,) = alignsmith.assess_all(pieces, trim_ends=True)
    assert len(judged.kept) > 150


@pytest.mark.parametrize("seed", range(16))
def test_a_stranger_alone_is_an_outlier(seed):
    family, place = with_stranger(seed)
    (judged,) = alignsmith.assess_all(family)
    assert np.flatnonzero(judged.rows.outlier).tolist() == [place]
    with pytest.warns(UserWarning, match=f"outliers.*: r{place};"):
        (trimmed,) = alignsmith.assess_all(family, trim=True)
    with pytest.warns(UserWarning, match=f"dropped as outliers: r{place}$"):
        (cleaned,) = alignsmith.assess_all(family, trim=True, drop_outliers=True)
    assert cleaned.dropped == (family.rows[place],)
    assert not cleaned.rows.outlier.any()
    assert len(np.intersect1d(trimmed.kept, cleaned.kept)) > 0.85 * len(cleaned.kept)


def test_a_row_that_is_aligned_to_nothing_is_an_outlier_and_its_columns_go_with_it():
    rng = np.random.default_rng(2)
    rows = true_rows(rng, 4, 60, deletions=0)
    given = [row + "-" * 50 for row in rows] + ["-" * 60 + protein(rng, 50)]
    with pytest.warns(UserWarning, match="dropped"):
        assert [row.letters for row in alignsmith.trim_alignment(given, trim=False, drop_outliers=True)] == rows


def test_the_shared_cases(run, shared):
    cases = shared.parent / "cases"
    halves = run(f"reliability --trim --format fasta {cases}/halves.afa")
    whole = rows_of((cases / "halves.afa").read_text())
    for before, after in zip(whole, rows_of(halves.stdout), strict=True):
        assert len(after.replace("-", "")) > 0.9 * len(before.replace("-", ""))
    assert "warning" not in halves.stderr
    judged = run(f"msa-blocks {cases}/stranger.fa | reliability --rows --trim")
    assert [row["outlier"] for row in table(judged.stdout)] == list("000001")
    assert "stranger" in judged.stderr


def test_the_table_maps_the_trimmed_alignment_back_and_the_summary_counts_it(run):
    rows = damaged_family(1)
    options = "--trim --trim-ends --mask 0.98"
    done = run(f"reliability {options} --format fasta", stdin=fasta_of(rows))
    trimmed = rows_of(done.stdout)
    listed = table(run(f"reliability {options}", stdin=fasta_of(rows)).stdout)
    assert [int(row["output_column"]) for row in listed] == list(range(1, len(trimmed[0]) + 1))
    residues = alignsmith.assess(rows).residues
    for place, listing in enumerate(listed):
        column = int(listing["column"]) - 1
        expected = "".join(
            "X" if value < 0.98 else row[column] for row, value in zip(rows, residues[:, column], strict=True)
        )
        assert listing["residues"] == expected == "".join(row[place] for row in trimmed)
    letters = "".join(trimmed).replace("-", "")
    masked = letters.count("X")
    assert masked
    assert f"kept {len(listed)} of 124 columns and {len(letters) - masked} of " in done.stderr
    assert done.stderr.endswith(f"masked {masked}\n")
    from_python = alignsmith.trim_alignment(alignment_of(rows), trim_ends=True, mask=0.98)
    assert format_fasta(from_python.rows) == done.stdout


def test_a_row_left_empty_is_named_and_stays(run):
    rows = damaged_family(2)
    rows.append("-" * 56 + rows[0][56:63] + "-" * 61)
    done = run("reliability --min 0.6 --format fasta", stdin=fasta_of(rows))
    assert "rows left empty: r8\n" in done.stderr
    assert set(rows_of(done.stdout)[8]) == {"-"}
    assert not run("reliability --min 0.6 -q", stdin=fasta_of(rows)).stderr
    assert not run("reliability", stdin=fasta_of(rows)).stderr


def test_a_stream_of_pairs_has_one_summary_and_no_outlier(run):
    done = run("pairalign examples/family.fa | reliability --trim --rows --threads 2")
    assert [row["outlier"] for row in table(done.stdout)] == ["0"] * 56
    assert re.fullmatch(r"reliability: kept \d+ of \d+ columns and .*\n", done.stderr)


def coding(rows, rng):
    codons = {"-": ["---"]}
    for codon, letter in standard_dna_table.forward_table.items():
        codons.setdefault(letter, []).append(codon)
    return ["".join(rng.choice(codons[letter]) for letter in row) for row in rows]


@pytest.mark.parametrize("seed", range(5))
def test_codons_are_judged_and_cut_as_their_proteins_are(seed):
    proteins, _ = with_stranger(seed)
    genes = coding([row.letters for row in proteins], np.random.default_rng(seed))
    options = {"trim": True, "mask": 0.9, "drop_outliers": seed % 2 == 0}
    with warnings.catch_warnings(action="ignore"):
        (expected,) = alignsmith.assess_all(proteins, **options)
        (judged,) = alignsmith.assess_all(genes, codons=True, **options)
    assert np.array_equal(judged.reliability.columns, expected.reliability.columns.repeat(3), equal_nan=True)
    assert np.array_equal(judged.rows.outlier, expected.rows.outlier)
    meanings = standard_dna_table.forward_table | {"---": "-", "NNN": "X"}
    for gene, row in zip(judged.trimmed(), expected.trimmed(), strict=True):
        assert "".join(meanings[codon] for codon in re.findall("...", gene.letters)) == row.letters


def test_the_genetic_code_and_bad_coding_dna(run):
    genes = ">a\nATGTGAAAACCC\n>b\nATGTGAAAGCCC\n>c\nATGTGGAAACCA\n"
    assert "stop codons inside 'a', 'b'" in run("reliability --codons", stdin=genes).stderr
    assert not run("reliability --codons --genetic-code 2", stdin=genes).stderr
    assert "--codons" in run("reliability", stdin=genes).stderr
    assert "N" in run("reliability -m NUC.4.4 --mask 1 --format fasta", stdin=genes).stdout
    assert "multiple of three" in run("reliability --codons", stdin=">a\nATGA\n>b\nATGA\n", status=1).stderr
    assert "not coding DNA" in run("reliability --codons", stdin=">a\nMKLEFP\n>b\nMKLEFP\n", status=1).stderr


@pytest.mark.parametrize(
    "options",
    ["--rows --format fasta", "--mask 2", "--genetic-code 2", "--codons --genetic-code 7", "--codons -m NUC.4.4"],
)
def test_bad_usage(run, options):
    assert run(f"reliability {options}", stdin=">a\nATG\n", status=2).stderr.count("\n") == 1
