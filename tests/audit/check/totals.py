"""Every total in a summary, and in a table of cases, equals its parts."""

from collections import Counter
from decimal import Decimal

from tests.audit.check.evidence import grouped
from tests.audit.check.faults import differ, differ_by_key, differ_in_row
from tests.audit.check.waterfall import LAYERS

FUND = ("defaulter_deposit", "house_contribution", "survivor_deposits")
BEYOND = ("assessments", "gains_haircut", "uncovered")


def _figures(what, shown, right):
    for key, value in right.items():
        yield from differ(f"`{key}` of {what}", Decimal(shown[key]), value)


def default_loss(evidence):
    return sum(row.loss - row.passed_on for row in evidence.defaults)


def layers_paid(evidence):
    """An assessment counts only as far as it was paid."""
    paid = dict.fromkeys(LAYERS, 0)
    for row in evidence.waterfall:
        paid[row.layer] += row.amount
    paid["assessments"] -= sum(row.passed_on for row in evidence.defaults)
    return paid


def haircut_outside_book(evidence):
    rows = (row for row in evidence.waterfall if row.layer == "gains_haircut")
    return sum(row.amount for row in rows if row.payer not in evidence.standing)


def the_summary_of_a_run_adds_up(evidence):
    if evidence.mode != "run":
        return
    summary = evidence.summary
    counts = {
        name: len(evidence.tables[name])
        for name in ("trades", "rejects", "halts", "calls", "defaults")
    }
    yield from _figures("the summary", summary, counts)
    balances = grouped(evidence.balances, lambda row: row.account)
    yield from differ(
        "the accounts", {each["account"] for each in summary["accounts"]}, set(balances)
    )
    for each in summary["accounts"]:
        name = each["account"]
        right = {
            "result": balances[name][-1].result,
            "cash_result": sum(row.amount for row in evidence.cash_flows if row.account == name),
            "peak_cash_need": max(row.cash_need for row in balances[name]),
            "calls": sum(row.account == name for row in evidence.calls),
            "haircut": sum(
                row.amount
                for row in evidence.waterfall
                if (row.layer, row.payer) == ("gains_haircut", name)
            ),
        }
        yield from _figures(name, each, right)
        yield from differ(f"the member of {name}", each["member"], evidence.standing[name].member)


def the_fund_adds_up(evidence):
    if evidence.mode == "run":
        return
    summary, paid = evidence.summary, layers_paid(evidence)
    yield from differ(
        "the sum of the layers",
        sum(map(Decimal, summary["waterfall"].values())),
        default_loss(evidence),
    )
    yield from _figures("the waterfall", summary["waterfall"], paid)
    deposits = sum(party.fund_deposit for party in evidence.parties.values())
    used, beyond = sum(paid[layer] for layer in FUND), sum(paid[layer] for layer in BEYOND)
    fund = {"size": deposits + evidence.setting("contribution"), "deposits": deposits}
    yield from _figures("the fund", summary["fund"], fund | {"used": used, "beyond": beyond})
    if summary["fund"]["holds"] is not None:
        is_assessed = any(row.amount for row in evidence.waterfall if row.layer in BEYOND)
        yield from differ("whether the fund holds", summary["fund"]["holds"], not is_assessed)
    counts = {
        "calls": len(evidence.calls),
        "defaults": len(evidence.defaults),
        "default_loss": default_loss(evidence),
    }
    (worst,) = (row for row in evidence.cases if row.case == summary["worst_case"])
    yield from differ_in_row(
        "the worst case", worst, counts | {"fund_used": used, "beyond_fund": beyond}
    )
    yield from differ(
        "how far the worst case goes", beyond, max(row.beyond_fund for row in evidence.cases)
    )
    counts["unpaid_assessments"] = sum(row.passed_on for row in evidence.defaults)
    counts["haircut_outside_book"] = haircut_outside_book(evidence)
    yield from _figures("the summary", summary, counts)
    overdue = {
        row.account for row in evidence.calls if row.status == "missed" and row.closed == row.due
    }
    failures = {each["name"] for each in summary["failures"]}
    if not failures <= overdue or not failures >= overdue & evidence.snapshots[0].members.keys():
        yield f"the failures are {sorted(failures)}, and the missed calls {sorted(overdue)}"


