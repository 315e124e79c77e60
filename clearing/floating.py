"""Floating prices: which prices a future is worked out from, and their average."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import groupby
from typing import Literal, NamedTuple

from msgspec import Struct

from clearing.history import PriceHistory, series_of
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.products import Leg
from rulebook.rounding import exact_decimal, round_nearest

MissingPolicy = Literal["error", "carry", "drop"]

LONGEST_HOLIDAY = 2  # pricing days in a row

_MOST_HOLIDAYS = 4  # in one contract's window
_DAYS_NAMED = 25


class Slot(NamedTuple):
    """A place in a floating price: on `day`, leg number `leg` takes the price of `key`."""

    day: date
    leg: int
    key: str


class _Gap(NamedTuple):
    """Pricing days in a row on which an assessment has no price."""

    slots: list[Slot]
    is_holiday: bool


class Fixing(Struct, frozen=True):
    """One line of the working: what one leg contributes on one day.

    `price` is that of `symbol` on `priced_on`, and `value` is that price converted and rounded
    as the chapter says, before its sign. A `projected` day lies ahead, a `carried` one has an
    earlier day's price, and a `dropped` one does not count.
    """

    day: date
    leg: int
    symbol: str
    status: Literal["fixed", "projected", "carried", "dropped"]
    priced_on: date | None = None
    price: Decimal | None = None
    value: Decimal | None = None
    source: str | None = None


def legs_of(contract: Contract) -> tuple[Leg, ...]:
    """A future with prices of its own is its own only leg."""
    return contract.product.legs or _own_leg(contract.product.code)


@lru_cache(maxsize=256)
def _own_leg(code: str) -> tuple[Leg, ...]:
    return (Leg(product=code),)


def schedule(catalogue: Catalogue, contract: Contract) -> tuple[Slot, ...]:
    """Every price in a future's floating price, by day and then by leg."""
    product, legs = contract.product, legs_of(contract)
    if product.is_outright:
        return (Slot(contract.last_trade, 0, contract.symbol),)
    first, last = _window(catalogue, contract)
    calendars = [
        catalogue.calendar(catalogue.product(leg.product or product.code).calendar) for leg in legs
    ]
    slots = sorted(
        Slot(day, index, _key(catalogue, contract, legs[index], day))
        for index, calendar in enumerate(calendars)
        for day in calendar.days(first, last)
        if product.pricing == "non-common" or all(c.is_business_day(day) for c in calendars)
    )
    if len({slot.leg for slot in slots}) < len(legs):
        raise InputError(f"{contract.symbol} has no day from {first} to {last} to be priced on")
    return tuple(slots)


def _window(catalogue: Catalogue, contract: Contract) -> tuple[date, date]:
    product, month = contract.product, contract.month
    if product.window == "last_day":
        return contract.last_trade, contract.last_trade
    if product.window == "from_prior_month_end":  # 151101
        return catalogue.calendar(product.calendar).shift(month.first_day, -1), contract.last_trade
    return contract.start_day or month.first_day, month.last_day


def _key(catalogue: Catalogue, contract: Contract, leg: Leg, day: date) -> str:
    if leg.assessment:
        return leg.assessment
    if leg.month == "same":
        return catalogue.future(leg.series, contract.month + leg.month_offset).symbol
    if leg.month == "next_listed":
        return catalogue.listed_after(leg.series, contract.month + leg.month_offset).symbol
    future = catalogue.nearby(leg.series, day)
    if leg.month == "nearby_until_eve" and future.last_trade == day:  # 151101(A), 725.02, 1097.02
        future = catalogue.nearby(leg.series, day, 2)
    return future.symbol


