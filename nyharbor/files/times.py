"""A column of times as nanoseconds since 1970, without reading each cell in Python."""

import re
from calendar import SUNDAY
from datetime import date, time, timedelta, tzinfo
from typing import TYPE_CHECKING, Literal

import numpy as np

from nyharbor.files.column import FrameColumn, texts_of
from nyharbor.files.dates import DAY_NS, LAST_NS, UNIX_EPOCH, Dates
from nyharbor.files.table import InputTable
from rulebook.clock import HOUR_NS, to_ns
from rulebook.coded import Coded, Indices, Mask, together
from rulebook.errors import InputError

if TYPE_CHECKING:
    import polars as pl

PRE_OPEN = time(17, 45)

_BARE = re.compile(r"\d\d?:|\d{1,6}$")
_UNREAD = np.iinfo(np.int64).min
_FIRST_EPOCH_SECOND = 10**8
_PARTS = re.compile(r"(?P<date>.*?[T _-])?(?P<clock>\d\d:\d\d(:\d\d(\.\d{1,9})?)?)(?P<zone>\D.*)?")


def read_times(table: InputTable, dates: Dates, timed: int, dated: int | None) -> Indices:
    """Each row's instant. `dated` has the dates, if `timed` has bare times of day.

    Cells like the first are parsed together, and any other by `dates`, which says what is wrong.
    """
    column, rows = table.columns[timed], len(table.lines)
    days = None if dated is None else table.parse(dated, lambda text: text and dates.day(text))
    if isinstance(column, FrameColumn) and (sample := table.sample(timed)):
        instants = _together(column.series, sample[0], dates, days)
    else:
        instants = np.full(rows, _UNREAD)
    unread: Mask = instants == _UNREAD
    if unread.any():
        rest = np.flatnonzero(unread & table.good())
        is_few = isinstance(column, FrameColumn) and len(rest) < rows
        texts = _of_some(column.series, rest) if is_few else column.cells
        label = f"{table.header.labels[timed][:40]}: "
        pairs = texts.map(lambda text: (text, None)) if days is None else together(texts, days)
        read = table.apply(lambda pair: dates.time_ns(*pair), pairs, unread & table.good(), label)
        instants = np.where(unread, read.array(lambda value: value or 0, np.int64), instants)
    is_trade_date = dated is not None and re.search(
        "trad|session|business", table.header.names[dated]
    )
    if days is not None and is_trade_date and all(map(_BARE.match, table.sample(timed))):
        return _evenings_before(table, instants, days)
    return instants


def _evenings_before(table: InputTable, instants: Indices, days: Coded[date | str]) -> Indices:
    """A trade date starts on its eve. If a Sunday is among them, they are calendar dates."""
    known = [day for day in days.values if isinstance(day, date)]
    if any(day.weekday() == SUNDAY for day in known):
        return instants
    opens: dict[object, int] = {day: to_ns(day, PRE_OPEN) for day in known}
    is_evening = instants >= days.array(lambda day: opens.get(day, LAST_NS), np.int64)
    table.warn(
        is_evening, "an evening time beside a trade date was taken as on the eve of that date"
    )
    return instants - DAY_NS * is_evening


def _of_some(series: "pl.Series", rows: Indices) -> Coded[str]:
    codes = np.full(len(series), len(rows))
    codes[rows] = np.arange(len(rows))
    return Coded(codes, [*texts_of(series.gather(rows)), ""])


def _together(
    series: "pl.Series", example: str, dates: Dates, days: Coded[date | str] | None
) -> Indices:
    import polars as pl

    if series.dtype == pl.Datetime:
        return _of_datetimes(series, dates.zone)
    if example.isdigit() and int(example[:20]) >= _FIRST_EPOCH_SECOND and len(example) != 14:
        return _of_epochs(series.cast(pl.Int64, strict=False), len(example))
    parts = _PARTS.fullmatch(example)
    if parts is None or not (parts["date"] or days):
        return np.full(len(series), _UNREAD)
    text = series.cast(pl.String)
    if re.fullmatch(r"\d{4}-\d\d-\d\d[T ]", parts["date"] or "") and not parts["zone"]:
        digits = len(parts["clock"].partition(".")[2])
        if digits in (0, 3, 6, 9) and len(parts["clock"]) > 5:
            spelling = f"%Y-%m-%d{example[10]}%H:%M:%S" + f".%{digits}f" * bool(digits)
            unit: Literal["us", "ns"] = "us" if digits < 9 else "ns"
            read = text.str.to_datetime(spelling, time_unit=unit, strict=False, cache=False)
            has_leap_second = text.str.contains(":60", literal=True).any()  # which polars allows
            if read.null_count() < len(read) // 100 and not has_leap_second:
                return _of_datetimes(read, dates.zone)
    return _of_parts(text, dates, days)


