"""Positions through a window of past prices: as they are, or in the nearby months of that time."""

import dataclasses
from collections import Counter
from collections.abc import Callable
from copy import deepcopy
from datetime import date
from typing import NamedTuple

from clearing.history import PriceHistory
from clearing.margin.changes import branch
from clearing.margin.nearby import held_rank, rank_on, same_nearby
from rulebook.contracts import Contract
from rulebook.errors import InputError
from sim.prices.settlements import SettlementPrices
from sim.run.simulation import simulate
from sim.scenario.inputs import Inputs
from sim.scenario.plan import Plan
from sim.stress.book import Books, books_of, contracts_held, cut, for_each, holding, prices_at
from sim.stress.cleared_days import Cleared, clear_days
from sim.stress.outcome import Trial, try_prices


class MappingRow(NamedTuple):
    """From the close of `date`, the position in `symbol` is held as `held_as`."""

    date: date
    symbol: str
    rank: int
    held_as: str


class WindowTrial(NamedTuple):
    """`inputs` has the positions as they open. `mapping` is empty if they stayed as they were."""

    inputs: Inputs
    trial: Trial
    mapping: list[MappingRow]


def through_window(
    inputs: Inputs, as_of: date, first: date, last: date, progress: Callable[[float, str], None]
) -> WindowTrial:
    """Positions from the window's own eve are run as they are, and expire. Others are mapped."""
    if as_of != inputs.catalogue.calendar().shift(first, -1):
        progress(0.0, f"Clearing {first} to {last}")
        return _mapped(inputs, as_of, first, last)
    own = cut(inputs, first, last, trading=True)

    def run(each: Inputs) -> Cleared:
        finished = simulate(dataclasses.replace(each, traders=deepcopy(each.traders)), progress)
        return Cleared(finished.workflow, finished.prices.pricer)

    return WindowTrial(own, try_prices(own, run), [])


def add_strike_prices(history: PriceHistory, inputs: Inputs, as_of: date) -> None:
    """Add the prices of `as_of` that tell how far each option is from the money."""
    books = {n: {c: 1 for c in book if c.is_option} for n, book in books_of(inputs).items()}
    if not any(books.values()):
        return
    options = holding(inputs, books)
    try:
        prices = prices_at(options, as_of)
    except InputError as error:
        try:  # The files may be of another time than the scenario, which has prices of its own.
            prices = prices_at(dataclasses.replace(options, history=PriceHistory()), as_of)
        except InputError:
            reason = f"an option is mapped by its distance from the money on {as_of}"
            raise InputError(f"{reason}: {problem}" for problem in error.problems) from None
    for option in contracts_held(options):
        for key, day in prices.pricer.needs(option, as_of):
            if history.get(key, day) is None and (quote := prices.history.get(key, day)):
                history.add(key, day, *quote)


def require_live(inputs: Inputs, as_of: date) -> None:
    if ended := [c for c in contracts_held(inputs) if c.last_trade <= as_of]:
        raise InputError(
            f"{c.symbol} stopped trading on {c.last_trade}, and the positions are as of the close "
            f"of {as_of}; take it out, or set the `date` option earlier"
            for c in ended
        )


def _mapped(inputs: Inputs, as_of: date, first: date, last: date) -> WindowTrial:
    window = cut(inputs, first, last)
    empty = holding(window, {})
    prices = SettlementPrices(empty, Plan(empty))
    add_strike_prices(prices.history, inputs, as_of)
    calendar, contracts = inputs.catalogue.calendar(), contracts_held(inputs)
    closes = calendar.days(calendar.shift(first, -1), last)
    schedules: dict[Contract, dict[date, Contract]] = {}
    for_each(contracts, lambda c: schedules.update({c: _schedule(prices, c, as_of, closes)}))
    rolls: dict[date, dict[Contract, Contract]] = {}
    for schedule in schedules.values():
        for old, (day, new) in zip(schedule.values(), list(schedule.items())[1:], strict=False):
            rolls.setdefault(day, {})[old] = new
    opening = {contract: schedule[closes[0]] for contract, schedule in schedules.items()}
    mapped = holding(window, _renamed(books_of(inputs), opening))
    mapping = [
        MappingRow(day, contract.symbol, held_rank(inputs.catalogue, contract, as_of), held.symbol)
        for contract, schedule in schedules.items()
        for day, held in schedule.items()
    ]
    trial = try_prices(mapped, lambda each: clear_days(each, branch(prices.history), rolls=rolls))
    return WindowTrial(mapped, trial, sorted(mapping))


def _schedule(
    prices: SettlementPrices, contract: Contract, as_of: date, closes: list[date]
) -> dict[date, Contract]:
    """The contract taken up at each close where it changes. All its prices are filled in."""
    catalogue = prices.pricer.catalogue
    rank, calendar = held_rank(catalogue, contract, as_of), catalogue.calendar()
    schedule: dict[date, Contract] = {}
    held = None
    for day in closes:
        next_day = calendar.shift(day, 1)
        if held is not None:
            prices.mark(held, day)
        if held is None or rank_on(catalogue, held, next_day) != rank:
            held = schedule[day] = same_nearby(
                prices.pricer, contract, as_of, day, through=next_day
            )
            prices.mark(held, day)
    return schedule


def _renamed(books: Books, names: dict[Contract, Contract]) -> Books:
    renamed: Books = {}
    for account, book in books.items():
        lots = renamed[account] = Counter()
        for contract, held in book.items():
            lots[names[contract]] += held
    return renamed
