"""Whether the price at which failed accounts are closed decides who fails."""

import dataclasses
from decimal import Decimal
from typing import get_args

from msgspec import Struct
from msgspec.structs import replace

from rulebook.rounding import dollars
from rulebook.sessions import session
from sim.scenario.inputs import Inputs
from sim.scenario.participants import CloseOutPrice
from sim.stress.cleared_days import Cleared
from sim.stress.outcome import Trial, failures_of


class ChoiceOutcome(Struct, frozen=True):
    """Who misses a call, who of those is a member, and the loss, under one `close_out_price`."""

    close_out_price: str
    failed: list[str]
    defaulters: list[str]
    default_loss: Decimal


def other_choices(inputs: Inputs, trial: Trial) -> list[ChoiceOutcome]:
    """The settings under which others fail, or the default loss is another."""
    scenario = inputs.scenario
    chosen = scenario.clearing_house.close_out_price
    last_close_ns = session(inputs.catalogue.calendar(), scenario.end).close_ns
    if all(failure.time_ns > last_close_ns for failure in trial.outcome.failures):
        return []
    own, others = _outcome(chosen, trial.cleared), []
    for choice in get_args(CloseOutPrice):
        if choice != chosen:
            terms = replace(scenario.clearing_house, close_out_price=choice)
            changed = dataclasses.replace(inputs, scenario=replace(scenario, clearing_house=terms))
            others.append(_outcome(choice, trial.clear(changed)))
    return [each for each in others if replace(each, close_out_price=chosen) != own]


def _outcome(choice: str, cleared: Cleared) -> ChoiceOutcome:
    defaults = cleared.workflow.waterfall.defaults
    return ChoiceOutcome(
        choice,
        sorted(failure.name for failure in failures_of(cleared)),
        sorted(row.member for row in defaults),
        dollars(sum(row.loss_cents - row.passed_on_cents for row in defaults)),
    )
