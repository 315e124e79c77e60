"""A Databento market-by-order file, as a stream of records: DBN or CSV, packed or not."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from nyharbor.files.file_spec import FileSpec
from nyharbor.files.findings import Findings
from nyharbor.files.layouts.databento import DBN_MAGIC
from nyharbor.files.mbo_csv import csv_records, has_mbo_columns
from nyharbor.files.mbo_dbn import dbn_records
from nyharbor.files.source import Source
from orderbook.messages import MAX_PRICE, MAX_QUANTITY
from rulebook.errors import InputError
from sim.replay.feed import ADD, MODIFY, NOTHING, TRADE, FeedRecord

MAX_RECORDS = 500_000_000

_AGGREGATED = 64 | 16  # the flags of a record that stands for the top of a book or a whole level
_MAYBE_BAD_BOOK = 4
_RECORDS_A_REPORT = 2**15


class MboFile:
    """An order-by-order file. `symbols` and `records_read` fill as its records are read."""

    def __init__(self, spec: FileSpec) -> None:
        self._is_frame = spec.frame is not None
        self._source = Source(spec.path, _as_text(spec.frame) if self._is_frame else None)
        self.name = self._source.name
        self.symbols: dict[int, str] = {}
        self.records_read = 0

    def is_mbo(self) -> bool:
        """Whether this is DBN, or has the columns of its export. The file's name has no say."""
        with self._source.open() as stream:
            head = stream.read(2**12)
        is_mbo = head.startswith(DBN_MAGIC) or has_mbo_columns(head)
        is_pipe = not (self._is_frame or Path(self.name).expanduser().is_file())
        if is_pipe and not is_mbo:  # looking has used it up
            raise InputError(
                f"{self.name}: only MBO is read from a pipe; save the orders to a file"
            )
        return is_mbo

    def symbol(self, instrument: int) -> str:
        """An instrument's symbol, or its number where the file gives none."""
        number = instrument % 2**32  # the rest is its publisher
        return self.symbols.get(number, str(number))

    def records(self, progress: Callable[[float, str], None] | None = None) -> Iterator[FeedRecord]:
        """The records that a book can follow, in the file's order."""
        findings = Findings(self.name)
        self.records_read = 0
        with self._source.open() as stream:
            is_dbn = stream.read(len(DBN_MAGIC)) == DBN_MAGIC
        with self._source.open() as stream:
            read = dbn_records if is_dbn else csv_records
            for record in read(stream, self.symbols, findings):
                self.records_read += 1
                if self.records_read % _RECORDS_A_REPORT == 0:
                    self._pass_milestone(stream, progress)
                yield self._usable(record, findings)
        findings.close()

    def _pass_milestone(
        self, stream: IO[bytes], progress: Callable[[float, str], None] | None
    ) -> None:
        if self.records_read > MAX_RECORDS:
            raise InputError(f"{self.name}: more than {MAX_RECORDS:,} records; split it")
        if progress:
            progress(_share_read(stream), f"{Path(self.name).name}: {self.records_read:,} records")

    def _usable(self, record: FeedRecord, findings: Findings) -> FeedRecord:
        """The record, made harmless if no book could hold its order."""
        if record.flags & _AGGREGATED:
            raise InputError(
                f"{self.name}, record {self.records_read}: it stands for a price level, not an "
                "order; use a dataset that is published order by order, such as GLBX.MDP3"
            )
        if record.flags & _MAYBE_BAD_BOOK:
            findings.warn("the publisher marks a gap in the feed", f"record {self.records_read}")
        action = record.action
        if action in (ADD, MODIFY, TRADE) and (
            abs(record.price) > MAX_PRICE
            or record.size > MAX_QUANTITY
            or not (record.size if action == TRADE else record.side)
        ):
            findings.warn(
                "records without a usable price, size or side were left out",
                f"record {self.records_read}",
            )
            # A trade without a side is not judged, and its fills still leave the book.
            return record._replace(action=TRADE if action == TRADE else NOTHING, side=0)
        return record


def _as_text(frame: Any) -> bytes:
    """A frame of Databento's records as its CSV export. Any other frame is not read here."""
    from nyharbor.files.frames import frame_as_csv, frame_names

    return frame_as_csv(frame) if {"ts_event", "instrument_id"} <= frame_names(frame) else b""


def _share_read(stream: IO[bytes]) -> float:
    """How far into the file on disk the reading is, packed or not; 0 for a pipe or an archive."""
    try:
        descriptor = stream.fileno()
        return os.lseek(descriptor, 0, os.SEEK_CUR) / os.fstat(descriptor).st_size
    except OSError:
        return 0.0
