"""msa-blocks on several files: as one family, or each as its own with --output-dir."""

import gzip

import pytest

import alignsmith
from alignsmith.multiple import result

FAMILIES = {"a.fa": ">1\nHEAGAWGHEE\n>2\nPAWHEAE\n", "b.x.fasta": ">3 three\nMKVLW\n>4\nMKLW\n>5\nMKVW\n"}


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    (tmp_path / "in").mkdir()
    for name, text in FAMILIES.items():
        (tmp_path / "in" / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize(("options", "extension"), [("", "afa"), ("--format pretty --method blocks", "txt")])
def test_each_file_has_the_bytes_of_a_call_of_its_own(run, tmp_path, options, extension):
    done = run(f"msa-blocks in/a.fa {options} in/b.x.fasta --output-dir new/out --threads 2")
    assert (done.stdout, done.stderr) == ("", "")
    expected = {
        f"{name.rsplit('.', 1)[0]}.{extension}": run(f"msa-blocks {options} in/{name}").stdout for name in FAMILIES
    }
    assert contents(tmp_path / "new/out") == expected


def test_bad_files_are_named_and_the_rest_are_written(run, tmp_path):
    (tmp_path / "in/0.fa").write_text(">x\nHE$\n")
    (tmp_path / "in/c.fa.gz").write_bytes(gzip.compress(FAMILIES["a.fa"].encode()))
    (tmp_path / "out/a.afa").mkdir(parents=True)
    done = run("msa-blocks --quiet in missing.fa --output-dir out", status=1)
    assert [line.split()[1] for line in done.stderr.splitlines()] == ["in/0.fa,", "out/a.afa:", "missing.fa:"]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.afa", "b.x.afa", "c.afa"]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("cp in/a.fa a.faa; msa-blocks in a.faa --output-dir out", 1, "in/a.fa and a.faa would both be written"),
        ("ln -s in link; cp in/a.fa in/c.afa; msa-blocks in --output-dir link", 1, "would replace the input in/c.afa"),
        ("msa-blocks in --output-dir in/a.fa", 1, "in/a.fa: a file, not a folder"),
        ("msa-blocks in --output-dir out -m nonesuch", 1, "nonesuch"),
        ("msa-blocks in --output-dir out -o one", 2, "neither -o nor --blocks"),
    ],
)
def test_what_would_lose_data_is_refused_before_any_work(run, tmp_path, line, status, message):
    assert message in run(line, status=status).stderr
    assert not (tmp_path / "out").exists() and not (tmp_path / "in/a.afa").exists()


def test_several_files_without_a_folder_are_one_family(run):
    assert run("msa-blocks in/a.fa in/b.x.fasta").stdout == run("cat in/* | msa-blocks").stdout


def test_the_call_reports_each_file_and_its_progress(tmp_path, monkeypatch):
    (tmp_path / "in/0.fa").write_text("".join(f">{letter}\n{letter * 30}\n" for letter in "WHKEM"))
    monkeypatch.setattr(result, "MAX_HELD_BYTES", 1500)
    states = []
    results = alignsmith.align_families(tmp_path / "in", tmp_path / "out", format="stockholm", progress=states.append)
    assert [bool(file.error) for file in results] == [True, False, False]
    assert results[0].error.startswith(results[0].source)
    assert sorted(contents(tmp_path / "out")) == ["a.sto", "b.x.sto"]
    assert "#=GC PP_cons" in contents(tmp_path / "out")["a.sto"]
    assert [(state.done, state.total) for state in states] == [(done, 3) for done in range(4)]
