"""What one set of prices does: the cash needed, who fails, who pays, and Cover 2."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from clearing.cover_two import StressLoss, cover_two
from clearing.waterfall import Layer, haircut_outside
from sim.cycles.deadlines import CLOSING, END_OF_DAY, OPENING, due_ns
from sim.scenario.inputs import Inputs
from sim.stress.book import all_without_limit
from sim.stress.cleared_days import Cleared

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
    """`cleared` is the run with the funds as stated, and in `held_on` nobody fails."""

    outcome: CaseOutcome
    cleared: Cleared
    held_on: Cleared
    needs: list[NeedRow]
    covers: list[CoverRow]
    clear: Callable[[Inputs], Cleared]


def try_prices(inputs: Inputs, clear: Callable[[Inputs], Cleared]) -> Trial:
    """Clear with the stated funds. A failure hides later needs, so then clear again without."""
    cleared = clear(inputs)
    tables = {name: table.rows for name, table in cleared.workflow.tables().items()}
    membership, failures = cleared.workflow.membership, failures_of(cleared)
    held_on = clear(all_without_limit(inputs)) if failures else cleared
    needs, covers = list(_needs(inputs, held_on)), list(_covers(held_on))
    layers = dict.fromkeys((layer.value for layer in Layer), 0)
    for row in tables["waterfall"]:
        layers[row.layer] += row.amount_cents
    unpaid = sum(row.passed_on_cents for row in tables["defaults"])
    layers[Layer.ASSESSMENTS] -= unpaid
    outcome = CaseOutcome(
        list(_accounts(cleared, needs, Counter(call.account for call in tables["calls"]))),
        *_peak_of_all(needs),
        calls=len(tables["calls"]),
        failures=failures,
        default_loss_cents=sum(row.loss_cents - row.passed_on_cents for row in tables["defaults"]),
        layers_cents=layers,
        cover_two=max(covers, key=lambda row: row.cover_two_cents),
        unpaid_assessments_cents=unpaid,
        haircut_outside_book_cents=haircut_outside(tables["waterfall"], membership.accounts),
    )
    return Trial(outcome, cleared, held_on, needs, covers, clear)


def failures_of(cleared: Cleared) -> list[Failure]:
    membership = cleared.workflow.membership
    failures = [
        Failure(
            row.time_ns,
            row.account,
            "member" if row.account in membership.members else "customer",
            row.amount_cents,
        )
        for row in cleared.workflow.tables()["timeline"].rows
        if row.event == "miss"
    ]
    failures.sort(key=lambda failure: (failure.time_ns, -failure.unpaid_cents))
    return failures


def _needs(inputs: Inputs, cleared: Cleared) -> Iterator[NeedRow]:
    tables = cleared.workflow.tables()
    settings, calendar = inputs.scenario.clearing_house, inputs.catalogue.calendar()
    for balance, margin in zip(tables["balances"].rows, tables["margin"].rows, strict=True):
        if balance.cycle != CLOSING:
            yield NeedRow(
                balance.date,
                balance.time_ns,
                balance.cycle,
                due_ns(
                    settings,
                    calendar,
                    balance.cycle,
                    balance.date,
                    balance.time_ns,
                    is_member=margin.origin == "house",
                ),
                balance.account,
                margin.initial_cents,
                balance.result_cents,
                balance.cash_need_cents,
                balance.cash_result_cents,
            )


def _accounts(
    cleared: Cleared, needs: Sequence[NeedRow], calls: Counter[str]
) -> Iterator[AccountOutcome]:
    rows: dict[str, list[NeedRow]] = defaultdict(list)
    for row in needs:
        rows[row.account].append(row)
    for name, own in rows.items():
        peak = max(own, key=lambda row: row.cash_need_cents)
        failed = cleared.workflow.membership.accounts[name].failed
        result, cash_result = own[-1].result_cents, own[-1].cash_result_cents
        yield AccountOutcome(
            name, peak.cash_need_cents, peak.due_ns, result, calls[name], failed, cash_result
        )


def _peak_of_all(needs: Sequence[NeedRow]) -> tuple[int, int]:
    """One account's gains are not another's cash, so needs are added and never netted."""
    cycles: dict[tuple[int, str], list[NeedRow]] = defaultdict(list)
    for row in needs:
        cycles[row.time_ns, row.cycle].append(row)
    peak = max(cycles.values(), key=lambda rows: sum(row.cash_need_cents for row in rows))
    return sum(row.cash_need_cents for row in peak), min(row.due_ns for row in peak)


def _covers(cleared: Cleared) -> Iterator[CoverRow]:
    """Margin is net of option value, so it stands against the cash lost less the options left."""
    tables, closes = cleared.workflow.tables(), (OPENING, END_OF_DAY)

    def by_close(table: str, key: str, value: str) -> dict[tuple[date, str], int]:
        rows = (row for row in tables[table].rows if row.cycle in closes)
        return {(row.date, getattr(row, key)): getattr(row, value) for row in rows}

    results = by_close("balances", "account", "cash_result_cents")
    options = by_close("balances", "account", "option_value_cents")
    margins = by_close("margin", "account", "maintenance_cents")
    house_margins = by_close("members", "member", "house_margin_cents")
    membership = cleared.workflow.membership
    for eve, day in pairwise(sorted({day for day, _ in results})):
        losses = {
            name: results[eve, name] - results[day, name] - options[day, name]
            for name in membership.accounts
        }
        exposures = []
        for name, member in membership.members.items():
            own_loss = sum(losses[account.name] for account in member.house_accounts)
            exposures.append(StressLoss(name, True, house_margins[eve, name], own_loss))
            exposures += [
                StressLoss(name, False, margins[eve, account.name], losses[account.name])
                for account in member.customers
            ]
        cover = cover_two(exposures)
        first, second = (*cover.members, None, None)[:2]
        yield CoverRow(day, cover.loss_cents, first, second)
