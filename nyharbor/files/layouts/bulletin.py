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
_STRIKE = re.compile(r"-?\d+")
_FIGURE = re.compile(r"[-+]?[\d.']+[ABN]?|-{2,}|UNCH|NEW|CAB")


def is_bulletin(head: str) -> bool:
    return bool(_COLUMNS.search(head))


def rows(text: str, origin: str) -> Iterator[Row]:
    """An option's month and right are in its heading, and its rows start with a strike's digits."""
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
    yield 1, [*_NAMES.split(","), "TRADEDATE", "PUT/CALL", "STRIKE DIGITS"]
    heading = ["", ""]
    for number, line in enumerate(text.splitlines(), start=1):
        words = line.split()
        if len(words) < 2 or words[0] == "TOTAL":
            continue
        if not all(map(_FIGURE.fullmatch, words[1:3])):
            heading = words
            continue
        is_option = heading[-1] in ("CALL", "PUT") and _STRIKE.fullmatch(words[0])
        if month := _MONTH.fullmatch(heading[1] if is_option else words[0]):
            figures = (_ending(line, end) for end in ends)
            option = (heading[-1], words[0]) if is_option else ("", "")
            yield (
                number,
                [heading[0], " ".join(heading[1:]), *month.groups(), *figures, day, *option],
            )


def _ending(line: str, end: int) -> str:
    """The figure under a heading that ends at this place. Empty cells forbid counting words."""
    under = (word for word in re.finditer(r"\S+", line) if word.start() < end <= word.end())
    return next((word[0] for word in under if word[0].strip("-")), "")


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=1)
