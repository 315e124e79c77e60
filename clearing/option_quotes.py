"""Options' published prices and users' own volatilities, by day."""

from bisect import bisect_right
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

_ByDay = dict[date, dict[str, Decimal]]


class OptionQuotes:
    """By product code, day and symbol. A future's volatility is that of its month at the money.

    It is filled as the files are read and never after, so copies of a history share it, and the
    `surfaces` that have been fitted to it.
    """

    def __init__(self) -> None:
        self.prices: dict[str, _ByDay] = {}
        self.volatilities: dict[str, _ByDay] = {}
        self.surfaces: dict[tuple[str, date], Any] = {}
        self._days: dict[str, list[date]] = {}

    def __bool__(self) -> bool:
        return bool(self.prices or self.volatilities)

    def add(
        self, code: str, symbol: str, figures: Mapping[date, Decimal], *, are_volatilities: bool
    ) -> None:
        by_day = (self.volatilities if are_volatilities else self.prices).setdefault(code, {})
        for day, figure in figures.items():
            by_day.setdefault(day, {})[symbol] = figure
        self._days.pop(code, None)

    def price(self, code: str, symbol: str, day: date) -> Decimal | None:
        return self.prices.get(code, {}).get(day, {}).get(symbol)

    def volatility(self, code: str, symbol: str, day: date) -> Decimal | None:
        return self.volatilities.get(code, {}).get(day, {}).get(symbol)

    def up_to(self, last: date) -> "OptionQuotes":
        """Without what came later, which must not price days that are made up in its place."""
        earlier = OptionQuotes()
        for own, kept in ((self.prices, earlier.prices), (self.volatilities, earlier.volatilities)):
            for code, by_day in own.items():
                kept[code] = {day: figures for day, figures in by_day.items() if day <= last}
        return earlier

    def last_days(self, code: str, day: date, count: int) -> list[date]:
        """The last so many days, up to this one, with any figure of this product."""
        if code not in self._days:
            self._days[code] = sorted(
                {*self.prices.get(code, ()), *self.volatilities.get(code, ())}
            )
        known = bisect_right(self._days[code], day)
        return self._days[code][max(known - count, 0) : known]
