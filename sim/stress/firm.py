"""One case as each clearing member sees it: what it pays out, is paid, and is left to bear."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from clearing.calls import Status
from clearing.ledger import Purpose
from clearing.waterfall import Layer
from sim.cycles.workflow import MarginWorkflow
from sim.scenario.inputs import Inputs
from sim.scenario.schema import Scenario
from sim.stress.cycles import Cycle

_PAID_IN = ("funding", "credit", "liquidity", "deposit")
_MADE_GOOD = ("customer_loss", "default_loss")
_OF_DEPOSITS = (Layer.DEFAULTER_DEPOSIT, Layer.SURVIVOR_DEPOSITS)


class MemberOutcome(NamedTuple):
    """docs/stress.md defines each figure. The table fills in the `case`."""

    case: str
    member: str
    capital_cents: int | None
    owed_cents: int
    owed_by_ns: int | None
    variation_cents: int
    margin_rise_cents: int
    customers_called: int
    customer_calls_cents: int
    customers_failed: int
    unpaid_cents: int
    customer_losses_cents: int
    capital_used_cents: int
    house_result_cents: int
    assessed_cents: int
    worst_gap_cents: int
    gap_at_ns: int | None
    defaults: bool
    deposit_used_cents: int


class _Owed(NamedTuple):
    cents: int = 0
    due_ns: int | None = None
    variation_cents: int = 0
    margin_rise_cents: int = 0


def capital_cents(scenario: Scenario) -> dict[str, int]:
    """Each member's own cash and collateral, with those of its house accounts, where stated."""
    capital = {each.name: each.lodged_cents for each in scenario.members if each.cash is not None}
    for account in scenario.accounts:
        member = scenario.clearing_house.member_of(account)
        if account.origin == "house" and member in capital:
            capital[member] += account.lodged_cents
    return capital


def member_outcomes(
    inputs: Inputs, cycles: Sequence[Cycle], money: Mapping[str, int], workflow: MarginWorkflow
) -> list[MemberOutcome]:
    """`money` is what each account had posted."""
    capital, losses = capital_cents(inputs.scenario), _customer_losses(workflow)
    owed, gaps = _most_owed(inputs, cycles), _worst_gaps(inputs, cycles, money, workflow)
    calls = defaultdict(list)
    for call in workflow.calls:
        calls[call.member].append(call)
    house_results, assessed, drawn = Counter[str](), Counter[str](), Counter[str]()
    for standing in cycles[-1].accounts.values():
        house_results[standing.member] += standing.result_cents * standing.is_house
    for row in workflow.waterfall.rows:
        assessed[row.payer] += row.amount_cents * (row.layer == Layer.ASSESSMENTS)
        drawn[row.payer] += row.amount_cents * (row.layer in _OF_DEPOSITS)
    defaulters = {row.member for row in workflow.waterfall.defaults}
    outcomes = []
    for name in sorted(cycles[0].house_margins_cents):
        missed = [call for call in calls[name] if call.status is Status.MISSED]
        outcomes.append(
            MemberOutcome(
                "",
                name,
                capital.get(name),
                *owed[name],
                len({call.party for call in calls[name]}),
                sum(call.amount_cents for call in calls[name]),
                len({call.party for call in missed}),
                sum(call.unpaid_cents for call in missed),
                losses[name],
                min(losses[name], capital.get(name, losses[name])),
                house_results[name],
                assessed[name],
                *gaps.get(name, (0, None)),
                name in defaulters,
                drawn[name],
            )
        )
    return outcomes


def _most_owed(inputs: Inputs, cycles: Sequence[Cycle]) -> dict[str, _Owed]:
    """Customers' money is kept apart, so a gain of theirs pays no loss of the house's, or back."""
    most: dict[str, _Owed] = defaultdict(_Owed)
    lost, risen = Counter[tuple[str, bool]](), Counter[tuple[str, bool]]()
    for eve, cycle in pairwise(cycles):
        for name, now in cycle.accounts.items():
            before, origin = eve.accounts.get(name), (now.member, now.is_house)
            lost[origin] += (before.cash_result_cents if before else 0) - now.cash_result_cents
            if before and not now.is_house:
                risen[origin] += now.maintenance_cents - before.maintenance_cents
        due_ns = cycle.deadlines_ns(inputs)[True]
        for member, cents in cycle.house_margins_cents.items():
            risen[member, True] = cents - cycles[0].house_margins_cents[member]
            origins = (member, False), (member, True)
            owed = sum(max(0, lost[each] + risen[each]) for each in origins)
            if owed > most[member].cents:
                parts = (sum(part[each] for each in origins) for part in (lost, risen))
                most[member] = _Owed(owed, due_ns, *parts)
    return most


def _worst_gaps(
    inputs: Inputs, cycles: Sequence[Cycle], money: Mapping[str, int], workflow: MarginWorkflow
) -> dict[str, tuple[int, int | None]]:
    """What a cycle asks of a member for customers whose own money has not come by its deadline."""
    payments = defaultdict(list)
    for row in workflow.membership.ledger.transfers:
        if row.kind in _PAID_IN and row.time_ns > cycles[0].time_ns:
            payments[row.payee].append(row)
    worst: dict[str, tuple[int, int | None]] = {}
    for cycle in cycles[1:]:
        due_ns, gaps = cycle.deadlines_ns(inputs)[True], Counter[str]()
        for name, now in cycle.accounts.items():
            if not now.is_house and now.member in cycle.house_margins_cents:
                paid = sum(row.amount_cents for row in payments[name] if row.time_ns <= due_ns)
                own = money.get(name, 0) + paid + now.cash_result_cents
                gaps[now.member] += max(0, now.maintenance_cents - own)
        for member, cents in gaps.items():
            if cents > worst.get(member, (0, None))[0]:
                worst[member] = cents, due_ns
    return worst


def _customer_losses(workflow: MarginWorkflow) -> Counter[str]:
    """What closed-out customers owe in the end, whether their member or the waterfall pays it."""
    membership, losses = workflow.membership, Counter[str]()
    failed = {n: a for n, a in membership.accounts.items() if a.failed and not a.is_house}
    for row in membership.ledger.transfers:
        if row.kind in _MADE_GOOD and row.payee_pocket == Purpose.ACCOUNT and row.payee in failed:
            losses[row.payer] += row.amount_cents
    for account in failed.values():
        losses[account.member.name] += max(0, -membership.equity(account))
    return losses
