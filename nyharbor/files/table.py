"""The one way in for tables: finds the header, skips what is not data and parses the cells."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from operator import getitem, itemgetter
from typing import Any

from nyharbor.files.bounds import MAX_COLUMNS, MAX_ROWS, MAX_TITLE_ROWS
from nyharbor.files.findings import Findings, quoted
from nyharbor.files.grids import Grid, Rows, read_grids
from rulebook.errors import InputError

Parser = Callable[[str], object]
Field = tuple[int | None, Parser]
"""A column's index, and the parser of its cells. An absent column (None) is all blanks."""

_REMEMBERED_CELLS = 2**16
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#*$)|//|```")  # but not a spreadsheet's error value
_TOTAL = re.compile(r"((grand|sub)\W?)?(totals?|sum|average)\W*", re.IGNORECASE)
_FIGURE = re.compile(r"[-+($\d.,\s)]+")
_UNIT = re.compile(r"-+|\D*([$/¢]|usd|cents|dollars|lots|contracts)\D*", re.IGNORECASE)
_YFINANCE_ROWS = ("Ticker", "Date", "Datetime")
_PROSE = re.compile(r"\W*[^\W\d]+(:|\W? \S)")


def fold(text: str) -> str:
    """A column name or a keyword without its case, spaces, punctuation and bracketed unit."""
    plain = _BRACKETED.sub("", unicodedata.normalize("NFKC", text))
    return "".join(filter(str.isalnum, plain.casefold()))


def is_total(text: str) -> bool:
    """Whether this is the label of a row of totals."""
    return bool(_TOTAL.fullmatch(text))


class NoSuchTable(InputError):
    """A file that could be read, but in which no row has the column names looked for."""


class TableHeader:
    """A row that may be the column names, and the rows above it."""

    def __init__(self, cells: list[str], above: list[list[str]]) -> None:
        self.labels = [cell.strip() for cell in cells]
        self.names = [fold(label) for label in self.labels]
        self.above = above

    def find(self, aliases: str) -> int | None:
        """The column of the first of the space-separated, folded `aliases` that is there."""
        return next(
            (self.names.index(name) for name in aliases.split() if name in self.names), None
        )

    def has(self, *columns: str) -> bool:
        return all(self.find(aliases) is not None for aliases in columns)


class _Parsed(dict[str, object]):
    """A parser that remembers, since dates, symbols and prices repeat down a column."""

    def __init__(self, parser: Parser) -> None:
        self._parser = parser

    def __missing__(self, text: str) -> object:
        if len(self) >= _REMEMBERED_CELLS:
            self.clear()
        value = self[text] = self._parser(text.strip())
        return value


