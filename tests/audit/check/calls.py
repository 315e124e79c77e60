"""Whoever is below maintenance is called, and nobody fails without a missed call."""

from datetime import time

from tests.audit.check.evidence import grouped
from tests.audit.check.faults import at, differ
from tests.audit.check.money import PAID_IN
from tests.audit.days import MINUTE, instant, settlement_time, shift, when


def _callable(snapshot):
    """Each customer and member, with its excess and what would restore its initial margin."""
    for name, row in snapshot.margin.items():
        if row.origin == "customer":
            equity = snapshot.balances[name].equity
            yield name, equity - row.maintenance, row.initial - equity
    for name, row in snapshot.members.items():
        yield name, row.excess, -row.excess


def _unpaid(evidence, name, now):
    """The most that can be owing on a party's calls at an instant."""
    calls = [row for row in evidence.calls if row.account == name]
    return sum(row.amount for row in calls if row.time <= now <= (row.closed or now))


def whoever_is_short_is_called(evidence):
    for snapshot in evidence.snapshots[1:]:
        for name, excess, _ in _callable(snapshot):
            if excess < 0 and not evidence.has_failed(name, snapshot.time):
                called = _unpaid(evidence, name, snapshot.time)
                if called < -excess:
                    yield f"{name} is {-excess} short {at(snapshot)}, and called for {called}"


def a_call_restores_initial_margin(evidence):
    calls = grouped(evidence.calls, lambda row: (row.time, row.cycle, row.account))
    for snapshot in evidence.snapshots:
        for name, excess, shortfall in _callable(snapshot):
            for row in calls.get((snapshot.time, snapshot.cycle, name), ()):
                if excess >= 0:
                    yield f"{name} is called {at(snapshot)} with {excess} to spare"
                elif _unpaid(evidence, name, row.time) == row.amount:
                    yield from differ(f"the call on {name} {at(snapshot)}", row.amount, shortfall)


def a_haircut_is_followed_by_calls(evidence):
    """Between cycles, an account's margin is known only while it and the prices stand still."""
    for row in evidence.waterfall:
        if row.layer != "gains_haircut" or not row.amount or row.payer not in evidence.standing:
            continue
        moment, name = evidence.replay.waterfalls[row.defaulter], row.payer
        snapshot, day = moment.snapshot, shift(moment.snapshot.date, 1)
        if (
            snapshot.cycle == "end_of_day"
            and day not in evidence.traded_days
            and row.time < settlement_time(day)
            and evidence.standing[name].origin == "customer"
            and not evidence.replay.moved(name, snapshot.time, row.time)
        ):
            cash = moment.pockets[name, "account"] + moment.cash_results[name] - row.amount
            short = snapshot.margin[name].maintenance - snapshot.balances[name].collateral - cash
            if _unpaid(evidence, name, row.time) < short:
                yield f"the haircut at {when(row.time)} leaves {name} {short} short, and uncalled"


def calls_end_as_their_status_says(evidence):
    closes = {each.time: each.date for each in evidence.closes}
    for row in evidence.calls:
        what = f"the call on {row.account} of {when(row.time)}"
        if row.cycle == "end_of_day":
            clock = time.fromisoformat(evidence.settings[f"{row.level}_due"])
            due = instant(shift(closes[row.time], 1), clock)
        else:
            due = row.time + evidence.settings[f"{row.level}_minutes"] * MINUTE
        yield from differ(f"the deadline of {what}", when(row.due), when(due))
        is_unlimited = evidence.party(row.account).cash is None
        is_right = {
            "met": row.paid == row.amount,
            "lapsed": row.paid < row.amount and row.closed == row.due,
            "missed": row.paid < row.amount
            and not is_unlimited
            and row.closed == evidence.failed_at.get(row.account),
        }
        if not (is_right.get(row.status) and row.amount > 0 and row.time <= row.closed <= row.due):
            yield f"{what} is {row.status}, with {row.paid} of {row.amount} paid"
        elif row.paid > _paid_in(evidence, row.account, row.time, row.closed):
            yield f"{what} is paid with money that never came"
        if row.account in evidence.standing and evidence.standing[row.account].origin == "house":
            yield f"{what} is on a house account"


def _paid_in(evidence, name, first, last, kinds=PAID_IN):
    rows = (row for row in evidence.transfers if row.payee == name and row.kind in kinds)
    return sum(row.amount for row in rows if first <= row.time <= last)


def nobody_fails_without_a_missed_deadline(evidence):
    overdue = {
        row.account for row in evidence.calls if row.status == "missed" and row.closed == row.due
    }
    for name, failed in evidence.missed_at.items():
        member = evidence.standing[name].member if name in evidence.standing else None
        if name not in overdue and evidence.missed_at.get(member) != failed:
            yield f"{name} fails at {when(failed)}, before any of its deadlines"
    for snapshot in evidence.snapshots:
        for name, row in snapshot.members.items():
            if evidence.failed_at.get(name) != snapshot.time:
                right = evidence.has_failed(name, snapshot.time)
                yield from differ(f"`in_default` of {name} {at(snapshot)}", row.in_default, right)
    if evidence.mode == "run":
        shown = {each["account"]: each["failed"] for each in evidence.summary["accounts"]}
    else:
        worst = evidence.summary["worst_case"]
        shown = {row.account: row.closed_out for row in evidence.case_accounts if row.case == worst}
    for name, failed in shown.items():
        yield from differ(f"the failure of {name}", failed, name in evidence.failed_at)


def nobody_fails_with_credit_to_spare(evidence):
    missed = grouped(
        (row for row in evidence.calls if row.status == "missed"), lambda row: row.account
    )
    for name, rows in missed.items():
        party, failed = evidence.party(name), evidence.missed_at[name]
        arrival = max(row.time for row in evidence.calls if row.account == name)
        arrival += party.credit_draw_minutes * MINUTE
        drawn = _paid_in(evidence, name, 0, failed, ["credit"])
        if arrival <= failed == min(row.due for row in rows) and drawn < party.credit_line:
            yield f"{name} fails at {when(failed)}, with {party.credit_line - drawn} undrawn"


def nobody_misses_a_deadline_with_liquidity_to_spare(evidence):
    for row in evidence.timeline:
        brought = _paid_in(evidence, row.account, 0, row.time, ["liquidity"])
        if row.event == "miss" and (left := evidence.party(row.account).liquidity - brought):
            yield f"{row.account} misses a call at {when(row.time)}, and could bring {left}"


CHECKS = (
    whoever_is_short_is_called,
    a_call_restores_initial_margin,
    calls_end_as_their_status_says,
    nobody_fails_without_a_missed_deadline,
    nobody_fails_with_credit_to_spare,
    nobody_misses_a_deadline_with_liquidity_to_spare,
)
REPLAYED = (a_haircut_is_followed_by_calls,)
