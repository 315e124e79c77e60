"""A column as its distinct values and a code for each row, so that each value is read once."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

T = TypeVar("T", covariant=True)
U = TypeVar("U")
H = TypeVar("H", bound=Hashable)

Indices = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]

_MOST_SLOTS = 2**22


@dataclass(frozen=True)
class Coded(Generic[T]):
    """Row n holds `values[codes[n]]`. A value may be listed twice, or belong to no row."""

    codes: Indices
    values: list[T]

    def __getitem__(self, row: int) -> T:
        return self.values[self.codes[row]]

    def map(self, convert: Callable[[T], U]) -> "Coded[U]":
        return Coded(self.codes, [convert(value) for value in self.values])

    def array(self, convert: Callable[[T], object], dtype: DTypeLike) -> NDArray[Any]:
        """Each row's value, converted."""
        converted = np.fromiter(map(convert, self.values), dtype, len(self.values))
        if len(converted) and dtype is not object and (converted == converted[0]).all():
            return np.full(len(self.codes), converted[0])
        return converted.take(self.codes)

    def where(self, holds: Callable[[T], object]) -> Mask:
        return self.array(lambda value: bool(holds(value)), np.bool_)

    def take(self, rows: Indices | Mask | slice) -> "Coded[T]":
        """Some of the rows, with only the values that they have."""
        codes = self.codes[rows]
        if isinstance(rows, slice) and len(codes) == len(self.codes):
            return self
        is_held = np.zeros(len(self.values), np.bool_)
        is_held[codes] = True
        values = [self.values[code] for code in np.flatnonzero(is_held).tolist()]
        return Coded((np.cumsum(is_held) - 1).take(codes), values)

    def tolist(self) -> list[T]:
        listed: list[T] = (
            np.fromiter(self.values, object, len(self.values)).take(self.codes).tolist()
        )
        return listed


def coded(values: Iterable[H]) -> Coded[H]:
    numbers: dict[H, int] = {}
    codes = [numbers.setdefault(value, len(numbers)) for value in values]
    return Coded(np.array(codes, np.intp), list(numbers))


def constant(value: U, rows: int) -> Coded[U]:
    return Coded(np.broadcast_to(np.intp(0), rows), [value])


def merged(column: Coded[H]) -> Coded[H]:
    """The same column with one code for each value, however many spellings it had."""
    once = coded(column.values)
    if len(once.values) == len(column.values):
        return column
    return Coded(once.codes.take(column.codes), once.values)


def first_rows(keys: Indices, size: int) -> Indices:
    """For each row, the first that has its key. The keys are from 0 to below `size`."""
    if size > max(_MOST_SLOTS, 4 * len(keys)):
        _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
        return firsts.take(codes)
    slots = np.empty(size, np.int32)
    slots[keys] = len(keys)
    np.minimum.at(slots, keys, np.arange(len(keys), dtype=np.int32))
    return slots.take(keys)


def numbered(firsts: Indices) -> tuple[Indices, Indices]:
    """From each row's first row: codes that count up as values appear, and where each does."""
    starts = np.flatnonzero(firsts == np.arange(len(firsts), dtype=firsts.dtype))
    numbers = np.empty(len(firsts), np.intp)
    numbers[starts] = np.arange(len(starts))
    return numbers.take(firsts), starts


def joint_keys(*columns: Coded[object]) -> tuple[Indices, int]:
    """A number for each row's combination of values, and a bound on those numbers."""
    keys, size = columns[0].codes, len(columns[0].values)
    for column in columns[1:]:
        if size > 2**31:
            keys, size = first_rows(keys, size), len(keys)
        if size == 1:
            keys = column.codes
        elif len(column.values) > 1:
            keys = keys.astype(np.int64, copy=False) * len(column.values) + column.codes
        size *= len(column.values)
    return keys, size


def together(*columns: Coded[Any]) -> Coded[tuple[Any, ...]]:
    """The combinations of values that the rows have."""
    keys, size = joint_keys(*columns)
    if size == max(len(column.values) for column in columns):
        parts = (column.values * (size // max(len(column.values), 1)) for column in columns)
        return Coded(keys, list(zip(*parts, strict=True)))
    codes, starts = numbered(first_rows(keys, size))
    picked = (Coded(column.codes[starts], column.values).tolist() for column in columns)
    return Coded(codes, list(zip(*picked, strict=True)))


def groups(codes: Indices, count: int) -> list[Indices]:
    """The rows of each code from 0 to below `count`, in their order."""
    if count == 1:
        return [np.arange(len(codes))]
    order = np.argsort(codes.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes, minlength=count))[:-1])[:count]
