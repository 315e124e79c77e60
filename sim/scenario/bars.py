"""One row of a file of daily or intraday bars, from which a run can take its anchors."""

from datetime import date
from decimal import Decimal

import msgspec

from rulebook.contracts import Contract


class Bar(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """A contract's prices over the trade date `day`, or over the interval from `time_ns`."""

    contract: Contract
    day: date
    time_ns: int | None
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: int | None
