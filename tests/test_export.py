"""Each export, given to the real tool with the options that submat prints."""

import re
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from Bio.Align import PairwiseAligner, substitution_matrices

from alignsmith.cli import submat
from alignsmith.errors import InputError
from alignsmith.formats.sequences import read_sequences
from alignsmith.scoring.catalogue import load_scheme
from alignsmith.scoring.export import export_scheme
from alignsmith.scoring.scheme import AMINO_ACIDS

pytestmark = pytest.mark.filterwarnings("ignore:scores are rounded")


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"needs {tool}")


@pytest.fixture
def pair(examples, tmp_path):
    """Two globins, also in a.fa and b.fa."""
    sequences = [record.letters for record in read_sequences(examples / "two.fa")]
    for name, letters in zip("ab", sequences, strict=True):
        (tmp_path / f"{name}.fa").write_text(f">{name}\n{letters}\n")
    return sequences


@pytest.fixture
def export(tmp_path, monkeypatch, capsys):
    """Export to m.out, and give the printed usage and the factor."""
    monkeypatch.chdir(tmp_path)

    def export(*words):
        submat.run(submat.build_parser().parse_args(["-o", "m.out", *map(str, words)]))
        factor = re.search(r"# factor: (\S+)", (tmp_path / "m.out").read_text())[1]
        return re.search(r"use it with.*?: (.*)", capsys.readouterr().err)[1], float(factor)

    return export


def call(line):
    return subprocess.run(shlex.split(line), capture_output=True, text=True, check=True).stdout


def best_score(scheme, mode, a, b):
    """The optimum under our scheme and our rule for letters."""
    aligner = PairwiseAligner(mode="local" if mode == "local" else "global")
    aligner.substitution_matrix = substitution_matrices.Array(scheme.letters, 2, scheme.table.copy())
    aligner.open_gap_score, aligner.extend_gap_score = -scheme.gap_open, -scheme.gap_extend
    if mode == "semiglobal":
        aligner.end_gap_score = 0
    return aligner.score(*("".join(scheme.letters[code] for code in scheme.encode(each)) for each in (a, b)))


@needs("needle")
@pytest.mark.parametrize(("mode", "scale"), [("semiglobal", 1), ("global", 1), ("local", 1), ("semiglobal", 20)])
def test_needle_and_water(export, pair, mode, scale):
    usage, factor = export("STROMA", "--for", "needle", "--mode", mode, "--scale", scale)
    report = call(f"{usage} a.fa b.fa -stdout -auto")
    expected = best_score(load_scheme("STROMA"), mode, *pair) * scale * factor
    assert float(re.search(r"# Score: (\S+)", report)[1]) == pytest.approx(expected, abs=0.051)


@pytest.mark.parametrize("mode", ["global", "semiglobal", "local"])
def test_biopython(export, pair, mode):
    usage, _ = export("PFASUM43", "--for", "Biopython", "--mode", mode)
    a, b = pair[0].replace("W", "U").replace("H", "X"), pair[1].replace("C", "B").replace("Y", "O") + "J*"
    aligner = eval(usage, {"PairwiseAligner": PairwiseAligner, "substitution_matrices": substitution_matrices})
    assert aligner.score(a, b) == pytest.approx(best_score(load_scheme("PFASUM43"), mode, a, b))


@pytest.mark.parametrize("mode", ["global", "semiglobal", "local"])
def test_parasail(export, pair, mode):
    parasail = pytest.importorskip("parasail")
    usage, factor = export("STROMA", "--for", "parasail", "--mode", mode)
    a, b = pair[0].replace("W", "U").replace("H", "X"), pair[1]
    assert factor == 10
    assert eval(usage, {"parasail": parasail, "a": a, "b": b}).score == pytest.approx(
        best_score(load_scheme("STROMA"), mode, a, b) * factor
    )


