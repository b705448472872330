"""What all commands share: exit statuses, messages, output files and progress."""

import os
import pty
import signal
import subprocess
import sys
import time
import warnings

import pytest

from alignsmith.api.streams import warn_if_dna
from alignsmith.cli.output import open_output
from alignsmith.records import Record
from alignsmith.scoring.catalogue import load_scheme


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("submat ./missing", 1, "submat: ./missing: No such file"),
        ("submat .", 1, "submat: .: a folder"),
        ("submat", 1, "submat: standard input: no matrix"),
        ("submat PAM250 -o nowhere/out", 1, "submat: nowhere/out: No such file"),
        ("submat PAM250 -o .", 1, "submat: .: Is a directory"),
        ("submat PAM250 --threads 0", 2, "submat: argument --threads: must be from 1"),
        ("submat PAM250 --gap-open nan", 2, "submat: argument --gap-open: invalid number"),
        ("submat - --compare -", 2, "submat: only one input can be standard input"),
    ],
)
def test_failures_are_one_line(run, line, status, message):
    done = run(line, status=status)
    assert done.stderr.startswith(message) and done.stderr.count("\n") == 1 and not done.stdout


def test_warnings_are_one_line_unless_quiet(run):
    assert run("submat", stdin="A\nA 1\n").stderr.startswith("submat: warning: standard input lacks gap costs")
    assert not run("submat --quiet", stdin="A\nA 1\n").stderr


def test_output_is_utf8_in_any_locale(run):
    env = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    assert "# source: Müller α" in run("submat", stdin="# source: Müller α\nA\nA 1\n", env=env).stdout


def test_a_closed_pipe_ends_quietly(launchers):
    with subprocess.Popen([launchers / "submat", "PAM250"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 0)


def test_ctrl_c(launchers, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (
        subprocess.Popen(
            [launchers / "submat", tmp_path / "pipe"],
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as child,
        open(tmp_path / "pipe", "w"),
    ):
        time.sleep(0.05)
        child.send_signal(signal.SIGINT)
        assert (child.stderr.read(), child.wait()) == (b"", 130)


def test_a_full_disk_leaves_the_old_file(run, tmp_path):
    (tmp_path / "out").write_text("old")
    assert "out: File too large" in run("ulimit -f 1; submat PAM250 -o out", status=1).stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]
    if os.path.exists("/dev/full"):
        assert run("submat PAM250 > /dev/full", status=1).stderr == "submat: No space left on device\n"


def test_output_follows_links_keeps_modes_and_writes_pipes_in_place(tmp_path):
    real, link, pipe = tmp_path / "real", tmp_path / "link", tmp_path / "pipe"
    real.touch(0o600)
    link.symlink_to(real)
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    for path in (link, pipe):
        with open_output(str(path)) as out:
            out.write("é")
            assert not real.read_bytes() or path == pipe
    assert link.is_symlink() and pipe.is_fifo() and real.stat().st_mode & 0o777 == 0o600
    assert real.read_bytes() == os.read(reader, 9) == "é".encode()
    os.close(reader)


def test_dna_warning():
    dna, protein = [Record("a", "acgt-ACGTNACGTACGT")], [Record("a", "MKVLAAGCTATGCWYE")]
    with pytest.warns(UserWarning, match="DNA"):
        warn_if_dna(dna, load_scheme("BLOSUM62"))
    with warnings.catch_warnings(action="error"):
        warn_if_dna(dna, load_scheme("NUC.4.4"))
        warn_if_dna(protein, load_scheme("BLOSUM62"))


def test_progress_shows_on_a_terminal_and_gives_way_to_data():
    code = (
        "from argparse import Namespace; from alignsmith.cli.progress import progress\n"
        "with progress(Namespace(quiet=False, output=None), '[/busy]', 2) as bar:\n"
        "    bar.advance(1, '[/note]'); print('data', flush=True); bar.advance()"
    )
    ours, theirs = pty.openpty()
    env = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"} | {"TERM": "xterm"}
    subprocess.run([sys.executable, "-c", code], stdout=theirs, stderr=theirs, env=env, check=True)
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours)
    os.close(theirs)
    assert "[/busy]" in shown and "[/note]" in shown and shown.endswith("data\r\n")
    piped = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert (piped.stdout, piped.stderr) == (b"data\n", b"")
