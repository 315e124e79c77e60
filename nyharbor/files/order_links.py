"""Orders' names, and the order that each modify and cancel names."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from nyharbor.files import cells
from nyharbor.files.columns import Columns
from nyharbor.files.distinct import numbered_rows
from nyharbor.files.findings import quoted
from nyharbor.files.table import InputTable
from rulebook.coded import Coded, Indices, Mask, first_rows, looked_up
from sim.scenario.script import OrderColumns


def order_names(columns: Columns, is_new: Mask) -> tuple[pl.Series, Indices]:
    """The names, as text or whole numbers, and the first row that has each row's.

    A new order without one is named after its line.
    """
    table, column = columns.table, columns["order_id"]
    if column is None:
        names = pl.repeat(None, len(is_new), dtype=pl.String, eager=True)
        found = numbered_rows(names)
    else:
        names, found = table.columns[column].series, table.columns[column].numbered()
    if names.dtype.is_float() and (names == names.round()).all() and (names.abs() < 2**53).all():
        names = names.cast(pl.Int64)  # as pandas has a column of numbers with gaps
    if not (found.are_bare and (names.dtype.is_integer() or names.dtype == pl.String)):
        tidied = columns.parse("order_id", cells.optional(cells.name))
        names = pl.Series(tidied.values, dtype=pl.String).gather(tidied.codes)
        found = numbered_rows(names)
    if names.null_count() and (names.is_null().to_numpy() & is_new).any():
        by_line = pl.when(pl.Series(is_new)).then(pl.format("line-{}", pl.Series(table.lines)))
        names = pl.select(pl.coalesce(names.cast(pl.String), by_line)).to_series()
        found = numbered_rows(names)
    return names, looked_up(found.starts, found.codes)


def linked(table: InputTable, orders: OrderColumns) -> OrderColumns:
    """Fill in each modify and cancel from the order that it names.

    An order's name is its account's own. A message with no account means the latest of that name.
    """
    is_new = orders.actions.equals("new")
    is_mass = orders.actions.equals("mass_cancel")
    numbers = orders.numbers
    first = _latest_new(numbers, is_new, is_mass)
    accounts = _filled_in(orders.accounts, first)
    if (accounts.codes != looked_up(accounts.codes, numbers)).any():
        size = len(accounts.values)
        numbers = first_rows(numbers.astype(np.int64) * size + accounts.codes, len(numbers) * size)
        own = _latest_new(numbers, is_new, is_mass)
        first = np.where(own != np.arange(len(own)), own, first)
    return replace(
        orders,
        numbers=numbers,
        accounts=accounts,
        instruments=_checked(table, orders, "symbol", orders.instruments, first),
        sides=_checked(table, orders, "side", orders.sides, first),
    )


def _latest_new(numbers: Indices, is_new: Mask, is_mass: Mask) -> Indices:
    """For each row, the last new order with its number so far, or else the row itself."""
    rows = np.arange(len(numbers), dtype=numbers.dtype)
    if not (is_new & (numbers != rows)).any():  # no name is used twice
        is_placed = looked_up(is_new, numbers) & ~is_mass
        return numbers if is_placed.all() else np.where(is_placed, numbers, rows)
    order = np.argsort(numbers, kind="stable")
    latest = np.empty_like(rows)
    latest[order] = order[np.maximum.accumulate(np.where(is_new[order], rows, 0))]
    return np.where((numbers[latest] == numbers) & is_new[latest] & ~is_mass, latest, rows)


def _filled_in(column: Coded[Any], first: Indices) -> Coded[Any]:
    is_empty = column.where(lambda value: not value)
    if not is_empty.any():
        return column
    return Coded(np.where(is_empty, looked_up(column.codes, first), column.codes), column.values)


def _checked(
    table: InputTable, orders: OrderColumns, what: str, column: Coded[Any], first: Indices
) -> Coded[Any]:
    if len(column.values) == 1:
        return column
    placed = Coded(looked_up(column.codes, first), column.values)
    differs = (column.codes != placed.codes) & column.where(bool)
    for row in np.flatnonzero(differs).tolist():
        given, earlier = (getattr(each[row], "symbol", each[row]) for each in (column, placed))
        name, place = quoted(str(orders.names[row])), f"{table.place} {orders.lines[first[row]]}"
        table.findings.refuse(
            table.place,
            int(orders.lines[row]),
            f"the {what} is {given}, and that of order {name} is {earlier} ({place}); "
            "to change it, cancel and send a new order",
        )
    return placed
