"""An order file's messages as the engine's commands, a column at a time."""

from collections.abc import Callable
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
from msgspec.structs import astuple
from numpy.typing import NDArray

from orderbook.listing import Listing, list_instrument
from orderbook.messages import (
    ALL_BOOKS,
    COMMAND,
    MAX_QUANTITY,
    NO_ACCOUNT,
    Action,
    OrderType,
    Records,
    Side,
)
from orderbook.order_terms import OrderTerms, command_fields
from rulebook.coded import Coded, Indices, Mask, merged, together
from rulebook.contracts import Instrument
from sim.scenario.script import OrderColumns
from sim.trading.gateway import FIRST_NAMED_ORDER, Gateway

BATCH_MESSAGES = 2**13  # so that a batch and its events stay in the processor's cache

_ACTIONS = {"new": Action.NEW, "modify": Action.MODIFY, "cancel": Action.CANCEL}
_SIDES = {"buy": Side.BUY, "sell": Side.SELL, None: 0}


class OrderCommands:
    """`is_plain` marks the messages that need nothing but a command. The gateway sends the rest."""

    def __init__(self, orders: OrderColumns, gateway: Gateway) -> None:
        self._orders = orders
        self._batch = np.zeros(BATCH_MESSAGES, COMMAND)
        self._listing: Callable[[Instrument], Listing] = cache(list_instrument)
        self.books = np.full(len(orders.instruments.values), ALL_BOOKS, np.int32)
        self._fields: dict[str, tuple[NDArray[Any], Indices]] = {}
        prices = self._units(orders.prices)
        lots = orders.quantities.map(lambda n: n if n and 0 < n <= MAX_QUANTITY else 0)
        self._set("price", prices)
        self._set("quantity", lots)
        self._set(
            "account", orders.accounts.map(lambda n: gateway.account_id(n) if n else NO_ACCOUNT)
        )
        self._set("action", orders.actions.map(_ACTIONS.get))
        self._set("side", orders.sides.map(_SIDES.get))
        is_new, is_modify, is_cancel = map(orders.actions.equals, _ACTIONS)
        is_priced = prices.where(lambda units: units is not None)
        is_whole = is_priced & lots.where(bool) & self._on_screen() & self._add_terms(gateway)
        is_ready = is_new | self._keep_their_terms(is_new, is_modify)
        self.is_plain: Mask = is_cancel | (is_whole & is_ready)

    def between(self, start: int, end: int) -> Records:
        """The commands of a batch of rows, until the next call. Their `books` must be set."""
        commands, orders = self._batch[: end - start], self._orders
        for name, (values, codes) in self._fields.items():
            commands[name] = values.take(codes[start:end])
        commands["time_ns"] = orders.time_ns[start:end]
        commands["order_id"] = orders.numbers[start:end] + np.int64(FIRST_NAMED_ORDER)
        if self.books.any():
            commands["book"] = self.books.take(orders.instruments.codes[start:end])
        return commands

    def _set(self, field: str, column: Coded[object]) -> None:
        values = np.array([value or 0 for value in column.values], COMMAND[field])
        self._fields[field] = values, column.codes

    def _units(self, prices: Coded[Any]) -> Coded[int | None]:
        """Each price in the integers of its book: 0 if there is none, and None if it has none."""

        def convert(pair: tuple[Decimal | None, Listing | None]) -> int | None:
            price, listing = pair
            return 0 if price is None or listing is None else listing.to_units(price)

        by_unit: dict[Decimal, Listing] = {}
        listings = self._orders.instruments.map(
            lambda each: each and by_unit.setdefault(self._listing(each).unit, self._listing(each))
        )
        return together(prices, merged(listings)).map(convert)

    def _on_screen(self) -> Mask:
        orders = self._orders
        is_off = orders.venues.where(lambda venue: venue != "globex")
        return ~(is_off | orders.counterparties.where(bool) | orders.executed_ns.where(bool))

    def _add_terms(self, gateway: Gateway) -> Mask:
        """Add the fields that any row's terms set. Return the rows whose prices there fit."""
        given = self._orders.terms.map(
            lambda terms: command_fields(terms, gateway.self_match_id) if terms else {}
        )
        fits = np.ones(len(given.codes), np.bool_)
        for name in {name for fields in given.values for name, value in fields.items() if value}:
            values = Coded(given.codes, [fields.get(name) for fields in given.values])
            if any(isinstance(value, Decimal) for value in values.values):
                values = self._units(values)
                fits &= values.where(lambda units: units is not None)
            self._set(name, values)
        return fits

    def _keep_their_terms(self, is_new: Mask, is_modify: Mask) -> Mask:
        """The modifies that set only a price and a size, of an order whose book and terms are sure.

        They are not sure if its name is used for unlike orders, or any modify changes its terms.
        A stop with protection would pass over its new price.
        """
        orders, terms = self._orders, self._orders.terms
        is_again = is_new & (orders.numbers != np.arange(len(is_new), dtype=orders.numbers.dtype))
        rows = np.flatnonzero(is_modify | is_again)
        first = orders.numbers[rows]
        pairs = together(*(Coded(terms.codes[each], terms.values) for each in (rows, first)))
        same_book = orders.instruments.codes[rows] == orders.instruments.codes[first]
        is_steady = pairs.where(lambda pair: _only_repeats(*pair)) & same_book & is_new[first]
        is_steady &= is_modify[rows] | (terms.codes[rows] == terms.codes[first])
        is_unsure, keeps = np.zeros((2, len(is_new)), np.bool_)
        is_unsure[first[~is_steady]] = True
        keeps[rows] = ~is_unsure[first] & pairs.where(lambda pair: _is_a_limit(pair[0]))
        return keeps & is_modify & orders.prices.where(lambda price: price is not None)


def _only_repeats(given: OrderTerms, held: OrderTerms) -> bool:
    """Many files write `day` and `limit` in every row."""
    pairs = zip(astuple(given), astuple(held), strict=True)
    return held.type != OrderType.STOP and all(new is None or new == old for new, old in pairs)


def _is_a_limit(terms: OrderTerms) -> bool:
    """Repeating a stop or a type is no change only while the order has not been elected."""
    return terms.type in (None, OrderType.LIMIT) and terms.stop is None
