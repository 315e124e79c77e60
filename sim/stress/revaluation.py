"""The whole book after a shock, as arrays with a row for each account."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Mapping
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from clearing.close_out import close_out_cost_cents
from clearing.house import ClearingHouse
from clearing.margin.holdings import Holdings
from clearing.margin.request import Margin, Portfolios
from clearing.margin.snapshot import MarginShock
from rulebook.contracts import Contract
from rulebook.sessions import session
from sim.cycles.deadlines import END_OF_DAY, OPENING
from sim.cycles.settled import SettledDay
from sim.randomness import Floats
from sim.scenario.inputs import Inputs
from sim.stress.base_market import BaseMarket
from sim.stress.book import books_of
from sim.stress.cleared_days import Cleared, clear_days, pricer_of
from sim.stress.cycles import Cycle, Standing
from sim.stress.shocks import Shock

_NO_MARGIN = Margin(0, 0)


class Close(NamedTuple):
    """Cents by account, and `house_margins` by member. `cash` is what the day has paid."""

    cash: Floats
    options: Floats
    maintenance: Floats
    initial: Floats
    house_margins: Floats


class ShockMarket(BaseMarket):
    """Accounts and members are in the order of their names."""

    def __init__(self, inputs: Inputs, as_of: date) -> None:
        super().__init__(inputs, as_of, 1)
        scenario, books = self.inputs.scenario, books_of(self.inputs)
        self.accounts = sorted(scenario.accounts, key=lambda account: account.name)
        self.member_of = [scenario.clearing_house.member_of(each) for each in self.accounts]
        self.members = sorted({*self.member_of, *(member.name for member in scenario.members)})
        self._books = {
            each.name: {c.symbol: lots for c, lots in sorted(books[each.name].items())}
            for each in self.accounts
        }
        holdings = Holdings(self._books)
        self.lots, self._symbols = holdings.lots, holdings.symbols

    def __getstate__(self) -> dict[str, Any]:
        """A worker prices the opening for itself."""
        kept = {
            name for name, each in vars(ShockMarket).items() if isinstance(each, cached_property)
        }
        return {name: value for name, value in vars(self).items() if name not in kept}

    @cached_property
    def contracts(self) -> list[Contract]:
        """One for each column of `lots`."""
        return [self.inputs.catalogue.contract(symbol) for symbol in self._symbols]

    @cached_property
    def opening_day(self) -> SettledDay:
        inputs = self.inputs
        pricer = pricer_of(inputs, self.history)
        return SettledDay(self.as_of, pricer, inputs.margin_model(), inputs.scenario.margin)

    @cached_property
    def opening(self) -> Close:
        price = self.opening_day.price
        values = [c.product.lot_value_cents(price(c)) * c.is_option for c in self.contracts]
        options = self.lots @ np.array(values, dtype=float)
        return Close(0 * options, options, *self._margins(self.opening_day, self._books))

    @cached_property
    def opening_cycle(self) -> Cycle:
        return self._cycle(self.as_of, OPENING, self.opening)

    @cached_property
    def close_out_costs(self) -> Floats:
        settings, costs = self.inputs.scenario.clearing_house, self.lots.copy()
        held = zip(costs.indices.tolist(), costs.data.tolist(), strict=True)
        costs.data[:] = [
            close_out_cost_cents(
                self.contracts[column],
                int(lots),
                self.opening_day.price(self.contracts[column]),
                spread_ticks=settings.spread_ticks,
                impact_ticks=settings.impact_ticks,
            )
            for column, lots in held
        ]
        return np.asarray(costs.sum(axis=1), dtype=float)

    def shocked_day(self, shock: Shock) -> SettledDay:
        """Nothing is priced until it is asked for."""
        inputs = self.inputs
        pricer = pricer_of(inputs, self.moved(shock.adds[None]))
        pricer.volatility_scale = 1 + shock.volatility
        day = SettledDay(self.days[0], pricer, inputs.margin_model(), inputs.scenario.margin)
        day.request.snapshot.shock = MarginShock(self.opening_day.request.snapshot, shock.margin)
        return day

    def close(self, day: SettledDay) -> Close:
        """One lot of each contract goes through the clearing house, and the book follows it."""
        house = ClearingHouse(self.inputs.catalogue)
        for contract in self.contracts:
            house.open_account(contract.symbol)
            house.carry_in(contract.symbol, contract, 1, self.opening_day.price)
        house.settle(day.day, day.mark)
        a_lot = [
            (house.cash_result_cents(symbol), house.positions.option_value_cents(symbol))
            for symbol in self._symbols
        ]
        cash, options = (self.lots @ np.array(a_lot, dtype=float)).T
        becomes = {
            symbol: {contract.symbol: lots for contract, lots in house.margined(symbol).items()}
            for symbol in self._symbols
        }
        return Close(cash, options, *self._margins(day, _after_expiries(self._books, becomes)))

    def cycles(self, close: Close) -> list[Cycle]:
        return [self.opening_cycle, self._cycle(self.days[0], END_OF_DAY, close)]

    def only(self, names: Collection[str]) -> Inputs:
        accounts = tuple(each for each in self.accounts if each.name in names)
        scenario = replace(self.inputs.scenario, accounts=accounts)
        return dataclasses.replace(self.inputs, scenario=scenario)

    def clear(self, inputs: Inputs, shock: Shock, day: SettledDay) -> Cleared:
        """The full workflow, on the prices and margins that are known by now."""
        known = self.opening_day, day
        return clear_days(inputs, day.pricer, known=known, collateral_haircut=shock.haircut)

    def _cycle(self, day: date, name: str, close: Close) -> Cycle:
        results = close.cash + close.options - self.opening.options
        columns = close.maintenance, close.initial, results, close.cash, close.options
        rows = zip(*(map(int, column.tolist()) for column in columns), strict=True)
        standings = {
            account.name: Standing(member, account.origin == "house", *row)
            for account, member, row in zip(self.accounts, self.member_of, rows, strict=True)
        }
        house_margins = dict(zip(self.members, map(int, close.house_margins), strict=True))
        close_ns = session(self.inputs.catalogue.calendar(), day).close_ns
        return Cycle(day, close_ns, name, standings, house_margins)

    def _margins(self, day: SettledDay, books: Portfolios) -> tuple[Floats, Floats, Floats]:
        house: dict[str, Counter[str]] = {member: Counter() for member in self.members}
        for account, member in zip(self.accounts, self.member_of, strict=True):
            if account.origin == "house":
                house[member].update(books[account.name])
        portfolios = {**books, **{member: _open(lots) for member, lots in house.items()}}
        margins = day.margins({name: book for name, book in portfolios.items() if book})
        own = [margins.get(account.name, _NO_MARGIN) for account in self.accounts]
        maintenance = np.array([each.maintenance_cents for each in own], dtype=float)
        initial = np.array([each.initial_cents for each in own], dtype=float)
        pays_less = [each.hedger or each.origin == "house" for each in self.accounts]
        netted = [margins.get(member, _NO_MARGIN).maintenance_cents for member in self.members]
        return maintenance, np.where(pays_less, maintenance, initial), np.array(netted, dtype=float)


def _after_expiries(books: Portfolios, becomes: Mapping[str, Mapping[str, int]]) -> Portfolios:
    if all(after == {symbol: 1} for symbol, after in becomes.items()):
        return books
    changed = {}
    for name, book in books.items():
        held = Counter[str]()
        for symbol, lots in book.items():
            held.update({after: lots * each for after, each in becomes[symbol].items()})
        changed[name] = _open(held)
    return changed


def _open(held: Mapping[str, int]) -> dict[str, int]:
    return {symbol: lots for symbol, lots in sorted(held.items()) if lots}
