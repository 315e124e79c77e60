"""A run's summary: its counts, its digest and its headline results, as plain JSON values."""

import json
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from hashlib import sha256
from importlib.metadata import version
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
import polars as pl

from clearing.margin.hvar import Hvar
from clearing.margin.span import Span
from nyharbor.loading import Loaded
from orderbook.limit_settings import rule_set_on
from orderbook.messages import EventKind, Records, TradeKind
from rulebook.clock import from_ns
from rulebook.contracts import Contract
from rulebook.rounding import dollars
from rulebook.sessions import session
from rulebook.wording import settlement_text
from sim.run.simulation import FinishedRun

Summary = dict[str, Any]


def summarise(
    loaded: Loaded, run: FinishedRun, tables: Mapping[str, pl.DataFrame], warned: Sequence[str]
) -> Summary:
    scenario, market, tape = loaded.inputs.scenario, run.exchange.market, run.exchange.tape
    plan, trades = run.plan, run.trades
    traded_days = sorted(plan.crowd_days.keys() | plan.order_days.keys())
    rules = (rule_set_on(day, scenario.rules) for day in traded_days or plan.days[:1])
    fields = {
        "command": "run",
        "version": version("nyharbor"),
        "name": loaded.name,
        "title": scenario.title,
        "start": plan.days[0],
        "end": plan.days[-1],
        "traded_days": traded_days,
        "rules": ", ".join(dict.fromkeys(rules)),
        "seed": scenario.seed,
        "engine": market.engine.name,
        "messages": tape.messages,
        "trades": len(trades),
        "rejects": tables["rejects"].height,
        "halts": len(market.halts),
        "calls": tables["calls"].height,
        "defaults": tables["defaults"].height,
        "margin_model": _model_name(loaded),
        "margin_basis": run.workflow.margin_basis,
        "digest": _digest(run, trades),
        "events": {kind.name.lower(): int(tape.event_counts[kind]) for kind in EventKind},
        "halt_list": list(_halts(run)),
        "markets": [row for day in traded_days for row in _markets(run, trades, day)],
        "finals": list(_finals(run)),
        "accounts": list(_accounts(run, tables)),
        "warnings": list(warned),
        "inputs": loaded.hashes,
        "scenario": scenario,
    }
    # A path or a flag may hold bytes that are no text, and msgspec would refuse those.
    text = json.dumps(msgspec.to_builtins(fields, str_keys=True), ensure_ascii=False)
    summary: Summary = json.loads(text.encode(errors="replace"))
    return summary


def _model_name(loaded: Loaded) -> str:
    model = loaded.inputs.model
    name = type(model).__name__
    return name.lower() if isinstance(model, Span | Hvar) else name


def _digest(run: FinishedRun, trades: Records) -> str:
    """Of every trade, rejection, price and payment. It does not depend on the engine."""
    digest = sha256(trades.data)
    digest.update(run.exchange.tape.rejects().data)
    digest.update(run.exchange.tape.event_counts.data)
    digest.update(msgspec.json.encode([run.exchange.market.halts, run.prices.rows]))
    for table in run.workflow.tables().values():
        digest.update(msgspec.json.encode(table.rows))
    return digest.hexdigest()


def _halts(run: FinishedRun) -> Iterator[Summary]:
    market = run.exchange.market
    for halt in market.halts:
        yield {
            "start": from_ns(halt.start_ns).isoformat(),
            "end": from_ns(halt.end_ns).isoformat(),
            "trigger": market.instruments[halt.book].symbol,
            "price": halt.price,
            "cause": halt.cause,
            "scope": "complex" if halt.whole_complex else "month",
        }


def _markets(run: FinishedRun, trades: Records, day: date) -> Iterator[Summary]:
    """Each outright future's day, beside the anchors that the scenario gave it."""
    market, crowd = run.exchange.market, run.plan.crowd_days.get(day)
    calendar = market.catalogue.calendar()
    hours = session(calendar, day)
    bounds = hours.periods[0].pre_open_ns, hours.close_ns + 1
    today = trades[slice(*(bisect_left(trades["time_ns"], time_ns) for time_ns in bounds))]
    books = np.ascontiguousarray(today["book"])
    first = bisect_left(run.prices.rows, day, key=attrgetter("date"))
    last = bisect_right(run.prices.rows, day, key=attrgetter("date"))
    settled = {row.symbol: row for row in run.prices.rows[first:last]}
    for book in np.flatnonzero(np.bincount(books)).tolist():
        future = market.instruments[book]
        if not (isinstance(future, Contract) and future.product.is_outright):
            continue
        own = today.take(np.flatnonzero(books == book))
        outright = own["price"][own["trade_kind"] <= TradeKind.IMPLIED]
        prices = outright if len(outright) else own["price"]
        prior = run.prices.history.get(future.symbol, calendar.shift(day, -1))
        row, anchors = settled[future.symbol], crowd.markets.get(future) if crowd else None
        yield {
            "date": day,
            "symbol": future.symbol,
            "unit": future.product.unit,
            "prior": prior and prior.price,
            "open": market.to_price(book, prices[0]),
            "high": market.to_price(book, prices.max()),
            "low": market.to_price(book, prices.min()),
            "volume": int(own["quantity"].sum(dtype=np.int64)),
            "settled_at": from_ns(hours.settle_ns).isoformat(),
            "window_price": row.window_price,
            "settlement": row.price,
            "source": row.source,
            "anchors": anchors
            and {name: getattr(anchors, name) for name in ("open", "high", "low", "volume")},
        }


def _finals(run: FinishedRun) -> Iterator[Summary]:
    for contract, (day, mark) in run.prices.finals.items():
        product = contract.product
        yield {
            "date": day,
            "symbol": contract.symbol,
            "title": product.title,
            "chapter": product.chapter,
            "unit": product.unit,
            "terms": settlement_text(product),
            "right": contract.right,
            "strike": contract.strike,
            "price": mark.price,
            "underlying_price": mark.underlying_price,
            "source": mark.source,
            "settles": "cash"
            if product.is_cash_settled
            else ("futures" if contract.is_option else "delivery"),
            "notes": mark.notes,
        }


def _accounts(run: FinishedRun, tables: Mapping[str, pl.DataFrame]) -> Iterator[Summary]:
    needs = dict(tables["balances"].group_by("account").agg(pl.col("cash_need").max()).rows())
    calls = dict(tables["calls"].group_by("account").len().rows())
    for name, account in run.workflow.membership.accounts.items():
        yield {
            "account": name,
            "member": account.member.name,
            "result": dollars(run.exchange.house.result_cents(name)),
            "peak_cash_need": needs.get(name, dollars(0)),
            "calls": calls.get(name, 0),
            "failed": account.failed,
        }
