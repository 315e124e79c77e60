"""The report of a stress: the answers first, and then what they rest on."""

from dataclasses import replace

import polars as pl

from nyharbor.report.page import (
    Block,
    Bullets,
    Folded,
    Heading,
    Section,
    Table,
    Text,
    render_page,
)
from nyharbor.report.stress import charts, sheets
from nyharbor.report.stress.first_screen import first_screen
from nyharbor.report.stress.view import StressView
from nyharbor.report.wording import count, hour, listed, money, time_text, words
from nyharbor.results.stress import QUESTIONS, StressSummary, Tables
from sim.stress.backtesting import BacktestFigures
from sim.stress.figures import StressFigures

_OPEN_ROWS, _MOST_ROWS = 8, 2_000


def stress_report(
    summary: StressSummary, figures: StressFigures | BacktestFigures, tables: Tables
) -> str:
    title, subtitle = f"Stress: {summary.title}", sheets.subtitle(summary, figures)
    if isinstance(figures, BacktestFigures):
        opening = [f"{QUESTIONS[key]} {answer}" for key, answer in summary.answers.items()]
        sections = [Section("Backtest", _backtest(tables)), _assumed(summary)]
        return render_page(title, subtitle, opening, sections)
    stress = StressView(summary.mode, figures, tables)
    answers = [Text(" ".join(each)) for each in stress.questions(summary.answers).items()]
    sections = [
        *_cases(stress),
        Section("Members", _members(stress)),
        Section("Accounts", _accounts(stress)),
        Section("The worst case", [*_failures(stress), *_fund(stress), *_prices(stress)]),
        Section("The answers in full", [Folded("The same answers, with their detail", answers)]),
        _assumed(summary),
    ]
    return render_page(title, subtitle, [], sections, first_screen(summary, stress))


def _filled(table: Table) -> list[Block]:
    """A table that has rows and can be sorted and filtered, with its explanation below it."""
    note = [Text(table.caption, "note")] if table.caption else []
    long = replace(table, caption="", limit=_MOST_ROWS, folded_to=_OPEN_ROWS)
    return [long, *note] if table.rows else []


def _members(stress: StressView) -> list[Block]:
    own = stress.figures.subject.members
    rows = sorted(
        stress.rows("case_members"),
        key=lambda row: (row["member"] not in own, -row["customer_losses"], -row["owed"]),
    )
    note = (
        "A member owes the clearing house its accounts' losses and any rise in their margin. "
        "Customer losses are what failed customers still owe once they are closed out, and they "
        "use its capital. The gap is the losses and margin of customers who have not paid by its "
        "own deadline."
    )
    return _filled(replace(sheets.members(stress, rows[: _MOST_ROWS + 1]), caption=note))


def _accounts(stress: StressView) -> list[Block]:
    needs = stress.tables["cash_needs"]
    numeric = ["Initial margin", "Result so far", "Of which cash", "Cash need"]
    cycles = needs.select(
        "due", "cycle", "account", "initial", "result", "cash_result", "cash_need"
    )
    by_hour = Table(
        ["Account", "Cycle", "Due", *numeric],
        [
            (account, words(cycle), hour(due), *map(money, amounts))
            for due, cycle, account, *amounts in cycles.head(_MOST_ROWS + 1).iter_rows()
        ],
        numeric=["Due", *numeric],
        source="cash_needs",
    )
    drawn = []
    if stress.mode != "shocks":
        drawn.append(charts.cash_needs(stress.case_title("Cash need by day and hour"), needs))
    return [
        *_filled(sheets.accounts(stress)),
        *drawn,
        Folded("Needs against funds", [charts.needs_and_funds(stress.tables["accounts"])]),
        Folded(stress.case_title("Each account's need at each cycle"), _filled(by_hour)),
    ]


def _cases(stress: StressView) -> list[Section]:
    if stress.mode == "shocks":
        by_shock = Folded("New cash by shock, as a chart", [charts.shocks(stress.tables["cases"])])
        return [
            Section("Shocks", [charts.heat_map(stress), *_filled(sheets.shocks(stress)), by_shock]),
            Section("Breaking points", _filled(sheets.breaking_points(stress))),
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
    figures, events = stress.figures, stress.tables["timeline"].select("time", "text")
    blocks: list[Block] = []
    if stress.mode != "history":
        blocks.append(Heading(stress.titles[figures.worst_case]))
    counts = (
        count(figures.calls, "call"),
        f"{len(figures.failures):,} missed",
        count(figures.defaults, "default"),
    )
    blocks.append(Text(f"{listed(counts).capitalize()}." if figures.calls else "Nobody is called."))
    if figures.failures:
        blocks.append(Folded("The missed calls", _filled(sheets.failures(stress))))
    rows = [(time_text(time), text) for time, text in events.head(_MOST_ROWS + 1).iter_rows()]
    timeline = _filled(Table(["New York time", "What happens"], rows, source="timeline"))
    return [*blocks, Folded("Every call, close-out and default", timeline)] if rows else blocks


def _fund(stress: StressView) -> list[Block]:
    blocks: list[Block] = []
    if stress.shows_fund and stress.figures.default_loss:
        table = sheets.waterfall(stress)
        notes = [Text(table.caption, "note")] if table.caption else []
        paid: list[Block] = [charts.waterfall(stress), replace(table, caption=""), *notes]
        blocks.append(Folded("The waterfall", paid))
    covers = stress.tables["cases" if stress.mode == "shocks" else "cover_two"]["cover_two"]
    if stress.shows_fund and covers.sum():
        text = (
            "Cover 2 is one day's loss beyond the margin held, at the two members where that is "
            "largest. It takes no account of their capital, so the fund may hold without it."
        )
        blocks.append(Folded("Cover 2", [Text(text), charts.cover_two(stress)]))
    return blocks


def _prices(stress: StressView) -> list[Block]:
    settlements = stress.tables["settlements"]
    listing = Table(
        ["Date", "Symbol", "Price", "Source"],
        settlements.drop("final").head(_MOST_ROWS + 1).rows(),
        numeric=["Price"],
        source="settlements",
    )
    drawn = [] if stress.mode == "shocks" else charts.prices(settlements)
    mapped = _filled(sheets.mapping(stress))
    return [
        Folded("The prices", [*drawn, *_filled(listing)]),
        *([Folded("The months held", mapped)] if mapped else []),
    ]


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


def _assumed(summary: StressSummary) -> Section:
    own = summary.scenario.assumptions
    files = Table(["File", "SHA-256"], list(summary.inputs.items()))
    notes = Bullets(summary.notes, limit=200)
    blocks: list[Block] = [
        *(Text(warning, "warning") for warning in summary.warnings),
        Folded(f"All {len(summary.notes)} assumptions", [notes]) if summary.deciding else notes,
        *([Folded("What the scenario says of itself", [Bullets(own)])] if own else []),
        Folded("The files that were read", [files]),
        Text(f"Made by nyharbor {summary.version}.", "note"),
    ]
    return Section("What was assumed", blocks)
