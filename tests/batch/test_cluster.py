import json
import os
import signal
import socket
import subprocess
import sys
import time

import engine_support
import numpy as np
import pytest
import soundfile
from support import cli, steady, write_track

from pitchgraph.batch import cluster as cluster_module
from pitchgraph.batch.pool import open_pool
from pitchgraph.errors import GraphError, PitchgraphError

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on the loopback interface. A dead worker is not restarted."""
    with (
        distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as local,
        distributed.Client(local) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--local-directory", str(tmp_path / "dask")]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield local, client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_that_loses_a_worker_finishes_the_batch(cluster, tmp_path):
    local, client = cluster
    (tmp_path / "in").mkdir()
    for n in range(16):
        soundfile.write(tmp_path / f"in/{n}.wav", steady(100 + n, 5), 16000)
        write_track(tmp_path / f"in/{n}.f0.txt", [1, 2, 3], [100 + n, 100 + n, 0])
    (tmp_path / "in/broken.wav").write_text("not audio")
    victim = min(client.run(os.getpid).values())
    call = ["run", "yin", "in", "--out-dir", "out", "--block-size", "128", "--scheduler", local.scheduler_address]
    log = tmp_path / "out/pitchgraph-batch.log"
    with subprocess.Popen([sys.executable, "-m", "pitchgraph", *call], cwd=tmp_path, stderr=subprocess.PIPE) as process:
        while process.poll() is None and not (log.exists() and log.read_text().count("\n") >= 3):
            time.sleep(0.01)
        os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
        assert log.read_text().count("\n") < 16
        said = process.communicate(timeout=200)[1].decode()
    assert said.splitlines()[-1].endswith("16 done, 0 skipped as already finished, 1 failed (broken.wav)")
    assert (process.returncode, len(client.nthreads())) == (1, 1)
    assert len({json.loads(line)["name"] for line in log.read_text().splitlines()}) == 16
    for n in range(16):
        rows = np.loadtxt(tmp_path / f"out/{n}.csv", delimiter=",", skiprows=1)
        assert (len(rows), round(np.median(rows[:, 1]))) == (501, 100 + n)
    assert not list((tmp_path / "out").glob(".*"))

    scored = cli("eval", "yin", "--on", "in", "--measure", "vde", "--scheduler", local.scheduler_address, cwd=tmp_path)
    assert ["in", "yin", "16", "33.33"] in map(str.split, scored.stdout.splitlines())


def test_a_lost_scheduler_is_one_line(cluster):
    local, _ = cluster
    with open_pool(1, local.scheduler_address) as pool, pytest.raises(PitchgraphError, match="scheduler was lost"):
        for _ in pool.map(time.sleep, [0, 30, 30, 30]):
            local.close()


def test_wrong_addresses(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.5)
    with pytest.raises(GraphError, match="not an address"):
        open_pool(1, "tcp://127.0.0.1:port")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(PitchgraphError, match="no Dask scheduler answers"):
            open_pool(1, f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_clusters_workers_load_a_plugin(cluster, tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(1600), 16000)
    flags = ["--plugin", engine_support.__file__, "--set", "hertz=220", "--scheduler", cluster[0].scheduler_address]
    done = cli("run", "dial", tmp_path / "a.wav", "--out-dir", tmp_path / "out", *flags)
    assert done.returncode == 0, done.stderr
    assert set(np.loadtxt(tmp_path / "out/a.csv", delimiter=",", skiprows=1)[:, 1]) == {220}
    (tmp_path / "out/a.txt").write_text("mine")
    call = ["run", "dial", tmp_path / "a.wav", "--out-dir", tmp_path / "out", "--format", "txt", *flags]
    assert (cli(*call).returncode, (tmp_path / "out/a.txt").read_text()) == (1, "mine")
    assert cli(*call, "--overwrite").returncode == 0
    assert set(np.loadtxt(tmp_path / "out/a.txt")[:, 1]) == {220}
