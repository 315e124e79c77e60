"""A member defaults once, for one loss, which the layers pay in order and within their caps."""

from collections import Counter, defaultdict
from datetime import date

from tests.audit.check.evidence import grouped
from tests.audit.check.faults import differ, differ_by_key
from tests.audit.check.replay import CLEARING_HOUSE
from tests.audit.days import shift
from tests.audit.terms import CENT

LAYERS = (
    *("defaulter_margin", "defaulter_deposit", "house_contribution", "survivor_deposits"),
    *("assessments", "gains_haircut", "uncovered"),
)
OLDER_GAINS = "the haircut of older gains"


def rows_by_default(evidence):
    """Each default, with its rows by layer. A layer with no payer is left out.

    A haircut of the gains that were open to an earlier default is a layer of its own.
    """
    groups = grouped(evidence.waterfall, lambda row: (row.time, row.defaulter))
    for default in evidence.defaults:
        rows = groups[default.time, default.member]
        own_since = next(row.gains_since for row in rows if row.layer == "gains_haircut")
        layers = defaultdict(list)
        for row in rows:
            if row.payer:
                is_older = row.layer == "gains_haircut" and row.gains_since != own_since
                layers[OLDER_GAINS if is_older else row.layer].append(row)
        yield default, layers


def a_member_defaults_once(evidence):
    shown = Counter(row.member for row in evidence.defaults)
    right = dict.fromkeys(evidence.missed_at.keys() & evidence.snapshots[0].members.keys(), 1)
    yield from differ_by_key("the number of defaults", shown, right)
    for row in evidence.defaults:
        if not evidence.has_failed(row.member, row.time):
            yield f"{row.member} defaults before it misses a call"


def the_layers_pay_the_loss_in_order(evidence):
    for default, layers in rows_by_default(evidence):
        left = default.loss
        for layer in (*LAYERS[:-1], OLDER_GAINS, LAYERS[-1]):
            rows, what = layers[layer], f"{layer} in the default of {default.member}"
            paid = sum(row.amount for row in rows)
            available = left if layer == "uncovered" else sum(row.available for row in rows)
            wanted = min(left, default.passed_on) if layer == OLDER_GAINS else left
            yield from differ(what, paid, min(wanted, available))
            left -= paid
            for row in rows:
                if not 0 <= row.amount <= row.available:
                    yield f"{row.payer} pays {row.amount} of {row.available}: {what}"
                elif layer in ("survivor_deposits", "gains_haircut", OLDER_GAINS) and paid:
                    share = paid * row.available / available
                    yield from differ(
                        f"the share of {row.payer} in {what}", row.amount, share, CENT
                    )


def the_waterfall_is_paid_through_the_ledger(evidence):
    shown, paid, left = Counter(), Counter(), Counter()
    for row in evidence.waterfall:
        if row.layer != "defaulter_margin":
            shown[row.defaulter, row.layer, row.payer] += row.amount
    for row in evidence.transfers:
        if row.payee_pocket == "default":
            left[row.payee] += row.amount
            if row.kind != "defaulter_margin":
                paid[row.payee, row.kind, row.payer] += row.amount
            elif row.payer not in (row.payee, *accounts_of(evidence, row.payee, "house")):
                yield f"the money of {row.payer} is taken as the margin of {row.payee}"
        if row.payer_pocket == "default":
            left[row.payer] -= row.amount
    yield from differ_by_key("a waterfall row", shown, paid)
    yield from differ_by_key("what is left in a default's pocket", left, {})


def the_fund_offers_what_it_holds(evidence):
    held = {name: evidence.party(name).fund_deposit for name in evidence.snapshots[0].members}
    held[CLEARING_HOUSE] = evidence.setting("contribution")
    for default, layers in rows_by_default(evidence):
        payers = {
            "defaulter_deposit": [default.member],
            "house_contribution": [CLEARING_HOUSE],
            "survivor_deposits": _survivors(evidence, default),
        }
        for layer, names in payers.items():
            shown = {row.payer: row.available for row in layers[layer]}
            what = f"what {layer} has for {default.member}"
            yield from differ_by_key(what, shown, {name: held[name] for name in names})
            for row in layers[layer]:
                held[row.payer] -= row.amount


def _survivors(evidence, default):
    """Deadlines come before defaults, so a member that fails at that instant is no survivor."""
    members = evidence.snapshots[0].members
    return [name for name in members if not evidence.has_failed(name, default.time)]


