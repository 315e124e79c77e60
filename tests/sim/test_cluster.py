"""Sweeps on a real Dask scheduler and workers, some of which are wrong, late or killed."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import pytest

from rulebook.errors import InputError
from sim.sweep import cluster
from sim.sweep.admission import admit
from sim.sweep.make import HOME, PACKAGES, this_make
from sim.sweep.runner import grid, sweep
from tests.sim.test_parcel import MODEL, TRADERS, write
from tests.sim.test_sweep import FRAGILE, answers, fragile

distributed = pytest.importorskip("distributed", reason="Dask is not installed")
psutil = pytest.importorskip("psutil", reason="Dask is not installed")

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
OLD_RELEASE = {
    "sim/__init__.py": "",
    "sim/sweep/__init__.py": "",
    "pyproject.toml": '[project]\nname = "nyharbor"\nversion = "0.1.0"',
}
NO_NYHARBOR = {"sim.py": ""}


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


class Dask:
    """A scheduler that has no nyharbor, and the processes that were started for it."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        write(folder / "scheduler", NO_NYHARBOR)
        card = folder / "scheduler.json"
        arguments = ["--port", "0", "--scheduler-file", card, *LOCAL]
        self.scheduler = self.start("dask_scheduler", arguments, folder / "scheduler")
        until(lambda: card.exists() and card.read_text().endswith("}"))
        self.address = json.loads(card.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def start(self, program, arguments, path):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments]
        environment = os.environ | {"PYTHONPATH": str(path)}
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=environment))
        return self.processes[-1]

    def add_worker(self, path=HOME, threads=1):
        before = set(self.client.nthreads())
        arguments = [self.address, "--no-nanny", "--nthreads", str(threads), *LOCAL]
        worker = self.start("dask_worker", [*arguments, "--local-directory", self.folder], path)
        (worker.address,) = until(lambda: set(self.client.nthreads()) - before)
        return worker

    def kill(self, keep=0):
        for process in self.processes[keep:]:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    dask = Dask(tmp_path_factory.mktemp("dask"))
    yield dask
    dask.client.close()
    dask.kill()


@pytest.fixture
def dask(scheduler):
    yield scheduler
    scheduler.kill(keep=1)
    until(lambda: not scheduler.client.nthreads())


def ending_once(mark):
    """A task whose first run ends at once, and whose others outlast the test."""

    def task(seed):
        if mark.exists():
            time.sleep(120)
        mark.touch()
        return seed

    return task


def on_first_result(action):
    return lambda _share, doing: doing.startswith("1 of") and action()


def test_a_cluster_gives_the_same_outcomes(dask):
    worker = dask.add_worker(threads=2)
    outcomes = sweep(fragile, grid(seed=range(6)), int, inputs=0, cluster=dask.address)
    assert answers(outcomes) == FRAGILE
    until(lambda: not psutil.Process(worker.pid).children())


