"""What one set of prices does: the cash needed, who fails, who pays, and Cover 2."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from clearing.cover_two import StressLoss, cover_two
from clearing.waterfall import Layer, haircut_outside
from sim.cycles.deadlines import END_OF_DAY, OPENING
from sim.scenario.inputs import Inputs
from sim.stress.book import all_without_limit
from sim.stress.cleared_days import Cleared
from sim.stress.cycles import Cycle, Standing, cycles_of, money_after_shock
from sim.stress.firm import MemberOutcome, member_outcomes

FUND_LAYERS = tuple(Layer)[tuple(Layer).index(Layer.HOUSE_CONTRIBUTION) :]
BEYOND_FUND_LAYERS = tuple(Layer)[tuple(Layer).index(Layer.ASSESSMENTS) :]


class NeedRow(NamedTuple):
    """Initial margin plus cash losses so far, which an account must have found by `due`."""

    date: date
    time_ns: int
    cycle: str
    due_ns: int
    account: str
    initial_cents: int
    result_cents: int
    cash_need_cents: int
    cash_result_cents: int


class CoverRow(NamedTuple):
    """One day's loss beyond the margin of its eve, at the two members where that is largest."""

    date: date
    cover_two_cents: int
    first_member: str | None
    second_member: str | None


class AccountOutcome(Struct, frozen=True):
    """The need and the result are those of an account that meets every call and holds on."""

    account: str
    peak_need_cents: int
    needed_by_ns: int
    result_cents: int
    calls: int
    closed_out: bool
    cash_result_cents: int
    new_cash_cents: int
    new_cash_by_ns: int | None


class Failure(Struct, frozen=True):
    """A missed call. Of those missed at one time, the largest is listed first."""

    time_ns: int
    name: str
    level: str
    unpaid_cents: int


class CaseOutcome(Struct, frozen=True):
    """`peak_need_cents` is of all the accounts together.

    `layers_cents` is what each layer of the waterfall really paid, and adds up to the default loss.
    An assessment that its member could not pay went down the waterfall again, and counts there.
    """

    accounts: list[AccountOutcome]
    peak_need_cents: int
    needed_by_ns: int
    calls: int
    failures: list[Failure]
    default_loss_cents: int
    layers_cents: dict[str, int]
    cover_two: CoverRow
    unpaid_assessments_cents: int
    haircut_outside_book_cents: int
    members: list[MemberOutcome]

    @property
    def new_cash_cents(self) -> int:
        return sum(each.new_cash_cents for each in self.accounts)

    @property
    def new_cash_by_ns(self) -> int | None:
        """When the last of it is due."""
        return max(filter(None, (each.new_cash_by_ns for each in self.accounts)), default=None)

    def failed(self, level: str) -> list[str]:
        return [failure.name for failure in self.failures if failure.level == level]

    def paid_cents(self, layers: Sequence[Layer]) -> int:
        return sum(self.layers_cents[layer] for layer in layers)

    @property
    def severity(self) -> tuple[int, ...]:
        """What ranks one case as worse than another."""
        return (
            self.paid_cents(BEYOND_FUND_LAYERS),
            self.paid_cents(FUND_LAYERS),
            len(self.failed("member")),
            sum(failure.unpaid_cents for failure in self.failures),
            self.peak_need_cents,
        )


class Trial(NamedTuple):
    """`cleared` has the funds as stated. In the `cycles` of `held_on`, nobody has failed."""

    outcome: CaseOutcome
    cleared: Cleared
    held_on: Cleared
    cycles: list[Cycle]
    clear: Callable[[Inputs], Cleared]


def try_prices(
    inputs: Inputs, clear: Callable[[Inputs], Cleared], collateral_haircut: Decimal = Decimal(0)
) -> Trial:
    """Clear with the stated funds. A failure hides later needs, so then clear again without."""
    held_on = cleared = clear(inputs)
    cycles_held_on = cycles = cycles_of(cleared.workflow.records)
    if any(failure.time_ns <= cycles[-1].time_ns for failure in failures_of(cleared)):
        held_on = clear(all_without_limit(inputs))
        cycles_held_on = cycles_of(held_on.workflow.records)
    outcome = outcome_of(inputs, cleared, cycles, cycles_held_on, collateral_haircut)
    return Trial(outcome, cleared, held_on, cycles_held_on, clear)


