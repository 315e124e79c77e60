"""The market at one margin cycle: each contract as a function of the prices under it."""

from bisect import bisect_right
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from clearing.changes import Changes, changes_by
from clearing.commodities import Commodity, commodity_of
from clearing.history import series_of
from clearing.intraday import LivePrice, intraday_price
from clearing.margin.nearby import rank_on
from clearing.marks import Pricer
from clearing.option_models import Floats
from clearing.option_risk import OptionRisk
from rulebook.contracts import Contract
from rulebook.months import Month
from rulebook.rounding import round_nearest

Kept = TypeVar("Kept")

_SOURCES = {
    "implied": "volatility implied by option prices",
    "given": "volatility as given in the price files",
    "history": "volatility from the price history",
    "flat": "a flat volatility",
}


class RiskLeg(NamedTuple):
    """A price still unfixed. `rank` is its nearby rank on the next day; an assessment's is 1."""

    key: str
    commodity: Commodity
    month: Month
    rank: int


@dataclass(frozen=True)
class LotRisk:
    """One long lot. Shifts are in each leg's own price, along the last axis."""

    contract: Contract
    legs: tuple[RiskLeg, ...]
    weights: Floats
    option: OptionRisk | None
    leg_prices: Floats  # only an option needs them
    unpaid_price: Decimal = Decimal(0)  # of an option that has expired, until that day's close

    @cached_property
    def option_price(self) -> Decimal:
        if self.option is None:
            return self.unpaid_price
        value = Fraction(self.option.price_at(self.leg_prices))
        return round_nearest(value, self.contract.product.settlement_tick)

    @cached_property
    def volatility_basis(self) -> frozenset[str]:
        """Where the volatility of each product under an option came from, in words."""
        legs = zip(self.legs, self.option.legs, strict=True) if self.option else ()
        return frozenset(
            f"{leg.commodity.code} options: {_SOURCES[own.source]}" for leg, own in legs
        )

    def losses_cents(
        self, shifts: Floats, volatility_scale: ArrayLike = 1.0, days: int = 0
    ) -> Floats:
        """With the time decay of so many calendar `days`."""
        cents = 100 * float(self.contract.product.size)
        if self.option is None:
            return np.asarray(-cents * (shifts * self.weights).sum(axis=-1))
        later = self.option.later(days) if days else self.option
        shifted = later.values(self.leg_prices + shifts, volatility_scale)
        return np.asarray(cents * (self.option.values(self.leg_prices) - shifted))

    def deltas(self, shifts: Floats | None = None) -> Floats:
        """The lots of each leg that move like this one, after each row of shifts."""
        shifts = np.zeros(len(self.legs)) if shifts is None else shifts
        sizes = np.array([leg.commodity.size for leg in self.legs])
        if self.option is None:
            lots = self.weights * float(self.contract.product.size) / sizes
            return np.broadcast_to(lots, shifts.shape)
        steps = np.array([leg.commodity.tick for leg in self.legs]) / 10
        bumped = shifts[..., None, :] + np.diag(steps), shifts[..., None, :] - np.diag(steps)
        up, down = self.losses_cents(np.stack(bumped))
        return np.asarray((down - up) / (200 * steps * sizes))


class MarginShock(NamedTuple):
    """`before` is the market before a shock moved it, and `rise` the share that it adds to risk."""

    before: "Snapshot | None" = None
    rise: float = 0.0


