"""The tables of positions and money against the replay, and against the inputs."""

from collections import Counter
from decimal import Decimal

from tests.audit.check.faults import at, differ, differ_by_key, differ_in_row
from tests.audit.check.replay import CLEARING_HOUSE, house_equity, instruction_time
from tests.audit.terms import lot_value, terms

PAID_IN = ("funding", "credit", "liquidity", "deposit")


def the_summary_repeats_the_scenario(evidence):
    """The other checks take the inputs from the summary."""
    if evidence.stated is None:
        return
    for spec in (*evidence.stated["accounts"], *evidence.stated["members"]):
        right = {"cash": spec.get("cash"), "fund_deposit": spec.get("fund_deposit", 0)}
        yield from differ_in_row(spec["name"], evidence.party(spec["name"]), right)
        if "positions" in spec and not (evidence.mode == "history" and evidence.mapping):
            shown = evidence.opening_positions[spec["name"]]
            yield from differ_by_key(f"a position of {spec['name']}", shown, spec["positions"])
    stated = {"close_out_price": "worse"} | evidence.stated["clearing_house"]
    for key, value in stated.items():
        if not isinstance(value, list):
            yield from differ(key, str(evidence.settings[key]), str(value))


def positions_follow_from_the_events(evidence):
    shown = {(row.date, row.account, row.symbol): row.quantity for row in evidence.positions}
    right = {
        (moment.snapshot.date, account, symbol): lots
        for moment in evidence.replay.moments
        if moment.snapshot.cycle == "end_of_day"
        for account, held in moment.positions.items()
        for symbol, lots in held.items()
    }
    yield from differ_by_key("a position", shown, right)
    for row in evidence.replay.left_over:
        yield f"no snapshot follows {row}"


def cash_flows_follow_from_the_events(evidence):
    shown = Counter()
    for row in evidence.cash_flows:
        symbol = "" if row.kind == "liquidation_cost" else row.symbol
        shown[row.date, row.account, row.kind, symbol] += row.amount
    yield from differ_by_key("a cash flow", shown, evidence.replay.flows)


def longs_equal_shorts(evidence):
    for table, column in (
        ("positions", "quantity"),
        ("cash_flows", "amount"),
        ("deliveries", "quantity"),
    ):
        totals = Counter()
        for row in getattr(evidence, table):
            totals[row.date, "" if table == "cash_flows" else row.symbol] += getattr(row, column)
        yield from differ_by_key(f"the sum of {table}", totals, {})


def balances_follow_from_the_events(evidence):
    opening = evidence.replay.moments[0].option_values
    for moment in evidence.replay.moments:
        snapshot = moment.snapshot
        for name in moment.unmarked:
            yield f"{name} holds a contract with no mark {at(snapshot)}"
        for name, row in snapshot.balances.items():
            cash_result, options = moment.cash_results[name], moment.option_values[name]
            cash = moment.pockets[name, "account"] + cash_result
            collateral, funding = _from_outside(evidence, moment, name)
            right = {
                "cash_result": cash_result,
                "option_value": options,
                "result": cash_result + options - opening[name],
                "cash": cash,
                "collateral": collateral,
                "equity": cash + collateral,
                "excess": cash + collateral - snapshot.margin[name].maintenance,
                "funding": funding,
                "cash_need": max(0, snapshot.margin[name].initial - cash_result),
            }
            yield from differ_in_row(f"{name} {at(snapshot)}", row, right)


def _from_outside(evidence, moment, name):
    """The collateral that is left, and the money paid in since the start."""
    party, left = evidence.party(name), -moment.pockets[name, "bank"]
    collateral, funding = party.collateral_at(moment.snapshot), 0
    for row in evidence.transfers:
        if left > 0 and (row.payer, row.payer_pocket) == (name, "bank"):
            left -= row.amount
            if row.kind == "collateral_sale":
                collateral -= row.amount
            elif row.kind in PAID_IN:
                funding += row.amount
    return collateral, funding


def members_add_up_their_accounts(evidence):
    for moment in evidence.replay.moments:
        snapshot = moment.snapshot
        for name, row in snapshot.members.items():
            customers = [
                (each, snapshot.balances[each.account].equity)
                for each in snapshot.margin.values()
                if (each.member, each.origin) == (name, "customer")
            ]
            gap = sum(
                max(0, each.maintenance - equity)
                for each, equity in customers
                if None not in (evidence.party(name).cash, evidence.party(each.account).cash)
            )
            collateral, funding = _from_outside(evidence, moment, name)
            own_funds = moment.pockets[name, "capital"] + collateral + house_equity(snapshot, name)
            right = {
                "own_funds": own_funds,
                "customer_equity": sum(equity for _, equity in customers),
                "customer_margin": sum(each.maintenance for each, _ in customers),
                "customer_gap": gap,
                "excess": own_funds - row.house_margin - gap,
                "funding": funding,
                "fund_deposit": moment.pockets[name, "fund_deposit"],
            }
            yield from differ_in_row(f"{name} {at(snapshot)}", row, right)


