"""What any stress comes to, and two ways to move prices: a window of history, and random paths."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from rulebook.errors import InputError, InputWarning
from sim.cycles.workflow import TypedRows
from sim.run.simulation import Progress
from sim.scenario.inputs import Inputs
from sim.stress import intervals
from sim.stress.base_market import BaseMarket
from sim.stress.book import AsOf
from sim.stress.cleared_days import RollRow
from sim.stress.mapping import MappingRow
from sim.stress.outcome import CaseOutcome, Trial
from sim.stress.paths import RandomPaths
from sim.stress.shocks import Shock
from sim.stress.subject import Subject
from sim.stress.sweeping import Sweeping
from sim.stress.window import through_window
from sim.sweep.runner import grid


@dataclass(frozen=True, kw_only=True)
class Stressed:
    """`cases` has every outcome by name, and `trial` is the `worst` of them in full.

    `tables` are the mode's own. `path_basis` says where the sizes of random moves came from.
    `shocks` are by case, and `remarks` say what the choice of past days had to assume.
    """

    mode: str
    inputs: Inputs
    as_of: AsOf
    cases: dict[str, CaseOutcome]
    worst: str
    trial: Trial
    tables: dict[str, TypedRows]
    is_standard_grid: bool = False
    path_basis: str = ""
    shocks: dict[str, Shock] = field(default_factory=dict)
    remarks: Sequence[str] = ()


class _FailedPath(NamedTuple):
    path: int
    error: str


def window_days(inputs: Inputs, first: date, last: date) -> list[date]:
    if last < first:
        raise InputError(f"the `end` option, {last}, is before the `start` option, {first}")
    calendar = inputs.catalogue.calendar()
    if days := calendar.days(first, last):
        return days
    raise InputError(
        f"there is no trade date from {first} to {last}; the next is {calendar.shift(last, 1)}"
    )


def history(
    subject: Subject, given: date | None, first: date, last: date, progress: Progress
) -> Stressed:
    inputs, scenario = subject.inputs, subject.inputs.scenario
    days = window_days(inputs, first, last)
    is_own_time = subject.is_scenario and days[0] <= scenario.end and scenario.start <= days[-1]
    if not (inputs.history.series() or is_own_time):
        raise InputError(
            f"there are no prices from {first} to {last}; give them with the `prices` option"
        )
    _require_cover(inputs, days)
    as_of = subject.as_of(given, days[0])
    window = through_window(inputs, as_of.day, days[0], days[-1], progress)
    name = f"{days[0]} to {days[-1]}"
    return Stressed(
        mode="history",
        inputs=window.inputs,
        as_of=as_of,
        cases={name: window.trial.outcome},
        worst=name,
        trial=window.trial,
        tables={
            "mapping": TypedRows(MappingRow, window.mapping),
            "rolls": TypedRows(RollRow, window.trial.cleared.rolls),
        },
    )


def _require_cover(inputs: Inputs, days: Sequence[date]) -> None:
    """Even carrying the last price must not pass off a window that the files never reach."""
    known = [inputs.history.days(series) for series in inputs.history.series()]
    if known:
        first, last = min(each[0] for each in known), max(each[-1] for each in known)
        if not first < days[0] <= days[-1] <= last:
            raise InputError(
                f"the prices run from {first} to {last}, and the window needs them from the close "
                f"before {days[0]} to {days[-1]}; change the `start` option and the `end` "
                "option, or add prices"
            )


def paths(
    subject: Subject, given: date | None, count: int, days: int, sweeping: Sweeping
) -> Stressed:
    as_of = subject.as_of(given)
    market = BaseMarket(subject.inputs, as_of.day, days)
    inputs, random, jobs = market.inputs, RandomPaths(market), grid(path=range(1, count + 1))
    swept = sweeping.run(subject, market, random.outcome, jobs, CaseOutcome, "paths")
    done = {each.job["path"]: each.result for each in swept if each.result is not None}
    failed = [_FailedPath(each.job["path"], cause_of(each.error)) for each in swept if each.error]
    _report_failures(failed, count)
    worst = max(done, key=lambda path: done[path].severity)
    outcomes, scenario = list(done.values()), inputs.scenario
    customers = [a.name for a in scenario.accounts if a.can_miss_a_call]
    members = [member.name for member in scenario.members if member.cash is not None]
    chances = intervals.chance_rows(outcomes, sorted(customers), sorted(members))
    return Stressed(
        mode="paths",
        inputs=inputs,
        as_of=as_of,
        cases={f"path {path}": outcome for path, outcome in done.items()},
        worst=f"path {worst}",
        trial=random.trial(market, worst),
        path_basis=random.basis,
        tables={
            "quantiles": TypedRows(intervals.QuantileRow, list(intervals.quantile_rows(outcomes))),
            "chances": TypedRows(intervals.ChanceRow, list(chances)),
            "failed_paths": TypedRows(_FailedPath, failed),
        },
    )


def cause_of(error: str) -> str:
    return error.removeprefix("InputError: ")


def _report_failures(failed: Sequence[_FailedPath], count: int) -> None:
    if not failed:
        return
    cause = f"path {failed[0].path}: {failed[0].error}"
    if len(failed) == count:
        raise InputError(f"every path failed; {cause}")
    warnings.warn(
        f"{len(failed):,} of {count:,} paths failed, and are left out of every figure, which may "
        f"hide the worst; the same command tries them again. The first was {cause}",
        InputWarning,
        stacklevel=1,
    )
