"""The limit and stop prices of an order file, in their products' units."""

from decimal import Decimal
from typing import Any

import numpy as np

from nyharbor.files.cells import optional
from nyharbor.files.columns import Columns
from nyharbor.files.header import fold
from nyharbor.files.numbers import Numbers
from nyharbor.files.reading import column_flag
from nyharbor.files.units import PriceUnit, in_own_unit, price_unit
from rulebook.coded import Coded, merged, together
from rulebook.contracts import Contract
from rulebook.units import CEILINGS, scale_problem

_Prices = Coded[Decimal | None]


def read_order_prices(
    columns: Columns, meaning: str, numbers: Numbers, instruments: Coded[Any]
) -> _Prices:
    """A stop whose column gives no unit is in the price's."""
    table, prices = columns.table, columns.parse(meaning, optional(numbers.price))
    if 0 in prices.values:
        prices = _without_fillers(columns, meaning, prices, instruments)

    def unit_of(currency: str) -> PriceUnit:
        own = price_unit(columns.note(meaning), currency)
        return own if any(own) else price_unit(columns.note("price"))

    def convert(price: Decimal | None, unit: PriceUnit, instrument: Any) -> Decimal | None:
        own = (instrument.symbol, instrument.product.unit) if instrument else ("", "")
        return price and in_own_unit(price, unit, *own)

    units = merged(table.derive(unit_of, columns.cells("currency")))
    if any(unit and any(unit) for unit in units.values):
        return table.derive(convert, prices, units, instruments)
    if min(filter(None, prices.values), default=0) >= min(CEILINGS.values()):
        _warn_of_cents(columns, meaning, prices, instruments)
    return prices


def _without_fillers(
    columns: Columns, meaning: str, prices: _Prices, instruments: Coded[Any]
) -> _Prices:
    """Many systems write 0 for a market order's price, and for the stop of one that has none."""
    types = columns.cells("type").map(fold)
    if meaning == "price":
        is_filler = types.where(lambda word: word in ("market", "mkt", "stop", "stp"))
    else:  # a spread may well have a stop at zero
        is_flat = instruments.where(lambda each: isinstance(each, Contract))
        is_limit = types.equals("") & is_flat & columns.cells("price").where(bool)
        is_filler = is_limit | types.where(lambda word: word and "st" not in word)
    is_filler &= prices.equals(0)
    codes = np.where(is_filler, np.intp(len(prices.values)), prices.codes)
    return Coded(codes, [*prices.values, None])


def _warn_of_cents(
    columns: Columns, meaning: str, prices: _Prices, instruments: Coded[Any]
) -> None:
    """One wild price is the market's to reject. If all are, the column is in another unit."""

    def is_wild(pair: tuple[Any, ...]) -> object:
        price, instrument = pair
        is_flat = isinstance(instrument, Contract) and price
        return is_flat and scale_problem("", instrument.product.unit, price)

    flag = column_flag(f"{meaning} (cents)", columns.title(meaning))
    columns.table.warn(
        together(prices, instruments).where(is_wild),
        f"prices that look like cents or ticks were taken as dollars; for cents, pass {flag}",
        lambda row: str(prices[row]),
    )
