"""msa-blocks' everyday jobs: adding, merging, trees, codons and A3M."""

import shutil
from io import StringIO

import numpy as np
import pytest
from Bio import Phylo
from Bio.Data.CodonTable import standard_dna_table

import alignsmith
from alignsmith.errors import InputError
from alignsmith.evaluation.accuracy import score_alignment
from alignsmith.formats.alignments import read_alignments
from alignsmith.formats.newick import Tree, format_newick, read_newick
from alignsmith.multiple import frame
from alignsmith.records import Alignment, Record
from families import alignment_of, fasta_of, true_rows

ROWS = true_rows(np.random.default_rng(1), 12, 60, change=0.1)
SEQUENCES = [row.replace("-", "") for row in ROWS]
STRETCH = "WHCYMQNWCH"


def letters_of(rows):
    return [row.letters for row in rows]


def squeezed(rows):
    """The rows without the columns that they leave empty."""
    columns = [column for column in zip(*rows, strict=True) if set(column) != {"-"}]
    return ["".join(row) for row in zip(*columns, strict=True)]


def coding(row):
    return "".join("---" if letter == "-" else standard_dna_table.back_table[letter] for letter in row)


def test_fragments_find_their_columns_in_an_alignment_that_stays_as_it_is():
    old = [row[:30] + "-" + row[30:].lower() for row in ROWS[:6]]
    pieces = ["-" * 20 + row[20:30] + "-" + row[30:45] + "-" * 15 for row in ROWS[6:]]
    added = letters_of(alignsmith.align_family(pieces, add=old, keep_length=True))
    assert added[:6] == old
    assert (
        score_alignment(
            alignment_of([row.upper() for row in old + pieces]), alignment_of([row.upper() for row in added])
        ).sp
        > 0.97
    )


def test_insertions_are_aligned_with_each_other_or_else_counted(run, tmp_path):
    rows = true_rows(np.random.default_rng(2), 8, 60, change=0.03, deletions=0)
    new = [rows[5][:30] + STRETCH + rows[5][30:], rows[6][:30] + STRETCH[4:] + rows[6][30:], "", "PPG" + rows[7]]
    (tmp_path / "old.afa").write_text(fasta_of(rows[:5]))
    widened = run("msa-blocks --add old.afa", stdin=fasta_of(new))
    added = widened.stdout.splitlines()[1::2]
    assert not widened.stderr
    assert squeezed(added[:5]) == rows[:5]
    assert [row.replace("-", "") for row in added[5:]] == new
    assert added[5].index(STRETCH[5:9]) == added[6].index(STRETCH[5:9])
    assert len(added[0]) == 60 + len(STRETCH) + 3

    kept = run("msa-blocks --add old.afa --keep-length", stdin=fasta_of(new))
    kept_rows = kept.stdout.splitlines()[1::2]
    assert [row[:26] + row[34:] for row in kept_rows] == [row[:26] + row[34:] for row in (*rows[:7], "-" * 60, rows[7])]
    assert "19 inserted residues were left out" in kept.stderr


@pytest.mark.parametrize("sizes", [(12,), (5, 7), (1, 4, 1, 6)])
def test_merged_alignments_stay_intact(sizes):
    parts = [squeezed(part) for part in np.split(ROWS, np.cumsum(sizes)[:-1])]
    merged = letters_of(alignsmith.align_family(parts, merge=True))
    assert [squeezed(part) for part in np.split(merged, np.cumsum(sizes)[:-1])] == parts
    assert score_alignment(alignment_of(ROWS), alignment_of(merged)).sp > 0.95
    assert sorted(letters_of(alignsmith.align_family(parts[::-1], merge=True))) == sorted(merged)


@pytest.mark.parametrize("most_in_frame", [100, 10])
def test_many_alignments_and_a_poor_one_are_merged_intact(monkeypatch, most_in_frame):
    monkeypatch.setattr(frame, "MOST_ALIGNMENTS", most_in_frame)
    parts = [["HEAGAW------", "------HEAGAW"], ["--", "--"], *([row[:9], row[:9]] for row in SEQUENCES * 5)]
    merged = letters_of(alignsmith.align_family(parts, merge=True))
    assert [squeezed(merged[first : first + 2]) for first in range(0, len(merged), 2)] == list(map(squeezed, parts))


def test_a_tree_of_any_headers_is_read_by_biopython_and_gives_the_same_alignment(tmp_path):
    headers = ["it's", "a(1):2,[x];", "Strain 1", "Strain 2", "twin", "twin", "", "é_1", "12", "b long text", "c", "d"]
    records = [Record(header, letters) for header, letters in zip(headers, SEQUENCES[:11] + SEQUENCES[:1], strict=True)]
    aligned = alignsmith.align_family(records, tree=tmp_path / "t.nwk")
    labels = [*headers[:5], "twin_2", "unnamed", "é_1", "12", "b", "c", "d"]
    leaves = [leaf.name for leaf in Phylo.read(StringIO((tmp_path / "t.nwk").read_text()), "newick").get_terminals()]
    assert sorted(leaves) == sorted(labels)
    assert alignsmith.align_family(records, order="tree").rows == tuple(
        aligned.rows[labels.index(leaf)] for leaf in leaves
    )
    assert alignsmith.align_family(records, guide_tree=tmp_path / "t.nwk") == aligned


def test_names_that_do_not_match_are_listed(run, tmp_path):
    (tmp_path / "t.nwk").write_text("((r0,r0),(r1,x),'y z');")
    message = run("msa-blocks --guide-tree t.nwk", stdin=fasta_of(SEQUENCES[:3]), status=1).stderr
    assert "not among the sequences: 'x', 'y z'; not in the tree: 'r2'; more than once in the tree: 'r0'" in message


