"""The charts of a stress report."""

from collections.abc import Mapping
from datetime import datetime

import polars as pl

from clearing.history import series_of
from nyharbor.report import charts
from nyharbor.report.charts import BLUE, COLOURS, GREY, INK, VERMILION, axis, dollar_axis
from nyharbor.report.page import Chart
from nyharbor.report.stress.view import StressView
from nyharbor.report.wording import words

MOST_LINES = 6
_MOST_BARS = 30
_SHARES = (0.001, 0.01, 0.1, 0.3, 1, 3, 10, 30, 100)
_DAY_MS = 86_400_000


def _local(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}"


def _day_axis(days: int) -> dict[str, object]:
    """Over a few days, plotly would put ticks between them."""
    return {"type": "date"} | ({"dtick": _DAY_MS, "tickformat": "%-d %b"} if days < 10 else {})


def _across(title: str, traces: list[charts.Trace], scale: Mapping[str, object]) -> Chart:
    """Bars that run across the page, in the order given, where long names can be read."""
    data = [each | {"x": each["y"], "y": each["x"], "orientation": "h"} for each in traces]
    layout = {
        "xaxis": scale,
        "yaxis": charts.name_axis(autorange="reversed", dtick=1),
        "showlegend": len(traces) > 1,
        "barmode": "overlay",
    }
    return Chart(title, data, layout, height=120 + 26 * len(traces[0]["x"]))


def cash_needs(title: str, needs: pl.DataFrame) -> Chart:
    peaks = needs.group_by("account").agg(pl.col("cash_need").max())
    largest = peaks.sort("cash_need", "account", descending=[True, False])["account"]
    by_cycle = needs.group_by("time", "cycle", maintain_order=True)
    total = by_cycle.agg(pl.col("due").min(), pl.col("cash_need").sum())
    series = [("All accounts", total, INK)] if len(largest) > 1 else []
    series += [
        (name, needs.filter(pl.col("account") == name), colour)
        for name, colour in zip(largest[:MOST_LINES], COLOURS, strict=False)
    ]
    data = [
        charts.line(name, map(_local, rows["due"]), rows["cash_need"], colour, steps=True)
        | {"mode": "lines+markers", "marker": {"size": 4}}
        for name, rows, colour in series
    ]
    layout = {
        "xaxis": axis("When it is due, New York time", hoverformat="%H:%M on %-d %b %Y"),
        "yaxis": dollar_axis(rangemode="tozero"),
        "showlegend": True,
    }
    shown = f" The {MOST_LINES} largest accounts are drawn." if len(largest) > MOST_LINES else ""
    return Chart(title, data, layout, f"Initial margin plus cash losses so far.{shown}", height=380)


def needs_and_funds(accounts: pl.DataFrame) -> Chart:
    rows = accounts.sort("peak_cash_need", descending=True, maintain_order=True).head(_MOST_BARS)
    names = rows["account"]
    traces = [
        charts.bars("Peak cash need", names, rows["peak_cash_need"], charts.SKY),
        charts.bars("Opening initial margin", names, rows["initial"], BLUE),
    ]
    if rows["funds"].count():
        traces.append(charts.points("Funds", names, rows["funds"], VERMILION, "diamond"))
    return _across("Each account's peak need", traces, dollar_axis(rangemode="tozero"))


def prices(settlements: pl.DataFrame) -> list[Chart]:
    """A chart for each of the first few products, since their prices are in different units."""
    futures = settlements.filter(~pl.col("symbol").str.contains(r" [CP]-?[\d.]+$"))
    months: dict[str, list[str]] = {}
    for symbol in futures["symbol"].unique(maintain_order=True):
        months.setdefault(series_of(symbol), []).append(symbol)
    layout = {
        "xaxis": _day_axis(settlements["date"].n_unique()),
        "yaxis": axis("Settlement price"),
        "showlegend": True,
    }
    found = []
    for code, symbols in list(months.items())[:MOST_LINES]:
        rows = [futures.filter(pl.col("symbol") == symbol) for symbol in symbols[:_MOST_BARS]]
        data = [
            charts.line(symbol, own["date"], own["price"], COLOURS[place % len(COLOURS)])
            | {"mode": "lines+markers", "marker": {"size": 4}}
            for place, (symbol, own) in enumerate(zip(symbols, rows, strict=False))
        ]
        found.append(Chart(f"{code} prices", data, layout, height=260))
    return found


