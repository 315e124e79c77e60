"""Files of daily or intraday bars: open, high, low, close and volume."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cached_property

import numpy as np

from nyharbor.files import meanings
from nyharbor.files.bar_times import intraday_times
from nyharbor.files.file_spec import FileSpec, TableFiles, named_specs
from nyharbor.files.find_table import TableKind, find_table
from nyharbor.files.findings import quoted
from nyharbor.files.header import TableHeader
from nyharbor.files.meanings import CLOSE, DATE, HIGH, LOW, OPEN, date_column
from nyharbor.files.naming import NotOurs, RowName
from nyharbor.files.price_checks import checked_scale, on_tick
from nyharbor.files.price_columns import wanted_series
from nyharbor.files.price_rows import product_of_months
from nyharbor.files.priced_rows import UNNAMED, PricedRows, guess_columns, has_settlement
from nyharbor.files.reading import Reading, column_flag
from nyharbor.files.series import Nearby, is_foreign_symbol
from nyharbor.files.trade_dates import is_weekly
from nyharbor.files.units import PriceUnit, in_lots, price_unit, stated_unit
from rulebook.catalogue import Catalogue
from rulebook.coded import Coded, Indices, constant, merged, together
from rulebook.contracts import Contract
from rulebook.errors import InputError
from sim.scenario.bars import Bar

_MEANINGS = (*UNNAMED, *meanings.NAMING, meanings.ASSET)
_SUFFIXES = {"k": 1_000, "m": 1_000_000}
_FAR_FROM_THE_RANGE = 0.1  # as a share of the price; a settlement may be a little outside it
_NOT_A_FUTURE = "bars must be those of an outright future, such as HO1 or HOM11"

_Future = Contract | Nearby
_Bars = dict[tuple[date, int, str], Bar]


def _fits(header: TableHeader) -> bool:
    is_dated = date_column(header) is not None
    return is_dated and header.has(OPEN, HIGH, LOW) and has_settlement(header)


_KIND = TableKind(
    expected="the columns date, product or symbol, open, high, low and close",
    meanings=_MEANINGS,
    needed=(DATE, OPEN, HIGH, LOW, CLOSE),
    fits=_fits,
    guess=guess_columns,
)


def read_bars(
    files: TableFiles | Iterable[FileSpec], catalogue: Catalogue, reading: Reading | None = None
) -> list[Bar]:
    """The bars in some files, by day, time and symbol. A product alone means its first nearby.

    Each is FILE, or NAME=FILE (HO1, HOM11) for a file that names no product.
    """
    bars: _Bars = {}
    problems: list[str] = []
    for spec in named_specs(files, "bars"):
        try:
            _BarFile(spec, catalogue, reading or Reading()).read_into(bars)
        except InputError as error:
            problems.extend(error.problems)
    if problems:
        raise InputError(problems)
    return [bars[key] for key in sorted(bars)]


class _BarFile:
    def __init__(self, spec: FileSpec, catalogue: Catalogue, reading: Reading) -> None:
        self._spec = spec
        self._catalogue = catalogue
        self._table = find_table(spec, _KIND, reading)
        self._rows = PricedRows(self._table, catalogue, _MEANINGS)
        self._columns = self._rows.columns
        if not (spec.name or "symbol" in self._columns or "product" in self._columns):
            raise InputError(
                f"{spec.path}: names no product; say what it holds: {spec.naming('HO1')} for the "
                f"first nearby, or {spec.naming('HOM11')} for one month"
            )

    def read_into(self, bars: _Bars) -> None:
        table, rows = self._table, self._rows
        times: Indices | None = None
        if rows.row_dates.is_intraday:
            times, days = intraday_times(rows, self._catalogue.calendar())
        elif is_weekly((days := rows.days).values):
            table.findings.warn_later(
                "no two dates are within a week; each bar was read as a day's"
            )
        contracts = self._contracts(self._futures(days), days)
        self._columns.name_the_rest(meanings.HARMLESS_BESIDE_PRICES)
        is_settled = times is None or "close" not in self._columns
        names = ("open", "high", "low", rows.settlement if is_settled else "close")
        products = merged(contracts.map(lambda each: each.product.code if each else ""))
        prices = [self._prices(name, products) for name in names]
        if names[-1] != "close" and "close" in self._columns and None in prices[-1].values:
            prices[-1] = self._or_close(prices[-1], self._prices("close", products), days)
        prices = self._sound(prices, days)
        volumes = table.derive(self._volume, self._columns.cells("volume"), products)
        kept = np.flatnonzero(table.good())
        stamps = [None] * len(kept) if times is None else times[kept].tolist()
        cells = (column.take(kept).tolist() for column in (contracts, days, *prices, volumes))
        is_repeat = np.zeros(len(table.lines), np.bool_)
        for row, time_ns, contract, day, first, high, low, close, volume in zip(
            kept.tolist(), stamps, *cells, strict=True
        ):
            bar = Bar(
                contract=contract,
                day=day,
                time_ns=time_ns,
                open=first,
                high=high,
                low=low,
                close=close,
                volume=volume,
            )
            is_repeat[row] = bars.setdefault((day, time_ns or 0, contract.symbol), bar) != bar
        table.refuse(
            is_repeat, lambda r: f"{contracts[r]} has another bar for this time on {days[r]}"
        )
        table.findings.close()
        if not len(kept):
            raise InputError(f"{self._spec.path}: holds no bar of a product in the catalogue")

    def _given(self, days: Coded[date]) -> _Future | None:
        if not self._spec.name:
            return None
        if product := self._catalogue.find_product(self._spec.name):
            series: object = Nearby(product, 1)
        else:
            series = wanted_series(self._spec, self._catalogue, days)
        if not (isinstance(series, Contract | Nearby) and series.product.is_outright):
            raise InputError(f"{self._spec}: {_NOT_A_FUTURE}")
        return series

    def _futures(self, days: Coded[date]) -> Coded[_Future | None]:
        """What each row's bar is of. Under a NAME, that is the file's one series or front month."""
        table, naming, given = self._table, self._rows.naming, self._given(days)
        code = product_of_months(self._spec, table.header, self._catalogue)

        def resolve(name: RowName) -> _Future | str:
            if code:
                name = name._replace(product=code)
            elif given and not name.texts:
                return given
            try:
                series = naming.series(name, product_is_nearby=True)
            except NotOurs:
                return str(name)
            if isinstance(series, Contract | Nearby) and series.product.is_outright:
                return series
            return str(name)

        named = naming.read(resolve, lambda: days)
        naming.check_options(named)
        held = set(named.take(table.kept()).values)
        if given and len(held) == 1 and _is_vendors_name(*held):
            if is_foreign_symbol(text := str(*held), given):
                table.findings.warn_later(
                    f"the bars of {quoted(text)} were read as {self._spec.name}"
                )
            return constant(given, len(table.lines))
        kind = "bars of what is not an outright future in the catalogue were left out"
        table.leave_out(named.where(lambda s: isinstance(s, str)), kind, lambda r: f"{named[r]!r}")
        futures = named.map(lambda each: None if isinstance(each, str) else each)
        if not given:
            return futures
        table.leave_out(futures.where(lambda each: each and each.product != given.product))
        return futures.map(lambda each: given if each == Nearby(given.product, 1) else each)

    def _contracts(
        self, futures: Coded[_Future | None], days: Coded[date]
    ) -> Coded[Contract | None]:
        def contract(future: _Future, day: date) -> Contract | str:
            calendar = self._catalogue.calendar(future.product.calendar)
            if not (calendar.covers(day) and calendar.is_business_day(day)):
                return "of days that are not business days"
            if isinstance(future, Nearby):
                return future.on(day, self._catalogue)
            return future if day <= future.last_trade else "after the last trading day"

        found = self._table.derive(contract, futures, days)
        for flaw in dict.fromkeys(each for each in found.values if isinstance(each, str)):
            rows = found.equals(flaw)
            self._table.leave_out(rows, f"bars {flaw} were left out", lambda row: str(days[row]))
        return found.map(lambda each: None if isinstance(each, str) else each)

    def _prices(self, meaning: str, products: Coded[str]) -> Coded[Decimal | None]:
        as_cents = column_flag(f"{meaning} (cents)", self._columns.title(meaning))

        def checked(given: tuple[Decimal | None, PriceUnit], code: str) -> Decimal | None:
            (price, unit), product = given, self._catalogue.product(code)
            if price is None:
                return None
            unit = PriceUnit(unit.in_cents or self._in_cents, unit.per)
            price = checked_scale(price, unit, code, product.unit, as_cents)
            return on_tick(price, product.settlement_tick)[0]

        return self._table.derive(checked, self._rows.prices(self._columns[meaning]), products)

    def _or_close(
        self, settles: Coded[Decimal | None], closes: Coded[Decimal | None], days: Coded[date]
    ) -> Coded[Decimal | None]:
        pairs = together(settles, closes)
        is_unsettled = pairs.where(lambda pair: pair[0] is None and pair[1] is not None)
        kind = "bars without a settlement took their close"
        self._table.warn(is_unsettled, kind, lambda row: str(days[row]))
        return pairs.map(lambda pair: pair[1] if pair[0] is None else pair[0])

    @cached_property
    def _in_cents(self) -> bool:
        """A unit on one of the prices' columns is that of them all."""
        return price_unit(*map(self._columns.note, ("open", "high", "low", "close"))).in_cents

    def _sound(
        self, prices: list[Coded[Decimal | None]], days: Coded[date]
    ) -> list[Coded[Decimal | None]]:
        """The four prices, less any that the others show to be wrong. Vendors write 0 for none."""
        table = self._table
        first, high, low, close = (
            each.array(lambda p: np.nan if p is None else float(p), np.float64) for each in prices
        )

        def on_day(row: int) -> str:
            return str(days[row])

        table.leave_out(np.isnan(close) & ~table.bad, "bars without a close were left out", on_day)
        is_zero = (close == 0) & ((low > 0) | (high == 0))
        table.leave_out(is_zero, "bars with a close of zero were left out", on_day)
        no_high = np.isnan(high) | ((high == 0) & (close > 0))
        no_low = np.isnan(low) | ((low == 0) & (close > 0))
        table.warn(no_high | no_low, "a high or low that is empty or zero was left out", on_day)
        high, low = np.where(no_high, np.nan, high), np.where(no_low, np.nan, low)
        table.refuse(
            low > high, lambda r: f"the low, {prices[2][r]}, is above the high, {prices[1][r]}"
        )
        outside = np.fmax(close - high, low - close)
        table.refuse(
            outside > _FAR_FROM_THE_RANGE * np.fmax(np.abs(high), high - low),
            lambda r: (
                f"the close, {prices[3][r]}, is far outside the low and high, {prices[2][r]} and "
                f"{prices[1][r]}; correct it, or name the close with {column_flag('close')}"
            ),
        )
        no_open = (first < low) | (first > high) | ((first == 0) & no_low)
        table.warn(
            no_open,
            "an open outside the bar's low and high was left out",
            lambda row: f"{prices[0][row]} on {days[row]}",
        )
        kept = zip(prices, (no_open, no_high, no_low, np.zeros_like(no_open)), strict=True)
        return [
            Coded(np.where(is_out, np.intp(len(each.values)), each.codes), [*each.values, None])
            for each, is_out in kept
        ]

    def _volume(self, text: str, code: str) -> int | None:
        """Lots, which Investing.com writes like 66.43K."""
        numbers, note = self._rows.numbers, self._columns.note("volume")
        try:
            if scale := _SUFFIXES.get(text[-1:].casefold()):
                amount = Decimal(int(numbers.price(text[:-1]) * scale))
            elif not any(map(str.isdigit, text)) and numbers.price_or_blank(text) is None:
                return None
            else:
                amount = numbers.amount(text)
            if amount < 0:
                raise InputError(f"{quoted(text)} is below zero")
            return in_lots(amount, stated_unit(note), self._catalogue.product(code))
        except InputError as error:
            raise InputError(f"{note}: {error}") from None


def _is_vendors_name(series: _Future | str) -> bool:
    """Such as HO.v.0 or Heating Oil, and not the symbol of another contract."""
    return isinstance(series, str) and not re.fullmatch(
        r"\w{1,4}[A-Z]\d{1,4}(-.*| [CP].*)?", series
    )
