"""The charts of a stress report."""

import math
from collections.abc import Mapping, Sequence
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
_MOST_CELLS = 50  # across the heat map
_LONGEST_BESIDE, _LONGEST_ABOVE = 72, 20  # characters in a label
_SHARES = (0.001, 0.01, 0.1, 0.3, 1, 3, 10, 30, 100)
_DAY_MS = 86_400_000


def _local(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}"


def _day_axis(days: int) -> dict[str, object]:
    """Over a few days, plotly would put ticks between them."""
    return {"type": "date"} | ({"dtick": _DAY_MS, "tickformat": "%-d %b"} if days < 10 else {})


def _labels(names: Sequence[str], most: int) -> dict[str, object]:
    """One long name would leave no room for the plot. Pointing at it gives the whole."""
    short = [name if len(name) <= most else f"{name[: most - 3]}..." for name in names]
    return {"tickvals": list(names), "ticktext": short}


def _across(title: str, traces: list[charts.Trace], scale: Mapping[str, object]) -> Chart:
    """Bars that run across the page, in the order given, where long names can be read."""
    data = [each | {"x": each["y"], "y": each["x"], "orientation": "h"} for each in traces]
    layout = {
        "xaxis": scale,
        "yaxis": charts.name_axis(autorange="reversed", **_labels(data[0]["y"], _LONGEST_BESIDE)),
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
    rows = cases.sort("new_cash", descending=True, maintain_order=True).head(_MOST_BARS)
    trace = charts.bars("New cash", rows["title"], rows["new_cash"])
    return _across("New cash by shock", [trace], dollar_axis())


def heat_map(stress: StressView) -> Chart:
    """The hardest-hit accounts, against the shocks that hit them hardest."""
    money = {
        r["account"]: r["posted"] if r["funds"] is None else r["funds"] for r in stress.accounts
    }
    share = -100 * pl.col("result").cast(float) / pl.col("money").clip(1)
    held = pl.DataFrame({"account": list(money), "money": [float(m) for m in money.values()]})
    cells = stress.tables["case_accounts"].join(held, on="account", maintain_order="left")
    cells = cells.with_columns(share=share.round())

    def hardest(key: str, harm: pl.Expr) -> list[str]:
        ranked = cells.group_by(key, maintain_order=True).agg(harm=harm)
        return ranked.sort("harm", descending=True, maintain_order=True)[key].to_list()

    accounts = hardest("account", pl.col("share").max())[:_MOST_CELLS]
    cases = hardest("case", pl.col("share").clip(0, 100).sum())[:_MOST_BARS]
    shown = cells.filter(pl.col("account").is_in(accounts)).select(
        "case", "account", "share", "closed_out"
    )
    found = {(case, account): rest for case, account, *rest in shown.iter_rows()}
    titles = [stress.titles[case] for case in cases]
    trace = {
        "type": "heatmap",
        "x": accounts,
        "y": titles,
        "z": [[found[case, name][0] for name in accounts] for case in cases],
        "text": [["x" * found[case, name][1] for name in accounts] for case in cases],
        "texttemplate": "%{text}",
        "hovertemplate": "%{x}<br>%{y}<br>loses %{z}% of its money<extra></extra>",
        "zmin": 0,
        "zmax": 200,
        "colorscale": [[0, "#f3f6f9"], [0.25, "#fde3a7"], [0.5, charts.ORANGE], [1, "#8c2d04"]],
        "colorbar": {
            "tickvals": [0, 100, 200],
            "ticktext": ["0", "100%", "200%+"],
            "thickness": 12,
        },
        "xgap": 1,
        "ygap": 1,
    }
    layout = {
        "xaxis": charts.name_axis(
            side="top", tickangle=-50, ticks="", showline=False, **_labels(accounts, _LONGEST_ABOVE)
        ),
        "yaxis": charts.name_axis(autorange="reversed", **_labels(titles, _LONGEST_BESIDE)),
        "margin": {"b": 6},
        "font": {"size": 11},
    }
    caption = (
        "Each account's loss, as a share of its funds, or of its margin if no cash is stated. "
        "An x marks one that is closed out, for a missed call or because its member defaults."
    )
    if len(money) > len(accounts):
        caption += f" These are the {len(accounts)} hardest hit, of {len(money):,}."
    return Chart("Accounts against shocks", [trace], layout, caption, 130 + 19 * len(cases))


def paths(cases: pl.DataFrame) -> Chart:
    needs = cases["peak_cash_need"].sort()
    shares = [100 * (len(needs) - rank) / len(needs) for rank in range(len(needs))]
    every = max(len(needs) // 1_000, 1)
    kept = [rank for rank in range(len(needs)) if rank % every == 0 or shares[rank] < 1]
    trace = charts.points("Paths", needs.gather(kept), (shares[rank] for rank in kept))
    layout = {
        "xaxis": dollar_axis("Peak cash need of all accounts"),
        "yaxis": axis(
            "Paths that need this or more",
            type="log",
            range=[math.log10(shares[-1] / 2), math.log10(150)],
            tickvals=_SHARES,
            ticktext=[f"{share:g}%" for share in _SHARES],
        ),
    }
    data = [
        trace
        | {
            "marker": {"color": BLUE, "size": 5},
            "hovertemplate": "%{y:.3g}% need %{x} or more<extra></extra>",
        }
    ]
    caption = "The upright scale is logarithmic, so that the rare paths can be told apart."
    return Chart("Peak cash need over the paths", data, layout, caption)


def cover_two(stress: StressView) -> Chart:
    fund = stress.figures.fund.size
    if stress.mode == "shocks":
        rows = stress.tables["cases"].head(_MOST_BARS)
        traces = [
            charts.bars("Cover 2", rows["title"], rows["cover_two"]),
            charts.points("The fund", rows["title"], [fund] * rows.height, VERMILION, "diamond"),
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
