import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent

# Calls equal the commands to the last digit only with BLAS on one thread, which must be set before numpy is imported.
os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.fixture(scope="session")
def shared():
    """The folder of public benchmark data beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the benchmark data in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"


@pytest.fixture(scope="session")
def launchers(tmp_path_factory):
    """A folder of scripts that run bin/* with the interpreter of the tests."""
    folder = tmp_path_factory.mktemp("bin")
    for command in (ROOT / "bin").iterdir():
        script = folder / command.name
        script.write_text(f'#!/bin/sh\nexec {shlex.join([sys.executable, str(command)])} "$@"\n')
        script.chmod(0o755)
    return folder


@pytest.fixture
def run(launchers, tmp_path):
    """Run a shell line, `run("a | b")`, or one command, `run("a", path, 3)`, in tmp_path, where examples/ is linked.

    `stdin` is text or bytes. The exit status must be `status`, unless that is None. Returns the CompletedProcess,
    with stdout and stderr as text.
    """

    def run(*words, stdin="", status=0, env=None, cwd=tmp_path):
        if not os.path.lexists(tmp_path / "examples") and any("examples" in str(word) for word in words):
            (tmp_path / "examples").symlink_to(ROOT / "examples")
        line = words[0] if len(words) == 1 else shlex.join(map(str, words))
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", line],
            input=stdin.encode() if isinstance(stdin, str) else stdin,
            capture_output=True,
            cwd=cwd,
            env=os.environ | {"PATH": f"{launchers}{os.pathsep}{os.environ['PATH']}"} | (env or {}),
            timeout=300,
        )
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert "Traceback" not in done.stderr, done.stderr
        assert status is None or done.returncode == status, f"{line}: status {done.returncode}\n{done.stderr}"
        return done

    return run
