"""Where every account stands at each cycle, whether the workflow or the arrays worked it out."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from clearing.membership import after_haircut
from sim.cycles.deadlines import CLOSING, due_ns
from sim.cycles.records import Journal
from sim.scenario.inputs import Inputs
from sim.scenario.participants import AccountSpec


class Standing(NamedTuple):
    member: str
    is_house: bool
    maintenance_cents: int
    initial_cents: int
    result_cents: int
    cash_result_cents: int
    option_value_cents: int


class Cycle(NamedTuple):
    """`house_margins_cents` has each member that is not in default."""

    date: date
    time_ns: int
    name: str
    accounts: dict[str, Standing]
    house_margins_cents: dict[str, int]

    def deadlines_ns(self, inputs: Inputs) -> dict[bool, int]:
        """When its calls are due, by whether they are on a member."""
        settings, calendar = inputs.scenario.clearing_house, inputs.catalogue.calendar()
        return {
            is_member: due_ns(
                settings, calendar, self.name, self.date, self.time_ns, is_member=is_member
            )
            for is_member in (False, True)
        }


def cycles_of(records: Journal) -> list[Cycle]:
    """The opening and each cycle after it. What follows the last close is no cycle."""
    house_margins: dict[tuple[int, str], dict[str, int]] = {}
    for row in records.members:
        if not row.in_default:
            house_margins.setdefault((row.time_ns, row.cycle), {})[row.member] = (
                row.house_margin_cents
            )
    pairs = zip(records.margin, records.balances, strict=True)
    return [
        Cycle(
            day,
            time_ns,
            name,
            {
                margin.account: Standing(
                    margin.member,
                    margin.origin == "house",
                    margin.maintenance_cents,
                    margin.initial_cents,
                    balance.result_cents,
                    balance.cash_result_cents,
                    balance.option_value_cents,
                )
                for margin, balance in rows
            },
            house_margins.get((time_ns, name), {}),
        )
        for (time_ns, day, name), rows in groupby(pairs, lambda pair: pair[0][:3])
        if name != CLOSING
    ]


def posted_cents(account: AccountSpec, opening_initial_cents: int) -> int:
    """What it has lodged. A member margins a house account, and unstated means put up as much."""
    if account.can_miss_a_call:
        return account.lodged_cents
    return max(account.lodged_cents, opening_initial_cents)


def money_after_shock(
    accounts: Iterable[AccountSpec], opening: Cycle, collateral_haircut: Decimal
) -> dict[str, int]:
    """The cents that each account has posted, less what a shock takes off its collateral."""
    money = {}
    for account in accounts:
        cents = posted_cents(account, opening.accounts[account.name].initial_cents)
        if account.collateral:
            collateral = account.collateral_cents
            cents -= collateral - after_haircut(collateral, collateral_haircut)
        money[account.name] = cents
    return money
