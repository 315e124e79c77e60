"""One row of an order file, as the run and the replay receive it."""

from decimal import Decimal
from typing import Literal

import msgspec

from orderbook.order_terms import NO_TERMS, OrderTerms
from rulebook.contracts import Instrument

ActionWord = Literal["new", "modify", "cancel", "mass_cancel"]
SideWord = Literal["buy", "sell"]
VenueWord = Literal["globex", "block", "floor"]


class ScriptedOrder(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """A message that is well formed. Whether the market accepts it is for the market to say.

    A modify gives what it changes, and its quantity is the new total. It and a cancel carry the
    account, instrument and side of the order that they name, wherever the file has that order. A
    mass cancel without an instrument or a side means all of them. A block or floor row with a
    `counterparty` is a finished trade, reported at `time_ns`.
    """

    line: int
    time_ns: int
    account: str
    action: ActionWord
    order_id: str
    instrument: Instrument | None
    side: SideWord | None = None
    quantity: int | None = None
    price: Decimal | None = None
    terms: OrderTerms = NO_TERMS
    venue: VenueWord = "globex"
    counterparty: str | None = None
    executed_ns: int | None = None

    @property
    def is_off_screen(self) -> bool:
        """Whether it has any part of a block or floor trade."""
        return self.venue != "globex" or (self.counterparty, self.executed_ns) != (None, None)