def outcome_of(
    inputs: Inputs,
    cleared: Cleared,
    cycles: Sequence[Cycle],
    held_on: Sequence[Cycle],
    collateral_haircut: Decimal,
) -> CaseOutcome:
    """The cycles have every account, although `cleared` may lack those that were not called."""
    workflow, waterfall = cleared.workflow, cleared.workflow.waterfall
    money = money_after_shock(inputs.scenario.accounts, cycles[0], collateral_haircut)
    layers = dict.fromkeys((layer.value for layer in Layer), 0)
    for row in waterfall.rows:
        layers[row.layer] += row.amount_cents
    unpaid = sum(row.passed_on_cents for row in waterfall.defaults)
    layers[Layer.ASSESSMENTS] -= unpaid
    return CaseOutcome(
        list(_accounts(inputs, cleared, held_on, money)),
        *_peak_of_all(inputs, held_on),
        calls=len(workflow.calls),
        failures=failures_of(cleared),
        default_loss_cents=sum(row.loss_cents for row in waterfall.defaults) - unpaid,
        layers_cents=layers,
        cover_two=max(cover_rows(held_on), key=lambda row: row.cover_two_cents),
        unpaid_assessments_cents=unpaid,
        haircut_outside_book_cents=haircut_outside(waterfall.rows, workflow.membership.accounts),
        members=member_outcomes(inputs, cycles, money, workflow),
    )


def failures_of(cleared: Cleared) -> list[Failure]:
    membership = cleared.workflow.membership
    failures = [
        Failure(
            row.time_ns,
            row.account,
            "member" if row.account in membership.members else "customer",
            row.amount_cents,
        )
        for row in cleared.workflow.records.timeline
        if row.event == "miss"
    ]
    failures.sort(key=lambda failure: (failure.time_ns, -failure.unpaid_cents))
    return failures


def need_rows(inputs: Inputs, cycles: Sequence[Cycle]) -> Iterator[NeedRow]:
    for cycle in cycles:
        deadlines = cycle.deadlines_ns(inputs)
        for name, each in cycle.accounts.items():
            yield NeedRow(
                cycle.date,
                cycle.time_ns,
                cycle.name,
                deadlines[each.is_house],
                name,
                each.initial_cents,
                each.result_cents,
                _need_cents(each),
                each.cash_result_cents,
            )


def cover_rows(cycles: Sequence[Cycle]) -> Iterator[CoverRow]:
    """Margin is net of option value, so it stands against the cash lost less the options left."""
    for eve, close in pairwise(each for each in cycles if each.name in (OPENING, END_OF_DAY)):
        exposures = [StressLoss(m, True, cents, 0) for m, cents in eve.house_margins_cents.items()]
        for name, before in eve.accounts.items():
            now = close.accounts[name]
            loss = before.cash_result_cents - now.cash_result_cents - now.option_value_cents
            margin = 0 if before.is_house else before.maintenance_cents
            exposures.append(StressLoss(before.member, before.is_house, margin, loss))
        cover = cover_two(exposures)
        first, second = (*cover.members, None, None)[:2]
        yield CoverRow(close.date, cover.loss_cents, first, second)


def _need_cents(standing: Standing) -> int:
    return max(0, standing.initial_cents - standing.cash_result_cents)


def _accounts(
    inputs: Inputs, cleared: Cleared, cycles: Sequence[Cycle], money: Mapping[str, int]
) -> Iterator[AccountOutcome]:
    calls = Counter(call.party.name for call in cleared.workflow.calls)
    failed = {name for name, each in cleared.workflow.membership.accounts.items() if each.failed}
    deadlines = [cycle.deadlines_ns(inputs) for cycle in cycles]
    for name in cycles[0].accounts:
        peak, peak_ns = -1, 0
        for cycle, due_ns in zip(cycles, deadlines, strict=True):
            now = cycle.accounts[name]
            if _need_cents(now) > peak:
                peak, peak_ns = _need_cents(now), due_ns[now.is_house]
        new = list(new_cash(name, money.get(name, 0), cycles, deadlines))
        yield AccountOutcome(
            name,
            peak,
            peak_ns,
            now.result_cents,
            calls[name],
            name in failed,
            now.cash_result_cents,
            sum(cents for _, cents in new),
            new[-1][0] if new else None,
        )


def new_cash(
    name: str, posted_cents: int, cycles: Sequence[Cycle], deadlines: Sequence[Mapping[bool, int]]
) -> Iterator[tuple[int, int]]:
    """The deadline and the cents of each call on an account, if it meets them all."""
    for cycle, due_ns in zip(cycles, deadlines, strict=True):
        now = cycle.accounts[name]
        equity = posted_cents + now.cash_result_cents
        if equity < now.maintenance_cents and cycle.name != OPENING:
            posted_cents += now.initial_cents - equity
            yield due_ns[now.is_house], now.initial_cents - equity


def _peak_of_all(inputs: Inputs, cycles: Sequence[Cycle]) -> tuple[int, int]:
    """One account's gains are not another's cash, so needs are added and never netted."""
    totals = [sum(map(_need_cents, cycle.accounts.values())) for cycle in cycles]
    peak = cycles[totals.index(max(totals))]
    deadlines = peak.deadlines_ns(inputs)
    return max(totals), min(deadlines[each.is_house] for each in peak.accounts.values())
