"""A stress's table by member, and its new cash, against the tables of the worst case."""

from collections import Counter
from datetime import time
from decimal import Decimal
from itertools import pairwise

from tests.audit.check.evidence import grouped
from tests.audit.check.faults import differ, differ_in_row
from tests.audit.check.money import PAID_IN
from tests.audit.days import MINUTE, instant, shift


def _worst(evidence, table):
    rows = () if evidence.mode == "run" else getattr(evidence, table)
    return [row for row in rows if row.case == evidence.summary["worst_case"]]


def _cycles(evidence):
    return [each for each in evidence.snapshots if each.cycle != "closing"]


def _member_due(evidence, cycle):
    if cycle.cycle == "end_of_day":
        return instant(shift(cycle.date, 1), time.fromisoformat(evidence.settings["member_due"]))
    return cycle.time + evidence.settings["member_minutes"] * MINUTE


def _posted(evidence, name, collateral):
    party, opening = evidence.party(name), evidence.snapshots[0].margin[name]
    lodged = (party.cash or 0) + party.opening_collateral
    if party.cash is None or opening.origin == "house":
        lodged = max(lodged, opening.initial)
    return lodged - party.opening_collateral + collateral


def a_member_owes_its_losses_and_its_rise_in_margin(evidence):
    cycles = _cycles(evidence)
    for row in _worst(evidence, "case_members"):
        lost, risen = Counter(), Counter()
        right = {"owed": 0, "owed_by": None, "variation": 0, "margin_rise": 0}
        for eve, cycle in pairwise(cycles):
            for name, now in cycle.margin.items():
                if now.member == row.member:
                    before = eve.balances[name].cash_result if name in eve.balances else 0
                    lost[now.origin] += before - cycle.balances[name].cash_result
                    if now.origin == "customer":
                        risen["customer"] += now.maintenance - eve.margin[name].maintenance
            own = cycle.members[row.member]
            risen["house"] = own.house_margin - cycles[0].members[row.member].house_margin
            owed = sum(max(0, lost[each] + risen[each]) for each in ("customer", "house"))
            if owed > right["owed"] and not own.in_default:
                parts = {"variation": sum(lost.values()), "margin_rise": sum(risen.values())}
                right = {"owed": owed, "owed_by": _member_due(evidence, cycle), **parts}
        yield from differ_in_row(row.member, row, right)


def the_calls_of_the_members_are_those_on_customers(evidence):
    """A customer that is moved is called by each of its members in turn, so then they are added."""
    rows = _worst(evidence, "case_members")
    opening, last = evidence.snapshots[0].margin, evidence.standing
    is_ported = any(row.member != last[name].member for name, row in opening.items())
    for name, members in grouped(rows, lambda row: "all" if is_ported else row.member).items():
        calls = [
            each
            for each in evidence.calls
            if each.level == "customer" and name in ("all", opening[each.account].member)
        ]
        missed = [each for each in calls if each.status == "missed"]
        right = {
            "customer_calls": sum(each.amount for each in calls),
            "unpaid": sum(each.amount - each.paid for each in missed),
        }
        if not is_ported:
            right["customers_called"] = len({each.account for each in calls})
            right["customers_failed"] = len({each.account for each in missed})
        for column, amount in right.items():
            yield from differ(
                f"`{column}` of {name}", sum(getattr(m, column) for m in members), amount
            )


def _too_late(evidence, name):
    """What an account pays in after its loss was made good stays its own."""
    own = [row for row in evidence.transfers if row.payee == name]
    made_good = [row.time for row in own if row.kind in ("customer_loss", "default_loss")]
    late = (row for row in own if made_good and row.kind in PAID_IN and row.time > made_good[-1])
    return sum(row.amount for row in late)