def test_newick_of_other_programs_and_of_any_depth(tmp_path):
    path = tmp_path / "t.nwk"
    path.write_text("[&R] (a:1e-1,\n 'b''s':[&x]0.2 , ((c)),(d:-1,e:.5)0.95:1)root:0;\n")
    assert read_newick(path) == Tree(["a", "b's", "c", "d", "e"], [[3, 4], [0, 1], [6, 2], [7, 5]], [1, 0.4, 0.4, 3])
    comb = Tree(list(map(str, range(5000))), [[0, 1], *([5000 + k, k + 2] for k in range(4998))], [0] * 4999)
    path.write_text(format_newick(comb))
    assert read_newick(path) == comb


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no tree"),
        ("(a,b", "closing parenthesis"),
        ("(a,b));", "parentheses do not match"),
        ("(a,,b);", "no name"),
        ("(a b,c);", "single quotes"),
        ("(a,\n'b);", "line 2: not Newick"),
        ("(a:x,b);", "not Newick"),
        ("(a,b);(a,b);", "one tree"),
    ],
)
def test_bad_newick_is_explained(tmp_path, text, cause):
    (tmp_path / "t.nwk").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_newick(tmp_path / "t.nwk")


@pytest.mark.parametrize("method", ["consistency", "blocks"])
def test_codons_follow_their_proteins_and_final_stops_share_the_last_column(method):
    stops = ["TAA", "", "tga", "TAR"]
    genes = [coding(letters) + stop for letters, stop in zip(SEQUENCES, stops, strict=False)]
    proteins = letters_of(alignsmith.align_family(SEQUENCES[:4], method=method))
    expected = [coding(row) + (stop or "---") for row, stop in zip(proteins, stops, strict=True)]
    assert letters_of(alignsmith.align_family(genes, codons=True, method=method)) == expected


def test_odd_genes_are_named_and_lose_no_base(run):
    gene = coding(SEQUENCES[0])
    genes = [gene, gene[:30] + "TGA" + gene[33:], gene[:-1], gene[:9] + "NNR" + gene[12:].replace("T", "u"), "TAA", ""]
    done = run("msa-blocks --codons", stdin=fasta_of(genes))
    rows = done.stdout.splitlines()[1::2]
    assert rows[:4] == [row.ljust(len(gene) + 3, "-") for row in genes[:4]]
    assert [row.replace("-", "") for row in rows] == genes
    assert "stop codons inside 'r1'" in done.stderr
    assert "under three bases in 'r2'" in done.stderr
    assert not run("msa-blocks --codons --genetic-code 4", stdin=fasta_of(genes[:2])).stderr
    assert "'r0' is not coding DNA" in run("msa-blocks --codons", stdin=fasta_of(SEQUENCES), status=1).stderr


def test_codons_are_added_merged_and_rated_as_their_proteins(run, tmp_path):
    parts = [squeezed(ROWS[:6]), squeezed(ROWS[6:])]
    genes = [list(map(coding, part)) for part in parts]
    for of_proteins, of_genes in (
        (alignsmith.align_family(parts, merge=True), alignsmith.align_family(genes, merge=True, codons=True)),
        (alignsmith.align_family(parts[1], add=parts[0]), alignsmith.align_family(genes[1], add=genes[0], codons=True)),
    ):
        assert letters_of(of_genes) == list(map(coding, letters_of(of_proteins)))
    marks = [
        run(f"msa-blocks --format stockholm {option}", stdin=fasta_of(rows)).stdout.split()[-2]
        for option, rows in (("", parts[0]), ("--codons", genes[0]))
    ]
    assert marks[1] == "".join(3 * mark for mark in marks[0])


@pytest.mark.parametrize(
    "options",
    [
        "--keep-length",
        "--add a.fa --merge",
        "--add a.fa --guide-tree t",
        "--method blocks --order tree",
        "--genetic-code 2",
        "--codons -m NUC.4.4",
        "--tree -",
        "--tree a.fa",
        "--tree t --output-dir out",
        "--add - -",
    ],
)
def test_options_that_do_not_go_together_are_bad_usage(run, tmp_path, options):
    (tmp_path / "a.fa").write_text(fasta_of(ROWS))
    assert not run(f"msa-blocks {options} a.fa", status=2).stdout
    assert [path.read_text() for path in tmp_path.iterdir()] == [fasta_of(ROWS)]


def test_a3m_reads_back_with_the_first_rows_columns(run, tmp_path):
    run("msa-blocks --format a3m -o out.a3m", stdin=fasta_of(SEQUENCES))
    (read_back,) = read_alignments(tmp_path / "out.a3m")
    aligned = alignsmith.align_family(SEQUENCES)

    def matches(alignment: Alignment):
        return alignment.positions()[:, alignment.positions()[0] >= 0].tolist()

    assert matches(read_back) == matches(aligned)


@pytest.mark.skipif(not (shutil.which("hmmbuild") and shutil.which("fasttree")), reason="needs hmmbuild and fasttree")
def test_hmmbuild_reads_the_a3m_and_fasttree_the_codons(run, tmp_path):
    run(
        "msa-blocks --format a3m > out.a3m && hmmbuild --informat a2m --hand out.hmm out.a3m", stdin=fasta_of(SEQUENCES)
    )
    assert f"LENG  {len(SEQUENCES[0])}\n" in (tmp_path / "out.hmm").read_text()
    newick = run("msa-blocks --codons | fasttree -nt -quiet", stdin=fasta_of(map(coding, SEQUENCES))).stdout
    assert len(Phylo.read(StringIO(newick), "newick").get_terminals()) == len(SEQUENCES)
