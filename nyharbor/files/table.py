"""The rows under a header, read a column at a time. Only those that fail are seen singly."""

import re
from collections.abc import Callable
from itertools import islice
from typing import Any, TypeVar, cast

import numpy as np

from nyharbor.files.bounds import MAX_BAD_VALUES, MAX_COLUMNS
from nyharbor.files.findings import EXAMPLES, Findings, quoted
from nyharbor.files.grids import Grid
from nyharbor.files.header import TableHeader, words_of
from nyharbor.files.reading import Reading
from nyharbor.files.units import is_unit_text
from rulebook.coded import Coded, Indices, Mask, constant, held, together
from rulebook.errors import InputError

T = TypeVar("T")

_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#*$)|//|```")  # but not a spreadsheet's error value
_CREDIT = "Downloaded from Barchart"
TOTAL = re.compile(r"(.* )?((grand|sub)\W?)?(totals?|sum|average)\W*", re.IGNORECASE)
_FIGURE = re.compile(r"[-+($\d.,\s)]+")
_YFINANCE_ROWS = ("Ticker", "Date", "Datetime")
_PROSE = re.compile(r"\W*[^\W\d]+(:|\W? \S)")
_ROWS_LOOKED_AT = 200


class InputTable:
    """Whatever is wrong with the rows goes to `findings`.

    `live` marks the rows that were not left out, and `bad` those of them that were refused. Where
    a cell or a row could not be read, its value is None.
    """

    def __init__(self, grid: Grid, header: TableHeader, findings: Findings, reading: Reading):
        self.header = header
        self.findings = findings
        self.reading = reading
        self.delimiter = grid.delimiter
        self.place = grid.place
        self.serial_zero = grid.serial_zero
        # Rows may end in a delimiter that the header lacks.
        first = [row for _, row in islice(grid.rows(), len(header.above), len(header.above) + 3)]
        width = min(max(map(len, [header.labels, *first])), MAX_COLUMNS)
        body = grid.body(len(header.above) + header.is_a_row, width)
        self.lines, self.columns, self._overlong = body.lines, body.columns, body.overlong
        self.live: Mask = np.ones(len(self.lines), np.bool_)
        self.bad: Mask = np.zeros(len(self.lines), np.bool_)
        self.notes: list[str] = []
        self._short = body.short
        self._is_whole = True
        self._note_units()
        self._check_widths()

    def cells(self, column: int | None) -> Coded[str]:
        """An absent column is all empty."""
        return constant("", len(self.lines)) if column is None else self.columns[column].cells

    def sample(self, column: int) -> list[str]:
        """Some of a column's values, without those of titles, totals and notes."""
        found = self.columns[column].sample()
        if len(found) > _ROWS_LOOKED_AT:
            return list(found)
        return [text for text, row in found.items() if _is_figure(text) or self._is_data(row)]

    def parse(self, column: int | None, parser: Callable[[str], T]) -> Coded[T]:
        """Each distinct cell of a column, parsed. The rows of those that fail are refused."""
        label = "" if column is None else self.header.labels[column][:40]
        return self.apply(parser, self.cells(column), self.live, f"{label}: " * bool(label))

    def derive(self, work_out: Callable[..., T], *columns: Coded[Any]) -> Coded[T]:
        """A value for each distinct combination of others, in the rows that are good so far."""
        return self.apply(lambda values: work_out(*values), together(*columns), self.good())

    def apply(
        self, work_out: Callable[[Any], T], given: Coded[Any], rows: Mask, prefix: str = ""
    ) -> Coded[T]:
        values: list[Any] = [None] * len(given.values)
        problems: dict[int, str] = {}
        for code in self._codes_in(given, rows):
            try:
                values[code] = work_out(given.values[code])
            except InputError as error:
                problems[code] = f"{prefix}{error}"
                if len(problems) > MAX_BAD_VALUES:
                    break
        if problems:
            has_failed = np.zeros(len(values), np.bool_)
            has_failed[list(problems)] = True
            self._refuse_values(rows & has_failed.take(given.codes), given.codes, problems)
        return Coded(given.codes, cast(list[T], values))

    def refuse(self, rows: Mask, problem: str | Callable[[int], str]) -> None:
        """Refuse the good rows among these, all for one cause."""
        describe = problem if callable(problem) else lambda _row: problem
        if rows.any():
            rest = self._refuse_first(np.flatnonzero(rows & self.good()), describe)
            if len(rest):
                self._note_refusal(rest[0], describe(rest[0]), len(rest))

    def refuse_table(self, problem: str) -> None:
        """A problem with the columns, which ends the reading."""
        self.findings.refuse(self.place, len(self.header.above) + 1, problem)
        self.findings.raise_any()

    def warn(self, rows: Mask, kind: str, example: Callable[[int], str] | None = None) -> None:
        found = np.flatnonzero(rows & self.good()) if rows.any() else np.empty(0, np.intp)
        for n, row in enumerate(found[:EXAMPLES].tolist()):
            text = self.at(row) + (f": {example(row)}" if example else "")
            self.findings.warn(kind, text, 1 if n else 1 + max(len(found) - EXAMPLES, 0))

    def leave_out(
        self, rows: Mask, kind: str = "", example: Callable[[int], str] | None = None
    ) -> None:
        """Read no more of these rows. With a `kind`, the user is told."""
        if not rows.any():
            return
        if kind:
            for row in np.flatnonzero(rows & self.good())[:_ROWS_LOOKED_AT].tolist():
                self._drop_if_remark(row)
            self.warn(rows, kind, example)
        self.live &= ~rows
        self._is_whole = False

    def warn_of_short_rows(self) -> None:
        """A few rows with cells missing are likelier cut off, or slipped, than written so."""
        if not 0 < len(self._short) <= min(len(self.lines) // 2 + 1, _ROWS_LOOKED_AT):
            return
        is_short = np.isin(self.lines, self._short)
        for row in np.flatnonzero(is_short).tolist():
            is_short[row] = self._is_data(row)
        kind = "rows have fewer cells than the header, so one may be missing or the file cut short"
        self.warn(is_short, kind)

    def good(self) -> Mask:
        return self.live if self._is_whole else self.live & ~self.bad

    def kept(self) -> Indices | slice:
        """The good rows, to index with."""
        return slice(None) if self._is_whole else np.flatnonzero(self.good())

    def at(self, row: int) -> str:
        return f"{self.place} {self.lines[row]}"

    def _codes_in(self, given: Coded[Any], rows: Mask) -> list[int] | range:
        if self._is_whole and rows is self.live:
            return range(len(given.values))
        codes: list[int] = np.flatnonzero(held(given.codes[rows], len(given.values))).tolist()
        return codes

    def _refuse_values(self, rows: Mask, codes: Indices, problems: dict[int, str]) -> None:
        rest = self._refuse_first(np.flatnonzero(rows), lambda row: problems[codes[row]])
        _, firsts, counts = np.unique(codes[rest], return_index=True, return_counts=True)
        for row, count in sorted(zip(rest[firsts].tolist(), counts.tolist(), strict=True)):
            self._note_refusal(row, problems[codes[row]], count)

    def _refuse_first(self, rows: Indices, describe: Callable[[int], str]) -> Indices:
        """Look at rows until it is plain that they are no remarks. Return those still to count."""
        self._is_whole, refused = False, 0
        self.bad[rows] = True
        for done, row in enumerate(rows[:MAX_BAD_VALUES].tolist()):
            if refused == _ROWS_LOOKED_AT:
                return rows[done:]
            if not self._drop_if_remark(row):
                self._note_refusal(row, describe(row), 1)
                refused += 1
        return rows[MAX_BAD_VALUES:]

    def _note_refusal(self, row: int, problem: str, count: int) -> None:
        self.findings.refuse(self.place, int(self.lines[row]), problem, count)

    def _row(self, row: int) -> list[str]:
        cells = self._overlong.get(self.lines[row]) or (c.cell(row) for c in self.columns)
        return [cell.strip() for cell in cells]

    def _note_units(self) -> None:
        cells = self._row(0) if len(self.lines) else []
        if any(cells) and all(map(is_unit_text, cells)):
            for column, unit in enumerate(cells[: len(self.header.notes)]):
                self.header.notes[column] += f" ({unit})" * bool(unit.strip("-"))
            self.leave_out(np.arange(len(self.lines)) == 0)

    def _check_widths(self) -> None:
        """Refuse the rows whose cells seem to have slipped sideways."""
        labels = self.header.labels
        named = max((n for n, label in enumerate(labels, 1) if label), default=len(labels))
        slipped = np.zeros(len(self.lines), np.bool_)
        slipped[np.searchsorted(self.lines, list(self._overlong))] = True
        for column in range(len(labels), len(self.columns)):
            slipped |= self.cells(column).where(bool)
        if self.delimiter == "," and named < len(labels) and named not in self.header.told.values():
            slipped |= self.cells(named).where(str.isdigit)

        def describe(row: int) -> str:
            count = max(n for n, cell in enumerate(self._row(row), 1) if cell)
            return (
                f"{count} cells under {named} column names; put quotes around a value that "
                f"holds {self.delimiter!r}, such as a number with a decimal comma"
            )

        self.refuse(slipped, describe)
        self.leave_out(slipped)

    def _is_data(self, row: int) -> bool:
        return bool(self.live[row]) and self._remark(row) is None

    def _drop_if_remark(self, row: int) -> bool:
        if (note := self._remark(row)) is None:
            return False
        if note:
            self.notes.append(note)
            example = f"{self.at(row)}: {quoted(note)}"
            self.findings.warn("rows that read as notes were left out", example)
        self.live[row], self._is_whole = False, False
        return True

    def _remark(self, row: int) -> str | None:
        """None for data. For a blank, a comment, a total or units "", and for a note its text."""
        cells = [cell for cell in self._row(row) if cell not in ("", "\x1a")]
        if not cells or _COMMENT.match(cells[0]) or cells[0].startswith(_CREDIT):
            return ""
        if list(map(words_of, cells)) == [words_of(name) for name in self.header.labels if name]:
            return ""
        if row < 2 and (cells[0] in _YFINANCE_ROWS or all(map(is_unit_text, cells))):
            return ""
        words = [cell for cell in cells if not _is_figure(cell)]
        if len(words) == 1 and TOTAL.fullmatch(words[0]):
            return ""
        if any(cells[0].count(mark) > 1 for mark in ";\t|"):  # data, with another delimiter
            return None
        is_note = all(map(_PROSE.match, cells)) or (cells[0][-1] == ":" and _PROSE.match(cells[0]))
        return cells[0] if is_note else None


def _is_figure(text: str) -> bool:
    return bool(_FIGURE.fullmatch(text))
