"""One column of a table's cells: held in plain Python if it is short, and in polars if not."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from nyharbor.files.sheet_decoder import cell_text
from rulebook.coded import Coded, Indices, coded, first_rows, numbered

if TYPE_CHECKING:
    import polars as pl

_SAMPLED_ROWS = 500
_MOST_SLOT_BITS = 24


class Column:
    """Cells as text, without the spaces around them. An empty cell is ""."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._cells = coded(cells).map(str.strip)

    @property
    def cells(self) -> Coded[str]:
        return self._cells

    @property
    def series(self) -> "pl.Series":
        """The cells as polars holds them, for a column whose rows mostly differ."""
        import polars as pl

        return pl.Series(self.cells.values, dtype=pl.String).gather(self.cells.codes)

    def cell(self, row: int) -> str:
        return self.cells[row]

    def found(self, pattern: str) -> list[str]:
        """What the pattern's group matches in the cells, each once."""
        matches = (re.search(pattern, text) for text in self.cells.values)
        return list(dict.fromkeys(match[1] for match in matches if match))

    def sample(self) -> dict[str, int]:
        """Some of the texts that are not empty, each with a row that has it. All, if few."""
        cells = self.cells
        rows = np.empty(len(cells.values), np.intp)
        rows[cells.codes] = np.arange(len(cells.codes))
        step = 1 + len(rows) // _SAMPLED_ROWS
        pairs = zip(cells.values[::step], rows[::step].tolist(), strict=True)
        return {text: row for text, row in pairs if text}


class FrameColumn(Column):
    """A polars column of any type. Only its distinct values are ever turned into text."""

    def __init__(self, series: "pl.Series") -> None:
        self._series = series.rechunk()

    @cached_property
    def cells(self) -> Coded[str]:
        codes, starts = numbered(first_equal_rows(self._series))
        return Coded(codes, texts_of(self._series.gather(starts)))

    @property
    def series(self) -> "pl.Series":
        return self._series

    def cell(self, row: int) -> str:
        return texts_of(self._series.slice(row, 1))[0]

    def found(self, pattern: str) -> list[str]:
        found = self._series.cast(str).str.extract(pattern).drop_nulls()
        return found.unique(maintain_order=True).to_list()

    def sample(self) -> dict[str, int]:
        height = len(self._series)
        spread = np.arange(0, height, 1 + height // _SAMPLED_ROWS)
        rows = np.union1d(np.arange(min(height, _SAMPLED_ROWS)), spread)
        pairs = zip(texts_of(self._series.gather(rows)), rows.tolist(), strict=True)
        found = {text: row for text, row in pairs if text}
        return found or super().sample()


def texts_of(series: "pl.Series") -> list[str]:
    import polars as pl

    if series.dtype == pl.Float64:
        return ["" if value is None else cell_text(value) for value in series.to_list()]
    texts = series.cast(pl.String).fill_null("")
    if series.dtype == pl.Float32:
        texts = texts.str.strip_suffix(".0")
    return [text.strip() for text in texts.to_list()]


def first_equal_rows(series: "pl.Series", seed: int = 0) -> Indices:
    """For each row, the first with an equal value.

    Rows meet in a table by their hashes, and those that met a different value try again. With half
    a million distinct names, that takes a tenth of the time of polars' own grouping.
    """
    bits = min(len(series).bit_length() + 1, _MOST_SLOT_BITS)
    slots = (series.hash(seed).to_numpy() >> np.uint64(64 - bits)).view(np.int64)
    firsts = first_rows(slots, 2**bits)
    missed = series.ne_missing(series.gather(firsts)).arg_true().to_numpy()
    if len(missed):
        firsts[missed] = missed[first_equal_rows(series.gather(missed), seed + 1)]
    return firsts
