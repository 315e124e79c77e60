"""Which rows of a polars column are equal."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rulebook.coded import Indices, code_type, first_rows, numbered

if TYPE_CHECKING:
    import polars as pl

_COMPILED = "nyharbor.files._distinct"
_BARE = r"^[(-~]{1,64}$"
_MOST_SLOT_BITS = 24

compiled: "Callable[[pl.Series, int, int], tuple[Indices, Indices, bool] | None] | None"
compiled = import_module(_COMPILED).numbered_rows if find_spec(_COMPILED) else None


class Numbered(NamedTuple):
    """A code for each row, counting up as values appear, and the row where each does.

    `are_bare` if every text is 1 to 64 characters of ASCII, from `(` on: no spaces or quotes.
    """

    codes: Indices
    starts: Indices
    are_bare: bool


def numbered_rows(series: "pl.Series") -> Numbered:
    import polars as pl

    series = series.to_physical()
    if compiled and (found := compiled(series, len(series), series.n_chunks())):
        codes, starts, are_bare = found
        return Numbered(codes.astype(code_type(len(starts)), copy=False), starts, are_bare)
    codes, starts = numbered(_first_equal_rows(series.rechunk(), 0))
    are_bare = series.dtype != pl.String or series.gather(starts).str.contains(_BARE).all()
    return Numbered(codes, starts, are_bare)


def _first_equal_rows(series: "pl.Series", seed: int) -> Indices:
    """Rows meet in a table by their hashes, and those that met a different value try again."""
    bits = min(len(series).bit_length() + 1, _MOST_SLOT_BITS)
    slots = (series.hash(seed).to_numpy() >> np.uint64(64 - bits)).view(np.int64)
    firsts = first_rows(slots, 2**bits)
    missed = series.ne_missing(series.gather(firsts)).arg_true().to_numpy()
    if len(missed):
        firsts[missed] = missed[_first_equal_rows(series.gather(missed), seed + 1)]
    return firsts
