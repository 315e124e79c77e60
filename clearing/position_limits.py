"""Position limits (559) and accountability levels (560), on positions split into their legs.

A spread counts toward each of its legs, an average diminishes as its days are fixed (1052102.D),
and an option counts by its delta.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from clearing.history import series_of
from clearing.marks import Pricer
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.months import Month
from rulebook.products import PositionLimits, Product
from rulebook.rounding import round_nearest

_DELTA_STEP = Decimal("0.0001")
_REPORTED_STEP = Decimal("0.01")
_HEADROOM = 2  # An approximate option model can give a delta a little over 1.

Holding = tuple[str, Mapping[Contract, int]]


class BreachRow(NamedTuple):
    """A net position, in futures equivalents, above a limit or an accountability level."""

    date: date
    owner: str
    group: str
    month: str
    kind: str
    quantity: Decimal
    level: int


class _Bucket(NamedTuple):
    """One month of one group of limits."""

    group: str
    month: Month


class _Equivalents:
    """How many lots of each limited future one lot of a contract is, at one day's close."""

    def __init__(self, pricer: Pricer, day: date) -> None:
        self._pricer = pricer
        self._day = day
        self._known: dict[Contract, list[tuple[_Bucket, Fraction]]] = {}
        self.limits: dict[str, PositionLimits] = {}
        self.last_trades: dict[_Bucket, date] = {}

    def of(self, contract: Contract) -> list[tuple[_Bucket, Fraction]]:
        if contract not in self._known:
            self._known[contract] = list(self._split(contract))
        return self._known[contract]

    def _split(self, contract: Contract) -> Iterator[tuple[_Bucket, Fraction]]:
        catalogue, product = self._pricer.catalogue, contract.product
        for key, weight in self._weights(contract).items():
            limits = catalogue.limits_on(series_of(key), cash_settled=product.is_cash_settled)
            if limits is None:
                continue
            # An assessment has no contract of its own: each lot counts as a single position.
            base = contract if key in catalogue.assessments else catalogue.contract(key)
            bucket = _Bucket(limits.name, base.month)
            self.limits[limits.name] = limits
            self.last_trades[bucket] = base.last_trade
            yield bucket, weight * Fraction(product.size) / Fraction(base.product.size)

    def _weights(self, contract: Contract) -> Mapping[str, Fraction]:
        if contract.product.is_average:
            return self._pricer.exposures(contract, self._day)
        if not contract.is_option:  # It counts in full to the end, its last day's close included.
            return self._pricer.exposures(contract, contract.last_trade - timedelta(days=1))
        risk = self._pricer.option_risk(contract, self._day)
        return {
            key: Fraction(round_nearest(Fraction(float(delta)), _DELTA_STEP))
            for key, delta in zip(risk.keys, risk.delta, strict=True)
        }


def _large_enough(holdings: list[Holding], catalogue: Catalogue) -> list[Holding]:
    """Leave out owners too small to reach any level, so that their options need no pricing."""
    levels = (
        level
        for limits in catalogue.position_limits.values()
        for level in (limits.any_month, limits.all_months, *(s.lots for s in limits.spot_month))
    )
    lowest = min(filter(None, levels), default=0)
    products = {each.product for _, positions in holdings for each in positions}
    most = {product: _most_equivalents(product, catalogue) for product in products}
    gross: dict[str, float] = defaultdict(float)
    for owner, positions in holdings:
        gross[owner] += sum(abs(lots) * most[each.product] for each, lots in positions.items())
    return [holding for holding in holdings if gross[holding[0]] * _HEADROOM > lowest]


def _most_equivalents(product: Product, catalogue: Catalogue) -> float:
    """All the futures equivalents that one lot can be, over all its legs."""
    total = 0.0 if product.legs else 1.0
    for leg in product.legs:
        base = catalogue.product(leg.product) if leg.product else product
        each = _most_equivalents(base, catalogue) if leg.product else 1
        total += abs(leg.weight) * float(product.size / base.size) * each
    return total


def breaches(day: date, holdings: Iterable[Holding], pricer: Pricer) -> list[BreachRow]:
    """Test positions at a day's close. Holdings that name one owner are added together."""
    equivalents = _Equivalents(pricer, day)
    net: dict[tuple[str, _Bucket], Fraction] = defaultdict(Fraction)
    for owner, positions in _large_enough(list(holdings), pricer.catalogue):
        for contract, lots in positions.items():
            for bucket, each in equivalents.of(contract):
                net[owner, bucket] += lots * each

    calendar = pricer.catalogue.calendar()
    tests: list[tuple[str, str, str, str, Fraction, int | None]] = []
    totals: dict[tuple[str, str], Fraction] = defaultdict(Fraction)
    for (owner, bucket), quantity in net.items():
        limits, month = equivalents.limits[bucket.group], str(bucket.month)
        totals[owner, bucket.group] += quantity
        days_left = len(calendar.days(day, equivalents.last_trades[bucket])) - 1
        if (spot := limits.spot_limit(day, days_left)) is not None:
            tests.append((owner, bucket.group, month, "spot_month_limit", quantity, spot))
        else:
            kind = "any_month_accountability"
            tests.append((owner, bucket.group, month, kind, quantity, limits.any_month))
    for (owner, group), quantity in totals.items():
        level = equivalents.limits[group].all_months
        tests.append((owner, group, "all", "all_months_accountability", quantity, level))
    return sorted(
        BreachRow(day, owner, group, month, kind, round_nearest(quantity, _REPORTED_STEP), level)
        for owner, group, month, kind, quantity, level in tests
        if level is not None and abs(quantity) > level
    )
