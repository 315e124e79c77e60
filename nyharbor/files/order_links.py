"""Orders' names, and the order that each modify and cancel names."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from nyharbor.files import cells
from nyharbor.files.bounds import MAX_NAME_LENGTH
from nyharbor.files.column import first_equal_rows
from nyharbor.files.columns import Columns
from nyharbor.files.findings import quoted
from nyharbor.files.table import InputTable
from rulebook.coded import Coded, Indices, Mask, first_rows
from sim.scenario.script import OrderColumns

_NEEDS_TIDYING = r"^[\s']|\s$|[^\x00-\x7f]"


def order_names(columns: Columns) -> pl.Series:
    """As text or as whole numbers, and null where a row has none."""
    if (column := columns["order_id"]) is None:
        return pl.repeat(None, len(columns.table.lines), dtype=pl.String, eager=True)
    names = columns.table.columns[column].series
    if names.dtype.is_float() and (names == names.round()).all() and (names.abs() < 2**53).all():
        names = names.cast(pl.Int64)  # as pandas has a column of numbers with gaps
    if names.dtype.is_integer():
        return names
    if names.dtype == pl.String and _are_plain(names):
        return names
    tidied = columns.parse("order_id", cells.optional(cells.name))
    return pl.Series(tidied.values, dtype=pl.String).gather(tidied.codes)


def _are_plain(names: pl.Series) -> bool:
    """Whether tidying would change none. The first tests are quick, and pass most files."""
    sizes = names.str.len_bytes()
    if names.null_count() == len(names):
        return True
    if not sizes.is_between(1, MAX_NAME_LENGTH).all():
        return False
    joined = names.str.join().cast(pl.Binary).item()
    if joined.isascii() and not any(mark in joined for mark in b" '\t\r\n"):
        return True
    return not names.str.contains(_NEEDS_TIDYING).any()


def linked(table: InputTable, orders: OrderColumns) -> OrderColumns:
    """Number the orders, and fill in each modify and cancel from the order that it names.

    An order's name is its account's own. A message with no account means the latest of that name.
    """
    is_new = orders.actions.where(lambda action: action == "new")
    is_mass = orders.actions.where(lambda action: action == "mass_cancel")
    names = orders.names
    if names.null_count():
        by_line = pl.when(pl.Series(is_new)).then(pl.format("line-{}", pl.Series(orders.lines)))
        names = pl.select(pl.coalesce(names.cast(pl.String), by_line, pl.lit(""))).to_series()
    numbers = first_equal_rows(names)
    first = _latest_new(numbers, is_new, is_mass)
    accounts = _filled_in(orders.accounts, first)
    if (accounts.codes != accounts.codes.take(numbers)).any():
        size = len(accounts.values)
        numbers = first_rows(numbers.astype(np.int64) * size + accounts.codes, len(numbers) * size)
        own = _latest_new(numbers, is_new, is_mass)
        first = np.where(own != np.arange(len(own)), own, first)
    return replace(
        orders,
        names=names,
        numbers=numbers,
        accounts=accounts,
        instruments=_checked(table, orders, "symbol", orders.instruments, first),
        sides=_checked(table, orders, "side", orders.sides, first),
    )


def _latest_new(numbers: Indices, is_new: Mask, is_mass: Mask) -> Indices:
    """For each row, the last new order with its number so far, or else the row itself."""
    rows = np.arange(len(numbers), dtype=numbers.dtype)
    if not (is_new & (numbers != rows)).any():  # no name is used twice
        is_placed = is_new.take(numbers) & ~is_mass
        return numbers if is_placed.all() else np.where(is_placed, numbers, rows)
    order = np.argsort(numbers, kind="stable")
    latest = np.empty_like(rows)
    latest[order] = order[np.maximum.accumulate(np.where(is_new[order], rows, 0))]
    return np.where((numbers[latest] == numbers) & is_new[latest] & ~is_mass, latest, rows)


def _filled_in(column: Coded[Any], first: Indices) -> Coded[Any]:
    is_empty = column.where(lambda value: not value)
    if not is_empty.any():
        return column
    return Coded(np.where(is_empty, column.codes.take(first), column.codes), column.values)


def _checked(
    table: InputTable, orders: OrderColumns, what: str, column: Coded[Any], first: Indices
) -> Coded[Any]:
    if len(column.values) == 1:
        return column
    placed = Coded(column.codes.take(first), column.values)
    differs = (column.codes != placed.codes) & column.where(bool)
    for row in np.flatnonzero(differs).tolist():
        given, earlier = (getattr(each[row], "symbol", each[row]) for each in (column, placed))
        table.findings.refuse(
            table.place,
            int(orders.lines[row]),
            f"the {what} is {given}, and that of order {quoted(str(orders.names[row]))} is {earlier} "
            f"({table.place} {orders.lines[first[row]]}); to change it, cancel and send a new order",
        )
    return placed
