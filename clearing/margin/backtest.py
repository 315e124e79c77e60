"""A model's margin on each past day, set against the loss that followed."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from fractions import Fraction
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from msgspec import Struct

from clearing.margin.coverage import LikelihoodRatio, christoffersen, kupiec, traffic_light
from clearing.margin.model import MarginModel, assess
from clearing.margin.nearby import (
    HeldAs,
    anchors_of,
    months_moved,
    moved,
    on_same_products,
    past_its_end,
    same_terms,
)
from clearing.margin.request import MarginRequest
from clearing.margin.settings import MarginSettings
from clearing.marks import Pricer
from rulebook.contracts import Contract
from rulebook.errors import InputError

_YEAR_DAYS = 250
_PRICING_SHARE = 0.2  # of the work, for the progress bar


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


class _Holding(NamedTuple):
    lots: dict[str, int]
    option_value_cents: int
    loss_cents: int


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
    report = progress or (lambda _share, _doing: None)
    anchors = {account: anchors_of(book) for account, book in positions.items()}
    # Every price is read before any margin is set, so that one that is missing is refused early.
    periods = []
    for done, (day, end) in enumerate(pairwise(closes)):
        report(_PRICING_SHARE * done / len(closes), f"Prices {day:%Y-%m}")
        periods.append((day, _holdings(pricer, positions, anchors, held_on, day, end)))
    rows: dict[str, list[BacktestDay]] = {account: [] for account in positions}
    for done, (day, held) in enumerate(periods):
        report(_PRICING_SHARE + (1 - _PRICING_SHARE) * done / len(closes), f"Backtest {day:%Y-%m}")
        portfolios = {account: holding.lots for account, holding in held.items()}
        margins = assess(model, MarginRequest(day, portfolios, pricer), settings)
        for account, (_, options, loss) in held.items():
            margin = margins[account].maintenance_cents
            breach = loss > margin + options
            rows[account].append(BacktestDay(day, account, margin, options, loss, breach))
    return Backtest(
        [row for same_day in zip(*rows.values(), strict=True) for row in same_day],
        [_statistics(days, settings.confidence) for days in rows.values()],
    )


def _holdings(
    pricer: Pricer,
    positions: Mapping[str, Mapping[Contract, int]],
    anchors: Mapping[str, Mapping[Contract, Contract]],
    held_on: date,
    day: date,
    end: date,
) -> dict[str, _Holding]:
    """What each account holds from `day` to `end`. All its months roll when an option must."""
    catalogue = pricer.catalogue

    @cache
    def months(anchor: Contract) -> int:
        return months_moved(catalogue, anchor, held_on, end)

    @cache
    def taken_up(contract: Contract, months_on: int) -> HeldAs:
        now = moved(pricer, contract, months_on, held_on, day)
        if now.last_trade < end and not now.is_option:
            return past_its_end(catalogue, now)
        return HeldAs({now: Fraction(1)})

    @cache
    def value(contract: Contract, on: date) -> int:
        return contract.product.lot_value_cents(pricer.mark(contract, on).price)

    holdings = {}
    for account, book in positions.items():
        own = anchors[account]
        options = (same_terms(catalogue, c, months(own[c])) for c in book if c.is_option)
        ended = [option for option in options if option.last_trade < end]
        early = {own[each] for each in on_same_products(ended, book)} if ended else set()
        lots: Counter[str] = Counter()
        option_value = loss = 0
        for contract, stated in book.items():
            months_on = months(own[contract]) + (1 if own[contract] in early else 0)
            for now, held in taken_up(contract, months_on).lots(stated).items():
                lots[now.symbol] += held
                option_value += held * value(now, day) if now.is_option else 0
                loss += held * (value(now, day) - value(now, end))
        holdings[account] = _Holding(dict(lots), option_value, loss)
    return holdings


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
