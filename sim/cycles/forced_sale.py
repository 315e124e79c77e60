"""Selling a failed account's positions through the books that have a crowd."""

from collections.abc import Callable

from clearing.membership import Account
from rulebook.clock import MINUTE_NS, SECOND_NS
from rulebook.contracts import Contract
from sim.clock import Step, Steps
from sim.cycles.context import ClearingContext
from sim.cycles.market_access import Trading


class ForcedSale:
    """`request_cycle` asks for a clearing cycle, since a sale moves prices."""

    def __init__(self, context: ClearingContext, request_cycle: Callable[[str], None]) -> None:
        self._context = context
        self._request_cycle = request_cycle

    def sell(self, account: Account) -> Steps:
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
        # The futures that an expired option gives at the close may cancel those that are held.
        coming = {future for each in held for future in context.valuation.futures_coming(each)}
        states = {each: context.market.trading(each) for each in held if each not in coming}
        return {contract: state for contract, state in states.items() if state is not Trading.NO}

    def _lots(self, account: Account, contract: Contract) -> int:
        self._context.market.catch_up()
        return self._context.house.positions.of(account.name).get(contract, 0)

    def _send(self, account: Account, contract: Contract, lots_to_keep: int) -> None:
        held = self._lots(account, contract)
        lots = max(0, abs(held) - lots_to_keep)
        self._context.market.liquidate(account.name, contract, -lots if held > 0 else lots)
