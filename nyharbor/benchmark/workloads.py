"""The seeded workloads. Prices are in ticks."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nyharbor.benchmark.stream import MESSAGE_NS, Integers, MessageStream, Mix
from nyharbor.benchmark.workload import Stage, Workload, plain_books
from orderbook.auction import open_book
from orderbook.engine import Engine, create_engine
from orderbook.messages import State
from orderbook.terms import BookTerms, Link

DEEP_ORDERS = 1_000_000

_PRICE = 30_000
_RESTING_ORDERS = 5_000
_MOVE_CHANCE = 0.002  # that the price moves a tick between two messages
_CRASH_TICKS = 20_000
_MANY_BOOKS = 1_000
_LIMIT_TICKS = 2_500
_MONTHS = 3
_CARRY_TICKS = 70
_SPREADS = (Link(3, 0, 1), Link(4, 1, 2), Link(5, 0, 2))
_BOOK_SHARES = (0.45, 0.2, 0.1, 0.12, 0.08, 0.05)
_LIMIT_DAY_TERMS = BookTerms(protection=125)


def deep_orders(messages: int) -> int:
    """How many orders a deep book has. A short trial gets fewer, so that it stays short."""
    return min(DEEP_ORDERS, 5 * messages)


def typical(messages: int, seed: int) -> Workload:
    description = "one book; 48% new, 42% cancel, 5% modify, 5% IOC"
    return _plain("typical", description, Mix(), messages, seed)


def deep(messages: int, seed: int) -> Workload:
    resting = deep_orders(messages)
    description = f"the typical mix on a book of {resting:,} resting orders"
    return _plain(
        "deep", description, Mix(mean_distance_ticks=500), messages, seed, resting=resting
    )


def crash(messages: int, seed: int) -> Workload:
    description = f"the price falls {_CRASH_TICKS:,} ticks and comes back"
    mix = Mix(new=55, cancel=35, mean_distance_ticks=2_000, reach_ticks=400)
    return _plain("crash", description, mix, messages, seed, fall_ticks=_CRASH_TICKS)


def sweeps(messages: int, seed: int) -> Workload:
    description = "2% of the messages are large IOC orders that each take many levels"
    mix = Mix(new=68, cancel=25, immediate=2, reach_ticks=50, most_lots_taken=440)
    return _plain("sweeps", description, mix, messages, seed)


def many_books(messages: int, seed: int) -> Workload:
    description = f"the typical mix, spread evenly over {_MANY_BOOKS:,} books"
    resting = 20 * _MANY_BOOKS
    return _plain("books", description, Mix(), messages, seed, books=_MANY_BOOKS, resting=resting)


def limit_day(messages: int, seed: int) -> Workload:
    """Three months fall to their limit, halt, reopen by auction and fall further."""
    mix = Mix(new=55, cancel=32, stop=3, mean_distance_ticks=40, reach_ticks=10)
    flow = MessageStream(_limit_day_books(None), mix, seed)
    resting = flow.rest(*_complex(flow, np.zeros(_RESTING_ORDERS, np.int64)))
    pinned = _LIMIT_TICKS - mix.reach_ticks  # where IOC orders to sell reach the limit
    falls = np.interp(np.linspace(0, 1, messages), (0, 0.55, 0.65, 1), (0, pinned, pinned, 4_500))
    parts = np.split(falls.astype(np.int64), (messages * 65 // 100, messages * 67 // 100))
    stages, sent = [], len(resting)
    for part, step in zip(parts, (_halt, _reopen, None), strict=True):
        sent += len(part)
        then = partial(step, sent * MESSAGE_NS) if step else None
        stages.append(Stage(flow.draw(*_complex(flow, part)), then))
        if then:
            then(flow.engine)
    return Workload(
        name="limit-day",
        description="three months and their spreads, with stops, implieds, a halt and an auction",
        open_books=_limit_day_books,
        resting=resting,
        stages=stages,
        has_spreads=True,
    )


WORKLOADS: dict[str, Callable[[int, int], Workload]] = {
    "typical": typical,
    "deep": deep,
    "crash": crash,
    "sweeps": sweeps,
    "books": many_books,
    "limit-day": limit_day,
}


def _plain(
    name: str,
    description: str,
    mix: Mix,
    messages: int,
    seed: int,
    *,
    books: int = 1,
    resting: int = _RESTING_ORDERS,
    fall_ticks: int = 0,
) -> Workload:
    flow = MessageStream(plain_books(books, None), mix, seed)
    random = flow.random
    steps = random.choice((1, -1), messages)
    moves = np.where(random.random(messages) < _MOVE_CHANCE, steps, 0)
    fall = fall_ticks * (1 - np.abs(np.linspace(-1, 1, messages)))
    mids = _PRICE + np.cumsum(moves) - fall.astype(np.int64)
    return Workload(
        name=name,
        description=description,
        open_books=partial(plain_books, books),
        resting=flow.rest(random.integers(books, size=resting), np.full(resting, _PRICE)),
        stages=[Stage(flow.draw(random.integers(books, size=messages), mids))],
    )


def _complex(flow: MessageStream, falls: Integers) -> tuple[Integers, Integers]:
    """A book for each message, and its price. The months fall together, so spreads stay put."""
    books = flow.random.choice(len(_BOOK_SHARES), len(falls), p=_BOOK_SHARES)
    months = [_settlement(month) for month in range(_MONTHS)]
    prices = np.array(months + [months[link.near] - months[link.far] for link in _SPREADS])
    return books, prices[books] - np.where(books < _MONTHS, falls, 0)


def _settlement(month: int) -> int:
    return _PRICE + month * _CARRY_TICKS


def _limit_day_books(engine_name: str | None) -> Engine:
    engine = create_engine(engine_name)
    for _ in _BOOK_SHARES:
        engine.add_book(_LIMIT_DAY_TERMS)
    for link in _SPREADS:
        engine.link(link)
    for month in range(_MONTHS):
        engine.set_reference(month, _settlement(month))
    _set_limits(engine, _LIMIT_TICKS)
    return engine


def _set_limits(engine: Engine, width_ticks: int) -> None:
    for month in range(_MONTHS):
        price = _settlement(month)
        engine.set_limits(month, price - width_ticks, price + width_ticks, False)


def _halt(time_ns: int, engine: Engine) -> None:
    for book in range(engine.book_count()):
        engine.set_state(time_ns, book, State.HALTED)
    _set_limits(engine, 2 * _LIMIT_TICKS)


def _reopen(time_ns: int, engine: Engine) -> None:
    for book in range(engine.book_count()):
        open_book(engine, time_ns, book, _LIMIT_DAY_TERMS, engine.last_price(book))
    for link in _SPREADS:
        engine.match_implied(time_ns, link.spread)
