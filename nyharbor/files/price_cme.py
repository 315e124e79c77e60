"""CME's daily settlement file, and its text bulletin."""

from datetime import date
from decimal import Decimal

from nyharbor.files.dates import Dates
from nyharbor.files.header import TableHeader, fold
from nyharbor.files.numbers import Numbers
from nyharbor.files.price_checks import FilePrices, Precedence, Target
from nyharbor.files.price_columns import NO_PRICE
from nyharbor.files.table import InputTable
from nyharbor.files.units import PriceUnit
from rulebook.catalogue import Catalogue
from rulebook.coded import constant, together
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.symbols import SymbolParts
from rulebook.vendor_symbols import with_strike

_NAMES = "productsymbol productdescription contractmonth contractyear settle tradedate"
_STRIKE_PLACES = {"gallon": 4, "barrel": 2}  # in the bulletin, which has no point
_BRENT = "BZ"
_BRENT_STANDS_IN = "CME's BZ (on days and in months that no other file has)"


def is_cme(header: TableHeader) -> bool:
    return header.has_names(_NAMES)


def read_cme(table: InputTable, found: FilePrices) -> None:
    """Read the outright futures and the options, with the day before from PRIOR SETTLE."""
    catalogue, names = found.catalogue, table.header.names
    code, title, month, year, settle, dated, prior, change, right = (
        names.index(name) if name in names else None
        for name in (*_NAMES.split(), "priorsettle", "ptchg", "putcall")
    )
    symbols = table.cells(code).map(lambda text: fold(text).upper())
    products = together(symbols, table.cells(title)).map(lambda p: _product(p[0], p[1], catalogue))
    is_option = products.where(lambda code: code and catalogue.product(code).option)
    table.leave_out(~products.where(bool) | (table.cells(right).where(bool) != is_option))
    dates = Dates(table, dated, usual_order="mdy")
    numbers = Numbers(table, settle, prior, change)

    def price(text: str) -> Decimal | None:
        return Decimal(0) if text.casefold() == "cab" else numbers.price_or_blank(text)

    def contract(code: str, right: str, strike: Decimal | None, *period: str) -> Contract | None:
        if strike is None or not right:
            return catalogue.future(code, dates.month(*period))
        if "strikedigits" in names:
            strike = strike.scaleb(-_STRIKE_PLACES.get(catalogue.product(code).unit, 0))
        stem = SymbolParts(code, dates.month(*period), None, None, None, None, None)
        try:
            parts = with_strike(stem, "C" if right[0] in "Cc" else "P", strike, catalogue)
            return catalogue.contract(catalogue.instrument_of(parts).symbol)
        except InputError:
            return None

    def points(text: str) -> Decimal | None:
        try:
            return Decimal(0) if text.casefold() == "unch" else price(text)
        except InputError:  # such as NEW
            return None

    def target(contract: Contract, symbol: str, day: date, rank: Precedence) -> Target | None:
        calendar = catalogue.calendar(contract.product.calendar)
        if symbol != _BRENT:
            return found.target(contract, precedence=rank)
        settles = day <= contract.last_trade and calendar.is_business_day(day)
        return found.target(contract, stand_in=_BRENT_STANDS_IN) if settles else None

    days, todays = table.parse(dated, dates.day), table.parse(settle, price)
    figures = todays, table.parse(prior, price), table.parse(change, points)
    strike = next((n for n, name in enumerate(names) if name.startswith("strike")), None)
    strikes = table.parse(strike, numbers.price_or_blank)
    periods = table.cells(month), table.cells(year)
    contracts = table.derive(contract, products, table.cells(right), strikes, *periods)
    kind = "options whose strike or month is not in the catalogue were left out"
    table.leave_out(~contracts.where(bool) & ~table.bad, kind)
    eves = table.derive(lambda day: catalogue.calendar().shift(day, -1), days)
    table.leave_out(todays.where(lambda today: today is None) & ~table.bad, NO_PRICE)
    no_unit = constant(PriceUnit(), len(table.lines))
    for when, prices, rank in (
        (days, todays, Precedence.EXACT),
        (eves, table.derive(_sound_prior, *figures), Precedence.REPEATED),
    ):
        targets = table.derive(target, contracts, symbols, when, constant(rank, len(table.lines)))
        found.add(table, targets, when, together(prices, no_unit), ("settle", "SETTLE"))


def _sound_prior(today: Decimal, prior: Decimal | None, change: Decimal | None) -> Decimal | None:
    """A newly listed month has no prior settlement, or a zero that does not add up."""
    return prior if prior and change is not None and prior + change == today else None


def _product(symbol: str, description: str, catalogue: Catalogue) -> str | None:
    """Our code for one of CME's. They are reused: ZL on NYMEX is not soybean oil."""
    product = catalogue.find_product("BRN" if symbol == _BRENT else symbol)
    if product and product.option:
        is_ours = symbol in (product.code, *product.aliases) and "option" in description.casefold()
        return product.code if is_ours else None
    if product is None or not product.is_outright:
        return None
    if product.calendar == "NYMEX":
        return product.code if symbol == product.code else None
    words = (
        word for word in product.title.casefold().split() if len(word) > 4 and word != "futures"
    )
    return product.code if any(word in description.casefold() for word in words) else None