def a_member_bears_what_its_failed_customers_lack(evidence):
    last = evidence.snapshots[-1]
    for row in _worst(evidence, "case_members"):
        own = [each for each in last.margin.values() if each.member == row.member]
        losses = 0
        for name in (
            e.account for e in own if e.origin == "customer" and e.account in evidence.failed_at
        ):
            party, balance = evidence.party(name), last.balances[name]
            haircut = sum(
                e.amount
                for e in evidence.waterfall
                if (e.layer, e.payer) == ("gains_haircut", name)
            )
            had = (
                party.cash
                + party.collateral
                + balance.funding
                - haircut
                - _too_late(evidence, name)
            )
            losses += max(0, -had - balance.cash_result)
        capital = None
        if evidence.party(row.member).cash is not None:
            house = [evidence.party(each.account) for each in own if each.origin == "house"]
            parties = [evidence.party(row.member), *house]
            capital = sum((each.cash or 0) + each.opening_collateral for each in parties)
        close = _cycles(evidence)[-1]
        right = {
            "capital": capital,
            "customer_losses": losses,
            "capital_used": losses if capital is None else min(losses, capital),
            "house_result": sum(
                close.balances[name].result
                for name, each in close.margin.items()
                if (each.member, each.origin) == (row.member, "house")
            ),
            "assessed": sum(
                each.amount
                for each in evidence.waterfall
                if (each.layer, each.payer) == ("assessments", row.member)
            ),
            "deposit_used": sum(
                each.amount
                for each in evidence.waterfall
                if each.payer == row.member and each.layer.endswith(("deposit", "deposits"))
            ),
            "defaults": any(each.member == row.member for each in evidence.defaults),
        }
        yield from differ_in_row(row.member, row, right)


def the_gap_is_what_customers_lack_when_the_member_pays(evidence):
    opening, *cycles = _cycles(evidence)
    paid_in = grouped(
        (row for row in evidence.transfers if row.kind in PAID_IN and row.time > opening.time),
        lambda row: row.payee,
    )
    for row in _worst(evidence, "case_members"):
        right = {"worst_gap": 0, "gap_at": None}
        for cycle in (each for each in cycles if not each.members[row.member].in_default):
            due, gap = _member_due(evidence, cycle), 0
            for name, margin in cycle.margin.items():
                if (margin.member, margin.origin) == (row.member, "customer"):
                    money = _posted(evidence, name, evidence.party(name).collateral)
                    money += sum(each.amount for each in paid_in[name] if each.time <= due)
                    gap += max(0, margin.maintenance - money - cycle.balances[name].cash_result)
            if gap > right["worst_gap"]:
                right = {"worst_gap": gap, "gap_at": due}
        yield from differ_in_row(row.member, row, right)


def new_cash_is_what_is_called_when_every_call_is_met(evidence):
    """Over one day that is the close's call. It never passes the need less what is posted."""
    if evidence.mode == "run":
        return
    is_one_day = len(_cycles(evidence)) == 2 and not evidence.scenario["instructions"]
    for row in _worst(evidence, "case_accounts"):
        name, posted = (
            row.account,
            _posted(evidence, row.account, evidence.party(row.account).collateral),
        )
        if not 0 <= row.new_cash <= max(0, row.peak_cash_need - posted):
            yield f"{name} needs {row.new_cash} of new cash, with {posted} posted"
        if is_one_day and evidence.standing[name].origin == "customer":
            calls = (e for e in evidence.calls if (e.account, e.cycle) == (name, "end_of_day"))
            yield from differ(f"the new cash of {name}", row.new_cash, sum(e.amount for e in calls))


def new_cash_adds_up(evidence):
    if evidence.mode == "run":
        return
    by_case = grouped(evidence.case_accounts, lambda row: row.case)
    for row in evidence.cases:
        yield from differ(
            f"the new cash of {row.case}", row.new_cash, sum(e.new_cash for e in by_case[row.case])
        )
    by_account = grouped(evidence.case_accounts, lambda row: row.account)
    for row in evidence.accounts:
        right = {
            "new_cash": max(each.new_cash for each in by_account[row.account]),
            "posted": _posted(
                evidence, row.account, evidence.party(row.account).opening_collateral
            ),
        }
        yield from differ_in_row(row.account, row, right)
    subject = evidence.summary["subject"]
    if not subject["own_accounts"]:
        most, posted = (
            max(r.new_cash for r in evidence.cases),
            sum(r.posted for r in evidence.accounts),
        )
        yield from differ("the new cash", Decimal(subject["new_cash"]), most)
        yield from differ("what is posted", Decimal(subject["posted"]), posted)
    members = grouped(evidence.case_members, lambda row: row.case)
    for row in evidence.cases:
        names = {each.member for each in members[row.case]}
        yield from differ(f"the members of {row.case}", names, set(evidence.snapshots[0].members))
        yield from differ(
            f"the defaults of {row.case}", sum(e.defaults for e in members[row.case]), row.defaults
        )


CHECKS = (
    a_member_owes_its_losses_and_its_rise_in_margin,
    the_calls_of_the_members_are_those_on_customers,
    a_member_bears_what_its_failed_customers_lack,
    the_gap_is_what_customers_lack_when_the_member_pays,
    new_cash_is_what_is_called_when_every_call_is_met,
    new_cash_adds_up,
)
REPLAYED = ()
