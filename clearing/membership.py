"""Accounts under clearing members: what each has, what each needs, and who is short.

A customer stands alone: one customer's excess never covers another's shortfall, nor the member's.
A member's own money stands behind its house positions and behind every customer's shortfall.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from clearing.house import ClearingHouse
from clearing.ledger import LedgerAccount, Purpose
from rulebook.contracts import Contract


@dataclass(eq=False, kw_only=True)
class Party:
    """An account or a member. One that is `unlimited` meets every call."""

    name: str
    unlimited: bool = False
    collateral_cents: int = 0
    liquidity_cents: int = 0  # what it can still bring in from outside, by any deadline
    credit_cents: int = 0
    credit_coming_cents: int = 0
    draw_ns: int = 0
    maintenance_cents: int = 0
    initial_cents: int = 0
    delivery_margin_cents: int = 0  # the part of maintenance that is for open deliveries
    risk_margin_cents: int = 0  # maintenance before the value of options is set against it
    funding_cents: int = 0
    failed: bool = False

    @property
    def ledger_account(self) -> LedgerAccount:
        """Where its cash is."""
        return LedgerAccount(self.name)

    @property
    def bank(self) -> LedgerAccount:
        """Where new money comes from."""
        return LedgerAccount(self.name, Purpose.BANK)


@dataclass(eq=False, kw_only=True)
class Member(Party):
    """A clearing member. Its margin figures are those of its house accounts, netted."""

    deposit_cents: int = 0
    unpaid_assessments_cents: int = 0
    house_accounts: list[Account] = field(default_factory=list, repr=False)
    customers: list[Account] = field(default_factory=list, repr=False)

    @property
    def ledger_account(self) -> LedgerAccount:
        """Where its own capital is."""
        return LedgerAccount(self.name, Purpose.CAPITAL)

    @property
    def fund(self) -> LedgerAccount:
        """Where its guaranty fund deposit is."""
        return LedgerAccount(self.name, Purpose.FUND_DEPOSIT)

    @property
    def accounts(self) -> list[Account]:
        """Its own accounts, then its customers'."""
        return [*self.house_accounts, *self.customers]


@dataclass(eq=False, kw_only=True)
class Account(Party):
    """A margined account, of a customer or of the member itself.

    `moves_cents` is what a lot of each future had gained since the last cycle when the account's
    margin was set, so that its margin and its money are judged at the same prices.
    """

    member: Member
    is_house: bool = False
    hedger: bool = False
    moves_cents: Mapping[Contract, int] = field(default_factory=dict, repr=False)


def after_haircut(cents: int, share: Decimal) -> int:
    return cents - int(cents * share)


