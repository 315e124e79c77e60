"""A column of quantities as lots, whatever unit its name or a unit column gives."""

from contextlib import suppress
from decimal import Decimal
from typing import Any

from nyharbor.files.cells import optional
from nyharbor.files.columns import Columns
from nyharbor.files.keywords import UNIT
from nyharbor.files.numbers import Numbers
from nyharbor.files.reading import column_flag
from nyharbor.files.titles import unit_in_title
from nyharbor.files.units import AmountUnit, cell_unit, in_lots, stated_unit
from rulebook.coded import Coded, constant, merged
from rulebook.errors import InputError
from rulebook.products import Product

_GALLONS_A_LOT = 42_000


def read_lots(
    columns: Columns, meaning: str, numbers: Numbers, instruments: Coded[Any]
) -> Coded[int | None]:
    """None where the cell is empty."""
    table = columns.table
    if meaning not in columns:
        return constant(None, len(table.lines))
    try:
        stated = stated_unit(columns.note(meaning))
    except InputError as error:
        table.refuse_table(f"{columns.title(meaning)}: {error}; {_say_unit(columns, meaning)}")
    if stated is None and UNIT not in columns:
        stated = _unit_elsewhere(columns, meaning)
    if (stated is None and UNIT not in columns) or stated == AmountUnit("lot"):
        lots = columns.parse(meaning, optional(numbers.lots))
        held = [each for each in lots.values if each]
        if held and not stated and not any(each % _GALLONS_A_LOT for each in held):
            table.findings.warn_later(
                f"each quantity is a multiple of {_GALLONS_A_LOT:,}, and was read as lots; if they "
                f"are gallons, pass {column_flag(f'{meaning} (gal)', columns.title(meaning))}"
            )
        return lots

    def convert(amount: Decimal | None, text: str, product: Product | None) -> int | None:
        try:
            own = cell_unit(text)
            if own and stated and own != stated:
                raise InputError(f"the unit is {text!r} here, and another in the column's name")
            return None if amount is None else in_lots(amount, own or stated, product)
        except InputError as error:
            raise InputError(f"{error}; {_say_unit(columns, meaning)}") from None

    by_code = {each.product.code: each.product for each in instruments.values if each}
    products = merged(instruments.map(lambda each: each and each.product.code)).map(by_code.get)
    amounts = columns.parse(meaning, optional(numbers.amount))
    return table.derive(convert, amounts, columns.cells(UNIT), products)


def _unit_elsewhere(columns: Columns, meaning: str) -> AmountUnit | None:
    """An order's display size is in its quantity's unit, and shorts are in that of the longs."""
    sibling = {"long": "short", "short": "long"}.get(meaning, "quantity")
    with suppress(InputError):  # which that column's own reading reports
        if stated := stated_unit(columns.note(sibling)):
            return stated
    if said := unit_in_title(columns.table):
        columns.table.refuse_table(f"a title says {said!r}; {_say_unit(columns, meaning)}")
    return None


def _say_unit(columns: Columns, meaning: str) -> str:
    flag = column_flag(f"{meaning} (lots)", columns.title(meaning))
    return f"to give the unit, pass {flag}, or the same with gal, bbl, kb or mt"