def money_comes_only_from_stated_means(evidence):
    paid, deposits = Counter(), Counter()
    closes = {str(each.date): each.time for each in evidence.closes}
    for row in evidence.transfers:
        if row.amount <= 0 or row.payee_pocket == "bank":
            yield f"money leaves the ledger in {row}"
        if row.payer_pocket == "bank":
            paid[row.payer, row.kind] += row.amount
    for each in evidence.scenario["instructions"]:
        if each["kind"] == "deposit" and instruction_time(each) <= closes[each["date"]]:
            deposits[each["account"]] += Decimal(each["amount"])
    contribution = paid.pop((CLEARING_HOUSE, "contribution"), 0)
    yield from differ("the contribution", contribution, evidence.setting("contribution"))
    for name in sorted({name for name, _ in paid} | evidence.parties.keys()):
        party = evidence.party(name)
        stated = {
            "opening_cash": party.cash or 0,
            "fund_deposit": party.fund_deposit,
            "deposit": deposits[name],
        }
        for kind, amount in stated.items():
            yield from differ(f"the {kind} of {name}", paid[name, kind], amount)
        if paid[name, "credit"] > party.credit_line:
            yield f"{name} draws {paid[name, 'credit']} on a line of {party.credit_line}"
        if paid[name, "liquidity"] > party.liquidity:
            yield f"{name} brings {paid[name, 'liquidity']}, and can bring {party.liquidity}"
        if paid[name, "collateral_sale"] not in (0, party.collateral):
            yield f"{name} sells collateral of {party.collateral} for another amount"
        if paid[name, "funding"] and party.cash is not None:
            yield f"{name} has stated cash, and is funded without limit"


def deliveries_are_what_was_left_open(evidence):
    replay = evidence.replay
    left = replay.moments[-1].deliveries
    right = {
        "quantity": {(name, s): n for name, held in left.items() for s, n in held.items()},
        "efrp_quantity": replay.by_efrp,
        "transferred_quantity": replay.passed_on,
    }
    for column, lots in right.items():
        shown = {(row.account, row.symbol): getattr(row, column) for row in evidence.deliveries}
        yield from differ_by_key(f"`{column}` of a delivery", shown, lots)
    for row in evidence.deliveries:
        contract = terms(row.symbol)
        price = evidence.settled[row.symbol, contract.last_trade]
        right = {
            "price": price,
            "contract_value": abs(row.quantity) * lot_value(row.symbol, price),
            "last_day": contract.delivery_by,
        }
        yield from differ_in_row(f"the delivery of {row.account}", row, right)


def an_idle_account_gains_its_change_in_value(evidence):
    """From close to close, with settlements alone. An expiry is no excuse."""
    busy = {name for row in evidence.cleared_trades for name in (row.buyer, row.seller)}
    for each in evidence.scenario["instructions"]:
        if each["kind"] == "exercise":
            busy |= {row.account for row in evidence.exercises}
        elif each["kind"] != "deposit":
            busy |= {each.get(role) for role in ("account", "buyer", "seller")}
    if evidence.hides_trades:
        return
    held = {
        (evidence.closes[0].date, name): each for name, each in evidence.opening_positions.items()
    }
    for row in evidence.positions:
        held.setdefault((row.date, row.account), {})[row.symbol] = row.quantity
    for eve, close in zip(evidence.closes, evidence.closes[1:], strict=False):
        for name in evidence.opening_positions.keys() - busy:
            if not evidence.has_failed(name, close.time):
                shown = close.balances[name].result - eve.balances[name].result
                positions = held.get((eve.date, name), {})
                yield from held_gain(evidence, name, positions, eve.date, close.date, shown)


def held_gain(evidence, name, positions, eve, day, shown):
    right = 0
    for symbol, lots in positions.items():
        before, after = evidence.settled.get((symbol, eve)), evidence.settled.get((symbol, day))
        if None in (before, after):
            return
        right += lots * (lot_value(symbol, after) - lot_value(symbol, before))
    yield from differ(f"the gain of {name} on {day}", shown, right)


CHECKS = (
    the_summary_repeats_the_scenario,
    longs_equal_shorts,
    money_comes_only_from_stated_means,
    an_idle_account_gains_its_change_in_value,
)
REPLAYED = (
    positions_follow_from_the_events,
    cash_flows_follow_from_the_events,
    balances_follow_from_the_events,
    members_add_up_their_accounts,
    deliveries_are_what_was_left_open,
)
