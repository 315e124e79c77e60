"""The smallest one-day move, down and up, that breaks each account, each member and the fund.

Arrays estimate every such move. The margin workflow then tries the estimate and the step before
it, and searches on from there if it disagrees. In a large book it tries only the nearest accounts.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from msgspec.structs import replace

from sim.cycles.deadlines import OPENING
from sim.scenario.inputs import Inputs
from sim.stress.cleared_days import Cleared
from sim.stress.estimates import LADDER, STEPS, Direction, shock_of
from sim.stress.outcome import BEYOND_FUND_LAYERS, FUND_LAYERS
from sim.stress.revaluation import ShockMarket

ALL_CHECKED_UP_TO = 100  # accounts
NEAREST_CHECKED = 5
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


class Found(NamedTuple):
    breakage: Breakage
    steps: int


_Test = Callable[[int, Sequence[Breakage]], set[Breakage]]
_BEYOND = LADDER[-1] + 1


def search(market: ShockMarket, factor: str, sign: int) -> list[Found]:
    """The steps in one direction at which each breakage first happens, where it does."""
    inputs, direction = market.inputs, Direction(market, factor, sign)
    by_account = dict(zip((a.name for a in market.accounts), direction.of_accounts(), strict=True))
    accounts = {each: by_account[each.name] for each in _account_breakages(inputs)}
    members: dict[Breakage, int | None] = dict.fromkeys(_member_breakages(inputs))
    if members:
        events = [Breakage("member", name, DEFAULTS) for name in market.members]
        events += [Breakage(FUND, FUND, event) for event in (FUND_DRAWN, FUND_USED_UP)]
        estimates = dict(zip(events, direction.of_members(), strict=True))
        members = {each: estimates[each] for each in members}

    def broken(steps: int, book: Inputs) -> set[Breakage]:
        shock = shock_of(market, factor, sign * steps)
        return set(_broken(market.clear(book, shock, market.shocked_day(shock))))

    def of_accounts(steps: int, wanted: Sequence[Breakage]) -> set[Breakage]:
        return broken(steps, _alone(market.only({each.name for each in wanted})))

    if len(market.accounts) <= ALL_CHECKED_UP_TO:
        whole_book = cache(lambda steps: broken(steps, inputs))
        return [
            *_checked(of_accounts, accounts),
            *_checked(lambda steps, _: whole_book(steps), members),
        ]
    breaking = {each: steps for each, steps in (accounts | members).items() if steps is not None}
    ranked = sorted(
        accounts.keys() & breaking, key=lambda e: (e.event != MISSES_CALL, breaking[e], e)
    )
    nearest = {each: breaking.pop(each) for each in ranked[:NEAREST_CHECKED]}
    return [*_checked(of_accounts, nearest), *(Found(*each) for each in breaking.items())]


def breaking_rows(
    inputs: Inputs, searched: Mapping[tuple[str, int], Iterable[Found]]
) -> list[BreakingRow]:
    """`searched` is by factor and sign."""
    moves = {
        (breakage, factor, sign): sign * steps * STEPS[factor]
        for (factor, sign), found in searched.items()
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
            event = MISSES_CALL if account.can_miss_a_call else LOSES_MARGIN
            yield Breakage("account", account.name, event)


def _member_breakages(inputs: Inputs) -> Iterator[Breakage]:
    names = sorted(member.name for member in inputs.scenario.members if member.cash is not None)
    yield from (Breakage("member", name, DEFAULTS) for name in names)
    if names:
        yield from (Breakage(FUND, FUND, event) for event in (FUND_DRAWN, FUND_USED_UP))


def _alone(inputs: Inputs) -> Inputs:
    """The accounts under members who cannot fail, and so cannot bring them down."""
    return dataclasses.replace(inputs, scenario=replace(inputs.scenario, members=()))


def _broken(cleared: Cleared) -> Iterator[Breakage]:
    workflow, membership = cleared.workflow, cleared.workflow.membership
    initial = {r.account: r.initial_cents for r in workflow.records.margin if r.cycle == OPENING}
    for name, cents in initial.items():
        # Margin is net of option value, so it stands against the cash lost less the options left.
        options = membership.house.positions.option_value_cents(name)
        if membership.accounts[name].failed:
            yield Breakage("account", name, MISSES_CALL)
        if cents + membership.house.cash_result_cents(name) + options < 0:
            yield Breakage("account", name, LOSES_MARGIN)
    yield from (Breakage("member", row.member, DEFAULTS) for row in workflow.waterfall.defaults)
    for event, layers in ((FUND_DRAWN, FUND_LAYERS), (FUND_USED_UP, BEYOND_FUND_LAYERS)):
        if any(row.amount_cents and row.layer in layers for row in workflow.waterfall.rows):
            yield Breakage(FUND, FUND, event)


def _checked(test: _Test, estimates: Mapping[Breakage, int | None]) -> Iterator[Found]:
    """One that is estimated never to break is tried at the end of the ladder."""
    groups = defaultdict(list)
    for breakage, steps in estimates.items():
        groups[_BEYOND if steps is None else steps].append(breakage)
    for steps, wanted in groups.items():
        early = test(steps - 1, wanted) if steps else set()
        found = [
            *_descend(test, [each for each in wanted if each in early], steps - 1, 1),
            *_climb(test, [each for each in wanted if each not in early], steps - 1, 1),
        ]
        yield from (Found(*each) for each in found)


def _descend(
    test: _Test, broken: Sequence[Breakage], breaks: int, stride: int
) -> Iterator[tuple[Breakage, int]]:
    lower = breaks - stride
    if lower < 0:
        yield from _halve(test, broken, -1, breaks)
    elif broken:
        still = test(lower, broken)
        yield from _halve(test, [each for each in broken if each not in still], lower, breaks)
        yield from _descend(test, [each for each in broken if each in still], lower, 4 * stride)


def _climb(
    test: _Test, standing: Sequence[Breakage], holds: int, stride: int
) -> Iterator[tuple[Breakage, int]]:
    if standing and holds < LADDER[-1]:
        higher = min(holds + stride, LADDER[-1])
        broken = test(higher, standing)
        yield from _halve(test, [each for each in standing if each in broken], holds, higher)
        yield from _climb(test, [e for e in standing if e not in broken], higher, 2 * stride)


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