class InputTable:
    """The rows under a header. Whatever is wrong with them goes to `findings`."""

    def __init__(self, grid: Grid, header: TableHeader, findings: Findings) -> None:
        self.header = header
        self.findings = findings
        self.delimiter = grid.delimiter
        self.place = grid.place
        self._grid = grid

    def refuse(self, line: int, problem: str) -> None:
        self.findings.refuse(self.place, line, problem)

    def texts(self, *columns: int | None) -> Iterator[str]:
        """Every cell of some columns, for a question that only the whole column can answer."""
        present = [column for column in columns if column is not None]
        for _, row in self._rows():
            yield from (row[column].strip() for column in present if column < len(row))

    def records(
        self, *fields: Field, keep: Callable[[list[str]], bool] | None = None
    ) -> Iterator[tuple[int, list[Any]]]:
        """The line and the parsed fields of each good row, of those that `keep` lets through."""
        columns = [-1 if column is None else column for column, _ in fields]
        self._check_distinct(columns)
        pick = itemgetter(*columns)
        parsers = [_Parsed(parser) for _, parser in fields]
        width = max(index for index, name in enumerate(self.header.labels, 1) if name)
        for line, row in self._rows():
            if not any(row) or (len(row) != width and not self._fit(line, row, width)):
                continue
            row.append("")  # what an absent column reads
            if row[0].startswith("# ") or (keep and not keep(row)):
                continue
            try:
                values = list(map(getitem, parsers, pick(row)))
            except InputError:
                if not self._is_remark(line, row):
                    self._refuse_cells(line, row, columns, parsers)
            else:
                yield line, values

    def _rows(self) -> Rows:
        return islice(self._grid.rows(), len(self.header.above) + 1, None)

    def _check_distinct(self, columns: Sequence[int]) -> None:
        labels = [label.casefold() for label in self.header.labels]
        names = self.header.names
        for column in columns:
            if column >= 0 and labels[column] and labels.count(labels[column]) > 1:
                line = len(self.header.above) + 1
                self.refuse(line, f"two columns are named {quoted(names[column])}; remove one")

    def _fit(self, line: int, row: list[str], width: int) -> bool:
        """Bring a row to the header's width, unless its cells seem to have slipped sideways."""
        extra = [cell.strip() for cell in row[width:]]
        beyond = any(extra[len(self.header.labels) - width :])
        split_number = self.delimiter == "," and bool(extra) and extra[0].isdigit()
        if beyond or split_number:
            if not self._is_remark(line, row):
                self.refuse(
                    line,
                    f"{len(row)} cells under {width} column names; put quotes around a value that "
                    f"holds {self.delimiter!r}, such as a number with a decimal comma",
                )
            return False
        row[:] = row[:width] + [""] * (width - len(row))
        return True

    def _is_remark(self, line: int, row: list[str]) -> bool:
        """Whether a row that does not parse is a blank, a comment, a total, units or a note."""
        cells = [cell.strip() for cell in row if cell.strip() not in ("", "\x1a")]
        if not cells or _COMMENT.match(cells[0]):
            return True
        if list(map(fold, cells)) == [name for name in self.header.names if name]:
            return True
        is_near_header = line <= len(self.header.above) + 3
        if is_near_header and (cells[0] in _YFINANCE_ROWS or all(map(_UNIT.fullmatch, cells))):
            return True
        words = [cell for cell in cells if not _FIGURE.fullmatch(cell)]
        if len(words) == 1 and is_total(words[0]):
            return True
        if any(cells[0].count(mark) > 1 for mark in ";\t|"):  # data, with another delimiter
            return False
        if all(map(_PROSE.match, cells)) or (cells[0].endswith(":") and _PROSE.match(cells[0])):
            example = f"{self.place} {line}: {quoted(cells[0])}"
            self.findings.warn("rows that read as notes were left out", example)
            return True
        return False

    def _refuse_cells(
        self, line: int, row: list[str], columns: Sequence[int], parsers: Sequence[_Parsed]
    ) -> None:
        for column, parser in zip(columns, parsers, strict=True):
            try:
                parser[row[column]]
            except InputError as error:
                label = self.header.labels[column][:40] if column >= 0 else ""
                self.refuse(line, f"{label}: {error}" if label else str(error))


def read_tables(
    path: str | os.PathLike[str],
    fits: Callable[[TableHeader], bool],
    expected: str,
    *,
    limit_rows: int = MAX_ROWS,
) -> list[InputTable]:
    """Each table of a file whose header `fits`: one for text, and one a sheet for a workbook."""
    findings = Findings(os.fspath(path))
    tables = []
    likeliest: list[str] = []
    broken: list[InputError] = []
    for grid in read_grids(path, limit_rows):
        above: list[list[str]] = []
        try:
            for _, row in islice(grid.rows(), MAX_TITLE_ROWS + 1):
                if any(row[MAX_COLUMNS:]):
                    raise InputError(f"{findings.origin}: more than {MAX_COLUMNS:,} columns")
                header = TableHeader(row[:MAX_COLUMNS], above)
                if fits(header):
                    tables.append(InputTable(grid, header, findings))
                    break
                likeliest = max(likeliest, [cell for cell in header.labels if cell], key=len)
                above.append(row)
        except InputError as error:  # which may come of trying the wrong delimiter
            broken.append(error)
        if tables and grid.delimiter:
            break
    if tables:
        return tables
    if broken:
        raise broken[0]
    found = ", ".join(map(quoted, likeliest[:12]))
    seen = f"the likeliest row of column names has {found}" if found else "the file is empty"
    raise NoSuchTable(f"{findings.origin}: expected {expected}, but {seen}")


def read_table(
    path: str | os.PathLike[str],
    fits: Callable[[TableHeader], bool],
    expected: str,
    *,
    limit_rows: int = MAX_ROWS,
) -> InputTable:
    """The first table of a file whose header `fits`."""
    first, *others = read_tables(path, fits, expected, limit_rows=limit_rows)
    for other in others:
        sheet = other.place.removesuffix(", row")
        first.findings.warn("only the first sheet with these columns was read", f"not {sheet}")
    return first
