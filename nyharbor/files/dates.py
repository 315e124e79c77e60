"""Dates, months and times in their usual spellings."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, date, time, timedelta, tzinfo
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import NamedTuple

from nyharbor.files.findings import quoted
from nyharbor.files.header import bracketed, words_of
from nyharbor.files.meanings import ZONE
from nyharbor.files.reading import IGNORE, column_flag
from nyharbor.files.table import InputTable
from nyharbor.files.zones import find_zone, may_be_a_zone, zone_in_name
from rulebook.clock import HOUR_NS, MINUTE_NS, NEW_YORK, SECOND_NS, from_ns, to_ns
from rulebook.errors import InputError
from rulebook.months import MONTH_LETTERS, Month, month_number

_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_CLOCK = re.compile(
    r"(?:^|(?<=[ t_-]))(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(?:([ap])\.?m\.?)? ?"
    rf"(?:({'|'.join(_ZONE_HOURS)}|et|ct|[a-z]+/[a-z_]+)|(?:utc|gmt)?([-+])(\d\d):?(\d\d)?)?$"
)
_COMPACT_CLOCK = re.compile(r"(\d{8}|\d{4}-\d\d-\d\d)[ t;_-]?(\d\d)(\d\d)(\d\d)?(?: (\d{7}))?")
_BARE_CLOCK = re.compile(r"\d{1,6}")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. ](\d\d?)[-/. ](\d\d?)|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_NUMERIC_DATE = r"^[^\d]{0,12}(\d\d?[-/. ] ?\d\d?[-/. ] ?(?:\d{4}|\d\d))(?:[^\d]|$)"
_SERIAL = re.compile(r"([2-6]\d{4})(?:[.,](\d+))?")
_EPOCH = re.compile(r"(\d{9,10})(?:[.,](\d{1,9}))?|\d{12,13}|\d{15,16}|\d{18,19}")
_PARTS = re.compile(r"[a-z]+|\d+")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
UNIX_EPOCH = date(1970, 1, 1)
DAY_NS = 24 * HOUR_NS
_LONGEST = 64
_YEARS = range(1900, 2100)
LAST_NS = (date(_YEARS.stop, 1, 1) - UNIX_EPOCH).days * DAY_NS


class Stamp(NamedTuple):
    """A date as it is written, with any time of day beside it and the instant that they make."""

    day: date
    clock_ns: int | None = None
    time_ns: int | None = None
    has_zone: bool = False


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:_LONGEST]).casefold()


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 70 else 2000)


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    """The date of a cell, and its time of day if it has one."""
    plain = _plain(text)
    if (compact := _COMPACT_CLOCK.fullmatch(plain)) and compact[1][:2] in ("19", "20"):
        day, hour, minute, second, fraction = compact.groups("0")
        plain = f"{day} {hour}:{minute}:{second:0>2}.{fraction}"
    clock = _CLOCK.search(plain)
    return (plain[: clock.start()].rstrip(" t,_-") if clock else plain), clock


@lru_cache(maxsize=256)
def _hour_ns(day: date, hour: int, zone: tzinfo) -> int:
    return to_ns(day, time(hour), zone)


def _epoch_ns(text: str) -> int:
    """Seconds since 1970, or milli-, micro- or nanoseconds: the number of digits tells which."""
    whole, _, fraction = text.replace(",", ".").partition(".")
    return int(whole + fraction.ljust((19 - len(whole)) // 3 * 3, "0"))


class Dates:
    """Parsers for the date columns of a table, which between them show if the day comes first.

    Where they do not, the user says. Failing that, `usual_order` is taken with a warning: it is
    for a layout whose publisher is known. A time is in the zone that it names, or else that of its
    column's name, the user's, or New York's.
    """

    def __init__(
        self, table: InputTable, *columns: int | None, usual_order: str | None = None
    ) -> None:
        self._table = table
        self._columns = [column for column in columns if column is not None]
        self._given_order = table.reading.date_order
        self._usual_order = usual_order
        self._day_of = lru_cache(maxsize=256)(self._parse_day)
        stated_zone = self._zone_of_file() or table.reading.zone
        self.is_zone_stated = stated_zone is not None
        self.zone: tzinfo = stated_zone or NEW_YORK

    def _zone_of_file(self) -> tzinfo | None:
        """From a column of zones, or the name of the dates' or the times' column."""
        table, header = self._table, self._table.header
        if (own := header.find(ZONE)) is not None and (texts := table.sample(own)):
            zones = {find_zone(text[:_LONGEST]) for text in texts}
            if len(zones) > 1 or None in zones:
                title = header.title(own)
                table.refuse_table(
                    f"{quoted(title)} must hold one known time zone; put each time's offset after "
                    f"it, or pass --time-zone and {column_flag(IGNORE, title)}"
                )
            return zones.pop()
        for column in self._columns[:2]:
            name = header.notes[column]
            if zone := zone_in_name(name, words_of(name), bracketed(name)):
                return zone
            is_timed = any(":" in text for text in table.sample(column)) if "(" in name else False
            if is_timed and may_be_a_zone(bracketed(name)) and not table.reading.zone:
                table.findings.warn_later(
                    f"times under {quoted(name)} were read as New York's; if they are not, pass "
                    "--time-zone"
                )
        return None

    def day(self, text: str) -> date:
        """The date as it is written. A time of day beside it is ignored."""
        return self.stamp(text).day

    def stamp(self, text: str, day: date | None = None) -> Stamp:
        """A date, a time, or both. `day` is for a bare time of day."""
        if _ISO_DATE.fullmatch(text):
            return Stamp(self._parse_day(text))
        if day and _BARE_CLOCK.fullmatch(text):
            text = ":".join(re.findall("..", text.zfill(6 if self._has_seconds else 4)))
        written, clock = _split(text)
        if clock and (written or day):
            return self._with_clock(self._day_of(written) if written else day or date.min, clock)
        if (serial := _SERIAL.fullmatch(written)) and serial[2]:
            milliseconds = round(Decimal(f"0.{serial[2]}") * (DAY_NS // 10**6))
            return self._local(self._day_of(serial[1]), min(milliseconds * 10**6, DAY_NS - 1))
        if _EPOCH.fullmatch(written) and (time_ns := _epoch_ns(written)) < LAST_NS:
            if time_ns % DAY_NS == 0:
                return Stamp(UNIX_EPOCH + timedelta(time_ns // DAY_NS), 0, time_ns, True)
            day = from_ns(time_ns).date()
            return Stamp(day, time_ns - _hour_ns(day, 0, NEW_YORK), time_ns, True)
        return Stamp(self._day_of(written or text))

    def time_ns(self, text: str, day: date | None = None) -> int:
        """An instant. `day` is for a bare time of day."""
        problem = f"{quoted(text)} is not a date and time; write it like 2011-05-11 14:28:00"
        try:
            stamp = self.stamp(text, day)
        except InputError as error:
            raise InputError(problem if "write it like" in str(error) else str(error)) from None
        if stamp.time_ns is not None:
            return stamp.time_ns
        if (self._table.delimiter is None or _SERIAL.fullmatch(text)) and self._has_times:
            return _hour_ns(stamp.day, 0, self.zone)  # a spreadsheet's midnight is a bare date
        raise InputError(problem)

    def _local(self, day: date, clock_ns: int) -> Stamp:
        hour, within_ns = divmod(clock_ns, HOUR_NS)
        time_ns = _hour_ns(day, hour, self.zone) + within_ns
        return Stamp(day, clock_ns, time_ns, self.is_zone_stated)

    def _with_clock(self, day: date, clock: re.Match[str]) -> Stamp:
        hours, minutes, seconds, fraction, half, zone, sign, zone_hours, zone_minutes = (
            clock.groups()
        )
        hour, minute, second = int(hours), int(minutes), int(seconds or 0)
        if hour > (12 if half else 23) or minute > 59 or second > 59:
            raise InputError(f"{quoted(clock[0])} is not a time of day")
        if half:
            hour = hour % 12 + (12 if half == "p" else 0)
        within_ns = minute * MINUTE_NS + second * SECOND_NS + int((fraction or "").ljust(9, "0"))
        clock_ns = hour * HOUR_NS + within_ns
        if zone and zone not in _ZONE_HOURS:
            if (named := find_zone(zone)) is None:
                raise InputError(f"{quoted(zone)} is not a time zone")
            return Stamp(day, clock_ns, _hour_ns(day, hour, named) + within_ns, True)
        if zone:
            offset_ns = _ZONE_HOURS[zone] * HOUR_NS
            self._check_season(day, hour, zone)
        elif sign:
            offset_ns = (
                60 * int(sign + zone_hours) + int(sign + (zone_minutes or "0"))
            ) * MINUTE_NS
        else:
            return self._local(day, clock_ns)
        return Stamp(day, clock_ns, (day - UNIX_EPOCH).days * DAY_NS + clock_ns - offset_ns, True)

    def _check_season(self, day: date, hour: int, letters: str) -> None:
        """People write EST all the year round."""
        as_written = (day - UNIX_EPOCH).days * DAY_NS + (hour - _ZONE_HOURS[letters]) * HOUR_NS
        if hour > 2 and _hour_ns(day, hour, find_zone(letters) or UTC) != as_written:
            self._table.findings.warn_later(
                f"{letters.upper()} was read as UTC{_ZONE_HOURS[letters]}, though the clocks did "
                f"not show that then; for their time, write {letters[0].upper()}T"
            )

    def month(self, text: str, year_text: str = "") -> Month:
        """A contract month: 2011-06, 201106, Jun-11, M11, its first day, or 6 and its year."""
        plain = _plain(text).removesuffix(".0")
        if year_text and (number := month_number(plain)):
            plain = f"{MONTH_LETTERS[number - 1].lower()} {_plain(year_text).removesuffix('.0')}"
        if re.fullmatch(r"\d{6}(00)?", plain):
            plain = f"{plain[:4]}-{plain[4:6]}"
        parts = _PARTS.findall(plain)
        if len(parts) != 2 or _SERIAL.fullmatch(plain):
            return self._month_of_date(text)
        month, year = (
            reversed(parts)
            if parts[0].isdigit() and (len(parts[0]) == 4 or parts[1].isalpha())
            else parts
        )
        is_clear = year.isdigit() and (len(year) == 4 or (len(year) == 2 and month.isalpha()))
        if is_clear and (number := month_number(month)) and _full_year(year) in _YEARS:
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
            if len(match[4]) == 2 and self._is_year_first:
                raise InputError(f"{quoted(text)} seems to start with its year; write it in full")
            first, second = int(match[1]), int(match[3])
            is_day_first = first > 12 or (
                second <= 12 and first != second and self._is_day_first(match)
            )
            day, month = (first, second) if is_day_first else (second, first)
            return date(_full_year(match[4]), month, day)
        if match := _SERIAL.fullmatch(text):
            return self._table.serial_zero + timedelta(int(match[1]))
        one, two, three = _PARTS.findall(_ORDINAL.sub("", text))
        if one.isalpha():
            one, two = two, one
        elif len(one) == 4:
            one, three = three, one
        is_spelt = len(three) > 1 and len(two) > 2
        return date(_full_year(three), month_number(two) or 0, int(one)) if is_spelt else None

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
            raise InputError(
                f"day and month cannot be told apart in dates like {match[0]!r}; "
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
    def _is_year_first(self) -> bool:
        """In 22/06/13, 22/06/14 and 22/06/15 it is the last number that counts the days."""
        texts = self._table.columns[self._columns[0]].found(_NUMERIC_DATE) if self._columns else []
        matches = list(filter(None, map(_YEAR_LAST.fullmatch, texts)))
        firsts, lasts = ({int(match[group]) for match in matches} for group in (1, 4))
        return len(lasts) > len(firsts) + 1 and max(lasts) <= 31 and min(firsts) > 1

    @cached_property
    def _has_times(self) -> bool:
        texts = self._table.sample(self._columns[0])
        return any(":" in text or re.fullmatch(r"\d{5}[.,]\d+", text) for text in texts)

    @cached_property
    def _has_seconds(self) -> bool:
        """Whether times without colons are like 093000, and not like 0930."""
        texts = (text for column in self._columns[:2] for text in self._table.sample(column))
        return any(text.isdigit() and len(text) in (5, 6) for text in texts)

    @cached_property
    def _shown_orders(self) -> dict[str, str]:
        shown: dict[str, str] = {}
        for column in self._columns:
            for text in self._table.columns[column].found(_NUMERIC_DATE):
                if match := _YEAR_LAST.fullmatch(text):
                    first, second = int(match[1]), int(match[3])
                    if min(first, second) <= 12 < max(first, second) <= 31:
                        shown.setdefault("dmy" if first > 12 else "mdy", text)
        return shown


def _not_a_month(text: str) -> InputError:
    return InputError(f"{quoted(text)} is not a contract month; write it like 2011-06")
