"""Positions through a window of past prices: as they are, or in the nearby months of that time."""

import dataclasses
from collections.abc import Callable
from copy import deepcopy
from datetime import date
from typing import NamedTuple

from rulebook.errors import InputError
from sim.run.simulation import simulate
from sim.scenario.inputs import Inputs
from sim.stress.book import contracts_held, cut
from sim.stress.cleared_days import Cleared
from sim.stress.holes import refuse_holes
from sim.stress.mapping import MappedBook, MappingRow
from sim.stress.outcome import Trial, try_prices


class WindowTrial(NamedTuple):
    """`inputs` has the positions as they open. `mapping` is empty if they stayed as they were."""

    inputs: Inputs
    trial: Trial
    mapping: list[MappingRow]


def through_window(
    inputs: Inputs, as_of: date, first: date, last: date, progress: Callable[[float, str], None]
) -> WindowTrial:
    """Positions from the window's own eve are run as they are, and expire. Others are mapped."""
    calendar = inputs.catalogue.calendar()
    if as_of != (eve := calendar.shift(first, -1)):
        refuse_holes(inputs, as_of, calendar.days(eve, last))
        progress(0.0, f"Clearing {first} to {last}")
        mapped = MappedBook(inputs, as_of, first, last)
        return WindowTrial(mapped.inputs, try_prices(mapped.inputs, mapped.clear), mapped.rows())
    own = cut(inputs, first, last, trading=True)

    def run(each: Inputs) -> Cleared:
        finished = simulate(dataclasses.replace(each, traders=deepcopy(each.traders)), progress)
        return Cleared(finished.workflow, finished.prices.pricer, [])

    return WindowTrial(own, try_prices(own, run), [])


def require_live(inputs: Inputs, as_of: date) -> None:
    if ended := [c for c in contracts_held(inputs) if c.last_trade <= as_of]:
        raise InputError(
            f"{c.symbol} stopped trading on {c.last_trade}, and the positions are as of the close "
            f"of {as_of}; take it out, or set the `date` option earlier"
            for c in ended
        )
