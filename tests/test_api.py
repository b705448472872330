"""The Python calls give what the commands give, on whatever form of input a caller has."""

import dataclasses
import inspect
import pickle
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest
from Bio import Align, AlignIO, SeqIO
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

import alignsmith
from alignsmith import Alignment, InputError, Record
from alignsmith.api import assessment, family, family_options, pairs, searches, training
from alignsmith.formats.sequences import read_sequences
from alignsmith.formats.tables import cell
from alignsmith.formats.writers import format_fasta
from alignsmith.multiple import blockmethod

LETTERS = ["HEAGAWGHEE", "PAWHEAE", "HEAWGHE"]


def table_of(done):
    header, *rows = (line.split("\t") for line in done.stdout.splitlines())
    return header, rows


def cells_of(result, names):
    return [cell(getattr(result, name)) for name in names]


def letters_of(alignment):
    return [row.letters for row in alignment]


def test_importing_the_package_loads_nothing():
    code = "import sys; before = set(sys.modules); import alignsmith; print(*set(sys.modules) - before)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["alignsmith"]


def test_every_exported_name_is_there_and_documented():
    assert sorted(alignsmith.__all__) == sorted(name for names in alignsmith._MODULES.values() for name in names)
    assert all(getattr(alignsmith, name).__doc__ for name in alignsmith.__all__)
    assert not hasattr(alignsmith, "align")


@pytest.mark.parametrize(
    ("command", "call", "options"),
    [
        ("pairalign", "align_pair", pairs.PairOptions),
        ("msa_blocks", "align_family", family.FamilyOptions),
        ("reliability", "assess", assessment.AssessOptions),
        ("lakernel", "search", searches.SearchOptions),
        ("optimize_grad", "train", training.TrainOptions),
    ],
)
def test_keywords_are_options_with_the_commands_defaults(command, call, options):
    """`Options.among` passes over what it does not know, so a keyword without a field would be ignored."""
    fields = {field.name: field.default for field in dataclasses.fields(options)}
    parameters = inspect.signature(getattr(alignsmith, call)).parameters.values()
    keywords = {each.name: each.default for each in parameters if each.kind == each.KEYWORD_ONLY}
    assert keywords.pop("progress") is None
    assert keywords.items() <= fields.items()
    flags = vars(import_module(f"alignsmith.cli.{command}").build_parser().parse_args([]))
    assert fields.keys() - flags.keys() <= {"scheduler"}
    assert [name for name in fields if name != "scheme" and flags.get(name) != fields[name]] == []


def test_the_blocks_defaults_are_those_of_the_method():
    defaults = blockmethod.Settings._field_defaults
    assert {name: getattr(family.FamilyOptions, name) for name in defaults} == defaults
    assert family_options.MAX_BLOCKS_RANGE[1] == blockmethod.MAX_BLOCKS


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        (
            "-m BLOSUM62 --gap-open 10 --gap-extend 0.5 --mode local",
            {"scheme": "BLOSUM62", "gap_open": 10, "gap_extend": 0.5, "mode": "local"},
        ),
        ("", {}),
        ("--count", {"count": True}),
        ("--score-only", {"score_only": True}),
    ],
)
def test_a_pair_equals_pairalign(run, flags, keywords):
    pair = alignsmith.align_pair("HEAGAWGHEE", "PAWHEAE", **keywords)
    fasta = ">query\nHEAGAWGHEE\n>target\nPAWHEAE\n"
    header, rows = table_of(run(f"pairalign --format tsv {flags}", stdin=fasta))
    assert [cells_of(pair, header)] == rows
    if not flags.startswith("--"):
        assert letters_of(pair.alignment) == run(f"pairalign {flags}", stdin=fasta).stdout.splitlines()[1::2]


def test_many_pairs_equal_pairalign(run, examples):
    header, rows = table_of(run("pairalign --format tsv examples/two.fa examples/family.fa"))
    results = alignsmith.align_pairs(examples / "two.fa", examples / "family.fa", threads=2)
    assert [cells_of(pair, header) for pair in results] == rows


@pytest.mark.parametrize("method", family_options.METHODS)
def test_a_family_equals_msa_blocks(run, examples, method):
    alignment = alignsmith.align_family(str(examples / "family.fa"), method=method)
    assert format_fasta(alignment.rows) == run(f"msa-blocks --method {method} examples/family.fa").stdout


def test_an_assessment_equals_reliability(run, examples, tmp_path):
    alignment = alignsmith.align_family(examples / "family.fa")
    alignsmith.save_alignment(alignment, tmp_path / "family.afa")
    header, rows = table_of(run("reliability family.afa"))
    printed = [row[header.index("reliability")] for row in rows]
    assert list(map(cell, alignsmith.assess(alignment).columns)) == printed
    (judged,) = alignsmith.assess_all(alignment, min=0.8)
    assert format_fasta(judged.trimmed().rows) == run("reliability --min 0.8 --format fasta family.afa").stdout


