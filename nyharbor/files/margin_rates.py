"""A file of dated margin rates: product, date, initial, maintenance, months and spread."""

import re
from datetime import date
from decimal import Decimal

from clearing.margin.settings import MarginRate
from nyharbor.files import cells, meanings
from nyharbor.files.cells import optional
from nyharbor.files.columns import Columns
from nyharbor.files.dates import Dates
from nyharbor.files.file_spec import FileSpec, TableFile, one_spec
from nyharbor.files.find_table import TableKind, find_table
from nyharbor.files.findings import quoted
from nyharbor.files.header import Meaning
from nyharbor.files.numbers import Numbers
from nyharbor.files.reading import Reading
from nyharbor.files.units import amount_unit, dollars_scale, price_unit
from rulebook.catalogue import Catalogue
from rulebook.coded import together
from rulebook.errors import InputError
from rulebook.vendor_symbols import undecorated

_NEEDED = (
    Meaning("product", f"{meanings.PRODUCT.names} symbol"),
    Meaning("date", f"effectivedate effective startdate from {meanings.DATE.names}"),
    Meaning("maintenance", "maintenance maintenancemargin maint maintmargin margin"),
)
_MEANINGS = (
    *_NEEDED,
    Meaning("announced", "announced noticedate"),
    Meaning("initial", "initial initialmargin init"),
    Meaning("months", "months nearby nearbys ranks"),
    Meaning("spread", "spread spreadcharge calendarspread calendarcharge spreadmargin"),
    meanings.CURRENCY,
    meanings.UNIT,
)
_KIND = TableKind(
    expected="the columns product, date and maintenance, and perhaps initial",
    meanings=_MEANINGS,
    needed=_NEEDED,
    fits=lambda header: header.has(*_NEEDED),
)


def read_margin_rates(
    file: TableFile | FileSpec, catalogue: Catalogue, reading: Reading | None = None
) -> tuple[MarginRate, ...]:
    """The rates, in dollars a lot, by product and then by date."""
    table = find_table(one_spec(file, "margin_rates"), _KIND, reading or Reading())
    columns = Columns(table, _MEANINGS)
    columns.judge_by_values()
    columns.refuse_cells(
        "spread spreads intra inter calendar", "but a rate is for one outright lot"
    )
    columns.name_the_rest(meanings.HARMLESS)
    day = Dates(table, columns["date"], columns["announced"]).day
    numbers = Numbers(table, columns["maintenance"], columns["initial"], columns["spread"])
    names = columns.parse("product", cells.symbol_text)
    products = names.map(lambda name: name and catalogue.find_product(undecorated(name)))
    rates: dict[tuple[str, date, int, bool], MarginRate] = {}

    def dollars(meaning: str, amount: Decimal, code: str, unit: tuple[str, str]) -> Decimal:
        note, product = " ".join((columns.note(meaning), *unit)).strip(), catalogue.product(code)
        if "%" in note or price_unit(note).per:
            raise InputError(f"{note}: give the margin in dollars for each lot")
        amount *= dollars_scale(note)
        if 0 < amount < product.tick * product.size:
            kind = "rates of under one tick were taken as they are, in dollars for each lot"
            table.findings.warn(kind, f"{amount} for {code}")
        return amount

    def add(
        code: str,
        start: date,
        maintenance: Decimal,
        initial: Decimal | None,
        announced: date | None,
        months: str,
        spread: Decimal | None,
        unit: tuple[str, str],
    ) -> None:
        maintenance = dollars("maintenance", maintenance, code, unit)
        initial = initial and dollars("initial", initial, code, unit)
        spread = spread and spread * dollars_scale(columns.note("spread"), unit[0])
        try:
            rate = MarginRate(code, start, maintenance, initial, announced, months or None, spread)
        except ValueError as error:
            raise InputError(str(error)) from None
        if rates.setdefault((code, start, rate.ranks.start, bool(months)), rate) != rate:
            raise InputError(f"{code} has another rate from {start} above; remove one")

    given = (
        columns.parse("date", day),
        columns.parse("maintenance", numbers.dollars),
        columns.parse("initial", optional(numbers.dollars)),
        columns.parse("announced", optional(day)),
        columns.parse("months", _months),
        columns.parse("spread", optional(numbers.dollars)),
    )
    kind = "rates of products that are not in the catalogue were left out"
    table.leave_out(~products.where(bool), kind, lambda row: repr(names[row]))
    units = columns.cells("unit").map(lambda text: "" if amount_unit(text) else text)  # of the size
    codes = products.map(lambda product: product and product.code)
    table.derive(add, codes, *given, together(columns.cells("currency"), units))
    table.findings.close()
    if not rates:
        raise InputError(f"{table.findings.origin}: holds no rate of a product in the catalogue")
    return tuple(rates[key] for key in sorted(rates))


def _months(text: str) -> str:
    if re.search(r"(?i)\d[-/ ][a-z]{3}|[a-z]{3}[-/ ]\d|\d{4}", text):
        raise InputError(
            f"{quoted(text)} is a date, as a spreadsheet makes of 2-4; write it as text"
        )
    plain = text.replace("\u2013", "-").replace(" to ", "-").removeprefix("'").removesuffix(".0")
    return "" if plain.casefold() == "all" else plain
