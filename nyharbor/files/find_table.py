"""The one way in for tables: finds the delimiter or the sheet, and the row of column names."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

from nyharbor.files.bounds import MAX_COLUMNS, MAX_ROWS, MAX_TITLE_ROWS
from nyharbor.files.file_spec import FileSpec
from nyharbor.files.findings import Findings, quoted
from nyharbor.files.grids import Grid, read_grids
from nyharbor.files.header import Meaning, TableHeader, fold
from nyharbor.files.reading import Reading, column_flag
from nyharbor.files.table import InputTable
from rulebook.errors import InputError

_FIGURE = re.compile(r"[-+(]?\d[-\d.,:/ TZ+)]*")
_DECIMAL = re.compile(r"\d+\.\d+")
_DEFAULT_NAME = re.compile(r"(column_)?\d+")
_ROWS_TO_GUESS_FROM = 50
_LONGEST_TITLE = 1_000


class NoSuchTable(InputError):
    """A file that could be read, but in which no row has the column names looked for."""


@dataclass(frozen=True, kw_only=True)
class TableKind:
    """What a reader looks for. `needed` are the meanings that a refusal shows the flag for.

    `guess` gives meanings to the columns of a file with no header, from its first rows.
    """

    expected: str
    meanings: Sequence[Meaning]
    needed: Sequence[Meaning]
    fits: Callable[[TableHeader], bool]
    also_takes: Callable[[str], object] = lambda _meaning: False
    guess: Callable[[list[list[str]]], list[str] | None] = lambda _rows: None
    limit_rows: int = MAX_ROWS

    def takes(self, meaning: str) -> bool:
        names = (fold(each.name) for each in self.meanings)
        return fold(meaning) in names or bool(self.also_takes(meaning))


def find_tables(spec: FileSpec, kind: TableKind, reading: Reading) -> list[InputTable]:
    """Each table of a file whose header fits: one for text, and one a sheet for a workbook."""
    findings = Findings(spec.path)
    found: list[tuple[Grid, TableHeader]] = []
    tried: list[tuple[Grid, list[TableHeader]]] = []
    broken: list[InputError] = []
    for grid in read_grids(spec, kind.limit_rows):
        headers: list[TableHeader] = []
        tried.append((grid, headers))
        try:
            if header := _header(grid, kind, reading, headers, spec.path):
                found.append((grid, header))
        except InputError as error:  # which may come of trying the wrong delimiter
            broken.append(error)
        if found and grid.delimiter:
            break
    if not found and broken:
        raise broken[0]
    for _, header in found or (found := [_without_header(tried, kind, reading, findings)]):
        reading.matched.update(header.matched)
    return [InputTable(grid, header, findings, reading) for grid, header in found]


def find_table(spec: FileSpec, kind: TableKind, reading: Reading) -> InputTable:
    """The first table of a file whose header fits."""
    first, *others = find_tables(spec, kind, reading)
    for other in others:
        sheet = other.place.removesuffix(", row")
        first.findings.warn("only the first sheet with these columns was read", f"not {sheet}")
    return first


def _header(
    grid: Grid, kind: TableKind, reading: Reading, seen: list[TableHeader], origin: str
) -> TableHeader | None:
    """The last row that fits before any with a figure: `Period,D` may be a title above it."""
    above: list[list[str]] = []
    found = None
    for _, row in islice(grid.rows(), MAX_TITLE_ROWS + 1):
        if found and any(character.isdigit() for character in "".join(row)[:_LONGEST_TITLE]):
            break
        if any(row[MAX_COLUMNS:]):
            raise InputError(f"{origin}: more than {MAX_COLUMNS:,} columns")
        header = TableHeader(row[:MAX_COLUMNS], list(above))
        if not _is_data(header.labels):
            header.follow(reading, kind.takes)
            found = header if kind.fits(header) else found
        seen.append(header)
        above.append(row)
    return found


def _is_data(cells: list[str]) -> bool:
    figures = list(filter(_FIGURE.fullmatch, cells))
    return len(figures) * 3 >= max(len(cells), 1) or any(map(_DECIMAL.fullmatch, figures))


def _without_header(
    tried: list[tuple[Grid, list[TableHeader]]],
    kind: TableKind,
    reading: Reading,
    findings: Findings,
) -> tuple[Grid, TableHeader]:
    """The columns by their numbers, if the rows start at once. Otherwise the file is refused."""
    grid, headers = max(tried, key=lambda pair: _fullness(pair[1]), default=(None, []))
    rows = [header.labels for header in headers if any(header.labels)]
    if grid is None or not rows:
        raise NoSuchTable(f"{findings.origin}: expected {kind.expected}, but the file is empty")
    has_default_names = grid.delimiter is None and all(map(_DEFAULT_NAME.fullmatch, rows[0]))
    wide = [row for row in rows if 2 * sum(map(bool, row)) > len(rows[-1])] or rows
    if not (has_default_names or any(map(_FIGURE.fullmatch, wide[0]))):
        raise _not_found(headers, kind, findings.origin)
    start = [each.labels for each in headers].index(wide[0]) + has_default_names
    header = TableHeader([""] * len(wide[0]), [each.labels for each in headers[:start]])
    header.is_a_row = False
    header.follow(reading, kind.takes)
    data = wide[has_default_names:][:_ROWS_TO_GUESS_FROM]
    guessed = kind.guess(data) if data and not kind.fits(header) else None
    if guessed and all(guessed[n : n + 1] == [meaning] for meaning, n in header.told.items()):
        header.told = {meaning: column for column, meaning in enumerate(guessed) if meaning}
        named = ", ".join(meaning or "not used" for meaning in guessed)
        findings.warn_as_is(
            f"there is no header, so the columns were taken as {named}; "
            f"to say otherwise give every one its number, as in {column_flag(guessed[0], '1')}"
        )
    if kind.fits(header):
        return grid, header
    flags = " ".join(column_flag(each.name, "N") for each in kind.needed if not header.has(each))
    raise NoSuchTable(
        f"{findings.origin}: there is no header, and the first row is "
        f"{', '.join(map(quoted, wide[0][:12]))}; add a row of column names, or give each "
        f"column's number, counted from 1: {flags}"
    )


def _fullness(headers: list[TableHeader]) -> int:
    return sum(bool(label) for header in headers for label in header.labels)


def _not_found(headers: list[TableHeader], kind: TableKind, origin: str) -> NoSuchTable:
    def likelihood(header: TableHeader) -> tuple[int, int]:
        return sum(map(header.has, kind.meanings)), sum(map(bool, header.labels))

    header = max(headers, key=likelihood)
    labels = ", ".join([quoted(label) for label in header.labels if label][:12])
    flags = " ".join(column_flag(each.name) for each in kind.needed if not header.has(each))
    return NoSuchTable(
        f"{origin}: expected {kind.expected}, but the likeliest row of column names has {labels}"
        + f"; say which column is which with {flags}" * bool(flags)
    )
