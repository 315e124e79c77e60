"""A scenario's `[[instructions]]`: what accounts ask of the clearing house, and when."""

import datetime
from decimal import Decimal
from typing import Annotated

from msgspec import Meta, Struct

from clearing.house import MARKET
from sim.scenario.participants import check_dollars

_Lots = Annotated[int, Meta(ge=1, le=10**9)]


class _Dated(
    Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="kind", tag=str.lower
):
    date: datetime.date
    time: datetime.time = datetime.time(10)

    def __post_init__(self) -> None:
        if self.time.tzinfo is not None:
            raise ValueError(f"time is {self.time}; give New York time, without an offset")


class Exercise(_Dated, frozen=True, kw_only=True):
    """Exercise an American option at that day's settlement."""

    account: str
    symbol: str
    quantity: _Lots


class Offset(_Dated, frozen=True, kw_only=True):
    """Offset lots of an e-mini against the full-size contract of the same month (855)."""

    account: str
    symbol: str
    quantity: _Lots


class Efrp(_Dated, frozen=True, kw_only=True):
    """Exchange futures for a related position. The price defaults to the present one."""

    buyer: str = MARKET
    seller: str = MARKET
    symbol: str
    quantity: _Lots
    price: Decimal | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.buyer == self.seller:
            raise ValueError("name a buyer or a seller, or both, and make them differ")
        if self.price is not None and not (self.price.is_finite() and abs(self.price) < 10**9):
            raise ValueError(f"price is {self.price}; give a price in the contract's unit")


class Deposit(_Dated, frozen=True, kw_only=True):
    """Pay dollars into an account, or into a member's capital."""

    account: str
    amount: Decimal

    def __post_init__(self) -> None:
        super().__post_init__()
        check_dollars("amount", self.amount)


Instruction = Exercise | Offset | Efrp | Deposit
