"""Prices across a spread and its legs: first-generation implieds, and the legs of a spread trade.

In a `Link`, numerator * near = denominator * (far + spread). So an order in any one of the three
books can be filled by one resting order from each of the other two.
"""

from collections.abc import Iterator
from typing import NamedTuple

from orderbook.reference.book import Book, BookSide, Triangle


class Implied(NamedTuple):
    """A price that two other books offer together."""

    rank: int
    triangle: Triangle
    takers: tuple[BookSide, BookSide]  # the sides that the order would take in those books


def roll_with_legs(book: Book, time_ns: int) -> None:
    """Bring up to date each rolling limit that an order in this book could meet."""
    if book.rolling:
        book.roll(time_ns)
    for triangle in [book.legs] if book.legs else book.triangles:
        for member in (triangle.near, triangle.far, triangle.spread):
            if member.rolling and member is not book:
                member.roll(time_ns)


def best_implied(own: BookSide) -> Implied | None:
    """The best implied price for an order on this side. A tie goes to the older link."""
    best = None
    for triangle in own.book.triangles:
        takers = _takers(triangle, own)
        ranks = [taker.other.resting.best for taker in takers]
        rank = _implied_rank(triangle, own, takers, ranks)
        if rank is not None and (best is None or rank < best.rank):
            best = Implied(rank, triangle, takers)
    return best


def implied_lots(triangle: Triangle, own: BookSide, reach: int, wanted: int) -> int:
    """How many lots one triangle could fill at ranks up to `reach`, counted until enough."""
    takers = _takers(triangle, own)
    queues = [_ranks_and_lots(taker) for taker in takers]
    ranks, lots, total = [0, 0], [0, 0], 0
    while total < wanted:
        for index, queue in enumerate(queues):
            if not lots[index]:
                ranks[index], lots[index] = next(queue, (0, 0))
        rank = _implied_rank(triangle, own, takers, ranks)
        matched = min(lots)
        if not matched or rank is None or rank > reach:
            break
        total += matched
        lots = [left - matched for left in lots]
    return total


def _ranks_and_lots(taker: BookSide) -> Iterator[tuple[int, int]]:
    return ((taker.side * order.price, order.remaining) for order in taker.other.resting)


def _takers(triangle: Triangle, own: BookSide) -> tuple[BookSide, BookSide]:
    near, far, spread, _ = triangle
    side = own.side
    if own.book is near:
        return far.sides[side], spread.sides[side]
    return near.sides[side], (spread if own.book is far else far).sides[-side]


def _weight(triangle: Triangle, own: BookSide) -> int:
    return triangle.link.numerator if own.book is triangle.near else triangle.link.denominator


def _implied_rank(
    triangle: Triangle, own: BookSide, takers: tuple[BookSide, BookSide], ranks: list[int]
) -> int | None:
    """Combine two resting ranks, rounding against the order. None if any leg could not print."""
    total = 0
    for taker, rank in zip(takers, map(BookSide.deal_rank, takers, ranks), strict=True):
        if rank > taker.cap or not taker.book.is_open:
            return None
        total += _weight(triangle, taker) * rank
    rank = own.deal_rank(divide_up(total, _weight(triangle, own)))
    return rank if rank <= own.cap else None


def direct_caps(own: BookSide) -> tuple[int, int]:
    """The best and the worst rank at which two orders of this book may trade with each other.

    A spread trades only where both legs can be priced inside their limits. The near leg is a whole
    number of *steps* of `denominator` units, which puts the far leg on its tick.
    """
    floor, cap = -own.other.cap, own.cap
    if own.book.legs is None:
        return floor, cap
    near, far, _, link = own.book.legs
    taker, giver = near.sides[own.side], far.sides[-own.side]
    fewest, most = -(taker.other.cap // link.denominator), taker.cap // link.denominator
    if fewest > most or giver.cap + giver.other.cap < link.numerator - 1:
        return 1, -1
    return (
        max(floor, fewest * link.numerator - giver.other.cap),
        min(cap, most * link.numerator + giver.cap),
    )


def legs_are_open(book: Book) -> bool:
    """Whether a trade in this book could print its legs, if it has any."""
    return book.legs is None or (book.legs.near.is_open and book.legs.far.is_open)


def leg_prices(triangle: Triangle, price: int) -> tuple[int, int]:
    """Anchor on the leg that traded last, solve the other, and keep both inside their limits."""
    near, far, _, link = triangle
    far_is_fresher = far.last_trade_number > near.last_trade_number or near.reference is None
    if far_is_fresher and far.reference is not None:
        steps = _divide_nearest(price + far.reference, link.numerator)
    else:
        steps = _divide_nearest(near.reference or 0, link.denominator)
    steps = max(
        steps,
        divide_up(-near.sellers.cap, link.denominator),
        divide_up(price - far.sellers.cap, link.numerator),
    )
    steps = min(
        steps, near.buyers.cap // link.denominator, (price + far.buyers.cap) // link.numerator
    )
    return steps * link.denominator, steps * link.numerator - price


def divide_up(dividend: int, divisor: int) -> int:
    """Divide, rounding toward plus infinity."""
    return -(-dividend // divisor)


def _divide_nearest(dividend: int, divisor: int) -> int:
    return (2 * dividend + divisor) // (2 * divisor)