def test_an_address_with_no_scheduler_or_no_worker_is_refused(dask, monkeypatch):
    monkeypatch.setattr(cluster, "CLUSTER_WAIT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep(fragile, grid(seed=[0]), int, inputs=0, cluster=address)
    with pytest.raises(InputError, match="has no workers"):
        sweep(fragile, grid(seed=[0]), int, inputs=0, cluster=dask.address)


def test_workers_with_another_nyharbor_or_none_are_refused_before_any_job(dask, tmp_path):
    write(tmp_path / "old", OLD_RELEASE)
    write(tmp_path / "none", NO_NYHARBOR)
    old, none = dask.add_worker(tmp_path / "old"), dask.add_worker(tmp_path / "none")
    with pytest.raises(InputError) as refusal:
        sweep(fragile, grid(seed=[0]), int, inputs=0, cluster=dask.address)
    assert f"{old.address} has nyharbor 0.1.0 (source " in str(refusal.value)
    assert f"{none.address} has no nyharbor" in str(refusal.value)
    for problem in refusal.value.problems:
        assert f"this is nyharbor {this_make()['nyharbor']} " in problem
        assert "install the same nyharbor" in problem
    done = dask.client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert done == {old.address: 0, none.address: 0}


def test_another_python_is_refused_and_another_library_is_not():
    ours = this_make()
    makes = {"a": ours | {"numpy": "9"}} | {name: ours | {"Python": "3.99"} for name in "bcdef"}
    with pytest.raises(InputError, match=r"workers b, c, d and 2 more have .* on Python 3.99, and"):
        admit(makes, ours)


def test_a_late_worker_with_another_nyharbor_is_refused(dask, tmp_path):
    write(tmp_path / "old", OLD_RELEASE)
    dask.add_worker()
    task, jobs, late = ending_once(tmp_path / "mark"), grid(seed=range(9)), []
    join = on_first_result(lambda: late.append(dask.add_worker(tmp_path / "old")))
    with pytest.raises(InputError, match=r"has nyharbor 0\.1\.0") as refusal:
        sweep(task, jobs, int, inputs=0, cluster=dask.address, progress=join)
    assert late[0].address in str(refusal.value)


def test_a_reply_from_another_nyharbor_is_refused(dask, tmp_path):
    copy, store = tmp_path / "copy", tmp_path / "store"
    for name in PACKAGES:
        shutil.copytree(HOME / name, copy / name)
    shutil.copy(HOME / "pyproject.toml", copy)
    worker, addition = dask.add_worker(copy), copy / "clearing" / "more.py"

    def upgrade(seed):
        if not addition.exists():
            addition.touch()
            os._exit(1)
        return seed

    with pytest.raises(InputError, match=f"{worker.address} has nyharbor"):
        sweep(upgrade, grid(seed=[1, 2]), int, inputs=0, store=store, cluster=dask.address)
    assert addition.exists()
    assert not store.exists()


@pytest.mark.parametrize("lost", ["worker", "scheduler"])
def test_a_lost_cluster_ends_the_sweep_and_it_resumes(dask, tmp_path, monkeypatch, request, lost):
    if lost == "scheduler":
        dask = Dask(tmp_path)
        request.addfinalizer(dask.kill)
    worker = dask.add_worker()

    def lose():
        monkeypatch.setattr(cluster, "CLUSTER_WAIT_SECONDS", 2)
        if lost == "scheduler":
            dask.client.close()
        (worker if lost == "worker" else dask.scheduler).kill()

    jobs, saved = grid(seed=range(3)), {"inputs": 0, "store": tmp_path / "store"}
    cause = "every worker has left" if lost == "worker" else "scheduler at .* has gone"
    with pytest.raises(InputError, match=f"{cause}.* runs are saved, and the same command resumes"):
        task = ending_once(tmp_path / "mark")
        sweep(task, jobs, int, cluster=dask.address, progress=on_first_result(lose), **saved)
    resumed = sweep(lambda seed: -1, jobs, int, workers=1, **saved)
    assert [outcome.result for outcome in resumed].count(-1) == 2


CLIENT = """
import sys, time
from pathlib import Path
from sim.sweep import cluster
from sim.sweep.runner import grid, sweep

cluster.LEASE_SECONDS = 1.5
gate = Path(sys.argv[2])

def task(seed):
    while seed and not gate.exists():
        time.sleep(0.05)
    return seed

def show(share, doing):
    print(doing, flush=True)

outcomes = sweep(task, grid(seed=[0, 1]), int, inputs=0, cluster=sys.argv[1], progress=show)
print([outcome.result for outcome in outcomes])
"""
POOLS = "len(__import__('sys').modules['sim.sweep.leases']._pools)"


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGSTOP])
def test_no_work_outlives_its_client_and_a_paused_client_carries_on(dask, tmp_path, stop):
    worker = dask.add_worker(threads=2)
    children = psutil.Process(worker.pid).children
    command = [sys.executable, "-c", CLIENT, dask.address, tmp_path / "gate"]
    client = subprocess.Popen(command, cwd=HOME, stdout=subprocess.PIPE, text=True)
    dask.processes.append(client)
    with client.stdout as printed:
        assert "1 of 2 runs\n" in printed
        until(children)
        client.send_signal(stop)
        until(lambda: not children())
        until(lambda: dask.client.run(eval, POOLS, {}) == {worker.address: 0})
        if stop == signal.SIGSTOP:
            (tmp_path / "gate").touch()
            client.send_signal(signal.SIGCONT)
            assert printed.read().splitlines() == ["2 of 2 runs", "[0, 1]"]


SCRIPT = """
import sys
import nyharbor
from flat import Flat

class Buyer(nyharbor.Trader):
    def on_look(self, market):
        from factor import VALUE
        symbol = market.nearby("HO")
        if market.is_open(symbol) and not market.position(symbol):
            market.buy(symbol, VALUE)

where = {"cluster": sys.argv[2]}
small = {"seeds": 1, "messages": 1000}
compared = nyharbor.compare(
    sys.argv[1], models=["flat.py:Flat"], traders={"maker": Buyer()}, **small, **where
)
stressed = nyharbor.stress(paths=2, days=1, model=Flat(), **where)
print(compared.summary["failed_runs"], stressed.summary["failed_paths"])
"""


def test_compare_and_stress_run_the_modules_beside_a_script(dask, tmp_path):
    dask.add_worker()
    write(tmp_path, MODEL | {"script.py": SCRIPT})
    printed = subprocess.check_output(
        [sys.executable, "script.py", TRADERS, dask.address],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(HOME)},
        text=True,
    )
    assert printed == "[] []\n"
