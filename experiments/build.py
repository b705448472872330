"""The CPU time to build a wheel of the last commit, and the speed of its kernels, beside those of the first release.

Both come from the git history and are built by the same compiler and Cython, with no compiler cache.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from common import Usage, measure, print_table

EXPERIMENTS = Path(__file__).resolve().parent
RELEASE = "c6298a7"

ROUNDS = 3
"""The two builds' kernels are timed in turn so many times, and each one's least time counts."""


def build(commit: str, folder: Path) -> Usage:
    """Build a commit's wheel, unpack it as `folder`/site, and return what the build used."""
    source = folder / "source"
    source.mkdir(parents=True)
    archive = subprocess.check_output(["git", "archive", commit], cwd=EXPERIMENTS.parent)
    subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
    pip_wheel = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    usage = measure(["env", "CCACHE_DISABLE=1", *pip_wheel, "--wheel-dir", folder, source])
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as contents:
        contents.extractall(folder / "site")
    return usage


def kernel_seconds(sites: list[Path]) -> list[dict[str, float]]:
    """Return, for each folder that holds the package, the least CPU time of each job of kernels.py."""
    least: list[dict[str, float]] = [{} for _ in sites]
    for _ in range(ROUNDS):
        for site, seconds_by_job in zip(sites, least, strict=True):
            environment = os.environ | {"PYTHONPATH": str(site), "OPENBLAS_NUM_THREADS": "1"}
            output = subprocess.check_output([sys.executable, EXPERIMENTS / "kernels.py"], env=environment)
            for job, seconds in json.loads(output).items():
                seconds_by_job[job] = min(seconds, seconds_by_job.get(job, seconds))
    return least


def print_kernels(release_site: Path, current_site: Path) -> None:
    """Print each kernel's time in two unpacked wheels."""
    before, after = kernel_seconds([release_site, current_site])
    rows = [(job, 1000 * before[job], 1000 * after[job], after[job] / before[job]) for job in before]
    print_table("Kernels", ["job", f"{RELEASE}, ms", "now, ms", "ratio"], rows, decimals=2)


def main() -> None:
    """Build both wheels, and print the two tables."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        release_folder = Path(temporary, "release")
        current_folder = Path(temporary, "current")
        release = build(RELEASE, release_folder)
        current = build("HEAD", current_folder)
        rows = [
            ("CPU seconds", release.cpu, current.cpu, current.cpu / release.cpu),
            ("wall seconds", release.wall, current.wall, current.wall / release.wall),
        ]
        print_table("Building a wheel", ["", RELEASE, "now", "ratio"], rows, decimals=2)
        print_kernels(release_folder / "site", current_folder / "site")


if __name__ == "__main__":
    main()
