"""`replay`: an order file, or an exchange's order-by-order file, through the engine."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import polars as pl
from msgspec.structs import replace

from clearing.history import PriceHistory
from nyharbor.arguments import check_parquet
from nyharbor.files.folder import check_folder, write_folder
from nyharbor.files.mbo import MboFile
from nyharbor.files.mbo_tables import MboTables
from nyharbor.files.orders import read_orders, stream_orders
from nyharbor.files.prices import price_paths, read_prices
from nyharbor.files.products import read_catalogue
from nyharbor.files.source import Paths, as_list, file_hashes
from nyharbor.results.replay import FeedReplaySummary, OrderReplaySummary
from nyharbor.results.result import Result
from nyharbor.results.summary import Summary, to_json
from nyharbor.results.tables import halts_table, price_places, rejects_table, trades_table
from nyharbor.results.warned import noting_warnings
from orderbook.engine import create_engine
from orderbook.limit_settings import RULE_SETS
from orderbook.market import Market
from rulebook.errors import InputError
from sim.replay.feed_replay import Cause, FeedReplay
from sim.replay.order_replay import OrderReplay
from sim.scenario.script import ScriptedOrder
from sim.trading.gateway import Gateway
from sim.trading.tape import Tape

Progress = Callable[[float, str], None]

_MOST_SORTED_BYTES = 16 * 2**20
_ORDERS_A_REPORT = 2**14


def replay(
    file: str | os.PathLike[str],
    *,
    rules: str | int | None = None,
    prices: Paths = None,
    products: Paths = None,
    date_order: str | None = None,
    engine: str | None = None,
    out: str | os.PathLike[str] | None = None,
    parquet: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Match a file's orders. For Databento MBO, compare the engine's fills with the exchange's.

    An order file is one continuous session without limits, unless `rules` or `prices` is given.
    An MBO file's table of trades is kept only with `out`, so that memory stays flat without it.
    """
    check_parquet(parquet, out)
    feed, rules = MboFile(file), None if rules is None else str(rules)
    is_mbo = feed.is_mbo()
    if out is not None:
        names = ("trades", "disagreements") if is_mbo else ("trades", "rejects", "halts")
        check_folder(out, names, parquet=parquet)
    places = None
    with noting_warnings() as warned:
        if not is_mbo:
            market = Market(read_catalogue(products), engine=engine)
            summary, tables = _replay_orders(feed.name, market, rules, prices, date_order, progress)
            places = price_places(tables, market.catalogue)
        elif rules is not None or prices:
            raise InputError(
                f"{feed.name} is an exchange's own record, with its limits and halts already in "
                "it; leave out --rules and --prices"
            )
        else:
            summary, tables = _replay_feed(feed, engine, progress, keeps_trades=out is not None)
    hashes = file_hashes([file, *price_paths(prices), *as_list(products)])
    plain = to_json(replace(summary, warnings=list(dict.fromkeys(warned)), inputs=hashes))
    if progress:
        progress(1.0, "Done")
    if out is None:
        return Result(plain, tables)
    return Result(plain, tables, write_folder(out, plain, tables, parquet=parquet, places=places))


def _replay_feed(
    feed: MboFile, engine_name: str | None, progress: Progress | None, *, keeps_trades: bool
) -> tuple[Summary, dict[str, pl.DataFrame]]:
    engine = create_engine(engine_name)
    books, tables = FeedReplay(engine, feed.name), MboTables(keeps_trades=keeps_trades)
    causes: Counter[Cause | None] = Counter()
    trades = by_self_match = by_hidden_size = 0
    for verdict in books.verdicts(feed.records(progress)):
        tables.add(verdict)
        trades += len(verdict.fills)
        causes[verdict.cause] += 1
        by_self_match += not verdict.cause and verdict.prevented_self_match
        by_hidden_size += not verdict.cause and verdict.used_hidden_size
    summary = FeedReplaySummary(
        command="replay",
        engine=engine.name,
        messages=feed.records_read,
        instruments=len(books.books),
        trades=trades,
        matches=causes.total(),
        matches_agreeing=causes[None],
        agreeing_by_self_match=by_self_match,
        agreeing_by_hidden_size=by_hidden_size,
        causes={cause.value: causes[cause] for cause in Cause},
        trades_without_aggressor=books.trades_without_aggressor,
    )
    return summary, tables.frames(feed.symbol)


def _replay_orders(
    path: str,
    market: Market,
    rules: str | None,
    prices: Paths,
    date_order: str | None,
    progress: Progress | None,
) -> tuple[Summary, dict[str, pl.DataFrame]]:
    _check_rules(rules, prices)
    catalogue = market.catalogue
    history = read_prices(prices, catalogue, date_order=date_order) if prices else PriceHistory()
    gateway, tape = Gateway(market), Tape()
    sender = OrderReplay(gateway)
    is_large = Path(path).expanduser().stat().st_size > _MOST_SORTED_BYTES
    read = stream_orders if is_large else read_orders
    orders = _reported(read(path, catalogue, date_order=date_order), progress)
    by_date = rules is not None or bool(prices)
    blocks = (
        sender.by_trade_date(orders, history, rules) if by_date else sender.continuously(orders)
    )
    for events in blocks:
        tape.add(events)
    tables = {
        "trades": trades_table(tape.trades(), gateway),
        "rejects": rejects_table(tape.rejects(), gateway),
        "halts": halts_table(market),
    }
    summary = OrderReplaySummary(
        command="replay",
        engine=market.engine.name,
        rules=rules or ("by trade date" if by_date else "continuous"),
        messages=sender.messages,
        trades=tables["trades"].height,
        rejects=tables["rejects"].height,
        halts=tables["halts"].height,
        reject_reasons=dict(sorted(Counter(tables["rejects"]["reason"]).items())),
    )
    return summary, tables


def _check_rules(rules: str | None, prices: Paths) -> None:
    if rules is not None and rules not in RULE_SETS:
        raise InputError(f"--rules is {rules!r}; use one of: {', '.join(RULE_SETS)}")
    if rules not in (None, "none") and not prices:
        raise InputError(
            f"--rules {rules} sets limits around the previous day's settlements; "
            "give those with --prices"
        )


def _reported(
    orders: Iterable[ScriptedOrder], progress: Progress | None
) -> Iterator[ScriptedOrder]:
    total = len(orders) if isinstance(orders, list) else None
    for done, order in enumerate(orders, start=1):
        if progress and done % _ORDERS_A_REPORT == 0:
            progress(done / total if total else 0.0, f"{done:,} messages")
        yield order
