"""The indicative opening price by CME's five rules, and the auction that trades at it."""

from bisect import bisect_left, bisect_right
from itertools import accumulate
from typing import NamedTuple

from orderbook.engine import Engine
from orderbook.messages import OrderType, Side, State
from orderbook.terms import BookTerms


class OpeningPrice(NamedTuple):
    """Where a book would open. Stops from `low` to `high` were elected on the way to the price."""

    price: int
    quantity: int
    low: int
    high: int


class _Interest(NamedTuple):
    side: int
    price: int
    quantity: int
    stop: int
    order_type: int


def indicative_opening(
    engine: Engine, time_ns: int, book: int, terms: BookTerms, reference: int | None
) -> OpeningPrice | None:
    """The opening price inside the limits, or None if nothing would trade. Changes nothing."""
    if not is_crossed(engine, book):
        return None
    bounds = engine.bounds(time_ns, book)
    orders = [_Interest(*row) for row in engine.orders(book)[list(_Interest._fields)].tolist()]
    active = [order for order in orders if order.order_type == OrderType.LIMIT]
    stops = [order for order in orders if order.order_type != OrderType.LIMIT]
    prices: list[int] = []
    while found := _best_price(active, terms, bounds, reference):
        price, quantity = found
        prices.append(price)
        elected = [stop for stop in stops if stop.side * stop.stop <= stop.side * price]
        if not elected:
            return OpeningPrice(price, quantity, min(prices), max(prices))
        active += elected
        stops = [stop for stop in stops if stop.side * stop.stop > stop.side * price]
    return None


def open_book(
    engine: Engine, time_ns: int, book: int, terms: BookTerms, reference: int | None
) -> OpeningPrice | None:
    """Open a book by auction. Implieds take no part."""
    opening = indicative_opening(engine, time_ns, book, terms, reference)
    if opening:
        engine.elect(time_ns, book, opening.low, opening.high)
    engine.set_state(time_ns, book, State.OPEN)
    if opening:
        engine.uncross(time_ns, book, opening.price)
    return opening


def is_crossed(engine: Engine, book: int) -> bool:
    """Whether the best bid meets the best offer."""
    bid, offer = engine.best_price(book, Side.BUY), engine.best_price(book, Side.SELL)
    return bid is not None and offer is not None and bid >= offer


def _best_price(
    orders: list[_Interest], terms: BookTerms, bounds: tuple[int, int], reference: int | None
) -> tuple[int, int] | None:
    bids = sorted((order.price, order.quantity) for order in orders if order.side == Side.BUY)
    offers = sorted((order.price, order.quantity) for order in orders if order.side == Side.SELL)
    bid_prices, offer_prices = [price for price, _ in bids], [price for price, _ in offers]
    bid_lots = [0, *accumulate(lots for _, lots in bids)]
    offer_lots = [0, *accumulate(lots for _, lots in offers)]
    lowest, highest = max(offer_prices[0], bounds[0]), min(bid_prices[-1], bounds[1])

    # Demand and supply change only at an order's price, so the ticks around those stand for all.
    marks = {lowest, highest, *bid_prices, *offer_prices}
    if reference is not None:
        marks.add(reference)
    outcomes = {}
    for price in _candidates(sorted(marks), terms, lowest, highest):
        demand = bid_lots[-1] - bid_lots[bisect_left(bid_prices, price)]
        supply = offer_lots[bisect_right(offer_prices, price)]
        outcomes[price] = (min(demand, supply), demand - supply)
    if not outcomes:
        return None

    # Rule 1: the most matched volume. Rule 2: the least unmatched.
    best = max((matched, -abs(surplus)) for matched, surplus in outcomes.values())
    tied = {
        price: surplus
        for price, (matched, surplus) in outcomes.items()
        if (matched, -abs(surplus)) == best
    }
    if all(surplus > 0 for surplus in tied.values()):  # rule 3
        return max(tied), best[0]
    if all(surplus < 0 for surplus in tied.values()):  # rule 4
        return min(tied), best[0]
    if reference is None:
        middle = (min(tied) + max(tied)) // 2
        reference = max(middle // terms.tick * terms.tick, min(tied))
        tied[reference] = 0
    return min((abs(price - reference), price) for price in tied)[1], best[0]  # rule 5


def _candidates(marks: list[int], terms: BookTerms, lowest: int, highest: int) -> list[int]:
    """Each mark and the ticks on either side of it, where they are valid prices in the range."""
    tick = terms.tick
    return [
        price
        for mark in marks
        if lowest <= mark <= highest
        for price in ((mark - 1) // tick * tick, mark, (mark // tick + 1) * tick)
        if lowest <= price <= highest and terms.on_tick(price)
    ]
