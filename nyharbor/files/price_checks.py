"""The prices of one file, checked as they come in: day, size, tick and repeats."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import Enum, IntEnum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from clearing.history import Quote
from nyharbor.files.priced_rows import Priced
from nyharbor.files.reading import column_flag
from nyharbor.files.series import Nearby, Series
from nyharbor.files.table import InputTable
from nyharbor.files.units import PriceUnit, in_own_unit
from rulebook.calendars import Calendar
from rulebook.catalogue import Catalogue
from rulebook.coded import Coded, Indices, Mask, groups, merged
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.products import Assessment, Product
from rulebook.rounding import decimal_places, round_nearest
from rulebook.units import scale_problem

_DAYS_THAT_SHOW_ROUNDING = 15
_SATURDAY = 5


class Precedence(IntEnum):
    """How far a price is trusted where two files have one. The higher wins."""

    STAND_IN = 0
    REPEATED = 1  # CME's PRIOR SETTLE, or a price that a run of ours made
    ROUNDED = 2
    EXACT = 3


class Holds(Enum):
    PRICES = auto()
    OPTION_PRICES = auto()
    VOLATILITIES = auto()


@dataclass(eq=False)
class SeriesPrices:
    """One product's or assessment's prices in a file, by key and day."""

    name: str
    unit: str
    tick: Decimal | None
    calendar: Calendar | None
    source: str
    precedence: Precedence
    stand_in: str | None
    holds: Holds = Holds.PRICES
    quotes: dict[str, dict[date, Quote]] = field(default_factory=dict)
    days: set[date] = field(default_factory=set)
    days_with_last_digit: set[date] = field(default_factory=set)
    most_decimals: int = 0


class Target(NamedTuple):
    """The series that a row's price is of, and where its prices are kept."""

    series: Contract | Nearby | Assessment
    record: SeriesPrices


def on_tick(price: Decimal, tick: Decimal) -> tuple[Decimal, bool]:
    """The nearest tick, and whether only a single-precision float's noise (2.898299932) moved."""
    if not price % tick:
        return price.quantize(tick), True
    nearest = round_nearest(price, tick)
    return nearest, abs(nearest - price) <= Decimal("1e-6") + abs(price) * Decimal("1e-7")


def checked_scale(price: Decimal, unit: PriceUnit, name: str, own: str, as_cents: str) -> Decimal:
    """A price in its product's unit. `as_cents` is the flag that says its column is in cents."""
    if any(unit):
        price = in_own_unit(price, unit, name, own)
    if problem := scale_problem(name, own, price):
        is_low = "cents" in own
        raise InputError(
            f"{problem}; {'multiply by 100' if is_low else f'for cents, pass {as_cents}'}"
        )
    return price


class FilePrices:
    """What one file holds."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.records: dict[tuple[str, str, Precedence, Holds], SeriesPrices] = {}

    def target(
        self,
        series: Series | Product,
        *,
        source: str = "file",
        precedence: Precedence = Precedence.EXACT,
        stand_in: str | None = None,
        of_volatilities: bool = False,
    ) -> Target | None:
        """Where the prices of `series` go. Nowhere, if ours are worked out from other prices."""
        if not isinstance(series, Contract | Nearby | Assessment):
            return None
        terms = series if isinstance(series, Assessment) else series.product
        holds = Holds.VOLATILITIES if of_volatilities else Holds.PRICES
        if isinstance(terms, Product) and terms.option and source in ("file", "published"):
            holds = Holds.VOLATILITIES if of_volatilities else Holds.OPTION_PRICES
        if isinstance(terms, Assessment):
            name, tick, calendar = terms.name, None, self._pricing_calendar(terms)
        elif terms.is_outright or (terms.option and holds != Holds.PRICES):
            name, tick = terms.code, terms.settlement_tick
            calendar = self.catalogue.calendar(terms.calendar)
        else:
            return None
        precedence = Precedence.STAND_IN if stand_in else precedence
        unit, tick = ("", None) if of_volatilities else (terms.unit, tick)
        blank = SeriesPrices(name, unit, tick, calendar, source, precedence, stand_in, holds)
        return Target(series, self.records.setdefault((name, source, precedence, holds), blank))

    def add(
        self,
        table: InputTable,
        targets: Coded[Target | None],
        days: Coded[date],
        prices: Priced,
        meaning: tuple[str, str],
    ) -> None:
        """Take the rows that have a target and a price. `meaning` names the prices' column."""
        as_cents = column_flag(f"{meaning[0]} (cents)", meaning[1])
        has_price = prices.where(lambda pair: pair[0] is not None)
        records = merged(targets.map(lambda target: target and target.record))
        for code, record in enumerate(records.values):
            if record:
                rows = (records.codes == code) & has_price & table.good()
                intake = _Intake(table, self.catalogue, record, days, rows)
                intake.take(targets, prices, as_cents)

    def _pricing_calendar(self, assessment: Assessment) -> Calendar | None:
        """The calendar of the products that average an assessment, if they share one."""
        names = {
            product.calendar
            for product in self.catalogue.products.values()
            if any(leg.assessment == assessment.name for leg in product.legs)
        }
        return self.catalogue.calendar(*names) if len(names) == 1 else None

    def note_rounding(self, table: InputTable) -> None:
        """Warn of each product that is written with fewer decimals than its tick has."""
        for record in self.records.values():
            is_exact = record.precedence == Precedence.EXACT and record.holds == Holds.PRICES
            if is_exact and (rounding := _rounding(record)):
                record.precedence = Precedence.ROUNDED
                kind = "prices have fewer decimals than the tick, so results are approximate"
                table.findings.warn(kind, rounding)


