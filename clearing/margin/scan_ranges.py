"""A commodity's price scan range: from a dated rate, or the history, or a share of its price."""

import math
import warnings
from collections import defaultdict
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from clearing.margin.changes import LEAST_DAYS, LEAST_HISTORY, LOOK_BACK_CALENDAR_DAYS, Changes
from clearing.margin.commodities import Commodity, series_named
from clearing.margin.procyclicality import RiskLevels, risk_levels
from clearing.margin.settings import MarginRate, MarginSettings
from clearing.margin.snapshot import Snapshot
from rulebook.catalogue import Catalogue
from rulebook.errors import InputError, InputWarning
from rulebook.wording import age_text

_OLD_RATE = timedelta(days=365)


class ScanRange(NamedTuple):
    """The move that the scenarios scan, in whole dollars on one lot, and where it came from."""

    dollars: float
    initial_ratio: float
    basis: str


def rates_by_series(settings: MarginSettings, catalogue: Catalogue) -> dict[str, list[MarginRate]]:
    """The dated rates of each outright future and assessment, oldest first."""
    dated: dict[str, dict[date, MarginRate]] = defaultdict(dict)
    problems = []
    for rate in settings.rates:
        try:
            series = series_named(catalogue, rate.product)
        except InputError as error:
            problems.append(f"margin rate of {rate.date}: {error}")
            continue
        first = dated[series].setdefault(rate.date, rate)
        if (first.maintenance, first.initial) != (rate.maintenance, rate.initial):
            problems.append(f"{series} has two different margin rates on {rate.date}; keep one")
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
    return {series: [rates[day] for day in sorted(rates)] for series, rates in dated.items()}


def scan_range(
    snapshot: Snapshot, commodity: Commodity, rates: list[MarginRate], settings: MarginSettings
) -> ScanRange:
    ratio = settings.initial_ratio
    if in_force := [rate for rate in rates if rate.date <= snapshot.rates_day]:
        levels, rate = _from_rates(in_force, snapshot.rates_day), in_force[-1]
        ratio = float(rate.initial / rate.maintenance) if rate.initial else ratio
        basis = f"the rate dated {rate.date}"
        if rate is rates[-1]:
            _warn_if_old(rate, commodity, snapshot.rates_day)
    elif len((changes := snapshot.changes(commodity)).rows) >= LEAST_DAYS:
        changes.warn_if_old(snapshot.settled_day)
        levels = _from_history(changes, commodity, settings)
        basis = f"calibrated at {settings.confidence * 100:g}% on {changes.description}"
    else:
        levels, basis = _from_price(snapshot.level(commodity) * commodity.size, settings)
    dollars = float(levels.steadied(settings.stress_weight or 0, settings))
    if dollars != levels.current:
        basis += f", raised from ${float(levels.current):,.0f} against procyclicality"
    if not in_force or dollars != levels.current:
        dollars = math.ceil(round(max(dollars, commodity.tick * commodity.size), 6))
    if snapshot.before_shock is not None and not in_force:
        before = scan_range(snapshot.before_shock, commodity, rates, settings)
        if before.dollars > dollars:
            return before
    return ScanRange(dollars, ratio, f"{commodity.code}: scan range ${dollars:,.0f} a lot, {basis}")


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


def _from_history(changes: Changes, commodity: Commodity, settings: MarginSettings) -> RiskLevels:
    """The first nearby month, long or short, whichever is worse."""
    sides = np.array([[1], [-1]]) * commodity.size * math.sqrt(settings.horizon_days)
    filtered, raw = sides * changes.filtered(1, settings.decay), sides * changes.raw(1)
    return RiskLevels(*np.max(risk_levels(filtered, raw, settings.confidence), axis=1))


def _from_price(lot_dollars: float, settings: MarginSettings) -> tuple[RiskLevels, str]:
    share = settings.default_range * lot_dollars
    basis = f"the default of {settings.default_range * 100:g}% of the price"
    if share < settings.default_range_floor:
        basis = "the least default"
    dollars = max(share, settings.default_range_floor) * math.sqrt(settings.horizon_days)
    reason = f"for want of a dated rate or {LEAST_HISTORY}"
    return RiskLevels(*np.full(3, dollars)), f"{basis}, {reason}"
