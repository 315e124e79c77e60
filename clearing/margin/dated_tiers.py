"""Tiers from the user's dated margin rates."""

import warnings
from collections import defaultdict
from datetime import date, timedelta
from itertools import chain, compress

import numpy as np

from clearing.changes import LOOK_BACK_CALENDAR_DAYS
from clearing.commodities import Commodity, series_named
from clearing.margin.procyclicality import RiskLevels
from clearing.margin.settings import LAST_RANK, MarginRate, MarginSettings
from clearing.margin.tiers import ScanRange, Tiers
from rulebook.catalogue import Catalogue
from rulebook.errors import InputError, InputWarning
from rulebook.wording import age_text

_OLD_RATE = timedelta(days=365)


class DatedTiers(Tiers):
    """A month has the latest rate that covers it, or else that of the nearest month with one."""

    def __init__(
        self, commodity: Commodity, rates: list[MarginRate], day: date, settings: MarginSettings
    ) -> None:
        self._in_force = [rate for rate in rates if rate.date <= day]
        self._day, self._last_date = day, rates[-1].date
        ranks = range(1, 2)
        for rate in self._in_force:
            edge = rate.ranks.start if rate.ranks[-1] == LAST_RANK else rate.ranks.stop
            ranks = range(1, max(ranks.stop, edge + 1))
        latest = [self._of_rank(rank)[-1] for rank in ranks]
        is_new = (n == 0 or rate is not latest[n - 1] for n, rate in enumerate(latest))
        super().__init__(commodity, list(compress(ranks, is_new)), settings)

    def _of_rank(self, rank: int) -> list[MarginRate]:
        def distance(rate: MarginRate) -> int:
            return max(rate.ranks.start - rank, rank - rate.ranks[-1], 0)

        nearest = min(map(distance, self._in_force))
        return [rate for rate in self._in_force if distance(rate) == nearest]

    def _range(self, tier: int) -> ScanRange:
        rates = self._of_rank(self.starts[tier])
        rate, ratio = rates[-1], self.settings.initial_ratio
        if rate.date == self._last_date:
            _warn_if_old(rate, self.commodity, self._day)
        origin = f"the rate dated {rate.date}"
        end = self.starts[tier + 1] - 1 if self.starts[tier + 1 :] else LAST_RANK
        if self.starts[tier] not in rate.ranks or end not in rate.ranks:
            origin += f" for months {rate.months}, which stands in for those that have none"
        ratio = float(rate.initial / rate.maintenance) if rate.initial else ratio
        return self.steadied(_from_rates(rates, self._day), ratio, origin, is_exact=True)

    def _charge(self, near: int, far: int) -> tuple[float, str]:
        """The larger of the two tiers' own, or else of any other tier's."""
        for tiers in ((near, far), range(len(self.starts))):
            rates = [self._of_rank(self.starts[tier])[-1] for tier in tiers]
            if given := [
                (float(rate.spread), rate.date) for rate in rates if rate.spread is not None
            ]:
                return max(given)[0], f"the rate dated {max(given)[1]}"
        return super()._charge(near, far)


def rates_by_series(settings: MarginSettings, catalogue: Catalogue) -> dict[str, list[MarginRate]]:
    """The dated rates of each outright future and assessment, oldest first.

    On one date, a rate for some months comes after one for all, and so overrules it.
    """
    dated: dict[str, dict[date, list[MarginRate]]] = defaultdict(lambda: defaultdict(list))
    problems = []
    for rate in settings.rates:
        try:
            series = series_named(catalogue, rate.product)
        except InputError as error:
            problems.append(f"margin rate of {rate.date}: {error}")
            continue
        if any(_clash(rate, other) for other in dated[series][rate.date]):
            months = "" if rate.months is None else f" for some of the months {rate.months}"
            problems.append(
                f"{series} has two different margin rates on {rate.date}{months}; keep one"
            )
        dated[series][rate.date].append(rate)
    if problems:
        raise InputError(problems)
    derived = [s for s in dated if s in catalogue.products and catalogue.products[s].legs]
    if derived:
        warnings.warn(
            f"the margin rates of {', '.join(derived)} are not used: such contracts are margined "
            "through their legs, so give rates for outright futures and assessments",
            InputWarning,
            stacklevel=1,
        )
    return {
        series: sorted(chain(*rates.values()), key=lambda r: (r.date, r.months is not None))
        for series, rates in dated.items()
    }


def _clash(one: MarginRate, other: MarginRate) -> bool:
    overlap = one.ranks.start < other.ranks.stop and other.ranks.start < one.ranks.stop
    amounts = {(rate.maintenance, rate.initial, rate.spread) for rate in (one, other)}
    return overlap and (one.months is None) == (other.months is None) and len(amounts) > 1


def _warn_if_old(rate: MarginRate, commodity: Commodity, day: date) -> None:
    if day - rate.date > _OLD_RATE:
        warnings.warn(
            f"the last margin rate for {commodity.code} is of {rate.date}, and so "
            f"{age_text(day - rate.date)} old; give later rates if there have been any",
            InputWarning,
            stacklevel=1,
        )


def _from_rates(in_force: list[MarginRate], day: date) -> RiskLevels:
    """The long run is the mean rate of ten years, day by day, and the stress is their highest."""
    earliest = day - timedelta(LOOK_BACK_CALENDAR_DAYS)
    starts = [max(rate.date, earliest).toordinal() for rate in in_force]
    days_in_force = np.diff([*starts, day.toordinal() + 1])
    amounts = np.array([float(rate.maintenance) for rate in in_force])
    mean = np.average(amounts, weights=days_in_force)
    return RiskLevels(*np.array([amounts[-1], mean, amounts[days_in_force > 0].max()]))
