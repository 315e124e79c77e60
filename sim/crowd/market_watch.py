"""Looks at the headline books once a minute, for the record and for the clearing house."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

from orderbook.messages import Side, State
from rulebook.clock import MINUTE_NS
from sim.clock import Steps
from sim.crowd.books import CrowdBook
from sim.crowd.day_clock import DayClock
from sim.trading.exchange import Exchange

_NEAR = 0.1  # days' standard deviations from the best price, within which depth is counted
_MOST_LEVELS = 25


class QuoteRow(NamedTuple):
    """A book at an instant. Depth is the lots near the best price on that side."""

    time_ns: int
    symbol: str
    state: str
    bid: Decimal | None
    ask: Decimal | None
    bid_depth: int
    ask_depth: int
    fair_value: Decimal


class MarketWatch:
    """Appends to `rows`, and calls `on_move` when a price has moved by `large_move` of itself."""

    def __init__(
        self,
        exchange: Exchange,
        clock: DayClock,
        books: Sequence[CrowdBook],
        rows: list[QuoteRow],
        large_move: float,
        on_move: Callable[[str], None],
    ) -> None:
        self._exchange = exchange
        self._clock = clock
        self._books = books
        self._rows = rows
        self._large_move = large_move
        self._on_move = on_move

    def watch(self, priors: dict[int, float], on_minute: Callable[[], None]) -> Steps:
        """`priors` has each book's prior settlement, in ticks."""
        exchange, marks = self._exchange, dict(priors)
        for period in self._clock.session.periods:
            for time_ns in range(period.open_ns, period.close_ns, MINUTE_NS):
                yield exchange.at(time_ns)
                exchange.advance()
                exchange.market.sample_limits()
                on_minute()
                for each in self._books:
                    book = each.flow.book
                    self._sample(each)
                    last = exchange.market.engine.last_price(book)
                    level = max(abs(priors[book]), abs(marks[book]), 1)
                    if last is not None and abs(last - marks[book]) > self._large_move * level:
                        marks[book] = last
                        self._on_move(f"a large move in {each.instrument.symbol}")

    def _sample(self, each: CrowdBook) -> None:
        market, flow, now_ns = self._exchange.market, each.flow, self._exchange.now_ns
        state = State(market.state(flow.book))
        if state is State.EXPIRED:
            return
        near = int(_NEAR * flow.daily_deviation)
        depths = []
        for side in Side:
            levels = market.engine.depth(flow.book, side, min(near + 1, _MOST_LEVELS))
            edge = side * levels[0].price - near if levels else 0
            depths.append(sum(lots for price, _, lots, _ in levels if side * price >= edge))
        fair = market.to_price(flow.book, round(flow.fair[self._clock.second(now_ns)]))
        bid, ask = market.best(flow.book)
        symbol = each.instrument.symbol
        self._rows.append(
            QuoteRow(now_ns, symbol, state.name.lower(), bid, ask, depths[0], depths[1], fair)
        )
