"""Sweeps give one answer however they are split, and outlive failures, kills and torn files."""

import math
import os
import random
import signal
import subprocess
import sys
import threading
import warnings
from decimal import Decimal
from functools import partial

import msgspec
import pytest

from rulebook.errors import InputError, InputWarning
from sim.sweep import make
from sim.sweep.runner import grid, sweep
from sim.sweep.store import discard_store


class Draw(msgspec.Struct):
    value: float
    amount: Decimal


def draw(seed, scale=1, log=None):
    if log:
        with log.open("a") as file:
            file.write(f"{seed}\n")
    print("a job may print")
    return Draw(random.Random(seed).random() * scale, Decimal(seed) / 100)


def fragile(seed):
    if seed == 1:
        raise ValueError("bad seed")
    if seed == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    if seed == 3:
        sys.exit(4)
    return seed * 10


FRAGILE = [
    (0, None),
    (None, "ValueError: bad seed"),
    (None, "the run's process died (signal 9)"),
    (None, "SystemExit: 4"),
    (40, None),
    (50, None),
]


def answers(outcomes):
    return [(outcome.result, outcome.error) for outcome in outcomes]


def seeds_run(log):
    seeds = sorted(map(int, log.read_text().split()))
    log.write_text("")
    return seeds


@pytest.mark.parametrize("workers", [1, 3, None])
def test_any_split_gives_what_a_plain_loop_gives(workers):
    jobs = grid(scale=[1, 2], seed=range(3))
    steps = []
    outcomes = sweep(
        draw, jobs, Draw, inputs=0, workers=workers, progress=lambda share, _: steps.append(share)
    )
    assert [outcome.job for outcome in outcomes][2:4] == [
        {"scale": 1, "seed": 2},
        {"scale": 2, "seed": 0},
    ]
    assert answers(outcomes) == [(draw(**job), None) for job in jobs]
    assert steps == [done / 6 for done in range(7)]


def test_state_in_the_task_does_not_pass_from_job_to_job():
    seen = []

    def count(seed):
        seen.append(seed)
        return len(seen)

    assert answers(sweep(count, grid(seed=range(3)), int, inputs=0, workers=1)) == [(1, None)] * 3


def test_a_failed_or_crashed_run_does_not_sink_the_rest():
    assert answers(sweep(fragile, grid(seed=range(6)), int, inputs=0, workers=2)) == FRAGILE


def test_a_result_of_the_wrong_type_is_that_job_s_failure():
    good, bad = sweep(lambda value: value, grid(value=[1, "x"]), int, inputs=0, workers=1)
    assert good.result == 1
    assert "not of the type expected" in bad.error


def test_nan_and_warnings_survive_the_store(tmp_path):
    def candidates(seed):
        warnings.warn("three decimals", InputWarning, stacklevel=1)
        return math.nan

    for _ in range(2):
        with pytest.warns(InputWarning, match="three decimals") as caught:
            outcomes = sweep(candidates, grid(seed=[1, 2]), float, inputs=0, store=tmp_path / "s")
        assert len(caught) == 1
        assert all(math.isnan(outcome.result) for outcome in outcomes)


def test_resuming_runs_only_what_is_torn_damaged_or_new(tmp_path):
    store, log = tmp_path / "results", tmp_path / "log"
    run = partial(sweep, partial(draw, log=log), result_type=Draw, store=store, workers=1)
    run(grid(seed=range(4)), inputs={"a": 1, "b": 2})
    assert seeds_run(log) == [0, 1, 2, 3]
    store.write_bytes(store.read_bytes().replace(b"0.01", b"0.07")[:-9])
    for expected in ([1, 3, 4], []):
        outcomes = run(grid(seed=range(5)), inputs={"b": 2, "a": 1})
        assert seeds_run(log) == expected
        assert answers(outcomes) == [(draw(seed), None) for seed in range(5)]


def test_a_torn_header_is_completed(tmp_path):
    store = tmp_path / "results"
    first = sweep(draw, grid(seed=[1]), Draw, inputs=0, store=store)
    whole = store.read_bytes()
    store.write_bytes(whole[:20])
    assert sweep(draw, grid(seed=[1]), Draw, inputs=0, store=store) == first
    assert store.read_bytes() == whole


