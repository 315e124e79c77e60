"""CME's text bulletin of settlements, as the rows of its CSV settlement file."""

import re
import warnings
from collections.abc import Iterator

from nyharbor.files.text_rows import Row
from rulebook.errors import InputError, InputWarning

_NAMES = (
    "PRODUCT SYMBOL,PRODUCT DESCRIPTION,CONTRACT MONTH,CONTRACT YEAR,SETTLE,PT CHG,PRIOR SETTLE"
)
_TITLE = re.compile(r"(.*) AS OF (\d\d)/(\d\d)/(\d\d) ")
_COLUMNS = re.compile(r"^STRIKE +OPEN +HIGH +LOW +LAST +(SETT) +(CHGE) .*? (SETT) ", re.MULTILINE)
_MONTH = re.compile(r"([A-Z]{3})(\d\d)")
_FIGURE = re.compile(r"[-+]?[\d.']+[ABN]?|-{2,}|UNCH|NEW|CAB")


def is_bulletin(head: str) -> bool:
    return bool(_COLUMNS.search(head))


def rows(text: str, origin: str) -> Iterator[Row]:
    """The futures. An option's rows start with a strike, and are passed over."""
    title, columns = _TITLE.search(text), _COLUMNS.search(text)
    if not title or not columns:
        raise InputError(f"{origin}: the bulletin's first line, with its date, is missing")
    if "END OF REPORT" not in text[-200:]:
        _warn(f"{origin}: the bulletin has no END OF REPORT, so it may be cut short")
        text = text[: text.rfind("\n")]
    if "FINAL" not in title[1]:
        _warn(f"{origin}: the bulletin is not marked FINAL, so its prices may be the day before's")
    day = f"20{title[4]}-{title[2]}-{title[3]}"
    ends = [columns.end(group) - columns.start() for group in (1, 2, 3)]
    yield 1, [*_NAMES.split(","), "TRADEDATE"]
    product = ["", ""]
    for number, line in enumerate(text.splitlines(), start=1):
        words = line.split()
        if len(words) < 2 or words[0] == "TOTAL":
            continue
        if not all(map(_FIGURE.fullmatch, words[1:3])):
            product = [words[0], " ".join(words[1:])]
        elif month := _MONTH.fullmatch(words[0]):
            yield number, [*product, *month.groups(), *(_ending(line, end) for end in ends), day]


def _ending(line: str, end: int) -> str:
    """The figure under a heading that ends at this place. Empty cells forbid counting words."""
    under = (word for word in re.finditer(r"\S+", line) if word.start() < end <= word.end())
    return next((word[0] for word in under if word[0].strip("-")), "")


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=1)
