"""Scan ranges, spread charges and credits, each fitted to the daily changes known on the day."""

import math

import numpy as np

from clearing.changes import LEAST_DAYS, Changes, common_days, filtered_spread
from clearing.commodities import Commodity
from clearing.margin.procyclicality import RiskLevels, risk_levels
from clearing.margin.settings import MarginSettings
from clearing.margin.snapshot import Snapshot
from clearing.margin.tiers import ScanRange, Tiers
from clearing.option_models import Floats

_STARTS = (1, 2, 3, 4, 5, 7, 10, 13, 19, 25)
_LEAST_CHARGE = 0.25  # of a spread's whole margin, so that it is never left to two ranges' gap
_MOST_CREDIT = 0.95


class FittedTiers(Tiers):
    """A tier has the range of its first month. Months past the history's last are in its tier."""

    def __init__(self, commodity: Commodity, changes: Changes, settings: MarginSettings) -> None:
        self._changes, self._depth = changes, changes.depth
        starts = [start for start in _STARTS if start <= self._depth]
        super().__init__(commodity, [*starts, self._depth + 1], settings)

    def _range(self, tier: int) -> ScanRange:
        changes, settings, rank = self._changes, self.settings, min(self.starts[tier], self._depth)
        levels = _levels(
            changes.filtered(rank, settings.decay), changes.raw(rank), self.commodity.size, settings
        )
        origin = f"calibrated at {settings.confidence * 100:g}% on {changes.description}"
        if not changes.has(self.starts[tier]):
            origin += ", those of a neighbouring month, for want of its own"
        return self.steadied(levels, settings.initial_ratio, origin)

    def _charge(self, near: int, far: int) -> tuple[float, str]:
        """The tiers' widest spread needs its own move, of which the scan takes a part."""
        first, last = self.starts[near], min([*self.starts[far + 1 :], self._depth + 1]) - 1
        if not self.settings.span.fit_calendar or first >= last:
            return super()._charge(near, far)
        moves = self._changes.raw(first) - self._changes.raw(last)
        whole = _margin(moves * self.commodity.size, self.commodity, self.settings)
        scanned = abs(self.scan_range(near).dollars - self.scan_range(far).dollars)
        both_alone = 2 * min(self.scan_range(near).dollars, self.scan_range(far).dollars)
        dollars = min(math.ceil(max(whole - scanned, _LEAST_CHARGE * whole)), both_alone)
        fitted = dollars, "fitted to the history"
        if all(map(self._changes.has, (first, last, self.starts[far]))):
            return fitted
        share, origin = super()._charge(near, far)
        return max(fitted, (share, f"{origin}, for want of both months' history"))


def fitted_credit(
    snapshot: Snapshot, first: Commodity, second: Commodity, settings: MarginSettings
) -> float | None:
    """What the front months need barrel for barrel, against what they need apart."""
    pasts = common_days({each.code: snapshot.changes(each) for each in (first, second)})
    if len(pasts[first.code].rows) < LEAST_DAYS:
        return None
    apart, moves = 0.0, []
    for each in (first, second):
        past, size = pasts[each.code], each.size * first.barrels / each.barrels
        levels = _levels(past.filtered(1, settings.decay), past.raw(1), size, settings)
        apart += float(levels.steadied(settings.stress_weight or 0, settings))
        moves.append(past.raw(1) * size)
    together = _margin(moves[0] - moves[1], first, settings)
    rate = min(max(math.floor(100 - 100 * together / apart) / 100, 0), _MOST_CREDIT) if apart else 0
    if snapshot.shock.before is None:
        return rate
    before = fitted_credit(snapshot.shock.before, first, second, settings)
    return rate if before is None else min(rate, before)


def _margin(dollars: Floats, commodity: Commodity, settings: MarginSettings) -> float:
    """For a spread that gained so much on each past day."""
    filtered = filtered_spread(dollars, settings.decay, commodity.tick * commodity.size)
    levels = _levels(filtered, dollars, 1, settings)
    return float(levels.steadied(settings.stress_weight or 0, settings))


def _levels(filtered: Floats, raw: Floats, size: float, settings: MarginSettings) -> RiskLevels:
    """Long or short, whichever is worse."""
    sides = np.array([[1], [-1]]) * size * math.sqrt(settings.horizon_days)
    return RiskLevels(
        *np.max(risk_levels(sides * filtered, sides * raw, settings.confidence), axis=1)
    )
