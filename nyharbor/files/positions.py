"""A positions file: account, symbol, quantity."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from nyharbor.files import cells
from nyharbor.files.bounds import MAX_ACCOUNTS, MAX_LOTS
from nyharbor.files.cells import ACCOUNT, QUANTITY, SYMBOL, optional
from nyharbor.files.dates import Dates
from nyharbor.files.numbers import Numbers
from nyharbor.files.table import InputTable, TableHeader, is_total, read_table
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.errors import InputError

_NET = f"net netquantity netqty netposition {QUANTITY} position"
_LONG, _SHORT = "long longquantity longqty longs", "short shortquantity shortqty shorts"
_SIDE = "side direction buysell bs longshort ls"


@dataclass
class Portfolio:
    """An account's lots by contract, short ones negative, and what else the file says of it."""

    positions: dict[Contract, int] = field(default_factory=dict)
    member: str | None = None
    cash: Decimal | None = None


def read_positions(
    path: str | os.PathLike[str], catalogue: Catalogue, *, date_order: str | None = None
) -> dict[str, dict[Contract, int]]:
    """Each account's lots by contract. Rows for one account and contract add up."""
    portfolios = read_portfolios(path, catalogue, date_order=date_order)
    return {account: portfolio.positions for account, portfolio in portfolios.items()}


def read_portfolios(
    path: str | os.PathLike[str], catalogue: Catalogue, *, date_order: str | None = None
) -> dict[str, Portfolio]:
    """As `read_positions`, with the optional columns member and cash."""
    table = read_table(path, _fits, "the columns account, symbol and quantity")
    days: dict[date | None, dict[str, Portfolio]] = {}
    for line, (day, account, contract, side, member, cash, *sizes) in _records(
        table, catalogue, date_order
    ):
        if contract is None and is_total(account):
            continue
        accounts = days.setdefault(day, {})
        portfolio = accounts.get(account) or accounts.setdefault(account, Portfolio())
        if len(accounts) > MAX_ACCOUNTS:
            cells.check_accounts(table, accounts)
        try:
            _describe(portfolio, account, member, cash)
            if contract or sizes != [None] * 3 or (member, cash) == (None, None):
                _hold(portfolio, contract, _signed_lots(side, *sizes))
        except InputError as error:
            table.refuse(line, str(error))
    return _latest(table, days)


def _records(
    table: InputTable, catalogue: Catalogue, date_order: str | None
) -> Iterator[tuple[int, list[Any]]]:
    find = table.header.find
    dated = find("date asofdate asof businessdate positiondate")
    if dated is not None and len(set(filter(None, table.texts(dated)))) < 2:
        dated = None  # one date says nothing, however it is spelt
    day = optional(str) if dated is None else Dates(table, dated, date_order=date_order).day
    net, cash = find(_NET), find("cash balance cashbalance")
    sizes = (None, find(_LONG), find(_SHORT)) if net is None else (net, None, None)
    numbers = Numbers(table, *sizes, cash)
    return table.records(
        (dated, day),
        (find(ACCOUNT), cells.name),
        (find(SYMBOL), optional(lambda text: catalogue.contract(cells.symbol_text(text)))),
        (find(_SIDE), cells.side),
        (find("member clearingmember firm fcm"), optional(cells.name)),
        (cash, optional(numbers.dollars)),
        *((column, optional(numbers.lots)) for column in sizes),
    )


def _fits(header: TableHeader) -> bool:
    return header.has(ACCOUNT, SYMBOL) and (header.has(_NET) or header.has(_LONG, _SHORT))


def _signed_lots(side: str | None, net: int | None, long: int | None, short: int | None) -> int:
    if net is None:
        if long is None and short is None:
            raise InputError("the quantity is empty; give lots, negative for a short position")
        if (long or 0) < 0:
            raise InputError(f"the long quantity is {long}; put it in the short column")
        return (long or 0) - abs(short or 0)
    if side == "buy" and net < 0:
        raise InputError(f"the side is long and the quantity is {net}; make them agree")
    return -abs(net) if side == "sell" else net


def _hold(portfolio: Portfolio, contract: Contract | None, lots: int) -> None:
    if contract is None:
        raise InputError("the symbol is empty; give one, such as HOM11")
    total = portfolio.positions.get(contract, 0) + lots
    if abs(total) > MAX_LOTS:
        raise InputError(f"{contract} adds up to more than the limit of {MAX_LOTS:,} lots")
    if total:
        portfolio.positions[contract] = total
    else:
        portfolio.positions.pop(contract, None)


def _describe(portfolio: Portfolio, account: str, member: str | None, cash: Decimal | None) -> None:
    """An account's member and cash may be on one of its rows, or repeated on each."""
    for what, earlier, given in (
        ("member", portfolio.member, member),
        ("cash", portfolio.cash, cash),
    ):
        if given is not None and earlier not in (None, given):
            raise InputError(
                f"the {what} of {account!r} is {given} here and {earlier} above; give it once"
            )
    portfolio.member = portfolio.member or member
    portfolio.cash = portfolio.cash if cash is None else cash


def _latest(
    table: InputTable, days: dict[date | None, dict[str, Portfolio]]
) -> dict[str, Portfolio]:
    """A run's positions table has every day's positions, and those must not add up."""
    last = max(filter(None, days), default=None)
    if len(days) > 1:
        table.findings.warn("the file has several dates, and only the last was read", str(last))
    cells.check_accounts(table, days.get(last, {}))
    table.findings.close()
    if not days:
        raise InputError(f"{table.findings.origin}: has column names and no positions")
    return days[last]