def shocks(cases: pl.DataFrame) -> Chart:
    rows = cases.head(_MOST_BARS)
    trace = charts.bars("Peak cash need", rows["case"], rows["peak_cash_need"])
    return _across("Peak cash need by shock", [trace], dollar_axis())


def breaking_points(points: pl.DataFrame) -> list[Chart]:
    """Nearest first. There is no chart where no move in level breaks anything."""
    size = pl.min_horizontal(pl.col("down").abs(), pl.col("up"))
    rows = points.filter(pl.col("factor") == "level", size > 0).sort(size, maintain_order=True)
    rows = rows.head(_MOST_BARS)
    names = [f"{name} {event}" for name, event in rows.select("name", "event").rows()]
    traces = [
        charts.bars("A fall", names, rows["down"], VERMILION),
        charts.bars("A rise", names, rows["up"], BLUE),
    ]
    if not names:
        return []
    scale = axis("Move in all prices, in one day", ticksuffix="%")
    return [_across("The smallest move in level that breaks each", traces, scale)]


def paths(cases: pl.DataFrame) -> Chart:
    needs = cases["peak_cash_need"].sort()
    shares = [100 * (len(needs) - rank) / len(needs) for rank in range(len(needs))]
    every = max(len(needs) // 1_000, 1)
    kept = [rank for rank in range(len(needs)) if rank % every == 0 or shares[rank] < 1]
    trace = charts.points("Paths", needs.gather(kept), (shares[rank] for rank in kept))
    layout = {
        "xaxis": dollar_axis("Peak cash need of all accounts"),
        "yaxis": axis(
            "Share of paths that need at least this", type="log", ticksuffix="%", tickvals=_SHARES
        ),
    }
    data = [trace | {"marker": {"color": BLUE, "size": 5}}]
    return Chart("Peak cash need over the paths", data, layout)


def cover_two(stress: StressView) -> Chart:
    fund = stress.figures.fund.size
    if stress.mode == "shocks":
        rows = stress.tables["cases"].head(_MOST_BARS)
        traces = [
            charts.bars("Cover 2", rows["case"], rows["cover_two"]),
            charts.points("The fund", rows["case"], [fund] * rows.height, VERMILION, "diamond"),
        ]
        shown = traces[:1] if stress.figures.fund.holds is None else traces
        return _across("Cover 2 by shock", shown, dollar_axis(rangemode="tozero"))
    rows = stress.tables["cover_two"]
    data = [charts.bars("Cover 2", rows["date"], rows["cover_two"])]
    if stress.figures.fund.holds is not None:
        data += [charts.line("The fund", rows["date"], [fund] * rows.height, VERMILION, dash="dot")]
    layout = {"xaxis": _day_axis(rows.height), "yaxis": dollar_axis(rangemode="tozero")}
    where = "" if stress.mode == "history" else f", on {stress.figures.worst_case}"
    return Chart(f"Cover 2 by day{where}", data, layout, height=280)


def waterfall(stress: StressView) -> Chart:
    layers = stress.figures.waterfall
    trace = charts.bars("Paid", map(words, layers), layers.values(), VERMILION)
    return _across("What each layer pays", [trace], dollar_axis())


def backtest(account: str, days: pl.DataFrame) -> Chart:
    breaches = days.filter("breach")
    data = [
        charts.line("Loss", days["date"], days["loss"], GREY, width=0.8),
        charts.line("Margin", days["date"], days["margin"] + days["option_value"], BLUE),
        charts.points("Breach", breaches["date"], breaches["loss"], VERMILION, "x"),
    ]
    layout = {"xaxis": _day_axis(days.height), "yaxis": dollar_axis()}
    caption = "Margin, with the value of any options, against the loss that followed."
    return Chart(f"Margin and loss of {account}", data, layout, caption)