class Membership:
    """Every margined account and member."""

    def __init__(self, house: ClearingHouse) -> None:
        self.house = house
        self.ledger = house.ledger
        self.accounts: dict[str, Account] = {}
        self.members: dict[str, Member] = {}

    def admit(self, member: Member, time_ns: int, cash_cents: int) -> None:
        """Add a member, with its capital and its fund deposit paid in."""
        self.members[member.name] = member
        self.ledger.transfer(
            time_ns, "opening_cash", member.bank, member.ledger_account, cash_cents
        )
        self.ledger.transfer(
            time_ns, "fund_deposit", member.bank, member.fund, member.deposit_cents
        )

    def open(self, account: Account, time_ns: int, cash_cents: int) -> None:
        """Add an account under its member, with its cash paid in."""
        self.house.open_account(account.name)
        self.accounts[account.name] = account
        member = account.member
        (member.house_accounts if account.is_house else member.customers).append(account)
        self.ledger.transfer(
            time_ns, "opening_cash", account.bank, account.ledger_account, cash_cents
        )

    def survivors(self) -> list[Member]:
        """The members that are not in default."""
        return [member for member in self.members.values() if not member.failed]

    def equity(self, party: Party) -> int:
        """Cash, collateral after haircuts, and variation on trades since the last cycle."""
        unpaid = self.house.positions.unpaid_cents(party.name)
        return self.ledger.balance(party.ledger_account) + party.collateral_cents + unpaid

    def own_funds(self, member: Member) -> int:
        """A member's capital and the equity of its house accounts."""
        return sum(map(self.equity, [member, *member.house_accounts]))

    def customer_gap(self, member: Member) -> int:
        """What a member must put up for customers who are below maintenance."""
        if member.unlimited:
            return 0
        return sum(max(0, -self.excess(each)) for each in member.customers if not each.unlimited)

    def excess(self, party: Party) -> int:
        """Money beyond maintenance margin, negative when there is too little."""
        if isinstance(party, Member):
            funds = self.own_funds(party) + sum(map(self._unmarked, party.house_accounts))
            return funds - party.maintenance_cents - self.customer_gap(party)
        return self.equity(party) + self._unmarked(party) - party.maintenance_cents

    def shortfall(self, party: Party) -> int:
        """What would bring a party back to initial margin."""
        return max(0, party.initial_cents - party.maintenance_cents - self.excess(party))

    def house_portfolio(self, member: Member) -> dict[str, int]:
        """A member's house positions and deliveries netted, as lots by symbol."""
        net: dict[str, int] = {}
        for account in member.house_accounts:
            for contract, lots in self.house.margined(account.name).items():
                net[contract.symbol] = net.get(contract.symbol, 0) + lots
        return {symbol: lots for symbol, lots in sorted(net.items()) if lots}

    def pay_in(self, time_ns: int, kind: str, party: Party, amount_cents: int) -> None:
        """Bring new money in from outside."""
        self.ledger.transfer(time_ns, kind, party.bank, party.ledger_account, amount_cents)
        party.funding_cents += amount_cents
        if isinstance(party, Member):
            party.unpaid_assessments_cents = max(0, party.unpaid_assessments_cents - amount_cents)

    def cut_collateral(self, share: Decimal) -> None:
        """Take a further haircut off everyone's collateral."""
        for party in (*self.accounts.values(), *self.members.values()):
            party.collateral_cents = after_haircut(party.collateral_cents, share)

    def sell_collateral(self, time_ns: int, party: Party) -> None:
        """Turn collateral into cash, at its value after haircuts."""
        cents, party.collateral_cents = party.collateral_cents, 0
        self.ledger.transfer(time_ns, "collateral_sale", party.bank, party.ledger_account, cents)

    def pool_own_funds(self, time_ns: int, member: Member) -> None:
        """Sell a defaulter's collateral, and gather its house accounts' equity in its capital."""
        for party in (member, *member.house_accounts):
            self.sell_collateral(time_ns, party)
        for account in member.house_accounts:
            cents, own, capital = (
                self.equity(account),
                account.ledger_account,
                member.ledger_account,
            )
            payer, payee = (own, capital) if cents > 0 else (capital, own)
            self.ledger.transfer(time_ns, "house_netting", payer, payee, abs(cents))

    def write_off(self, time_ns: int, account: Account) -> int:
        """Have the member bear a liquidated customer's deficit, if it can. Gives the cents paid."""
        member, deficit = account.member, -self.equity(account)
        if member.failed or self.house.commitments(account.name):
            return 0
        if deficit > -account.collateral_cents:
            self.sell_collateral(time_ns, account)
        if deficit <= 0:
            return 0
        if member.unlimited:
            self.pay_in(time_ns, "funding", member, deficit)
        elif self.own_funds(member) < deficit:
            return 0
        self.ledger.transfer(
            time_ns, "customer_loss", member.ledger_account, account.ledger_account, deficit
        )
        return deficit

    def is_sound(self, account: Account) -> bool:
        """Whether another member would take this customer."""
        return not account.failed and (account.unlimited or self.excess(account) >= 0)

    def strongest(self) -> Member | None:
        """The survivor with most to spare. One of unstated means comes before all others."""
        return max(
            self.survivors(),
            key=lambda member: (member.unlimited, self.excess(member)),
            default=None,
        )

    def port(self, account: Account, member: Member) -> None:
        """Move a customer, with its positions and all its money, to another member."""
        account.member.customers.remove(account)
        account.member = member
        member.customers.append(account)

    def _unmarked(self, party: Party) -> int:
        if not (isinstance(party, Account) and party.moves_cents):
            return 0
        held = self.house.positions.of(party.name).items()
        return sum(lots * party.moves_cents.get(future, 0) for future, lots in held)
