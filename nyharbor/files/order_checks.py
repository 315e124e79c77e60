"""What makes a row of an order file no message. A wrong price or size is the market's to reject."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from nyharbor.files.table import InputTable
from orderbook.messages import OrderType, TimeInForce
from orderbook.order_terms import NO_TERMS, OrderTerms
from rulebook.coded import Coded
from rulebook.errors import InputError
from sim.scenario.script import OrderColumns

_PRICES_OF_TYPE = {
    OrderType.LIMIT: ("price",),
    OrderType.MARKET: (),
    OrderType.MARKET_LIMIT: (),
    OrderType.STOP_LIMIT: ("price", "stop"),
    OrderType.STOP: ("stop",),
}
_CELLS = ("an account", "a symbol", "a side", "a quantity", "a price", "a counterparty", "executed")
_NEEDED = _CELLS[:4]


def check_messages(table: InputTable, orders: OrderColumns, price_remedy: str) -> None:
    """Rows are alike but for which cells they fill, so each kind of row is judged once."""
    cells: tuple[Coded[Any], ...] = (
        *(orders.accounts, orders.instruments, orders.sides, orders.quantities),
        *(orders.prices, orders.counterparties, orders.executed_ns),
    )
    filled = np.zeros(len(orders), np.int8)
    for bit, column in enumerate(cells):
        filled |= column.where(lambda value: value not in (None, "")).view(np.int8) * (1 << bit)
    kinds = [{c for bit, c in enumerate(_CELLS) if n >> bit & 1} for n in range(2 ** len(_CELLS))]
    table.derive(
        partial(_check, price_remedy),
        orders.actions,
        orders.terms,
        orders.venues,
        Coded(filled, kinds),
    )
    if orders.names.null_count():
        needs_name = orders.actions.where(lambda action: action in ("modify", "cancel"))
        table.refuse(
            needs_name & orders.names.is_null().to_numpy(),
            lambda row: f"a {orders.actions[row]} needs the order_id of its order",
        )
    if any(orders.executed_ns.values):
        is_late = orders.executed_ns.array(lambda at: at or 0, np.int64) > orders.time_ns
        table.refuse(
            is_late & orders.actions.equals("new"),
            "executed is after time, which is when the trade was reported",
        )


def _check(price_remedy: str, action: str, terms: OrderTerms, venue: str, given: set[str]) -> None:
    if action == "new" and (problems := list(_new_order_problems(terms, venue, given))):
        raise InputError("; and ".join(problems) + price_remedy * ("a price" in problems[-1]))
    if action == "mass_cancel" and "an account" not in given:
        raise InputError("a mass cancel needs an account")
    if action == "modify" and terms == NO_TERMS and not given & {"a price", "a quantity"}:
        raise InputError("a modify needs the new price and the new total quantity")


def _new_order_problems(terms: OrderTerms, venue: str, given: set[str]) -> Iterator[str]:
    if lacking := [cell for cell in _NEEDED if cell not in given]:
        yield "a new order needs " + " and ".join(lacking)
    order_type = terms.type or OrderType.LIMIT
    word, needed = order_type.name.lower(), _PRICES_OF_TYPE[order_type]
    for name, is_given in (("price", "a price" in given), ("stop", terms.stop is not None)):
        if name in needed and not is_given:
            yield f"a {word} order needs a {name}; give one, or another type"
        elif is_given and name not in needed:
            yield f"a {word} order takes no {name}; leave it empty, or give another type"
    if (terms.tif == TimeInForce.GTD) != (terms.expire_date is not None):
        yield "tif gtd and an expire_date go together; give both or neither"
    if venue == "globex":
        if given & {"a counterparty", "executed"}:
            yield "a counterparty and an execution time go with the venue block or floor"
    elif "a counterparty" not in given or order_type != OrderType.LIMIT:
        yield f"a {venue} trade needs a price and a counterparty"