@pytest.mark.parametrize(
    ("inputs", "old", "new", "message"),
    [
        ("other", b"", b"", "results of other inputs"),
        ("same", b'"format_version":2', b'"format_version":3', "format version 3"),
        ("same", b"{", b"\xff notes", "not a sweep's results"),
    ],
)
def test_a_store_from_elsewhere_is_refused_and_left_alone(tmp_path, inputs, old, new, message):
    store = tmp_path / "results"
    sweep(draw, grid(seed=[1]), Draw, inputs="same", store=store)
    content = store.read_bytes().replace(old, new)
    store.write_bytes(content)
    with pytest.raises(InputError, match=message):
        sweep(draw, grid(seed=[1]), Draw, inputs=inputs, store=store)
    assert store.read_bytes() == content


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ("nyharbor", "from nyharbor 9"),
        ("numpy", "from numpy 9"),
        ("Python", "from Python 9"),
        ("source", "from another build"),
    ],
)
def test_the_results_of_another_make_are_kept_and_not_reused(tmp_path, part, cause):
    store, log = tmp_path / "out.sweep", tmp_path / "log"
    run = partial(sweep, partial(draw, log=log), result_type=Draw, inputs=0, store=store, workers=1)
    run(grid(seed=[1, 2]))
    assert seeds_run(log) == [1, 2]
    theirs = store.read_bytes().replace(f'"{part}":"'.encode(), f'"{part}":"9'.encode())
    store.write_bytes(theirs)
    for seeds, to_do in (([1], [1]), ([1, 2, 3], [2, 3])):
        told = f"2 saved results {cause}.* to do: {len(to_do)} of {len(seeds)}"
        with pytest.warns(InputWarning, match=told):
            run(grid(seed=seeds))
        assert seeds_run(log) == to_do
    discard_store(store)
    assert {path: path.read_bytes() for path in tmp_path.glob("*.sweep")} == {store: theirs}


def test_a_change_in_the_source_is_another_make(tmp_path, monkeypatch):
    monkeypatch.setattr(make, "HOME", tmp_path)
    (tmp_path / "clearing").mkdir()
    makes = []
    for name, text in (("a.py", "1"), ("a.py", "2"), ("b.toml", ""), ("a.pyc", "")):
        (tmp_path / "clearing" / name).write_text(text)
        makes.append(make.this_make())
    assert makes[0] != makes[1] != makes[2] == makes[3]


def test_what_a_worker_of_another_make_computes_is_not_saved(tmp_path, monkeypatch):
    ours = make.this_make() | {"numpy": "9.0"}
    monkeypatch.setattr("sim.sweep.store.this_make", lambda: ours)
    with pytest.warns(InputWarning, match=r"a worker has numpy .* \(this is 9.0\)") as caught:
        outcomes = sweep(draw, grid(seed=[1, 2]), Draw, inputs=0, store=tmp_path / "s", workers=1)
    assert answers(outcomes) == [(draw(1), None), (draw(2), None)]
    assert len(caught) == 1
    assert list(tmp_path.iterdir()) == []


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="`workers` option is 0"):
        sweep(draw, grid(seed=[1]), Draw, inputs=0, workers=0)
    with pytest.raises(InputError, match="cannot be sent"):
        sweep(partial(draw, log=threading.Lock()), grid(seed=[1]), Draw, inputs=0)


SCRIPT_WITHOUT_GUARD = """
import sys, time
from pathlib import Path
from sim.sweep.runner import grid, sweep

hang = sys.argv[1] == "hang"

def square(seed):
    print("running", seed, flush=True)
    if hang and seed == 2:
        time.sleep(600)
    return seed * seed

def show(share, doing):
    print(doing, flush=True)

jobs = grid(seed=range(4))
outcomes = sweep(square, jobs, int, inputs=0, store=Path("results"), workers=1, progress=show)
print([outcome.result for outcome in outcomes])
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_script_leaves_no_worker_and_resumes(tmp_path, stop):
    (tmp_path / "script.py").write_text(SCRIPT_WITHOUT_GUARD)
    start = partial(
        subprocess.Popen,
        cwd=tmp_path,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with start([sys.executable, "script.py", "hang"]) as script:
        assert "2 of 4 runs\n" in script.stdout
        assert "running 2\n" in script.stderr
        script.send_signal(stop)
        # The worker shares the pipe, so its end shows that the worker has gone too.
        script.communicate(timeout=60)
    with start([sys.executable, "script.py", "finish"]) as script:
        printed, ran = script.communicate(timeout=60)
    assert printed.splitlines() == ["2 of 4 runs", "3 of 4 runs", "4 of 4 runs", "[0, 1, 4, 9]"]
    assert ran.splitlines() == ["running 2", "running 3"]
