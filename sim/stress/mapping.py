"""Positions of one date, held through a window of another at the same nearby ranks."""

import dataclasses
from collections import Counter, defaultdict
from datetime import date
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from clearing.changes import branch
from clearing.exercise import option_terms, underlying_price
from clearing.history import PriceHistory
from clearing.margin.nearby import (
    HeldAs,
    anchors_of,
    held_rank,
    months_moved,
    moved,
    own_anchor,
    past_its_end,
    same_terms,
)
from rulebook.contracts import Contract
from rulebook.errors import InputError
from sim.prices.settlements import SettlementPrices
from sim.scenario.inputs import Inputs
from sim.scenario.plan import Plan
from sim.stress.book import Books, books_of, contracts_held, cut, for_each, holding, prices_at
from sim.stress.cleared_days import Cleared, clear_days, pricer_of

# What stands for one lot of a position, from each close at which that changes.
_Schedule = dict[date, HeldAs]


class MappingRow(NamedTuple):
    """From the close of `date`, each lot of `symbol` is held as `lots` of `held_as`.

    `account` is None unless an option on two products ties that account's months together.
    """

    date: date
    symbol: str
    rank: int
    held_as: str | None
    lots: float
    account: str | None


class MappedBook:
    """`inputs` has the positions as they open, and `clear` takes them through the window.

    `today` has the prices of `as_of`, if `inputs` lacks them.
    """

    def __init__(
        self, inputs: Inputs, as_of: date, first: date, last: date, today: Inputs | None = None
    ) -> None:
        window, self._catalogue = cut(inputs, first, last), inputs.catalogue
        empty, calendar = holding(window, {}), inputs.catalogue.calendar()
        self._prices = SettlementPrices(empty, Plan(empty))
        add_strike_prices(self._prices.history, today or inputs, as_of)
        self._as_of = as_of
        self._closes = calendar.days(calendar.shift(first, -1), last)
        books = books_of(inputs)
        self._anchors = _anchors_by_account(inputs, books)
        self._schedules: dict[tuple[Contract, Contract], _Schedule] = {}
        pairs = sorted({pair for own in self._anchors.values() for pair in own.items()})
        for_each(pairs, lambda pair: self._schedules.update({pair: self._schedule(*pair)}))
        self._trades = self._all_trades(books)
        self.inputs = holding(window, self._trades.pop(self._closes[0], {}))

    def clear(self, inputs: Inputs) -> Cleared:
        pricer = pricer_of(inputs, branch(self._prices.history))
        return clear_days(inputs, pricer, rolls=self._trades)

    def rows(self) -> list[MappingRow]:
        rows = set()
        for account, anchors in self._anchors.items():
            for contract, anchor in anchors.items():
                rank = held_rank(self._catalogue, anchor, self._as_of)
                whose = None if anchor == own_anchor(contract) else account
                for day, held in self._schedules[contract, anchor].items():
                    named = {each.symbol: float(lots) for each, lots in held.each.items()}
                    for symbol, lots in named.items() or [(None, 0.0)]:
                        rows.add(MappingRow(day, contract.symbol, rank, symbol, lots, whose))
        return sorted(rows, key=lambda r: (r.date, r.symbol, r.account or "", r.held_as or ""))

    def _all_trades(self, books: Books) -> dict[date, Books]:
        """The lots that each account buys at each close, the opening positions included."""
        trades: dict[date, dict[str, Counter[Contract]]] = defaultdict(lambda: defaultdict(Counter))
        for account, book in books.items():
            for contract, lots in book.items():
                schedule = self._schedules[contract, self._anchors[account][contract]]
                held = [each.lots(lots) for each in schedule.values()]
                for day, (old, new) in zip(schedule, pairwise([{}, *held]), strict=True):
                    trades[day][account].subtract(old)
                    trades[day][account].update(new)
        return {
            day: {name: {c: n for c, n in sorted(own.items()) if n} for name, own in by.items()}
            for day, by in trades.items()
        }

    def _schedule(self, contract: Contract, anchor: Contract) -> _Schedule:
        """All the prices that it needs are filled in on the way."""
        catalogue, calendar = self._catalogue, self._catalogue.calendar()
        schedule: _Schedule = {}
        held: list[Contract] = []
        months, taken_up = None, contract
        for day in self._closes:
            for each in held:
                self._prices.mark(each, day)
            wanted = months_moved(catalogue, anchor, self._as_of, calendar.shift(day, 1))
            if wanted != months:
                months = wanted
                for future in same_terms(catalogue, contract, months).underlying:
                    self._prices.mark(future, day)
                taken_up = moved(self._prices.pricer, contract, months, self._as_of, day)
            elif taken_up.last_trade != day:
                continue
            now = schedule[day] = self._held_as(taken_up, day)
            held = [*now.each, now.odd] if now.odd else [*now.each]
            for each in held:
                self._prices.mark(each, day)
        return schedule

    def _held_as(self, contract: Contract, day: date) -> HeldAs:
        if contract.last_trade > day:
            return HeldAs({contract: Fraction(1)})
        if contract.is_option:
            return HeldAs(self._exercised(contract, day))
        return past_its_end(self._catalogue, contract)

    def _exercised(self, option: Contract, day: date) -> dict[Contract, Fraction]:
        """The futures that an expired option is worth. At the money, only a call counts."""
        _, strike, direction = option_terms(option)
        prices = [self._prices.mark(future, day) for future in option.underlying]
        if (underlying_price(option, prices) >= strike) != (option.right == "C"):
            return {}
        legs = zip(option.underlying, option.product.legs, strict=True)
        return {future: Fraction(direction * leg.sign) for future, leg in legs}


def _anchors_by_account(inputs: Inputs, books: Books) -> dict[str, dict[Contract, Contract]]:
    """A member's house accounts are one book, since they are margined as one."""
    member_of = inputs.scenario.clearing_house.member_of
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    for account in inputs.scenario.accounts:
        owner = member_of(account) if account.origin == "house" else account.name
        groups[account.origin, owner].append(account.name)
    by_account: dict[str, dict[Contract, Contract]] = {}
    for names in groups.values():
        anchors = anchors_of({contract for name in names for contract in books[name]})
        by_account |= {name: {each: anchors[each] for each in books[name]} for name in names}
    return by_account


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
                history.add(key, day, quote.price, quote.source)