@needs("ssearch36")
@pytest.mark.parametrize(("name", "slack"), [("VTML160", 0), ("PAM250", 0), ("SWOPT", 0), ("PFASUM43", 0.01)])
def test_ssearch36(export, pair, tmp_path, name, slack):
    usage, factor = export(name, "--for", "ssearch36")
    a = pair[0].replace("W", "U").replace("H", "X").replace("D", "B").replace("Y", "O").replace("I", "J")
    (tmp_path / "a.fa").write_text(f">a\n{a}\n")
    found = int(re.search(r"Smith-Waterman score: (\d+)", call(f"{usage} -q -T 1 a.fa b.fa"))[1])
    assert found == pytest.approx(best_score(load_scheme(name), "local", a, pair[1]) * factor, rel=slack, abs=1e-6)


@needs("phmmer")
def test_phmmer(export, pair):
    def bits(line):
        return float(re.search(r"score: (\S+) bits", call(f"{line} --max --cpu 0 a.fa b.fa"))[1])

    # Tenths are scaled up, not truncated, so a small copy of BLOSUM62 scores as phmmer's own does.
    usage, factor = export("BLOSUM62", "--scale", 0.1, "--for", "phmmer")
    assert factor == 10
    assert bits(usage) == bits(usage.replace("--mxfile m.out", "--mx BLOSUM62")) > 10
    other = export("PFASUM43", "--for", "phmmer")[0]
    assert 10 < bits(other) != bits(other.replace("--mxfile m.out", ""))


@needs("mafft")
def test_mafft(export, examples):
    """MAFFT's own BLOSUM62 has more digits, so it agrees only on easy families."""
    family = f" --quiet --retree 1 {shlex.quote(str(examples / 'family.fa'))}"
    builtin = call("mafft --bl 62" + family)
    assert call(export("BLOSUM62", "--scale", 0.1, "--for", "MAFFT")[0] + family) == builtin
    assert call(export("RUSSELL-RH", "--for", "mafft")[0] + family) != builtin


@needs("mmseqs")
def test_mmseqs2(export, pair, tmp_path):
    """MMseqs2 keeps only a bit score, so the proof is that its alignment is optimal under the exported scheme."""
    usage, factor = export("VTML160", "--for", "MMseqs2")
    (tmp_path / "candidates.tsv").write_text("0\t0\t0\t0\n")
    call("mmseqs createdb a.fa a")
    call("mmseqs createdb b.fa b")
    call("mmseqs tsv2db candidates.tsv candidates --output-dbtype 7")
    call(usage.replace("easy-search", "align a b candidates result -a --comp-bias-corr 0 --threads 1"))
    cells = (tmp_path / "result").read_text().split()

    exported = load_scheme("m.out", *map(float, re.findall(r"--gap-\w+ (\d+)", usage)))
    standard = np.ix_(*[exported.encode(AMINO_ACIDS)] * 2)
    assert np.abs(exported.table[standard] - load_scheme("VTML160").matrix[:20, :20] * factor).max() <= 0.5
    (a, b), i, j, score = map(exported.encode, pair), int(cells[4]), int(cells[7]), 0
    for length, step in ((int(n), step) for n, step in re.findall(r"(\d+)(\D)", cells[10])):
        gap = exported.gap_open + (length - 1) * exported.gap_extend
        score += exported.table[a[i : i + length], b[j : j + length]].sum() if step == "M" else -gap
        i, j = i + length * (step != "D"), j + length * (step != "I")
    assert score == best_score(exported, "local", *pair)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("COVER-7 --for phmmer", "negative expected score"),
        ("NUC.4.4 --for mafft", "20 amino acids"),
        ("BLOSUM62 --gap-open 1 --gap-extend 2 --for ssearch36", "cannot open"),
    ],
)
def test_what_a_tool_cannot_take_is_refused(export, words, cause):
    with pytest.raises(InputError, match=cause):
        export(*words.split())


def test_file_names_that_a_tool_would_misread(export):
    export("BLOSUM62", "--for", "needle")
    for tool, warning in (("ssearch36", "cuts a path"), ("mmseqs2", "ends in .out")):
        with pytest.warns(UserWarning, match=warning):
            export("BLOSUM62", "--for", tool, "-o", "my-matrix")


def test_a_misspelt_tool_is_refused_with_the_accepted_ones():
    with pytest.raises(ValueError, match=r"tool must be one of 'needle', .*'mmseqs2', not 'maft'"):
        export_scheme(load_scheme("BLOSUM62"), "maft")
