"""NYMEX business days and hours, from the public holiday rules. Good from 2008."""

from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")
MINUTE = 60 * 10**9
DAY = timedelta(days=1)
MONDAY, THURSDAY, SATURDAY, SUNDAY = 0, 3, 5, 6


def _weekday_from(day, weekday):
    return day + (weekday - day.weekday()) % 7 * DAY


def _observed(day):
    return day + {SATURDAY: -1, SUNDAY: 1}.get(day.weekday(), 0) * DAY


def _easter(year):
    """Gauss's rule, for 1900 to 2099."""
    moon = (19 * (year % 19) + 24) % 30
    if moon == 29 or (moon == 28 and year % 19 > 10):
        moon -= 1
    return _weekday_from(date(year, 3, 22) + moon * DAY, SUNDAY)


def _thanksgiving(year):
    return _weekday_from(date(year, 11, 22), THURSDAY)


@cache
def holidays(year):
    mondays = [(1, 15), (2, 15), (5, 25), (9, 1)]
    fixed = [(1, 1), (7, 4), (12, 25)]
    if year >= 2022:
        fixed.append((6, 19))
    days = [_weekday_from(date(year, *each), MONDAY) for each in mondays]
    days += [_observed(date(year, *each)) for each in fixed]
    days += [_easter(year) - 2 * DAY, _thanksgiving(year)]
    return sorted(day for day in days if day.year == year)


def is_business_day(day):
    return day.weekday() < SATURDAY and day not in holidays(day.year)


@cache
def shift(day, count):
    """The business day that is `count` later, or earlier if negative."""
    step = DAY if count > 0 else -DAY
    for _ in range(abs(count)):
        day += step
        while not is_business_day(day):
            day += step
    return day


def weekdays(first, last):
    days = (first + n * DAY for n in range((last - first).days + 1))
    return [day for day in days if day.weekday() < SATURDAY]


def business_days(first, last):
    return [day for day in weekdays(first, last) if is_business_day(day)]


def instant(day, clock):
    """Nanoseconds since 1970."""
    return int(datetime.combine(day, clock, NEW_YORK).timestamp()) * 10**9


@cache
def settlement_time(day):
    is_early = day in (_thanksgiving(day.year) + DAY, date(day.year, 12, 24))
    return instant(day, time(13, 30) if is_early else time(14, 30))


def when(nanoseconds):
    return f"{datetime.fromtimestamp(nanoseconds // 10**9, NEW_YORK):%Y-%m-%d %H:%M:%S}"
