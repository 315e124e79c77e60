"""The figures of those whom a report is about: the user's own accounts, or else all of them."""

import datetime
from collections import Counter
from decimal import Decimal

from msgspec import Struct

from rulebook.clock import from_ns
from rulebook.rounding import dollars
from sim.scenario.participants import OwnBook
from sim.stress.cycles import posted_cents
from sim.stress.modes import Stressed
from sim.stress.outcome import Failure, new_cash


class MissedCall(Struct, frozen=True):
    time: datetime.datetime
    name: str
    level: str
    unpaid: Decimal

    @classmethod
    def of(cls, failure: Failure) -> "MissedCall":
        unpaid = dollars(failure.unpaid_cents)
        return cls(from_ns(failure.time_ns), failure.name, failure.level, unpaid)


class CashDue(Struct, frozen=True):
    due: datetime.datetime
    amount: Decimal


class SubjectFigures(Struct, frozen=True, kw_only=True):
    """`own_accounts` is empty for the whole book. `failures` are those of the `worst_case`.

    `new_cash_due` is the new cash by deadline, for a window of history.
    """

    own_accounts: list[str]
    members: list[str]
    maintenance: Decimal
    initial: Decimal
    posted: Decimal
    new_cash: Decimal
    new_cash_by: datetime.datetime | None
    new_cash_case: str
    new_cash_due: list[CashDue]
    worst_case: str
    failures: list[MissedCall]


def subject_figures(stressed: Stressed, own: OwnBook) -> SubjectFigures:
    opening, cases = stressed.trial.cycles[0], stressed.cases
    names = set(own.accounts or opening.accounts)
    specs = [each for each in stressed.inputs.scenario.accounts if each.name in names]
    members = sorted(own.members or opening.house_margins_cents)
    parties = {*names, *members}
    called = {
        case: [each for each in outcome.accounts if each.account in names and each.new_cash_cents]
        for case, outcome in cases.items()
    }
    totals = {case: sum(each.new_cash_cents for each in rows) for case, rows in called.items()}
    failures = {
        case: [each for each in outcome.failures if each.name in parties]
        for case, outcome in cases.items()
    }
    dearest, worst = max(cases, key=totals.__getitem__), stressed.worst
    if own.accounts:
        worst = max(
            cases, key=lambda c: (sum(each.unpaid_cents for each in failures[c]), totals[c])
        )
    due_ns = max((each.new_cash_by_ns or 0 for each in called[dearest]), default=None)
    standings = [opening.accounts[name] for name in names]
    posted = {a.name: posted_cents(a, opening.accounts[a.name].initial_cents) for a in specs}
    posted = dict.fromkeys(names, 0) | posted
    return SubjectFigures(
        own_accounts=list(own.accounts),
        members=members,
        maintenance=dollars(sum(each.maintenance_cents for each in standings)),
        initial=dollars(sum(each.initial_cents for each in standings)),
        posted=dollars(sum(posted.values())),
        new_cash=dollars(totals[dearest]),
        new_cash_by=None if due_ns is None else from_ns(due_ns),
        new_cash_case=dearest,
        new_cash_due=_by_deadline(stressed, posted) if stressed.mode == "history" else [],
        worst_case=worst,
        failures=list(map(MissedCall.of, failures[worst])),
    )


def _by_deadline(stressed: Stressed, posted: dict[str, int]) -> list[CashDue]:
    cycles, due = stressed.trial.cycles, Counter[int]()
    deadlines = [cycle.deadlines_ns(stressed.inputs) for cycle in cycles]
    for name, cents in posted.items():
        for due_ns, amount in new_cash(name, cents, cycles, deadlines):
            due[due_ns] += amount
    return [CashDue(from_ns(due_ns), dollars(cents)) for due_ns, cents in sorted(due.items())]
