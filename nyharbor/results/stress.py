"""A stress's summary, and the names of its tables. docs/stress.md describes each."""

from collections.abc import Mapping
from datetime import date

import polars as pl
from msgspec import convert
from msgspec.structs import asdict

from nyharbor.results.summary import Json, ScenarioOutline, Summary, to_json
from nyharbor.results.tables import CLEARING_TABLES
from sim.scenario.schema import Scenario
from sim.stress.backtesting import BacktestFigures
from sim.stress.figures import StressFigures

Tables = Mapping[str, pl.DataFrame]

QUESTIONS = {
    "margin": "What is the margin?",
    "cash": "How much cash, and by when?",
    "first_to_fail": "Who fails first?",
    "fund": "Does the fund hold?",
    "firm": "Does the firm's capital hold?",
    "coverage": "Does the margin cover the losses?",
}

_CASE_TABLES = (
    "accounts",
    "cases",
    "case_accounts",
    "case_members",
    "cash_needs",
    "cover_two",
    "settlements",
)
_LISTED = {
    "history": ("accounts", "mapping"),
    "shocks": ("accounts", "breaking_points", "cases"),
    "paths": ("accounts", "quantiles", "chances", "failed_paths"),
    "backtest": ("backtest",),
}


class StressSummary(Summary, frozen=True, kw_only=True):
    """`answers` has the keys of `QUESTIONS`. `deciding` are the assumptions that matter most."""

    name: str
    title: str
    mode: str
    margin_model: str
    seed: int
    as_of: date
    answers: dict[str, str]
    notes: list[str]
    deciding: list[str]
    scenario: ScenarioOutline


def table_names(mode: str) -> tuple[str, ...]:
    if mode == "backtest":
        return "backtest", "backtest_days"
    unlisted = ("rolls",) if mode == "history" else ()
    return *_CASE_TABLES, *CLEARING_TABLES, *_LISTED[mode], *unlisted


def answers_table(summary: StressSummary) -> pl.DataFrame:
    """For a reader who has only the tables."""
    rows = [
        ("Positions as of", str(summary.as_of)),
        *((QUESTIONS[key], answer) for key, answer in summary.answers.items()),
        *(("Warning", warning) for warning in summary.warnings),
        *(("Assumed", note) for note in summary.notes),
    ]
    return pl.DataFrame(rows, schema=["question", "answer"], orient="row")


def stress_json(
    summary: StressSummary,
    figures: StressFigures | BacktestFigures,
    tables: Tables,
    scenario: Scenario,
) -> Json:
    """Each answer stands under its question as well as its key, and the short tables are listed."""
    by_question = {QUESTIONS[key]: answer for key, answer in summary.answers.items()}
    return to_json(
        summary,
        answers=by_question | summary.answers,
        **asdict(figures),
        **{name: tables[name].to_dicts() for name in _LISTED[summary.mode]},
        scenario=scenario,
    )


def read_stress_json(plain: Json) -> tuple[StressSummary, StressFigures | BacktestFigures]:
    answers = {key: answer for key, answer in plain["answers"].items() if key in QUESTIONS}
    summary = convert(plain | {"answers": answers}, StressSummary)
    if summary.mode == "backtest":
        return summary, convert(plain, BacktestFigures)
    return summary, convert(plain, StressFigures)
