"""From a scenario's accounts and members to the clearing house as it stands at the start."""

from collections.abc import Sequence
from datetime import date
from typing import TypedDict

from clearing.house import ClearingHouse, Price
from clearing.membership import Account, Member, Membership
from rulebook.clock import MINUTE_NS
from rulebook.errors import InputError
from rulebook.rounding import to_cents
from sim.scenario.participants import (
    AccountSpec,
    Funded,
    HouseSettings,
    MemberSpec,
    check_participants,
)


class _Means(TypedDict):
    name: str
    unlimited: bool
    collateral_cents: int
    liquidity_cents: int
    credit_cents: int
    draw_ns: int


def enrol(
    house: ClearingHouse,
    accounts: Sequence[AccountSpec],
    members: Sequence[MemberSpec],
    settings: HouseSettings,
    time_ns: int,
) -> Membership:
    """Admit the members and open the accounts. A member that is only named has unstated means."""
    check_participants(accounts, members, settings)
    names = [settings.member_of(account) for account in accounts]
    specs = {name: MemberSpec(name=name) for name in names} | {each.name: each for each in members}
    membership = Membership(house)
    for _, spec in sorted(specs.items()):
        member = Member(**_means(spec, settings), deposit_cents=to_cents(spec.fund_deposit))
        membership.admit(member, time_ns, to_cents(spec.cash or 0))
    for each in sorted(accounts, key=lambda account: account.name):
        account = Account(
            **_means(each, settings),
            member=membership.members[settings.member_of(each)],
            is_house=each.origin == "house",
            hedger=each.hedger,
        )
        membership.open(account, time_ns, to_cents(each.cash or 0))
    return membership


def _means(spec: Funded, settings: HouseSettings) -> _Means:
    return _Means(
        name=spec.name,
        unlimited=spec.cash is None,
        collateral_cents=spec.collateral_cents,
        liquidity_cents=settings.liquidity_cents(spec),
        credit_cents=to_cents(spec.credit_line),
        draw_ns=spec.credit_draw_minutes * MINUTE_NS,
    )


def carry_in(
    house: ClearingHouse, accounts: Sequence[AccountSpec], prior_day: date, price: Price
) -> None:
    """Book the accounts' positions, and refuse at once all that are unknown, over or unpriced."""
    problems: list[str] = []
    for account in accounts:
        for symbol, lots in account.positions.items():
            try:
                contract = house.catalogue.contract(symbol)
                if contract.last_trade <= prior_day:
                    raise InputError(
                        f"{contract.symbol} expired on {contract.last_trade}; "
                        "hold a later month, or start the run earlier"
                    )
                house.carry_in(account.name, contract, lots, price)
            except InputError as error:
                problems += [f"account {account.name!r}: {each}" for each in error.problems]
    if problems:
        raise InputError(problems)
    house.check()