class Working:
    """A future's floating price as it stands on one day."""

    def __init__(
        self,
        catalogue: Catalogue,
        history: PriceHistory,
        contract: Contract,
        slots: Sequence[Slot],
        day: date,
    ) -> None:
        self._catalogue = catalogue
        self._history = history
        self._contract = contract
        self._legs = legs_of(contract)
        self._day = day
        self._slots = slots
        self._assessments = [leg.assessment for leg in self._legs if leg.assessment]

    def left_out(self, missing: MissingPolicy) -> set[Slot]:
        """The past slots that do not count, because their day has no price.

        An assessment has its publisher's holidays, so those days are left out under any policy.
        """
        product = self._contract.product
        if not product.is_average or not (self._assessments or missing == "drop"):
            return set()
        if missing == "drop":
            absent = {slot for slot in self._slots if self._is_absent(slot)}
        else:
            absent = {
                slot for gap in self._assessment_gaps() if gap.is_holiday for slot in gap.slots
            }
        if product.pricing == "non-common":
            return absent
        days = {slot.day for slot in absent}
        return {slot for slot in self._slots if slot.day in days}

    def assessment_holes(self) -> list[Slot]:
        """The past days without an assessment that no holiday explains."""
        return [slot for gap in self._assessment_gaps() if not gap.is_holiday for slot in gap.slots]

    def reads(self) -> list[tuple[str, date]]:
        """The price that each slot takes, by key and day."""
        ahead = self._projection() if self._slots[-1].day > self._day else []
        return [
            (key, day) if day <= self._day else (ahead[leg][0] or key, ahead[leg][1])
            for day, leg, key in self._slots
        ]

    def fixings(self, missing: MissingPolicy) -> tuple[Fixing, ...]:
        """Every slot with its price. Raises for the prices that `missing` cannot do without."""
        left_out, fixings, holes = self.left_out(missing), [], []
        for slot, read in zip(self._slots, self.reads(), strict=True):
            if slot in left_out:
                fixings.append(Fixing(*slot, "dropped"))
            elif fixing := self._fixing(slot, *read, carry=missing == "carry"):
                fixings.append(fixing)
            else:
                holes.append(read)
        if not holes and len({f.leg for f in fixings if f.status != "dropped"}) < len(self._legs):
            holes = [(s.key, s.day) for s in self._slots if not self._history.get(s.key, s.day)]
        if holes:
            raise self._refusal(holes, missing)
        return tuple(fixings)

    def _is_absent(self, slot: Slot) -> bool:
        return slot.day <= self._day and not self._history.get(slot.key, slot.day)

    def _assessment_gaps(self) -> Iterator[_Gap]:
        for name in self._assessments:
            own = (slot for slot in self._slots if slot.key == name)
            runs = [list(run) for is_gap, run in groupby(own, self._is_absent) if is_gap]
            short = sum(len(run) for run in runs if len(run) <= LONGEST_HOLIDAY)
            for run in runs:
                yield _Gap(run, len(run) <= LONGEST_HOLIDAY and short <= _MOST_HOLIDAYS)

    def _fixing(self, slot: Slot, key: str, day: date, *, carry: bool) -> Fixing | None:
        quote = self._history.get(key, day)
        status: Literal["fixed", "projected", "carried"]
        status = "projected" if slot.day > self._day else "fixed"
        if quote is None and carry and (latest := self._history.latest(key, day)):
            (day, quote), status = latest, "carried"
        if quote is None:
            return None
        value = _converted(self._legs[slot.leg], quote.price)
        return Fixing(slot.day, slot.leg, key, status, day, quote.price, value, quote.source)

    def _projection(self) -> list[tuple[str | None, date]]:
        """For each leg, the day whose price stands for the days ahead, and the key if it differs.

        Futures have a curve. An assessment has none, so the latest spread to it is held flat.
        """
        catalogue, code = self._catalogue, self._contract.product.code
        latest = [self._history.latest(name, self._day) for name in self._assessments]
        day = min((found[0] for found in latest if found), default=self._day)
        projection: list[tuple[str | None, date]] = []
        for leg in self._legs:
            calendar = catalogue.calendar(catalogue.product(leg.product or code).calendar)
            if self._assessments:
                priced_on = day if leg.assessment else calendar.shift(day, 0)
                projection.append((_key(catalogue, self._contract, leg, priced_on), priced_on))
            else:
                projection.append((None, calendar.shift(day, 0)))
        return projection

    def _refusal(self, holes: Iterable[tuple[str, date]], missing: MissingPolicy) -> InputError:
        days_by_key: dict[str, set[date]] = defaultdict(set)
        for key, day in holes:
            days_by_key[key].add(day)
        return InputError(
            f"{self._contract.symbol}: no price for {key} on {day_list(days)}; "
            f"{self._advice(key, max(days), missing)}"
            for key, days in days_by_key.items()
        )

    def _advice(self, key: str, day: date, missing: MissingPolicy) -> str:
        series = series_of(key)
        if not self._history.covers(series):
            return f"add a price file that has {series}"
        known = self._history.days(series)
        if day > known[-1]:
            advice = (
                f"the {series} prices end on {known[-1]}, so add later ones or give an earlier "
                "date (in `settle`, with the `as_of` option)"
            )
            if missing == "error" and key in self._assessments:
                advice += ", or set the `missing` option to carry or drop"
            return advice
        if missing == "error" and self._history.latest(key, day):
            policies = "carry or drop" if self._contract.product.is_average else "carry"
            return f"add it to the prices, or set the `missing` option to {policies}"
        if missing != "drop" and key in self._assessments:
            return "add it to the prices, or set the `missing` option to drop"
        return "add it to the prices"


@lru_cache(maxsize=16_384)
def _scaled(price: Decimal, multiply: Decimal, divide: Decimal, step: Decimal | None) -> Decimal:
    value = Fraction(price) * Fraction(multiply) / Fraction(divide)
    return round_nearest(value, step) if step else exact_decimal(value)


def _converted(leg: Leg, price: Decimal) -> Decimal:
    if leg.multiply == leg.divide and leg.round_to is None:
        return price
    return _scaled(price, leg.multiply, leg.divide, leg.round_to)


def leg_averages(legs: Sequence[Leg], fixings: Iterable[Fixing]) -> list[Fraction]:
    """Each leg's exact average over the days that count, before its sign."""
    counts: list[dict[Decimal, int]] = [defaultdict(int) for _ in legs]
    for fixing in fixings:
        # Without a daily rounding the conversion is done last, since `value` may not be exact.
        number = fixing.value if legs[fixing.leg].round_to else fixing.price
        if number is not None:
            counts[fixing.leg][number] += 1
    return [
        sum((Fraction(number) * times for number, times in count.items()), Fraction())
        * (1 if leg.round_to else leg.factor)
        / sum(count.values())
        for leg, count in zip(legs, counts, strict=True)
    ]


def floating_price(legs: Sequence[Leg], fixings: Iterable[Fixing]) -> Fraction:
    """The floating price before its last rounding."""
    averages = zip(legs, leg_averages(legs, fixings), strict=True)
    return sum((leg.sign * average for leg, average in averages), Fraction())


def day_list(days: Iterable[date]) -> str:
    ordered = sorted(set(days))
    named = ", ".join(map(str, ordered[:_DAYS_NAMED]))
    rest = len(ordered) - _DAYS_NAMED
    return f"{named} and {rest} more days to {ordered[-1]}" if rest > 0 else named
