"""The smallest one-day move, down and up, that breaks each account, each member and the fund.

Every move that is tried goes through the margin workflow. The search climbs a ladder of moves, and
then halves the rung in which each party first broke.
"""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from sim.cycles.deadlines import OPENING
from sim.scenario.inputs import Inputs
from sim.stress.base_market import BaseMarket
from sim.stress.cleared_days import Cleared
from sim.stress.outcome import BEYOND_FUND_LAYERS, FUND_LAYERS
from sim.stress.shocks import Move, clear_shock
from sim.sweep.runner import Job, grid

STEPS = {"level": Decimal("0.1"), "curve": Decimal("0.05"), "crack": Decimal("0.05")}
LADDER = (0, 32, 64, 128, 256, 512, 1024, 2048, 4000)  # in steps
FUND = "fund"

MISSES_CALL, LOSES_MARGIN, DEFAULTS = "misses a call", "loses its initial margin", "defaults"
FUND_DRAWN, FUND_USED_UP = "is drawn on", "is used up"


class Breakage(NamedTuple):
    """Something that can happen to an account, a member or the fund."""

    level: str
    name: str
    event: str


class BreakingRow(NamedTuple):
    """`down` and `up` are None where no move on the ladder does it, and 0 where none is needed."""

    level: str
    name: str
    event: str
    factor: str
    unit: str
    down: Decimal | None
    up: Decimal | None


Found = list[tuple[Breakage, int]]
_Test = Callable[[int, Sequence[Breakage]], set[Breakage]]


def searches(inputs: Inputs) -> list[Job]:
    """The jobs for `search`. Members need the whole book, so they are slowest and go first."""
    groups = [True, False] if any(_member_breakages(inputs)) else [False]
    return grid(of_members=groups, factor=STEPS, sign=(-1, 1))


def search(market: BaseMarket, *, of_members: bool, factor: str, sign: int) -> Found:
    """The steps in one direction at which each breakage first happens, where it does."""
    inputs = market.inputs

    def test(steps: int, wanted: Sequence[Breakage]) -> set[Breakage]:
        shock = (Move(factor, sign * steps * STEPS[factor], factor == "level"),)
        book = inputs if of_members else _accounts_alone(inputs, wanted)
        return set(_broken(clear_shock(market, shock, book)))

    breakages = _member_breakages(inputs) if of_members else _account_breakages(inputs)
    return list(_climb(test, list(breakages)))


def breaking_rows(inputs: Inputs, searched: Iterable[tuple[Job, Found]]) -> list[BreakingRow]:
    moves = {
        (breakage, job["factor"], job["sign"]): job["sign"] * steps * STEPS[job["factor"]]
        for job, found in searched
        for breakage, steps in found
    }
    return [
        BreakingRow(
            *breakage,
            factor,
            "percent" if factor == "level" else "dollars a barrel",
            moves.get((breakage, factor, -1)),
            moves.get((breakage, factor, 1)),
        )
        for breakage in (*_account_breakages(inputs), *_member_breakages(inputs))
        for factor in STEPS
    ]


def _account_breakages(inputs: Inputs) -> Iterator[Breakage]:
    """A house account is never called by itself, so it is measured against its own margin."""
    for account in sorted(inputs.scenario.accounts, key=lambda account: account.name):
        if any(account.positions.values()):
            can_fail = account.cash is not None and account.origin == "customer"
            yield Breakage("account", account.name, MISSES_CALL if can_fail else LOSES_MARGIN)


def _member_breakages(inputs: Inputs) -> Iterator[Breakage]:
    names = sorted(member.name for member in inputs.scenario.members if member.cash is not None)
    yield from (Breakage("member", name, DEFAULTS) for name in names)
    if names:
        yield from (Breakage(FUND, FUND, event) for event in (FUND_DRAWN, FUND_USED_UP))


def _accounts_alone(inputs: Inputs, wanted: Sequence[Breakage]) -> Inputs:
    """Only these accounts, under members who cannot fail and so cannot bring them down."""
    names = {breakage.name for breakage in wanted}
    accounts = tuple(account for account in inputs.scenario.accounts if account.name in names)
    scenario = replace(inputs.scenario, accounts=accounts, members=())
    return dataclasses.replace(inputs, scenario=scenario)


def _broken(cleared: Cleared) -> Iterator[Breakage]:
    tables, membership = cleared.workflow.tables(), cleared.workflow.membership
    initial = {r.account: r.initial_cents for r in tables["margin"].rows if r.cycle == OPENING}
    for name, cents in initial.items():
        # Margin is net of option value, so it stands against the cash lost less the options left.
        options = membership.house.positions.option_value_cents(name)
        if membership.accounts[name].failed:
            yield Breakage("account", name, MISSES_CALL)
        if cents + membership.house.cash_result_cents(name) + options < 0:
            yield Breakage("account", name, LOSES_MARGIN)
    yield from (Breakage("member", row.member, DEFAULTS) for row in tables["defaults"].rows)
    for event, layers in ((FUND_DRAWN, FUND_LAYERS), (FUND_USED_UP, BEYOND_FUND_LAYERS)):
        if any(row.amount_cents and row.layer in layers for row in tables["waterfall"].rows):
            yield Breakage(FUND, FUND, event)


def _climb(test: _Test, standing: Sequence[Breakage]) -> Iterator[tuple[Breakage, int]]:
    below = -1
    for rung in LADDER:
        if standing:
            broken = test(rung, standing)
            yield from _halve(test, [each for each in standing if each in broken], below, rung)
            standing, below = [each for each in standing if each not in broken], rung


def _halve(
    test: _Test, wanted: Sequence[Breakage], holds: int, breaks: int
) -> Iterator[tuple[Breakage, int]]:
    """All who break between two moves share each trial, so many accounts cost little more."""
    if not wanted or breaks - holds == 1:
        yield from ((breakage, breaks) for breakage in wanted)
        return
    middle = (holds + breaks) // 2
    broken = test(middle, wanted)
    yield from _halve(test, [each for each in wanted if each in broken], holds, middle)
    yield from _halve(test, [each for each in wanted if each not in broken], middle, breaks)
