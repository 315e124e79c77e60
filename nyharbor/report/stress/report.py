"""The report of a stress: the answers first, and then what they rest on."""

from dataclasses import replace

import polars as pl

from nyharbor.report.page import (
    Block,
    Bullets,
    Figures,
    Folded,
    Heading,
    Section,
    Table,
    Text,
    render_page,
)
from nyharbor.report.stress import charts, sheets
from nyharbor.report.stress.view import StressView
from nyharbor.report.wording import hour, money, round_money, time_text, words
from nyharbor.results.stress import QUESTIONS, StressSummary, Tables
from sim.stress.backtesting import BacktestFigures
from sim.stress.figures import StressFigures


def stress_report(
    summary: StressSummary, figures: StressFigures | BacktestFigures, tables: Tables
) -> str:
    if isinstance(figures, BacktestFigures):
        sections = [Section("Backtest", _backtest(tables))]
    else:
        stress = StressView(summary.mode, figures, tables)
        sections = [
            Section("Margin and cash", _cash(stress)),
            *_cases(stress),
            Section(stress.case_title("Calls and failures"), _failures(stress)),
            Section("The fund", _fund(stress)),
            Section(stress.case_title("Prices"), _prices(stress)),
        ]
    sections.append(Section("What was assumed", _assumed(summary)))
    opening = [f"{QUESTIONS[key]} {answer}" for key, answer in summary.answers.items()]
    subtitle = sheets.subtitle(summary, figures)
    return render_page(f"Stress: {summary.title}", subtitle, opening, sections)


def _filled(table: Table) -> list[Block]:
    """A table that has rows, with its explanation below it."""
    note = [Text(table.caption, "note")] if table.caption else []
    return [replace(table, caption=""), *note] if table.rows else []


def _cash(stress: StressView) -> list[Block]:
    needs = stress.tables["cash_needs"]
    figures = {
        "Initial margin": round_money(stress.figures.initial),
        "Peak cash need": round_money(stress.figures.peak_cash_need),
        "Default loss": round_money(stress.figures.default_loss),
        "Cover 2": round_money(stress.figures.cover_two.amount),
    }
    numeric = ["Initial margin", "Result so far", "Of which cash", "Cash need"]
    cycles = needs.select(
        "due", "cycle", "account", "initial", "result", "cash_result", "cash_need"
    )
    by_hour = Table(
        ["Due", "Cycle", "Account", *numeric],
        (
            (hour(due), words(cycle), account, *map(money, amounts))
            for due, cycle, account, *amounts in cycles.iter_rows()
        ),
        numeric=numeric,
        source="cash_needs",
    )
    drawn = [charts.needs_and_funds(stress.tables["accounts"])]
    if stress.mode != "shocks":
        title = stress.case_title("Cash need by day and hour")
        drawn.insert(0, charts.cash_needs(title, needs))
    return [
        Figures(figures),
        *_filled(sheets.accounts(stress)),
        *drawn,
        Folded("Each account's need at each cycle", [by_hour]),
    ]


def _cases(stress: StressView) -> list[Section]:
    if stress.mode == "shocks":
        points = charts.breaking_points(stress.tables["breaking_points"])
        return [
            Section(
                "Shocks", [*_filled(sheets.shocks(stress)), charts.shocks(stress.tables["cases"])]
            ),
            Section("Breaking points", [*_filled(sheets.breaking_points(stress)), *points]),
        ]
    if stress.mode == "history":
        return []
    failed = Table(
        ["Path", "Why it failed"], stress.tables["failed_paths"].rows(), source="failed_paths"
    )
    blocks = [
        charts.paths(stress.tables["cases"]),
        *_filled(sheets.quantiles(stress)),
        *_filled(sheets.chances(stress)),
        *_filled(failed),
    ]
    return [Section("Random paths", blocks)]


def _failures(stress: StressView) -> list[Block]:
    if stress.tables["timeline"].is_empty():
        return [Text("Nobody is called.")]
    events = stress.tables["timeline"].select("time", "text").iter_rows()
    timeline = Table(
        ["New York time", "What happens"],
        ((time_text(time), text) for time, text in events),
        source="timeline",
    )
    if not stress.figures.failures:
        return [Text("No call is missed."), Folded("Every call", [timeline])]
    return [sheets.failures(stress), Folded("Every call, close-out and default", [timeline])]


def _fund(stress: StressView) -> list[Block]:
    blocks: list[Block] = [
        Text(
            "Cover 2 is one day's loss beyond the margin held, at the two members where that is "
            "largest. It takes no account of their capital, so the fund may hold without it."
        )
    ]
    covers = stress.tables["cases" if stress.mode == "shocks" else "cover_two"]["cover_two"]
    if covers.sum():
        blocks.append(charts.cover_two(stress))
    if stress.figures.default_loss:
        heading = Heading(stress.case_title("The waterfall"))
        blocks += [heading, charts.waterfall(stress), *_filled(sheets.waterfall(stress))]
    return blocks


def _prices(stress: StressView) -> list[Block]:
    settlements = stress.tables["settlements"]
    listing = Table(
        ["Date", "Symbol", "Price", "Source"],
        settlements.drop("final").iter_rows(),
        numeric=["Price"],
        source="settlements",
    )
    drawn = [] if stress.mode == "shocks" else charts.prices(settlements)
    mapped = [Folded("The months held", [sheets.mapping(stress)])] if stress.rows("mapping") else []
    return [*drawn, *mapped, Folded("Every price", [listing])]


def _backtest(tables: Tables) -> list[Block]:
    rows = tables["backtest"].to_dicts()
    worst = sorted(rows, key=lambda row: row["coverage"])[: charts.MOST_LINES]
    days = tables["backtest_days"]
    drawn = [
        charts.backtest(row["account"], days.filter(pl.col("account") == row["account"]))
        for row in worst
    ]
    covered = pl.col("margin") + pl.col("option_value")
    breaches = days.filter("breach").select("date", "account", covered, "loss")
    largest = breaches.sort(pl.col("margin") - pl.col("loss"), maintain_order=True).rows()
    listing = Table(
        ["Margined on", "Account", "Margin", "Loss"],
        [(day, account, money(margin), money(loss)) for day, account, margin, loss in largest],
        numeric=["Margin", "Loss"],
        source="backtest_days",
    )
    folded = [Folded("The breaches, largest first", [listing])] if largest else []
    return [*_filled(sheets.backtest(rows)), *drawn, *folded]


def _assumed(summary: StressSummary) -> list[Block]:
    own = summary.scenario.assumptions
    files = Table(["File", "SHA-256"], list(summary.inputs.items()))
    return [
        *(Text(warning, "warning") for warning in summary.warnings),
        Bullets(summary.notes),
        *([Folded("What the scenario says of itself", [Bullets(own)])] if own else []),
        Folded("The files that were read", [files]),
        Text(f"Made by nyharbor {summary.version}.", "note"),
    ]
