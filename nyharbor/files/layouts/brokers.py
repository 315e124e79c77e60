"""The open positions in Interactive Brokers' activity statements and Flex files."""

from collections.abc import Callable, Iterable, Iterator
from xml.parsers import expat

from nyharbor.files.text_rows import Row
from rulebook.errors import InputError

Reshaper = Callable[[Iterator[Row]], Iterator[Row]]

_Record = tuple[int, dict[str, str]]
_POSITIONS = "Open Positions"


def reshaper(head: list[list[str]]) -> Reshaper | None:
    """The function that makes a table of a file that starts like this, if it is one of these."""
    if any(row[1:2] == ["Header"] and row[0] in ("Statement", _POSITIONS) for row in head):
        return lambda rows: _table(_statement(rows))
    if any(row[:1] in (["BOF"], ["HEADER"]) for row in head[:1]):
        return lambda rows: _table(_flex(rows))
    return None


def is_xml(head: str) -> bool:
    return head.lstrip().startswith("<") and "<FlexQueryResponse" in head


def xml_rows(text: str, origin: str) -> Iterator[Row]:
    records: list[_Record] = []
    statement: dict[str, str] = {}
    parser = expat.ParserCreate()

    def note(tag: str, attributes: dict[str, str]) -> None:
        if tag == "FlexStatement" and "accountId" in attributes:
            statement["accountId"] = attributes["accountId"]
        elif tag == "OpenPosition":
            records.append((parser.CurrentLineNumber, statement | attributes))

    if "<!DOCTYPE" in text:
        raise InputError(f"{origin}: a Flex file has no DOCTYPE; download it again")
    parser.StartElementHandler = note
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{origin}: damaged or cut short ({error}); download it again") from None
    return _table(records)


def _statement(rows: Iterator[Row]) -> Iterator[_Record]:
    """Each row starts with its section's name, and each asset class may have its own header."""
    names: list[str] = []
    account: dict[str, str] = {}
    for line, row in rows:
        if row[:3] == ["Account Information", "Data", "Account"] and row[3:]:
            account = {"Account": row[3].partition(" (")[0]}
        elif row[:2] == [_POSITIONS, "Header"]:
            names = row[2:]
        elif row[:2] == [_POSITIONS, "Data"]:
            yield line, account | dict(zip(names, row[2:], strict=False))


def _flex(rows: Iterator[Row]) -> Iterator[_Record]:
    """With header and trailer records, or section codes, or both. POST is the open positions."""
    names: list[str] = []
    section, account = "", {}
    for line, row in rows:
        kind = row[0] if row else "EOF"
        if kind == "BOA" and row[1:]:
            account = {"ClientAccountID": row[1]}
        if kind in ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF"):
            section, names = (row[1] if kind == "BOS" and row[1:] else ""), []
            continue
        if kind in ("HEADER", "DATA") and row[1:]:
            section, row = row[1], row[2:]
        if kind == "HEADER" or not names:
            names = row
        elif section == "POST":
            yield line, account | dict(zip(names, row, strict=False))


def _table(records: Iterable[_Record]) -> Iterator[Row]:
    listed = list(records)
    names = list(dict.fromkeys(name for _, record in listed for name in record))
    yield 1, names or ["Symbol", "Quantity"]
    for line, record in listed:
        yield line, [record.get(name, "") for name in names]
