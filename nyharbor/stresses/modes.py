"""The three ways to move prices: a window of history, shocks, and random paths."""

import hashlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple, TypeVar

import cloudpickle
import polars as pl

from nyharbor.stresses.subject import Subject
from nyharbor.tables import frame
from rulebook.errors import InputError, InputWarning
from sim.scenario.inputs import Inputs
from sim.stress import breaking, intervals
from sim.stress.base_market import BaseMarket
from sim.stress.book import AsOf
from sim.stress.breaking import LADDER, STEPS
from sim.stress.outcome import CaseOutcome, Trial, try_prices
from sim.stress.packing import task_on
from sim.stress.paths import DEGREES_OF_FREEDOM, RandomPaths
from sim.stress.shocks import STANDARD_GRID, Shock, clear_shock, read_shocks, shock_name
from sim.stress.window import MappingRow, through_window
from sim.sweep.runner import Job, JobOutcome, grid, sweep
from sim.sweep.store import fingerprint

Progress = Callable[[float, str], None]

MAPPING = (
    "Each position keeps its nearby rank. An option keeps its distance from the money, and a "
    "balance-of-month contract its start day."
)
_Result = TypeVar("_Result")


@dataclass(frozen=True, kw_only=True)
class Stressed:
    """`cases` has every outcome by name, and `trial` is the `worst` of them in full."""

    mode: str
    inputs: Inputs
    as_of: AsOf
    cases: dict[str, CaseOutcome]
    worst: str
    trial: Trial
    notes: list[str]
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)


@dataclass
class Sweeping:
    """Where the work runs. Each result is saved beside `out` as it comes, to resume from."""

    workers: int | None
    cluster: str | None
    out: Path | None
    progress: Progress
    spent_store: Path | None = None

    def run(
        self,
        subject: Subject,
        market: BaseMarket,
        work: Callable[..., _Result],
        jobs: Sequence[Job],
        result_type: type[_Result],
        noun: str,
    ) -> list[JobOutcome[_Result]]:
        """The store is named after its inputs, so a sweep of other inputs never meets it."""
        task, identity = task_on(market, work), _identity(subject, market, noun)
        out, mark = self.out, fingerprint(identity)[:12]
        store = out and out.parent / f"{out.name}.{mark}.sweep"
        swept = sweep(
            task,
            jobs,
            result_type,
            inputs=identity,
            store=store,
            workers=self.workers,
            cluster=self.cluster,
            progress=lambda share, doing: self.progress(share, doing.replace("runs", noun)),
        )
        if all(each.error is None for each in swept):
            self.spent_store = store
        return swept


class _FailedPath(NamedTuple):
    path: int
    error: str


def window_days(inputs: Inputs, first: date, last: date) -> list[date]:
    if last < first:
        raise InputError(f"--to {last} is before --from {first}")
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
        raise InputError(f"there are no prices from {first} to {last}; give them with --prices")
    _require_cover(inputs, days)
    as_of = subject.as_of(given, days[0])
    window = through_window(inputs, as_of.day, days[0], days[-1], progress)
    if window.mapping:
        note = (
            f"The positions are mapped to the months of the window. {MAPPING} When a product's "
            "front month expires, it takes its last settlement, and then all that product's "
            "positions roll one month out, at no cost."
        )
    else:
        note = (
            "The positions are of the window's own time, so they stay as they are: a month that "
            "expires takes its last settlement and is not rolled."
        )
    name = f"{days[0]} to {days[-1]}"
    return Stressed(
        mode="history",
        inputs=window.inputs,
        as_of=as_of,
        cases={name: window.trial.outcome},
        worst=name,
        trial=window.trial,
        notes=[note],
        tables={"mapping": frame(MappingRow, window.mapping)},
    )


def _require_cover(inputs: Inputs, days: Sequence[date]) -> None:
    """Even `--missing carry` must not pass off a window that the files never reach."""
    known = [inputs.history.days(series) for series in inputs.history.series()]
    if known:
        first, last = min(each[0] for each in known), max(each[-1] for each in known)
        if not first < days[0] <= days[-1] <= last:
            raise InputError(
                f"the prices run from {first} to {last}, and the window needs them from the close "
                f"before {days[0]} to {days[-1]}; change --from and --to, or add --prices"
            )


