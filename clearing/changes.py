"""Past daily price changes by nearby rank, and the volatility that stood before each.

A change is always between two prices of one contract, so a roll adds no jump. It is in the price's
own units and never a ratio, so zero and negative prices are ordinary.
"""

import warnings
from bisect import bisect_right
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from clearing.commodities import Commodity, listing_number
from clearing.history import PriceHistory
from clearing.option_models import Floats
from rulebook.catalogue import Catalogue
from rulebook.errors import InputWarning
from rulebook.wording import age_text

LEAST_DAYS = 250
LEAST_HISTORY = "13 months of daily prices"  # those days, and the warm-up
LOOK_BACK_CALENDAR_DAYS = 3_653
RANKS = 36
_WARM_UP_DAYS = 20
_RECENT_CALENDAR_DAYS = 92
# A long weekend and one missing day. Over a longer gap a change is not one day's.
_LONGEST_GAP_DAYS = 5


@dataclass(frozen=True)
class Changes:
    """One commodity's history as known on a day. Ranks past `depth` move like that one."""

    series: "_Series"
    rows: NDArray[np.intp]
    latest: int

    @property
    def days(self) -> NDArray[np.int64]:
        return self.series.ordinals[self.rows]

    @property
    def depth(self) -> int:
        return int(self.series.depths[self.rows].mean().round())

    @property
    def description(self) -> str:
        first, last = (date.fromordinal(int(day)) for day in self.days[[0, -1]])
        simulated = int(self.series.simulated[self.rows].sum())
        text = f"{len(self.rows):,} daily changes from {first} to {last}"
        return f"{text} ({simulated:,} of them simulated)" if simulated else text

    def warn_if_old(self, day: date) -> None:
        """A few fresh prices after a long gap do not bring the volatility up to date."""
        recent = self.days > day.toordinal() - _RECENT_CALENDAR_DAYS
        if recent.sum() < _WARM_UP_DAYS and not recent.all():
            last = date.fromordinal(int(self.days[~recent][-1]))
            warnings.warn(
                f"the volatility of {self.series.commodity.code} rests on daily prices up to "
                f"{last}, and so is {age_text(day - last)} old; add the prices since",
                InputWarning,
                stacklevel=1,
            )

    def real(self) -> "Changes":
        """As it stood on the last day whose prices were not simulated."""
        rows = self.rows[~self.series.simulated[self.rows]]
        return Changes(self.series, rows, int(rows[-1]) if len(rows) else self.latest)

    def has(self, rank: int) -> bool:
        """Whether this month has a history of its own, and does not only move like another."""
        return rank <= RANKS and self.series.known[self.rows[-LEAST_DAYS:], rank - 1].mean() > 0.5

    def of_month(self, number: int) -> tuple[Floats, bool]:
        """The last year's changes of the month with this listing number, whatever its rank was.

        Also whether most of the latest are its own.
        """
        rows = self.rows[-LEAST_DAYS:]
        places = np.clip(number - self.series.fronts[rows], 0, RANKS - 1)
        is_own = self.series.known[rows, places][-_WARM_UP_DAYS:].mean() > 0.5
        return self.series.changes[rows, places], bool(is_own)

    def raw(self, rank: int) -> Floats:
        return np.asarray(self.series.changes[self.rows, min(rank, RANKS) - 1])

    def volatility(self, rank: int, decay: float) -> float:
        """The deviation expected of the next day's change."""
        return float(self.series.deviations(decay)[self.latest, min(rank, RANKS) - 1])

    def filtered(self, rank: int, decay: float) -> Floats:
        """Each change, rescaled from the volatility of its eve to today's."""
        eve: Floats = self.series.deviations(decay)[self.rows - 1, min(rank, RANKS) - 1]
        return self.raw(rank) / eve * self.volatility(rank, decay)

    def volatility_moves(self, rank: int, decay: float) -> Floats:
        """The volatility after each change, over that of its eve."""
        deviations = self.series.deviations(decay)[:, min(rank, RANKS) - 1]
        return np.asarray(deviations[self.rows] / deviations[self.rows - 1])


