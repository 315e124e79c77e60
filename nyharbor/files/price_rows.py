"""Price files with a row for each price: the long layouts, assessments and Databento's."""

from datetime import date

from clearing.history import SOURCES
from nyharbor.files import meanings
from nyharbor.files.file_spec import FileSpec
from nyharbor.files.findings import quoted
from nyharbor.files.header import Meaning, TableHeader, fold
from nyharbor.files.meanings import HIGH, LOW, PRODUCT, date_column
from nyharbor.files.naming import NotOurs, RowName
from nyharbor.files.price_checks import FilePrices, Precedence, Target
from nyharbor.files.price_columns import (
    DERIVED,
    FOREIGN,
    NO_PRICE,
    is_eia_name,
    midpoints,
    named_target,
    wanted_series,
    warn_if_weekly,
)
from nyharbor.files.price_volatilities import VOLATILITY, add_volatilities
from nyharbor.files.priced_rows import (
    UNNAMED,
    PricedRows,
    has_settlement,
    is_told_settlement,
    refuse_intraday,
)
from nyharbor.files.series import Nearby, Series, find_series, is_foreign_symbol
from nyharbor.files.table import InputTable
from rulebook.catalogue import Catalogue
from rulebook.coded import Coded
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.products import Assessment, Product

SERIES = Meaning("symbol", f"{meanings.SYMBOL.names} series assessment seriesname seriesid name")
MEANINGS = (*UNNAMED, SERIES, *meanings.NAMING[1:], meanings.ASSET, VOLATILITY)

_Named = tuple[str, Series | Product | None]
"""What a row calls its series, and what that is, if it is one of ours."""


def has_price_rows(header: TableHeader) -> bool:
    has_prices = has_settlement(header) or header.has(HIGH, LOW) or header.has(VOLATILITY)
    is_named = header.has(SERIES) or header.has(PRODUCT)
    return date_column(header) is not None and is_named and has_prices


def product_of_months(spec: FileSpec, header: TableHeader, catalogue: Catalogue) -> str | None:
    """The product of NAME=FILE, if the file gives each row's contract month and no product."""
    column = header.find(meanings.MONTH)
    if not spec.name or column is None or header.has(SERIES) or header.has(PRODUCT):
        return None
    if product := catalogue.find_product(spec.name):
        return product.code
    series = find_series(spec.name, catalogue)
    may_be_the_dates = header.names[column] == "month"
    return series.product.code if isinstance(series, Nearby) and not may_be_the_dates else None


def read_price_rows(table: InputTable, spec: FileSpec, found: FilePrices) -> None:
    """Read a long file. Under a NAME, its one series is taken as that, or its months as of that."""
    code = product_of_months(spec, table.header, found.catalogue)
    rows = PricedRows(table, found.catalogue, MEANINGS)
    columns = rows.columns
    refuse_intraday(rows)

    def resolve(name: RowName) -> _Named:
        try:
            return str(name), rows.naming.series(name._replace(product=code) if code else name)
        except InputError as error:
            if (spec.name and not code) or isinstance(error, NotOurs):
                return str(name), None
            raise

    days = rows.days
    if "open" in columns:
        warn_if_weekly(rows)
    names = rows.naming.read(resolve, lambda: days)
    rows.naming.check_options(names.map(lambda named: named and named[1]))
    columns.name_the_rest(meanings.HARMLESS_BESIDE_PRICES)
    if VOLATILITY.name in columns:
        has_volatility = add_volatilities(rows, names.map(lambda each: each and each[1]), found)
        has_price = columns.cells(rows.settlement).where(bool)
        table.leave_out(has_volatility & ~has_price & ~table.bad)
        if rows.settlement not in columns and "high" not in columns:
            table.leave_out(~table.bad, "rows without a volatility that can be used were left out")
            return
    targets = (
        _named_targets(table, spec, names, days, found)
        if spec.name and not code
        else _targets(table, names, found)
    )
    table.leave_out(~targets.where(bool) & ~table.bad)
    prices = rows.prices(columns[rows.settlement])
    is_assessed = targets.where(lambda each: each and isinstance(each.series, Assessment))
    is_range = "open" not in columns  # or high and low are of the day's trades
    if is_range and is_assessed.any() and not is_told_settlement(table.header):
        prices = midpoints(rows, prices, is_assessed)
    table.leave_out(prices.where(lambda pair: pair[0] is None) & ~table.bad, NO_PRICE)
    meaning = rows.settlement if rows.settlement in columns else "high"
    found.add(table, targets, days, prices, (meaning, columns.title(meaning)))


def _targets(table: InputTable, names: Coded[_Named], found: FilePrices) -> Coded[Target | None]:
    def target(named: _Named, source: str) -> Target | None:
        is_given = source in ("file", "published")
        precedence = Precedence.EXACT if is_given else Precedence.REPEATED
        return found.target(named[1], source=source, precedence=precedence) if named[1] else None

    def example(row: int) -> str:
        return quoted(names[row][0])

    # A settlements table of ours says where each price came from, and a simulated one stays so.
    is_ours = table.header.has_names("source final")
    sources = table.cells(table.header.names.index("source") if is_ours else None)
    sources = sources.map(lambda text: text.casefold() if text.casefold() in SOURCES else "file")
    table.leave_out(names.where(lambda named: named and not named[1]), FOREIGN, example)
    table.leave_out(sources.equals("derived"))
    targets = table.derive(target, names, sources)
    if not is_ours:
        table.warn(~targets.where(bool), DERIVED, example)
    return targets


def _named_targets(
    table: InputTable, spec: FileSpec, names: Coded[_Named], days: Coded[date], found: FilePrices
) -> Coded[Target | None]:
    wanted = wanted_series(spec, found.catalogue, days)
    held = dict(filter(None, names.take(table.kept()).values))
    if spec.column:
        picked = [text for text in held if fold(text) == fold(spec.column)]
    else:
        picked = [text for text, own in held.items() if own == wanted]
        picked = picked or [text for text, own in held.items() if _is_front(own, wanted)]
        if not picked and len(picked := list(held)) > 1:
            raise InputError(
                f"{spec.path}: has several series, such as {quoted(picked[0])}; pick one with "
                f"{spec.naming(spec.name or '', 'SERIES')}, or give the file without a name"
            )
    if not picked:
        return names.map(lambda _: None)
    text, own = picked[0], held[picked[0]]
    if own:
        is_other = not (own == wanted or _is_front(own, wanted))
    else:
        is_other = is_eia_name(text) or is_foreign_symbol(text, wanted)
    target = named_target(table, spec, wanted, found, text if is_other else None)
    return names.map(lambda named: target if named and named[0] in picked else None)


def _is_front(own: Series | Product | None, wanted: Series) -> bool:
    """A vendor's front month, such as HO=F, is whichever month the user says that it is."""
    is_first = isinstance(own, Nearby) and own.n == 1
    return is_first and isinstance(wanted, Contract) and own == Nearby(wanted.product, 1)
