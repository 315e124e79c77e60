"""An order file's messages as the engine's commands, a column at a time."""

from collections.abc import Callable
from decimal import Decimal
from functools import cache

import numpy as np
from msgspec.structs import astuple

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

_ACTIONS = {"new": Action.NEW, "modify": Action.MODIFY, "cancel": Action.CANCEL}
_SIDES = {"buy": Side.BUY, "sell": Side.SELL, None: 0}
_NO_UNITS = np.iinfo(np.int64).min


class OrderCommands:
    """`is_plain` marks the messages that need nothing but a command. The gateway sends the rest."""

    def __init__(self, orders: OrderColumns, gateway: Gateway) -> None:
        self._orders = orders
        self._listing: Callable[[Instrument], Listing] = cache(list_instrument)
        self.books = np.full(len(orders.instruments.values), ALL_BOOKS, np.int32)
        actions = orders.actions.array(lambda a: _ACTIONS.get(a, Action.MASS_CANCEL), np.uint8)
        is_new, is_modify = actions == Action.NEW, actions == Action.MODIFY
        is_cancel = actions == Action.CANCEL
        prices = self._units(orders.prices)
        lots = orders.quantities.array(lambda n: n if 0 < (n or 0) <= MAX_QUANTITY else 0, np.int32)
        self._fields: dict[str, Indices] = {
            "time_ns": orders.time_ns,
            "price": prices,
            "quantity": lots,
            "account": orders.accounts.array(
                lambda name: gateway.account_id(name) if name else NO_ACCOUNT, np.int32
            ),
            "action": actions,
            "side": orders.sides.array(_SIDES.__getitem__, np.int8),
        }
        is_whole = (prices != _NO_UNITS) & (lots > 0) & self._on_screen() & self._add_terms(gateway)
        is_repricing = is_modify & orders.prices.where(lambda price: price is not None)
        is_ready = is_new | self._keep_their_terms(is_new, is_modify, is_repricing)
        self.is_plain: Mask = is_cancel | (is_whole & is_ready)
        self._is_cancel = is_cancel

    def between(self, start: int, end: int) -> Records:
        """The commands of some rows, whose instruments have their `books` by now."""
        commands = np.zeros(end - start, COMMAND)
        for name, column in self._fields.items():
            commands[name] = column[start:end]
        commands["order_id"] = self._orders.numbers[start:end] + np.int64(FIRST_NAMED_ORDER)
        if self.books.any():
            commands["book"] = self.books.take(self._orders.instruments.codes[start:end])
        return commands

    def _units(self, prices: Coded[Decimal | None]) -> Indices:
        """Each price in the integers of its book, and 0 where there is none."""

        def convert(pair: tuple[Decimal | None, Listing | None]) -> int:
            price, listing = pair
            units = 0 if price is None or listing is None else listing.to_units(price)
            return _NO_UNITS if units is None else units

        by_unit: dict[Decimal, Listing] = {}
        listings = self._orders.instruments.map(
            lambda each: each and by_unit.setdefault(self._listing(each).unit, self._listing(each))
        )
        return together(prices, merged(listings)).array(convert, np.int64)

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
            values = given.map(lambda fields, name=name: fields.get(name))  # type: ignore[misc]
            if any(isinstance(value, Decimal) for value in values.values):
                self._fields[name] = self._units(values)  # type: ignore[arg-type]
                fits &= self._fields[name] != _NO_UNITS
            else:
                self._fields[name] = values.array(lambda value: value or 0, COMMAND[name])
        return fits

    def _keep_their_terms(self, is_new: Mask, is_modify: Mask, is_repricing: Mask) -> Mask:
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
        return keeps & is_repricing


def _only_repeats(given: OrderTerms, held: OrderTerms) -> bool:
    """Many files write `day` and `limit` in every row."""
    pairs = zip(astuple(given), astuple(held), strict=True)
    return held.type != OrderType.STOP and all(new is None or new == old for new, old in pairs)


def _is_a_limit(terms: OrderTerms) -> bool:
    """Repeating a stop or a type is no change only while the order has not been elected."""
    return terms.type in (None, OrderType.LIMIT) and terms.stop is None