def shocks(
    subject: Subject, given: date | None, named: Sequence[str], sweeping: Sweeping
) -> Stressed:
    wanted = read_shocks(named or STANDARD_GRID, subject.inputs.catalogue)
    as_of = subject.as_of(given)
    market = BaseMarket(subject.inputs, as_of.day, 1)
    market.read_changes()
    _warn_of_idle_moves(market, wanted if named else [])

    def trial(shock: Shock) -> Trial:
        return try_prices(market.inputs, lambda each: clear_shock(market, shock, each))

    outcomes: dict[Shock, CaseOutcome] = {}
    for done, shock in enumerate(wanted):
        sweeping.progress(done / len(wanted), "Shocks")
        outcomes[shock] = trial(shock).outcome
    worst = max(outcomes, key=lambda shock: outcomes[shock].severity)
    level, curve = STEPS["level"], STEPS["curve"]
    notes = [
        f"A shock is the move of one day, {market.days[0]}. Level moves each price by a share of "
        "itself. Curve moves the front month in dollars a barrel, and each later month by half as "
        "much as the one before. Crack moves refined products against crude, in dollars a barrel. "
        "Volatility scales that of every option.",
        "Leave out --shock for the standard grid, and the smallest move that breaks each account."
        if named
        else "No --shock was named, so the standard grid is used. Breaking points are found to "
        f"{level}% of level and ${curve} a barrel, as far as {level * LADDER[-1]:.0f}% and "
        f"${curve * LADDER[-1]:.0f} either way.",
    ]
    points = [] if named else _breaking_points(subject, market, sweeping)
    return Stressed(
        mode="shocks",
        inputs=market.inputs,
        as_of=as_of,
        cases={shock_name(shock): outcome for shock, outcome in outcomes.items()},
        worst=shock_name(worst),
        trial=trial(worst),
        notes=notes,
        tables={"breaking_points": frame(breaking.BreakingRow, points)},
    )


def _breaking_points(
    subject: Subject, market: BaseMarket, sweeping: Sweeping
) -> list[breaking.BreakingRow]:
    jobs, noun = breaking.searches(market.inputs), "searches for breaking points"
    swept = sweeping.run(subject, market, breaking.search, jobs, breaking.Found, noun)
    if errors := [_cause(each.error) for each in swept if each.error]:
        raise InputError(f"the search for breaking points failed: {errors[0]}")
    return breaking.breaking_rows(market.inputs, ((each.job, each.result or []) for each in swept))


def _warn_of_idle_moves(market: BaseMarket, named: Sequence[Shock]) -> None:
    moved = {"volatility", *STEPS, *(base.commodity.code for base in market.prices)}
    if idle := sorted({move.factor for shock in named for move in shock} - moved):
        text = f"no position depends on {', '.join(idle)}, so that shock moves nothing"
        warnings.warn(text, InputWarning, stacklevel=1)


def paths(
    subject: Subject, given: date | None, count: int, days: int, sweeping: Sweeping
) -> Stressed:
    as_of = subject.as_of(given)
    market = BaseMarket(subject.inputs, as_of.day, days)
    inputs, random, jobs = market.inputs, RandomPaths(market), grid(path=range(1, count + 1))
    swept = sweeping.run(subject, market, random.outcome, jobs, CaseOutcome, "paths")
    done = {each.job["path"]: each.result for each in swept if each.result is not None}
    failed = [_FailedPath(each.job["path"], _cause(each.error)) for each in swept if each.error]
    _report_failures(failed, count)
    worst = max(done, key=lambda path: done[path].severity)
    outcomes, scenario = list(done.values()), inputs.scenario
    customers = [a.name for a in scenario.accounts if a.cash is not None and a.origin != "house"]
    members = [member.name for member in scenario.members if member.cash is not None]
    chances = intervals.chance_rows(outcomes, sorted(customers), sorted(members))
    note = (
        f"There are {count:,} paths of {days} business day{'s' * (days > 1)}, from seed "
        f"{scenario.seed}. Daily price changes are Student t with {DEGREES_OF_FREEDOM} degrees of "
        f"freedom, on {random.basis}. A month that expires is not rolled. Intervals are 95%, and "
        "cover the luck of the sample, not the choice of model."
    )
    return Stressed(
        mode="paths",
        inputs=inputs,
        as_of=as_of,
        cases={f"path {path}": outcome for path, outcome in done.items()},
        worst=f"path {worst}",
        trial=random.trial(market, worst),
        notes=[note],
        tables={
            "quantiles": frame(intervals.QuantileRow, list(intervals.quantile_rows(outcomes))),
            "chances": frame(intervals.ChanceRow, list(chances)),
            "failed_paths": frame(_FailedPath, failed),
        },
    )


def _identity(subject: Subject, market: BaseMarket, work: str) -> dict[str, object]:
    """All that decides a result. A model given as an object has no file, so it is hashed whole."""
    inputs = market.inputs
    module = type(inputs.model).__module__
    is_named = module.startswith("clearing.") or ":" in inputs.scenario.margin.model
    return {
        "work": work,
        "scenario": inputs.scenario,
        "files": subject.loaded.hashes,
        "prices": [(base.key, base.price) for base in market.prices],
        "model": None if is_named else hashlib.sha256(cloudpickle.dumps(inputs.model)).hexdigest(),
    }


def _cause(error: str) -> str:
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
