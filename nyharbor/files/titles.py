"""What the rows above a header say of the table: its unit, its currency or its contract."""

import re

from nyharbor.files.findings import quoted
from nyharbor.files.header import fold
from nyharbor.files.table import InputTable
from nyharbor.files.units import price_unit
from rulebook.errors import InputError

_IN_A_UNIT = re.compile(
    r"(?i)(\b(in|units?:?|uom:?)[ ,]+|\()(thousands?( of)? |000s? )?"
    r"(barrels|k?bbls?|kb|gallons|gal|metric tons|tonnes|mt)\b"
)


def title_cells(table: InputTable) -> list[str]:
    return [cell.strip() for row in table.header.above for cell in row if cell.strip()]


def unit_in_title(table: InputTable) -> str | None:
    """Such as `in barrels`."""
    found = (_IN_A_UNIT.search(" ".join(row)[:1_000]) for row in table.header.above)
    return next((match[0].lstrip("(") for match in found if match), None)


def check_title_currency(table: InputTable) -> None:
    for row in table.header.above:
        text = " ".join(filter(None, row))[:1_000]
        if fold(text).startswith(("currency", "ccy", "crncy", "pricesin")):
            try:
                price_unit(text)
            except InputError as error:
                table.refuse_table(f"above the header is {quoted(text)}: {error}")