class _Intake:
    """The rows of one product or assessment on their way into its record."""

    def __init__(
        self,
        table: InputTable,
        catalogue: Catalogue,
        record: SeriesPrices,
        days: Coded[date],
        rows: Mask,
    ) -> None:
        self._table = table
        self._catalogue = catalogue
        self._record = record
        self._rows = np.flatnonzero(rows)
        self._days = days.take(self._rows)
        self._moved: set[Decimal] = set()
        self._zeros: set[Decimal] = set()
        self._below: set[Decimal] = set()
        self._decimals = decimal_places(record.tick) if record.tick else 0

    def take(self, targets: Coded[Target | None], prices: Priced, as_cents: str) -> None:
        self._admit_days()
        keys = self._keys(targets.take(self._rows))
        own = prices.take(self._rows)
        quotes = self._quotes(own, as_cents)
        for kind, found in (
            ("prices between ticks were rounded", self._moved),
            ("zeros were taken as prices", self._zeros),
            (
                "assessments below zero, which may be differentials, were taken as prices",
                self._below,
            ),
        ):
            if found:
                self._warn_of_prices(kind, own, found)
        kept = self._table.good()[self._rows] & keys.where(bool)
        rows = slice(None) if kept.all() else kept
        self._store(keys.take(rows), self._days.take(rows), quotes.take(rows), self._rows[rows])

    def _quotes(self, own: Priced, as_cents: str) -> Coded[Quote]:
        codes = np.zeros(len(self._table.lines), own.codes.dtype)
        codes[self._rows] = own.codes
        quote = partial(self._quote, as_cents)
        every = self._table.apply(quote, Coded(codes, own.values), self._mask(self._rows))
        return Coded(own.codes, every.values)

    def _warn_of_prices(self, kind: str, own: Priced, found: set[Decimal]) -> None:
        rows = self._mask(self._rows[own.where(lambda pair: pair[0] in found)])
        name = self._record.name
        self._table.warn(rows, kind, lambda row: f"{name} at {own[self._place(row)][0]}")

    def _place(self, row: int) -> int:
        return int(np.searchsorted(self._rows, row))

    def _mask(self, rows: Indices) -> Mask:
        mask = np.zeros(len(self._table.lines), np.bool_)
        mask[rows] = True
        return mask

    def _warn(self, among: Mask, kind: str, name: Coded[object] | None = None) -> None:
        def example(row: int) -> str:
            place = self._place(row)
            return f"{name[place] if name else self._record.name} on {self._days[place]}"

        if among.any():
            self._table.warn(self._mask(self._rows[among]), kind, example)

    def _admit_days(self) -> None:
        calendar, days = self._record.calendar, self._days
        if calendar:
            is_open = days.where(lambda day: calendar.covers(day) and calendar.is_business_day(day))
        else:
            is_open = days.where(lambda day: day.weekday() < _SATURDAY)
        if is_open.all():
            return
        is_known = days.where(calendar.covers if calendar else bool)
        if calendar:
            years = f"{calendar.first_year} to {calendar.last_year}"
            self._warn(~is_known, f"days outside the calendar's years, {years}, were left out")
        kind = "prices on a holiday or a weekend, when nothing settles, were left out"
        self._warn(is_known & ~is_open, kind)
        self._rows, self._days = self._rows[is_open], days.take(is_open)

    def _keys(self, targets: Coded[Target | None]) -> Coded[str]:
        """Each row's symbol or assessment, or "" if it is left out."""
        series = targets.map(lambda target: target and target.series)
        names = [getattr(each, "symbol", getattr(each, "name", "")) for each in series.values]
        codes = series.codes.astype(np.intp)
        ends = series.array(lambda s: getattr(s, "last_trade", date.max).toordinal(), np.int32)
        is_late = self._days.array(date.toordinal, np.int32) > ends
        self._warn(is_late, "prices after the last trading day were left out", series)
        ranks = series.array(lambda each: getattr(each, "n", 0), np.int32)
        if ranks.any():
            chain, fronts = self._chain(int(ranks.max()))
            places = np.minimum(fronts + ranks - 1, len(chain))
            codes = np.where(ranks > 0, len(names) + places, codes)
            names += chain
            kind = "prices of months that end beyond the calendar's years were left out"
            self._warn((ranks > 0) & (places == len(chain)), kind)
        if is_late.any():
            codes = np.where(is_late, len(names), codes)
        return merged(Coded(codes, [*names, ""]))

    def _chain(self, furthest: int) -> tuple[list[str], Indices]:
        """The months in order, from the first day's front month, and each row's front month."""
        code, months = self._record.name, list[Contract]()
        last_day, past_the_end = max(self._days.values), 0
        try:
            months.append(self._catalogue.nearby(code, min(self._days.values)))
            while (past_the_end := past_the_end + (months[-1].last_trade >= last_day)) < furthest:
                months.append(self._catalogue.listed_after(code, months[-1].month))
        except InputError:  # beyond the calendar
            pass
        ends = [month.last_trade.toordinal() for month in months]
        fronts = np.searchsorted(ends, self._days.array(date.toordinal, np.int32))
        return [month.symbol for month in months], fronts

    def _quote(self, as_cents: str, given: tuple[Decimal, PriceUnit]) -> Quote:
        record = self._record
        price = checked_scale(*given, record.name, record.unit, as_cents)
        if record.holds != Holds.PRICES and price < 0:
            raise InputError(f"{record.name} has {price}, and an option is never worth less than 0")
        if record.tick:
            if record.most_decimals < self._decimals:
                record.most_decimals = max(record.most_decimals, decimal_places(price))
            price, is_on_tick = on_tick(price, record.tick)
            if not is_on_tick:
                self._moved.add(given[0])
        elif price < 0:
            self._below.add(given[0])
        if not price and record.holds == Holds.PRICES:
            self._zeros.add(given[0])
        return Quote(price, record.source)

    def _store(
        self, keys: Coded[str], days: Coded[date], quotes: Coded[Quote], rows: Indices
    ) -> None:
        record = self._record
        record.days.update(days.values)
        shows = quotes.where(lambda quote: str(quote.price)[-1] != "0")
        record.days_with_last_digit.update(days.take(shows).values)
        day_objects = np.fromiter(days.values, object, len(days.values))
        quote_objects = np.fromiter(quotes.values, object, len(quotes.values))
        conflicts: dict[int, str] = {}
        for key, own in zip(keys.values, groups(keys.codes, len(keys.values)), strict=True):
            own_days = day_objects.take(days.codes[own]).tolist()
            own_quotes = quote_objects.take(quotes.codes[own]).tolist()
            by_day = dict(zip(own_days, own_quotes, strict=True))
            if len(by_day) == len(own) and record.quotes.setdefault(key, by_day) is by_day:
                continue
            by_day = record.quotes.setdefault(key, {})
            for row, day, quote in zip(rows[own].tolist(), own_days, own_quotes, strict=True):
                if (earlier := by_day.setdefault(day, quote)) != quote:
                    conflicts[row] = (
                        f"{key} on {day} is {quote.price} here and {earlier.price} above; "
                        "remove the wrong one"
                    )
        self._table.refuse(self._mask(np.array(list(conflicts), np.intp)), conflicts.__getitem__)


def _rounding(record: SeriesPrices) -> str | None:
    if not (record.tick and record.days and (needed := decimal_places(record.tick))):
        return None
    if record.most_decimals < needed:
        return f"{record.name} has {record.most_decimals} decimals and a tick of {record.tick}"
    # Trailing zeros are often dropped, but not from every price of a month.
    days = Counter((day.year, day.month) for day in record.days)
    exact = {(day.year, day.month) for day in record.days_with_last_digit}
    months = [
        f"{year}-{month:02d}"
        for (year, month), count in days.items()
        if count >= _DAYS_THAT_SHOW_ROUNDING and (year, month) not in exact
    ]
    if not months:
        return None
    return (
        f"{record.name} has {needed - 1} decimals at most in {len(months)} "
        f"months from {min(months)} to {max(months)}, and a tick of {record.tick}"
    )
