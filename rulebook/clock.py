"""Instants as integer nanoseconds since the Unix epoch, to and from local time."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

SECOND_NS = 1_000_000_000
MINUTE_NS = 60 * SECOND_NS
HOUR_NS = 60 * MINUTE_NS
NEW_YORK = ZoneInfo("America/New_York")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_ns(day: date, time_of_day: time, zone: tzinfo = NEW_YORK) -> int:
    """The instant at which clocks in `zone` show this day and time."""
    return (datetime.combine(day, time_of_day, zone) - _EPOCH) // _MICROSECOND * 1000


def from_ns(time_ns: int) -> datetime:
    """The instant in New York time, cut to the microsecond."""
    return (_EPOCH + int(time_ns) // 1000 * _MICROSECOND).astimezone(NEW_YORK)