def _of_datetimes(series: "pl.Series", zone: tzinfo) -> Indices:
    import polars as pl

    dtype = series.dtype
    assert isinstance(dtype, pl.Datetime)
    step = {"ns": 1, "us": 1_000, "ms": 1_000_000}[dtype.time_unit]
    numbers = series.to_physical()
    counts = (numbers.fill_null(-1) if numbers.null_count() else numbers).to_numpy()
    if len(counts) and counts.min() >= 0 and counts.max() < LAST_NS // step:
        wall = counts * step
        return wall if dtype.time_zone else _from_wall(wall, zone)
    is_read = (counts >= 0) & (counts < LAST_NS // step)
    wall = np.where(is_read, counts, 0) * step
    return np.where(is_read, wall if dtype.time_zone else _from_wall(wall, zone), _UNREAD)


def _of_epochs(numbers: "pl.Series", digits: int) -> Indices:
    counts, step = numbers.fill_null(-1).to_numpy(), 10 ** max((19 - digits) // 3 * 3, 0)
    is_read = (counts >= _FIRST_EPOCH_SECOND * 10**9 // step) & (counts < LAST_NS // step)
    return np.where(is_read, counts * step, _UNREAD)


def _of_parts(text: "pl.Series", dates: Dates, days: Coded[date | str] | None) -> Indices:
    """Minutes repeat, in any spelling and zone. So each is read once, and its seconds are added."""
    import polars as pl

    cell = pl.col("cell")
    split = pl.LazyFrame({"cell": text}).with_columns(at=cell.str.find(":", literal=True) + 3)
    tail = pl.col("tail")
    parts = (
        split.select(minute=cell.str.head("at"), tail=cell.str.slice("at"))
        .with_columns(zone=tail.str.strip_chars_start(":.0123456789"))
        .with_columns(tail=tail.str.strip_suffix(pl.col("zone")))
        .select(
            minute=pl.concat_str("minute", "zone"),
            seconds=pl.when(tail == "")
            .then(0.0)
            .when(tail.str.contains(r"^:[0-5]\d(\.\d{1,9})?$"))
            .then(tail.str.slice(1).cast(pl.Float64, strict=False)),
        )
        .collect()
    )

    def minute_ns(pair: tuple[str, date | None]) -> int:
        try:
            return dates.time_ns(*pair) if pair[0] else _UNREAD
        except InputError:
            return _UNREAD

    minutes = FrameColumn(parts["minute"]).cells
    pairs = minutes.map(lambda each: (each, None)) if days is None else together(minutes, days)
    starts, seconds = pairs.array(minute_ns, np.int64), parts["seconds"].fill_null(-1).to_numpy()
    within = np.rint(seconds * 1e9).astype(np.int64)  # exact, since a minute has 11 digits
    return np.where((starts == _UNREAD) | (seconds < 0), _UNREAD, starts + within)


def _from_wall(wall_ns: Indices, zone: tzinfo) -> Indices:
    """From what a zone's clocks show, which may be overwritten. An hour's offset is found once."""
    first, last = int(wall_ns.min()) // HOUR_NS, int(wall_ns.max()) // HOUR_NS

    def offset_ns(hour: int) -> int:
        day = UNIX_EPOCH + timedelta(hour * HOUR_NS // DAY_NS)
        return to_ns(day, time(hour % 24), zone) - hour * HOUR_NS

    if last - first < 24 * 7 and offset_ns(first) == offset_ns(last):
        wall_ns += offset_ns(first)
        return wall_ns
    hours = wall_ns // HOUR_NS - first
    offsets = np.zeros(last - first + 1, np.int64)
    held = np.flatnonzero(np.bincount(hours))
    offsets[held] = [offset_ns(first + hour) for hour in held.tolist()]
    return wall_ns + offsets.take(hours)
