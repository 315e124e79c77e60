"""What each past day did to the prices of the same nearby ranks as today's, in dollars."""

from datetime import date
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from clearing.changes import RANKS, Changes, changes_by
from clearing.history import PriceHistory
from rulebook.errors import InputError
from sim.randomness import Floats
from sim.stress.base_market import BaseMarket


class PastMoves:
    """`history` is all of the user's prices, even those later than the positions."""

    def __init__(self, market: BaseMarket, history: PriceHistory) -> None:
        self._market = market
        self._history = history

    @cached_property
    def days(self) -> list[date]:
        """Those on which everything that the book depends on has a move."""
        own = self._whole_days.values()
        return [date.fromordinal(day) for day in reduce(np.intersect1d, own).tolist()]

    def on(self, day: date) -> Floats:
        if lacking := self.lacking(day):
            raise InputError(
                f"there is no move of {' or '.join(lacking)} on {day}; give the prices of that day "
                "and of the business day before it with the `prices` option"
            )
        moves: Floats = self.of([day])[0]
        return moves

    def lacking(self, day: date) -> list[str]:
        return [code for code, own in self._whole_days.items() if day.toordinal() not in own]

    def of(self, days: list[date]) -> Floats:
        """By day and by price. A month with no move takes that of the nearest one before it."""
        return self._by_price("changes", days)

    def borrowed(self, day: date) -> list[str]:
        """The months that the book depends on, and that have no move of their own on this day."""
        known = zip(self._market.prices, self._by_price("known", [day])[0], strict=True)
        return [
            base.key for base, is_own in known if not is_own and base.key in self._market.needed
        ]

    def _by_price(self, table: str, days: list[date]) -> Floats:
        ordinals = [day.toordinal() for day in days]
        series = {code: changes.series for code, changes in self._changes.items()}
        rows = {code: np.searchsorted(each.ordinals, ordinals) for code, each in series.items()}
        return np.column_stack(
            [
                getattr(series[code], table)[rows[code], min(base.rank, RANKS) - 1]
                for base in self._market.prices
                for code in (base.commodity.code,)
            ]
        )

    @cached_property
    def _whole_days(self) -> dict[str, NDArray[np.int64]]:
        """A change over a hole in the prices is not one day's."""
        catalogue, found = self._market.inputs.catalogue, {}
        for code, changes in self._changes.items():
            product, series = catalogue.products.get(code), changes.series
            calendar = catalogue.calendar(product.calendar if product else "NYMEX")
            pairs = pairwise(series.ordinals.tolist())
            is_whole = [
                not any(
                    calendar.covers(each) and calendar.is_business_day(each)
                    for each in map(date.fromordinal, range(eve + 1, day))
                )
                for (eve, day), depth in zip(pairs, series.depths[1:], strict=True)
                if depth
            ]
            found[code] = series.ordinals[series.depths > 0][np.array(is_whole, bool)]
        return found

    @cached_property
    def _changes(self) -> dict[str, Changes]:
        market, found = self._market, {}
        for commodity in sorted({base.commodity for base in market.prices}):
            last = max(self._history.days(commodity.code), default=market.as_of)
            history = self._history if last > market.as_of else market.history
            day = max(last, market.as_of)
            found[commodity.code] = changes_by(market.inputs.catalogue, history, commodity, day)
        return found
