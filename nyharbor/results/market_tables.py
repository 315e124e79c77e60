"""The market's records as polars frames: trades, rejections and halts."""

import datetime
from collections.abc import Mapping, Sequence
from decimal import Decimal
from enum import IntEnum
from types import NoneType
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np
import polars as pl

from nyharbor.files.result_tables import NEW_YORK_TIME, times
from orderbook.market import Market
from orderbook.messages import Action, Reason, Records, TradeKind
from rulebook.catalogue import Catalogue
from rulebook.rounding import dollars
from sim.trading.gateway import FIRST_NAMED_ORDER, Gateway

_PRICE_PLACES = 4
_MOST_PLACES = 12
_PLAIN_TYPES = {int: pl.Int64, bool: pl.Boolean, float: pl.Float64, datetime.date: pl.Date}


class _HaltRow(NamedTuple):
    start_ns: int
    end_ns: int
    trigger: str
    price: Decimal
    cause: str
    scope: str


def price_places(tables: Mapping[str, pl.DataFrame], catalogue: Catalogue) -> dict[str, int]:
    """The decimals in which each symbol that has a price in these tables is quoted."""
    priced = [tables[name]["symbol"] for name in ("trades", "settlements") if name in tables]
    ticks = {symbol: catalogue.instrument(symbol).tick for symbol in pl.concat(priced).unique()}
    return {symbol: max(-int(tick.as_tuple().exponent), 2) for symbol, tick in ticks.items()}


def frame(row_type: type[Any], rows: Sequence[Any]) -> pl.DataFrame:
    """Named tuples as a frame. A field `x_ns` becomes the time `x`, and `x_cents` dollars."""
    hints = get_type_hints(row_type)
    columns = list(zip(*rows, strict=True)) or [()] * len(hints)
    return pl.DataFrame(
        [
            _column(name, hint, values)
            for (name, hint), values in zip(hints.items(), columns, strict=True)
        ]
    )


def trades_table(trades: Records, gateway: Gateway, order_names: pl.Series) -> pl.DataFrame:
    """`trades` have the buyer first."""
    market, books = gateway.market, np.ascontiguousarray(trades["book"])
    orders = _order_names(np.concatenate([trades["order_id"], trades["other_id"]]), order_names)
    return pl.DataFrame(
        {
            "time": times(trades["time_ns"]),
            "symbol": _named(books, [each.symbol for each in market.instruments]),
            "price": _book_prices(market, books, trades["price"]),
            "quantity": trades["quantity"].astype(np.int64),
            "buyer": _named(trades["account"], gateway.accounts),
            "seller": _named(trades["other_account"], gateway.accounts),
            "buy_order": orders.head(len(trades)),
            "sell_order": orders.tail(len(trades)),
            "kind": _labels(trades["trade_kind"], TradeKind),
            "aggressor": _aggressors(trades),
            "clears": market.clears[books],
            "late": trades["reason"] == Reason.LATE_REPORT,
        }
    )


def rejects_table(rejects: Records, gateway: Gateway, order_names: pl.Series) -> pl.DataFrame:
    symbols = [each.symbol for each in gateway.market.instruments]
    books = np.where(rejects["reason"] == Reason.UNKNOWN_ORDER, -1, rejects["book"])
    return pl.DataFrame(
        {
            "time": times(rejects["time_ns"]),
            "order_id": _order_names(rejects["order_id"], order_names),
            "reason": _labels(rejects["reason"], Reason),
            "account": _named(rejects["account"], gateway.accounts),
            "symbol": _named(books, symbols),
            "action": _labels(rejects["action"], Action).replace("replace", "modify"),
        }
    )


def halts_table(market: Market) -> pl.DataFrame:
    rows = [
        _HaltRow(
            halt.start_ns,
            halt.end_ns,
            market.instruments[halt.book].symbol,
            halt.price,
            halt.cause,
            "complex" if halt.whole_complex else "month",
        )
        for halt in market.halts
    ]
    return frame(_HaltRow, rows)


def _column(name: str, hint: Any, values: Sequence[Any]) -> pl.Series:
    kind = next((each for each in get_args(hint) if each is not NoneType), hint)
    if name.endswith("_ns"):
        return pl.Series(name.removesuffix("_ns"), values, pl.Int64).cast(NEW_YORK_TIME)
    if name.endswith("_cents"):
        amounts = [None if cents is None else dollars(cents) for cents in values]
        return pl.Series(name.removesuffix("_cents"), amounts, pl.Decimal(38, 2))
    if kind is Decimal:
        return _prices(values).alias(name)
    if kind in _PLAIN_TYPES:
        return pl.Series(name, values, _PLAIN_TYPES[kind])
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.String)


def _prices(values: Sequence[Decimal | None]) -> pl.Series:
    exponents = {value.as_tuple().exponent for value in values if value is not None}
    places = min(max([_PRICE_PLACES, *(-int(each) for each in exponents)]), _MOST_PLACES)
    texts = [None if value is None else f"{value:.{places}f}" for value in values]
    return pl.Series(texts, dtype=pl.String).cast(pl.Decimal(38, places))


def _book_prices(market: Market, books: np.ndarray, units: np.ndarray) -> pl.Series:
    steps = _prices([listing.unit for listing in market.listings])
    prices = pl.Series(np.ascontiguousarray(units)).cast(pl.Decimal(38, 0)) * steps.gather(books)
    is_plain = (prices == prices.round(_PRICE_PLACES)).all()
    return prices.cast(pl.Decimal(38, _PRICE_PLACES)) if is_plain else prices


def _named(numbers: np.ndarray, names: Sequence[str | None]) -> pl.Series:
    """A negative number has no name."""
    places = np.where(numbers < 0, len(names), numbers).astype(np.uint32)
    return pl.Series([*names, None], dtype=pl.String).gather(places)


def _labels(numbers: np.ndarray, kind: type[IntEnum]) -> pl.Series:
    names = {member.value: member.name.lower() for member in kind}
    return _named(numbers.astype(np.int64), [names.get(n) for n in range(max(names) + 1)])


def _aggressors(trades: Records) -> pl.Series:
    on_screen = np.isin(trades["trade_kind"], (TradeKind.REGULAR, TradeKind.IMPLIED, TradeKind.LEG))
    return _named(np.where(on_screen, trades["side"] + 1, -1), ["sell", None, "buy"])


def _order_names(ids: np.ndarray, names: pl.Series) -> pl.Series:
    """`names` are by number, from the first named order. The crowd's are c1, c2 and so on."""
    is_named = ids >= FIRST_NAMED_ORDER
    if is_named.all():
        return names.gather(ids - FIRST_NAMED_ORDER).cast(pl.String)
    numbers, named = pl.Series(np.ascontiguousarray(ids)), np.flatnonzero(is_named)
    crowd = pl.select(pl.when(numbers > 0).then(pl.format("c{}", numbers))).to_series()
    return crowd.scatter(named, names.gather(ids[named] - FIRST_NAMED_ORDER).cast(pl.String))
