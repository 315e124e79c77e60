"""Pairs of worlds that must agree. Each makes a world's twin, and says how the two compare."""

from collections import Counter
from collections.abc import Callable
from copy import deepcopy
from decimal import Decimal
from random import Random
from typing import NamedTuple

from tests.audit.check.faults import differ_by_key
from tests.audit.days import shift
from tests.audit.generate.world import World
from tests.audit.terms import CENT, is_exercised_into_futures, nearby, plain_legs, terms

ROUNDING = Decimal(1)  # shares and margins are rounded to the cent, and the cents add up
MONEY = (
    "cash",
    "liquidity",
    "default_liquidity",
    "credit_line",
    "fund_deposit",
    "amount",
    "contribution",
    "value",
)
NAMES = ("name", "member", "account", "buyer", "seller", "counterparty")


class Twin(NamedTuple):
    """`compare` takes the evidence of the world and that of its twin, and gives the faults."""

    world: World
    compare: Callable


def outcome(evidence, scale=1, names=None):
    """The figures that matter, with a member's own pockets taken together."""
    figures = Counter()

    def add(name, *key, amount):
        member, mark, _ = name.partition(" (auction)")
        figures[(names or {}).get(member, member) + mark, *key] += amount * scale

    if evidence.mode == "backtest":
        for row in evidence.backtest_days:
            add(row.account, row.date, "loss", amount=row.loss)
            add(row.account, row.date, "margin", amount=row.margin)
        return figures
    stamped = {each.date: each for each in evidence.closes} | {"at last": evidence.snapshots[-1]}
    for stamp, snapshot in stamped.items():
        for name, row in snapshot.margin.items():
            owner = row.member if row.origin == "house" else name
            add(owner, stamp, "result", amount=snapshot.balances[name].result)
            if row.origin == "customer":
                add(name, stamp, "equity", amount=snapshot.balances[name].equity)
                add(name, stamp, "margin", amount=row.maintenance)
        for name, row in snapshot.members.items():
            add(name, stamp, "own funds", amount=row.own_funds)
            add(name, stamp, "margin", amount=row.house_margin)
    for row in evidence.defaults:
        add(row.member, "loss", amount=row.loss)
        add(row.member, "passed on", amount=row.passed_on)
    for row in evidence.waterfall:
        add(row.defaulter, row.layer, amount=row.amount)
    return figures


def _agree(scale=1, names=None, tolerance=0):
    def compare(evidence, twin):
        cases = [each.summary.get("worst_case") for each in (evidence, twin)]
        if cases[0] != cases[1]:
            yield f"the twin's worst case is {cases[1]}, and should be {cases[0]}"
        right = outcome(evidence, scale, names)
        yield from differ_by_key("the twin's figure", outcome(twin), right, tolerance)

    return compare


def look_alike(world, _evidence):
    """Outright futures in place of a look-alike, a mini or a spread future."""
    twin, symbol = deepcopy(world), world.subject["symbol"]
    for account in twin.scenario["accounts"]:
        positions = Counter(account["positions"])
        lots = positions.pop(symbol, 0)
        for leg, weight in plain_legs(symbol, world.scenario["end"]).items():
            positions[leg] += int(weight * lots * terms(symbol).size / terms(leg).size)
        account["positions"] = {each: held for each, held in positions.items() if held}
    # A risk array is rounded to cents for each lot, so two minis may differ from a future by one.
    lots = sum(abs(each["positions"].get(symbol, 0)) for each in world.scenario["accounts"])
    return Twin(twin, _agree(tolerance=ROUNDING + lots * CENT))


def parity(world, _evidence):
    """A call less a put in place of the future. Their margins differ, so only results compare."""
    twin, (call, put, lots) = deepcopy(world), world.subject.values()
    (account,) = (each for each in twin.scenario["accounts"] if each["name"] == "parity")
    account["positions"] = {call: lots, put: -lots}
    contract = terms(call)
    # Two marks are rounded at each end of each day, and less than a tick may lapse.
    rounding = abs(lots) * contract.size * (2 * contract.settlement_tick + contract.tick)

    def compare(evidence, other):
        shown, right = _parity_results(other), _parity_results(evidence)
        keys = shown.keys() & right.keys()
        if not is_exercised_into_futures(call):
            keys = {key for key in keys if key[0] <= contract.last_trade}
        shown, right = ({key: each[key] for key in keys} for each in (shown, right))
        yield from differ_by_key(f"the result of {call} less {put}", shown, right, 2 * rounding)

    return Twin(twin, compare)


