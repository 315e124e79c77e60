"""Orders, and the queues that they wait in.

Buying and selling share one code path through *ranks*. To an order of side s (+1 or -1), the price
p has the rank s * p, and a lower rank is a better deal. Each queue is sorted by the rank that its
prices have to whoever would trade against it, so the best is always the lowest.
"""

from __future__ import annotations

from collections import OrderedDict, deque
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
from sortedcontainers import SortedList

from orderbook.messages import MAX_PRICE, Command, OrderType, State
from orderbook.terms import BookTerms, Link, Window

NO_RANK = 2**63 - 1  # the best rank of an empty ladder, which no order reaches
STOP_TYPES = (OrderType.STOP_LIMIT, OrderType.STOP)


class Order(msgspec.Struct, eq=False):
    """An order, from its arrival until nothing of it is left. Its terms are those of `Command`."""

    own: BookSide  # the buyers or the sellers of its book
    order_id: int
    account: int
    price: int
    quantity: int
    remaining: int
    tif: int
    order_type: int  # once accepted: LIMIT, unless it is a waiting stop
    stop: int
    display: int
    min_quantity: int  # counts on entry alone
    expire_day: int
    self_match: int
    self_match_rule: int
    peak: int = 0  # what an iceberg shows now

    @staticmethod
    def of(command: Command, own: BookSide) -> Order:
        return Order(
            own=own,
            order_id=command.order_id,
            account=command.account,
            price=command.price,
            quantity=command.quantity,
            remaining=command.quantity,
            tif=command.tif,
            order_type=command.order_type,
            stop=command.stop,
            display=command.display,
            min_quantity=command.min_quantity,
            expire_day=command.expire_day,
            self_match=command.self_match,
            self_match_rule=command.self_match_rule,
        )

    def as_command(self, quantity: int) -> Command:
        """What would enter it again."""
        return Command(
            order_id=self.order_id,
            account=self.account,
            book=self.own.book.number,
            side=self.own.side,
            price=self.price,
            quantity=quantity,
            tif=self.tif,
            order_type=self.order_type,
            stop=self.stop,
            display=self.display,
            expire_day=self.expire_day,
            self_match=self.self_match,
            self_match_rule=self.self_match_rule,
        )

    def place(self) -> tuple[Ladder, int]:
        """The ladder that it waits in, and its rank there."""
        own = self.own
        if self.order_type in STOP_TYPES:
            return own.stops, own.side * self.stop
        return own.resting, -own.side * self.price

    @property
    def shown(self) -> int:
        return self.peak or self.remaining

    def matches_itself(self, other: Order) -> bool:
        return self.self_match != 0 and self.self_match == other.self_match


class Ladder:
    """Orders by rank, then by arrival."""

    def __init__(self) -> None:
        self.best = NO_RANK
        self.levels: dict[int, OrderedDict[int, Order]] = {}
        self.ranks: SortedList[int] = SortedList()

    def put(self, rank: int, order: Order) -> None:
        level = self.levels.get(rank)
        if level is None:
            level = self.levels[rank] = OrderedDict()
            self.ranks.add(rank)
            if rank < self.best:
                self.best = rank
        level[order.order_id] = order

    def remove(self, rank: int, order: Order) -> None:
        level = self.levels[rank]
        del level[order.order_id]
        if not level:
            del self.levels[rank]
            self.ranks.remove(rank)
            if rank == self.best:
                self.best = self.ranks[0] if self.levels else NO_RANK

    def first(self) -> Order:
        return next(iter(self.levels[self.best].values()))

    def __iter__(self) -> Iterator[Order]:
        for rank in self.ranks:
            yield from self.levels[rank].values()


class RollingLow:
    """The lowest rank seen lately, plus a width. The latest sighting counts however old it is."""

    def __init__(self, width: int = 0, look_back_ns: int = 0) -> None:
        self.width = width
        self.look_back_ns = look_back_ns
        self.sightings: deque[tuple[int, int]] = deque()  # rising in both time and rank

    def see(self, time_ns: int, rank: int) -> None:
        if self.width:
            while self.sightings and self.sightings[-1][1] >= rank:
                self.sightings.pop()
            self.sightings.append((time_ns, rank))

    def cap(self, time_ns: int) -> int:
        while len(self.sightings) > 1 and self.sightings[0][0] + self.look_back_ns <= time_ns:
            self.sightings.popleft()
        return self.sightings[0][1] + self.width if self.sightings else MAX_PRICE


class BookSide:
    """The buyers' or the sellers' part of a book. A cap is the worst rank that they may pay."""

    other: BookSide

    def __init__(self, book: Book, side: int) -> None:
        self.book = book
        self.side = side
        self.resting = Ladder()
        self.stops = Ladder()
        self.elected_rank = -NO_RANK  # stops up to this rank have been traded through
        self.range_cap = book.terms.highest if side > 0 else -book.terms.lowest
        self.fixed_cap = self.range_cap
        self.cap = self.range_cap  # the fixed or the rolling limit, whichever is nearer
        self.velocity_cap = MAX_PRICE
        self.windows = [RollingLow() for _ in Window]

    def see_trade(self, time_ns: int, price: int) -> None:
        for window in self.windows:
            window.see(time_ns, self.side * price)

    def see_quote(self, time_ns: int, price: int) -> None:
        """A bid above the latest price, or an offer below it, moves the market as a trade would."""
        rank = self.side * price
        for own, other in zip(self.windows, self.other.windows, strict=True):
            if own.sightings and own.sightings[-1][1] < rank:
                own.see(time_ns, rank)
                other.see(time_ns, -rank)

    def roll(self, time_ns: int) -> None:
        limit, velocity = self.windows
        self.cap = min(self.fixed_cap, limit.cap(time_ns))
        self.velocity_cap = velocity.cap(time_ns)

    def deal_rank(self, rank: int) -> int:
        """Where a resting order of that rank trades: at the limit, if it lies beyond it."""
        return max(rank, -self.other.cap)


class Book:
    """One instrument's orders, state and limits."""

    def __init__(self, number: int, terms: BookTerms) -> None:
        self.number = number
        self.terms = terms
        self.state = State.OPEN
        self.is_open = True
        self.buyers, self.sellers = BookSide(self, 1), BookSide(self, -1)
        self.buyers.other, self.sellers.other = self.sellers, self.buyers
        self.sides = {1: self.buyers, -1: self.sellers}
        self.watched = False
        self.band = 0
        self.reference: int | None = None
        self.last_price: int | None = None
        self.last_trade_number = 0
        self.legs: Triangle | None = None  # of a spread
        self.triangles: list[Triangle] = []  # that give this book implied prices
        self.rolling = False  # whether any of its windows is on

    def set_state(self, state: State) -> None:
        self.state, self.is_open = state, state == State.OPEN

    def live_orders(self) -> list[Order]:
        buyers, sellers = self.buyers, self.sellers
        return [*buyers.resting, *sellers.resting, *buyers.stops, *sellers.stops]

    def roll(self, time_ns: int) -> None:
        self.buyers.roll(time_ns)
        self.sellers.roll(time_ns)


class Triangle(NamedTuple):
    """A spread's book and those of its legs."""

    near: Book
    far: Book
    spread: Book
    link: Link
