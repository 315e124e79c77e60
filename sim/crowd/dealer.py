"""Quotes, on request, in the books that have no crowd: spread futures, options, far months."""

from collections.abc import Callable
from decimal import Decimal

from orderbook.messages import Reason
from rulebook.clock import SECOND_NS
from rulebook.contracts import Contract, Instrument, Spread
from rulebook.rounding import round_down, round_up
from sim.clock import Steps
from sim.scenario.participants import MAKERS
from sim.scenario.script import ScriptedOrder, SideWord
from sim.trading.exchange import Exchange

_FRESH_NS = SECOND_NS
_LOTS = 1_000
_FUTURE_EDGE_TICKS = 2
_OPTION_EDGE = Decimal("0.02")  # of its value, beyond one tick


class Dealer:
    """One of the crowd's makers. `value` gives a contract's price from the live futures."""

    def __init__(self, exchange: Exchange, value: Callable[[Contract], Decimal]) -> None:
        self._exchange = exchange
        self._value = value
        self._quoted_ns: dict[int, int] = {}

    def quote(self, instrument: Instrument, book: int) -> None:
        """Quote a book, unless it is quoted already."""
        exchange = self._exchange
        now_ns = exchange.now_ns
        if not exchange.is_open(book):
            return
        if now_ns - self._quoted_ns.get(book, 0) < _FRESH_NS:
            return
        self._quoted_ns[book] = now_ns
        value, tick = self._fair(instrument), instrument.tick
        is_option = isinstance(instrument, Contract) and instrument.is_option
        edge = tick + value * _OPTION_EDGE if is_option else _FUTURE_EDGE_TICKS * tick
        bid, ask = round_down(value - edge, tick), round_up(value + edge, tick)
        lower, upper = exchange.market.limits(book) or (bid - tick, ask + tick)
        if lower < bid < upper and (bid > 0 or not is_option):
            self._place(instrument, "buy", bid)
        if lower < ask < upper:
            self._place(instrument, "sell", ask)
        exchange.env.process(self._withdraw(book))

    def _fair(self, instrument: Instrument) -> Decimal:
        if isinstance(instrument, Contract):
            return self._value(instrument)
        if isinstance(instrument, Spread):
            near, far = instrument.legs
            return instrument.factor * self._value(near) - self._value(far)
        return Decimal(0)

    def _withdraw(self, book: int) -> Steps:
        """A quote is good for a moment only, so that it cannot go stale or imply stale prices."""
        yield self._exchange.at(self._quoted_ns[book] + _FRESH_NS - 1)
        self._cancel(book)

    def _cancel(self, book: int) -> None:
        """In any state of the book, since a quote that outlived a halt would be stale."""
        exchange, engine = self._exchange, self._exchange.market.engine
        exchange.advance()
        exchange.tape.messages += 1
        orders = engine.orders(book)
        own = orders["order_id"][orders["account"] == exchange.gateway.account_id(MAKERS)]
        engine.remove(exchange.now_ns, own.tolist(), Reason.REQUESTED)
        exchange.record(exchange.market.flush())

    def _place(self, instrument: Instrument, side: SideWord, price: Decimal) -> None:
        self._exchange.send(
            ScriptedOrder(
                line=0,
                time_ns=self._exchange.now_ns,
                account=MAKERS,
                action="new",
                order_id=f"dealer {side} {instrument.symbol}",
                instrument=instrument,
                side=side,
                quantity=_LOTS,
                price=price,
            )
        )
