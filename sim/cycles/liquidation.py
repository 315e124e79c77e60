"""Closing a failed account: through the books, by the cost model, or at auction."""

import warnings
from collections.abc import Callable, Mapping
from datetime import date

from clearing.close_out import close_out_cost_cents
from clearing.house import MARKET
from clearing.ledger import CashFlowKind
from clearing.membership import Account, Member
from clearing.shares import pro_rata
from rulebook.contracts import Contract
from rulebook.errors import InputWarning
from rulebook.sessions import session
from sim.clock import Step, Steps
from sim.cycles.context import ClearingContext
from sim.cycles.forced_sale import ForcedSale
from sim.cycles.records import CloseOutRow, money

COST_MODEL, AUCTION, NETTING, DELIVERY = "cost_model", "auction", "netting", "delivery"


class Liquidation:
    """The ways to leave an account with no position and no delivery."""

    def __init__(self, context: ClearingContext, request_cycle: Callable[[str], None]) -> None:
        self._context = context
        self._forced_sale = ForcedSale(context, request_cycle)
        self._next_settlement = context.clock.env.event()
        self._first_days: dict[Account, date] = {}

    def settled(self) -> None:
        """Release the close-outs that wait for a settlement."""
        self._next_settlement.succeed()
        self._next_settlement = self._context.clock.env.event()

    def close_out(self, account: Account) -> Steps:
        """Close all that it holds, and then what its TAS and TAM trades turn into."""
        context = self._context
        yield context.clock.at(context.clock.now_ns, Step.LIQUIDATION)
        while True:
            if context.settings.liquidate_in_books:
                yield from self._forced_sale.sell(account)
            yield from self._await_price([account])
            self._by_cost_model(account)
            if context.market.unpriced_until_ns(account.name) is None:
                return
            yield from self._await_markers([account])

    def auction(self, accounts: list[Account]) -> Steps:
        """Give the accounts' positions to the strongest survivor, if it can margin them."""
        context, house = self._context, self._context.house
        yield from self._await_markers(accounts)
        yield from self._await_price(accounts)
        winner = context.membership.strongest()
        accounts = [each for each in accounts if house.commitments(each.name)]
        if not accounts:
            return
        defaulter = accounts[0].member
        context.valuation.set_margins([defaulter])
        # The taker pays or is paid the value of any options, so the discount is on the risk alone.
        share = context.settings.auction_discount
        discounts = {each: int(self._risk_cents(each) * share) for each in accounts}
        to_find = sum(
            each.maintenance_cents + house.positions.option_value_cents(each.name) - cents
            for each, cents in discounts.items()
        )
        if winner is None or not (winner.unlimited or context.membership.excess(winner) >= to_find):
            text = f"No survivor can margin the positions of {defaulter.name}; the auction fails."
            context.records.tell("auction", defaulter.name, text)
            return
        taker = self._auction_account(winner)
        for account, cents in discounts.items():
            held = house.commitments(account.name)
            shares = pro_rata(cents, {each.symbol: abs(lots) for each, lots in held.items()})
            self._hand_over(
                account, taker.name, AUCTION, {each: shares[each.symbol] for each in held}
            )
        paid = sum(discounts.values())
        text = f"{winner.name} takes the positions of {defaulter.name} for {money(paid)}."
        context.records.tell("auction", winner.name, text, paid)
        context.valuation.set_margins([winner])

    def net(self, account: Account, into: Account) -> None:
        """Merge a house account with another, but for what has expired and awaits its price."""
        movable = self._context.house.commitments(account.name).keys() - self._expired(account)
        self._hand_over(account, into.name, NETTING, dict.fromkeys(sorted(movable), 0))

    def _risk_cents(self, account: Account) -> int:
        """Options that need no margin can lose no more than they are worth."""
        deliveries = account.delivery_margin_cents
        if account.maintenance_cents > deliveries:
            return account.risk_margin_cents
        worth = self._context.house.positions.option_value_cents(account.name)
        return deliveries + max(0, min(account.risk_margin_cents - deliveries, worth))

    def _await_markers(self, accounts: list[Account]) -> Steps:
        context = self._context
        for account in accounts:
            if (priced_ns := context.market.unpriced_until_ns(account.name)) is not None:
                yield context.clock.at(priced_ns, Step.LIQUIDATION)

    def _await_price(self, accounts: list[Account]) -> Steps:
        """Wait for a settlement if the accounts are to bear one, or hold what has expired."""
        context, valuation = self._context, self._context.valuation
        context.market.catch_up()
        accounts = [each for each in accounts if context.house.commitments(each.name)]
        # An account bears one day's move at most, even if an auction has failed in between.
        first_days = [self._first_days.setdefault(each, valuation.today) for each in accounts]
        is_first_day = all(day == valuation.today for day in first_days)
        if is_first_day and valuation.is_settlement_ahead() and self._bears_settlement(accounts):
            yield self._next_settlement
        while valuation.is_settlement_ahead() and any(map(self._expired, accounts)):
            yield self._next_settlement

    def _bears_settlement(self, accounts: list[Account]) -> bool:
        context, choice = self._context, self._context.settings.close_out_price
        held = [item for each in accounts for item in context.house.positions.of(each.name).items()]
        if choice == "last" or all(context.valuation.has_live_price(each) for each, _ in held):
            return False
        if choice == "next_settlement":
            return True
        loss = -sum(lots * context.valuation.coming_move_cents(each) for each, lots in held)
        if loss > 0:
            name = accounts[0].member.name if accounts[1:] else accounts[0].name
            text = (
                f"With no live price to close at, {name} bears the move to the next settlement, "
                f"a further loss of {money(loss)}."
            )
            context.records.tell("close_out_wait", name, text, loss)
        return loss > 0

    def _expired(self, account: Account) -> set[Contract]:
        held = self._context.house.positions.of(account.name)
        return set(filter(self._context.valuation.has_expired, held))

    def _warn_of_unpriced_expiry(self, account: Account) -> None:
        """A deadline after the run's last day can fall after an expiry that has no price."""
        context = self._context
        calendar = context.house.catalogue.calendar()
        for contract in sorted(context.house.positions.of(account.name)):
            last_day = calendar.shift(contract.last_trade, 0)
            if session(calendar, last_day).settle_ns <= context.clock.now_ns:
                warnings.warn(
                    f"{contract.symbol} has expired by the time that a failed account is closed "
                    "out, after the last day, so its last settlement stands in for its final "
                    "price; go on for another day to have that price",
                    InputWarning,
                    stacklevel=1,
                )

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
        held = context.house.commitments(account.name)
        if not held:
            return
        costs = {
            contract: close_out_cost_cents(
                contract,
                lots,
                context.valuation.price(contract),
                spread_ticks=settings.spread_ticks,
                impact_ticks=settings.impact_ticks,
            )
            for contract, lots in held.items()
        }
        to_deliver = sum(map(abs, context.house.deliveries.of(account.name).values()))
        self._hand_over(account, MARKET, COST_MODEL, costs)
        total = sum(costs.values())
        text = (
            f"{sum(map(abs, held.values())):,} lots held by {account.name} are closed out off the "
            f"books, at a cost of {money(total)}."
        )
        if to_deliver:
            text += f" Of these, {to_deliver:,} had expired, and their delivery passes on."
        context.records.tell("liquidation", account.name, text, total)

    def _hand_over(
        self, account: Account, taker: str, method: str, costs_cents: Mapping[Contract, int]
    ) -> None:
        """Move these contracts to another account at present prices, and pay it their costs."""
        context, house, giver = self._context, self._context.house, account.name
        day, held = context.valuation.today, house.commitments(giver)
        if method != NETTING:
            self._warn_of_unpriced_expiry(account)
        for contract, cents in costs_cents.items():
            price, is_delivery = (
                context.valuation.price(contract),
                contract in house.deliveries.of(giver),
            )
            if is_delivery:
                house.deliveries.hand_over(contract, giver, taker)
            else:
                house.hand_over(day, contract, giver, taker, price)
            house.charge(day, CashFlowKind.LIQUIDATION_COST, contract.symbol, giver, taker, cents)
            row = CloseOutRow(
                context.clock.now_ns,
                day,
                giver,
                taker,
                DELIVERY if is_delivery and method != NETTING else method,
                contract.symbol,
                held[contract],
                price,
                cents,
            )
            context.records.close_outs.append(row)
