"""A file of dated margin rates: product, date, initial, maintenance."""

import os
from datetime import date

from clearing.margin.settings import MarginRate
from nyharbor.files import cells
from nyharbor.files.cells import DATE, PRODUCT, optional
from nyharbor.files.dates import Dates
from nyharbor.files.numbers import Numbers
from nyharbor.files.table import read_table
from rulebook.catalogue import Catalogue
from rulebook.errors import InputError

_PRODUCT = f"{PRODUCT} symbol"
_DATE = f"effectivedate effective startdate from {DATE}"
_MAINTENANCE = "maintenance maintenancemargin maint maintmargin margin"


def read_margin_rates(
    path: str | os.PathLike[str], catalogue: Catalogue, *, date_order: str | None = None
) -> tuple[MarginRate, ...]:
    """The rates, in dollars a lot, by product and then by date."""
    table = read_table(
        path,
        lambda header: header.has(_PRODUCT, _DATE, _MAINTENANCE),
        "the columns product, date and maintenance, and perhaps initial",
    )
    find = table.header.find
    days = (find(_DATE), find("announced noticedate"))
    amounts = (find(_MAINTENANCE), find("initial initialmargin init"))
    day = Dates(table, *days, date_order=date_order).day
    dollars = Numbers(table, *amounts).dollars
    rates: dict[tuple[str, date], MarginRate] = {}
    for line, (name, start, announced, maintenance, initial) in table.records(
        (find(_PRODUCT), cells.symbol_text),
        (days[0], day),
        (days[1], optional(day)),
        (amounts[0], dollars),
        (amounts[1], optional(dollars)),
    ):
        product = catalogue.find_product(name)
        if product is None:
            kind = "rates of products that are not in the catalogue were left out"
            table.findings.warn(kind, repr(name))
            continue
        try:
            rate = MarginRate(product.code, start, maintenance, initial, announced)
        except ValueError as error:
            table.refuse(line, str(error))
            continue
        if rates.setdefault((product.code, start), rate) != rate:
            table.refuse(line, f"{product.code} has another rate from {start} above; remove one")
    table.findings.close()
    if not rates:
        raise InputError(f"{table.findings.origin}: holds no rate of a product in the catalogue")
    return tuple(rates[key] for key in sorted(rates))
