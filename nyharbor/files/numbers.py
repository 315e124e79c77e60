"""Numbers as people and spreadsheets write them, read exactly."""

import re
import unicodedata
from decimal import Decimal
from functools import cached_property
from itertools import islice

from nyharbor.files.bounds import MAX_DECIMALS, MAX_DOLLARS, MAX_LOTS, MAX_PRICE
from nyharbor.files.findings import quoted
from nyharbor.files.table import InputTable
from rulebook.errors import InputError

_SIMPLE = re.compile(r"-?[0-9]{1,9}(\.([0-9]{1,2}|[0-9]{4,20}))?")
_DIGITS = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]{1,3})?")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(
    r"([1-9][0-9]{0,2}(?:([., '\u2019])[0-9]{3})(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]*))?"
)
_CURRENCY = re.compile(r"us\$|usd|\$")
_NO_VALUE = frozenset(("", "-", "--", ".", "na", "n/a", "#n/a", "#n/a n/a", "nan", "null", "none"))
_OTHER_MARK = {".": ",", ",": "."}
_LONGEST = 64
_WITNESSES = 1_000


def _split_sign(text: str) -> tuple[str, str]:
    plain = unicodedata.normalize("NFKC", text[: _LONGEST + 1]).casefold()
    plain = _CURRENCY.sub("", plain.replace("\u2212", "-").replace("\u2013", "-")).strip()
    if plain.startswith("(") and plain.endswith(")"):
        return "-", plain[1:-1].strip()
    if plain.startswith(("-", "+")):
        return plain[0], plain[1:].strip()
    return ("-", plain[:-1]) if plain.endswith("-") else ("", plain)


def _plain_digits(body: str) -> tuple[str, str | None]:
    """A number that reads only one way, with a decimal point; and the decimal mark it shows."""
    if grouped := _GROUPED.fullmatch(body):
        whole, separator, mark, fraction = grouped.groups()
        digits = whole.replace(separator, "") + (f".{fraction}" if mark else "")
        return digits, mark or _OTHER_MARK.get(separator)
    return body.replace(",", "."), next((mark for mark in ".," if mark in body), None)


def _shown_mark(text: str) -> str | None:
    _, body = _split_sign(text)
    digits, mark = _plain_digits(body)
    return mark if _DIGITS.fullmatch(digits) and not _EITHER_WAY.fullmatch(body) else None


class Numbers:
    """Parsers for the numeric columns of a table, which between them show its decimal mark."""

    def __init__(self, table: InputTable, *columns: int | None) -> None:
        self._table = table
        self._columns = columns

    def price(self, text: str) -> Decimal:
        if _SIMPLE.fullmatch(text):
            return Decimal(text)
        # Nothing here is quoted in whole thousands, and many prices have three decimals.
        return self._read(text, MAX_PRICE, lone_mark_is_decimal=True)

    def price_or_blank(self, text: str) -> Decimal | None:
        if _SIMPLE.fullmatch(text):
            return Decimal(text)
        # Barchart writes an s after a settlement.
        return None if text.casefold() in _NO_VALUE else self.price(text.removesuffix("s") or text)

    def dollars(self, text: str) -> Decimal:
        return self._read(text, MAX_DOLLARS, lone_mark_is_decimal=False)

    def amount(self, text: str) -> Decimal:
        """A quantity, in a unit that may not be lots."""
        return self._read(text, MAX_DOLLARS, lone_mark_is_decimal=None)

    def lots(self, text: str) -> int:
        number = self._read(text, MAX_LOTS, lone_mark_is_decimal=None)
        if number != number.to_integral_value():
            raise InputError(f"{quoted(text)} is not a whole number of lots")
        return int(number)

    def _read(self, text: str, limit: int, *, lone_mark_is_decimal: bool | None) -> Decimal:
        sign, body = _split_sign(text)
        if either_way := _EITHER_WAY.fullmatch(body):
            mark = either_way[1]
            digits = body.replace(
                mark, "." if self._is_decimal(text, mark, lone_mark_is_decimal) else ""
            )
        else:
            digits, _ = _plain_digits(body)
        if len(text) > _LONGEST or not _DIGITS.fullmatch(digits):
            raise InputError(f"{quoted(text)} is not a number" if text else "a number is needed")
        number = Decimal(sign + digits)
        if abs(number) > limit:
            raise InputError(f"{quoted(text)} is beyond the limit of {limit:,}")
        if -int(number.as_tuple().exponent) > MAX_DECIMALS:
            raise InputError(f"{quoted(text)} has more than {MAX_DECIMALS} decimals")
        return Decimal(f"{number:f}")

    def _is_decimal(self, text: str, mark: str, otherwise: bool | None) -> bool:
        """Whether the mark in 2,964 or 1.000 is a decimal mark or parts the thousands."""
        has_points = self._table.delimiter in (",", None)
        if mark == "." and self._table.delimiter is None:  # a workbook's own numbers
            return True
        if len(self._marks) == 1:
            return mark in self._marks
        if has_points and (mark == "." or otherwise is None):
            return mark == "."
        if otherwise is None or self._marks:
            raise InputError(
                f"{quoted(text)} may be {text.replace(mark, '')} or have three decimals; "
                "write numbers without thousands separators, and with one decimal mark"
            )
        return otherwise

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of the first numbers that can be read only one way."""
        cells = (self._table.cells(column).values for column in self._columns)
        texts = (text for values in cells for text in values)
        shown = (_shown_mark(text) for text in texts if "." in text or "," in text)
        return set(islice(filter(None, shown), _WITNESSES))
