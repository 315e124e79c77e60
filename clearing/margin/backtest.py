"""A model's margin on each past day, set against the loss that followed."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from itertools import accumulate, pairwise
from typing import NamedTuple

from msgspec import Struct

from clearing.margin.coverage import LikelihoodRatio, christoffersen, kupiec, traffic_light
from clearing.margin.model import MarginModel, assess
from clearing.margin.nearby import same_nearby
from clearing.margin.request import MarginRequest
from clearing.margin.settings import MarginSettings
from clearing.marks import Pricer
from rulebook.contracts import Contract
from rulebook.errors import InputError

_YEAR_DAYS = 250


class BacktestDay(NamedTuple):
    """Margin at the close of `date`, and the loss over the horizon after it.

    Margin is net of option value, so it is the two together that must cover the loss.
    """

    date: date
    account: str
    margin_cents: int
    option_value_cents: int
    loss_cents: int
    breach: bool


class BacktestStatistics(Struct, frozen=True):
    """`peak_to_trough` is the highest margin over the lowest, and None if that was zero."""

    account: str
    days: int
    breaches: int
    coverage: float
    kupiec: LikelihoodRatio
    christoffersen: LikelihoodRatio
    traffic_light: str
    most_breaches_in_250_days: int
    peak_to_trough: float | None
    mean_margin_cents: int
    peak_shortfall_cents: int


class Backtest(NamedTuple):
    days: list[BacktestDay]
    statistics: list[BacktestStatistics]


def backtest(
    model: MarginModel,
    positions: Mapping[str, Mapping[Contract, int]],
    pricer: Pricer,
    settings: MarginSettings,
    *,
    held_on: date,
    first: date,
    last: date,
    progress: Callable[[float, str], None] | None = None,
) -> Backtest:
    """Hold the positions from `first` to `last` at the nearby ranks that they had on `held_on`.

    Horizons of several days do not overlap, since the tests take each period to be independent.
    """
    closes = pricer.catalogue.calendar().days(first, last)[:: settings.horizon_days]
    if len(closes) < 2:
        raise InputError(f"{first} to {last} holds no whole period to test; widen the dates")
    contracts = sorted({contract for book in positions.values() for contract in book})
    rows: dict[str, list[BacktestDay]] = {account: [] for account in positions}
    for done, (day, end) in enumerate(pairwise(closes)):
        if progress:
            progress(done / (len(closes) - 1), f"Backtest {day:%Y-%m}")
        rolled = {c: same_nearby(pricer, c, held_on, day, through=end) for c in contracts}
        before, after = (_lot_values(pricer, rolled, close) for close in (day, end))
        portfolios = {account: _rolled(book, rolled) for account, book in positions.items()}
        margins = assess(model, MarginRequest(day, portfolios, pricer), settings)
        for account, book in positions.items():
            margin = margins[account].maintenance_cents
            options = sum(lots * before[c] for c, lots in book.items() if c.is_option)
            loss = sum(lots * (before[c] - after[c]) for c, lots in book.items())
            breach = loss > margin + options
            rows[account].append(BacktestDay(day, account, margin, options, loss, breach))
    return Backtest(
        [row for same_day in zip(*rows.values(), strict=True) for row in same_day],
        [_statistics(days, settings.confidence) for days in rows.values()],
    )


def _rolled(book: Mapping[Contract, int], rolled: Mapping[Contract, Contract]) -> dict[str, int]:
    lots: Counter[str] = Counter()
    for contract, held in book.items():
        lots[rolled[contract].symbol] += held
    return dict(lots)


def _lot_values(
    pricer: Pricer, rolled: Mapping[Contract, Contract], day: date
) -> dict[Contract, int]:
    return {
        held: now.product.lot_value_cents(pricer.mark(now, day).price)
        for held, now in rolled.items()
    }


def _statistics(days: Sequence[BacktestDay], confidence: float) -> BacktestStatistics:
    breaches = [day.breach for day in days]
    margins = [day.margin_cents for day in days]
    so_far = [0, *accumulate(map(int, breaches))]
    shortfalls = (day.loss_cents - day.margin_cents - day.option_value_cents for day in days)
    return BacktestStatistics(
        account=days[0].account,
        days=len(days),
        breaches=so_far[-1],
        coverage=1 - so_far[-1] / len(days),
        kupiec=kupiec(breaches, confidence),
        christoffersen=christoffersen(breaches, confidence),
        traffic_light=traffic_light(breaches, confidence),
        most_breaches_in_250_days=max(
            count - so_far[max(end - _YEAR_DAYS, 0)] for end, count in enumerate(so_far)
        ),
        peak_to_trough=max(margins) / min(margins) if min(margins) else None,
        mean_margin_cents=sum(margins) // len(margins),
        peak_shortfall_cents=max(0, *shortfalls),
    )
