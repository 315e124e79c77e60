"""The columns that say what money an account or a member has. Both kinds of file share them."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, TypeVar

from msgspec.structs import replace

from nyharbor.files.cells import optional
from nyharbor.files.columns import Columns
from nyharbor.files.header import Meaning
from nyharbor.files.numbers import Numbers
from nyharbor.files.units import dollars_scale
from rulebook.coded import Coded
from sim.scenario.participants import Collateral, Funded

_Party = TypeVar("_Party", bound=Funded)

RESERVES = (
    Meaning("collateral", "collateral collateralvalue noncashcollateral"),
    Meaning("credit_line", "creditline lineofcredit creditfacility"),
    Meaning("liquidity", "liquidity availableliquidity outsideliquidity"),
)


def read_dollars(columns: Columns, numbers: Numbers, meaning: str) -> Coded[Decimal | None]:
    amounts = columns.parse(meaning, optional(numbers.dollars))
    if meaning not in columns:
        return amounts
    return columns.table.derive(
        lambda amount, currency: amount and amount * dollars_scale(columns.note(meaning), currency),
        amounts,
        columns.cells("currency"),
    )


def with_terms(party: _Party, terms: Mapping[str, Any]) -> _Party:
    """A file's figures replace the scenario's. Its collateral is a value after haircuts."""
    if "collateral" in terms:
        lodged = (Collateral(value=terms["collateral"]),) if terms["collateral"] else ()
        terms = {**terms, "collateral": lodged}
    changed = replace(party, **terms)
    changed.__post_init__()  # which older versions of msgspec leave out
    return changed
