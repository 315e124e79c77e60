"""A sweep's results on disk: a header line, then a line with a checksum for each finished job.

A file holds the results of one make. That of another make is read, and never changed or reused,
so whatever wrote it can still resume from it.
"""

import hashlib
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from rulebook.errors import InputError
from sim.sweep.make import Make, this_make
from sim.sweep.worker import Reply, to_json

FORMAT = "nyharbor sweep"
FORMAT_VERSION = 2

_MOST_HEADER_BYTES = 4096
_ENDING = re.compile(r"(\.[0-9a-f]{12})*\.sweep$")


class _Header(msgspec.Struct):
    """Format 1 has no `make`."""

    format: str
    format_version: int
    nyharbor: str = ""
    inputs: str = ""
    make: Make = {}


class _Record(msgspec.Struct):
    job: str
    reply: Reply


class ForeignSweep(NamedTuple):
    """The file of another make, and how many results it holds."""

    path: Path
    make: Make
    results: int


def fingerprint(value: object) -> str:
    """A hash that does not depend on the order of keys or on the hash seed."""
    return hashlib.sha256(to_json(value, sort_keys=True).encode()).hexdigest()


class SweepStore:
    """Only ever appended to. A line that is torn or damaged is skipped, and its job runs again."""

    def __init__(self, usual_path: Path, inputs: object) -> None:
        self.make = this_make()
        self.foreign = list(_foreign_sweeps(usual_path, self.make))
        path = _own_path(usual_path, self.make)
        release = self.make["nyharbor"]
        header = _Header(FORMAT, FORMAT_VERSION, release, fingerprint(inputs), self.make)
        first_line = msgspec.json.encode(header) + b"\n"
        content = path.read_bytes() if path.exists() else b""
        self.replies: dict[str, Reply] = {}
        if first_line.startswith(content):
            lacking = first_line[len(content) :]
        else:
            _check_header(path, header)
            self.replies = _replies(content)
            lacking = b"" if content.endswith(b"\n") else b"\n"
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path, self._file = path, path.open("ab")
        self._is_empty = not self.replies
        self._append(lacking)

    def add(self, job: str, reply: Reply) -> None:
        # The header has the make, so the lines do not repeat it.
        body = msgspec.json.encode(_Record(job, msgspec.structs.replace(reply, make={})))
        self._append(_checksum(body) + b" " + body + b"\n")
        self._is_empty = False

    def close(self) -> None:
        """A store with nothing to resume from is not left behind."""
        self._file.close()
        if self._is_empty:
            self._path.unlink(missing_ok=True)

    def _append(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()
        os.fsync(self._file.fileno())


def discard_store(usual_path: Path) -> None:
    """Delete what this make saved, once the results are safe elsewhere."""
    _own_path(usual_path, this_make()).unlink(missing_ok=True)


def _own_path(usual: Path, make: Make) -> Path:
    """Where another make has the usual name, ours has a hash of this make before its suffix."""
    marked = usual.with_name(f"{usual.stem}.{fingerprint(make)[:12]}{usual.suffix}")
    return marked if marked.exists() or _other_make(usual, make) else usual


def _foreign_sweeps(usual: Path, make: Make) -> Iterator[ForeignSweep]:
    """The hashes in a name are passed over: another make may hash the same inputs otherwise."""
    stem = _ENDING.sub("", usual.name)
    for path in sorted({usual, *usual.parent.glob("*.sweep")}):
        is_namesake = _ENDING.sub("", path.name) == stem
        if is_namesake and (theirs := _other_make(path, make)):
            yield ForeignSweep(path, theirs, len(_replies(path.read_bytes())))


def _other_make(path: Path, ours: Make) -> Make | None:
    header = _header(path)
    if header is None or header.format_version > FORMAT_VERSION or header.make == ours:
        return None
    return header.make or {"nyharbor": header.nyharbor}


def _header(path: Path) -> _Header | None:
    try:
        with path.open("rb") as file:
            header = msgspec.json.decode(file.readline(_MOST_HEADER_BYTES), type=_Header)
    except (OSError, msgspec.DecodeError, UnicodeDecodeError):
        return None
    return header if header.format == FORMAT else None


def _check_header(path: Path, wanted: _Header) -> None:
    found = _header(path)
    if found == wanted:
        return
    if found is None:
        problem = "is not a sweep's results"
    elif found.format_version > FORMAT_VERSION:
        problem = f"has format version {found.format_version}, from a newer nyharbor"
    else:
        problem = "holds the results of other inputs"
    raise InputError(f"{path} {problem}; write to another folder, or delete it to start again")


def _replies(content: bytes) -> dict[str, Reply]:
    records = map(_read, content.split(b"\n")[1:])
    return {record.job: record.reply for record in records if record}


def _read(line: bytes) -> _Record | None:
    checksum, _, body = line.partition(b" ")
    if not body or checksum != _checksum(body):
        return None
    return msgspec.json.decode(body, type=_Record)


def _checksum(body: bytes) -> bytes:
    return b"%08x" % zlib.crc32(body)
