"""A margin model set against each day's loss, with the positions at the same nearby ranks."""

from datetime import date, timedelta
from typing import Any, NamedTuple

import polars as pl

from clearing.history import series_of
from clearing.margin.backtest import BacktestDay, BacktestStatistics, backtest
from clearing.margin.model import build_model
from nyharbor.stresses.modes import MAPPING, Progress, window_days
from nyharbor.stresses.subject import Subject
from nyharbor.tables import frame
from rulebook.errors import InputError
from sim.scenario.inputs import Inputs
from sim.stress.book import AsOf, books_of, contracts_held
from sim.stress.cleared_days import pricer_of
from sim.stress.window import add_strike_prices

BACKTEST_TABLES = ("backtest", "backtest_days")

_WARM_UP = timedelta(days=400)
_YEAR_DAYS = 250


class Backtested(NamedTuple):
    as_of: AsOf
    figures: dict[str, Any]
    tables: dict[str, pl.DataFrame]
    notes: list[str]


class _StatisticsRow(NamedTuple):
    account: str
    days: int
    breaches: int
    coverage: float
    kupiec_p: float
    christoffersen_p: float
    traffic_light: str
    most_breaches_in_250_days: int
    peak_to_trough: float | None
    mean_margin_cents: int
    peak_shortfall_cents: int


def backtested(
    subject: Subject, given: date | None, first: date | None, last: date | None, progress: Progress
) -> Backtested:
    inputs, settings = subject.inputs, subject.inputs.scenario.margin
    if not inputs.history.series():
        raise InputError("a backtest needs past prices; give a file with --prices")
    as_of = subject.as_of(given)
    earliest, latest = _span(inputs, as_of.day)
    notes = [
        f"Margin is set at each close, and tested against the loss of the next "
        f"{'day' if settings.horizon_days == 1 else f'{settings.horizon_days} days'}. {MAPPING} "
        "A month is held through its last settlement. Funds and members play no part."
    ]
    if first is None and earliest + _WARM_UP < (last or latest):
        first = earliest + _WARM_UP
        notes.append("The first 13 months of prices only calibrate the model; --from sets that.")
    days = window_days(inputs, first or earliest, last or latest)
    if days[0] < earliest or latest < days[-1]:
        raise InputError(
            f"the positions have prices from {earliest} to {latest}; keep --from and --to within "
            "those, or add --prices"
        )
    history = inputs.history.copy()
    add_strike_prices(history, inputs, as_of.day)
    result = backtest(
        inputs.model or build_model(settings),
        {name: book for name, book in sorted(books_of(inputs).items()) if book},
        pricer_of(inputs, history),
        settings,
        held_on=as_of.day,
        first=days[0],
        last=days[-1],
        progress=progress,
    )
    if (tested := result.statistics[0].days) < _YEAR_DAYS:
        notes.append(f"With {tested} periods, fewer than {_YEAR_DAYS}, the tests say little.")
    tables = {
        "backtest": frame(_StatisticsRow, [_row(each) for each in result.statistics]),
        "backtest_days": frame(BacktestDay, result.days),
    }
    figures = {
        "start": days[0],
        "end": days[-1],
        "confidence": settings.confidence,
        "backtest": tables["backtest"].to_dicts(),
    }
    return Backtested(as_of, figures, tables, notes)


def _span(inputs: Inputs, as_of: date) -> tuple[date, date]:
    """The days that the files share, among the products that the positions are priced from."""
    pricer = pricer_of(inputs, inputs.history)
    keys = {key for contract in contracts_held(inputs) for key, _ in pricer.needs(contract, as_of)}
    known = {series: inputs.history.days(series) for series in sorted(set(map(series_of, keys)))}
    if absent := [series for series, days in known.items() if not days]:
        raise InputError(f"the price files have no {', '.join(absent)}; add some with --prices")
    return max(days[0] for days in known.values()), min(days[-1] for days in known.values())


def _row(found: BacktestStatistics) -> _StatisticsRow:
    return _StatisticsRow(
        found.account,
        found.days,
        found.breaches,
        round(found.coverage, 6),
        round(found.kupiec.p_value, 6),
        round(found.christoffersen.p_value, 6),
        found.traffic_light,
        found.most_breaches_in_250_days,
        found.peak_to_trough and round(found.peak_to_trough, 3),
        found.mean_margin_cents,
        found.peak_shortfall_cents,
    )
