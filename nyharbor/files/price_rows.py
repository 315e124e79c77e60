"""Price files with a row for each price: the long layouts, assessments and CME's file."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import cache

from clearing.history import SOURCES
from nyharbor.files.cells import PRODUCT, SYMBOL, date_column, naming_columns, symbol_text
from nyharbor.files.dates import Dates
from nyharbor.files.findings import quoted
from nyharbor.files.numbers import Numbers
from nyharbor.files.price_checks import FilePrices, Precedence, SeriesReader
from nyharbor.files.price_columns import (
    DERIVED,
    FOREIGN,
    HIGH,
    LOW,
    NO_PRICE,
    SETTLE,
    is_eia_name,
    midpoint,
    named_reader,
    says_cents,
)
from nyharbor.files.series import FileSpec, Series, find_series, row_series
from nyharbor.files.table import InputTable, TableHeader, fold
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.products import Assessment

_SERIES = f"{SYMBOL} series assessment seriesname seriesid name {PRODUCT}"
_YEAR = "contractyear year"
_CME = (
    "productsymbol",
    "contractmonth",
    "contractyear",
    "productdescription",
    "settle",
    "tradedate",
)
_CME_BRENT = "BZ"


def has_price_rows(header: TableHeader) -> bool:
    has_prices = header.has(SETTLE) or header.has(HIGH, LOW)
    return date_column(header) is not None and header.has(_SERIES) and has_prices


def is_cme(header: TableHeader) -> bool:
    return header.has(*_CME)


class _Rows:
    """The intake for each way that a long file names a series, or the reason there is none."""

    def __init__(
        self,
        table: InputTable,
        found: FilePrices,
        dates: Dates,
        spec: FileSpec,
        wanted: Series | None,
    ) -> None:
        self._table = table
        self._found = found
        self._dates = dates
        self._spec = spec
        self._wanted = wanted
        self.route = cache(self._route)
        self.names: list[str] = []

    def _route(
        self, name: str, month: str, year: str, source: str
    ) -> tuple[SeriesReader | str, bool]:
        """Also whether the series is an assessment. An empty reason is not worth a warning."""
        if self._wanted:
            return self._route_named(self._wanted, f"{name} {month}".strip())
        series = row_series(name, month, year, self._dates, self._found.catalogue)
        if series is None:
            return FOREIGN, False
        if source == "derived":
            return "", False
        precedence = Precedence.EXACT if source in ("file", "published") else Precedence.REPEATED
        reader = self._found.reader(self._table, series, source=source, precedence=precedence)
        return reader or DERIVED, isinstance(series, Assessment)

    def _route_named(self, wanted: Series, name: str) -> tuple[SeriesReader | str, bool]:
        if self._spec.column and fold(name) != fold(self._spec.column):
            return "", False
        self.names.append(name)
        if len(self.names) > 1:
            raise InputError(
                f"the file has several series, such as {quoted(self.names[0])}; pick one with "
                f"'{self._spec.name}={self._spec.path}#SERIES', or give the file without a name"
            )
        own = find_series(name, self._found.catalogue)
        stand_in = name if (own != wanted if own else is_eia_name(name)) else None
        reader = named_reader(self._table, self._spec, wanted, self._found, stand_in)
        return reader, isinstance(wanted, Assessment)


def read_price_rows(
    table: InputTable,
    spec: FileSpec,
    wanted: Series | None,
    found: FilePrices,
    date_order: str | None,
) -> None:
    """Read a long file. With a `wanted` series, its one series is taken as that."""
    header = table.header
    dated = date_column(header)
    named, month = naming_columns(header, _SERIES)
    figures = (header.find(SETTLE), header.find(HIGH), header.find(LOW))
    if header.has("open") or month is not None:  # then high and low are of the day's trades
        figures = (figures[0], None, None)
    dates = Dates(table, dated, month, date_order=date_order)
    price = Numbers(table, *figures).price_or_blank
    in_cents = any(says_cents(header.labels[column]) for column in figures if column is not None)
    rows = _Rows(table, found, dates, spec, wanted)
    for line, (day, name, month_text, year, source, is_cents, value, high, low) in table.records(
        (dated, dates.day),
        (named, symbol_text),
        (month, str),
        (header.find(_YEAR), str),
        (header.find("source") if header.has("final") else None, _own_source),
        (header.find("unit units uom"), lambda unit: in_cents or says_cents(unit)),
        *((column, price) for column in figures),
    ):
        try:
            reader, is_assessment = rows.route(name, month_text, year, source)
        except InputError as error:
            table.refuse(line, str(error))
            continue
        if is_assessment and (middle := midpoint(table, line, high, low)) is not None:
            value = middle
        if isinstance(reader, str):
            if reader:
                table.findings.warn(reader, quoted(name))
        elif value is None:
            table.findings.warn(NO_PRICE, f"{table.place} {line}")
        else:
            reader.add(line, day, value, is_cents)


def _own_source(text: str) -> str:
    """A settlements table of ours says where each price came from, and a simulated one stays so."""
    return text.casefold() if text.casefold() in SOURCES else "file"


def read_cme(table: InputTable, found: FilePrices, date_order: str | None) -> None:
    """Read the outright futures in CME's file, with the day before from PRIOR SETTLE."""
    catalogue = found.catalogue
    code, month, year, title, settle, dated = (table.header.names.index(name) for name in _CME)
    figures = (settle, table.header.find("priorsettle"), table.header.find("ptchg"))
    dates = Dates(table, dated, date_order=date_order, usual_order="mdy")
    price = Numbers(table, *figures).price_or_blank
    product_of = cache(lambda symbol, text: _cme_product(fold(symbol).upper(), text, catalogue))
    for line, (symbol, text, month_text, year_text, day, today, prior, change) in table.records(
        *((column, str) for column in (code, title, month, year)),
        (dated, dates.day),
        (settle, price),
        (figures[1], price),
        (figures[2], lambda text: _change(text, price)),
        keep=lambda row: product_of(row[code], row[title]) is not None,
    ):
        product = catalogue.product(product_of(symbol, text) or "")
        stand_in = (
            "CME's BZ (on days and in months that no other file has)"
            if fold(symbol).upper() == _CME_BRENT
            else None
        )
        try:
            contract = catalogue.future(product.code, dates.month(month_text, year_text))
            eve = catalogue.calendar().shift(day, -1)
        except InputError as error:
            table.refuse(line, str(error))
            continue
        if today is None:
            table.findings.warn(NO_PRICE, f"{table.place} {line}")
            continue
        # A newly listed month has no prior settlement, or a zero that does not add up.
        is_sound = bool(prior) and change is not None and prior + change == today
        prices = [(day, today, Precedence.EXACT), (eve, prior, Precedence.REPEATED)][: 1 + is_sound]
        for when, value, precedence in prices:
            reader = found.reader(table, contract, precedence=precedence, stand_in=stand_in)
            if reader and (not stand_in or _settles(contract, when, catalogue)):
                reader.add(line, when, value)


def _settles(contract: Contract, day: date, catalogue: Catalogue) -> bool:
    calendar = catalogue.calendar(contract.product.calendar)
    return day <= contract.last_trade and calendar.is_business_day(day)


def _change(text: str, price: Callable[[str], Decimal | None]) -> Decimal | None:
    try:
        return Decimal(0) if text.casefold() == "unch" else price(text)
    except InputError:  # such as NEW
        return None


def _cme_product(symbol: str, description: str, catalogue: Catalogue) -> str | None:
    """Our code for one of CME's. They are reused: ZL on NYMEX is not soybean oil."""
    product = catalogue.find_product("BRN" if symbol == _CME_BRENT else symbol)
    if product is None or not product.is_outright:
        return None
    if product.calendar == "NYMEX":
        return product.code if symbol == product.code else None
    words = (
        word for word in product.title.casefold().split() if len(word) > 4 and word != "futures"
    )
    return product.code if any(word in description.casefold() for word in words) else None
