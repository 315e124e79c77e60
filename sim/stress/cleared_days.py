"""The margin workflow over days that are cleared and not traded, at prices known beforehand."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import simpy

from clearing.history import PriceHistory
from clearing.house import MARKET, ClearingHouse
from clearing.marks import Pricer
from rulebook.contracts import Contract
from rulebook.sessions import session
from sim.clock import Steps
from sim.cycles.settled import SettledDay
from sim.cycles.workflow import MarginWorkflow
from sim.scenario.inputs import Inputs

Rolls = Mapping[date, Mapping[str, Mapping[Contract, int]]]  # the lots that each account buys


class RollRow(NamedTuple):
    """Lots bought at a close to keep a mapped position at its nearby rank."""

    date: date
    account: str
    symbol: str
    quantity: int
    price: Decimal


class Cleared(NamedTuple):
    """A workflow that has run to its end, and the pricer that priced it."""

    workflow: MarginWorkflow
    pricer: Pricer
    rolls: list[RollRow]


def pricer_of(inputs: Inputs, history: PriceHistory) -> Pricer:
    scenario = inputs.scenario
    return Pricer(
        inputs.catalogue, history, missing=scenario.missing, volatilities=scenario.volatility
    )


def clear_days(
    inputs: Inputs,
    pricer: Pricer,
    *,
    rolls: Rolls | None = None,
    known: Sequence[SettledDay] = (),
    collateral_haircut: Decimal = Decimal(0),
) -> Cleared:
    """Clear the scenario's days. The `collateral_haircut` comes after the opening."""
    scenario, calendar, days = inputs.scenario, inputs.catalogue.calendar(), inputs.trade_dates()
    prior_day = calendar.shift(days[0], -1)
    env = simpy.Environment(session(calendar, prior_day).close_ns)
    house = ClearingHouse(inputs.catalogue)
    workflow = MarginWorkflow(
        env,
        house,
        pricer,
        inputs.margin_model(),
        accounts=scenario.accounts,
        members=scenario.members,
        settings=scenario.clearing_house,
        margin=scenario.margin,
        known=known,
    )

    cleared = Cleared(workflow, pricer, [])

    def steps() -> Steps:
        workflow.open(prior_day, days[-1])
        workflow.membership.cut_collateral(collateral_haircut)
        for day in days:
            workflow.begin_day(day)
            yield env.timeout(session(calendar, day).close_ns - env.now)
            _roll(house, cleared, day, (rolls or {}).get(day, {}))
            workflow.end_day(day)
        yield workflow.finish()

    env.run(env.process(steps()))
    return cleared


def _roll(
    house: ClearingHouse, cleared: Cleared, day: date, trades: Mapping[str, Mapping[Contract, int]]
) -> None:
    """Trade out of each month and into the next, at the day's settlements and at no cost."""
    accounts = cleared.workflow.membership.accounts
    takers = {row.account: row.taker for row in cleared.workflow.records.close_outs}
    for account, bought in sorted(trades.items()):
        holder = account
        while holder in takers:
            holder = takers[holder]
        if holder == MARKET or (accounts[holder].failed and not house.positions.of(holder)):
            continue
        for contract, lots in bought.items():
            price = cleared.pricer.mark(contract, day).price
            sides = (holder, MARKET) if lots > 0 else (MARKET, holder)
            house.book_trade(day, contract, *sides, abs(lots), price)
            cleared.rolls.append(RollRow(day, holder, contract.symbol, lots, price))
