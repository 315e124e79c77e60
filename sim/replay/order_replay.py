"""An order file through a market, with no clearing: in one session, or by trade dates."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from msgspec.structs import astuple, replace

from clearing.history import PriceHistory
from orderbook.messages import (
    MAX_QUANTITY,
    NO_ACCOUNT,
    Action,
    Command,
    OrderType,
    Records,
    Side,
    TimeInForce,
    batch,
)
from orderbook.order_terms import NO_TERMS, OrderTerms
from rulebook.sessions import Session, session, trade_date_of
from sim.scenario.script import ScriptedOrder
from sim.trading.gateway import Gateway

_BATCH_MESSAGES = 4096
_UNKNOWN_BOOK = -1
_SIDES = {side.name.lower(): int(side) for side in Side}
_REMEMBERED = 4096


class _KnownOrder(NamedTuple):
    """What is sure of the order with some name, whichever of its messages the market took.

    A stop with protection counts as unknown, since a plain modify would pass over its new price.
    """

    book: int
    terms: OrderTerms


_UNKNOWN_ORDER = _KnownOrder(_UNKNOWN_BOOK, NO_TERMS)
_shared_known_order = lru_cache(_REMEMBERED)(_KnownOrder)  # millions of orders are of a few kinds


class OrderReplay:
    """Plain messages go to the market in batches, and any other through the gateway by itself."""

    def __init__(self, gateway: Gateway) -> None:
        self.messages = 0
        self._gateway = gateway
        self._market = gateway.market
        self._books: dict[str, int] = {}
        self._known: dict[int, _KnownOrder] = {}
        self._units = lru_cache(2**16)(self._market.to_units)
        self._waiting: list[Command] = []
        self._session: Session | None = None

    def continuously(self, orders: Iterable[ScriptedOrder]) -> Iterator[Records]:
        """The events of one session that has no hours and no limits."""
        self._market.open_continuously()
        return self._events(orders)

    def by_trade_date(
        self, orders: Iterable[ScriptedOrder], history: PriceHistory, rules: str | None
    ) -> Iterator[Records]:
        """The events of each trade date that has orders, to its close."""
        calendar = self._market.catalogue.calendar()
        for hours, days_orders in groupby(orders, self._session_of):
            prior_day = calendar.shift(hours.trade_date, -1)
            prior: dict[str, Decimal] = {
                symbol: quote.price
                for series in history.series()
                for symbol, quote in history.curve(series, prior_day).items()
            }
            self._market.begin_day(hours, prior, rules=rules)
            yield from self._events(days_orders)
            yield self._market.advance(hours.close_ns)

    def _session_of(self, order: ScriptedOrder) -> Session:
        if self._session is None or order.time_ns >= self._session.close_ns:
            calendar = self._market.catalogue.calendar()
            self._session = session(calendar, trade_date_of(calendar, order.time_ns))
        return self._session

    def _events(self, orders: Iterable[ScriptedOrder]) -> Iterator[Records]:
        for order in orders:
            self.messages += 1
            if order.instrument and order.instrument.symbol not in self._books:
                yield from self._flush()
                self._books[order.instrument.symbol] = self._market.add(order.instrument)
            if command := self._plain_command(order):
                self._waiting.append(command)
            if not command or len(self._waiting) == _BATCH_MESSAGES:
                yield from self._flush()
            if not command:
                yield self._gateway.send(order)
        yield from self._flush()

    def _flush(self) -> Iterator[Records]:
        commands, self._waiting = batch(self._waiting), []
        while len(commands):
            done, events = self._market.submit(commands)
            commands = commands[done:]
            yield events

    def _plain_command(self, order: ScriptedOrder) -> Command | None:
        """A cancel, or a limit order or a modify that sets a valid price and size and no more."""
        if order.action == "mass_cancel":
            return None
        gateway = self._gateway
        account = gateway.account_id(order.account) if order.account else NO_ACCOUNT
        order_id = gateway.order_id(order)
        if order.action == "cancel":
            return Command(order.time_ns, order_id, account=account, action=Action.CANCEL)
        if order.action == "new":
            book = self._note_new(order, order_id)
        else:
            book = self._note_modify(order, order_id)
        if book == _UNKNOWN_BOOK or order.price is None:
            return None
        if order.is_off_screen or not _is_plain(order.terms):
            return None
        price, lots = self._units(book, order.price), order.quantity or 0
        if price is None or not 0 < lots <= MAX_QUANTITY:
            return None
        return Command(
            order.time_ns,
            order_id,
            price,
            quantity=lots,
            account=account,
            book=book,
            action=Action.NEW if order.action == "new" else Action.MODIFY,
            side=_SIDES.get(order.side or "", 0),
            tif=order.terms.tif or 0,
            self_match_rule=order.terms.self_match or 0,
        )

    def _note_new(self, order: ScriptedOrder, order_id: int) -> int:
        """Return the order's book. Of a name that is used in two, only the market knows."""
        if order.instrument is None:
            return _UNKNOWN_BOOK
        book, terms = self._books[order.instrument.symbol], order.terms
        known = _shared_known_order(book, terms)
        earlier = self._known.get(order_id, known)
        if earlier.book != book or terms.type == OrderType.STOP:
            known = _UNKNOWN_ORDER
        elif earlier.terms != terms:
            known = _shared_known_order(book, NO_TERMS)
        self._known[order_id] = known
        return book

    def _note_modify(self, order: ScriptedOrder, order_id: int) -> int:
        """Return the order's book, provided that the modify changes none of its terms."""
        known = self._known.get(order_id, _UNKNOWN_ORDER)
        if known.book == _UNKNOWN_BOOK or _only_repeats(order.terms, known.terms):
            return known.book
        if order.terms.type == OrderType.STOP:
            self._known[order_id] = _UNKNOWN_ORDER
        else:
            self._known[order_id] = _shared_known_order(known.book, NO_TERMS)
        return _UNKNOWN_BOOK


@lru_cache(_REMEMBERED)
def _is_plain(terms: OrderTerms) -> bool:
    return (
        terms.type in (None, OrderType.LIMIT)
        and terms.tif != TimeInForce.GTD
        and replace(terms, type=None, tif=None, self_match=None) == NO_TERMS
    )


@lru_cache(_REMEMBERED)
def _only_repeats(given: OrderTerms, held: OrderTerms) -> bool:
    """Many files write `day` and `limit` in every row."""
    pairs = zip(astuple(given), astuple(held), strict=True)
    return all(new is None or new == old for new, old in pairs)
