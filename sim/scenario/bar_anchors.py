"""Anchors for traded days, taken from a user's daily or intraday bars."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import pairwise

from rulebook.calendars import Calendar
from rulebook.clock import SECOND_NS
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.rounding import round_nearest
from rulebook.sessions import session
from sim.scenario.bars import Bar, bar_length_ns
from sim.scenario.schema import HIGHEST_PRICE, MOST_LOTS, Anchors


@dataclass(frozen=True)
class BarAnchors:
    """A daily bar's close stands for the settlement. Intraday bars give only a level near it.

    `paths` are by instant, since a trade date after a holiday has some times of day twice.
    """

    markets: dict[date, dict[Contract, Anchors]] = field(default_factory=dict)
    paths: dict[tuple[Contract, date], list[tuple[int, Decimal]]] = field(default_factory=dict)
    closes: dict[tuple[str, date], Decimal] = field(default_factory=dict)
    levels: dict[tuple[str, date], Decimal] = field(default_factory=dict)


def anchors_from_bars(bars: Sequence[Bar], calendar: Calendar, days: Container[date]) -> BarAnchors:
    """Anchors for `days`, and the closes of all days."""
    grouped: dict[tuple[date, Contract], list[Bar]] = defaultdict(list)
    for bar in bars:
        if calendar.is_business_day(bar.day) and bar.day <= bar.contract.last_trade:
            grouped[bar.day, bar.contract].append(bar)
    found = BarAnchors()
    for (day, future), own in sorted(grouped.items()):
        timed = sorted(((b.time_ns, b) for b in own if b.time_ns), key=lambda pair: pair[0])
        daily = [bar for bar in own if bar.time_ns is None]
        points = list(_points(timed))
        if daily:
            found.closes[future.symbol, day] = round_nearest(daily[-1].close, future.tick)
        else:
            settle_ns = session(calendar, day).settle_ns
            _, level = min(points, key=lambda point: abs(point[0] - settle_ns))
            found.levels[future.symbol, day] = level
        if day not in days:
            continue
        prices = [price for bar in own for price in _prices(bar) if price is not None]
        prices += [price for _, price in points]
        volumes = [bar.volume for bar in daily or own if bar.volume]
        if sum(volumes) > MOST_LOTS or max(map(abs, prices)) > HIGHEST_PRICE:
            raise InputError(
                f"the bars of {future.symbol} on {day}: a day's volume may be up to {MOST_LOTS:,} "
                f"lots, and a price up to {HIGHEST_PRICE:,}"
            )
        found.paths[future, day] = points
        found.markets.setdefault(day, {})[future] = Anchors(
            open=(daily[-1] if daily else timed[0][1]).open,
            high=max(prices),
            low=min(prices),
            volume=sum(volumes) or None,
        )
    return found


def _prices(bar: Bar) -> tuple[Decimal | None, ...]:
    """What the day's range must hold. A settlement may be outside a range that is known."""
    is_ranged = bar.high is not None and bar.low is not None
    return bar.open, bar.high, bar.low, None if is_ranged else bar.close


def _points(timed: Sequence[tuple[int, Bar]]) -> Iterator[tuple[int, Decimal]]:
    """Four points a bar. One that closes up is taken to have made its low first."""
    starts = sorted({start_ns for start_ns, _ in timed})
    length_ns = min([bar_length_ns(starts), *(b - a for a, b in pairwise(starts))])
    for start_ns, bar in timed:
        is_up = bar.open is None or bar.close >= bar.open
        extremes = (bar.low, bar.high) if is_up else (bar.high, bar.low)
        for thirds, price in enumerate((bar.open, *extremes, bar.close)):
            if price is not None:
                yield start_ns + thirds * max(length_ns - SECOND_NS, 0) // 3, price
