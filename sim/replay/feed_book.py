"""One instrument's book as a feed shows it, kept in step with a book of the engine.

The engine's book rests in pre-open, where nothing matches, so a feed's crossed pre-open orders stay
crossed. It opens for each aggressor.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from orderbook.engine import Engine
from orderbook.messages import (
    MAX_QUANTITY,
    MAX_REFILLS,
    Action,
    Command,
    EventKind,
    Reason,
    Records,
    State,
    TimeInForce,
    batch,
    rows,
)
from orderbook.terms import BookTerms
from rulebook.errors import InvariantError
from sim.replay.feed import ADD, CANCEL, CLEAR, IN_SNAPSHOT, MODIFY, FeedRecord

_ACCOUNT = 0
_OWN = 1  # the self-match id of an aggressor and of the resting orders that share its owner


@dataclass(slots=True, eq=False)
class ShownOrder:
    """A resting order. `left` runs ahead of `size` between a fill and the update that follows."""

    order_id: int
    side: int
    price: int
    size: int
    left: int
    peak: int
    is_iceberg: bool = False
    is_old: bool = False  # entered before the file begins, so its place in the queue is a guess
    is_own: bool = False  # it shares the self-match id of the aggressors now in hand
    ticket: int = 0  # its id in the engine, while it is there
    traded: int = 0  # under that ticket


class FeedFill(NamedTuple):
    """Lots that the engine gave to a resting order."""

    order: ShownOrder
    price: int
    lots: int


class FeedBook:
    """The shown orders in their queues. The engine's own rules decide every match."""

    def __init__(self, engine: Engine, tickets: Iterator[int]) -> None:
        self.orders: dict[int, ShownOrder] = {}
        self.number = engine.add_book(BookTerms())
        self._engine = engine
        self._tickets = tickets
        self._by_ticket: dict[int, ShownOrder] = {}
        self._queues: dict[tuple[int, int], dict[int, ShownOrder]] = {}
        self._newest_in_snapshot: int | None = None
        engine.set_state(0, self.number, State.PRE_OPEN)

    def predates_file(self, order_id: int) -> bool:
        """Whether an order may have been entered before the file begins. Ids rise with time."""
        if order := self.orders.get(order_id):
            return order.is_old
        return self._newest_in_snapshot is None or order_id < self._newest_in_snapshot

    def update(self, record: FeedRecord) -> None:
        """Follow an add, a modify, a cancel or a clear."""
        action, order = record.action, self.orders.get(record.order_id)
        if action == CLEAR:
            self.forget(list(self.orders))
        elif action == CANCEL:
            if order and 0 < record.size < order.size:  # some feeds report a partial fill so
                self._modify(order, order.price, order.size - record.size)
            elif order:
                self.forget([order.order_id])
        elif action == MODIFY and order and order.side == record.side and record.size:
            self._modify(order, record.price, record.size)
        elif action in (ADD, MODIFY):
            self._add(record, is_old=action == MODIFY and self.predates_file(record.order_id))

    def forget(self, order_ids: Iterable[int]) -> None:
        for order_id in order_ids:
            if order := self.orders.pop(order_id, None):
                self._leave(order)

    def mark_own(self, cancels: Iterable[FeedRecord]) -> None:
        """Give the aggressors' self-match id to the orders that these cancels take out whole."""
        for cancel in cancels:
            order = self.orders.get(cancel.order_id)
            if order and not 0 < cancel.size < order.size:
                order.is_own = True
                self._replace(order, self_match=_OWN)

    def aggress(self, trade: FeedRecord) -> tuple[list[FeedFill], int]:
        """Send an aggressor. Return its fills, and how many of its own orders it cancelled."""
        engine = self._engine
        if aggressor := self.orders.get(trade.order_id):  # a modify took it across the market
            aggressor.is_old = False
            self._leave(aggressor)
        drain_checked(engine)
        command = Command(
            order_id=next(self._tickets),
            book=self.number,
            side=trade.side,
            price=trade.price,
            quantity=trade.size,
            tif=TimeInForce.FAK,
            self_match=_OWN,
        )
        engine.set_state(0, self.number, State.OPEN)
        engine.run(batch([command]))
        engine.set_state(0, self.number, State.PRE_OPEN)
        fills, prevented = [], 0
        for event in rows(drain_checked(engine)):
            if event.kind == EventKind.TRADED:
                order = self._by_ticket[event.other_id]
                order.traded += event.quantity
                fills.append(FeedFill(order, event.price, event.quantity))
            elif event.reason == Reason.SELF_MATCH:
                self.forget([self._by_ticket[event.order_id].order_id])
                prevented += 1
        return fills, prevented

    def take(self, fills: dict[int, int]) -> None:
        """Follow the exchange's fills. An order with nothing shown waits for the feed's word."""
        for order_id, lots in fills.items():
            if order := self.orders.get(order_id):
                order.is_iceberg |= lots > order.left
                order.left = max(order.left - lots, 0)
                if not order.left:
                    self._leave(order)

    def resynchronise(self, first_ids: Iterable[int], others: Iterable[ShownOrder]) -> None:
        """Rebuild the engine's queues that hold any of these orders, with `first_ids` in front."""
        first = [self.orders[order_id] for order_id in first_ids if order_id in self.orders]
        for level in dict.fromkeys((order.side, order.price) for order in (*first, *others)):
            queue = self._queues.get(level, {})
            ahead = {order.order_id: order for order in first if order.order_id in queue}
            for order in (ahead | queue).values():
                self._leave(order)
                self._join(order)

    def _add(self, record: FeedRecord, *, is_old: bool) -> None:
        order_id, size = record.order_id, record.size
        if order_id in self.orders:
            self.forget([order_id])
        if record.flags & IN_SNAPSHOT:
            self._newest_in_snapshot = max(self._newest_in_snapshot or 0, order_id)
        if size:
            order = ShownOrder(order_id, record.side, record.price, size, size, size, is_old=is_old)
            self.orders[order_id] = order
            self._join(order)

    def _modify(self, order: ShownOrder, price: int, size: int) -> None:
        is_refill = not order.left
        keeps_place = bool(order.ticket) and price == order.price and size <= order.left
        is_echo = keeps_place and size == order.left
        order.size = order.left = size
        if is_echo:
            return
        order.peak = max(order.peak, size) if is_refill else size
        order.is_iceberg |= is_refill
        order.is_old &= keeps_place
        if order.ticket and not order.is_iceberg and order.traded + size <= MAX_QUANTITY:
            self._engine.modify(0, order.ticket, price, order.traded + size)
            if not keeps_place:
                self._dequeue(order)
                order.price = price
                self._enqueue(order)
        elif keeps_place:
            self.resynchronise([], [order])
        else:
            self._leave(order)
            order.price = price
            self._join(order)

    def _join(self, order: ShownOrder) -> None:
        """Put an order at the back of its queue."""
        ticket = order.ticket = next(self._tickets)
        order.traded = 0
        self._by_ticket[ticket] = order
        self._enqueue(order)
        if order.is_iceberg:
            self._enter_iceberg(order)
        else:
            self._engine.new(0, self.number, ticket, _ACCOUNT, order.side, order.price, order.left)
        if order.is_own:
            self._replace(order, self_match=_OWN)

    def _enter_iceberg(self, order: ShownOrder) -> None:
        """It shows what is left of its last refill now, and its peak from then on, without end."""
        command = Command(
            order_id=order.ticket,
            book=self.number,
            side=order.side,
            price=order.price,
            quantity=min(order.left * MAX_REFILLS, MAX_QUANTITY),
            display=order.left,
        )
        self._engine.run(batch([command]))
        self._replace(order, display=order.peak)

    def _leave(self, order: ShownOrder) -> None:
        if order.ticket:
            self._engine.remove(0, [order.ticket], Reason.REQUESTED)
            del self._by_ticket[order.ticket]
            self._dequeue(order)
            order.ticket = 0

    def _replace(self, order: ShownOrder, **terms: Any) -> None:
        """Change terms that keep an order's place."""
        if command := self._engine.order(order.ticket):
            self._engine.run(batch([command._replace(action=Action.REPLACE, **terms)]))

    def _enqueue(self, order: ShownOrder) -> None:
        self._queues.setdefault((order.side, order.price), {})[order.order_id] = order

    def _dequeue(self, order: ShownOrder) -> None:
        level = order.side, order.price
        del self._queues[level][order.order_id]
        if not self._queues[level]:
            del self._queues[level]


def drain_checked(engine: Engine) -> Records:
    """Take the engine's events. It has no cause to refuse what a FeedBook sends."""
    events = engine.drain()
    refusals = events["reason"][events["kind"] == EventKind.REJECTED]
    if len(refusals):
        raise InvariantError(f"the engine refused a feed's order: {Reason(refusals[0]).name}")
    return events