def the_cash_needs_add_up(evidence):
    if evidence.mode == "run":
        return
    summary, opening, totals = evidence.summary, evidence.snapshots[0].margin, Counter()
    for row in evidence.cash_needs:
        what = f"the cash need of {row.account} on {row.date}"
        yield from differ(what, row.cash_need, max(0, row.initial - row.cash_result))
        totals[row.time, row.cycle] += row.cash_need
    needs = grouped(evidence.cash_needs, lambda row: row.account)
    for row in evidence.case_accounts:
        if row.case == summary["worst_case"]:
            own = needs[row.account]
            right = {"result": own[-1].result, "cash_result": own[-1].cash_result}
            right["peak_cash_need"] = max(each.cash_need for each in own)
            yield from differ_in_row(f"{row.account} in the worst case", row, right)
    (worst,) = (row for row in evidence.cases if row.case == summary["worst_case"])
    yield from differ("the worst case's need", worst.peak_cash_need, max(totals.values()))
    cases = grouped(evidence.case_accounts, lambda row: row.account)
    for row in evidence.accounts:
        party = evidence.party(row.account)
        taken = {
            each.case: each.peak_cash_need + evidence.cut(party.opening_collateral, each.case)
            for each in cases[row.account]
        }
        yield from differ(f"the worst case of {row.account}", taken[row.case], max(taken.values()))
        cut = evidence.cut(party.opening_collateral, row.case)
        peak = taken[row.case] - cut
        funds = party.opening_collateral - cut + party.credit_line + party.liquidity
        funds = None if party.cash is None else party.cash + funds
        right = {
            "maintenance": opening[row.account].maintenance,
            "initial": opening[row.account].initial,
            "funds": funds,
            "peak_cash_need": peak,
            "shortfall": None if funds is None else max(0, peak - funds),
            "cases_closed_out": sum(each.closed_out for each in cases[row.account]),
        }
        yield from differ_in_row(row.account, row, right)
    right = {
        "maintenance": sum(row.maintenance for row in opening.values()),
        "initial": sum(row.initial for row in opening.values()),
        "peak_cash_need": max(row.peak_cash_need for row in evidence.cases),
    }
    yield from _figures("the summary", summary, right)


def cover_two_adds_up(evidence):
    """It is of a run in which nobody fails, so the tables give it only if nobody did."""
    if evidence.mode == "run":
        return
    largest = max(row.cover_two for row in evidence.cases)
    yield from _figures("Cover 2", evidence.summary["cover_two"], {"amount": largest})
    if evidence.failed_at:
        return
    right = {}
    for eve, close in zip(evidence.closes, evidence.closes[1:], strict=False):
        beyond = {name: -row.house_margin for name, row in eve.members.items()}
        for name, row in eve.margin.items():
            now = close.balances[name]
            loss = eve.balances[name].cash_result - now.cash_result - now.option_value
            beyond[row.member] += loss if row.origin == "house" else max(0, loss - row.maintenance)
        right[close.date] = sum(sorted(max(0, each) for each in beyond.values())[-2:])
    yield from differ_by_key(
        "Cover 2", {row.date: row.cover_two for row in evidence.cover_two}, right
    )


def the_chances_count_the_paths(evidence):
    if evidence.mode != "paths":
        return
    for row in evidence.failed_paths:
        yield f"path {row.path} failed: {row.error}"
    for row in evidence.chances:
        yield from differ(
            f"the chance that {row.name} {row.event}",
            row.chance,
            row.paths / len(evidence.cases),
            1e-4,
        )
    shown = sum(
        row.paths for row in evidence.chances if (row.level, row.event) == ("member", "defaults")
    )
    yield from differ(
        "the defaults on all paths", shown, sum(row.defaults for row in evidence.cases)
    )


CHECKS = (
    the_summary_of_a_run_adds_up,
    the_fund_adds_up,
    the_cash_needs_add_up,
    cover_two_adds_up,
    the_chances_count_the_paths,
)
REPLAYED = ()
