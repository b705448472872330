import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

from alignsmith import align_family
from alignsmith.cluster import Cluster
from alignsmith.multiple import large, placement
from alignsmith.scoring.scheme import AMINO_ACIDS
from families import true_rows
from oracles import random_letters

LINES = [
    "pairalign examples/labelled.fa",
    "pairalign -m PAM250 --pairs --format tsv examples/labelled.fa",
    "lakernel --gradient examples/two.fa examples/labelled.fa",
    "lakernel -m BLOSUM62 examples/labelled.fa",
    "lakernel --iterations 2 --domains --database-size 1000 examples/two.fa examples/labelled.fa",
    "msa-blocks --format stockholm examples/family.fa",
    "reliability --trim examples/references/fn3.sto",
    "optimize-grad -m PAM250 --context --epochs 1 examples/references",
    "optimize-grad --objective confidence --search armijo --epochs 1 examples/labelled.fa",
    "optimize-ga --population 10 --generations 2 examples/references/rrm.sto",
]


def start_worker(address):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--nthreads", "1"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen([*command, "--no-nanny", "--no-dashboard"], env=environment, stderr=subprocess.DEVNULL)


@pytest.fixture(scope="module")
def cluster():
    """A scheduler on loopback, a client of it, and two worker processes."""
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as local, Client(local) as client:
        workers = [start_worker(local.scheduler_address) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.parametrize("line", LINES)
def test_a_cluster_gives_the_bytes_of_a_local_run(run, cluster, line):
    address, client, _ = cluster

    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = executed()
    assert run(f"{line} --scheduler {address}").stdout == run(line).stdout != ""
    assert executed() > before


def test_profiles_on_a_cluster_give_the_alignment_of_a_local_run(cluster, monkeypatch):
    monkeypatch.setattr(placement, "MOST_REPRESENTATIVES", 4)
    monkeypatch.setattr(large, "MOST_CLUSTERS", 3)
    rows = true_rows(np.random.default_rng(1), 12, 30)
    for options in ({"scheme": "BLOSUM62"}, {"add": rows[:2]}):
        assert align_family(rows, scheduler=cluster[0], **options) == align_family(rows, **options)


def test_families_on_a_cluster_have_the_bytes_of_a_local_run(run, cluster, tmp_path):
    (tmp_path / "bad.fa").write_text("HEAGAWGHEE\n")
    line = "msa-blocks bad.fa examples/references --output-dir"
    assert run(f"{line} far --scheduler {cluster[0]}", status=1).stderr == run(f"{line} near", status=1).stderr
    assert run("diff -r far near && ls far").stdout.split() == ["fn3.afa", "globins.afa", "kinase.afa", "rrm.afa"]


def test_shared_data_is_sent_once(cluster):
    class Counted(list):
        sent = 0

        def __reduce__(self):
            Counted.sent += 1
            return list, ([*self],)

    executor, shared = Cluster(cluster[1]), Counted("abc")
    assert [list(executor.map(list.__getitem__, shared, [2, 0, 1])) for _ in range(2)] == [["c", "a", "b"]] * 2
    assert Counted.sent == 1


def test_a_worker_killed_midway_changes_nothing(run, cluster, launchers, tmp_path):
    address, client, workers = cluster
    rng = np.random.default_rng(1)
    (tmp_path / "many.fa").write_text("".join(f">{k}\n{random_letters(rng, 60, AMINO_ACIDS)}\n" for k in range(700)))
    command = [launchers / "pairalign", "-m", "PAM250", "--scheduler", address, tmp_path / "many.fa"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        # The command stalls on the full pipe with most tasks still to be submitted, and results held on both workers.
        head = process.stdout.read(1000)
        time.sleep(0.3)
        workers[0].send_signal(signal.SIGKILL)
        text = head + process.stdout.read()
    assert (process.returncode, len(client.nthreads())) == (0, 1)
    assert text.decode() == run("pairalign -m PAM250 many.fa").stdout
    workers.append(start_worker(address))


def test_a_malformed_address_is_one_line(run):
    assert run("pairalign --scheduler nonsense://x examples/two.fa", status=2).stderr.count("\n") == 1
