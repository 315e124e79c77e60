"""The records of Databento's CSV export of an order-by-order file, raw or pretty."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache, partial
from itertools import chain, islice
from typing import IO, Any

from nyharbor.files.bounds import MAX_LINE_BYTES, MAX_NAME_LENGTH
from nyharbor.files.findings import Findings, quoted
from rulebook.clock import SECOND_NS
from rulebook.errors import InputError
from sim.replay.feed import ACTIONS, PRICE_DECIMALS, SIDES, FeedRecord

_NEEDED = ("ts_event", "instrument_id", "action", "side", "price", "size", "order_id")
_ROWS_TO_TELL_PRICES = 1_000
_NO_PRICE = 2**63 - 1
_LAST_TIME_NS = 2**63 - 1
_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z|[-+]\d\d:?\d\d)?")
_RAW_PRICE = re.compile(r"-?[0-9]{1,19}")
_PRETTY_PRICE = re.compile(r"-?[0-9]{1,12}(\.[0-9]{0,20})?(e-[0-9]{1,2})?")

_NumberedRow = tuple[int, list[str]]


def has_mbo_columns(head: bytes) -> bool:
    """Whether a file's first line has Databento's names for its times and its instruments."""
    line = head.partition(b"\n")[0].lower()
    return b"ts_event" in line and (b"instrument_id" in line or b"rtype" in line)


def csv_records(
    stream: IO[bytes], symbols: dict[int, str], findings: Findings
) -> Iterator[FeedRecord]:
    """Read the records, and note in `symbols` those that the file names."""
    rows = _rows(stream, findings.origin)
    names = [name.strip().lower() for name in next(rows, (1, []))[1]]
    if missing := [name for name in _NEEDED if name not in names]:
        raise InputError(
            f"{findings.origin}, line 1: no column {', '.join(missing)}; "
            "export the mbo schema as comma-separated text"
        )
    first_rows = list(islice(rows, _ROWS_TO_TELL_PRICES))
    column = names.index("price")
    is_pretty = any("." in row[column] for _, row in first_rows if column < len(row))
    parse = _RowParser(names, _pretty_price if is_pretty else _raw_price, symbols)
    for line, row in chain(first_rows, rows):
        try:
            record = parse(row)
        except InputError as error:
            findings.refuse("line", line, str(error))
        else:
            yield record


class _RowParser:
    def __init__(
        self, names: list[str], price: Callable[[str], int], symbols: dict[int, str]
    ) -> None:
        parsers: dict[str, Callable[[str], object]] = {
            "ts_event": _time_ns,
            "instrument_id": partial(_whole, 32),
            "action": _action,
            "side": _side,
            "price": price,
            "size": partial(_whole, 32),
            "order_id": partial(_whole, 64),
            "flags": partial(_whole, 8),
            "publisher_id": partial(_whole, 16),
            "symbol": str,
        }
        self._fields = [
            (name, names.index(name), lru_cache(2**12)(parser))
            for name, parser in parsers.items()
            if name in names
        ]
        self._width = len(names)
        self._symbols = symbols

    def __call__(self, row: list[str]) -> FeedRecord:
        if len(row) != self._width:
            raise InputError(f"{len(row)} cells under {self._width} column names; export it again")
        cells: dict[str, Any] = {}
        for name, column, parser in self._fields:
            try:
                cells[name] = parser(row[column].strip())
            except InputError as error:
                raise InputError(f"{name}: {quoted(row[column])} {error}") from None
        instrument = cells["instrument_id"]
        if symbol := cells.get("symbol"):
            self._symbols[instrument] = symbol[:MAX_NAME_LENGTH]
        return FeedRecord(
            cells["ts_event"],
            cells.get("publisher_id", 0) << 32 | instrument,
            cells["action"],
            cells["side"],
            cells["price"],
            cells["size"],
            cells["order_id"],
            cells.get("flags", 0),
        )


def _rows(stream: IO[bytes], origin: str) -> Iterator[_NumberedRow]:
    text = io.TextIOWrapper(stream, "utf-8-sig", "replace")
    for number, line in enumerate(iter(partial(text.readline, MAX_LINE_BYTES), ""), start=1):
        if len(line) == MAX_LINE_BYTES:
            raise InputError(f"{origin}, line {number}: longer than {MAX_LINE_BYTES:,} bytes")
        if not line.isspace():
            try:
                yield number, next(csv.reader([line])) if '"' in line else line.split(",")
            except csv.Error as error:
                raise InputError(f"{origin}, line {number}: {error}; export it again") from None


def _whole(bits: int, text: str) -> int:
    if text.isascii() and text.isdigit() and len(text) <= 20 and int(text) < 2**bits:
        return int(text)
    raise InputError(
        f"is not a whole number below 2^{bits}; export the file again, and do not save it from "
        "a spreadsheet, which rounds long numbers"
    )


def _action(text: str) -> str:
    if text not in ACTIONS:
        raise InputError(f"is none of {', '.join(ACTIONS)}")
    return text


def _side(text: str) -> int:
    if text not in SIDES:
        raise InputError(f"is none of {', '.join(SIDES)}")
    return SIDES[text]


def _raw_price(text: str) -> int:
    if not text:
        return _NO_PRICE
    if not _RAW_PRICE.fullmatch(text):
        raise InputError("is not a whole number of billionths, as the file's first prices are")
    return int(text)


def _pretty_price(text: str) -> int:
    if not text or text.lower() == "nan":
        return _NO_PRICE
    if not _PRETTY_PRICE.fullmatch(text):
        raise InputError("is not a price in decimals, as the file's first prices are")
    return round(Decimal(text).scaleb(PRICE_DECIMALS))  # an export through floats has stray digits


def _time_ns(text: str) -> int:
    if not text or text.isdigit():
        time_ns = _whole(64, text or "0")
        return time_ns if time_ns <= _LAST_TIME_NS else 0  # a clear may have no time
    if found := _TIME.fullmatch(text):
        clock, fraction, offset = found.groups("")
        time_ns = _seconds(clock + offset) * SECOND_NS + int(fraction.ljust(9, "0"))
        if 0 <= time_ns <= _LAST_TIME_NS:
            return time_ns
    raise InputError("is neither nanoseconds since 1970 nor a time such as 2023-12-25T23:00:00.5Z")


@lru_cache(64)
def _seconds(text: str) -> int:
    """Seconds since 1970, or -1 for no real time. Databento's times are UTC."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return -1
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())
