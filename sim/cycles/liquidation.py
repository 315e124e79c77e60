"""Closing a failed account's positions: through the books, by the cost model, or at auction."""

from collections.abc import Callable

from clearing.close_out import close_out_cost_cents
from clearing.house import MARKET
from clearing.ledger import CashFlowKind
from clearing.membership import Account, Member
from rulebook.clock import MINUTE_NS, SECOND_NS
from rulebook.contracts import Contract
from sim.clock import Step, Steps
from sim.cycles.context import ClearingContext
from sim.cycles.market_access import Trading
from sim.cycles.records import money


class Liquidation:
    """The ways to make an account flat."""

    def __init__(self, context: ClearingContext, request_cycle: Callable[[str], None]) -> None:
        self._context = context
        self._request_cycle = request_cycle
        self._next_settlement = context.clock.env.event()

    def settled(self, *, last: bool = False) -> None:
        """Release the close-outs that wait for a settlement. After the last, none waits."""
        if not self._next_settlement.triggered:
            self._next_settlement.succeed()
        if not last:
            self._next_settlement = self._context.clock.env.event()

    def close_out(self, account: Account) -> Steps:
        """Sell what has a book through it, and the rest by the cost model."""
        context = self._context
        yield context.clock.at(context.clock.now_ns, Step.LIQUIDATION)
        if context.settings.liquidate_in_books:
            yield from self._through_books(account)
        if context.house.positions.of(account.name):
            yield from self._await_price()
            self._by_cost_model(account)

    def auction(self, accounts: list[Account]) -> Steps:
        """Give the accounts' positions to the strongest survivor, if it can margin them."""
        context = self._context
        yield from self._await_price()
        winner = context.membership.strongest()
        accounts = [each for each in accounts if context.house.positions.of(each.name)]
        if not accounts:
            return
        defaulter = accounts[0].member
        context.valuation.set_margins([defaulter])
        discounts = {
            each: int(each.maintenance_cents * context.settings.auction_discount)
            for each in accounts
        }
        to_find = sum(each.maintenance_cents - cents for each, cents in discounts.items())
        if winner is None or not (winner.unlimited or context.membership.excess(winner) >= to_find):
            text = f"No survivor can margin the positions of {defaulter.name}; the auction fails."
            context.records.tell("auction", defaulter.name, text)
            return
        taker = self._auction_account(winner)
        for account, cents in discounts.items():
            self.hand_over(account, taker.name)
            day = context.valuation.today
            context.house.charge(
                day, CashFlowKind.LIQUIDATION_COST, "", account.name, taker.name, cents
            )
        paid = sum(discounts.values())
        text = f"{winner.name} takes the positions of {defaulter.name} for {money(paid)}."
        context.records.tell("auction", winner.name, text, paid)
        context.valuation.set_margins([winner])

    def hand_over(self, account: Account, taker: str) -> None:
        """Move every position to another account at present prices."""
        context = self._context
        price = context.valuation.prices()
        for contract in sorted(context.house.positions.of(account.name)):
            at = price(contract)
            context.house.hand_over(context.valuation.today, contract, account.name, taker, at)

    def _await_price(self) -> Steps:
        context = self._context
        if context.settings.close_out_price == "next_settlement" and not context.market.is_live():
            yield self._next_settlement
        context.market.catch_up()

    def _auction_account(self, member: Member) -> Account:
        membership = self._context.membership
        name = f"{member.name} (auction)"
        while name in self._context.house.accounts or name in membership.members:
            name += "'"
        account = Account(name=name, member=member, is_house=True)
        membership.open(account, self._context.clock.now_ns, 0)
        return account

    def _by_cost_model(self, account: Account) -> None:
        context, settings = self._context, self._context.settings
        price = context.valuation.prices()
        held = sorted(context.house.positions.of(account.name).items())
        total = 0
        for contract, lots in held:
            cents = close_out_cost_cents(
                contract,
                lots,
                price(contract),
                spread_ticks=settings.spread_ticks,
                impact_ticks=settings.impact_ticks,
            )
            day, symbol = context.valuation.today, contract.symbol
            context.house.charge(
                day, CashFlowKind.LIQUIDATION_COST, symbol, account.name, MARKET, cents
            )
            total += cents
        self.hand_over(account, MARKET)
        if held:
            text = (
                f"{sum(abs(lots) for _, lots in held):,} lots held by {account.name} are closed "
                f"out off the books, at a cost of {money(total)}."
            )
            context.records.tell("liquidation", account.name, text, total)

    def _through_books(self, account: Account) -> Steps:
        """Work off an equal share each slice. Time in a halt does not count against the limit."""
        context, settings = self._context, self._context.settings
        slice_ns = settings.slice_seconds * SECOND_NS
        most_slices = -(-settings.liquidation_minutes * MINUTE_NS // slice_ns)
        at_start: dict[Contract, int] = {}
        slices = 0
        while (states := self._states(account)) and slices < most_slices:
            if not at_start:
                text = f"The forced sale of the positions of {account.name} begins in the books."
                context.records.tell("liquidation", account.name, text)
            slices += Trading.YES in states.values()
            for contract, state in states.items():
                at_start.setdefault(contract, abs(self._lots(account, contract)))
                to_keep = at_start[contract] * max(0, settings.liquidation_slices - slices)
                if state is Trading.YES:
                    self._send(account, contract, to_keep // settings.liquidation_slices)
            yield context.clock.at(context.clock.now_ns + slice_ns, Step.LIQUIDATION)
        for contract in at_start:
            context.market.liquidate(account.name, contract, 0)
        if at_start:
            sold = sum(lots - abs(self._lots(account, each)) for each, lots in at_start.items())
            text = f"{sold:,} lots held by {account.name} have been closed out in the books."
            context.records.tell("liquidation", account.name, text)
            self._request_cycle("a forced sale")

    def _states(self, account: Account) -> dict[Contract, Trading]:
        context = self._context
        context.market.catch_up()
        held = sorted(context.house.positions.of(account.name))
        states = {contract: context.market.trading(contract) for contract in held}
        return {contract: state for contract, state in states.items() if state is not Trading.NO}

    def _lots(self, account: Account, contract: Contract) -> int:
        self._context.market.catch_up()
        return self._context.house.positions.of(account.name).get(contract, 0)

    def _send(self, account: Account, contract: Contract, lots_to_keep: int) -> None:
        held = self._lots(account, contract)
        lots = max(0, abs(held) - lots_to_keep)
        self._context.market.liquidate(account.name, contract, -lots if held > 0 else lots)
