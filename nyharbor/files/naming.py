"""What each row names: by a symbol in any spelling, or by product, month, right and strike."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cache, partial
from typing import NamedTuple, TypeVar, cast

from nyharbor.files.cells import symbol_text
from nyharbor.files.columns import Columns
from nyharbor.files.dates import Dates
from nyharbor.files.findings import quoted
from nyharbor.files.keywords import ASSET, RIGHT
from nyharbor.files.numbers import Numbers
from nyharbor.files.reading import IGNORE, column_flag
from nyharbor.files.series import Series, find_series, needs_month
from nyharbor.files.units import price_unit
from rulebook.catalogue import Catalogue
from rulebook.coded import Coded, constant, merged, together
from rulebook.contracts import Contract, Instrument
from rulebook.errors import InputError
from rulebook.months import MONTH_LETTERS, Month
from rulebook.products import Product
from rulebook.symbols import SymbolParts
from rulebook.vendor_symbols import (
    Right,
    may_lack_decade,
    month_ending_on,
    read_symbol,
    undecorated,
    with_strike,
)

T = TypeVar("T")

_TEXTS = ("symbol", "product", "title", "month", "expiry", "year")
_AN_OPTION = re.compile(
    r"\d.*\b(put|call)s?\b|\b(put|call)s?\b.*\d|[ .]\d+ ?[PC]$|\d ?[PC] ?\d+\.\d|\d [PC] ?\d", re.I
)
_FREE_TEXT = re.compile("note|comment|remark|strategy|reason")
_A_MONTH = re.compile(
    rf"(?i)20\d\d-?(0[1-9]|1[0-2])|[{MONTH_LETTERS}]\d\d|[JFMASOND][a-z]{{2}}[ -]?(20)?\d\d"
)


class NotOurs(InputError):
    """A row that names something that is not in the catalogue."""


class RowName(NamedTuple):
    """The cells that name a row's contract, and the catalogue as of the row's date."""

    symbol: str
    product: str
    title: str
    month: str
    expiry: str
    year: str
    right: str | None
    strike: Decimal | None
    catalogue: Catalogue

    @property
    def texts(self) -> list[str]:
        return [symbol_text(text) for text in (self.symbol, self.product, self.title) if text]

    def __str__(self) -> str:
        return " ".join(filter(None, (*self.texts[:1], self.month or self.expiry, self.year)))


class Naming:
    """Reads the columns that name a contract, for any kind of file."""

    def __init__(self, columns: Columns, catalogue: Catalogue, dates: Dates) -> None:
        self._columns = columns
        self._table = columns.table
        self._catalogue = catalogue
        self._dates = dates
        self._as_of = cache(catalogue.on)
        if "month" not in columns and "product" in columns and self._symbols_are_months():
            columns.move("symbol", "month")
        self._check_months()
        self._rights = columns.keyword(RIGHT)
        price = Numbers(self._table, columns["strike"]).price_or_blank
        self._strikes = columns.parse("strike", lambda text: self._strike(price(text)))

    def keys(self) -> Coded[object]:
        """What tells one series of the file from another."""
        texts = (self._columns.cells(name) for name in _TEXTS)
        return together(*texts, self._rights, self._strikes)

    def read(
        self, resolve: Callable[[RowName], T], days: Callable[[], Coded[date | None]]
    ) -> Coded[T]:
        """`days` is asked for only if a symbol needs its decade."""
        texts = [self._columns.cells(name) for name in _TEXTS]
        catalogues = constant(self._catalogue, len(self._table.lines))
        if any(may_lack_decade(text) for column in texts[:4] for text in column.values):
            months = merged(days().map(lambda day: day and day.replace(day=1)))
            catalogues = months.map(lambda day: self._as_of(day) if day else self._catalogue)
        return self._table.derive(
            lambda *cells: resolve(RowName(*cells)), *texts, self._rights, self._strikes, catalogues
        )

    def check_options(self, named: Coded[object]) -> None:
        """Refuse a row that was read as a future, if another of its cells says it is an option."""
        table, columns = self._table, self._columns
        is_future = cache(
            lambda: named.where(lambda c: isinstance(c, Contract) and not c.is_option)
        )
        said = {
            column: table.cells(column).where(_AN_OPTION.search)
            for column in (*columns.unused(), columns["title"], columns["product"])
            if column is not None
            and not _FREE_TEXT.search(table.header.names[column])
            and any(map(_AN_OPTION.search, columns.values(column)))
        }
        if (asset := columns[ASSET]) is not None:
            said[asset] = columns.keyword(ASSET).equals("option")
        for column, says_option in said.items():
            table.refuse(says_option & is_future(), partial(self._is_no_option, named, column))

    def _is_no_option(self, named: Coded[object], column: int, row: int) -> str:
        title, cell = self._table.header.title(column), self._table.cells(column)[row]
        return (
            f"{named[row]} is a future, but {title} is {quoted(cell)}; give the option's symbol, "
            f"or {column_flag('right')} {column_flag('strike')}, or pass "
            f"{column_flag(IGNORE, title)}"
        )

    def instrument(self, name: RowName) -> Instrument | None:
        """What a row of positions or orders names. None if its cells are empty."""
        if not (name.texts or name.month):
            return None
        found = self._named(name)
        if isinstance(found, Product):
            raise InputError(
                f"{quoted(found.code)} is a product, and its month is needed too: write "
                f"{found.code}M11, or name the month's column with {column_flag('month')}"
            )
        return found

    def series(self, name: RowName, *, product_is_nearby: bool = False) -> Series | Product:
        """What a row of prices or bars is of. A product stands for any computed contract."""
        if not (name.texts or name.month):
            raise InputError("a symbol is needed")
        product = next(filter(None, map(name.catalogue.find_product, name.texts)), None)
        is_option = bool(name.right or name.strike)
        is_computed = product and not (product.is_outright or product.option)
        if (
            product
            and (name.month or name.expiry)
            and (is_computed or (product.option and not is_option))
        ):
            return product
        if not (name.month or is_option):
            found = (find_series(text, name.catalogue) for text in name.texts)
            if series := next(filter(None, found), None):
                return series
        try:
            named = self._named(name)
        except InputError as error:
            if is_option and re.search("strikes are multiples|lowest strike", str(error)):
                raise NotOurs(str(error)) from None  # a strike off the grid
            raise
        if isinstance(named, Product) and named.is_outright and not is_option:
            if not product_is_nearby:
                raise needs_month(named)
            return cast(Series, find_series(f"{named.code} 1", name.catalogue))
        return named

    def _check_months(self) -> None:
        columns = self._columns
        if "product" in columns and not any(n in columns for n in ("symbol", "month", "expiry")):
            for column in columns.unused():
                if all(map(_A_MONTH.fullmatch, columns.values(column))):
                    columns.refuse(column, "seems to hold contract months", "month")
        for name in ("symbol", "month"):
            texts = columns.values(columns[name]) if name in columns else []
            is_ranks = {text[-2:] for text in texts} >= {"M1", "M2"}
            if is_ranks and all(re.fullmatch(r"(.*[ _])?M\d\d?", text) for text in texts):
                self._table.refuse_table("M1 and M2 may be nearbys or Junes; write HO1 or HOM21")
            if texts and all(re.fullmatch("Q[1-4]", text) for text in texts):
                self._table.refuse_table(f"{texts[0]} may be a quarter; write a month, like Aug-13")

    def _symbols_are_months(self) -> bool:
        """Beside a product, a column named Contract may hold only the month."""
        if (column := self._columns["symbol"]) is None or not self._columns.values(column):
            return False
        text = self._columns.values(column)[0]
        with suppress(InputError):
            return bool(self._dates.month(text, "2011" if "year" in self._columns else ""))
        return bool(re.fullmatch(rf"[{MONTH_LETTERS}]\d", text))

    def _named(self, name: RowName) -> Instrument | Product:
        catalogue = name.catalogue
        products = [p for text in name.texts if (p := catalogue.find_product(undecorated(text)))]
        symbols = (self._parts(text, catalogue) for text in (*name.texts, name.month) if text)
        parts = next(filter(None, symbols), None)
        if parts:
            parts = self._checked(parts, products, name)
        elif products and (name.month or name.expiry):
            self._check_symbol_is_known(name)
            options = [product for product in products if product.option]
            code = (options or products)[0].code
            parts = SymbolParts(code, self._month(code, name), None, None, None, None, None)
        elif products:
            self._check_symbol_is_known(name)
            return products[0]
        else:
            raise self._unknown(name)
        parts = self._with_option(parts, name)
        try:
            return catalogue.instrument_of(parts)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def _parts(self, text: str, catalogue: Catalogue) -> SymbolParts | None:
        """A whole symbol of one of our products."""
        try:
            parts = read_symbol(text, catalogue, catalogue.day)
        except InputError as error:
            if "is not a symbol" in str(error):
                return None
            raise
        is_ours = parts.code in catalogue.trade_at or catalogue.find_product(parts.code)
        return parts if is_ours else None

    def _check_symbol_is_known(self, name: RowName) -> None:
        """Beside a product of ours, a symbol such as LON3 C9500 is still another contract."""
        text = name.symbol
        is_product = name.catalogue.find_product(undecorated(text))
        if text and not is_product:
            raise self._unknown(name)

    def _unknown(self, name: RowName) -> InputError:
        text = (*name.texts, name.month)[0]
        codes = "|".join(
            re.escape(p.code) for p in name.catalogue.products.values() if p.is_outright
        )
        is_mistyped = re.fullmatch(rf"(?i)({codes})[{MONTH_LETTERS}](?=.*\d)\w{{1,4}}", text)
        try:
            if name.month and text.isalpha():
                name.catalogue.product(text)
            name.catalogue.instrument(text)
        except InputError as error:
            return (
                error
                if is_mistyped and "unknown product" not in str(error)
                else NotOurs(str(error))
            )
        return NotOurs(f"{quoted(text)} is not in the catalogue")

    def _checked(self, parts: SymbolParts, products: list[Product], name: RowName) -> SymbolParts:
        """A whole symbol, held against the product and the month beside it."""
        own = name.catalogue.find_product(parts.code)
        for product in products if own else ():
            if own and product.option and not own.option and own.code in _leg_codes(product):
                return SymbolParts(product.code, parts.month, None, None, None, None, None)
            if own and product != own and product.code not in _leg_codes(own):
                raise InputError(f"the symbol is of {own.code}, and the product is {product.code}")
        self._check_expiry(parts.month, name)
        month = None
        if name.month and not self._parts(name.month, name.catalogue):
            with suppress(InputError):  # the symbol is enough
                month = self._month(parts.code, name)
        if month not in (None, parts.month):
            raise InputError(
                f"the symbol is of {parts.month}, and the month is {month}; "
                f"{self._columns.if_not('month')}"
            )
        return parts

    def _check_expiry(self, month: Month, name: RowName) -> None:
        """Oil ends up to two months before its month, and an average may end just after it."""
        ends = None
        with suppress(InputError):
            ends = Month.of(self._dates.day(name.expiry)) if len(name.expiry) > 7 else None
        if ends and not month - 3 <= ends <= month + 1:
            raise InputError(
                f"the symbol is of {month}, and it is said to expire in {ends}; write the year "
                f"with two digits, or {self._columns.if_not('expiry')}"
            )

    def _month(self, code: str, name: RowName) -> Month:
        text = name.month or name.expiry
        if re.fullmatch(rf"(?i)[{MONTH_LETTERS}]\d", text):
            return read_symbol(code + text, name.catalogue, name.catalogue.day).month
        try:
            return self._dates.month(text, name.year)
        except InputError:
            month = None
            with suppress(InputError):
                day = self._dates.day(text)
                codes = [code]
                if name.right and name.strike:
                    stem = SymbolParts(code, Month.of(day), None, None, None, None, None)
                    codes.insert(0, with_strike(stem, "C", Decimal("1.0"), name.catalogue).code)
                for each in codes:
                    if month := month_ending_on(each, day, name.catalogue):
                        break
            if month is None:
                raise
        title = self._columns.title("month" if name.month else "expiry")
        is_told = self._table.header.told.get("expiry") == self._columns["expiry"] is not None
        if re.search("(?i)month|deliv", title) and month != Month.of(day) and not is_told:
            raise InputError(
                f"{quoted(text)} may be a day of the month, or the last trading day of {month}; "
                f"write the month like 2011-06, or pass {column_flag('expiry', title)}"
            )
        return month

    def _with_option(self, parts: SymbolParts, name: RowName) -> SymbolParts:
        strike = name.strike if name.right else name.strike or None  # a future's may be 0
        if parts.strike is not None:
            if name.right not in (None, parts.right) or not _same_digits(strike, parts.strike):
                stated = " ".join(str(each) for each in (name.right, strike) if each is not None)
                raise InputError(f"{name} is not the option that its columns give, {stated}")
            if strike is None:
                return parts
        right = parts.right or name.right
        if right is None and strike is None:
            return parts
        if right is None or strike is None:
            given, lacking = ("strike", RIGHT) if right is None else (RIGHT, "strike")
            raise InputError(
                f"{name} has a {given} and no {lacking}; name that column with "
                f"{column_flag(lacking)}, or {self._columns.if_not(given)}"
            )
        return with_strike(parts, cast(Right, right), strike, name.catalogue)

    def _strike(self, strike: Decimal | None) -> Decimal | None:
        """Without trailing zeros, since a float's 290.0 is no more in dollars than 290 is."""
        if strike is None:
            return None
        if price_unit(self._columns.note("strike")).in_cents:
            return strike.scaleb(-2)
        return Decimal(int(strike)) if strike == int(strike) else strike


def _leg_codes(product: Product) -> list[str]:
    return [leg.series for leg in product.legs]


def _same_digits(given: Decimal | None, own: Decimal) -> bool:
    """A vendor's symbol may have the strike's point in another place."""
    return given is None or given.normalize().as_tuple()[:2] == own.normalize().as_tuple()[:2]
