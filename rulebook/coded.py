"""A column as its distinct values and a code for each row, so that each value is read once."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from itertools import compress, product
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

T = TypeVar("T", covariant=True)
U = TypeVar("U")
H = TypeVar("H", bound=Hashable)

Indices = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]

_MOST_SLOTS = 2**22
_FEW_COMBINATIONS, _MANY_ROWS = 2**12, 2**16


@dataclass(frozen=True)
class Coded(Generic[T]):
    """Row n holds `values[codes[n]]`. A value may be listed twice, or belong to no row."""

    codes: Indices
    values: list[T]

    def __getitem__(self, row: int) -> T:
        return self.values[int(self.codes[row])]

    def map(self, convert: Callable[[T], U]) -> "Coded[U]":
        return Coded(self.codes, [convert(value) for value in self.values])

    def array(self, convert: Callable[[T], object], dtype: DTypeLike) -> NDArray[Any]:
        """Each row's value, converted."""
        return looked_up(
            np.fromiter(map(convert, self.values), dtype, len(self.values)), self.codes
        )

    def where(self, holds: Callable[[T], object]) -> Mask:
        return looked_up(np.fromiter(map(bool, map(holds, self.values)), np.bool_), self.codes)

    def equals(self, wanted: object) -> Mask:
        return self.where(lambda value: value == wanted)

    def take(self, rows: Indices | Mask | slice) -> "Coded[T]":
        """Some of the rows, with only the values that they have."""
        codes = self.codes[rows]
        if isinstance(rows, slice) and len(codes) == len(self.codes):
            return self
        is_held = held(codes, len(self.values))
        values = [self.values[code] for code in np.flatnonzero(is_held).tolist()]
        return Coded(looked_up((np.cumsum(is_held) - 1).astype(codes.dtype), codes), values)

    def tolist(self) -> list[T]:
        listed: list[T] = (
            np.fromiter(self.values, object, len(self.values)).take(self.codes).tolist()
        )
        return listed


def looked_up(table: NDArray[Any], codes: Indices) -> NDArray[Any]:
    """`table[codes]`, with the short cuts that a few values allow."""
    if 0 < len(table) <= _FEW_COMBINATIONS and (table == table[0]).all():
        return np.full(len(codes), table[0])
    if codes.itemsize == table.itemsize == 1 and len(table) <= 256:
        translated = bytearray(codes.data).translate(table.tobytes().ljust(256, b"\0"))
        return np.frombuffer(translated, table.dtype)
    found = np.empty(len(codes), table.dtype)
    for start in range(0, len(codes), _MANY_ROWS):  # since numpy copies the codes to widen them
        some = slice(start, start + _MANY_ROWS)
        table.take(codes[some], out=found[some], mode="clip")
    return found


def held(codes: Indices, count: int) -> Mask:
    """Which of so many codes some row has."""
    return starts(codes, count) < len(codes)


def starts(codes: Indices, count: int) -> Indices:
    """The first row that has each of so many codes, or the number of rows if none has."""
    rows = np.full(count, len(codes))
    for start in range(0, len(codes), _MANY_ROWS):
        some = codes[start : start + _MANY_ROWS].astype(np.intp)
        np.minimum.at(rows, some, np.arange(start, start + len(some)))
        if rows.max() < len(codes):
            break
    return rows


def code_type(count: int) -> DTypeLike:
    """The smallest integers that can number so many values, and one more."""
    return np.min_scalar_type(-count - 2)


def coded(values: Iterable[H]) -> Coded[H]:
    numbers: dict[H, int] = {}
    codes = [numbers.setdefault(value, len(numbers)) for value in values]
    return Coded(np.array(codes, code_type(len(numbers))), list(numbers))


def constant(value: U, rows: int) -> Coded[U]:
    return Coded(np.zeros(rows, np.int8), [value])


def merged(column: Coded[H]) -> Coded[H]:
    """The same column with one code for each value, however many spellings it had."""
    once = coded(column.values)
    if len(once.values) == len(column.values):
        return column
    return Coded(looked_up(once.codes, column.codes), once.values)


def first_rows(keys: Indices, size: int) -> Indices:
    """For each row, the first that has its key. The keys are from 0 to below `size`."""
    if size > max(_MOST_SLOTS, 4 * len(keys)):
        _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
        return firsts.take(codes)
    slots = np.full(size, len(keys), np.int32)
    np.minimum.at(slots, keys, np.arange(len(keys), dtype=np.int32))
    return looked_up(slots, keys)


def numbered(firsts: Indices) -> tuple[Indices, Indices]:
    """From each row's first row: codes that count up as values appear, and where each does."""
    rows = np.flatnonzero(firsts == np.arange(len(firsts), dtype=firsts.dtype))
    numbers = np.empty(len(firsts), code_type(len(rows)))
    numbers[rows] = np.arange(len(rows))
    return looked_up(numbers, firsts), rows


def joint_keys(*columns: Coded[object]) -> tuple[Indices, int]:
    """A number for each row's combination of values, and a bound on those numbers."""
    keys, size = columns[0].codes, len(columns[0].values)
    for column in columns[1:]:
        if size > 2**31:
            keys, size = first_rows(keys, size), len(keys)
        if size == 1:
            keys = column.codes
        elif len(column.values) > 1:
            wide = code_type(max(size, 1) * len(column.values))
            keys = keys.astype(wide, copy=False) * len(column.values) + column.codes
        size *= len(column.values)
    return keys, size


def together(*columns: Coded[Any]) -> Coded[tuple[Any, ...]]:
    """The combinations of values that the rows have."""
    keys, size = joint_keys(*columns)
    if size == max(len(column.values) for column in columns):
        parts = (column.values * (size // max(len(column.values), 1)) for column in columns)
        return Coded(keys, list(zip(*parts, strict=True)))
    if size <= _FEW_COMBINATIONS and len(keys) > _MANY_ROWS:
        is_held = held(keys, size)
        every = list(product(*(column.values for column in columns)))
        numbers = (np.cumsum(is_held) - 1).astype(keys.dtype)
        return Coded(looked_up(numbers, keys), list(compress(every, is_held)))
    codes, rows = numbered(first_rows(keys, size))
    picked = (Coded(column.codes[rows], column.values).tolist() for column in columns)
    return Coded(codes, list(zip(*picked, strict=True)))


def groups(codes: Indices, count: int) -> list[Indices]:
    """The rows of each code from 0 to below `count`, in their order."""
    if count == 1:
        return [np.arange(len(codes))]
    order = np.argsort(codes.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes, minlength=count))[:-1])[:count]