def test_hits_equal_lakernel(run, examples):
    files = (examples / "two.fa", examples / "labelled.fa")
    header, rows = table_of(run("lakernel", "-E", 0.01, *files))
    hits = alignsmith.search(*files, evalue=0.01)
    assert hits[0]._fields == tuple(header)
    assert [cells_of(hit, header) for hit in hits] == rows
    lines = run("lakernel", "--format", "blast6", *files).stdout.splitlines()
    assert ["\t".join(map(cell, hit)) for hit in alignsmith.search(*files, format="blast6")] == lines


def test_gradients_and_the_kernel_matrix_equal_lakernel(run, examples):
    header, (row,) = table_of(run("lakernel --gradient --pairs examples/two.fa"))
    (hit,) = alignsmith.search(examples / "two.fa", pairs=True, gradient=True)
    assert {name: cell(value) for name, value in hit.gradient.items()} == dict(zip(header[6:], row[6:], strict=True))
    _, rows = table_of(run("lakernel --gram --form normalised examples/two.fa"))
    matrix = alignsmith.gram_matrix(examples / "two.fa", form="normalised")
    assert [list(map(cell, values)) for values in matrix.values] == [row[1:] for row in rows]


@pytest.mark.filterwarnings("ignore:no epoch beat")
def test_training_equals_optimize_grad(run, examples, tmp_path):
    states = []
    keywords = {"objective": "accuracy", "scheme": "PAM250", "epochs": 1}
    scheme = alignsmith.train(f"{examples}/references/", log=tmp_path / "log", progress=states.append, **keywords)
    alignsmith.save_scheme(scheme, tmp_path / "mine.mat")
    done = run("optimize-grad -m PAM250 --epochs 1 --log theirs examples/references")
    assert (tmp_path / "mine.mat").read_text() == done.stdout
    assert (tmp_path / "log").read_text() == (tmp_path / "theirs").read_text()
    assert [(state.done, state.total) for state in states] == [(0, 2), (1, 2), (2, 2)]
    header, rows = table_of(run("optimize-grad --evaluate -m mine.mat examples/references"))
    in_memory = [AlignIO.read(path, "stockholm") for path in sorted((examples / "references").iterdir())]
    for data in (examples / "references", in_memory):
        assert [cells_of(alignsmith.evaluate(data, scheme=scheme), header)] == rows


def test_labelled_sequences_may_be_in_memory(examples):
    path = examples / "labelled.fa"
    keywords = {"objective": "confidence", "scheme": "BLOSUM62"}
    assert alignsmith.evaluate(SeqIO.parse(path, "fasta"), **keywords) == alignsmith.evaluate(path, **keywords)


def test_every_form_of_sequences_gives_one_family(examples):
    path = examples / "two.fa"
    records = list(read_sequences(path))
    expected = alignsmith.align_family(path)
    for sequences in (records, iter(records), dict(records), SeqIO.parse(path, "fasta"), expected):
        assert alignsmith.align_family(sequences).rows == expected.rows
    bare = alignsmith.align_family(f" 1 {record.letters[:9]}-.\n{record.letters[9:]}" for record in records)
    assert (letters_of(bare), [row.name for row in bare]) == (letters_of(expected), ["seq1", "seq2"])


def test_every_form_of_one_sequence_or_scheme_gives_one_pair(tmp_path):
    (tmp_path / "one.fa").write_text(f">one\n{LETTERS[0]}\n")
    alignsmith.save_scheme(alignsmith.load_scheme("PAM250"), tmp_path / "pam")
    queries = (Seq(LETTERS[0]), SeqRecord(Seq(LETTERS[0])), Record("a", LETTERS[0]), str(tmp_path / "one.fa"))
    expected = alignsmith.align_pair(*LETTERS[:2], scheme="PAM250", gap_open=3)
    for query in queries:
        for scheme in (tmp_path / "pam", alignsmith.load_scheme("PAM250")):
            pair = alignsmith.align_pair(query, LETTERS[1], scheme=scheme, gap_open=3)
            assert (pair.score, pair.cigar) == (expected.score, expected.cigar)


def test_every_form_of_alignment_gives_one_assessment(examples):
    alignment = alignsmith.align_family(examples / "two.fa")
    theirs = alignment.to_biopython()
    assert Alignment.from_biopython(theirs) == Alignment.from_biopython(theirs.alignment) == alignment
    assert pickle.loads(pickle.dumps(alignment)) == alignment
    expected = alignsmith.assess(alignment).columns
    dotted = [letters.replace("-", ".") for letters in letters_of(alignment)]
    for form in (theirs, theirs.alignment, dict(alignment.rows), alignment.rows, dotted):
        assert np.array_equal(alignsmith.assess(form).columns, expected)
    by_biopython = Align.PairwiseAligner().align(*LETTERS[:2])[0]
    assert letters_of(Alignment.from_biopython(by_biopython)) == [by_biopython[0], by_biopython[1]]


