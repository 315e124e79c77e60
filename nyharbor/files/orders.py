"""An order file: one row for each message to the market."""

import os
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from nyharbor.files import cells
from nyharbor.files.bounds import MAX_ROWS, MAX_STREAMED_ROWS
from nyharbor.files.cells import ACCOUNT, QUANTITY, SYMBOL, keyword, optional
from nyharbor.files.dates import Dates
from nyharbor.files.findings import quoted, suggestion
from nyharbor.files.numbers import Numbers
from nyharbor.files.table import Field, InputTable, Parser, TableHeader, read_table
from rulebook.catalogue import Catalogue
from rulebook.clock import from_ns
from rulebook.errors import InputError
from sim.scenario.script import ScriptedOrder

_COLUMNS = {
    "time_ns": "time timestamp datetime transacttime timens date",
    "account": ACCOUNT,
    "action": "action",
    "order_id": "orderid id order clordid orderno ordernumber",
    "instrument": SYMBOL,
    "side": "side buysell bs direction",
    "quantity": f"{QUANTITY} orderqty",
    "price": "price limitprice limit px",
    "tif": "tif timeinforce duration",
    "type": "type ordertype ordtype",
    "stop": "stop stopprice stoppx trigger",
    "display": "display displayquantity displayqty maxshow",
    "min_quantity": "minquantity minqty minimumquantity",
    "expire_date": "expiredate expire expiry expirydate expires gtddate goodtill",
    "self_match_id": "selfmatchid smpid",
    "self_match": "selfmatch selfmatchinstruction selfmatchrule smpinstruction smp",
    "venue": "venue",
    "counterparty": "counterparty",
    "executed_ns": "executed executedat executiontime executedtime",
}
_NEEDED = ("time_ns", "instrument", "side", "quantity")
_KEYWORDS = {
    "action": {
        "new": "add submit n",
        "modify": "amend replace change",
        "cancel": "delete cxl",
        "mass_cancel": "cancelall",
    },
    "tif": {
        "day": "",
        "gtc": "goodtillcancel",
        "gtd": "goodtilldate",
        "fak": "ioc immediateorcancel fillandkill",
        "fok": "fillorkill",
    },
    "type": {
        "limit": "lmt",
        "market": "mkt marketwithprotection",
        "market_limit": "markettolimit",
        "stop_limit": "stplmt",
        "stop": "stp stopmarket stopwithprotection",
    },
    "self_match": {
        "cancel_resting": "resting oldest canceloldest o",
        "cancel_aggressor": "aggressor newest cancelnewest n",
    },
    "venue": {"globex": "electronic screen", "block": "", "floor": "pit"},
}
_PRICES_OF_TYPE = {
    "limit": ("price",),
    "market": (),
    "market_limit": (),
    "stop_limit": ("price", "stop"),
    "stop": ("stop",),
}
_DEFAULT_ACCOUNT = "orders"


def read_orders(
    path: str | os.PathLike[str], catalogue: Catalogue, *, date_order: str | None = None
) -> list[ScriptedOrder]:
    """The messages in time order. Those of one instant keep the order of the file."""
    table = _open(path, MAX_ROWS)
    orders = list(_parse(table, catalogue, date_order))
    in_time = sorted(orders, key=attrgetter("time_ns"))
    if moved := next((a for a, b in zip(orders, in_time, strict=True) if a is not b), None):
        table.findings.warn("rows were put in time order", f"from {table.place} {moved.line}")
    orders = list(_link(table, iter(in_time)))
    _finish(table, len(orders))
    return orders


def stream_orders(
    path: str | os.PathLike[str], catalogue: Catalogue, *, date_order: str | None = None
) -> Iterator[ScriptedOrder]:
    """The messages of a file that is in time order, one at a time. Bad rows are raised at its end.

    Nothing is remembered, so a modify or a cancel has only what its own row gives.
    """
    table = _open(path, MAX_STREAMED_ROWS)
    latest_ns = count = 0
    for order in _parse(table, catalogue, date_order):
        if order.time_ns < latest_ns:
            table.refuse(
                order.line, "the time is before that of a row above; sort the file by time"
            )
            continue
        latest_ns = order.time_ns
        count += 1
        yield order
    _finish(table, count)


def _fits(header: TableHeader) -> bool:
    return header.has(*(_COLUMNS[name] for name in _NEEDED))


def _open(path: str | os.PathLike[str], limit_rows: int) -> InputTable:
    expected = "the columns time, account, action, order_id, symbol, side, quantity and price"
    table = read_table(path, _fits, expected, limit_rows=limit_rows)
    # A misspelt optional column would silently turn its orders into plain ones.
    known = " ".join(_COLUMNS.values()).split()
    for label, name in zip(table.header.labels, table.header.names, strict=True):
        if name and name not in known:
            hint = suggestion(name, known)
            example = f"{quoted(label)}: {hint}" if hint.endswith("?") else quoted(label)
            table.findings.warn("columns that are not known were left out", example)
    if not table.header.has(ACCOUNT):
        table.findings.warn(
            "there is no account column", f"all orders are from {_DEFAULT_ACCOUNT!r}"
        )
    return table


def _finish(table: InputTable, count: int) -> None:
    table.findings.close()
    if not count:
        table.findings.warn_as_is("has column names and no orders")