class Snapshot:
    """Contracts stand as at `settled_day`, moved by any live prices. No later history is read."""

    def __init__(
        self,
        pricer: Pricer,
        day: date,
        live: LivePrice | None,
        rates_day: date,
        *,
        is_settled: bool = False,
    ) -> None:
        self.catalogue = pricer.catalogue
        self.day = day
        self.rates_day = rates_day
        calendar = self.catalogue.calendar()
        self.settled_day = day if live is None or is_settled else calendar.shift(day, -1)
        self._history_day = self.settled_day
        self._next_day = calendar.shift(self.settled_day, 1)
        self._pricer = pricer
        self._live = live
        self.shock = MarginShock()
        self._kept: dict[Hashable, Any] = {}

    @property
    def is_explained(self) -> bool:
        """Only the opening of a stress says where its margin came from. The words are slow."""
        return self.shock.before is None

    def once(self, work: Callable[..., Kept], *arguments: Hashable) -> Kept:
        """`work(self, *arguments)`, which is worked out once for this snapshot."""
        key = work, arguments
        if key not in self._kept:
            self._kept[key] = work(self, *arguments)
        kept: Kept = self._kept[key]
        return kept

    def valuation(self, symbol: str) -> LotRisk:
        return self.once(Snapshot._value, symbol)

    def changes(self, commodity: Commodity) -> Changes:
        return self.once(Snapshot._changes, commodity)

    def days_ahead(self, business_days: int) -> int:
        """The calendar days from the settlements to the close so many business days on."""
        return (
            self.catalogue.calendar().shift(self.settled_day, business_days) - self.settled_day
        ).days

    def at_expiry(self, symbol: str) -> "Snapshot":
        """The market at an expired future's final price, under the rates of this one."""
        return self.once(Snapshot._at_expiry, self.catalogue.contract(symbol).last_trade)

    def price(self, symbol: str) -> Decimal:
        contract = self.catalogue.contract(symbol)
        if self._live is None:
            return self._pricer.mark(contract, self.day).price
        return intraday_price(self._pricer, contract, self.settled_day, self._live)

    def level(self, commodity: Commodity) -> float:
        """The larger, without sign, of the two nearest months' latest settlements; 0 if none."""
        history = self._pricer.history
        days = history.days(commodity.code)
        known = bisect_right(days, self._history_day)
        quotes = list(history.curve(commodity.code, days[known - 1]).values()) if known else []
        return max((abs(float(quote.price)) for quote in quotes[:2]), default=0.0)

    def _at_expiry(self, day: date) -> "Snapshot":
        def settlement(future: Contract) -> Decimal | None:
            quote = self._pricer.history.get(future.symbol, day)
            return quote.price if quote else None

        # The future must still have its risk, and its range must know its final price.
        expiring = Snapshot(self._pricer, day, settlement, self.rates_day)
        expiring._history_day, expiring.shock = day, self.shock
        return expiring

    def _changes(self, commodity: Commodity) -> Changes:
        return changes_by(self.catalogue, self._pricer.history, commodity, self._history_day)

    def _value(self, symbol: str) -> LotRisk:
        contract, day = self.catalogue.contract(symbol), self.settled_day
        if contract.is_option and day < self._pricer.final_day(contract):
            option = self._pricer.option_risk(contract, day)
            legs = tuple(self._leg(key, contract) for key in option.keys)
            prices = option.prices + np.array([self._move(leg) for leg in legs])
            return LotRisk(contract, legs, option.weights, option, prices)
        exposures = self._pricer.exercised(contract, day) or self._pricer.exposures(contract, day)
        legs = tuple(self._leg(key, contract) for key in exposures)
        weights = np.array([float(weight) for weight in exposures.values()])
        is_unpaid = contract.is_option and self._live is not None
        unpaid = self.price(symbol) if is_unpaid else Decimal(0)
        return LotRisk(contract, legs, weights, None, np.zeros(0), unpaid)

    def _leg(self, key: str, holder: Contract) -> RiskLeg:
        commodity = commodity_of(self.catalogue, series_of(key))
        if commodity.is_assessment:
            return RiskLeg(key, commodity, holder.month, 1)
        future = self.catalogue.contract(key)
        rank = rank_on(self.catalogue, future, self._next_day)
        return RiskLeg(key, commodity, future.month, max(rank, 1))

    def _move(self, leg: RiskLeg) -> float:
        """How far a leg has come since it last settled."""
        if self._live is None or leg.commodity.is_assessment:
            return 0.0
        now = self._live(self.catalogue.contract(leg.key))
        settled = self._pricer.history.latest(leg.key, self.settled_day)
        return 0.0 if now is None or settled is None else float(now - settled[1].price)
