"""Where an option's volatilities, correlations and rate come from on a day, and in what words."""

import math
import warnings
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np

from clearing.changes import Changes, changes_by, common_days
from clearing.commodities import LEAST_LOT_DOLLARS, commodity_of, listing_number
from clearing.history import PriceHistory, series_of
from clearing.smile import Smile
from clearing.surface import Surface, plain_options
from clearing.volatility import HIGHEST, Volatilities
from rulebook.catalogue import Catalogue
from rulebook.errors import InputWarning
from rulebook.wording import age_text

Source = Literal["implied", "given", "history", "flat"]

DECAY = 0.98
CARRIED_AT_MOST = timedelta(days=92)

_LEAST_CHANGES = 20  # after as many that start the filter
_TRADING_DAYS = 252
_OLD_PRICES = timedelta(days=7)
_EXAMPLES = 3


class LegVolatility(NamedTuple):
    """Of one future or assessment. `origin` completes a sentence that gives the figure."""

    smile: Smile
    source: Source
    origin: str
    is_chosen: bool = False


class Stated(NamedTuple):
    value: float
    origin: str


class MarketVolatility:
    """The user's flat figure, or else options' prices, then the history, then a flat last resort.

    Simulated prices move no volatility: a shock says for itself what volatility does.
    """

    def __init__(self, catalogue: Catalogue, history: PriceHistory, given: Volatilities) -> None:
        self._catalogue = catalogue
        self._history = history
        self._given = given
        self._legs: dict[tuple[str, date], LegVolatility] = {}
        self._correlations: dict[tuple[str, str, date], Stated] = {}
        self._pasts: dict[tuple[str, date], Changes | None] = {}
        self._warned: set[tuple[str, date]] = set()
        self._codes: dict[str, list[str]] = {}

    def leg(self, key: str, day: date) -> LegVolatility:
        if (key, day) not in self._legs:
            self._legs[key, day] = self._leg(key, day)
        return self._legs[key, day]

    def correlation(self, first: str, second: str, day: date) -> Stated:
        pair = min(first, second), max(first, second), day
        if pair not in self._correlations:
            self._correlations[pair] = self._correlation(*pair)
        return self._correlations[pair]

    def rate(self, series: str, day: date) -> Stated:
        """That of the product's own options, or else of another's."""
        if self._history.options and not self._given.is_set("rate"):
            outrights = (
                c for c, product in self._catalogue.products.items() if product.is_outright
            )
            for each in dict.fromkeys((series, *outrights)):
                surface = self._surface(each, day)
                is_recent = surface and day - surface.day <= CARRIED_AT_MOST
                if surface and is_recent and surface.implied_rate is not None:
                    return Stated(surface.implied_rate, "implied by calls against puts")
        return Stated(self._given.rate, "assumed")

    def drift(self, key: str, since: date, day: date) -> float:
        """How many times as volatile the history has become."""
        before, now = (self._realised(key, each) for each in (since, day))
        return now.value / before.value if before and now and since != day else 1.0

    def _leg(self, key: str, day: date) -> LegVolatility:
        series = series_of(key)
        flat = Smile.flat(self._given.of(series))
        if self._given.is_flat(series):
            return LegVolatility(flat, "flat", "flat, as given", is_chosen=True)
        surface = self._surface(series, day)
        is_recent = surface is not None and day - surface.day <= CARRIED_AT_MOST
        if surface and is_recent and (implied := self._implied(surface, key, day)):
            return implied
        if realised := self._realised(key, day):
            if surface and not is_recent:
                self._warn_if_old(series, surface.day, day)
            if past := self._past(series, day):
                past.warn_if_old(day)
            return LegVolatility(Smile.flat(realised.value), "history", realised.origin)
        if surface and (implied := self._implied(surface, key, day)):
            return implied
        return LegVolatility(
            flat, "flat", "flat, for want of option prices or two months of history"
        )

    def _surface(self, series: str, day: date) -> Surface | None:
        """That of the last day with any figures. Copies of a history share the fitting."""
        quotes = self._history.options
        if not quotes or series in self._catalogue.assessments:
            return None
        if series not in self._codes:
            self._codes[series] = [
                series,
                *(p.code for p in plain_options(self._catalogue, series)),
            ]
        days = [quotes.last_day(code, day) for code in self._codes[series]]
        if (last := max(filter(None, days), default=None)) is None:
            return None
        if (series, last) not in quotes.surfaces:
            quotes.surfaces[series, last] = Surface(self._catalogue, self._history, series, last)
        surface: Surface = quotes.surfaces[series, last]
        return surface

    def _implied(self, surface: Surface, key: str, day: date) -> LegVolatility | None:
        future, series = self._catalogue.contract(key), series_of(key)
        rate = self.rate(series, surface.day).value
        if own := surface.month(future, rate):
            smile, is_given = own.smile, own.is_given
            origin = "as given" if is_given else f"implied by the prices at {own.points} strikes"
            if own.left_out:
                origin += f", less {len(own.left_out)} stale or impossible"
                _warn_of_left_out(key, surface.day, own.left_out)
        elif found := surface.between(future, rate):
            smile, nearest = found
            is_given = all((own := surface.month(each, rate)) and own.is_given for each in nearest)
            months = " and ".join(each.symbol for each in nearest)
            origin = f"from {'that given for' if is_given else 'the options on'} {months}"
        else:
            return None
        if surface.day != day:
            drift = self.drift(key, surface.day, day)
            smile, origin = smile.scaled(drift), f"{origin} on {surface.day}"
            origin += f", times {drift:.2f} as the history's has moved" * (drift != 1)
            self._warn_if_old(series, surface.day, day)
        return LegVolatility(smile, "given" if is_given else "implied", origin)

    def _warn_if_old(self, series: str, quoted_on: date, day: date) -> None:
        curve = self._history.curve(series, day).values()
        is_old = day - quoted_on > _OLD_PRICES and any(quote.source == "file" for quote in curve)
        if is_old and (series, quoted_on) not in self._warned:  # or a long run would, every day
            self._warned.add((series, quoted_on))
            _warn(
                f"the option prices for {series} are of {quoted_on}, and so on {day} "
                f"{age_text(day - quoted_on)} old; add later ones"
            )

    def _past(self, series: str, day: date) -> Changes | None:
        if (series, day) not in self._pasts:
            past = None
            if len(self._history.days(series)) > 2 * _LEAST_CHANGES:
                commodity = commodity_of(self._catalogue, series)
                past = changes_by(self._catalogue, self._history, commodity, day).real()
            self._pasts[series, day] = past if past and len(past.rows) >= _LEAST_CHANGES else None
        return self._pasts[series, day]

    def _realised(self, key: str, day: date) -> Stated | None:
        """The filtered daily move of the month's nearby rank, as a yearly share of its price."""
        if (past := self._past(series_of(key), day)) is None:
            return None
        last = date.fromordinal(int(past.days[-1]))
        # After a gap in the files, the month's last real price is later than the last change.
        real = self._history.latest(key, day, real=True) or self._history.latest(key, day)
        if real is None:
            return None
        rank, least = self._rank(key, real[0]), LEAST_LOT_DOLLARS / past.series.commodity.size
        level = abs(float(real[1].price))
        if real[0] != last:  # a move in dollars is of the prices of its own time
            level = self._level_then(key, last, rank) or level
        yearly = past.volatility(rank, DECAY) * math.sqrt(_TRADING_DAYS) / max(level, least / 4)
        whose = "its" if series_of(key) == key else f"nearby {min(rank, past.depth)}'s"
        return Stated(
            min(yearly, HIGHEST / 2), f"from the history of {whose} daily moves to {last}"
        )

    def _level_then(self, key: str, day: date, rank: int) -> float:
        curve = list(self._history.curve(series_of(key), day).values())
        return abs(float(curve[min(rank, len(curve)) - 1].price))

    def _rank(self, key: str, day: date) -> int:
        if series_of(key) == key:
            return 1
        future = self._catalogue.contract(key)
        product, first = future.product, self._catalogue.nearby(future.product.code, day)
        return (
            max(listing_number(product, future.month) - listing_number(product, first.month), 0) + 1
        )

    def _correlation(self, first: str, second: str, day: date) -> Stated:
        """With the filter's weights, so that a spread gets its own filtered volatility."""
        if first == second:
            return Stated(1.0, "")
        one, other = (
            k if series_of(k) == k else self._catalogue.contract(k) for k in (first, second)
        )
        assumed = Stated(self._given.correlation(one, other), "assumed")
        is_calendar = series_of(first) == series_of(second)
        if self._given.is_set("month_correlation" if is_calendar else "product_correlation"):
            return assumed
        found = {key: self._past(series_of(key), day) for key in (first, second)}
        if any(self._given.is_flat(series_of(key)) for key in found) or None in found.values():
            return assumed
        pasts = common_days({key: past for key, past in found.items() if past})
        ranks = {key: self._rank(key, day) for key in pasts}
        if min(len(past.rows) for past in pasts.values()) < _LEAST_CHANGES:
            return assumed
        if is_calendar and max(ranks.values()) > pasts[first].depth:
            return assumed
        moves = np.array([past.raw(ranks[key]) for key, past in pasts.items()])
        (own, shared), (_, its) = (moves * DECAY ** np.arange(moves.shape[1])[::-1]) @ moves.T
        return Stated(shared / math.sqrt(own * its), "from the history") if own * its else assumed


def _warn_of_left_out(key: str, day: date, symbols: tuple[str, ...]) -> None:
    examples = ", ".join(symbols[:_EXAMPLES]) + ", ..." * (len(symbols) > _EXAMPLES)
    _warn(
        f"stale or impossible option prices were left out of the volatility of {key} on {day} "
        f"({len(symbols):,}: {examples})"
    )


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=1)
