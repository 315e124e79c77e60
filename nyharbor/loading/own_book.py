"""A user's positions and members, added to those of a scenario."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from datetime import date, timedelta

from msgspec.structs import replace

from clearing.history import PriceHistory, series_of
from clearing.margin.nearby import rank_on
from nyharbor.files.funds import with_terms
from nyharbor.files.positions import Portfolio
from rulebook.errors import InputError, InputWarning
from sim.scenario.inputs import Inputs
from sim.scenario.participants import AccountSpec, MemberSpec, OwnBook, unknown_members
from sim.scenario.schema import Scenario
from sim.stress.book import AsOf, are_priced, choose_as_of, contracts_held
from sim.stress.mapping import MappedBook

_NEAR_RANKS, _FARTHEST_RANK = 3, 24
_ANOTHER_TIME = timedelta(days=45)
_MOST_NAMED = 12
_NOTHING = "nothing"


def with_accounts(scenario: Scenario, portfolios: Mapping[str, Portfolio]) -> Scenario:
    """A file's lots add to those of an account of the same name, and its other figures replace."""
    accounts = list(scenario.accounts)
    places = {account.name: place for place, account in enumerate(accounts)}
    for name, portfolio in portfolios.items():
        if name not in places:
            places[name] = len(accounts)
            accounts.append(AccountSpec(name=name))
        account = accounts[places[name]]
        positions = dict(account.positions)
        for symbol, lots in portfolio.positions.items():
            positions[symbol] = positions.get(symbol, 0) + lots
        try:
            accounts[places[name]] = with_terms(account, portfolio.terms | {"positions": positions})
        except ValueError as error:
            raise InputError(f"the positions file, account {name!r}: {error}") from None
    return replace(scenario, accounts=tuple(accounts))


def kept_apart(scenario: Scenario, portfolios: Mapping[str, Portfolio]) -> Mapping[str, Portfolio]:
    """A user's account may share a built-in one's name by chance. Under a new member, it does."""
    taken, members = {a.name for a in scenario.accounts}, {m.name for m in scenario.members}
    shared = [name for name in portfolios if name in taken]
    renamed = {
        name: f"{name} ({member})"
        for name in shared
        if members and (member := portfolios[name].member) and member not in members
    }
    if clashes := sorted(portfolios.keys() & renamed.values()):
        raise InputError(f"the name {clashes[0]!r} is needed for another account; rename one")
    if renamed:
        _warn(
            "the scenario has accounts with the names of yours, so yours are called "
            f"{_some(map(repr, renamed.values()))}"
        )
    if joined := [name for name in shared if name not in renamed]:
        _warn(
            f"the scenario has accounts named {_some(map(repr, joined))} too, so your lots are "
            "added to theirs, and your money replaces theirs; rename yours to keep them apart"
        )
    return {renamed.get(name, name): portfolio for name, portfolio in portfolios.items()}


def with_members(scenario: Scenario, members: Mapping[str, MemberSpec]) -> Scenario:
    merged = {member.name: member for member in scenario.members} | dict(members)
    return replace(scenario, members=tuple(merged.values()))


def with_named_members(scenario: Scenario) -> Scenario:
    """A built-in scenario cannot know a user's members, so they join with unstated means."""
    known = {scenario.clearing_house.default_member, *(each.name for each in scenario.members)}
    names = list(unknown_members(scenario.accounts, known)) if scenario.members else []
    if names:
        _warn(
            f"no capital is stated for {_some(map(repr, names))}, so as members they bear any loss "
            "and never default; describe them with the `members` option"
        )
    return with_members(scenario, {name: MemberSpec(name=name) for name in names})


def own_book(scenario: Scenario, accounts: Iterable[str], members: Iterable[str]) -> OwnBook:
    own = set(accounts)
    if not own or all(each.name in own for each in scenario.accounts):
        return OwnBook()
    member_of = scenario.clearing_house.member_of
    theirs = {member_of(each) for each in scenario.accounts if each.name in own}
    return OwnBook(tuple(sorted(own)), tuple(sorted({*theirs, *members})))


def is_of_another_time(days: list[date], scenario: Scenario) -> bool:
    first, last = scenario.start - _ANOTHER_TIME, scenario.end + _ANOTHER_TIME
    return not any(first <= day <= last for day in days)


def in_the_scenarios_months(
    inputs: Inputs, portfolios: Mapping[str, Portfolio]
) -> tuple[Mapping[str, Portfolio], PriceHistory]:
    """A book of another time takes the months of the same nearby ranks. Its prices drop out.

    The ranks are those of the first traded day, which is the day that the scenario is about.
    """
    scenario = inputs.scenario
    alone = with_accounts(
        replace(scenario, accounts=(), members=()), {n: _lots(p) for n, p in portfolios.items()}
    )
    today = dataclasses.replace(inputs, scenario=alone)
    as_of = _other_date(today) if any(each.positions for each in portfolios.values()) else None
    if as_of is None:
        return portfolios, inputs.history
    history = _of_the_scenarios_time(inputs.history, scenario)
    first = min((day.date for day in scenario.days), default=inputs.trade_dates()[0])
    then = dataclasses.replace(today, history=history)
    mapped = MappedBook(then, as_of.day, first, first, today=today)
    opening = [row for row in mapped.rows() if row.date < first]
    _warn(
        f"the positions are taken to be as of {as_of.day}, {as_of.reason}, and are held in the "
        f"scenario's months of the same nearby ranks: "
        f"{_some(dict.fromkeys(f'{row.symbol} as {row.held_as or _NOTHING}' for row in opening))}"
    )
    held = {each.name: each.positions for each in mapped.inputs.scenario.accounts}
    return {name: Portfolio(held[name], each.terms) for name, each in portfolios.items()}, history


def _lots(portfolio: Portfolio) -> Portfolio:
    kept = ("member", "origin")
    return Portfolio(portfolio.positions, {k: v for k, v in portfolio.terms.items() if k in kept})


def _other_date(book: Inputs) -> AsOf | None:
    """None if the positions can be of the scenario's own eve."""
    contracts, start = contracts_held(book), book.scenario.start
    ranks = [rank_on(book.catalogue, contract, start) for contract in contracts]
    eve = book.catalogue.calendar().shift(start, -1)
    if 1 <= min(ranks) <= _NEAR_RANKS or are_priced(book, contracts, eve):
        return None
    as_of = choose_as_of(book, None, None)
    is_dated_elsewhere = not as_of.is_guess and is_of_another_time([as_of.day], book.scenario)
    return as_of if is_dated_elsewhere or max(ranks) < 1 or min(ranks) > _FARTHEST_RANK else None


def _of_the_scenarios_time(history: PriceHistory, scenario: Scenario) -> PriceHistory:
    """A product that the files cover is never simulated, even if they cover other years."""
    wanted = {s for s in history.series() if not is_of_another_time(history.days(s), scenario)}
    if wanted == set(history.series()):
        return history
    kept = PriceHistory()
    kept.options = history.options.up_to(scenario.end) if wanted else kept.options
    for key, day, quote in history:
        if series_of(key) in wanted:
            kept.add(key, day, quote.price, quote.source)
    for name, origin in history.stand_ins.items():
        kept.flag_stand_in(name, origin)
    return kept


def _some(texts: Iterable[str]) -> str:
    every = list(texts)
    more = f", and {len(every) - _MOST_NAMED:,} more" if every[_MOST_NAMED:] else ""
    return ", ".join(every[:_MOST_NAMED]) + more


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=1)
