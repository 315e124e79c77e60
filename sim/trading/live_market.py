"""The market as the clearing house's margin workflow meets it."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from orderbook.messages import State
from rulebook.contracts import Contract
from rulebook.sessions import session
from sim.cycles.market_access import MarginCall, Trading
from sim.prices.live_curve import LiveCurve
from sim.prices.settlements import SettlementPrices
from sim.scenario.plan import Plan
from sim.scenario.script import ScriptedOrder
from sim.trading.exchange import Exchange


class CrowdedBook(NamedTuple):
    """A forced order in it goes no further from the curve than a usual day's move."""

    book: int
    daily_move_ticks: int


class LiveMarket:
    """`crowd_books` and `curve` are set by the day that is being traded."""

    def __init__(self, exchange: Exchange, plan: Plan, prices: SettlementPrices) -> None:
        self.curve: LiveCurve | None = None
        self.crowd_books: dict[Contract, CrowdedBook] = {}
        self.notified: dict[str, Callable[[MarginCall], None]] = {}
        self._exchange = exchange
        self._market = exchange.market
        self._plan = plan
        self._prices = prices
        self._forced: dict[tuple[str, Contract], str] = {}
        self._forced_count = 0

    def catch_up(self) -> None:
        self._exchange.advance()
        self._exchange.clear_trades()

    def is_live(self) -> bool:
        return self.curve is not None

    def live_price(self, future: Contract) -> Decimal | None:
        return self.curve.future_price(future) if self.curve else None

    def fix_settlement(self, contract: Contract, day: date) -> bool:
        settle_ns = session(self._market.catalogue.calendar(), day).settle_ns
        is_open = self._plan.is_traded(day) and self._exchange.now_ns < settle_ns
        if is_open and not self._prices.is_known(contract, day):
            return False
        self._prices.mark(contract, day)
        return True

    def unpriced_until_ns(self, account: str) -> int | None:
        return self._market.last_awaited_ns(self._exchange.gateway.account_id(account))

    def trading(self, contract: Contract) -> Trading:
        if contract not in self.crowd_books:
            return Trading.NO
        state = self._market.state(self.crowd_books[contract].book)
        if state == State.OPEN:
            return Trading.YES
        is_over = state in (State.CLOSED, State.POST_CLOSE, State.EXPIRED)
        return Trading.NO if is_over else Trading.HALTED

    def liquidate(self, account: str, contract: Contract, lots: int) -> None:
        """The order takes what it needs of the other side, but nothing far from the curve."""
        if earlier := self._forced.pop((account, contract), None):
            self._cancel(account, earlier)
        price = self._worst_price(contract, lots) if lots else None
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

    def _worst_price(self, contract: Contract, lots: int) -> Decimal | None:
        """None while the limits allow no price that is good enough."""
        if self.curve is None:
            return None
        book, reach = self.crowd_books[contract]
        side = 1 if lots > 0 else -1
        worst = self.curve.price(contract) + side * reach * contract.tick
        lower, upper = self._market.limits(book) or (worst, worst)
        allowed = min(max(worst, lower), upper)
        return allowed if side * (worst - allowed) >= 0 else None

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
