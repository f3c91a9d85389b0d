"""Scans on a real scheduler and real workers, each a process of its own on 127.0.0.1."""

import json
import multiprocessing
import os
import platform
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from scan import killed_client, toy
from scan.killed_client import SCAN
from scan.toy import run

import sweep
from sweep import InputError, SweepWarning
from sweep._kernel.fusing import fuses
from sweep._scan.worker import Parcel
from sweep._store.partial import partial_progress

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
NO_DASHBOARD = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self, workers=2, **settings):
        file = self.folder / "scheduler.json"
        self.launch("scheduler", "--port", "0", "--scheduler-file", file, **settings)
        toy.wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)
        self.add_workers(workers)

    def add_workers(self, count, **settings):
        total = len(self.client.nthreads()) + count
        for _ in range(count):
            self.launch("worker", self.address, "--nthreads", "1", "--no-nanny", **settings)
        toy.wait_for(lambda: len(self.client.nthreads()) == total)

    def kill_a_worker(self):
        """The one that was started last."""
        count = len(self.client.nthreads())
        next(x for x in reversed(self.processes) if x.poll() is None).kill()
        toy.wait_for(lambda: len(self.client.nthreads()) < count)

    def launch(self, *arguments, **settings):
        (home := self.folder / str(len(self.processes))).mkdir()
        paths = [Path(toy.__file__).parents[1], Path(sweep.__file__).parents[1]]
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
        env |= {"SWEEP_CACHE_DIR": str(home), **settings}  # nothing is shared with the client
        with open(home / "log", "w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
            self.processes.append(subprocess.Popen(command, cwd=home, env=env, stderr=log))

    def close(self):
        if hasattr(self, "client"):
            self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.close()


@pytest.fixture(scope="module")
def reference():
    return sweep.run(**SCAN, threads=1)


def assert_same_bits(ds, reference):
    xr.testing.assert_identical(ds, reference)
    assert all(ds[name].values.tobytes() == reference[name].values.tobytes() for name in reference)


def test_results_equal_those_of_one_thread(cluster, reference, path):
    assert_same_bits(sweep.run(**SCAN, scheduler=cluster.address), reference)
    assert_same_bits(sweep.run(**SCAN, scheduler=cluster.client, out=path), reference)
    store = path.with_suffix(".zarr")
    assert_same_bits(sweep.run(**SCAN, scheduler=cluster.client, out=store), reference)
    lazy = sweep.run(**SCAN, lazy=True, chunk_size=500)
    assert_same_bits(lazy.compute(scheduler=cluster.client), reference)


def test_an_active_client_is_used_unless_threads_are_asked_for(cluster):
    with Client(cluster.address):
        remote = run()
        assert not toy.computed and not toy.prepared
        xr.testing.assert_identical(remote, run(threads=1))
    assert sum(toy.computed) == toy.SIZE


def test_a_worker_unpacks_a_job_once(cluster):
    def jobs():
        return len(set(map(id, toy.prepared)))

    before = cluster.client.run(jobs)
    run(job=toy.Toy(new=1), scheduler=cluster.client, chunk_size=20)
    assert {n - before[worker] for worker, n in cluster.client.run(jobs).items()} in ({1}, {0, 1})


def test_flags_are_reported_from_workers(cluster):
    grid = {"a": np.arange(-30.0, 70)}
    with pytest.warns(SweepWarning, match="30 of 100"):
        run(grid, scheduler=cluster.client, chunk_size=7)
    with pytest.warns(SweepWarning, match="negative") as caught:
        run(grid, lazy=True).compute(scheduler=cluster.client)
        toy.wait_for(lambda: len(caught))


def test_a_workers_error_reaches_the_caller(cluster):
    with pytest.raises(ZeroDivisionError):
        run(job=toy.Failing(0, ZeroDivisionError), scheduler=cluster.client)


def test_another_version_is_reported(cluster, monkeypatch):
    theirs = sweep.__version__
    monkeypatch.setattr("sweep._version.__version__", "99")
    message = f"worker tcp://127.0.0.1.* has episweep {theirs} .*, but the client has episweep 99"
    with pytest.raises(InputError, match=message):
        run(scheduler=cluster.client)
    with pytest.raises(InputError, match=message):  # as for a worker that joins later
        cluster.client.submit(Parcel(toy.Toy()), []).result()


def test_the_same_version_from_another_commit_is_noticed(cluster, monkeypatch):
    monkeypatch.setattr("sweep._scan.worker._source_hash", lambda: "00000000")
    with pytest.raises(InputError, match=r"has episweep .* \(source \w{8}\), but .*source 0{8}"):
        run(scheduler=cluster.client)


def test_a_worker_that_cannot_reach_the_store_is_found_before_the_work(cluster, path):
    def blind(dask_worker):
        dask_worker.touch = Path.touch
        Path.touch = lambda self: open(Path("/nonexistent", self.name), "x")  # noqa: SIM115

    cluster.client.run(blind)
    before = cluster.client.run(lambda: len(toy.computed))
    try:
        with pytest.raises(InputError, match="worker tcp://127.0.0.1.* cannot write in.*NetCDF"):
            run(scheduler=cluster.client, out=path.with_suffix(".zarr"))
    finally:
        cluster.client.run(lambda dask_worker: setattr(Path, "touch", dask_worker.touch))
    assert cluster.client.run(lambda: len(toy.computed)) == before
    assert not list(path.parent.iterdir())


def test_an_address_without_a_scheduler():
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No dask scheduler answers"):
            run(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_ctrl_c_stops_the_workers(cluster, tmp_path):
    toy.press_ctrl_c_when((tmp_path / "started").exists)
    with pytest.raises(KeyboardInterrupt):
        run(job=toy.Endless(tmp_path), scheduler=cluster.client)
    toy.wait_for((tmp_path / "stopped").exists, seconds=30)
    xr.testing.assert_identical(run(scheduler=cluster.client), run())


@pytest.mark.skipif(sys.platform != "linux", reason="fork")
@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_a_forked_child_does_not_wait_on_its_parents_client(cluster):
    with Client(cluster.address):
        child = multiprocessing.get_context("fork").Process(target=run)
        child.start()
        child.join(60)
        child.kill()
    assert child.exitcode == 0


def test_a_client_killed_again_and_again_loses_nothing(cluster, reference, path):
    rng, done = np.random.default_rng(4), 0
    points = [
        ("Partial.write_piece", rng.integers(2, 15)),
        ("Partial.write_piece", rng.integers(2, 15)),
        ("Pieces._read", rng.integers(2, 8)),  # in the final write
        ("Writer.finish", 1),
    ]
    for function, calls in points:
        kill_client(cluster, path, function, calls)
        assert not path.exists()
        done = done + 100 * (calls - 1) if "piece" in function else reference.status.size
        assert partial_progress(path)[:2] == (done, reference.status.size)
    kill_client(cluster, path, "Partial.clear", 1)  # the file is in place, and so are its pieces
    assert_same_bits(sweep.open_dataset(path), reference)
    assert_same_bits(sweep.run(**SCAN, out=path), reference)
    assert list(path.parent.iterdir()) == [path]


def kill_client(cluster, path, function, calls):
    command = [sys.executable, killed_client.__file__, cluster.address, path, function, str(calls)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert ended.returncode != 0 and "Traceback" not in ended.stderr, ended.stderr


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_kills_at_random_moments_change_no_bit(cluster, reference, path, suffix):
    """A moment is a share of the cells done, and then a few milliseconds."""
    rng, path = np.random.default_rng(len(suffix)), path.with_suffix(suffix)
    command = [sys.executable, killed_client.__file__, cluster.address, path, "none", "1"]
    for share, also_a_worker in zip(
        np.sort(rng.uniform(0, 1, 3)), (True, False, False), strict=True
    ):
        client, cells = subprocess.Popen(command), share * reference.status.size

        def is_due(client=client, cells=cells):
            return client.poll() is not None or (partial_progress(path) or [0])[0] > cells

        toy.wait_for(is_due)
        time.sleep(rng.uniform(0, 0.02))
        if also_a_worker:
            cluster.kill_a_worker()
            time.sleep(rng.uniform(0, 0.05))
        client.kill()
        client.wait()
    cluster.add_workers(1)
    assert_same_bits(sweep.run(**SCAN, scheduler=cluster.client, out=path), reference)


def test_a_late_worker_without_the_package_is_named(tmp_path):
    (tmp_path / "sweep.py").write_text("raise ImportError('not here')")
    late = Cluster(tmp_path)
    with ThreadPoolExecutor(1) as pool, closing(late):
        late.start(workers=0, PYTHONPATH=str(tmp_path))
        scan = pool.submit(run, scheduler=late.address)
        toy.wait_for(
            lambda: late.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        )
        late.add_workers(1, PYTHONPATH=str(tmp_path))
        with pytest.raises(InputError, match="worker tcp://127.0.0.1.* cannot import sweep"):
            scan.result(60)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other processors always fuse")
def test_a_worker_without_fused_multiply_add_is_noticed(cluster, reference):
    if not fuses():
        pytest.skip("this processor has no fused multiply-add")
    cluster.add_workers(1, NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="")
    with pytest.warns(SweepWarning, match="mixed: the client has fused.*worker tcp.* has not"):
        mixed = sweep.run(**SCAN, scheduler=cluster.client, chunk_size=100)
    cluster.kill_a_worker()
    np.testing.assert_allclose(mixed.I_final, reference.I_final, rtol=1e-10)


def test_a_cluster_object_brings_its_tls_credentials():
    pytest.importorskip("cryptography")
    with LocalCluster(
        n_workers=1,
        processes=False,
        security=True,
        protocol="tls://",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs=NO_DASHBOARD,
    ) as secure:
        xr.testing.assert_identical(run(scheduler=secure), run())
        with pytest.raises(InputError, match="needs TLS credentials"):
            run(scheduler=secure.scheduler_address)


@pytest.mark.skipif(os.name == "nt", reason="dask-jobqueue's local cluster")
def test_a_job_queue_grows_from_no_workers_and_shrinks_again(path, monkeypatch):
    local = pytest.importorskip("dask_jobqueue.local")
    paths = [Path(toy.__file__).parents[1], Path(sweep.__file__).parents[1]]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, paths)))
    monkeypatch.chdir(path.parent)
    options = {
        "scheduler_options": {"host": "127.0.0.1", **NO_DASHBOARD},
        "worker_extra_args": LOCAL,
        "nanny": False,
    }
    with local.LocalCluster(cores=1, processes=1, memory="1GB", **options) as queue:
        queue.adapt(minimum_jobs=0, maximum_jobs=2, interval="200ms")
        grid = {"a": np.arange(1500.0)}
        found = run(grid, toy.Slow(), scheduler=queue, out=path.with_suffix(".zarr"))
        assert len(np.unique(found.y)) == 2
        toy.wait_for(lambda: not queue.scheduler.workers, seconds=60)


def test_a_killed_worker_costs_only_its_chunks(cluster, reference, path):
    with ThreadPoolExecutor(1) as pool:
        scan = pool.submit(sweep.run, **SCAN, scheduler=cluster.address, out=path, chunk_size=16)
        toy.wait_for(lambda: scan.done() or (partial_progress(path) or [0])[0] > 300)
        assert not scan.done()
        cluster.kill_a_worker()
        assert_same_bits(scan.result(120), reference)


def test_a_lost_scheduler_ends_the_scan_and_keeps_its_cells(cluster, path):
    """This one is last, as it ends the cluster."""
    with (
        ThreadPoolExecutor(1) as pool,
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
    ):
        scan = pool.submit(run, scheduler=cluster.address, out=path, chunk_size=1)
        toy.wait_for(lambda: scan.done() or (partial_progress(path) or [0])[0] > 20)
        cluster.client.close()
        cluster.processes[0].kill()
        with pytest.raises(InputError, match="cluster dropped the scan.*resumes"):
            scan.result(120)
    done = partial_progress(path)[0]
    resumed = run(out=path)
    assert sum(toy.computed) == toy.SIZE - done < toy.SIZE - 20
    xr.testing.assert_identical(resumed, run())
