"""A margin model set against each day's loss, with the positions at the same nearby ranks."""

from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from clearing.history import series_of
from clearing.margin.backtest import BacktestDay, BacktestStatistics, backtest
from clearing.marks import Pricer
from rulebook.errors import InputError
from sim.cycles.workflow import TypedRows
from sim.run.simulation import Progress
from sim.scenario.inputs import Inputs
from sim.stress.book import AsOf, books_of, contracts_held
from sim.stress.cleared_days import pricer_of
from sim.stress.holes import refuse_holes
from sim.stress.mapping import add_strike_prices
from sim.stress.modes import window_days
from sim.stress.subject import Subject

Stretch = tuple[date, date]

_WARM_UP = timedelta(days=400)
_LONGEST_GAP = timedelta(days=14)  # a shorter one is a hole, which the `missing` option can fill
_MOST_NAMED = 4


class BacktestFigures(Struct, frozen=True):
    start: date
    end: date
    confidence: float


class Backtested(NamedTuple):
    """With `skips_warm_up`, the first prices were left to calibrate the model.

    `left_out` are the stretches of prices that a gap cuts off from those that were used.
    """

    as_of: AsOf
    figures: BacktestFigures
    tables: dict[str, TypedRows]
    periods: int
    skips_warm_up: bool
    left_out: list[Stretch]
    pricer: Pricer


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
        raise InputError("a backtest needs past prices; give a file with the `prices` option")
    as_of = subject.as_of(given)
    stretches = _stretches(inputs, as_of.day)
    earliest, latest = max(stretches, key=lambda stretch: _overlap(stretch, first, last))
    left_out = [
        stretch
        for stretch in stretches
        if stretch != (earliest, latest) and _overlap(stretch, first, last) >= timedelta()
    ]
    skips_warm_up = first is None and earliest + _WARM_UP < (last or latest)
    if skips_warm_up:
        first = earliest + _WARM_UP
    days = window_days(inputs, first or earliest, last or latest)
    if days[0] < earliest or latest < days[-1]:
        spans = " and ".join(f"from {start} to {end}" for start, end in stretches[-_MOST_NAMED:])
        raise InputError(
            f"the positions have prices {spans}; keep the `start` option and the `end` option "
            "within days that have no gap, or add prices"
        )
    refuse_holes(inputs, as_of.day, days[:: settings.horizon_days])
    history = inputs.history.copy()
    add_strike_prices(history, inputs, as_of.day)
    pricer = pricer_of(inputs, history)
    result = backtest(
        inputs.margin_model(),
        {name: book for name, book in sorted(books_of(inputs).items()) if book},
        pricer,
        settings,
        held_on=as_of.day,
        first=days[0],
        last=days[-1],
        progress=progress,
    )
    tables = {
        "backtest": TypedRows(_StatisticsRow, [_row(each) for each in result.statistics]),
        "backtest_days": TypedRows(BacktestDay, result.days),
    }
    figures = BacktestFigures(days[0], days[-1], settings.confidence)
    return Backtested(
        as_of, figures, tables, result.statistics[0].days, skips_warm_up, left_out, pricer
    )


def _overlap(stretch: Stretch, first: date | None, last: date | None) -> timedelta:
    return min(stretch[1], last or date.max) - max(stretch[0], first or date.min)


def _stretches(inputs: Inputs, as_of: date) -> list[Stretch]:
    """The runs of days that the files share, among the series that price the positions."""
    pricer = pricer_of(inputs, inputs.history)
    keys = {key for contract in contracts_held(inputs) for key, _ in pricer.needs(contract, as_of)}
    known = {series: inputs.history.days(series) for series in sorted(set(map(series_of, keys)))}
    if absent := [series for series, days in known.items() if not days]:
        raise InputError(
            f"the price files have no {', '.join(absent)}; add some with the `prices` option"
        )
    shared = sorted(set.intersection(*map(set, known.values())))
    if not shared:
        raise InputError(f"the price files have no day with all of {', '.join(known)}; add some")
    gaps = [(day, later) for day, later in pairwise(shared) if later - day > _LONGEST_GAP]
    starts, ends = [shared[0], *(gap[1] for gap in gaps)], [*(gap[0] for gap in gaps), shared[-1]]
    return list(zip(starts, ends, strict=True))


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
