"""A file of a user's own shocks: name, shock."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from nyharbor.files import cells, meanings
from nyharbor.files.columns import Columns
from nyharbor.files.file_spec import FileSpec
from nyharbor.files.find_table import TableKind, find_table
from nyharbor.files.findings import quoted
from nyharbor.files.header import Meaning
from nyharbor.files.reading import Reading
from rulebook.errors import InputError

_MEANINGS = (
    Meaning("name", "name shockname scenario scenarioname case title"),
    Meaning("shock", "shock shocks moves move"),
)
_KIND = TableKind(
    expected="the columns name and shock",
    meanings=_MEANINGS,
    needed=_MEANINGS,
    fits=lambda header: header.has(*_MEANINGS),
)


def read_named_shocks(file: FileSpec, reading: Reading) -> list[tuple[str, str]]:
    """Each name with its shock. Rows of one name are parts of one shock."""
    table = find_table(file, _KIND, reading)
    columns = Columns(table, _MEANINGS)
    for column in columns.unused():
        if all("=" in text and len(text.split()) == 1 for text in columns.values(column)):
            problem = "holds parts of shocks, as if a shock with commas lacked its quotes"
            columns.refuse(column, problem, None)
    columns.name_the_rest(meanings.HARMLESS)
    names, texts = columns.parse("name", cells.name), columns.parse("shock", _text)
    for pair in _near_twins(filter(None, names.values)):
        table.findings.warn("names that are nearly the same are separate shocks", pair)
    table.findings.close()
    parts: dict[str, list[str]] = {}
    for name, text in zip(
        *(each.take(table.kept()).tolist() for each in (names, texts)), strict=True
    ):
        parts.setdefault(name, []).append(text)
    if not parts:
        raise InputError(f"{table.findings.origin}: has column names and no shocks")
    return [(name, ",".join(own)) for name, own in parts.items()]


def _near_twins(names: Iterable[str]) -> Iterator[str]:
    first: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"[\s_]+|\.$", "", unicodedata.normalize("NFKC", name).casefold())
        if first.setdefault(plain, name) != name:
            yield f"{quoted(first[plain])} and {quoted(name)}"


def _text(text: str) -> str:
    if not text:
        raise InputError("a shock is needed, such as level=-20%")
    return text.replace("\u2212", "-")