@pytest.mark.parametrize(
    ("call", "arguments", "keywords", "error", "message"),
    [
        ("align_pair", LETTERS[:2], {"mode": "locl"}, ValueError, "'global', 'semiglobal', 'local'"),
        ("align_pair", LETTERS[:2], {"gap_open": -1}, ValueError, "gap_open must be a number, from 0"),
        ("align_pair", LETTERS[:2], {"scheme": 62}, TypeError, "scheme must be a name"),
        ("align_pair", ["HEA$", "HEA"], {}, InputError, r"query: '\$' at position 4"),
        ("align_pair", ["HEA", "missing.fa"], {}, InputError, "missing.fa: No such file"),
        ("align_pair", [b"HEA", "HEA"], {}, TypeError, "query must be a string"),
        ("align_family", [[]], {}, InputError, "sequences: no sequences"),
        ("align_family", [["a.fa", "b.fa"]], {}, InputError, "looks like a file's name"),
        ("align_family", [set(LETTERS)], {}, TypeError, "fixed order"),
        ("align_family", [{"a\nb": "HEA"}], {}, InputError, "not one line"),
        ("align_family", [["A" * 200_001]], {}, alignsmith.LimitError, "over the limit"),
        ("align_family", [LETTERS], {"method": "block"}, ValueError, "'consistency', 'blocks'"),
        ("align_family", [LETTERS], {"threads": 0}, ValueError, "threads must be a whole number, from 1"),
        ("assess", [LETTERS], {}, InputError, "rows of unequal length"),
        ("assess", [["HE", "HE"]], {"method": "aneal"}, ValueError, "'posterior', 'anneal'"),
        ("search", [LETTERS[0], LETTERS], {}, InputError, "Give letters in a list"),
        ("search", [LETTERS, []], {}, InputError, "targets: no sequences"),
        ("search", [LETTERS], {"mode": "locl"}, ValueError, "must be one of"),
        ("search", [LETTERS], {"evalue": float("nan")}, ValueError, "evalue must be a number above 0"),
        ("search", [LETTERS], {"pairs": True}, InputError, "'seq3' has no partner"),
        ("train", [LETTERS], {"objective": "speed"}, ValueError, "'accuracy', 'confidence'"),
        ("train", [LETTERS], {"score": "sw"}, ValueError, "need objective='confidence'"),
    ],
)
def test_a_wrong_argument_says_what_is_wanted(call, arguments, keywords, error, message):
    with pytest.raises(error, match=message):
        getattr(alignsmith, call)(*arguments, **keywords)


ODD_VALUES = [
    *(None, True, 0, -1, 2, 2.5, 10**400, float("nan"), float("inf"), 1j, np.int64(1), np.float32(0.5), object(), len),
    *("", " ", "locl", "all", "é", "\0", "\ud800", "HEAGAW", b"HEAGAW", Seq("HEA"), Seq(None, 3), SeqRecord(None)),
    *([], [[]], [None], [1, 2], [""], ["", ""], ["-", "-"], ["HE", "H"], ["HE", b"HE"], [["HE", "HE"]], [("a",)]),
    *({}, {"a": 1}, {1: "HE"}, {None: "HE"}, {"a": ["HE"]}, {"HE"}, range(3), Record("a", "HE"), Record(None, None)),
    *(np.zeros((2, 2)), np.array(1), np.array(["HE", "HA"]), np.array([["H", "E"]]), Alignment(()), Alignment((1,))),
    *(Alignment((Record("a", "HE"), Record("b", "H"))), Align.MultipleSeqAlignment([]), Align.Alignment([])),
]
SOUND_CALLS = {
    "align_pair": {"query": LETTERS[0], "target": LETTERS[1], "scheme": "PAM250"},
    "align_family": {"sequences": LETTERS, "scheme": "PAM250"},
    "assess": {"alignment": ["HEAGAW", "HE--AW"], "scheme": "PAM250"},
    "search": {"queries": LETTERS, "targets": LETTERS, "scheme": alignsmith.load_scheme("search-1")},
    "train": {"data": [["HEAGAWGHEE", "HEA--WGHEE"]], "scheme": "PAM250", "epochs": 0, "decode": "optimal"},
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("call", SOUND_CALLS)
def test_odd_arguments_give_a_result_or_an_error_of_ours(call, tmp_path, monkeypatch):
    """Every input meets every odd value, and each keyword a seeded sample of them."""
    monkeypatch.chdir(tmp_path)
    function = getattr(alignsmith, call)
    function(**SOUND_CALLS[call])
    rng = np.random.default_rng(1)
    faults = []
    for name, parameter in inspect.signature(function).parameters.items():
        if call == "search" and name in ("gap_open", "gap_extend", "beta"):
            continue  # Each sound value costs a second's fit of a null model, and train has the same checks.
        sample_size = 15 if parameter.kind == parameter.KEYWORD_ONLY else len(ODD_VALUES)
        for value in (ODD_VALUES[index] for index in rng.permutation(len(ODD_VALUES))[:sample_size]):
            if name == "scheduler" and isinstance(value, str):
                continue  # Any string would be looked up as a host.
            try:
                function(**SOUND_CALLS[call] | {name: value})
            except InputError:
                pass
            except Exception as error:
                if not (isinstance(error, TypeError) and name in str(error) and " must be " in str(error)):
                    faults.append(f"{name}={value!r}: {error!r}")
    assert not faults, "\n".join(faults)
