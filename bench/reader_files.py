"""Files of a million rows, as users would have them."""

from datetime import date

import numpy as np
import polars as pl

from nyharbor.benchmark.workloads import typical
from rulebook.catalogue import Catalogue

ROWS = 1_000_000
FIRST_NS = 1_370_352_600 * 10**9  # 4 June 2013, 13:30
LAST_DAY = date(2022, 12, 30)


def orders():
    """The typical workload with its resting orders: 50 accounts, and a name for each order."""
    commands = typical(ROWS, 1).all_commands()
    raw = pl.DataFrame({name: commands[name].copy() for name in commands.dtype.names})
    is_new, is_priced = pl.col("action") == 0, pl.col("action") != 1
    return raw.select(
        time=(pl.int_range(pl.len()) * 10_000_123 + FIRST_NS).cast(pl.Datetime("ns")),
        account=pl.format("desk{}", pl.col("order_id") % 50),
        action=pl.col("action").replace_strict({0: "new", 1: "cancel", 2: "modify"}),
        order_id=pl.format("o{}", "order_id"),
        symbol=pl.lit("HON13"),
        side=pl.when(is_new).then(pl.col("side").replace_strict({1: "buy", -1: "sell", 0: ""})),
        quantity=pl.when(is_priced).then(pl.col("quantity").cast(pl.Int64)),
        price=pl.when(is_priced).then((pl.col("price") / 10_000).round(4)),
        tif=pl.when(is_new).then(pl.col("tif").replace_strict({0: "day", 3: "ioc"})),
    )


def prices():
    """Three products, each with 45 months on every business day to the end of 2022."""
    catalogue, draw, frames = Catalogue.builtin(), np.random.default_rng(1), []
    days = catalogue.calendar().days(date(1992, 1, 2), LAST_DAY)[-(ROWS // 135 + 1) :]
    for code, level, places in (("HO", 2.0, 4), ("RB", 1.9, 4), ("CL", 70.0, 2)):
        path = level * np.exp(np.cumsum(draw.normal(0, 0.01, len(days))) / 2)
        for n in range(1, 46):
            symbols = [catalogue.nearby(code, day, n).symbol for day in days]
            settle = np.round(path * (1 + n / 500), places)
            frames.append(pl.DataFrame({"date": days, "symbol": symbols, "settle": settle}))
    return pl.concat(frames).sort("date", maintain_order=True).tail(ROWS)


def positions(accounts):
    """Each row is a trade in one of 36 futures, and an account's rows add up."""
    catalogue, draw = Catalogue.builtin(), np.random.default_rng(1)
    symbols = [
        catalogue.nearby(code, LAST_DAY, n).symbol
        for code in ("HO", "RB", "CL")
        for n in range(2, 14)
    ]
    return pl.DataFrame(
        {
            "account": [f"account {n}" for n in np.sort(draw.integers(accounts, size=ROWS))],
            "symbol": pl.Series(symbols).gather(draw.integers(len(symbols), size=ROWS)),
            "quantity": draw.integers(-500, 500, ROWS),
        }
    )
