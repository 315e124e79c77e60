"""The prices of one file, checked as they come in: day, size, tick and repeats."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import IntEnum

from nyharbor.files.series import Nearby, Series
from nyharbor.files.table import InputTable
from rulebook.calendars import Calendar
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.products import Assessment
from rulebook.rounding import round_nearest

# Several times the record price in each unit, and under a hundred times the lowest.
_CEILINGS = {"gallon": 25, "barrel": 1_000, "metric ton": 9_000, "pound, in cents": 1_000}
_LOWEST_CENTS = 2
_DAYS_THAT_SHOW_ROUNDING = 15
_SATURDAY = 5


class Precedence(IntEnum):
    """How far a price is trusted where two files have one. The higher wins."""

    STAND_IN = 0
    REPEATED = 1  # CME's PRIOR SETTLE, or a price that a run of ours made
    ROUNDED = 2
    EXACT = 3


@dataclass
class SeriesPrices:
    """One product's or assessment's prices in a file, by key and day."""

    name: str
    unit: str
    tick: Decimal | None
    calendar: Calendar | None
    source: str
    precedence: Precedence
    stand_in: str | None
    prices: dict[str, dict[date, Decimal]] = field(default_factory=dict)
    checked: dict[Decimal, tuple[Decimal, bool]] = field(default_factory=dict)
    shows_last_digit: dict[date, bool] = field(default_factory=dict)
    shows_all_decimals: bool = False
    scale_problem: str | None = None


def on_tick(price: Decimal, tick: Decimal) -> tuple[Decimal, bool]:
    """The nearest tick, and whether only a single-precision float's noise (2.898299932) moved."""
    if not price % tick:
        return price.quantize(tick), True
    nearest = round_nearest(price, tick)
    return nearest, abs(nearest - price) <= Decimal("1e-6") + abs(price) * Decimal("1e-7")


def _decimals(number: Decimal) -> int:
    return max(0, -int(number.as_tuple().exponent))


def scale_problem(name: str, unit: str, price: Decimal) -> str | None:
    """Why a price cannot be in its product's unit, if it cannot."""
    if unit in _CEILINGS and abs(price) >= _CEILINGS[unit]:
        return (
            f"{name} at {price} looks like cents or another unit, but it is priced by the {unit}; "
            "convert the prices to dollars"
        )
    if "cents" in unit and 0 < price < _LOWEST_CENTS:
        return f"{name} at {price} looks like dollars, where it is quoted in cents; multiply by 100"
    return None


