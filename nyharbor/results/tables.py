"""A run's records as polars frames. docs/results.md describes each column."""

import datetime
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from clearing.floating import legs_of
from nyharbor.results.market_tables import frame, halts_table, rejects_table, trades_table
from orderbook.market import Market
from sim.crowd.market_watch import QuoteRow
from sim.cycles.workflow import TypedRows
from sim.prices.settlements import SettlementRow
from sim.run.simulation import FinishedRun

CLEARING_TABLES = (
    *("cash_flows", "positions", "exercises", "deliveries", "breaches", "margin", "balances"),
    *(
        "members",
        "marks",
        "efrps",
        "close_outs",
        "calls",
        "defaults",
        "waterfall",
        "transfers",
        "timeline",
    ),
)
RUN_TABLES = (
    *("trades", "rejects", "halts", "limits", "quotes", "settlements", "workings"),
    *CLEARING_TABLES,
)


class _LimitRow(NamedTuple):
    time_ns: int
    symbol: str
    lower: Decimal | None
    upper: Decimal | None


class _WorkingRow(NamedTuple):
    symbol: str
    date: datetime.date
    leg: int
    series: str
    status: str
    price: Decimal | None
    value: Decimal | None
    source: str | None


def run_tables(run: FinishedRun) -> dict[str, pl.DataFrame]:
    gateway, tape = run.exchange.gateway, run.exchange.tape
    names = pl.Series(gateway.order_names, dtype=pl.String)
    tables = {
        "trades": trades_table(run.trades, gateway, names),
        "rejects": rejects_table(tape.rejects(), gateway, names),
        "halts": halts_table(gateway.market),
        "limits": _limits_table(gateway.market),
        "quotes": frame(QuoteRow, run.quotes),
        "settlements": frame(SettlementRow, run.prices.rows),
        "workings": frame(_WorkingRow, list(_workings(run))),
    }
    return tables | frames(run.workflow.tables())


def frames(tables: Mapping[str, TypedRows]) -> dict[str, pl.DataFrame]:
    return {name: frame(*table) for name, table in tables.items()}


def _limits_table(market: Market) -> pl.DataFrame:
    rows = [
        _LimitRow(time_ns, market.instruments[book].symbol, lower, upper)
        for time_ns, book, lower, upper in market.limit_changes
    ]
    return frame(_LimitRow, rows)


def _workings(run: FinishedRun) -> Iterable[_WorkingRow]:
    """An option's legs are those of its underlying futures, as they stood when it expired."""
    for contract, (day, _) in run.prices.finals.items():
        futures, first_leg = contract.underlying if contract.is_option else (contract,), 1
        for future in () if contract.product.is_outright else futures:
            for each in run.prices.pricer.mark(future, day).working:
                is_ahead = each.status == "projected"
                yield _WorkingRow(
                    contract.symbol,
                    (each.priced_on or day) if is_ahead else each.day,
                    first_leg + each.leg,
                    each.symbol,
                    "fixed" if is_ahead else each.status,
                    each.price,
                    each.value,
                    each.source,
                )
            first_leg += len(legs_of(future))