def _parity_results(evidence):
    if evidence.mode == "backtest":
        rows = (row for row in evidence.backtest_days if row.account == "parity")
        # From an option's expiry to its future's, a backtest has already rolled the option.
        return {
            (row.date,): row.loss
            for row in rows
            if nearby("OH", shift(row.date, 1)) == nearby("HO", shift(row.date, 1))
        }
    if evidence.mode in ("shocks", "paths"):
        day = evidence.closes[-1].date
        return {
            (day, row.case): row.result for row in evidence.case_accounts if row.account == "parity"
        }
    return {
        (each.date, each.cycle, each.time): each.balances["parity"].result
        for each in evidence.snapshots
        if each.cycle != "closing"
    }


def _changed(value, change, key=None):
    """A scenario's tables, with `change` made to every plain value."""
    if isinstance(value, dict):
        return {
            name: _changed(each, change, key if key == "positions" else name)
            for name, each in value.items()
        }
    if isinstance(value, list):
        return [_changed(each, change, key) for each in value]
    return change(key, value)


def _twin_with(world, change):
    twin = deepcopy(world)
    twin.scenario, twin.orders = _changed(world.scenario, change), _changed(world.orders, change)
    return twin


def doubled(world, _evidence):
    """Twice the lots and twice the money."""
    keys = (*MONEY, "positions", "quantity")
    twin = _twin_with(world, lambda key, value: 2 * value if key in keys else value)
    return Twin(twin, _agree(scale=2, tolerance=ROUNDING))


def renamed(world, evidence):
    """Other names, in another order. Ties go by name, so where there is one, names keep theirs."""
    random, scenario = Random(world.seed), world.scenario
    old = sorted(each["name"] for each in (*scenario["accounts"], *scenario["members"]))
    new = [f"{letter} firm" for letter in "abcdefghijkl"[: len(old)]]
    if not _has_ties(world, evidence):
        new.reverse()
    names = dict(zip(old, new, strict=True))
    twin = _twin_with(world, lambda key, value: names[value] if key in NAMES else value)
    for key in ("accounts", "members"):
        random.shuffle(twin.scenario[key])
    return Twin(twin, _agree(names=names, tolerance=ROUNDING))


def _has_ties(world, evidence):
    if evidence.mode == "backtest":
        return False
    failures = Counter((row.closed, row.level) for row in evidence.calls if row.status == "missed")
    ends = Counter(time for time, _ in {(row.time, row.account) for row in evidence.close_outs})
    return (
        world.trading == "crowd"
        or len(evidence.summary.get("cases", ())) > 1
        or world.mode == "paths"
        or any(count > 1 for count in (*failures.values(), *ends.values()))
        or len({row.time for row in evidence.defaults}) < len(evidence.defaults)
        or sum("cash" not in each for each in world.scenario["members"]) > 1
        or any(each["kind"] == "exercise" for each in world.scenario.get("instructions", ()))
    )


def pockets(world, _evidence):
    """Each member's money in one pocket: its capital, its collateral or a house account."""
    twin, random = deepcopy(world), Random(world.seed)
    for member in twin.scenario["members"]:
        if "cash" in member:
            own = [member] + [
                each
                for each in twin.scenario["accounts"]
                if each["member"] == member["name"] and each.get("origin") == "house"
            ]
            cash = sum(each.get("cash", 0) for each in own)
            for each in own:
                each["cash"] = 0
            pocket = random.choice(own[1:] or own)
            if pocket is member or random.random() < 0.3:
                pocket.setdefault("collateral", []).append({"value": cash})
            else:
                pocket["cash"] = cash
    return Twin(twin, _agree())


def window(world, _evidence):
    """A run in place of the stress of its own days, which has no table of trades."""
    twin = deepcopy(world)
    twin.mode, twin.options = "run", {}

    def compare(evidence, run):
        yield from differ_by_key("the stress's figure", outcome(evidence), outcome(run))

    return Twin(twin, compare)


PAIRS = {
    "look-alike": look_alike,
    "parity": parity,
    "doubled": doubled,
    "renamed": renamed,
    "pockets": pockets,
    "window": window,
}
