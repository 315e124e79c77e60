"""Send a feed's aggressors through the engine, and compare its fills with the exchange's."""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from itertools import count
from typing import NamedTuple

from orderbook.engine import Engine
from rulebook.errors import InputError
from sim.replay.feed import CANCEL, MODIFY, FeedRecord, Match, MatchEvent, events
from sim.replay.feed_book import FeedBook, FeedFill, drain_checked

MAX_INSTRUMENTS = 200_000
MAX_RESTING_ORDERS = 5_000_000

_EVENTS_A_DRAIN = 4096


class Cause(StrEnum):
    """Why the engine's fills are not the exchange's."""

    HIDDEN_SIZE = "hidden_size"
    IMPLIED = "implied"
    SELF_MATCH = "self_match"
    OLDER_THAN_FILE = "older_than_file"
    UNEXPLAINED = "unexplained"


class Verdict(NamedTuple):
    """One match, as the exchange and the engine made it. Without a cause, they agree."""

    match: Match
    fills: list[FeedFill]
    cause: Cause | None
    prevented_self_match: bool
    used_hidden_size: bool


class FeedReplay:
    """The books of one feed."""

    def __init__(self, engine: Engine, origin: str = "the feed") -> None:
        self.books: dict[int, FeedBook] = {}
        self.trades_without_aggressor = 0
        self._engine = engine
        self._origin = origin
        self._tickets = count(1)
        self._resting = 0

    def verdicts(self, records: Iterable[FeedRecord]) -> Iterator[Verdict]:
        """Follow the records, and judge each trade record that has an aggressor's side."""
        for number, event in enumerate(events(records)):
            book = self.books.get(event.instrument) or self._open_book(event.instrument)
            self._resting -= len(book.orders)
            if isinstance(event, MatchEvent):
                yield from self._play(book, event)
            else:
                book.update(event)
            self._resting += len(book.orders)
            if number % _EVENTS_A_DRAIN == 0:
                drain_checked(self._engine)
                if self._resting > MAX_RESTING_ORDERS:
                    raise InputError(
                        f"{self._origin}: more than {MAX_RESTING_ORDERS:,} resting orders"
                    )
        drain_checked(self._engine)

    def _open_book(self, instrument: int) -> FeedBook:
        if len(self.books) >= MAX_INSTRUMENTS:
            raise InputError(f"{self._origin}: more than {MAX_INSTRUMENTS:,} instruments; split it")
        book = self.books[instrument] = FeedBook(self._engine, self._tickets)
        return book

    def _play(self, book: FeedBook, event: MatchEvent) -> Iterator[Verdict]:
        book.mark_own(event.cancels_without_fills())
        for match in event.matches:
            if not match.trade.side:  # an auction, or an aggressor in another book
                self.trades_without_aggressor += 1
                book.take(match.fills)
                book.resynchronise(match.fills, [])
                continue
            verdict = _judge(book, event, match, *book.aggress(match.trade))
            book.take(match.fills)
            if verdict.cause:
                book.resynchronise(match.fills, [fill.order for fill in verdict.fills])
            yield verdict
        strangers = [
            key for match in event.matches for key in match.fills if key not in book.orders
        ]
        for update in event.updates:
            book.update(update)
        # An order that was first heard of by trading must be at the front of its queue.
        book.resynchronise(filter(book.predates_file, strangers), [])


def lots_by_order(fills: Iterable[FeedFill]) -> dict[int, int]:
    """Total the fills, since the feed gives an iceberg one record for all its refills."""
    totals: dict[int, int] = {}
    for fill in fills:
        totals[fill.order.order_id] = totals.get(fill.order.order_id, 0) + fill.lots
    return totals


def _judge(
    book: FeedBook, event: MatchEvent, match: Match, fills: list[FeedFill], prevented: int
) -> Verdict:
    ours = lots_by_order(fills)
    cause = None if ours and ours == match.fills else _cause(book, event, match, ours)
    used_hidden_size = any(ours[fill.order.order_id] > fill.order.left for fill in fills)
    return Verdict(match, fills, cause, bool(prevented), used_hidden_size)


def _cause(book: FeedBook, event: MatchEvent, match: Match, ours: dict[int, int]) -> Cause:
    """The first cause for which the feed has evidence."""
    theirs = match.fills
    disputed = [key for key in theirs | ours if theirs.get(key) != ours.get(key)]
    if any(map(book.predates_file, disputed)):
        return Cause.OLDER_THAN_FILE
    for order in filter(None, map(book.orders.get, disputed)):
        lots = theirs.get(order.order_id, 0)
        refilled = lots == order.left and event.last_actions.get(order.order_id) == MODIFY
        if lots > order.left or refilled or ours.get(order.order_id, 0) > order.left:
            return Cause.HIDDEN_SIZE
    if sum(theirs.values()) < match.trade.size:
        return Cause.IMPLIED
    passed_over = [key for key in disputed if key not in theirs]
    if any(
        key in event.filled_ids and event.last_actions.get(key) == CANCEL for key in passed_over
    ):
        return Cause.SELF_MATCH
    return Cause.UNEXPLAINED
