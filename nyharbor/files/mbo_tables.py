"""The tables of an order-by-order replay: the engine's trades, and where the exchange differed."""

from array import array
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import polars as pl

from nyharbor.files.result_tables import decimals, times
from orderbook.messages import Side
from sim.replay.feed import PRICE_DECIMALS
from sim.replay.feed_replay import Verdict, lots_by_order

_MATCH_FIELDS = 5


class MboTables:
    """Gathers verdicts as plain numbers, a few dozen bytes for each trade."""

    def __init__(self, *, keeps_trades: bool) -> None:
        self._keeps_trades = keeps_trades
        self._trades = array("q")
        self._order_ids = array("Q")
        self._disputed = array("q")
        self._disputes: list[tuple[str, str, str]] = []

    def add(self, verdict: Verdict) -> None:
        trade = verdict.match.trade
        for order, price, lots in verdict.fills if self._keeps_trades else ():
            self._trades.extend((trade.time_ns, trade.instrument, price, lots, trade.side))
            if trade.side == Side.BUY:
                self._order_ids.extend((trade.order_id, order.order_id))
            else:
                self._order_ids.extend((order.order_id, trade.order_id))
        if verdict.cause:
            self._disputed.extend(
                (trade.time_ns, trade.instrument, trade.price, trade.size, trade.side)
            )
            ours = lots_by_order(verdict.fills)
            self._disputes.append(
                (verdict.cause.value, _listed(verdict.match.fills), _listed(ours))
            )

    def frames(self, symbol: Callable[[int], str]) -> dict[str, pl.DataFrame]:
        buy_orders, sell_orders = np.array(self._order_ids, np.uint64).reshape(-1, 2).T
        trades = _matches(self._trades, symbol).with_columns(
            buyer=pl.lit(None, pl.String),  # the feed is anonymous
            seller=pl.lit(None, pl.String),
            buy_order=pl.Series(buy_orders),
            sell_order=pl.Series(sell_orders),
            kind=pl.lit("regular"),
        )
        columns = dict.fromkeys(("cause", "exchange_fills", "engine_fills"), pl.String)
        disputes = pl.DataFrame(self._disputes, columns, orient="row")
        frames = {
            "trades": trades,
            "disagreements": _matches(self._disputed, symbol).hstack(disputes),
        }
        if not self._keeps_trades:
            del frames["trades"]
        return {name: frame.sort("time", maintain_order=True) for name, frame in frames.items()}


def _matches(numbers: "array[int]", symbol: Callable[[int], str]) -> pl.DataFrame:
    times_ns, instruments, prices, lots, sides = np.array(numbers).reshape(-1, _MATCH_FIELDS).T
    distinct, places = np.unique(instruments, return_inverse=True)
    zeros = max(n for n in range(PRICE_DECIMALS + 1) if not (prices % 10**n).any())
    return pl.DataFrame(
        {
            "time": times(times_ns),
            "symbol": pl.Series(list(map(symbol, distinct.tolist())), dtype=pl.String)[places],
            "price": decimals(prices // 10**zeros, Decimal(1).scaleb(zeros - PRICE_DECIMALS)),
            "quantity": lots,
            "aggressor": pl.Series(np.where(sides == Side.BUY, "buy", "sell"), dtype=pl.String),
        }
    )


def _listed(fills: dict[int, int]) -> str:
    return " ".join(f"{order_id}:{lots}" for order_id, lots in fills.items())
