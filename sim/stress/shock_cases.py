"""A stress of one-day shocks: which are tried, and what each comes to."""

import warnings
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

import numpy as np
from msgspec import Struct

from rulebook.errors import InputError, InputWarning
from sim.cycles.workflow import TypedRows
from sim.stress.breaking import BreakingRow, Found, breaking_rows, search
from sim.stress.estimates import STEPS
from sim.stress.funds import Funds
from sim.stress.lot_gains import lot_gains
from sim.stress.modes import Stressed, cause_of
from sim.stress.outcome import CaseOutcome, outcome_of, try_prices
from sim.stress.past_moves import PastMoves
from sim.stress.revaluation import ShockMarket
from sim.stress.shocks import Shock, ShockReader
from sim.stress.subject import Subject
from sim.stress.sweeping import Sweeping
from sim.sweep.runner import grid

STANDARD = "standard"
STANDARD_GRID = (
    *(f"level={percent:+}%" for percent in (-10, 10, -20, 20, -35, 35, -50, 50)),
    *("curve=-5", "curve=+5", "crack=-10", "crack=+10", "volatility=-50%", "volatility=+100%"),
    "level=-35%,curve=-5,volatility=+100%",
    "level=+35%,crack=+15,volatility=+100%",
)
NAMED_DAYS = {
    date(2020, 4, 20): "crude below zero",
    date(2020, 3, 9): "the price war",
    date(2022, 4, 28): "the diesel squeeze",
}
WORST_DAYS = 3

_BLOCK_ACCOUNTS = 1024


class _Done(Struct, frozen=True):
    """A job is one case, or one direction of the search for breaking points."""

    outcome: CaseOutcome | None = None
    found: list[Found] = []


def shocks(
    subject: Subject, given: date | None, named: Sequence[tuple[str, str]], sweeping: Sweeping
) -> Stressed:
    """`named` has a name, which may be empty, and a text for each shock."""
    as_of = subject.as_of(given)
    market = ShockMarket(subject.inputs, as_of.day)
    market.read_changes()
    past = PastMoves(market, subject.inputs.history)
    reader = ShockReader(market, past)
    own = reader.read_all(each for each in named if not _is_standard(each[1]))
    _warn_of_idle_parts(own)
    is_grid = has_grid(named)
    wanted = {each.case: each for each in (*own, *(_grid(market, past, reader) if is_grid else ()))}
    if is_grid:
        outcomes, points = _in_workers(subject, market, list(wanted.values()), sweeping)
    else:
        outcomes, points = [], []
        for shock in wanted.values():
            sweeping.progress(len(outcomes) / len(wanted), "Shocks")
            outcomes.append(_outcome(market, shock))
    cases = dict(zip(wanted, outcomes, strict=True))
    worst = wanted[max(cases, key=lambda case: cases[case].severity)]
    clear = partial(market.clear, shock=worst, day=market.shocked_day(worst))
    return Stressed(
        mode="shocks",
        inputs=market.inputs,
        as_of=as_of,
        cases=cases,
        worst=worst.case,
        trial=try_prices(market.inputs, clear, worst.haircut),
        is_standard_grid=is_grid,
        tables={"breaking_points": TypedRows(BreakingRow, points)},
        shocks=wanted,
        remarks=list(_remarks(past, list(wanted.values()), is_grid)),
    )


def has_grid(named: Sequence[tuple[str, str]]) -> bool:
    return not named or any(_is_standard(text) for _, text in named)


def _is_standard(text: str) -> bool:
    return text.strip().lower() == STANDARD


def _outcome(market: ShockMarket, shock: Shock) -> CaseOutcome:
    """Accounts that are not called play a part only once a member defaults."""
    day, funds = market.shocked_day(shock), Funds(market, shock.haircut)
    close = market.close(day)
    cleared = None
    if not funds.forecast(close).defaults.any():
        takes_part = zip(market.accounts, funds.are_called(close) | funds.is_house, strict=True)
        cleared = market.clear(market.only({a.name for a, does in takes_part if does}), shock, day)
    if cleared is None or cleared.workflow.waterfall.defaults:
        cleared = market.clear(market.inputs, shock, day)
    cycles = market.cycles(close)
    return outcome_of(market.inputs, cleared, cycles, cycles, shock.haircut)


