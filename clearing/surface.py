"""One product's volatility on one day, by month and strike, from options' prices."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearing.commodities import LEAST_LOT_DOLLARS
from clearing.history import PriceHistory
from clearing.smile import Chain, Smile, moneyness, out_of_line
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.products import Product

DAYS_A_YEAR = 365

_LEAST_TICKS = 1.5  # a price at the minimum tick says only that the option is worth no more
_LEAST_TICKS_IN_THE_MONEY = 10
_PARITY_TICKS, _PARITY_SHARE = 10, 0.1
_RATES = (0.0, 0.005, 0.01, 0.02, 0.03, 0.045, 0.06, 0.09)
_PAIRS_FOR_A_RATE = range(10, 100)
_LEAST_DISCOUNT_TICKS = 3  # that 1% of interest must make, for a pair to show the rate


class MonthSmile(NamedTuple):
    """`points` are the strikes that it rests on: none, if one figure is for the whole month."""

    smile: Smile
    points: int = 0
    is_given: bool = False


def is_plain(option: Product) -> bool:
    """Whether this is an option on one month of one future, as that is quoted."""
    leg, *others = option.legs
    is_average = option.option is not None and option.option.model == "turnbull-wakeman"
    return not (others or is_average) and leg.weight == 1 and leg.month_offset == 0


def plain_options(catalogue: Catalogue, series: str) -> list[Product]:
    options = (product for product in catalogue.products.values() if product.option)
    return [each for each in options if is_plain(each) and each.legs[0].product == series]


class Surface:
    """Months are fitted as they are asked for, at the interest rate that is then given."""

    def __init__(self, catalogue: Catalogue, history: PriceHistory, series: str, day: date) -> None:
        self.day = day
        self.left_out: dict[Contract, list[str]] = {}  # of the months fitted so far
        self.without_future: set[Contract] = set()
        self._prices: dict[Contract, list[tuple[Contract, float]]] = defaultdict(list)
        self._given: dict[Contract, dict[Decimal | None, float]] = defaultdict(dict)
        self._futures: dict[Contract, float] = {}
        self._fitted: dict[tuple[Contract, float], MonthSmile | None] = {}
        quotes = history.options
        for code in (series, *(product.code for product in plain_options(catalogue, series))):
            for symbol, price in quotes.prices.get(code, {}).get(day, {}).items():
                option = catalogue.contract(symbol)
                if option.last_trade > day and self._note_future(history, option.underlying[0]):
                    self._prices[option.underlying[0]].append((option, float(price)))
            for symbol, volatility in quotes.volatilities.get(code, {}).get(day, {}).items():
                contract = catalogue.contract(symbol)
                future = contract.underlying[0] if contract.is_option else contract
                if not contract.is_option or self._note_future(history, future):
                    self._given[future][contract.strike] = float(volatility)
        self.months = sorted({*self._prices, *self._given}, key=lambda future: future.month)

    @cached_property
    def implied_rate(self) -> float | None:
        """The interest rate at which calls and puts of one strike have one volatility."""
        pairs = []
        for quoted in self._prices.values():
            by_strike = defaultdict(list)
            for option, price in quoted:
                by_strike[option.product.code, option.strike].append((option, price))
            pairs += [sorted(both, key=lambda q: q[1]) for both in by_strike.values() if both[1:]]
        if not pairs:
            return None
        cheap, dear = (self._chain([pair[side] for pair in pairs]) for side in (0, 1))
        tick = float(pairs[0][0][0].tick)
        telling = np.flatnonzero(
            (cheap.prices > _LEAST_TICKS_IN_THE_MONEY * tick)
            & (0.01 * dear.years * dear.intrinsic > _LEAST_DISCOUNT_TICKS * tick)
        )
        if len(telling) < _PAIRS_FOR_A_RATE.start:
            return None
        some = telling[:: 1 + len(telling) // _PAIRS_FOR_A_RATE.stop]
        cheap, dear = cheap.take(some), dear.take(some)
        volatilities = cheap.implied(_RATES[2])
        if np.isnan(volatilities).all():
            return None
        gaps = [
            dear.values(volatilities, rate) - cheap.values(volatilities, rate) for rate in _RATES
        ]
        misses = np.nanmedian(dear.prices - cheap.prices - np.array(gaps), axis=1)
        return round(float(np.interp(0, np.maximum.accumulate(misses), _RATES)), 4)

    def month(self, future: Contract, rate: float) -> MonthSmile | None:
        """From this month's own figures, if it has any that can be used."""
        if (future, rate) not in self._fitted:
            self._fitted[future, rate] = self._fit(future, rate)
        return self._fitted[future, rate]

    def between(self, future: Contract, rate: float) -> tuple[Smile, list[Contract]] | None:
        """For a month with no figures: from the nearest that have some, and which those are.

        A smile widens with the square root of the time to expiry.
        """
        before = [each for each in reversed(self.months) if each.month < future.month]
        after = [each for each in self.months if each.month > future.month]
        sides = (next((f for f in side if self.month(f, rate)), None) for side in (before, after))
        nearest = [each for each in sides if each]
        if not nearest:
            return None
        days = np.array([max((each.last_trade - self.day).days, 1) for each in (future, *nearest)])
        weights = 1 / np.maximum(np.abs(days[1:] - days[0]), 1)
        smiles = [own.smile for each in nearest if (own := self.month(each, rate))]
        stretches = np.sqrt(days[0] / days[1:])
        stretched = list(zip(smiles, stretches, strict=True))
        places = np.unique(np.concatenate([s.moneyness * by for s, by in stretched]).round(6))
        volatilities = [smile.at(places / by) for smile, by in stretched]
        return Smile(places, np.average(volatilities, axis=0, weights=weights)), nearest

    def _note_future(self, history: PriceHistory, future: Contract) -> bool:
        quote = history.get(future.symbol, self.day)
        if quote and quote.source in ("file", "published"):
            self._futures[future] = float(quote.price)
        else:
            self.without_future.add(future)
        return future in self._futures

    def _chain(self, quoted: list[tuple[Contract, float]]) -> Chain:
        options = [option for option, _ in quoted]
        terms = [option.product.option for option in options]
        return Chain(
            directions=np.array([1.0 if option.right == "C" else -1.0 for option in options]),
            futures=np.array([self._futures[option.underlying[0]] for option in options]),
            strikes=np.array([float(option.strike or 0) for option in options]),
            years=np.array([(o.last_trade - self.day).days / DAYS_A_YEAR for o in options]),
            is_american=np.array([bool(each and each.style == "american") for each in terms]),
            least=np.array([_least(option) for option in options]),
            prices=np.array([price for _, price in quoted]),
        )

    def _fit(self, future: Contract, rate: float) -> MonthSmile | None:
        """A strike's volatility overrules its price. A month's counts only if no strike has one."""
        given = self._given.get(future, {})
        implied = self._implied(future, rate) if future in self._prices else {}
        points = implied | {float(k): each for k, each in given.items() if k is not None}
        if not points:
            return MonthSmile(Smile.flat(given[None]), is_given=True) if None in given else None
        places = moneyness(list(points), self._futures[future], _least(future))
        places, kept = np.unique(places, return_index=True)
        smile = Smile(places, np.array(list(points.values()))[kept])
        return MonthSmile(smile, len(kept), is_given=not implied)

    def _implied(self, future: Contract, rate: float) -> dict[float, float]:
        """The volatility at each strike whose price tells one."""
        quoted = self._prices[future]
        chain, tick = self._chain(quoted), float(quoted[0][0].tick)
        volatilities, floor = chain.implied(rate), chain.values(np.zeros(len(quoted)), rate)
        time_values = chain.prices - floor
        is_bad = (time_values < -tick) | (np.isnan(volatilities) & (time_values > tick))
        least = np.where(chain.intrinsic > 0, _LEAST_TICKS_IN_THE_MONEY, _LEAST_TICKS) * tick
        telling = np.flatnonzero((time_values > least) & ~np.isnan(volatilities))
        # Of a call and a put, the one out of the money says more, and the other must agree.
        telling = telling[np.lexsort((chain.intrinsic[telling], chain.strikes[telling]))]
        _, firsts, partners = np.unique(chain.strikes[telling], True, True)
        used = telling[firsts]
        if len(used):
            gaps = (
                chain.take(telling).values(volatilities[used][partners], rate)
                - chain.prices[telling]
            )
            slack = (
                _PARITY_TICKS * tick + _PARITY_SHARE * (time_values + chain.years * floor)[telling]
            )
            is_bad[telling[np.abs(gaps) > slack]] = True
            is_stale = out_of_line(chain.take(used), volatilities[used], tick)
            is_bad[used[is_stale]], used = True, used[~is_stale]
        self.left_out[future] = [quoted[n][0].symbol for n in np.flatnonzero(is_bad)]
        return dict(zip(chain.strikes[used].tolist(), volatilities[used].tolist(), strict=True))


def _least(contract: Contract) -> float:
    return LEAST_LOT_DOLLARS / float(contract.product.size)
