"""Where an option's volatilities, correlations and rate come from on a day, and in what words."""

import math
import warnings
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np

from clearing.changes import Changes, changes_by, common_days
from clearing.commodities import LEAST_LOT_DOLLARS, commodity_of, listing_number
from clearing.history import PriceHistory, series_of
from clearing.option_models import Floats
from clearing.smile import Smile
from clearing.surface import MonthSmile, Surface, plain_options
from clearing.volatility import HIGHEST, Volatilities
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.errors import InputWarning
from rulebook.wording import age_text

Source = Literal["implied", "given", "history", "flat"]

DECAY = 0.98
CARRIED_AT_MOST = timedelta(days=92)

_LEAST_CHANGES = 20  # after as many that start the filter
_TRADING_DAYS = 252
_OLD_PRICES = timedelta(days=7)
_EXAMPLES = 3
_DAYS_TRIED = 5
_POINTS_FOR_A_SHAPE = 3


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
                for surface in self._surfaces(each, day):
                    if day - surface.day <= CARRIED_AT_MOST and surface.implied_rate is not None:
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
        surfaces = self._surfaces(series, day)
        recent = [each for each in surfaces if day - each.day <= CARRIED_AT_MOST]
        if implied := self._implied(recent, key, day):
            return implied
        if realised := self._realised(key, day):
            if past := self._past(series, day):
                past.warn_if_old(day)
            return LegVolatility(Smile.flat(realised.value), "history", realised.origin)
        if not recent and (implied := self._implied(surfaces, key, day)):
            return implied
        origin = "flat, for want of usable option prices or two months of history"
        return LegVolatility(flat, "flat", origin)

    def _surfaces(self, series: str, day: date) -> list[Surface]:
        """Those of the last days with any figures, the latest first."""
        quotes = self._history.options
        if not quotes or series in self._catalogue.assessments:
            return []
        if series not in self._codes:
            self._codes[series] = [
                series,
                *(p.code for p in plain_options(self._catalogue, series)),
            ]
        days = {
            each
            for code in self._codes[series]
            for each in quotes.last_days(code, day, _DAYS_TRIED)
        }
        latest = sorted(days, reverse=True)[:_DAYS_TRIED]
        for each in latest:
            if (series, each) not in quotes.surfaces:
                quotes.surfaces[series, each] = Surface(
                    self._catalogue, self._history, series, each
                )
        return [quotes.surfaces[series, each] for each in latest]

    def _implied(self, surfaces: list[Surface], key: str, day: date) -> LegVolatility | None:
        """From the month's own last figures, or else from the day that has most other months."""
        if not surfaces:
            return None
        future, series = self._catalogue.contract(key), series_of(key)
        if future in surfaces[0].without_future:
            _warn(
                f"the option prices of {surfaces[0].day} give no volatility for {key}, which has "
                "no settlement on that day; add it"
            )
        fitted = ((each, own) for each in surfaces if (own := self._month(each, future)))
        surface, own = next(fitted, (max(surfaces, key=lambda each: len(each.months)), None))
        rate = self.rate(series, surface.day).value
        if own:
            smile, is_given = own.smile, own.is_given
            origin = f"implied by the prices at {own.points} strike{'s' * (own.points > 1)}"
            origin = "as given" if is_given else origin
            if left_out := surface.left_out.get(future):
                origin += f", less {len(left_out)} stale or impossible"
            fuller = (each for _, each in fitted if each.points >= _POINTS_FOR_A_SHAPE)
            if 0 < own.points < _POINTS_FOR_A_SHAPE and (shape := next(fuller, None)):
                level = np.mean(smile.volatilities / shape.smile.at(smile.moneyness))
                smile, origin = shape.smile.scaled(float(level)), f"{origin}, in an earlier shape"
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

    def _month(self, surface: Surface, future: Contract) -> MonthSmile | None:
        own = surface.month(future, self.rate(future.product.code, surface.day).value)
        if left_out := surface.left_out.get(future):
            _warn_of_left_out(future.symbol, surface.day, left_out)
        return own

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
        """The month's own weighted daily move, as a yearly share of its price."""
        if (past := self._past(series_of(key), day)) is None:
            return None
        last, commodity = date.fromordinal(int(past.days[-1])), past.series.commodity
        curve = list(self._history.curve(commodity.code, last).values())
        # A move in dollars is of the prices of its own time, which may be before a gap.
        level = abs(float((self._history.get(key, last) or curve[-1]).price))
        moves, is_own = past.of_month(self._number(key))
        daily = max(math.sqrt(np.average(moves**2, weights=_weights(moves))), commodity.tick)
        yearly = daily * math.sqrt(_TRADING_DAYS) / max(level, LEAST_LOT_DOLLARS / commodity.size)
        whose = "its" if is_own else "another month's"
        return Stated(
            min(yearly, HIGHEST / 2), f"from the history of {whose} daily moves to {last}"
        )

    def _number(self, key: str) -> int:
        if series_of(key) == key:
            return 0
        future = self._catalogue.contract(key)
        return listing_number(future.product, future.month)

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
        if min(len(past.rows) for past in pasts.values()) < _LEAST_CHANGES:
            return assumed
        moves, are_own = zip(
            *(past.of_month(self._number(key)) for key, past in pasts.items()), strict=True
        )
        if is_calendar and not all(are_own):
            return assumed
        (own, shared), (_, its) = (np.array(moves) * _weights(moves[0])) @ np.array(moves).T
        return Stated(shared / math.sqrt(own * its), "from the history") if own * its else assumed


def _weights(moves: Floats) -> Floats:
    return np.asarray(DECAY ** np.arange(len(moves))[::-1])


def _warn_of_left_out(key: str, day: date, symbols: list[str]) -> None:
    examples = ", ".join(symbols[:_EXAMPLES]) + ", ..." * (len(symbols) > _EXAMPLES)
    _warn(
        f"stale or impossible option prices were left out of the volatility of {key} on {day} "
        f"({len(symbols):,}: {examples})"
    )


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=1)