def _grid(market: ShockMarket, past: PastMoves, reader: ShockReader) -> list[Shock]:
    days = {day: why for day, why in NAMED_DAYS.items() if day in past.days}
    for place, day in enumerate(_worst_days(market, past)):
        why = f"this book's {('', 'second ', 'third ')[place]}worst day"
        days[day] = f"{days[day]}, and {why}" if day in days else why
    texts = [*STANDARD_GRID, *(f"day={day}" for day in days)]
    return [
        shock.because(days[shock.days[0]]) if shock.days else shock
        for shock in reader.read_all(("", text) for text in texts)
    ]


def _worst_days(market: ShockMarket, past: PastMoves) -> list[date]:
    """By the losses of the accounts that lose, since one's gain pays for no other."""
    if not past.days:
        return []
    gains, losses = lot_gains(market, past.of(past.days)), np.zeros(len(past.days))
    for start in range(0, len(market.accounts), _BLOCK_ACCOUNTS):
        by_account = np.asarray(market.lots[start : start + _BLOCK_ACCOUNTS] @ gains)
        losses -= np.minimum(by_account, 0).sum(axis=0)
    worst = np.argsort(-np.rint(losses), kind="stable")[:WORST_DAYS]
    return [past.days[place] for place in worst if losses[place] > 0]


def _in_workers(
    subject: Subject, market: ShockMarket, wanted: list[Shock], sweeping: Sweeping
) -> tuple[list[CaseOutcome], list[BreakingRow]]:
    """The searches are the longest jobs, so they go first."""
    searches = grid(factor=STEPS, sign=(-1, 1))
    jobs = [*searches, *({"case": shock.case, "text": shock.text} for shock in wanted)]
    work = partial(_work, {shock.case: shock for shock in wanted})
    swept = sweeping.run(subject, market, work, jobs, _Done, "shocks and searches")
    if failed := next((each for each in swept if each.error), None):
        what = f"the shock {failed.job['case']}" if "case" in failed.job else "a breaking point"
        raise InputError(f"{what} could not be worked out: {cause_of(failed.error or '')}")
    done = [each.result or _Done() for each in swept]
    found = {(j["factor"], j["sign"]): d.found for j, d in zip(searches, done, strict=False)}
    return [each.outcome for each in done if each.outcome], breaking_rows(market.inputs, found)


def _work(
    wanted: dict[str, Shock],
    market: ShockMarket,
    *,
    case: str | None = None,
    text: str = "",  # only a part of the job's identity
    factor: str = "",
    sign: int = 0,
) -> _Done:
    if case is None:
        return _Done(found=search(market, factor, sign))
    return _Done(outcome=_outcome(market, wanted[case]))


def _warn_of_idle_parts(wanted: Sequence[Shock]) -> None:
    if idle := sorted({part for shock in wanted for part in shock.idle}):
        text = f"no account depends on {', '.join(idle)}, so that shock moves nothing"
        warnings.warn(text, InputWarning, stacklevel=1)


def _remarks(past: PastMoves, wanted: Sequence[Shock], is_grid: bool) -> Iterator[str]:
    days = sorted({day for shock in wanted for day in shock.days})
    if days:
        yield (
            "A past day moves each month by the dollars that the month of the same nearby rank "
            "moved then, and leaves volatility as it is."
        )
    if borrowed := {str(day): months for day in days if (months := past.borrowed(day))}:
        months = sorted({month for each in borrowed.values() for month in each})
        yield (
            f"On {', '.join(borrowed)} the prices lack the rank of some of {', '.join(months)}. "
            "Such a month moves like its neighbour, which hides any move in their spread."
        )
    absent = [day for day in NAMED_DAYS if is_grid and day not in days]
    if absent:
        lacking = sorted({code for day in absent for code in past.lacking(day)})
        yield (
            f"The grid leaves out {', '.join(map(str, sorted(absent)))}, for want of the prices of "
            f"{' and '.join(lacking)} on that day and the one before."
        )
