"""A file of a user's own shocks: name, shock."""

from nyharbor.files import cells, meanings
from nyharbor.files.columns import Columns
from nyharbor.files.file_spec import FileSpec
from nyharbor.files.find_table import TableKind, find_table
from nyharbor.files.findings import quoted
from nyharbor.files.header import Meaning, bracketed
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
    if bracketed(columns.note("shock")) or "%" in columns.note("shock"):
        table.refuse_table(
            f"{quoted(columns.note('shock'))} gives a unit; name the column shock, and give each "
            "move its own, as in HO=+10% or, in dollars a gallon, HO=+0.10"
        )
    for column in columns.unused():
        if all("=" in text and len(text.split()) == 1 for text in columns.values(column)):
            problem = "holds parts of shocks, as if a shock with commas lacked its quotes"
            columns.refuse(column, problem, None)
    columns.name_the_rest(meanings.HARMLESS)
    names, texts = columns.parse("name", cells.name), columns.parse("shock", _text)
    cells.warn_of_near_twins(table.findings, filter(None, names.values), "shocks")
    table.findings.close()
    parts: dict[str, list[str]] = {}
    for name, text in zip(
        *(each.take(table.kept()).tolist() for each in (names, texts)), strict=True
    ):
        parts.setdefault(name, []).append(text)
    if not parts:
        raise InputError(f"{table.findings.origin}: has column names and no shocks")
    return [(name, ",".join(own)) for name, own in parts.items()]


def _text(text: str) -> str:
    if not text:
        raise InputError("a shock is needed, such as level=-20%")
    return text.replace("\u2212", "-")
