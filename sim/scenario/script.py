"""One row of an order file, as the run and the replay receive it."""

from datetime import date
from decimal import Decimal
from typing import Literal

import msgspec

from rulebook.contracts import Instrument

Action = Literal["new", "modify", "cancel", "mass_cancel"]
Side = Literal["buy", "sell"]
Duration = Literal["day", "gtc", "gtd", "fak", "fok"]
OrderType = Literal["limit", "market", "market_limit", "stop_limit", "stop"]
SelfMatch = Literal["cancel_resting", "cancel_aggressor"]
Venue = Literal["globex", "block", "floor"]


class ScriptedOrder(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """A message that is well formed. Whether the market accepts it is for the market to say.

    A modify gives the new price and the new total quantity. It and a cancel carry the account,
    instrument and side of the order that they name, wherever the file has that order. A mass
    cancel without an instrument or a side means all of them. A block or floor row with a
    `counterparty` is a finished trade, reported at `time_ns`.
    """

    line: int
    time_ns: int
    account: str
    action: Action
    order_id: str
    instrument: Instrument | None
    side: Side | None = None
    quantity: int | None = None
    price: Decimal | None = None
    tif: Duration = "day"
    type: OrderType = "limit"
    stop: Decimal | None = None
    display: int | None = None
    min_quantity: int | None = None
    expire_date: date | None = None
    self_match_id: str | None = None
    self_match: SelfMatch = "cancel_resting"
    venue: Venue = "globex"
    counterparty: str | None = None
    executed_ns: int | None = None
