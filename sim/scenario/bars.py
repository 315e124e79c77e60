"""One row of a file of daily or intraday bars, from which a run can take its anchors."""

from datetime import date
from decimal import Decimal

import msgspec

from rulebook.contracts import Contract


class Bar(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """A contract's prices over the trade date `day`, or over the interval from `time_ns`.

    A price that the file lacks, or that cannot be right, is None.
    """

    contract: Contract
    day: date
    time_ns: int | None
    open: Decimal | None
    high: Decimal | None
    low: Decimal | None
    close: Decimal
    volume: int | None