def assessments_keep_within_their_caps(evidence):
    assessed, period_end = Counter(), date.min
    for default, layers in rows_by_default(evidence):
        day = shift([each.date for each in evidence.closes if each.time <= default.time][-1], 1)
        if day > period_end:
            assessed.clear()
        period_end = shift(day, evidence.settings["cooling_off_days"])
        rows, caps = layers["assessments"], {}
        for name in _survivors(evidence, default):
            deposit = evidence.party(name).fund_deposit
            in_period = deposit * evidence.setting("period_assessment_cap") - assessed[name]
            caps[name] = min(deposit * evidence.setting("assessment_cap"), in_period)
        shown = {row.payer: row.available for row in rows}
        yield from differ_by_key(f"a cap in the default of {default.member}", shown, caps, CENT)
        shares = [
            (row.amount, evidence.party(row.payer).fund_deposit)
            for row in rows
            if row.amount < row.available
        ]
        for amount, deposit in shares[1:]:
            right = shares[0][0] * deposit / shares[0][1]
            what = f"an assessment in the default of {default.member}"
            yield from differ(what, amount, right, 2 * CENT * (1 + deposit / shares[0][1]))
        for row in rows:
            assessed[row.payer] += row.amount


def accounts_of(evidence, member, origin):
    rows = evidence.standing.values()
    return [row.account for row in rows if (row.member, row.origin) == (member, origin)]


def _before_waterfall(evidence, name, default):
    """The equity of a member's or a closed-out account's own pocket, before its waterfall."""
    equity = evidence.party(name).collateral
    if name in evidence.standing:
        equity += evidence.snapshots[-1].balances[name].cash_result
    for row in evidence.transfers:
        pockets = (row.payer, row.payer_pocket), (row.payee, row.payee_pocket)
        if row.time > default.time or row.kind == "collateral_sale":
            continue
        if (default.member, "default") not in pockets:
            for (owner, pocket), sign in zip(pockets, (-1, 1), strict=True):
                if owner == name and pocket in ("account", "capital"):
                    equity += sign * row.amount
    return equity


def the_loss_is_deficits_and_the_house_loss(evidence):
    balances = evidence.snapshots[-1].balances
    for default, layers in rows_by_default(evidence):
        member, passed_on = default.member, default.passed_on
        house = accounts_of(evidence, member, "house")
        customers = evidence.failed_at.keys() & accounts_of(evidence, member, "customer")
        deficits = sum(max(0, -_before_waterfall(evidence, name, default)) for name in customers)
        own_funds = sum(_before_waterfall(evidence, name, default) for name in (member, *house))
        haircuts = sum(
            row.amount
            for row in evidence.waterfall
            if row.layer == "gains_haircut" and row.payer in house
        )
        cash_loss = haircuts - sum(balances[name].cash_result for name in house)
        house_loss = max(cash_loss, -own_funds - passed_on, 0)
        yield from differ(f"the loss of {member}", default.loss, deficits + house_loss + passed_on)
        shown = {row.payer: row.available for row in layers["defaulter_margin"]}
        right = {member: own_funds + house_loss + passed_on}
        yield from differ_by_key("what defaulter_margin has", shown, right)
        if not 0 <= passed_on <= max(0, -own_funds):
            yield f"{member} passes on {passed_on}, with own funds of {own_funds}"


def only_an_unpaid_assessment_is_passed_on(evidence):
    """Exactly so, if the member has had no money and no gain since it was assessed."""
    for default in evidence.defaults:
        member, unpaid, assessed_at = default.member, 0, None
        house = accounts_of(evidence, member, "house")
        for row in evidence.waterfall:
            if (row.layer, row.payer) == ("assessments", member) and row.amount:
                moment = evidence.replay.waterfalls[row.defaulter]
                own_funds = _own_funds(evidence, moment, member, house)
                if moment.unmarked.intersection(house):
                    own_funds = 0
                unpaid += row.amount - min(max(own_funds, 0), row.amount)
                assessed_at = assessed_at or row.time
        if default.passed_on > unpaid:
            yield f"{member} passes on {default.passed_on}, and left only {unpaid} unpaid"
        is_paid_in = any(
            row.payee == member and row.payer_pocket == "bank" and row.time >= assessed_at
            for row in (evidence.transfers if assessed_at else ())
            if row.kind != "collateral_sale"
        )
        if not house and not is_paid_in:
            yield from differ(f"what {member} passes on", default.passed_on, unpaid)


def _own_funds(evidence, moment, member, house):
    funds = sum(moment.pockets[name, "account"] + moment.cash_results[name] for name in house)
    funds += moment.pockets[member, "capital"]
    return funds + sum(evidence.party(name).collateral for name in (member, *house))


CHECKS = (
    a_member_defaults_once,
    the_layers_pay_the_loss_in_order,
    the_waterfall_is_paid_through_the_ledger,
    the_fund_offers_what_it_holds,
    assessments_keep_within_their_caps,
    the_loss_is_deficits_and_the_house_loss,
)
REPLAYED = (only_an_unpaid_assessment_is_passed_on,)
