"""The kinds of cycle, and when the calls of each are due."""

from datetime import date

from rulebook.calendars import Calendar
from rulebook.clock import MINUTE_NS, to_ns
from sim.scenario.participants import HouseSettings

OPENING, END_OF_DAY, CLOSING = "opening", "end_of_day", "closing"


def due_ns(
    settings: HouseSettings,
    calendar: Calendar,
    cycle: str,
    day: date,
    time_ns: int,
    *,
    is_member: bool,
) -> int:
    """When money is due that a cycle of the trade date `day` asks for at `time_ns`."""
    if cycle == OPENING:
        return time_ns
    if cycle == END_OF_DAY:
        due = settings.member_due if is_member else settings.customer_due
        return to_ns(calendar.shift(day, 1), due)
    minutes = settings.member_minutes if is_member else settings.customer_minutes
    return time_ns + minutes * MINUTE_NS