class _Series:
    """Rows of changes, each made only from its own day and earlier ones, and kept between calls."""

    def __init__(self, catalogue: Catalogue, commodity: Commodity) -> None:
        self.catalogue = catalogue
        self.commodity = commodity
        self._days: list[date] = []
        self._numbers: dict[str, int] = {}
        self._filters: dict[float, tuple[Floats, Floats]] = {}
        self.ordinals = np.zeros(0, np.int64)
        self.changes = np.zeros((0, RANKS))
        self.known = np.zeros((0, RANKS), bool)
        self.fronts = np.zeros(0, np.int64)
        self.depths = np.zeros(0, np.int64)
        self.simulated = np.zeros(0, bool)

    def catch_up(self, history: PriceHistory, days: list[date]) -> None:
        if len(days) < len(self._days) and days == self._days[: len(days)]:
            return
        # The newest day is read again, since a run may have added to it.
        kept = max(len(self._days) - 1, 0)
        if days[:kept] != self._days[:kept]:
            kept = 0
        fresh = np.full((len(days) - kept, RANKS), np.nan)
        simulated = np.zeros(len(fresh), bool)
        fronts = np.zeros(len(fresh), np.int64)
        for row in range(max(kept, 1), len(days)):
            if (days[row] - days[row - 1]).days <= _LONGEST_GAP_DAYS:
                fronts[row - kept], simulated[row - kept] = self._read(
                    history, days[row - 1], days[row], fresh[row - kept]
                )
        known = ~np.isnan(fresh)
        # A month with no change takes that of the nearest month before it, or else the first.
        source = np.maximum.accumulate(np.where(known, np.arange(RANKS), 0), axis=1)
        source = np.maximum(source, known.argmax(axis=1)[:, None])
        self._days = days
        self.changes = np.vstack([self.changes[:kept], np.take_along_axis(fresh, source, axis=1)])
        self.known = np.vstack([self.known[:kept], known])
        self.fronts = np.append(self.fronts[:kept], fronts)
        self.depths = np.append(self.depths[:kept], (source[:, -1] + 1) * known.any(axis=1))
        self.simulated = np.append(self.simulated[:kept], simulated)
        self.ordinals = np.append(self.ordinals[:kept], _ordinals(days[kept:]))
        self._filters = {d: (sums[:kept], out[:kept]) for d, (sums, out) in self._filters.items()}

    def branch(self) -> "_Series":
        """The arrays are shared, since they are replaced and never written to."""
        other = copy(self)
        other._filters = dict(self._filters)
        return other

    def deviations(self, decay: float) -> Floats:
        """The exponentially weighted deviation after each day; at least a tick."""
        empty = np.zeros((0, RANKS + 1)), np.zeros((0, RANKS))
        sums, deviations = self._filters.get(decay, empty)
        done = len(sums)
        if done < len(self.changes):
            # The last column sums the weights themselves, so that the first days are not diluted.
            fresh = np.column_stack([self.changes[done:] ** 2, np.ones(len(self.changes) - done)])
            running = sums[-1] if done else np.zeros(RANKS + 1)
            for row, depth in enumerate(self.depths[done:]):
                running = fresh[row] = decay * running + fresh[row] if depth else running
            variances = fresh[:, :-1] / np.maximum(fresh[:, -1:], 1)
            deviations = np.vstack(
                [deviations, np.maximum(np.sqrt(variances), self.commodity.tick)]
            )
            self._filters[decay] = np.vstack([sums, fresh]), deviations
        return deviations

    def _read(self, history: PriceHistory, eve: date, day: date, row: Floats) -> tuple[int, bool]:
        """Fill in a day's changes by rank. Return its front month, and if any was simulated."""
        code, is_assessment = self.commodity.code, self.commodity.is_assessment
        first = 0 if is_assessment else self._number(self.catalogue.nearby(code, day).symbol)
        simulated = False
        for key, quote in history.curve(code, day).items():
            place = 0 if is_assessment else self._number(key) - first
            if 0 <= place < RANKS and (before := history.get(key, eve)):
                row[place] = float(quote.price - before.price)
                simulated |= quote.source == "simulated"
        return first, simulated

    def _number(self, symbol: str) -> int:
        if symbol not in self._numbers:
            contract = self.catalogue.contract(symbol)
            self._numbers[symbol] = listing_number(contract.product, contract.month)
        return self._numbers[symbol]


_kept: WeakKeyDictionary[PriceHistory, dict[str, _Series]] = WeakKeyDictionary()


def changes_by(
    catalogue: Catalogue, history: PriceHistory, commodity: Commodity, day: date
) -> Changes:
    """The ten years of changes that end on `day`."""
    kept = _kept.setdefault(history, {})
    series = kept.get(commodity.code)
    if series is None or series.catalogue is not catalogue:
        series = kept[commodity.code] = _Series(catalogue, commodity)
    days = history.days(commodity.code)
    days = days[: bisect_right(days, day)]
    series.catch_up(history, days)
    rows = np.flatnonzero(series.depths[: len(days)])[_WARM_UP_DAYS:]
    recent = series.ordinals[rows] > day.toordinal() - LOOK_BACK_CALENDAR_DAYS
    return Changes(series, rows[recent], len(days) - 1)


def branch(history: PriceHistory) -> PriceHistory:
    """A copy to add later days to, which keeps the changes that have been worked out so far."""
    other = history.copy()
    _kept[other] = {code: series.branch() for code, series in _kept.get(history, {}).items()}
    return other


def common_days(changes: Mapping[str, Changes]) -> dict[str, Changes]:
    """The same histories, cut to the days that all of them have."""
    if len(changes) < 2:
        return dict(changes)
    days = reduce(
        lambda one, other: one[np.isin(one, other)], (each.days for each in changes.values())
    )
    return {code: replace(c, rows=c.rows[np.isin(c.days, days)]) for code, c in changes.items()}


def filtered_spread(moves: Floats, decay: float, least: float) -> Floats:
    """Any daily changes, such as a spread's, rescaled by their volatility as `filtered` does."""
    growth = decay ** -np.arange(1.0, len(moves) + 1)  # within a float's range, for ten years
    start = np.mean(moves[:_WARM_UP_DAYS] ** 2)
    variances = (start + (1 - decay) * np.cumsum(moves**2 * growth)) / growth
    deviations = np.maximum(np.sqrt(np.append(start, variances)), least)
    return np.asarray(moves / deviations[:-1] * deviations[-1])


def _ordinals(days: list[date]) -> NDArray[np.int64]:
    return np.array([day.toordinal() for day in days], np.int64)
