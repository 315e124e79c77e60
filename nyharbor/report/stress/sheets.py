"""A stress's summary as tables for a reader. The terminal and the report show the same ones."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

from nyharbor.report.page import Table
from nyharbor.report.stress.view import Row, StressView
from nyharbor.report.wording import count, day_text, hour, money, words
from nyharbor.results.stress import StressSummary
from sim.stress.backtesting import BacktestFigures
from sim.stress.figures import StressFigures

_MEASURES = {"peak_cash_need": "Peak cash need", "cover_two": "Cover 2"}


def subtitle(summary: StressSummary, figures: StressFigures | BacktestFigures) -> str:
    span = " to ".join(dict.fromkeys(map(day_text, (figures.start, figures.end))))
    if isinstance(figures, BacktestFigures):
        what = f"A backtest from {span}"
    elif summary.mode == "history":
        what = f"The prices of {span}"
    else:
        case = "shock" if summary.mode == "shocks" else "random path"
        what = f"One {case}" if figures.case_count == 1 else count(figures.case_count, case)
    return f"{what}, on positions as of {day_text(summary.as_of)}"


def _sheet(
    rows: Sequence[Row],
    source: str,
    text: Mapping[str, Callable[[Row], object]],
    numbers: Mapping[str, Callable[[Row], object]],
    caption: str,
) -> Table:
    columns = {**text, **numbers}
    cells = [[cell(row) for cell in columns.values()] for row in rows]
    return Table(list(columns), cells, numeric=numbers, caption=caption, source=source)


def _plain(key: str) -> Callable[[Row], object]:
    return lambda row: row[key]


def _dollars(key: str, absent: str = "") -> Callable[[Row], object]:
    """Whole dollars. The saved tables have the cents."""
    return lambda row: absent if row[key] is None else f"${row[key]:,.0f}"


def _case(row: Row) -> str:
    """With spaces, a long shock can wrap."""
    return str(row["case"]).replace(",", ", ")


def accounts(stress: StressView) -> Table:
    ranked = sorted(stress.rows("accounts"), key=lambda row: -row["peak_cash_need"])
    text = {"Account": _plain("account"), "Member": _plain("member")}
    return _sheet(
        ranked,
        "accounts",
        text if stress.mode == "history" else text | {"Its worst case": _case},
        {
            "Initial margin": _dollars("initial"),
            "Peak cash need": _dollars("peak_cash_need"),
            "Needed by": lambda row: hour(row["needed_by"]),
            "Funds": _dollars("funds", "unstated"),
            "Short by": _dollars("shortfall"),
        },
        "The need is that of an account which meets every call and holds on. "
        "Funds are cash, collateral after haircuts, and the credit line.",
    )


def shocks(stress: StressView) -> Table:
    return _sheet(
        stress.rows("cases"),
        "cases",
        {"Shock": _case, "First to fail": _plain("first_to_fail")},
        {
            "Peak cash need": _dollars("peak_cash_need"),
            "Calls": _plain("calls"),
            "Defaults": _plain("defaults"),
            "Fund used": _dollars("fund_used"),
            "Beyond the fund": _dollars("beyond_fund"),
            "Cover 2": _dollars("cover_two"),
        },
        "Curve and crack are in dollars a barrel.",
    )


def _move(move: Decimal | None, factor: str) -> str:
    if move is None:
        return "none"
    if not move:
        return "already"
    return f"{move:+.1f}%" if factor == "level" else f"{move:+.2f}"


def breaking_points(stress: StressView) -> Table:
    moves: dict[tuple[str, str, str], dict[str, str]] = {}
    for row in stress.rows("breaking_points"):
        factor = row["factor"]
        moves.setdefault((row["level"], row["name"], row["event"]), {}).update(
            {f"{factor.title()} {way}": _move(row[way], factor) for way in ("down", "up")}
        )
    numbers = list(next(iter(moves.values()), ()))
    return Table(
        ["Who", "What happens", *numbers],
        [[_who(level, name), event, *row.values()] for (level, name, event), row in moves.items()],
        numeric=numbers,
        caption="The smallest move in one day. Curve and crack are in dollars a barrel.",
        source="breaking_points",
    )


def _who(level: str, name: str) -> str:
    return {"account": name, "member": f"{name} (member)", "fund": "The guaranty fund"}[level]


def _held_as(row: Row) -> str:
    held = row["held_as"] or "nothing"
    if row["lots"] < 0:
        held = f"short {held}"
    return f"{held}, by {row['account']}" if row["account"] else held


def mapping(stress: StressView) -> Table:
    return _sheet(
        stress.rows("mapping"),
        "mapping",
        {
            "From the close of": lambda row: day_text(row["date"]),
            "Position": _plain("symbol"),
            "Held as": _held_as,
        },
        {"Nearby rank": _plain("rank")},
        "",
    )


def quantiles(stress: StressView) -> Table:
    return _sheet(
        [row for row in stress.rows("quantiles") if row["account"] is None],
        "quantiles",
        {"Of all accounts": lambda row: _MEASURES.get(row["measure"], "Default loss")},
        {
            "Percentile": _plain("percentile"),
            "Amount": _dollars("amount"),
            "At least": _dollars("low", "too few paths"),
            "At most": _dollars("high", "too few paths"),
        },
        "The bounds are a 95% interval. The saved table, quantiles, has each account's too.",
    )


def chances(stress: StressView) -> Table:
    return _sheet(
        stress.rows("chances"),
        "chances",
        {"Who": lambda row: _who(row["level"], row["name"]), "What happens": _plain("event")},
        {
            "Paths": _plain("paths"),
            "Chance": lambda row: f"{row['chance']:.1%}",
            "95% interval": lambda row: f"{row['low']:.1%} to {row['high']:.1%}",
        },
        "",
    )


def failures(stress: StressView) -> Table:
    rows = [
        (hour(each.time), each.name, each.level, money(each.unpaid))
        for each in stress.figures.failures
    ]
    return Table(["Due", "Who", "Level", "Unpaid"], rows, numeric=["Unpaid"], source="failures")


def waterfall(stress: StressView) -> Table:
    figures = stress.figures
    rows = [(words(layer), money(paid)) for layer, paid in figures.waterfall.items()]
    rows.append(("all layers", money(figures.default_loss)))
    caption = ""
    if figures.unpaid_assessments:
        caption = (
            f"A further {money(figures.unpaid_assessments)} was assessed on members that could not "
            "pay. It went down the waterfall again, and counts in the layers that then paid it."
        )
    return Table(["Layer", "Paid"], rows if figures.defaults else [], ["Paid"], caption)


def backtest(rows: Sequence[Row]) -> Table:
    return _sheet(
        rows,
        "backtest",
        {"Account": _plain("account"), "Light": _plain("traffic_light")},
        {
            "Days": lambda row: f"{row['days']:,}",
            "Breaches": _plain("breaches"),
            "Coverage": lambda row: f"{row['coverage']:.2%}",
            "Kupiec p": lambda row: f"{row['kupiec_p']:.3f}",
            "Christoffersen p": lambda row: f"{row['christoffersen_p']:.3f}",
            "Peak to trough": lambda row: row["peak_to_trough"] and f"{row['peak_to_trough']:.1f}",
            "Mean margin": _dollars("mean_margin"),
            "Worst shortfall": _dollars("peak_shortfall"),
        },
        "Kupiec tests the share of breaches, and Christoffersen their independence as well. "
        "A small p rejects the model, for too few breaches as for too many.",
    )
