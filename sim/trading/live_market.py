"""The market as the clearing house's margin workflow meets it."""

from collections.abc import Callable
from decimal import Decimal

from orderbook.messages import State
from rulebook.contracts import Contract
from rulebook.rounding import round_nearest
from sim.cycles.market_access import MarginCall, Trading
from sim.scenario.script import ScriptedOrder
from sim.trading.exchange import Exchange

_SWEEP_LEVELS = 40


class LiveMarket:
    """`crowd_books` and `live` are set by the day that is being traded."""

    def __init__(self, exchange: Exchange) -> None:
        self.live = False
        self.crowd_books: dict[Contract, int] = {}
        self.notified: dict[str, Callable[[MarginCall], None]] = {}
        self._exchange = exchange
        self._market = exchange.market
        self._forced: dict[tuple[str, Contract], str] = {}
        self._forced_count = 0

    def catch_up(self) -> None:
        self._exchange.advance()
        self._exchange.clear_trades()

    def is_live(self) -> bool:
        return self.live

    def live_price(self, contract: Contract) -> Decimal | None:
        """The middle of a crowd's open book, or else the day's last trade."""
        if contract not in self._market.instruments:
            return None
        book = self._market.add(contract)
        bid, ask = self._market.best(book)
        is_quoted = contract in self.crowd_books and self._exchange.is_open(book)
        if is_quoted and bid is not None and ask is not None:
            return round_nearest((bid + ask) / 2, contract.tick)
        return self._market.last_price(book)

    def trading(self, contract: Contract) -> Trading:
        book = self.crowd_books.get(contract)
        if book is None:
            return Trading.NO
        state = self._market.state(book)
        if state == State.OPEN:
            return Trading.YES
        is_over = state in (State.CLOSED, State.POST_CLOSE, State.EXPIRED)
        return Trading.NO if is_over else Trading.HALTED

    def liquidate(self, account: str, contract: Contract, lots: int) -> None:
        """The order takes the whole of the other side that it needs, as far as the limits allow."""
        if earlier := self._forced.pop((account, contract), None):
            self._cancel(account, earlier)
        price = self._sweep_price(contract, lots) if lots else None
        if price is not None:
            self._forced_count += 1
            name = self._forced[account, contract] = f"forced {self._forced_count}"
            order = ScriptedOrder(
                line=0,
                time_ns=self._exchange.now_ns,
                account=account,
                action="new",
                order_id=name,
                instrument=contract,
                side="buy" if lots > 0 else "sell",
                quantity=abs(lots),
                price=price,
            )
            self._exchange.send(order, forced=True)

    def notify(self, call: MarginCall) -> None:
        if call.account in self.notified:
            self.notified[call.account](call)

    def suspend(self, account: str) -> None:
        exchange = self._exchange
        exchange.suspended.add(account)
        exchange.advance()
        exchange.record(exchange.gateway.withdraw(exchange.now_ns, account))

    def _sweep_price(self, contract: Contract, lots: int) -> Decimal | None:
        book = self.crowd_books[contract]
        bids, asks = self._market.depth(book, _SWEEP_LEVELS)
        levels = asks if lots > 0 else bids
        price = levels[-1][0] if levels else self._market.last_price(book)
        limits = self._market.limits(book)
        return price if price is None or limits is None else min(max(price, limits[0]), limits[1])

    def _cancel(self, account: str, name: str) -> None:
        exchange = self._exchange
        order = ScriptedOrder(
            line=0,
            time_ns=exchange.now_ns,
            account=account,
            action="cancel",
            order_id=name,
            instrument=None,
        )
        if self._market.engine.order(exchange.gateway.order_id(order)) is not None:
            exchange.send(order, forced=True)
