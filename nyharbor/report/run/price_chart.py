"""One future's trades over a stretch of time, with its limits, halts and auctions."""

from datetime import datetime, timedelta
from functools import cached_property
from math import ceil
from typing import Any

import polars as pl

from nyharbor.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    Trace,
    axis,
    points,
    time_axis,
    tint,
)
from nyharbor.report.run.view import RunView, wall
from rulebook.clock import SECOND_NS

_ON_SCREEN = ("regular", "auction", "implied")
_STEPS_SECONDS = (5, 10, 15, 20, 30)
_MOST_MARKS = 150


def screen_trades(run: RunView, symbols: list[str]) -> dict[str, pl.DataFrame]:
    """Each symbol's own prints. Blocks, TAS and spread legs are not priced in its book."""
    trades = (
        run.tables["trades"]
        .lazy()
        .filter(pl.col("symbol").is_in(symbols) & pl.col("kind").is_in(_ON_SCREEN))
        .select("symbol", "time", pl.col("price").cast(float), auction=pl.col("kind") == "auction")
        .collect()
    )
    return {symbol: trades.filter(symbol=symbol).drop("symbol") for symbol in symbols}


class PriceChart:
    """Everything is put on one grid of at most `most_steps`, so its size is bounded."""

    def __init__(
        self,
        run: RunView,
        symbol: str,
        trades: pl.DataFrame,
        span: tuple[datetime, datetime],
        most_steps: int,
    ) -> None:
        least = (span[1] - span[0]).total_seconds() / most_steps
        self.step_seconds = next((s for s in _STEPS_SECONDS if s >= least), 60 * ceil(least / 60))
        self._run = run
        self._symbol = symbol
        self._start = span[0].replace(second=0, microsecond=0)
        self._end = span[1]
        self._trades = trades.filter(pl.col("time").is_between(self._start, self._end))
        self._halts = [
            halt
            for halt in run.halts
            if halt.stops(symbol) and halt.start <= self._end and halt.end >= self._start
        ]

    @property
    def is_sparse(self) -> bool:
        """Whether there are so few trades that each is drawn."""
        return self._trades.height <= _MOST_MARKS

    def traces(self) -> list[Trace]:
        return [*self._limits(), *self._prices(), *self._auctions(), *self._triggers()]

    def layout(self, keep_in_view: list[float]) -> dict[str, Any]:
        """The price axis covers the trades, the triggers and `keep_in_view`."""
        triggers = [float(h.price) for h in self._halts if h.trigger == self._symbol]
        prices = [*self.extremes(), *triggers, *keep_in_view] or [0.0]
        low, high = min(prices), max(prices)
        room = 0.08 * (high - low) or 0.01 * abs(high) or 1
        digits = f".{self._run.places(self._symbol)}f"
        title = f"{self._symbol}, {self._run.unit(self._symbol)}"
        return {
            "hovermode": "x unified",
            "shapes": self._shading(),
            "annotations": self._limits_lifted(),
            "xaxis": time_axis(range=[wall(self._start), wall(self._end)]),
            "yaxis": axis(title, range=[low - room, high + room], tickformat=digits),
        }

    def extremes(self) -> list[float]:
        prices = self._trades["price"]
        return [*prices.bottom_k(1), *prices.top_k(1)]

    def first_limits(self) -> list[float]:
        return [p for side in ("lower", "upper") for p in self._grid[side].drop_nulls().head(1)]

    @cached_property
    def _grid(self) -> pl.DataFrame:
        """A row holds the trades up to its instant, and the limits and fair value at it."""
        start_ns = int(self._start.timestamp()) * SECOND_NS
        step_ns = self.step_seconds * SECOND_NS
        steps = ceil((self._end - self._start).total_seconds() / self.step_seconds)
        step = ((pl.col("time").dt.epoch("ns") - start_ns + step_ns - 1) // step_ns).alias("step")
        price = pl.col("price").round(8)
        bars = self._trades.group_by(step).agg(low=price.min(), high=price.max(), last=price.last())
        tables, symbol = self._run.tables, self._symbol
        limits = tables["limits"].filter(symbol=symbol)
        limits = limits.select(step, pl.col("lower", "upper").cast(float).round(8))
        quotes = tables["quotes"].filter(symbol=symbol)
        fair = quotes.group_by(step).agg(pl.col("fair_value").cast(float).round(8).last())
        return (
            pl.select(step=pl.int_range(steps + 1))
            .join(bars, on="step", how="left")
            .join(fair, on="step", how="left")
            .sort("step")
            .join_asof(limits.sort("step", maintain_order=True), on="step")
        )

    def _series(self, name: str, values: pl.Series, colour: str, **look: object) -> Trace:
        return {
            "name": name,
            "x0": wall(self._start),
            "dx": 1000 * self.step_seconds,
            "y": values.to_list(),
            "mode": "lines",
            "line": {"color": colour, "shape": "hv", **look},
        }

    def _band(self, low: pl.Series, high: pl.Series, colour: str) -> list[Trace]:
        quiet = {"showlegend": False, "hoverinfo": "skip"}
        return [
            self._series("", low, colour, width=0) | quiet,
            self._series("", high, colour, width=0)
            | quiet
            | {"fill": "tonexty", "fillcolor": colour},
        ]

    def _limits(self) -> list[Trace]:
        lower, upper = self._grid["lower"], self._grid["upper"]
        if lower.is_null().all():
            return []
        # Where there is no limit the band closes up, since plotly would fill across a gap.
        floor = lower.forward_fill().backward_fill()
        ceiling = upper.zip_with(upper.is_not_null(), floor)
        return [
            *self._band(floor, ceiling, tint(GREY, 0.1)),
            self._series("Limits", lower, VERMILION, width=1.3) | _hover("Lower limit"),
            self._series("", upper, VERMILION, width=1.3)
            | _hover("Upper limit")
            | {"showlegend": False},
        ]

    def _limits_lifted(self) -> list[dict[str, object]]:
        """A label on each stretch in which limits that had applied are off."""
        is_off = pl.col("lower").is_null() & pl.col("lower").forward_fill().is_not_null()
        stretches = (
            self._grid.select("step", is_off=is_off, stretch=is_off.rle_id())
            .filter("is_off")
            .group_by("stretch", maintain_order=True)
            .agg(pl.col("step").mean(), pl.len())
            .filter(pl.col("len") > self._grid.height / 30)
        )
        look = {"yref": "y domain", "y": 0.97, "showarrow": False, "font": {"size": 11}}
        return [
            {"text": "no\nlimits", "x": wall(self._start + timedelta(seconds=middle)), **look}
            for middle in stretches["step"] * self.step_seconds
        ]

    def _prices(self) -> list[Trace]:
        grid, traces = self._grid, []
        if grid["fair_value"].is_not_null().any():
            look = {"width": 1, "dash": "dot", "shape": "linear"}
            fair = self._series("Fair value", grid["fair_value"], GREY, **look)
            traces.append(fair | {"connectgaps": True})
        if self.is_sparse:
            each = self._trades.filter(~pl.col("auction"))
            return [*traces, points("Trade", map(wall, each["time"]), each["price"])]
        held = grid["last"].forward_fill()
        low, high = (grid[side].fill_null(held) for side in ("low", "high"))
        last = self._series("Price", held, BLUE, width=1.5)
        return [*traces, *self._band(low, high, tint(BLUE, 0.25)), last]

    def _auctions(self) -> list[Trace]:
        auctions = self._trades.filter("auction").unique("time", maintain_order=True)
        auctions = auctions.head(_MOST_MARKS)
        marks = points("Auction", map(wall, auctions["time"]), auctions["price"], GREEN, "diamond")
        return [marks] if auctions.height else []

    def _triggers(self) -> list[Trace]:
        own = [halt for halt in self._halts if halt.trigger == self._symbol][:_MOST_MARKS]
        times, prices = [wall(halt.start) for halt in own], [float(halt.price) for halt in own]
        marks = points("Trigger", times, prices, VERMILION, "x", size=9 if len(own) < 10 else 6)
        return [marks] if own else []

    def _shading(self) -> list[dict[str, object]]:
        """Where there are very many halts, those close together are shaded as one."""
        spans: list[list[datetime]] = []
        nearest = (self._end - self._start) / _MOST_MARKS
        nearest = nearest if len(self._halts) > _MOST_MARKS else timedelta()
        for halt in self._halts:
            if spans and halt.start - spans[-1][1] < nearest:
                spans[-1][1] = max(spans[-1][1], halt.end)
            else:
                spans.append([halt.start, halt.end])
        look = {"fillcolor": tint(ORANGE, 0.3), "line": {"color": ORANGE, "width": 0.5}}
        return [
            {"type": "rect", "layer": "below", "name": "Halt", "showlegend": not number}
            | {"x0": wall(start), "x1": wall(end), "yref": "paper", "y0": 0, "y1": 1}
            | look
            for number, (start, end) in enumerate(spans)
        ]


def _hover(name: str) -> Trace:
    return {"hovertemplate": f"{name}: %{{y}}<extra></extra>"}
