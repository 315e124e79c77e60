"""The spelling of symbols. What they name is the catalogue's business."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from rulebook.errors import InputError
from rulebook.months import MONTH_LETTERS, Month

_MONTH = rf"[{MONTH_LETTERS}](?:\d{{4}}|\d{{2}})"
_SYMBOL = re.compile(
    rf"(?P<code>.+?) ?(?P<month>{_MONTH})"
    rf"(?: ?- ?(?P<far_code>[A-Z0-9]*?)(?P<far_month>{_MONTH}))?"
    r"(?: D(?P<day>\d{1,2})| (?P<right>[CP]) ?(?P<strike>[-+]?(?:\d{1,9}\.?\d{0,12}|\.\d{1,12})))?",
    re.ASCII,
)
LONGEST = 200
_FIRST_SHORT_YEAR = 1990


@dataclass(frozen=True, slots=True)
class SymbolParts:
    code: str
    month: Month
    far_code: str | None
    far_month: Month | None
    start_day: int | None
    right: Literal["C", "P"] | None
    strike: Decimal | None


def normalised(text: str) -> str:
    """Upper case, single spaces and plain hyphens: the form in which names are compared."""
    plain = re.sub("[\u2010-\u2015\u2212]", "-", text)
    return " ".join(plain.upper().split())


def title_key(title: str) -> str:
    """A title without its punctuation, which the rulebook and its readers write in many ways."""
    return " ".join(re.findall(r"\w+", title.upper()))


def split_symbol(text: str) -> SymbolParts:
    match = _SYMBOL.fullmatch(normalised(text)) if len(text) <= LONGEST else None
    if match is None:
        raise InputError(
            f"{text[:LONGEST]!r} is not a symbol; write a product code, a month letter and a year "
            "of two or four digits, as in HOM11, HOM11-HON11, 1GK11 D11 or OHM11 C2.90"
        )
    return SymbolParts(
        code=match["code"],
        month=_month(match["month"]),
        far_code=match["far_code"] or None,
        far_month=_month(match["far_month"]) if match["far_month"] else None,
        start_day=int(match["day"]) if match["day"] else None,
        right=None if not match["right"] else "C" if match["right"] == "C" else "P",
        strike=Decimal(match["strike"]) if match["strike"] else None,
    )


def full_year(digits: str) -> int:
    """A symbol's year, of four digits or of two."""
    year = int(digits)
    return year if len(digits) > 2 else _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100


def _month(code: str) -> Month:
    return Month(full_year(code[1:]), MONTH_LETTERS.index(code[0]) + 1)
