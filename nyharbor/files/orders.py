"""An order file: one row for each message to the market."""

import os
from collections.abc import Callable, Iterator
from functools import lru_cache
from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from nyharbor.files import cells
from nyharbor.files.bounds import MAX_ROWS, MAX_STREAMED_ROWS
from nyharbor.files.cells import ACCOUNT, QUANTITY, SYMBOL, keyword, optional
from nyharbor.files.dates import Dates
from nyharbor.files.findings import quoted, suggestion
from nyharbor.files.numbers import Numbers
from nyharbor.files.table import Field, InputTable, Parser, TableHeader, fold, read_table
from orderbook.arguments import Words
from orderbook.messages import OrderType, TimeInForce
from orderbook.order_terms import NO_TERMS, TERMS, OrderTerms, ValueKind, parse_terms, with_defaults
from rulebook.catalogue import Catalogue
from rulebook.clock import from_ns
from rulebook.errors import InputError
from sim.scenario.script import ScriptedOrder

_OTHER_TERM_COLUMNS = {
    "tif": "timeinforce duration",
    "type": "ordertype ordtype",
    "stop": "stopprice stoppx trigger",
    "display": "displayquantity displayqty maxshow",
    "min_quantity": "minqty minimumquantity",
    "expire_date": "expire expiry expirydate expires gtddate goodtill",
    "self_match_id": "smpid",
    "self_match": "selfmatchinstruction selfmatchrule smpinstruction smp",
}
_COLUMNS = {
    "time_ns": "time timestamp datetime transacttime timens date",
    "account": ACCOUNT,
    "action": "action",
    "order_id": "orderid id order clordid orderno ordernumber",
    "instrument": SYMBOL,
    "side": "side buysell bs direction",
    "quantity": f"{QUANTITY} orderqty",
    "price": "price limitprice limit px",
    **{name: f"{fold(name)} {_OTHER_TERM_COLUMNS.get(name, '')}" for name in TERMS},
    "venue": "venue",
    "counterparty": "counterparty",
    "executed_ns": "executed executedat executiontime executedtime",
}
_NEEDED = ("time_ns", "instrument", "side", "quantity")
_ACTIONS = {
    "new": "add submit n",
    "modify": "amend replace change",
    "cancel": "delete cxl",
    "mass_cancel": "cancelall",
}
_VENUES = {"globex": "electronic screen", "block": "", "floor": "pit"}
_PRICES_OF_TYPE = {
    OrderType.LIMIT: ("price",),
    OrderType.MARKET: (),
    OrderType.MARKET_LIMIT: (),
    OrderType.STOP_LIMIT: ("price", "stop"),
    OrderType.STOP: ("stop",),
}
_REMEMBERED_TERMS = 4096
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


def _term_columns(table: InputTable, *kinds: ValueKind) -> list[int | None]:
    names = (name for name, term in TERMS.items() if term.holds in kinds)
    return [table.header.find(_COLUMNS[name]) for name in names]


def _fields(table: InputTable, catalogue: Catalogue, dates: Dates) -> dict[str, Field]:
    """The columns that the file has, by the term or the field of ScriptedOrder that each fills."""
    columns = {name: table.header.find(aliases) for name, aliases in _COLUMNS.items()}
    figures = _term_columns(table, ValueKind.PRICE, ValueKind.LOTS)
    numbers = Numbers(table, columns["quantity"], columns["price"], *figures)
    of_kind: dict[ValueKind, Parser] = {
        ValueKind.PRICE: optional(numbers.price),
        ValueKind.LOTS: optional(numbers.lots),
        ValueKind.DAY: optional(dates.day),
        ValueKind.NAME: optional(cells.name),
    }
    parsers: dict[str, Parser] = {
        "time_ns": str,
        "executed_ns": optional(str),
        "action": keyword(_ACTIONS, "new"),
        "instrument": optional(lambda text: catalogue.instrument(cells.symbol_text(text))),
        "side": cells.side,
        "quantity": optional(numbers.lots),
        "price": optional(numbers.price),
        "venue": keyword(_VENUES, "globex"),
    }
    parsers |= dict.fromkeys(("account", "order_id", "counterparty"), optional(cells.name))
    for name, (holds, _) in TERMS.items():
        parsers[name] = keyword(holds.spellings) if isinstance(holds, Words) else of_kind[holds]
    return {name: (column, parsers[name]) for name, column in columns.items() if column is not None}


