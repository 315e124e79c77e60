"""Run a scenario."""

import datetime
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from clearing.margin.model import MarginModel
from nyharbor.arguments import check_parquet
from nyharbor.files.folder import check_folder, write_folder
from nyharbor.files.source import Paths
from nyharbor.loading import FilePath, Loaded, Request, load
from nyharbor.result import Result
from nyharbor.summary import summarise
from nyharbor.tables import RUN_TABLES, price_places, run_tables
from rulebook.errors import InputWarning
from sim.run.simulation import simulate
from sim.traders.trader import Trader


def run(
    scenario: FilePath | None = None,
    *,
    date: datetime.date | str | None = None,
    prices: Paths = None,
    positions: FilePath | None = None,
    orders: FilePath | None = None,
    bars: Paths = None,
    margin_rates: FilePath | None = None,
    products: Paths = None,
    rules: str | None = None,
    seed: int | None = None,
    messages: int | None = None,
    missing: str | None = None,
    engine: str | None = None,
    model: str | MarginModel | None = None,
    traders: Mapping[str, Trader | str] | None = None,
    changes: Mapping[str, object] | None = None,
    date_order: str | None = None,
    out: FilePath | None = None,
    parquet: bool = False,
    progress: Callable[[float, str], None] | None = None,
) -> Result:
    """Run a built-in scenario or a TOML file, or else trade one `date` of your `bars` or `prices`.

    `traders` maps an account to a `Trader` or to "file.py:Class". `changes` sets any scenario key,
    as in {"limits.halt_seconds": 120}. With `out`, the tables and the report are saved there.
    """
    check_parquet(parquet, out)
    if out is not None:
        check_folder(out, RUN_TABLES, parquet=parquet)
    request = Request(
        scenario=scenario,
        date=date,
        prices=prices,
        positions=positions,
        orders=orders,
        bars=bars,
        margin_rates=margin_rates,
        products=products,
        rules=rules,
        seed=seed,
        messages=messages,
        missing=missing,
        engine=engine,
        model=model,
        traders=traders,
        changes=changes or {},
        date_order=date_order,
    )
    with noting_warnings() as warned:
        loaded = load(request)
        result = run_loaded(loaded, progress, warned)
    if out is None:
        return result
    from nyharbor.report.run_report import run_report

    if progress:
        progress(1.0, "Writing the results")
    report = run_report(result.summary, result.tables)
    places = price_places(result.tables, loaded.inputs.catalogue)
    folder = write_folder(
        out, result.summary, result.tables, report=report, parquet=parquet, places=places
    )
    return Result(result.summary, result.tables, folder)


def run_loaded(
    loaded: Loaded,
    progress: Callable[[float, str], None] | None = None,
    warned: list[str] | None = None,
) -> Result:
    """Simulate inputs that have been read, and save nothing."""
    finished = simulate(loaded.inputs, progress)
    tables = run_tables(finished)
    return Result(summarise(loaded, finished, tables, warned or []), tables)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Keep the text of each warning about the input, as well as showing it."""
    warned: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, *where: Any, **stream: Any) -> None:
        if isinstance(message, InputWarning):
            warned.append(str(message))
        show(message, *where, **stream)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield warned
