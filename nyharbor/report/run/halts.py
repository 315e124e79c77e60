"""The report's halts, and the depth and spread around them."""

from collections.abc import Mapping
from datetime import datetime, timedelta

import polars as pl

from nyharbor.report.charts import INK, PURPLE, SKY, Trace, axis, line
from nyharbor.report.page import Block, Chart, Folded, Section, Table, Text
from nyharbor.report.run.price_chart import PriceChart
from nyharbor.report.run.view import RunView, wall
from nyharbor.report.wording import count, day_text, duration, time_text
from sim.run.figures import HaltEntry

_AROUND = timedelta(minutes=30)
_COMPARED = timedelta(minutes=10)
_LONGEST_EPISODE = timedelta(minutes=90)
_OPEN_CHARTS, _MOST_CHARTS, _MOST_ROWS = 3, 10, 100
_STEPS = 500


def episodes(halts: list[HaltEntry]) -> list[list[HaltEntry]]:
    """Halts of one contract that would share a chart, for the largest such groups, by time."""
    groups: list[list[HaltEntry]] = []
    latest: dict[str, list[HaltEntry]] = {}
    for halt in halts:
        group = latest.get(halt.trigger)
        is_near = group and halt.start - group[-1].end <= _AROUND
        if group and is_near and halt.end - group[0].start <= _LONGEST_EPISODE:
            group.append(halt)
        else:
            latest[halt.trigger] = [halt]
            groups.append(latest[halt.trigger])
    return sorted(sorted(groups, key=len, reverse=True)[:_MOST_CHARTS])


def halts_section(run: RunView, trades: Mapping[str, pl.DataFrame]) -> Section:
    if not run.halts:
        return Section("", [])
    symbols = dict.fromkeys(halt.trigger for halt in run.halts)
    quotes = {symbol: _quotes(run, symbol) for symbol in symbols}
    has_quotes = any(frame.height for frame in quotes.values())
    groups = episodes(run.halts)
    largest = sorted(groups, key=len, reverse=True)[:_OPEN_CHARTS]
    blocks: list[Block] = []
    for group in groups:
        chart = _chart(run, group, trades[group[0].trigger], quotes[group[0].trigger])
        blocks.append(chart if group in largest else Folded(chart.title, [chart]))
    if (charted := sum(map(len, groups))) < len(run.halts):
        blocks.append(Text(f"The charts show {charted:,} of {len(run.halts):,} halts.", "note"))
    note = (
        "The book is sampled once a minute. Depth is the lots within a tenth of a day's standard "
        "deviation of the best price. The table gives the median over the open samples in the "
        "ten minutes before and after each halt, with bids and offers added together."
        if has_quotes
        else "Depth and spread are sampled only in the main books of a day with background flow."
    )
    return Section("Halts", [*blocks, _table(run, trades, quotes, has_quotes), Text(note, "note")])


def _quotes(run: RunView, symbol: str) -> pl.DataFrame:
    is_open = pl.col("state") == "open"
    spread = pl.when(is_open).then((pl.col("ask") - pl.col("bid")).cast(float).round(8))
    rows = run.tables["quotes"].filter(symbol=symbol)
    return rows.select("time", "bid_depth", "ask_depth", is_open=is_open, spread=spread)


def _chart(
    run: RunView, group: list[HaltEntry], trades: pl.DataFrame, quotes: pl.DataFrame
) -> Chart:
    first, last = group[0], group[-1]
    span = first.start - _AROUND, last.end + _AROUND
    chart = PriceChart(run, first.trigger, trades, span, _STEPS)
    traces, layout = chart.traces(), chart.layout([])
    quotes = quotes.filter(pl.col("time").is_between(*span))
    if quotes.height:
        traces += _liquidity(quotes)
        digits = f".{run.places(first.trigger)}f"
        layout["yaxis"]["domain"] = [0.52, 1]
        layout["yaxis2"] = axis("Depth, lots", domain=[0.25, 0.47], rangemode="tozero")
        layout["yaxis3"] = axis(
            "Spread, dollars", domain=[0, 0.2], rangemode="tozero", tickformat=digits
        )
        layout["xaxis"]["anchor"] = "y3"
        layout["hoversubplots"] = "axis"
    which = count(len(group), "halt")
    title = (
        f"{first.trigger}: {which}, {first.start:%H:%M} to {last.end:%H:%M} "
        f"on {day_text(first.start)}"
    )
    return Chart(title, traces, layout, height=580 if quotes.height else 340)


def _liquidity(quotes: pl.DataFrame) -> list[Trace]:
    times = [wall(time) for time in quotes["time"]]
    spread = line("Bid-offer spread", times, quotes["spread"], INK, width=1)
    return [
        line("Bids", times, quotes["bid_depth"], SKY) | {"yaxis": "y2"},
        line("Offers", times, quotes["ask_depth"], PURPLE, dash="3px,2px") | {"yaxis": "y2"},
        spread
        | {"yaxis": "y3", "mode": "lines+markers", "marker": {"size": 3}, "showlegend": False},
    ]


def _table(
    run: RunView,
    trades: Mapping[str, pl.DataFrame],
    quotes: Mapping[str, pl.DataFrame],
    has_quotes: bool,
) -> Table:
    reopenings = {
        symbol: dict(frame.filter("auction").select("time", pl.col("price").round(8)).rows())
        for symbol, frame in trades.items()
    }
    numeric = ["Price", "Auction"]
    if has_quotes:
        numeric += ["Depth before", "Depth after", "Spread before", "Spread after"]
    rows = []
    for halt in run.halts[: _MOST_ROWS + 1]:
        auction = reopenings[halt.trigger].get(halt.end)
        row = [
            time_text(halt.start),
            duration(halt.end - halt.start),
            halt.trigger + ("" if halt.cause == "limit" else f" ({halt.cause})"),
            halt.scope,
            halt.price,
            "no trade" if auction is None else run.price(halt.trigger, repr(auction)),
        ]
        if has_quotes:
            before = _medians(run, halt.trigger, quotes[halt.trigger], halt.start - _COMPARED)
            after = _medians(run, halt.trigger, quotes[halt.trigger], halt.end)
            row += [before[0], after[0], before[1], after[1]]
        rows.append(row)
    columns = ("Start, New York", "Length", "Trigger", "Stopped", *numeric)
    return Table(columns, rows, numeric, "Each halt", _MOST_ROWS, "halts")


def _medians(run: RunView, symbol: str, quotes: pl.DataFrame, start: datetime) -> tuple[str, str]:
    depth, spread = (
        quotes.filter("is_open", pl.col("time").is_between(start, start + _COMPARED))
        .select((pl.col("bid_depth") + pl.col("ask_depth")).median(), pl.col("spread").median())
        .row(0)
    )
    return (
        "" if depth is None else f"{depth:,.0f}",
        "" if spread is None else f"{spread:.{run.places(symbol)}f}",
    )
