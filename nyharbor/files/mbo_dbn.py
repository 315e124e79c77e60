"""The order-by-order records of a DBN stream, versions 1 to 3."""

from collections.abc import Iterator
from struct import Struct
from typing import IO

from databento_dbn import DBNDecoder, DBNError, Metadata, Schema

from nyharbor.files.findings import Findings
from rulebook.errors import InputError
from sim.replay.feed import ACTIONS, SIDES, FeedRecord

_MAX_METADATA_BYTES = 64 * 2**20
_CHUNK_BYTES = 2**18
_PRELUDE = Struct("<3sBI")  # the magic, the version and the length of the metadata
_MBO = Struct("<2xHIQQqIBxBB16x")
_HEADER_BYTES = 16
_LENGTH_UNIT = 4
_MBO_TYPE = 0xA0
_ACTION_CODES = {ord(action): action for action in ACTIONS}
_SIDE_CODES = {ord(letter): side for letter, side in SIDES.items()}
_LAST_TIME_NS = 2**63 - 1
_ADVICE = "download it again"


def dbn_records(
    stream: IO[bytes], symbols: dict[int, str], findings: Findings
) -> Iterator[FeedRecord]:
    """Read the metadata into `symbols`, then the records. Those of other types are passed over."""
    origin = findings.origin
    symbols.update(_symbols(_metadata(stream, origin)))
    data, number = b"", 0
    while chunk := stream.read(_CHUNK_BYTES):
        data += chunk
        start = 0
        while start < len(data) and (end := start + data[start] * _LENGTH_UNIT) <= len(data):
            number += 1
            is_mbo = end - start >= _HEADER_BYTES and data[start + 1] == _MBO_TYPE
            if end - start < (_MBO.size if is_mbo else _HEADER_BYTES):
                raise InputError(f"{origin}, record {number}: its length is damaged; {_ADVICE}")
            if is_mbo:
                yield _record(data, start, origin, number)
            else:
                findings.warn("records that are not orders were left out", f"record {number}")
            start = end
        data = data[start:]
    if data:
        raise InputError(f"{origin}: cut short in record {number + 1}; {_ADVICE}")


def _record(data: bytes, start: int, origin: str, number: int) -> FeedRecord:
    publisher, instrument, time_ns, order_id, price, size, flags, action, side = _MBO.unpack_from(
        data, start
    )
    if action not in _ACTION_CODES or side not in _SIDE_CODES:
        raise InputError(
            f"{origin}, record {number}: the action {chr(action)!r} or the side {chr(side)!r} "
            f"is damaged; {_ADVICE}"
        )
    return FeedRecord(
        time_ns if time_ns <= _LAST_TIME_NS else 0,  # a clear may have no time
        publisher << 32 | instrument,
        _ACTION_CODES[action],
        _SIDE_CODES[side],
        price,
        size,
        order_id,
        flags,
    )


def _metadata(stream: IO[bytes], origin: str) -> Metadata:
    prelude = stream.read(_PRELUDE.size)
    length = _PRELUDE.unpack(prelude)[-1] if len(prelude) == _PRELUDE.size else 0
    if not 0 < length <= _MAX_METADATA_BYTES or len(body := stream.read(length)) < length:
        raise InputError(f"{origin}: its DBN header is damaged or cut short; {_ADVICE}")
    try:
        decoder = DBNDecoder()
        decoder.write(prelude + body)
        metadata = next(iter(decoder.decode()), None)
    except DBNError as error:
        raise InputError(f"{origin}: its DBN header cannot be read ({error}); {_ADVICE}") from None
    if not isinstance(metadata, Metadata):
        raise InputError(f"{origin}: its DBN header is damaged; {_ADVICE}")
    if metadata.schema not in (Schema.MBO, None):
        raise InputError(f"{origin}: holds the schema {metadata.schema}; ask Databento for mbo")
    return metadata


def _symbols(metadata: Metadata) -> dict[int, str]:
    return {
        int(number): symbol
        for symbol, intervals in sorted(metadata.mappings.items())
        for interval in intervals
        if (number := interval["symbol"]).isascii() and number.isdigit() and len(number) <= 10
    }