def _fields(table: InputTable, catalogue: Catalogue, dates: Dates) -> dict[str, Field]:
    """The columns that the file has, by the field of ScriptedOrder that each fills."""
    columns = {name: table.header.find(aliases) for name, aliases in _COLUMNS.items()}
    figures = ("quantity", "price", "stop", "display", "min_quantity")
    numbers = Numbers(table, *(columns[name] for name in figures))
    parsers: dict[str, Parser] = {
        "time_ns": str,
        "executed_ns": optional(str),
        "instrument": optional(lambda text: catalogue.instrument(cells.symbol_text(text))),
        "side": cells.side,
        "expire_date": optional(dates.day),
    }
    parsers |= dict.fromkeys(
        ("account", "order_id", "self_match_id", "counterparty"), optional(cells.name)
    )
    parsers |= dict.fromkeys(("quantity", "display", "min_quantity"), optional(numbers.lots))
    parsers |= dict.fromkeys(("price", "stop"), optional(numbers.price))
    for name, words in _KEYWORDS.items():
        parsers[name] = keyword(words, None if name == "type" else next(iter(words)))
    return {name: (column, parsers[name]) for name, column in columns.items() if column is not None}


def _parse(
    table: InputTable, catalogue: Catalogue, date_order: str | None
) -> Iterator[ScriptedOrder]:
    find = table.header.find
    timed, dated = find(_COLUMNS["time_ns"]), find("date")
    dates = Dates(
        table,
        timed,
        dated,
        find(_COLUMNS["expire_date"]),
        find(_COLUMNS["executed_ns"]),
        date_order=date_order,
    )
    fields = _fields(table, catalogue, dates)
    is_apart = dated not in (None, timed)
    if not is_apart:
        fields["time_ns"] = (timed, dates.time_ns)
    blank = {"account": _DEFAULT_ACCOUNT, "action": "new", "order_id": None}
    for line, (*values, day) in table.records(
        *fields.values(), (dated if is_apart else None, optional(dates.day))
    ):
        row: dict[str, Any] = blank | dict(zip(fields, values, strict=True))
        try:
            if is_apart:
                row["time_ns"] = dates.time_ns(row["time_ns"], day)
            if row.get("executed_ns"):
                row["executed_ns"] = dates.time_ns(
                    row["executed_ns"], from_ns(row["time_ns"]).date()
                )
        except InputError as error:
            table.refuse(line, str(error))
            continue
        row["type"] = row.get("type") or _implied_type(row)
        row["account"] = row["account"] or ""
        row["order_id"] = row["order_id"] or (f"line-{line}" if row["action"] == "new" else "")
        order = ScriptedOrder(line=line, **row)
        if problems := list(_problems(order)):
            for problem in problems:
                table.refuse(line, problem)
        else:
            yield order


def _implied_type(row: dict[str, Any]) -> str:
    if row.get("stop") is None:
        return "limit"
    return "stop" if row.get("price") is None else "stop_limit"


def _problems(order: ScriptedOrder) -> Iterator[str]:
    """What makes a row no message at all. A wrong price or size is the market's to reject."""
    if order.action == "new":
        yield from _new_order_problems(order)
    elif order.action == "mass_cancel":
        if not order.account:
            yield "a mass cancel needs an account"
    elif not order.order_id:
        yield f"a {order.action} needs the order_id of its order"
    elif (
        order.action == "modify"
        and (order.price, order.quantity, order.stop, order.display) == (None,) * 4
    ):
        yield "a modify needs the new price and the new total quantity"


def _new_order_problems(order: ScriptedOrder) -> Iterator[str]:
    if not (order.account and order.instrument and order.side) or order.quantity is None:
        given = {
            "an account": order.account,
            "a symbol": order.instrument,
            "a side": order.side,
            "a quantity": order.quantity is not None,
        }
        yield "a new order needs " + " and ".join(name for name in given if not given[name])
    needed = _PRICES_OF_TYPE[order.type]
    for name, value in (("price", order.price), ("stop", order.stop)):
        if value is None and name in needed:
            yield f"a {order.type} order needs a {name}; give one, or another type"
        elif value is not None and name not in needed:
            yield f"a {order.type} order takes no {name}; leave it empty, or give another type"
    if (order.tif == "gtd") != (order.expire_date is not None):
        yield "tif gtd and an expire_date go together; give both or neither"
    if order.venue == "globex":
        if order.counterparty or order.executed_ns is not None:
            yield "a counterparty and an execution time go with the venue block or floor"
    elif not order.counterparty or order.type != "limit":
        yield f"a {order.venue} trade needs a price and a counterparty"
    elif order.executed_ns is not None and order.executed_ns > order.time_ns:
        yield "executed is after time, which is when the trade was reported"


def _link(table: InputTable, orders: Iterator[ScriptedOrder]) -> Iterator[ScriptedOrder]:
    """Fill in each modify and cancel from the order that it names, and check it against that."""
    placed: dict[str, ScriptedOrder] = {}
    owned: dict[tuple[str, str], ScriptedOrder] = {}
    for order in orders:
        if order.action == "new":
            placed[order.order_id] = owned[order.account, order.order_id] = order
        elif order.action != "mass_cancel":
            first = owned.get((order.account, order.order_id)) or placed.get(order.order_id)
            order = _linked(table, order, first) if first else order
        yield order
    cells.check_accounts(table, dict.fromkeys(account for account, _ in owned))


def _linked(table: InputTable, order: ScriptedOrder, first: ScriptedOrder) -> ScriptedOrder:
    for what, given, earlier in (
        (
            "symbol",
            order.instrument and order.instrument.symbol,
            first.instrument and first.instrument.symbol,
        ),
        ("side", order.side, first.side),
    ):
        if given not in (None, earlier):
            table.refuse(
                order.line,
                f"the {what} is {given}, and that of order {quoted(order.order_id)} is {earlier} "
                f"({table.place} {first.line}); to change it, cancel and send a new order",
            )
    return replace(
        order, account=order.account or first.account, instrument=first.instrument, side=first.side
    )
