"""A commodity's scan ranges: from dated rates, or the history, or a share of its price."""

import math

import numpy as np

from clearing.changes import LEAST_DAYS, LEAST_HISTORY
from clearing.commodities import Commodity
from clearing.margin.dated_tiers import DatedTiers
from clearing.margin.fitted_tiers import FittedTiers
from clearing.margin.procyclicality import RiskLevels
from clearing.margin.settings import MarginRate, MarginSettings
from clearing.margin.snapshot import Snapshot
from clearing.margin.tiers import ScanRange, Tiers


def tiers_of(
    snapshot: Snapshot, commodity: Commodity, rates: list[MarginRate], settings: MarginSettings
) -> Tiers:
    if rates and rates[0].date <= snapshot.rates_day:
        return DatedTiers(commodity, rates, snapshot.rates_day, settings)
    tiers: Tiers
    if len((changes := snapshot.changes(commodity)).rows) >= LEAST_DAYS:
        changes.warn_if_old(snapshot.settled_day)
        tiers = FittedTiers(commodity, changes, settings)
    else:
        tiers = _OneTier(commodity, snapshot.level(commodity) * commodity.size, settings)
    if snapshot.shock.before is not None:
        tiers.floor = tiers_of(snapshot.shock.before, commodity, rates, settings)
    return tiers


class _OneTier(Tiers):
    def __init__(self, commodity: Commodity, lot_dollars: float, settings: MarginSettings) -> None:
        super().__init__(commodity, [1], settings)
        self._lot_dollars = lot_dollars

    def _range(self, tier: int) -> ScanRange:
        settings = self.settings
        share = settings.default_range * self._lot_dollars
        origin = f"the default of {settings.default_range * 100:g}% of the price"
        if share < settings.default_range_floor:
            origin = "the least default"
        dollars = max(share, settings.default_range_floor) * math.sqrt(settings.horizon_days)
        origin += f", for want of a dated rate or {LEAST_HISTORY}"
        return self.steadied(RiskLevels(*np.full(3, dollars)), settings.initial_ratio, origin)
