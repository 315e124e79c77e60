"""Time zones as a flag, a cell, a column's name or a column of its own gives them."""

import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

_ZONE_NAMES = {
    "America/New_York": "et est edt eastern ny nyc",
    "America/Chicago": "ct cst cdt central houston",
    "America/Los_Angeles": "pt pst pdt pacific",
    "Europe/London": "bst",
    "Europe/Berlin": "cet cest",
    "Asia/Singapore": "sgt",
    "UTC": "utc gmt",
}
_ZONE_WORDS = {
    word: zone
    for zone, words in _ZONE_NAMES.items()
    for word in (*words.split(), zone.rpartition("/")[2].lower().replace("_", ""))
}
_OFFSET = r"(?i:utc|gmt)? ?([-+]) ?([01]?\d)(?::?([0-5]\d))?"
_NO_ZONE = re.compile(r"(?i)[ymdhsft\W\d]*|[mnuµ]s|.*(epoch|unix|second|iso|local|24|start|end).*")


@cache
def find_zone(given: str) -> tzinfo | None:
    """From its name, its city, its usual letters or its offset."""
    text = given.strip()
    if offset := re.fullmatch(_OFFSET, text):
        minutes = 60 * int(offset[2]) + int(offset[3] or 0)
        return timezone(timedelta(minutes=-minutes if offset[1] == "-" else minutes))
    letters = "".join(filter(str.isalpha, text.casefold())).removesuffix("time")
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(_ZONE_WORDS.get(letters, text))
    wanted = text.casefold().replace(" ", "_")
    for known in sorted(available_timezones()):
        if wanted in (known.casefold(), known.rpartition("/")[2].casefold()):
            return ZoneInfo(known)
    return None


def zone_in_name(label: str, words: list[str], note: str) -> tzinfo | None:
    """The zone in a column's name, of which `note` is the part in brackets."""
    if offset := re.search(rf"(?i:(?=utc|gmt)){_OFFSET}", label):
        return find_zone(offset[0])
    if may_be_a_zone(note) and (zone := find_zone(note[:60])):
        return zone
    named = next((_ZONE_WORDS[word] for word in words if word in _ZONE_WORDS), None)
    return ZoneInfo(named) if named else UTC if words[:1] == ["ts"] else None


def may_be_a_zone(note: str) -> bool:
    """Not a format such as hh:mm, nor a unit."""
    is_letters = note.isupper() and note.isalpha() and note.endswith("T")
    return is_letters or bool(re.fullmatch(_OFFSET, note)) or not _NO_ZONE.fullmatch(note)
