"""The columns that say what money an account or a member has. Both kinds of file share them."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, TypeVar

from msgspec.structs import replace

from nyharbor.files.cells import optional
from nyharbor.files.columns import Columns
from nyharbor.files.findings import quoted
from nyharbor.files.header import Meaning, bracketed
from nyharbor.files.numbers import Numbers
from nyharbor.files.reading import column_flag
from nyharbor.files.titles import title_cells
from nyharbor.files.units import dollars_scale, is_other_money, states_money_unit, unknown_of_money
from rulebook.coded import Coded
from rulebook.errors import InputError
from sim.scenario.participants import Collateral, Funded

_Party = TypeVar("_Party", bound=Funded)

RESERVES = (
    Meaning("collateral", "collateral collateralvalue noncashcollateral"),
    Meaning("credit_line", "creditline lineofcredit creditfacility"),
    Meaning("liquidity", "liquidity availableliquidity outsideliquidity"),
)
OF_MONEY = "cash collateral deposit deposited posted liquidity credit capital equity"

_LIKE_A_UNIT = re.compile(
    r"[$%]|\b(?!EOD|SOD|COB|NET)[A-Z]{3}\b|(?i:usd|\b(thou|mil|bil|bp|pct|perc))"
)
_AS_EXPECTED = frozenset(
    ("after", "haircut", "haircuts", "available", "undrawn", "unused", "posted")
)


def read_dollars(columns: Columns, numbers: Numbers, meaning: str) -> Coded[Decimal | None]:
    amounts = columns.parse(meaning, optional(numbers.dollars))
    if meaning not in columns:
        return amounts
    _check_name(columns, meaning)
    return columns.table.derive(
        lambda amount, currency: amount and amount * dollars_scale(columns.note(meaning), currency),
        amounts,
        columns.cells("currency"),
    )


def check_money_titles(
    columns: Columns, meanings: Iterable[str], notes: Iterable[str] = ()
) -> None:
    """Once the notes among the rows are known: like a title, one may give every amount's unit."""
    table = columns.table
    said = next(filter(is_other_money, (*title_cells(table), *table.notes, *notes)), None)
    for meaning in meanings if said else ():
        if meaning in columns and not states_money_unit(columns.note(meaning)):
            table.refuse_table(
                f"a title or a note says {quoted(said or '')}; {_say_unit(columns, meaning)}"
            )


def _check_name(columns: Columns, meaning: str) -> None:
    note = columns.note(meaning)
    unknown = set(unknown_of_money(note)) - _AS_EXPECTED
    try:
        dollars_scale(note)
        if unknown and _LIKE_A_UNIT.search(bracketed(note)):
            raise InputError(f"{quoted(note)} is not plainly in dollars")
    except InputError as error:
        columns.table.refuse_table(f"{error}; {_say_unit(columns, meaning)}")
    if unknown:
        columns.table.findings.warn_later(
            f"{quoted(note)} was read as the {meaning}, in full, whatever its brackets say; "
            f"{columns.if_not(meaning)}"
        )


def _say_unit(columns: Columns, meaning: str) -> str:
    flag = column_flag(f"{meaning} (dollars)", columns.title(meaning))
    return f"if it is in US dollars, pass {flag}, or the same with thousands or millions"


def with_terms(party: _Party, terms: Mapping[str, Any]) -> _Party:
    """A file's figures replace the scenario's. Its collateral is a value after haircuts."""
    if "collateral" in terms:
        lodged = (Collateral(value=terms["collateral"]),) if terms["collateral"] else ()
        terms = {**terms, "collateral": lodged}
    changed = replace(party, **terms)
    changed.__post_init__()  # which older versions of msgspec leave out
    return changed
