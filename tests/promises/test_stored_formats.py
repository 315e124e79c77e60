"""What each release stored opens whole. No test here expects a new run to give the old figures."""

import csv
import json
import shutil
import warnings
from contextlib import nullcontext
from pathlib import Path

import polars as pl
import pytest

import nyharbor


@pytest.fixture(params=sorted(Path(__file__).parent.glob("releases/*.*")), ids=lambda p: p.name)
def release(request, tmp_path, monkeypatch):
    """A copy of what the release stored. The test runs among its inputs."""
    copy = shutil.copytree(request.param, tmp_path / request.param.name)
    monkeypatch.chdir(copy / "inputs")
    return copy


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def cut_to(stored, found):
    """What was found, less the keys that were added since it was stored."""
    if isinstance(stored, dict) and isinstance(found, dict):
        return {key: cut_to(stored[key], each) for key, each in found.items() if key in stored}
    if isinstance(stored, list) and isinstance(found, list) and len(stored) == len(found):
        return [cut_to(*pair) for pair in zip(stored, found, strict=True)]
    return found


@pytest.mark.filterwarnings("ignore::nyharbor.InputWarning")
def test_a_scenario_with_every_key_is_read_as_it_was(release):
    stored = read_json(release / "scenario.json")
    assert cut_to(stored, nyharbor.run("scenario.toml").summary["scenario"]) == stored


def test_a_products_file_with_every_key_gives_the_terms_that_it_gave(release, cli):
    stored = read_json(release / "products.json")
    symbols = [terms.get("symbol", terms["code"]) for terms in stored]
    done = cli("contract", *symbols, "--products", release / "inputs/products.toml", "--json")
    assert (done.returncode, done.stderr) == (0, "")
    assert cut_to(stored, json.loads(done.stdout)) == stored


@pytest.mark.parametrize("name", ["csv", "parquet", "bench"])
def test_a_result_folder_gives_its_whole_summary_and_every_table(release, name):
    stored, opened = read_json(release / name / "summary.json"), nyharbor.open_run(release / name)
    assert cut_to(stored, opened.summary) == stored
    files = [path for path in (release / name).iterdir() if path.name != "summary.json"]
    assert {path.stem for path in files} <= set(opened.tables)
    for path in files:
        table = opened.tables[path.stem]
        if path.suffix == ".csv":
            header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
            assert table.select(header).height == len(rows), path.name
        if name != "bench":
            # Both folders are of one run, so the Parquet gives the CSV's values and types too.
            exact = pl.read_parquet(release / "parquet" / f"{path.stem}.parquet")
            assert table.select(exact.columns).schema == exact.schema, path.name
            assert table.select(exact.columns).equals(exact), path.name


@pytest.mark.filterwarnings("ignore::nyharbor.InputWarning")
def test_a_new_run_replaces_a_result_folder(release):
    nyharbor.run("day.toml", out=release / "csv")
    assert nyharbor.open_run(release / "csv").summary["name"] == "day"


@pytest.mark.filterwarnings("ignore:the baseline is from another machine")
@pytest.mark.parametrize(
    ("baseline", "file"), [("baseline.json", "baseline.json"), ("bench", "bench/summary.json")]
)
def test_a_benchmark_is_set_against_a_baseline(release, baseline, file):
    stored = read_json(release / file)
    (then,) = stored["engines"]
    timed = nyharbor.bench(
        messages=stored["messages"], repeats=1, engines=then["name"], baseline=release / baseline
    )
    (now,) = timed.summary["engines"]
    ratio = now["messages_per_second"] / then["messages_per_second"]
    assert now["times_baseline"] == pytest.approx(ratio, abs=0.001)


def sweep_again(release, command, stop_at=None):
    """Repeat the command that left the sweep. Returns what it said of that, and its first step."""
    arguments, steps = read_json(release / "sweeps/arguments.json")[command], []

    def note(_share, doing):
        steps.append(doing)
        if doing.startswith(f"{stop_at} of"):
            raise KeyboardInterrupt

    ending = pytest.raises(KeyboardInterrupt) if stop_at else nullcontext()
    with warnings.catch_warnings(record=True) as caught, ending:
        warnings.simplefilter("always")
        out = release / "sweeps" / command
        getattr(nyharbor, command)(**arguments, workers=1, progress=note, out=out)
    said = [str(each.message) for each in caught if ".sweep" in str(each.message)]
    return said, next(step for step in steps if " of 4" in step)


@pytest.mark.parametrize(
    ("command", "new_name"),
    [("compare", None), ("stress", None), ("stress", "stress.0123456789ab.sweep")],
)
def test_a_saved_sweep_is_read_and_kept_and_its_runs_are_done_again(release, command, new_name):
    (old,) = (release / "sweeps").glob(f"{command}*.sweep")
    if new_name:  # as when the versions hash the same inputs differently
        old = old.rename(old.with_name(new_name))
    content = old.read_bytes()
    for stop_at, done in ((1, 0), (None, 1)):
        (said,), first_step = sweep_again(release, command, stop_at)
        assert said.startswith(f"{old} holds 2 saved results from ")
        assert f"runs to do: {4 - done} of 4" in said
        assert first_step.startswith(f"{done} of 4")
    assert list((release / "sweeps").glob(f"{command}*.sweep")) == [old]
    assert old.read_bytes() == content
    assert nyharbor.open_run(release / "sweeps" / command).summary["command"] == command
