"""Files of daily or intraday bars: open, high, low, close and volume."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any

from nyharbor.files.cells import PRODUCT, SYMBOL, date_column, naming_columns, symbol_text
from nyharbor.files.dates import Dates
from nyharbor.files.findings import quoted
from nyharbor.files.numbers import Numbers
from nyharbor.files.price_checks import on_tick, scale_problem
from nyharbor.files.series import FileSpec, Nearby, Series, find_series, named_series, row_series
from nyharbor.files.source import Paths, as_list
from nyharbor.files.table import TableHeader, read_table
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.products import Product
from rulebook.sessions import trade_date_of
from sim.scenario.bars import Bar

_PRICES = (
    "open openprice",
    "high highprice",
    "low lowprice",
    "close closelast closeprice last price settle",
)
_SUFFIXES = {"k": 1_000, "m": 1_000_000}


def read_bars(specs: Paths, catalogue: Catalogue, *, date_order: str | None = None) -> list[Bar]:
    """The bars in some files, by day, time and symbol. A product alone means its first nearby.

    Each spec is FILE, or NAME=FILE (HO1, HOM11) for a file that names no product.
    """
    bars: dict[tuple[date, int, str], Bar] = {}
    problems: list[str] = []
    for spec in map(FileSpec.parse, as_list(specs)):
        try:
            _BarFile(spec, catalogue, date_order).read_into(bars)
        except InputError as error:
            problems.extend(error.problems)
    if problems:
        raise InputError(problems)
    return [bars[key] for key in sorted(bars)]


def _fits(header: TableHeader) -> bool:
    return date_column(header) is not None and header.has(*_PRICES)


class _BarFile:
    def __init__(self, spec: FileSpec, catalogue: Catalogue, date_order: str | None) -> None:
        self._spec = spec
        self._catalogue = catalogue
        self._table = read_table(
            spec.path, _fits, "the columns date, product or symbol, open, high, low and close"
        )
        self._dated = date_column(self._table.header)
        self._dates = Dates(self._table, self._dated, date_order=date_order)
        self._naming = naming_columns(self._table.header, f"{SYMBOL} {PRODUCT}")
        self._series_of = cache(self._series)
        self._scale_problem = ""
        self._given = self._given_series(spec.name) if spec.name else None
        if self._naming[0] is None and not spec.name:
            raise InputError(
                f"{spec.path}: names no product; say what it holds: HO1={spec.path} for the first "
                f"nearby, or HOM11={spec.path} for one month"
            )

    def read_into(self, bars: dict[tuple[date, int, str], Bar]) -> None:
        table, count = self._table, 0
        for line, (name, month, day, stamp, volume, *prices) in self._records():
            try:
                series = self._series_of(name, month)
                bar = series and self._bar(line, series, day, stamp, volume, prices)
            except InputError as error:
                table.refuse(line, str(error))
                continue
            if not bar:
                continue
            count += 1
            if bars.setdefault((bar.day, bar.time_ns or 0, bar.contract.symbol), bar) != bar:
                table.refuse(line, f"{bar.contract} has another bar for this time on {bar.day}")
        table.findings.close()
        if not count:
            raise InputError(f"{self._spec.path}: holds no bar of a product in the catalogue")

    def _records(self) -> Iterator[tuple[int, list[Any]]]:
        table, find = self._table, self._table.header.find
        prices, volume = [find(name) for name in _PRICES], find("volume vol totalvolume")
        numbers = Numbers(table, *prices, volume)
        timed = find("time timestamp datetime")
        timed = self._dated if timed is None else timed
        return table.records(
            *((column, str) for column in self._naming),
            (self._dated, self._dates.day),
            (timed if self._dates.is_intraday(table.texts(timed)) else None, str),
            (volume, lambda text: _volume(text, numbers)),
            *((column, numbers.price_or_blank) for column in prices),
        )

    def _given_series(self, name: str) -> Contract | Nearby:
        try:
            product = self._catalogue.find_product(name)
            return _future(Nearby(product, 1) if product else named_series(name, self._catalogue))
        except InputError as error:
            raise InputError(f"{name}={self._spec.path}: {error}") from None

    def _series(self, name: str, month: str) -> Contract | Nearby | None:
        """What a row's bar is of, or None if it is to be left out."""
        catalogue, given = self._catalogue, self._given
        name = name and symbol_text(name).removesuffix("=F")
        product = None if month else catalogue.find_product(name)
        if given and not find_series(name, catalogue) and not (month or product):
            return given
        series = (
            Nearby(product, 1) if product else row_series(name, month, "", self._dates, catalogue)
        )
        if series is None:
            kind = "bars of products that are not in the catalogue were left out"
            self._table.findings.warn(kind, quoted(name))
            return None
        future = _future(series)
        if given and future.product != given.product:
            return None
        return given if given and product else future

    def _bar(
        self,
        line: int,
        series: Contract | Nearby,
        day: date,
        stamp: str,
        volume: int | None,
        prices: list[Decimal | None],
    ) -> Bar | None:
        product = series.product
        calendar = self._catalogue.calendar(product.calendar)
        time_ns = self._dates.time_ns(stamp, day) if stamp else None
        day = day if time_ns is None else trade_date_of(calendar, time_ns)
        if None in prices:
            flaw = "without all four prices"
        elif not (calendar.covers(day) and calendar.is_business_day(day)):
            flaw = "of days that are not business days"
        elif isinstance(series, Contract) and day > series.last_trade:
            flaw = "after the last trading day"
        else:
            contract = series.on(day, self._catalogue) if isinstance(series, Nearby) else series
            first, high, low, close = self._checked(product, prices)
            return Bar(
                contract=contract,
                day=day,
                time_ns=time_ns,
                open=first,
                high=high,
                low=low,
                close=close,
                volume=volume,
            )
        self._table.findings.warn(
            f"bars {flaw} were left out", f"{self._table.place} {line}: {day}"
        )
        return None

    def _checked(self, product: Product, prices: list[Decimal | None]) -> list[Decimal]:
        ticked = [
            on_tick(price, product.settlement_tick)[0] for price in prices if price is not None
        ]
        _, high, low, _ = ticked
        if problem := scale_problem(product.code, product.unit, max(ticked, key=abs)):
            self._scale_problem = self._scale_problem or problem
            raise InputError(self._scale_problem)
        if low > high:
            raise InputError(f"the low, {low}, is above the high, {high}")
        return ticked


def _future(series: Series) -> Contract | Nearby:
    if not isinstance(series, Contract | Nearby) or not series.product.is_outright:
        raise InputError("bars must be those of an outright future, such as HO1 or HOM11")
    return series


def _volume(text: str, numbers: Numbers) -> int | None:
    """Lots, which Investing.com writes like 66.43K."""
    scale = _SUFFIXES.get(text[-1:].casefold())
    if scale:
        lots = int(numbers.price(text[:-1]) * scale)
    elif numbers.price_or_blank(text) is None:
        return None
    else:
        lots = numbers.lots(text)
    if lots < 0:
        raise InputError(f"{quoted(text)} is below zero")
    return lots
