"""Stress a positions file or a scenario."""

import datetime
import warnings
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
import polars as pl

from clearing.margin.model import MarginModel
from nyharbor.arguments import check_parquet, read_day
from nyharbor.commands.run import noting_warnings
from nyharbor.files.folder import check_folder, write_folder
from nyharbor.files.source import Paths
from nyharbor.loading import FilePath, Request
from nyharbor.result import Result
from nyharbor.stresses import figures, modes, words
from nyharbor.stresses.backtesting import BACKTEST_TABLES, backtested
from nyharbor.stresses.subject import Subject, read_subject
from nyharbor.tables import price_places
from rulebook.errors import InputError, InputWarning
from sim.scenario.schema import MOST_DAYS
from sim.stress.book import AsOf
from sim.sweep.store import discard_store

DEFAULT_DAYS = 5
MOST_PATHS = 100_000
MOST_PATH_DAYS = 250


def stress(
    subject: FilePath | None = None,
    *,
    prices: Paths = None,
    positions: FilePath | None = None,
    date: datetime.date | str | None = None,
    start: datetime.date | str | None = None,
    end: datetime.date | str | None = None,
    shocks: str | Iterable[str] | None = None,
    paths: int | None = None,
    days: int | None = None,
    seed: int | None = None,
    backtest: bool = False,
    model: str | MarginModel | None = None,
    margin_rates: FilePath | None = None,
    changes: Mapping[str, object] | None = None,
    products: Paths = None,
    missing: str | None = None,
    date_order: str | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    out: FilePath | None = None,
    parquet: bool = False,
    progress: Callable[[float, str], None] | None = None,
) -> Result:
    """Stress a positions file, a scenario, or with neither the built-in example.

    `start` and `end` (`--from`, `--to`) choose a window of history, `paths` random paths, and
    `backtest` a test of the model. Otherwise prices take `shocks`, such as "level=-20%,crack=+5",
    or a standard grid. `date` is the close at which the positions are held.
    """
    as_of, first, last = read_day(date, "--date"), read_day(start, "--from"), read_day(end, "--to")
    named = [shocks] if isinstance(shocks, str) else list(shocks or ())
    mode = _mode(first, last, named, paths, backtest)
    _check_sizes(paths, days, first, last)
    check_parquet(parquet, out)
    if out is not None:
        check_folder(out, _table_names(mode), parquet=parquet)
    request = Request(
        prices=prices,
        positions=positions,
        margin_rates=margin_rates,
        products=products,
        seed=seed,
        missing=missing,
        model=model,
        changes=changes or {},
        date_order=date_order,
    )
    report = progress or (lambda _share, _doing: None)
    folder = None if out is None else Path(out).expanduser().resolve()
    sweeping = modes.Sweeping(workers, cluster, folder, report)
    with noting_warnings() as warned:
        if (named or mode in ("history", "backtest")) and (workers or cluster):
            text = "only paths and breaking points use workers, so this runs in one process"
            warnings.warn(text, InputWarning, stacklevel=2)
        read = read_subject(subject, request)
        if mode == "backtest":
            dated, found, tables, notes = backtested(read, as_of, first, last, report)
        else:
            if first and last:
                stressed = modes.history(read, as_of, first, last, report)
            elif paths:
                stressed = modes.paths(read, as_of, paths, days or DEFAULT_DAYS, sweeping)
            else:
                stressed = modes.shocks(read, as_of, named, sweeping)
            dated = stressed.as_of
            found, tables, notes = _described(read, stressed)
    result = Result(_summary(read, mode, dated, found, notes, warned), tables)
    report(1.0, "Done" if out is None else "Writing the results")
    if out is not None:
        result = _saved(result, read, out, parquet)
    if sweeping.spent_store is not None:
        discard_store(sweeping.spent_store)
    return result


def _mode(
    first: datetime.date | None,
    last: datetime.date | None,
    shocks: list[str],
    paths: int | None,
    backtest: bool,
) -> str:
    asked = {
        ("history", "--from and --to"): (first or last) and not backtest,
        ("shocks", "--shock"): shocks,
        ("paths", "--paths"): paths is not None,
        ("backtest", "--backtest"): backtest,
    }
    chosen = [mode for mode, wanted in asked.items() if wanted] or [("shocks", "")]
    if chosen[1:]:
        flags = ", ".join(flag for _, flag in chosen)
        raise InputError(f"these are separate stresses, so give one at a time: {flags}")
    if chosen[0][0] == "history" and not (first and last):
        raise InputError("a window needs both ends, as in --from 2020-04-01 --to 2020-04-30")
    return chosen[0][0]


def _check_sizes(
    paths: int | None, days: int | None, first: datetime.date | None, last: datetime.date | None
) -> None:
    problems = [
        f"{flag} is {value!r}; give a whole number from 1 to {most:,}"
        for flag, value, most in (("--paths", paths, MOST_PATHS), ("--days", days, MOST_PATH_DAYS))
        if value is not None and not (isinstance(value, int) and 1 <= value <= most)
    ]
    if days is not None and paths is None:
        problems.append("--days is the length of a random path; add --paths, or leave it out")
    if first and last and (last - first).days > MOST_DAYS:
        problems.append(f"--from and --to are more than {MOST_DAYS:,} days apart; narrow them")
    if problems:
        raise InputError(problems)


def _table_names(mode: str) -> tuple[str, ...]:
    if mode == "backtest":
        return BACKTEST_TABLES
    return *figures.CASE_TABLES, *figures.WORKFLOW_TABLES, *figures.MODE_TABLES[mode]


def _described(
    subject: Subject, stressed: modes.Stressed
) -> tuple[dict[str, Any], dict[str, pl.DataFrame], list[str]]:
    tables = figures.stress_tables(stressed)
    notes = [
        *stressed.notes,
        *words.price_notes(stressed, tables["settlements"]),
        *words.default_notes(subject, stressed),
        *(f"Opening margin, {line}." for line in figures.margin_basis(stressed)),
    ]
    found = figures.stress_figures(stressed, tables) | {"scenario": stressed.inputs.scenario}
    return found, tables, notes


def _summary(
    subject: Subject,
    mode: str,
    as_of: AsOf,
    found: dict[str, Any],
    notes: list[str],
    warned: list[str],
) -> dict[str, Any]:
    scenario, model = subject.inputs.scenario, type(subject.inputs.model)
    is_ours = model.__module__.startswith("clearing.")
    dated = msgspec.structs.replace(scenario, start=found["start"], end=found["end"])
    resolved = found.pop("scenario", dated)
    fields = {
        "command": "stress",
        "version": version("nyharbor"),
        "name": subject.loaded.name,
        "title": scenario.title,
        "mode": mode,
        "margin_model": model.__name__.lower() if is_ours else model.__name__,
        "seed": scenario.seed,
        "as_of": as_of.day,
        "answers": {},
        **found,
        "notes": [words.as_of_note(as_of), *notes],
        "warnings": list(dict.fromkeys(warned)),
        "inputs": subject.loaded.hashes,
        "scenario": resolved,
    }
    summary: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(fields))
    return summary | {"answers": words.answers(summary)}


def _saved(result: Result, subject: Subject, out: FilePath, parquet: bool) -> Result:
    from nyharbor.report.stress_report import stress_report

    summary, tables = result.summary, result.tables
    places = price_places(tables, subject.inputs.catalogue) if "settlements" in tables else {}
    page = stress_report(summary, tables)
    folder = write_folder(out, summary, tables, report=page, parquet=parquet, places=places)
    return Result(summary, tables, folder)
