"""A run's summary. docs/results.md describes each key."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from clearing.margin.model import model_name
from nyharbor.loading.inputs import Loaded
from nyharbor.results.summary import ScenarioOutline, Summary, outline
from orderbook.limit_settings import rule_set_on
from orderbook.messages import EventKind
from sim.run import figures
from sim.run.figures import AccountResult, FinalPrice, HaltEntry, MarketDay
from sim.run.simulation import FinishedRun


class RunSummary(Summary, frozen=True, kw_only=True):
    name: str
    title: str
    start: date
    end: date
    traded_days: list[date]
    rules: str
    seed: int
    engine: str
    messages: int
    trades: int
    rejects: int
    halts: int
    calls: int
    defaults: int
    haircut_outside_book: Decimal
    margin_model: str
    margin_basis: list[str]
    digest: str
    events: dict[str, int]
    halt_list: list[HaltEntry]
    markets: list[MarketDay]
    finals: list[FinalPrice]
    accounts: list[AccountResult]
    scenario: ScenarioOutline


def run_summary(loaded: Loaded, run: FinishedRun, warned: Sequence[str]) -> RunSummary:
    scenario, market, tape = loaded.inputs.scenario, run.exchange.market, run.exchange.tape
    plan, cleared = run.plan, run.workflow.tables()
    traded_days = plan.traded_days()
    rules = (rule_set_on(day, scenario.rules) for day in traded_days or plan.days[:1])
    return RunSummary(
        command="run",
        name=loaded.name,
        title=scenario.title,
        start=plan.days[0],
        end=plan.days[-1],
        traded_days=traded_days,
        rules=", ".join(dict.fromkeys(rules)),
        seed=scenario.seed,
        engine=market.engine.name,
        messages=tape.messages,
        trades=len(run.trades),
        rejects=len(tape.rejects()),
        halts=len(market.halts),
        calls=len(cleared["calls"].rows),
        defaults=len(cleared["defaults"].rows),
        haircut_outside_book=figures.haircut_outside_book(run),
        margin_model=model_name(loaded.inputs.margin_model()),
        margin_basis=run.workflow.margin_basis,
        digest=figures.digest_of(run),
        events={kind.name.lower(): int(tape.event_counts[kind]) for kind in EventKind},
        halt_list=list(figures.halts_of(run)),
        markets=[row for day in traded_days for row in figures.markets_of(run, day)],
        finals=list(figures.finals_of(run)),
        accounts=list(figures.accounts_of(run)),
        warnings=list(warned),
        inputs=loaded.hashes,
        scenario=outline(scenario),
    )
