"""The margin workflow over days that are cleared and not traded, at prices known beforehand."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import simpy

from clearing.history import PriceHistory
from clearing.house import MARKET, ClearingHouse
from clearing.marks import Pricer
from clearing.volatility import Volatilities
from rulebook.contracts import Contract
from rulebook.sessions import session
from sim.clock import Steps
from sim.cycles.workflow import MarginWorkflow
from sim.scenario.inputs import Inputs

Rolls = Mapping[date, Mapping[Contract, Contract]]


class Cleared(NamedTuple):
    """A workflow that has run to its end, and the pricer that priced it."""

    workflow: MarginWorkflow
    pricer: Pricer


def pricer_of(inputs: Inputs, history: PriceHistory) -> Pricer:
    scenario = inputs.scenario
    return Pricer(
        inputs.catalogue, history, missing=scenario.missing, volatilities=scenario.volatility
    )


def clear_days(
    inputs: Inputs,
    history: PriceHistory,
    *,
    rolls: Rolls | None = None,
    volatilities: Volatilities | None = None,
) -> Cleared:
    """Clear the scenario's days. `volatilities` take over once the opening margin is set."""
    scenario, calendar, days = inputs.scenario, inputs.catalogue.calendar(), inputs.trade_dates()
    prior_day = calendar.shift(days[0], -1)
    env = simpy.Environment(session(calendar, prior_day).close_ns)
    house, pricer = ClearingHouse(inputs.catalogue), pricer_of(inputs, history)
    workflow = MarginWorkflow(
        env,
        house,
        pricer,
        inputs.margin_model(),
        accounts=scenario.accounts,
        members=scenario.members,
        settings=scenario.clearing_house,
        margin=scenario.margin,
    )

    def steps() -> Steps:
        workflow.open(prior_day, days[-1])
        pricer.volatilities = volatilities or pricer.volatilities
        for day in days:
            workflow.begin_day(day)
            yield env.timeout(session(calendar, day).close_ns - env.now)
            _roll(house, pricer, day, (rolls or {}).get(day, {}))
            workflow.end_day(day)
        yield workflow.finish()

    env.run(env.process(steps()))
    return Cleared(workflow, pricer)


def _roll(
    house: ClearingHouse, pricer: Pricer, day: date, rolls: Mapping[Contract, Contract]
) -> None:
    """Trade out of each month and into the next, at the day's settlements and at no cost."""
    holdings = [
        (account, old, lots)
        for old in rolls
        for account, lots in house.positions.holders(old).items()
        if account != MARKET
    ]
    for account, old, lots in holdings:
        for contract, bought in ((old, -lots), (rolls[old], lots)):
            sides = (account, MARKET) if bought > 0 else (MARKET, account)
            house.book_trade(day, contract, *sides, abs(lots), pricer.mark(contract, day).price)