def _terms_reader(names: list[str]) -> Callable[..., OrderTerms]:
    """A row's terms from its cells of those names. It remembers, since most rows share theirs."""

    @lru_cache(_REMEMBERED_TERMS)
    def read(action: str, has_price: bool, *values: object) -> OrderTerms:
        terms = parse_terms(dict(zip(names, values, strict=True)))
        if action != "new":
            return terms
        # An empty price is more likely a slip than a market order, which must therefore say so.
        return with_defaults(terms, has_price=has_price or terms.stop is None)

    return read


def _parse(
    table: InputTable, catalogue: Catalogue, date_order: str | None
) -> Iterator[ScriptedOrder]:
    find = table.header.find
    timed, dated = find(_COLUMNS["time_ns"]), find("date")
    dates = Dates(
        table,
        timed,
        dated,
        *_term_columns(table, ValueKind.DAY),
        find(_COLUMNS["executed_ns"]),
        date_order=date_order,
    )
    fields = _fields(table, catalogue, dates)
    is_apart = dated not in (None, timed)
    if is_apart:
        fields["day"] = (dated, optional(dates.day))
    else:
        fields["time_ns"] = (timed, dates.time_ns)
    term_names = [name for name in fields if name in TERMS]
    read_terms = _terms_reader(term_names)
    blank = {"account": _DEFAULT_ACCOUNT, "action": "new", "order_id": None}
    for line, values in table.records(*fields.values()):
        row: dict[str, Any] = blank | dict(zip(fields, values, strict=True))
        try:
            if is_apart:
                row["time_ns"] = dates.time_ns(row["time_ns"], row.pop("day"))
            if row.get("executed_ns"):
                row["executed_ns"] = dates.time_ns(
                    row["executed_ns"], from_ns(row["time_ns"]).date()
                )
        except InputError as error:
            table.refuse(line, str(error))
            continue
        has_price = row.get("price") is not None
        row["terms"] = read_terms(row["action"], has_price, *map(row.pop, term_names))
        row["account"] = row["account"] or ""
        row["order_id"] = row["order_id"] or (f"line-{line}" if row["action"] == "new" else "")
        order = ScriptedOrder(line=line, **row)
        if problems := list(_problems(order)):
            for problem in problems:
                table.refuse(line, problem)
        else:
            yield order


def _problems(order: ScriptedOrder) -> Iterator[str]:
    """What makes a row no message at all. A wrong price or size is the market's to reject."""
    if order.action == "new":
        yield from _new_order_problems(order)
    elif order.action == "mass_cancel":
        if not order.account:
            yield "a mass cancel needs an account"
    elif not order.order_id:
        yield f"a {order.action} needs the order_id of its order"
    elif order.action == "modify" and _changes_nothing(order):
        yield "a modify needs the new price and the new total quantity"


def _changes_nothing(order: ScriptedOrder) -> bool:
    return order.price is None and order.quantity is None and order.terms == NO_TERMS


def _new_order_problems(order: ScriptedOrder) -> Iterator[str]:
    if not (order.account and order.instrument and order.side) or order.quantity is None:
        given = {
            "an account": order.account,
            "a symbol": order.instrument,
            "a side": order.side,
            "a quantity": order.quantity is not None,
        }
        yield "a new order needs " + " and ".join(name for name in given if not given[name])
    yield from _terms_problems(order.terms, order.price is not None)
    if order.venue == "globex":
        if order.counterparty or order.executed_ns is not None:
            yield "a counterparty and an execution time go with the venue block or floor"
    elif not order.counterparty or order.terms.type != OrderType.LIMIT:
        yield f"a {order.venue} trade needs a price and a counterparty"
    elif order.executed_ns is not None and order.executed_ns > order.time_ns:
        yield "executed is after time, which is when the trade was reported"


@lru_cache(_REMEMBERED_TERMS)
def _terms_problems(terms: OrderTerms, has_price: bool) -> tuple[str, ...]:
    order_type, problems = terms.type or OrderType.LIMIT, []
    word, needed = order_type.name.lower(), _PRICES_OF_TYPE[order_type]
    for name, is_given in (("price", has_price), ("stop", terms.stop is not None)):
        if name in needed and not is_given:
            problems.append(f"a {word} order needs a {name}; give one, or another type")
        elif is_given and name not in needed:
            problems.append(f"a {word} order takes no {name}; leave it empty, or give another type")
    if (terms.tif == TimeInForce.GTD) != (terms.expire_date is not None):
        problems.append("tif gtd and an expire_date go together; give both or neither")
    return tuple(problems)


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
    if order.account and order.instrument is first.instrument and order.side == first.side:
        return order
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