class SeriesReader:
    """Takes the prices of one series from a table into its file's `SeriesPrices`."""

    def __init__(
        self,
        table: InputTable,
        catalogue: Catalogue,
        series: Contract | Nearby | Assessment,
        record: SeriesPrices,
    ) -> None:
        self._table = table
        self._catalogue = catalogue
        self._series = series
        self._record = record
        self._symbol: str | None = None
        self._last_day = date.min
        if isinstance(series, Contract):
            self._symbol, self._last_day = series.symbol, series.last_trade

    def add(self, line: int, day: date, price: Decimal, in_cents: bool = False) -> None:
        record = self._record
        if day not in record.shows_last_digit and not self._admit(day):
            return
        key = self._symbol if day <= self._last_day else self._key(line, day)
        if in_cents and "cents" not in record.unit:
            price = price.scaleb(-2)
        checked = record.checked.get(price) or self._check(line, price)
        if key is None or checked is None:
            return
        price, shows_last_digit = checked
        if shows_last_digit:
            record.shows_last_digit[day] = True
        by_day = record.prices.get(key) or record.prices.setdefault(key, {})
        if (earlier := by_day.setdefault(day, price)) != price:
            problem = f"{key} on {day} is {price} here and {earlier} above; remove the wrong one"
            self._table.refuse(line, problem)

    def _admit(self, day: date) -> bool:
        calendar = self._record.calendar
        if calendar and not calendar.covers(day):
            years = f"{calendar.first_year} to {calendar.last_year}"
            kind = f"days outside the calendar's years, {years}, were left out"
        elif calendar.is_business_day(day) if calendar else day.weekday() < _SATURDAY:
            self._record.shows_last_digit[day] = False
            return True
        else:
            kind = "prices on a holiday or a weekend, when nothing settles, were left out"
        self._table.findings.warn(kind, f"{self._record.name} on {day}")
        return False

    def _key(self, line: int, day: date) -> str | None:
        series = self._series
        if isinstance(series, Contract):
            example = f"{self._table.place} {line}: {series} on {day}, after {series.last_trade}"
            self._table.findings.warn("prices after the last trading day were left out", example)
            return None
        if isinstance(series, Assessment):
            return series.name
        try:
            return series.on(day, self._catalogue).symbol
        except InputError:
            kind = "prices of months that end beyond the calendar's years were left out"
            self._table.findings.warn(kind, f"{series.product.code}{series.n} on {day}")
            return None

    def _check(self, line: int, price: Decimal) -> tuple[Decimal, bool] | None:
        record, table = self._record, self._table
        if problem := scale_problem(record.name, record.unit, price):
            record.scale_problem = record.scale_problem or problem
            table.refuse(line, record.scale_problem)
            return None
        nearest, is_on_tick = on_tick(price, record.tick) if record.tick else (price, True)
        if record.tick and not record.shows_all_decimals:
            record.shows_all_decimals = _decimals(price) >= _decimals(record.tick)
        checked = nearest, not str(nearest).endswith("0")
        if is_on_tick and price:
            record.checked[price] = checked
        else:
            kind = "prices between ticks were rounded" if price else "zeros were taken as prices"
            table.findings.warn(kind, f"{table.place} {line}: {record.name} at {price}")
        return checked


class FilePrices:
    """What one file holds."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.records: dict[tuple[str, str, Precedence], SeriesPrices] = {}

    def reader(
        self,
        table: InputTable,
        series: Series,
        *,
        source: str = "file",
        precedence: Precedence = Precedence.EXACT,
        stand_in: str | None = None,
    ) -> SeriesReader | None:
        """Where the prices of `series` go. Nowhere, if ours are worked out from other prices."""
        if not isinstance(series, Contract | Nearby | Assessment):
            return None
        terms = series if isinstance(series, Assessment) else series.product
        if isinstance(terms, Assessment):
            name, tick, calendar = terms.name, None, self._pricing_calendar(terms)
        elif terms.is_outright:
            name, tick = terms.code, terms.settlement_tick
            calendar = self.catalogue.calendar(terms.calendar)
        else:
            return None
        precedence = Precedence.STAND_IN if stand_in else precedence
        blank = SeriesPrices(name, terms.unit, tick, calendar, source, precedence, stand_in)
        record = self.records.setdefault((name, source, precedence), blank)
        return SeriesReader(table, self.catalogue, series, record)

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
            if record.precedence == Precedence.EXACT and (rounding := _rounding(record)):
                record.precedence = Precedence.ROUNDED
                kind = "prices have fewer decimals than the tick, so results are approximate"
                table.findings.warn(kind, rounding)


def _rounding(record: SeriesPrices) -> str | None:
    if not (record.tick and record.prices and _decimals(record.tick)):
        return None
    if not record.shows_all_decimals:
        most = max(_decimals(price.normalize()) for price in (*record.checked, Decimal(0)))
        return f"{record.name} has {most} decimals and a tick of {record.tick}"
    if months := _rounded_months(record.shows_last_digit):
        return (
            f"{record.name} has {_decimals(record.tick) - 1} decimals at most in {len(months)} "
            f"months from {min(months)} to {max(months)}, and a tick of {record.tick}"
        )
    return None


def _rounded_months(shows_last_digit: dict[date, bool]) -> list[str]:
    """Trailing zeros are often dropped, but not from every price of a month."""
    days = Counter((day.year, day.month) for day in shows_last_digit)
    exact = {(day.year, day.month) for day, shows in shows_last_digit.items() if shows}
    return [
        f"{year}-{month:02d}"
        for (year, month), count in days.items()
        if count >= _DAYS_THAT_SHOW_ROUNDING and (year, month) not in exact
    ]
