"""Which books the crowd trades on a day, at what fair values, and how much."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import cast

import numpy as np

from rulebook.contracts import Contract, Instrument, Spread, TradeAt
from rulebook.errors import InputError
from sim.crowd.day_clock import DayClock
from sim.crowd.fair_value import FairValues, Outline, daily_deviation
from sim.crowd.flow import BookFlow, RestingStop
from sim.prices.settlements import COMPLEX, SettlementPrices
from sim.randomness import Floats, stream
from sim.scenario.inputs import Inputs
from sim.scenario.plan import CrowdDay, Plan
from sim.scenario.schema import MOST_CROWD_FUTURES, Anchors

_USUAL_VOLUMES = {"CL": 300_000}
_USUAL_VOLUME = 50_000
_NEXT_MONTH_SHARE = 0.45
_THINNEST_SHARE = 0.03
_CRACK_SHARE = 0.3  # of a calendar spread's volume
_SPREAD_NOISE = 0.6  # makers in a spread stand back as if it were this much of a leg
_TAS_DEVIATION_TICKS = 8.0
_TAS_DEPTH = 10.0  # a quote that cannot go stale is a large one
_STOP_DISTANCES = (0.1, 1.0)  # in days' standard deviations
_MOST_STOPS = 500  # in one future, or one cluster


@dataclass(frozen=True, slots=True)
class CrowdBook:
    """`legs` maps the book of each future to the ticks that one of its ticks moves this book."""

    instrument: Instrument
    flow: BookFlow
    legs: dict[int, float]
    total_volume: float

    @property
    def is_future(self) -> bool:
        return isinstance(self.instrument, Contract)


def crowd_futures(
    inputs: Inputs, plan: Plan, prices: SettlementPrices, day: date
) -> list[Contract]:
    """The months described, the nearest of each product, and the nearest that are held."""
    catalogue, described = inputs.catalogue, plan.crowd_days[day].futures()
    prior_day = catalogue.calendar().shift(day, -1)
    codes = dict.fromkeys([*(future.product.code for future in described), *COMPLEX])
    nearest = [
        catalogue.nearby(code, day, rank + 1)
        for code in codes
        for rank in range(inputs.scenario.flow.months)
    ]
    held = [
        contract
        for contract, first in plan.needed.items()
        if contract.product.code in codes and first <= day <= contract.last_trade
    ]
    priced = [f for f in nearest if prices.has_price(f, prior_day) and prices.has_price(f, day)]
    held.sort(key=lambda future: (future.month, future.symbol))
    kept = list(dict.fromkeys([*described, *priced, *held]))[:MOST_CROWD_FUTURES]
    futures = sorted(kept, key=lambda future: (future.product.code, future.month))
    if not futures:
        raise InputError(
            f"{inputs.origin}: {day} is to be traded, and no future of {', '.join(codes)} has a "
            f"price on {prior_day}; give some with the `prices` option, or under [published] or "
            "[assumed]"
        )
    return futures


class CrowdPlan:
    """One day's books and resting stops."""

    def __init__(
        self,
        inputs: Inputs,
        described: CrowdDay,
        futures: Sequence[Contract],
        prices: SettlementPrices,
        clock: DayClock,
        book_of: Callable[[Instrument], int],
    ) -> None:
        self._catalogue = inputs.catalogue
        self._scenario = inputs.scenario
        self._described = described
        self._clock = clock
        self._day = clock.session.trade_date
        self._book_of = book_of
        self._volumes = {future: self._volume(future) for future in futures}
        self._prices = prices
        self._outlines = outlines = {future: self._outline(future, prices) for future in futures}
        self._paths = paths = FairValues(clock, outlines, self._scenario.seed)
        self._futures = {
            future: BookFlow(
                book_of(future),
                paths.of(future) / float(future.tick),
                daily_deviation(future, outlines[future]) / float(future.tick),
                self._volumes[future],
                self._last_second(future),
            )
            for future in futures
        }
        self.books = self._books()
        self.stops = [*self._scattered_stops(), *self._clustered_stops()]

    def headline(self) -> list[CrowdBook]:
        """The futures worth watching: those described, and each product's first and lead months."""
        wanted = set(self._described.markets)
        for code in dict.fromkeys(future.product.code for future in self._futures):
            wanted |= {self._months(code)[0], self._catalogue.active_month(code, self._day)}
        return [each for each in self.books if each.instrument in wanted]

    def untraded_value(self, future: Contract) -> Floats:
        """The fair value by second of a future in a product that has no crowd, such as Brent."""
        if future not in self._outlines:
            self._prices.mark(future, self._catalogue.calendar().shift(self._day, -1))
            self._outlines[future] = self._outline(future, self._prices)
        return self._paths.of(future)

    def _months(self, code: str) -> list[Contract]:
        return [future for future in self._volumes if future.product.code == code]

    def _leader(self, future: Contract) -> Contract | None:
        """An undescribed month follows its product's busiest described one, or another's."""
        markets = self._described.markets
        if future in markets:
            follows = markets[future].follows
            return self._catalogue.contract(follows) if follows else None
        own = [each for each in markets if each.product.code == future.product.code]
        if own:
            return max(own, key=lambda each: (markets[each].volume or 0, each.month))
        first = next(iter(self._months(future.product.code)), future)
        if future != first:
            return first
        return max(markets, key=lambda each: markets[each].volume or 0, default=None)

    def _outline(self, future: Contract, prices: SettlementPrices) -> Outline:
        prior_day = self._catalogue.calendar().shift(self._day, -1)
        return Outline(
            float(prices.pricer.mark(future, prior_day).price),
            prices.expected(future, self._day),
            self._described.markets.get(future, Anchors()),
            self._scenario.volatility.of(future.product.code),
            self._leader(future),
            self._described.bar_paths.get(future, ()),
        )

    def _volume(self, future: Contract) -> float:
        code = future.product.code
        stated = {
            each: anchors.volume
            for each, anchors in self._described.markets.items()
            if each.product.code == code and anchors.volume is not None
        }
        if future in stated:
            return stated[future]
        front = self._catalogue.nearby(code, self._day)
        known = stated or {front: _USUAL_VOLUMES.get(code, _USUAL_VOLUME)}
        busiest = max(known, key=lambda each: known[each])
        share = _NEXT_MONTH_SHARE ** abs(future.month - busiest.month)
        return known[busiest] * max(share, _THINNEST_SHARE)

    def _last_second(self, instrument: Instrument) -> int:
        session = self._clock.session
        is_over = isinstance(instrument, TradeAt) or instrument.last_trade == self._day
        return self._clock.second(session.settle_ns if is_over else session.close_ns) - 1

    def _books(self) -> list[CrowdBook]:
        """A future's stated volume counts its spread legs and TAS, as the exchange's does."""
        others = [book for book in (*self._spreads(), *self._tas()) if book.flow.volume > 0]
        elsewhere: Counter[Contract] = Counter()
        for book in others:
            if not isinstance(book.instrument, Contract):
                elsewhere.update(dict.fromkeys(book.instrument.legs, round(book.flow.volume)))
        futures = [
            CrowdBook(
                future,
                replace(flow, volume=max(flow.volume - elsewhere[future], flow.volume / 4, 1.0)),
                {flow.book: 1.0},
                flow.volume,
            )
            for future, flow in self._futures.items()
        ]
        return [*futures, *others]

    def _spreads(self) -> Iterator[CrowdBook]:
        share = self._scenario.flow.spread_share
        for code in dict.fromkeys(future.product.code for future in self._futures) if share else ():
            months = self._months(code)
            for near, far in pairwise(months):
                yield self._spread(near, far, share)
            crack = months[0].product.crack
            crude = {each.month: each for each in self._months(crack.against)} if crack else {}
            if shared := [month for month in months if month.month in crude]:
                yield self._spread(shared[0], crude[shared[0].month], share * _CRACK_SHARE)

    def _spread(self, near: Contract, far: Contract, share: float) -> CrowdBook:
        spread = cast(Spread, self._catalogue.instrument(f"{near.symbol}-{far.symbol}"))
        first, second = self._futures[near], self._futures[far]
        weights = float(spread.factor * near.tick / spread.tick), -float(far.tick / spread.tick)
        flow = BookFlow(
            self._book_of(spread),
            weights[0] * first.fair + weights[1] * second.fair,
            _SPREAD_NOISE * weights[0] * first.daily_deviation,
            share * min(first.volume, second.volume),
            self._last_second(spread),
        )
        legs = dict(zip((first.book, second.book), weights, strict=True))
        return CrowdBook(spread, flow, legs, flow.volume)

    def _tas(self) -> Iterator[CrowdBook]:
        share = self._scenario.flow.tas_share
        for terms in self._catalogue.trade_at.values() if share else ():
            for future in self._months(terms.product)[:2] if terms.marker_time is None else ():
                tas = cast(TradeAt, self._catalogue.instrument(terms.code + future.month.code))
                if self._catalogue.is_eligible(tas, self._day):
                    flow = BookFlow(
                        self._book_of(tas),
                        np.full(len(self._clock), 0.0),
                        daily_deviation=_TAS_DEVIATION_TICKS,
                        volume=share * self._volumes[future],
                        last_second=self._last_second(tas),
                        reach=terms.range_ticks,
                        depth=_TAS_DEPTH,
                    )
                    yield CrowdBook(tas, flow, {}, flow.volume)

    def _scattered_stops(self) -> Iterator[RestingStop]:
        for place, (future, flow) in enumerate(self._futures.items()):
            lots = round(self._scenario.flow.stop_share * flow.volume)
            count = min(lots, _MOST_STOPS)
            generator = stream(self._scenario.seed, "stops", self._day, future.symbol)
            elapsed = self._clock.activity[: flow.last_second].cumsum()
            seconds = elapsed.searchsorted(generator.random(count) * elapsed[-1])
            sides = generator.choice((1, -1), count)
            distances = flow.daily_deviation * generator.uniform(*_STOP_DISTANCES, count)
            prices = np.rint(flow.fair[seconds] + sides * distances).astype(np.int64)
            for second, side, price in np.stack([seconds, sides, prices], axis=1).tolist():
                yield RestingStop(place, second, side, price, lots // count)

    def _clustered_stops(self) -> Iterator[RestingStop]:
        second = self._clock.second(self._clock.session.periods[0].open_ns) + 1
        for future, stops in self._described.stops:
            place, side = list(self._futures).index(future), 1 if stops.side == "buy" else -1
            count = min(stops.lots, _MOST_STOPS)
            first, last = (float(price / future.tick) for price in stops.between)
            for number, price in enumerate(np.linspace(first, last, count)):
                lots = stops.lots // count + (1 if number < stops.lots % count else 0)
                yield RestingStop(place, second, side, round(price), lots)
