"""Dates, months and times in their usual spellings."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, time, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache

from nyharbor.files.findings import quoted
from nyharbor.files.table import InputTable
from rulebook.clock import HOUR_NS, MINUTE_NS, SECOND_NS, from_ns, to_ns
from rulebook.errors import InputError
from rulebook.months import MONTH_LETTERS, Month

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, len(name))
}
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_CLOCK = re.compile(
    r"(?:^|(?<=[ t_-]))(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(?:([ap])\.?m\.?)? ?"
    rf"(?:et|({'|'.join(_ZONE_HOURS)})|(?:utc|gmt)?([-+])(\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. ](\d\d?)[-/. ](\d\d?)|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_SERIAL = re.compile(r"([2-6]\d{4})(?:[.,](\d+))?")
_EPOCH = re.compile(r"(\d{9,10})(?:[.,](\d{1,9}))?|\d{12,13}|\d{15,16}|\d{18,19}")
_PARTS = re.compile(r"[a-z]+|\d+")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_UNIX_EPOCH = date(1970, 1, 1)
_DAY_NS = 24 * HOUR_NS
_LONGEST = 64
_YEARS = range(1900, 2100)
_LAST_NS = (date(_YEARS.stop, 1, 1) - _UNIX_EPOCH).days * _DAY_NS


def check_date_order(date_order: str | None) -> None:
    if date_order not in (None, "dmy", "mdy"):
        raise InputError(f"--date-order {date_order!r}: use dmy (day first) or mdy (month first)")


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:_LONGEST]).casefold()


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 70 else 2000)


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    """The date of a cell, and its time of day if it has one."""
    plain = _plain(text)
    clock = _CLOCK.search(plain)
    return (plain[: clock.start()].rstrip(" t,_-") if clock else plain), clock


@lru_cache(maxsize=256)
def _hour_ns(day: date, hour: int) -> int:
    return to_ns(day, time(hour))


def _clock_ns(day: date, clock: re.Match[str]) -> int:
    hours, minutes, seconds, fraction, half, zone, sign, zone_hours, zone_minutes = clock.groups()
    hour, minute, second = int(hours), int(minutes), int(seconds or 0)
    if hour > (12 if half else 23) or minute > 59 or second > 59:
        raise InputError(f"{quoted(clock[0])} is not a time of day")
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    within_ns = minute * MINUTE_NS + second * SECOND_NS + int((fraction or "").ljust(9, "0"))
    if zone:
        offset_ns = _ZONE_HOURS[zone] * HOUR_NS
    elif sign:
        offset_ns = int(sign + zone_hours) * HOUR_NS + int(sign + (zone_minutes or "0")) * MINUTE_NS
    else:
        return _hour_ns(day, hour) + within_ns
    return (day - _UNIX_EPOCH).days * _DAY_NS + hour * HOUR_NS + within_ns - offset_ns


def _epoch_ns(text: str) -> int:
    """Seconds since 1970, or milli-, micro- or nanoseconds: the number of digits tells which."""
    whole, _, fraction = text.replace(",", ".").partition(".")
    return int(whole + fraction.ljust((19 - len(whole)) // 3 * 3, "0"))


class Dates:
    """Parsers for the date columns of a table, which between them show if the day comes first.

    Where they do not, `date_order` says. Failing that, `usual_order` is taken with a warning: it is
    for a layout whose publisher is known.
    """

    def __init__(
        self,
        table: InputTable,
        *columns: int | None,
        date_order: str | None,
        usual_order: str | None = None,
    ) -> None:
        check_date_order(date_order)
        self._table = table
        self._columns = columns
        self._given_order = date_order
        self._usual_order = usual_order
        self._unclear = ""
        self._day_of = lru_cache(maxsize=256)(self._parse_day)

    def day(self, text: str) -> date:
        """The date as it is written. A time of day beside it is ignored."""
        if _EPOCH.fullmatch(text) and (time_ns := _epoch_ns(text)) < _LAST_NS:
            is_utc_date = time_ns % _DAY_NS == 0
            return (
                _UNIX_EPOCH + timedelta(time_ns // _DAY_NS)
                if is_utc_date
                else from_ns(time_ns).date()
            )
        return self._day_of(_split(text)[0] or text)

    def time_ns(self, text: str, day: date | None = None) -> int:
        """An instant: New York time unless it has an offset. `day` is for a bare time of day."""
        written, clock = _split(text)
        if clock and written:
            return _clock_ns(self._day_of(written), clock)
        if clock and day:
            return _clock_ns(day, clock)
        if (serial := _SERIAL.fullmatch(written)) and serial[2]:
            milliseconds = round(Decimal(f"0.{serial[2]}") * (_DAY_NS // 10**6))
            hour, within_ns = divmod(min(milliseconds * 10**6, _DAY_NS - 1), HOUR_NS)
            return _hour_ns(self._day_of(serial[1]), hour) + within_ns
        if _EPOCH.fullmatch(written) and _epoch_ns(written) < _LAST_NS:
            return _epoch_ns(written)
        if written and (serial or self._table.delimiter is None) and self._has_times:
            return _hour_ns(self._day_of(written), 0)  # a spreadsheet's midnight is a bare date
        raise InputError(
            f"{quoted(text)} is not a date and time; write it like 2011-05-11 14:28:00"
        )

    def is_intraday(self, texts: Iterable[str]) -> bool:
        """Whether a column has two times on one date. A daily file may stamp each row with one."""
        first_of_day: dict[object, str] = {}
        for text in texts:
            written, clock = _split(text)
            if not clock and (serial := _SERIAL.fullmatch(written)):
                written = serial[1]
            elif not clock and _EPOCH.fullmatch(written):
                written = str(_epoch_ns(written) // _DAY_NS)
            if first_of_day.setdefault(written, text) != text:
                return True
        return False

    def month(self, text: str, year_text: str = "") -> Month:
        """A contract month: 2011-06, 201106, Jun-11, M11, its first day, or 6 and its year."""
        plain = _plain(text).removesuffix(".0")
        if year_text and (number := _month_number(plain)):
            plain = f"{MONTH_LETTERS[number - 1].lower()} {_plain(year_text).removesuffix('.0')}"
        if re.fullmatch(r"\d{6}", plain):
            plain = f"{plain[:4]}-{plain[4:]}"
        parts = _PARTS.findall(plain)
        if len(parts) != 2 or _SERIAL.fullmatch(plain):
            return self._month_of_date(text)
        month, year = (
            reversed(parts)
            if parts[0].isdigit() and (len(parts[0]) == 4 or parts[1].isalpha())
            else parts
        )
        is_clear = year.isdigit() and (len(year) == 4 or (len(year) == 2 and month.isalpha()))
        if is_clear and (number := _month_number(month)) and _full_year(year) in _YEARS:
            return Month(_full_year(year), number)
        raise _not_a_month(text)

    def _month_of_date(self, text: str) -> Month:
        # A spreadsheet turns 2011-06 into 1 June, so in both 01/06 and 06/01 the 1 is the day.
        numeric = _YEAR_LAST.fullmatch(_split(text)[0])
        if numeric and 1 in (first := int(numeric[1]), second := int(numeric[3])):
            return self.month(f"{_full_year(numeric[4])}-{first * second}")
        # Any other day may be a last trading day, which for oil is in the month before.
        with suppress(InputError):
            if (day := self.day(text)).day == 1:
                return Month.of(day)
        raise _not_a_month(text)

    def _parse_day(self, text: str) -> date:
        try:
            day = self._spelled_day(_WEEKDAY.sub("", text))
        except InputError:
            raise
        except (ValueError, KeyError, OverflowError):
            day = None
        if day is None or day.year not in _YEARS:
            cause = f"{quoted(text)} is not a date" if text else "a date is needed"
            raise InputError(f"{cause}; write it like 2011-05-11")
        return day

    def _spelled_day(self, text: str) -> date | None:
        if match := _YEAR_FIRST.fullmatch(text):
            return date(int(match[1]), int(match[2] or match[4]), int(match[3] or match[5]))
        if match := _YEAR_LAST.fullmatch(text):
            first, second = int(match[1]), int(match[3])
            is_day_first = first > 12 or (
                second <= 12 and first != second and self._is_day_first(match)
            )
            day, month = (first, second) if is_day_first else (second, first)
            return date(_full_year(match[4]), month, day)
        if match := _SERIAL.fullmatch(text):
            return _SPREADSHEET_EPOCH + timedelta(int(match[1]))
        one, two, three = _PARTS.findall(_ORDINAL.sub("", text))
        if one.isalpha():
            one, two = two, one
        elif len(one) == 4:
            one, three = three, one
        return date(_full_year(three), _MONTHS[two], int(one)) if len(three) > 1 else None

    def _is_day_first(self, match: re.Match[str]) -> bool:
        shown = self._shown_orders
        if len(shown) == 2:
            raise InputError(
                f"the file has the day first in {shown['dmy']} and the month first in "
                f"{shown['mdy']}; write all its dates one way"
            )
        order = next(iter(shown), self._given_order)
        if order is None:
            order = "dmy" if match[2] == "." else self._usual_order
        if order is None:
            self._unclear = self._unclear or match[0]  # one message for the whole column
            raise InputError(
                f"day and month cannot be told apart in dates like {self._unclear!r}; "
                "pass --date-order dmy or --date-order mdy"
            )
        first = "day" if order == "dmy" else "month"
        if not shown and not self._given_order:
            kind = f"dates were read with the {first} first; --date-order can say otherwise"
            self._table.findings.warn(kind, match[0])
        elif self._given_order not in (None, order):
            kind = f"despite --date-order, dates were read {first} first, like {shown[order]}"
            self._table.findings.warn(kind, match[0])
        return order == "dmy"

    @cached_property
    def _has_times(self) -> bool:
        return self.is_intraday(self._table.texts(*self._columns[:1]))

    @cached_property
    def _shown_orders(self) -> dict[str, str]:
        shown: dict[str, str] = {}
        previous = None
        for text in self._table.texts(*self._columns):
            if text != previous and (
                match := _YEAR_LAST.fullmatch(_WEEKDAY.sub("", _split(text)[0]))
            ):
                first, second = int(match[1]), int(match[3])
                if min(first, second) <= 12 < max(first, second) <= 31:
                    shown.setdefault("dmy" if first > 12 else "mdy", match[0])
            previous = text
        return shown


def _month_number(text: str) -> int | None:
    """The number of a month that is given as 6, Jun, June or M."""
    if text.isdecimal() and len(text) <= 2:
        return int(text) if 1 <= int(text) <= 12 else None
    if len(text) == 1:
        return MONTH_LETTERS.find(text.upper()) + 1 or None
    return _MONTHS.get(text.casefold())


def _not_a_month(text: str) -> InputError:
    return InputError(f"{quoted(text)} is not a contract month; write it like 2011-06")
