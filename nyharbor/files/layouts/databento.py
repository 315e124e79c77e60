"""Databento's DBN files of bars and statistics, as the CSV that Databento would export."""

import io

from nyharbor.files.bounds import MAX_HELD_BYTES
from nyharbor.files.source import Source
from rulebook.errors import InputError

DBN_MAGIC = b"DBN"

_TAB = 9  # the version byte is below it, and the fourth letter of a text is not
_PRELUDE_BYTES = 8
_LENGTH_UNIT = 4


def is_dbn(head: bytes) -> bool:
    return head.startswith(DBN_MAGIC) and len(head) > 3 and head[3] < _TAB


def as_csv(source: Source) -> Source:
    from databento_dbn import Compression, DBNError, Encoding, Metadata, Transcoder

    data, text = source.read(MAX_HELD_BYTES), io.BytesIO()
    start = _PRELUDE_BYTES + int.from_bytes(data[4:_PRELUDE_BYTES], "little")
    try:
        schema = str(Metadata.decode(data[:start]).schema)
        if not schema.startswith(("ohlcv", "statistics")):
            raise InputError(
                f"{source.name}: holds the schema {schema}; ask Databento for statistics, "
                "which has the settlements, or for ohlcv bars"
            )
        if data[start:] and not _is_whole(data[start:]):
            raise DBNError("its records are not all of one kind and length")
        transcoder = Transcoder(text, Encoding("csv"), Compression("none"))
        transcoder.write(data)
        transcoder.flush()
    except InputError:
        raise
    except (DBNError, ValueError) as error:
        raise InputError(
            f"{source.name}: damaged or cut short ({error}); download it again"
        ) from None
    return Source(source.name, text.getvalue())


def _is_whole(records: bytes) -> bool:
    """Each record starts with its length and its type. The decoder would wait for more."""
    size = records[0] * _LENGTH_UNIT
    if not size or len(records) % size:
        return False
    return len(set(records[::size])) == len(set(records[1::size])) == 1
