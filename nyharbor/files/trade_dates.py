"""The one rule for a row's trade date, in files of prices and of bars."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import UTC, date, time, timedelta

import numpy as np

from nyharbor.files.columns import Columns
from nyharbor.files.dates import DAY_NS, Dates, Stamp
from nyharbor.files.times import PRE_OPEN
from rulebook.calendars import Calendar
from rulebook.clock import from_ns
from rulebook.coded import Coded, Mask, first_rows, joint_keys, merged

_DAY = timedelta(1)
_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6
_SETTLES, _CLOSE, _OPEN, _LAST_MINUTE = time(14, 30), time(17), time(18), time(23, 59)
_BARE_TIME = re.compile(r"\d\d?:\d\d.*|\d{1,6}")
_DAYS_A_WEEK, _CLOCK_CHANGE_HOURS = 5, 2
_MOST_STAMPS_A_DAY = 3
_MOST_DAILY_STAMPS = 100_000
_DATES_THAT_SHOW_FREQUENCY = 7
_SAY_WHICH = (
    "pass --bar-stamp start if a row's time is when its session opens, --bar-stamp end if it is "
    "after the close, or --time-zone if it is not New York's"
)


class RowDates:
    """The stamps of a table. A daily file may give each row a time, so the times are looked at."""

    def __init__(self, columns: Columns, dates: Dates, series: Callable[[], Coded[object]]) -> None:
        """`series` gives what tells the file's series apart."""
        self._table = table = columns.table
        dated, self.timed = columns["date"], columns["time"]
        times = [] if self.timed is None else columns.values(self.timed)
        if not any(character.isdigit() for text in times for character in text):
            self.timed = None
        self._is_as_written = "trad" in columns.note("date").casefold() or (
            self.timed is not None and not _BARE_TIME.fullmatch(times[0])
        )
        stamped = table.cells(dated if self.timed is None else self.timed)
        self.is_intraday = len(stamped.values) > _MOST_DAILY_STAMPS
        if self.is_intraday:
            return
        self._stamps = table.parse(dated, dates.stamp)
        if self.timed is not None:
            self._stamps = table.derive(
                lambda own, text: dates.stamp(text, own.day)._replace(day=own.day) if text else own,
                self._stamps,
                stamped,
            )
        self._stamps = merged(self._stamps)
        self.is_intraday = not self._drop_repeats(series)
        if not self.is_intraday:
            self._drop_live_day()

    def days(self, calendar: Calendar) -> Coded[date]:
        """The trade dates of a daily file."""
        stamps = [stamp for stamp in self._stamps.take(self._table.kept()).values if stamp]
        if not self._is_as_written and (at_midnight := self._midnights(stamps)):
            return merged(self._stamps.map(lambda stamp: at_midnight.get(stamp, date.min)))
        opens = set() if self._is_as_written else self._opens(stamps)
        days = {stamp: stamp.day if self._is_as_written else _own_day(stamp) for stamp in stamps}
        following = {days[stamp] + _DAY for stamp in opens}
        for stamp in opens:
            day = days[stamp] + _DAY
            # A holiday's short session is part of the next trade date, unless that has its own row.
            if calendar.covers(day + 7 * _DAY) and not calendar.is_business_day(day):
                day = day if calendar.shift(day, 1) in following else calendar.shift(day, 1)
            days[stamp] = day
        return merged(self._stamps.map(lambda stamp: days.get(stamp, date.min)))

    def _drop_repeats(self, keys: Callable[[], Coded[object]]) -> bool:
        """Leave out a download's live row, which repeats a day. False if days have many times."""
        table, stamps = self._table, self._stamps
        days = merged(stamps.map(lambda stamp: stamp and stamp.day))
        if len(days.values) == len(stamps.values):
            return True
        rows, series = np.arange(len(table.lines)), keys()
        is_new = (first_rows(*joint_keys(series, stamps)) == rows) & table.good()
        group = first_rows(*joint_keys(series, days))
        counts = np.bincount(group[is_new], minlength=len(rows)).take(group)
        repeated: Mask = (counts > 1) & table.good()
        if not repeated.any():
            return True
        clocks = stamps.map(lambda stamp: stamp and (stamp.clock_ns or 0))
        alone = Counter(clocks.take(is_new & (counts == 1)).tolist()).most_common(1)
        usual, times_seen = alone[0] if alone else (None, 0)
        is_usual = clocks.where(lambda clock: clock == usual)
        busy_days = len(days.take(repeated).values)
        if (
            times_seen < (2 if usual else 1)
            or counts.max() > _MOST_STAMPS_A_DAY
            or busy_days > max(1, len(days.values) // 20)
            or not np.isin(group[repeated], group[repeated & is_usual]).all()
        ):
            return False
        kind = "rows that repeat a day at another time, as a live quote does, were left out"
        table.leave_out(repeated & ~is_usual, kind, lambda row: str(days[row]))
        return True

    def _drop_live_day(self) -> None:
        """Among dates with no time, a last row with one is a quote from when the file was made."""
        stamps = [stamp for stamp in self._stamps.take(self._table.kept()).values if stamp]
        timed = [stamp for stamp in stamps if stamp.clock_ns]
        if len(timed) != 1 or len(stamps) < 3 or timed[0].day < max(each.day for each in stamps):
            return
        rows, (live,) = self._stamps.equals(timed[0]), timed
        if _local(live) < _SETTLES:
            kind = "a last row from before the day's settlement, as a live quote is, was left out"
            self._table.leave_out(rows, kind, lambda _row: f"{live.day} at {_local(live):%H:%M}")

    def _midnights(self, stamps: list[Stamp]) -> dict[Stamp, date]:
        """The days of rows that end after midnight, or are at midnight in the user's zone."""
        reading = self._table.reading
        at_close = all(each.clock_ns == 0 and _local(each) == _CLOSE for each in stamps)
        if reading.bar_stamp == "end" and (at_close or _seem_a_day_late(stamps)):
            return {s: s.day - _DAY * ((s.clock_ns or 0) < DAY_NS // 2) for s in stamps}
        if not all(stamp.time_ns for stamp in stamps):
            return {}
        local = {
            stamp: from_ns(stamp.time_ns or 0).astimezone(reading.zone or UTC) for stamp in stamps
        }
        is_midnight = reading.zone and not any(each.time() != time() for each in local.values())
        return {stamp: each.date() for stamp, each in local.items()} if is_midnight else {}

    def _opens(self, stamps: list[Stamp]) -> set[Stamp]:
        """The stamps that are the evening open of the next trade date."""
        told = self._table.reading.bar_stamp
        weekdays = Counter(_own_day(stamp).weekday() for stamp in stamps)
        timed = [stamp for stamp in stamps if stamp.clock_ns]
        if _seem_a_day_late(stamps):
            self._doubt_the_week(
                weekdays[_SATURDAY],
                "the dates run from Tuesday to Saturday, so each seems a day late; correct them, "
                "or pass --bar-stamp end if each is from after its day's close, or --time-zone "
                "if their times are not New York's",
            )
        sundays = [stamp for stamp in timed if _own_day(stamp).weekday() == _SUNDAY]
        if sundays and not any(
            _own_day(stamp).weekday() in (_FRIDAY, _SATURDAY) for stamp in timed
        ):
            earliest = min(_local(stamp).hour for stamp in sundays) - _CLOCK_CHANGE_HOURS
            if len(sundays) * _DAYS_A_WEEK * 2 > len(timed):
                return {stamp for stamp in timed if _local(stamp).hour >= earliest}
        if weekdays[_SUNDAY] and not (timed or weekdays[_FRIDAY] or weekdays[_SATURDAY]):
            if told == "start":
                return set(stamps)
            if len(weekdays) == _DAYS_A_WEEK and _are_daily(stamps):
                self._doubt_the_week(
                    weekdays[_SUNDAY],
                    "the dates run from Sunday to Thursday, so each seems to be the evening before "
                    "its trade date; if so, pass --bar-stamp start",
                )
        evening = [stamp for stamp in timed if _local(stamp) >= _CLOSE]
        if any(_own_day(stamp).weekday() == _FRIDAY for stamp in evening) and len(evening) > 1:
            return set()
        if told:
            is_start = told == "start"
            return {s for s in evening if is_start and (_local(s) >= PRE_OPEN or not s.has_zone)}
        return {stamp for stamp in evening if self._is_an_open(stamp)}

    def _doubt_the_week(self, weeks: int, problem: str) -> None:
        """One week may be only calendar days, with the weekend's filled in."""
        if weeks > 1:
            self._table.refuse_table(problem)
        self._table.findings.warn_later(problem)

    def _is_an_open(self, stamp: Stamp) -> bool:
        """By its time alone, where the file has no Sunday or Friday evening to show it."""
        clock = _local(stamp)
        if clock == _OPEN:
            return True
        if clock == _CLOSE and not stamp.has_zone:
            self._table.refuse_table(
                f"17:00 on {stamp.day} is the close in New York, and the next trade date's open in "
                f"Chicago; {_SAY_WHICH}"
            )
        if PRE_OPEN <= clock < _LAST_MINUTE:
            kind = f"rows with an evening time were kept on their own date; {_SAY_WHICH}"
            self._table.findings.warn(kind, f"{stamp.day} at {clock:%H:%M}")
        return False


def is_weekly(days: list[date]) -> bool:
    """A weekly or monthly download looks just like a daily one, but its rows are not days."""
    numbers = np.unique([day.toordinal() for day in days if day != date.min])
    return len(numbers) >= _DATES_THAT_SHOW_FREQUENCY and int(np.diff(numbers).min()) >= 6


def _seem_a_day_late(stamps: list[Stamp]) -> bool:
    """Tuesday to Saturday. Around a change of clocks, a few stamps may fall short of midnight."""
    weekdays = Counter(_own_day(stamp).weekday() for stamp in stamps)
    is_shifted = weekdays[_SATURDAY] > 3 * (weekdays[_MONDAY] + weekdays[_SUNDAY])
    return is_shifted and _are_daily(stamps)


def _are_daily(stamps: list[Stamp]) -> bool:
    """Month ends and other scattered dates fall on any weekday."""
    gaps = np.diff(np.unique([stamp.day.toordinal() for stamp in stamps]))
    return len(gaps) >= _DAYS_A_WEEK - 1 and 2 * int((gaps == 1).sum()) > len(gaps)


def _own_day(stamp: Stamp) -> date:
    """A date alone, or at midnight, is as it is written. Any other time is seen from New York."""
    return from_ns(stamp.time_ns).date() if stamp.clock_ns and stamp.time_ns else stamp.day


def _local(stamp: Stamp) -> time:
    return from_ns(stamp.time_ns or 0).time()
