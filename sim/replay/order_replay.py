"""An order file through a market, with no clearing: in one session, or by trade dates."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import lru_cache
from itertools import groupby

from clearing.history import PriceHistory
from orderbook.messages import (
    MAX_QUANTITY,
    NO_ACCOUNT,
    Action,
    Command,
    Records,
    Side,
    TimeInForce,
    batch,
)
from rulebook.sessions import Session, session, trade_date_of
from sim.scenario.script import ScriptedOrder
from sim.trading.gateway import Gateway

_BATCH_MESSAGES = 4096
_UNKNOWN_BOOK = -1
_SIDES = {side.name.lower(): int(side) for side in Side}
_DURATIONS = {tif.name.lower(): int(tif) for tif in TimeInForce if tif != TimeInForce.GTD}


class OrderReplay:
    """Plain messages go to the market in batches, and any other through the gateway by itself."""

    def __init__(self, gateway: Gateway) -> None:
        self.messages = 0
        self._gateway = gateway
        self._market = gateway.market
        self._books: dict[str, int] = {}
        self._order_books: dict[int, int] = {}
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
        """A cancel, or a limit order or a modify that has a valid price and size and no more."""
        if order.action == "mass_cancel":
            return None
        gateway = self._gateway
        account = gateway.account_id(order.account) if order.account else NO_ACCOUNT
        order_id = gateway.order_id(order)
        if order.action == "cancel":
            return Command(order.time_ns, order_id, account=account, action=Action.CANCEL)
        book = self._book_of(order, order_id)
        if book == _UNKNOWN_BOOK or order.price is None or not _is_plain(order):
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
            tif=_DURATIONS[order.tif],
        )

    def _book_of(self, order: ScriptedOrder, order_id: int) -> int:
        """A modify is in the book of its order. Of a name used in two, only the market knows."""
        if order.action == "modify" or order.instrument is None:
            return self._order_books.get(order_id, _UNKNOWN_BOOK)
        book = self._books[order.instrument.symbol]
        if self._order_books.setdefault(order_id, book) != book:
            self._order_books[order_id] = _UNKNOWN_BOOK
        return book


def _is_plain(order: ScriptedOrder) -> bool:
    further_terms = order.stop, order.display, order.min_quantity, order.self_match_id
    return (
        further_terms == (None, None, None, None)
        and (order.type, order.venue) == ("limit", "globex")
        and order.tif in _DURATIONS
    )
