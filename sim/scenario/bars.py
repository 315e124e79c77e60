"""One row of a file of daily or intraday bars, from which a run can take its anchors."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise

import msgspec

from rulebook.clock import HOUR_NS, MINUTE_NS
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


def bar_length_ns(starts_ns: Sequence[int]) -> int:
    """The shortest gap that is usual. If none repeats, bars are missing, and the clock shows it."""
    ordered = sorted(set(starts_ns))
    gaps = Counter(later - earlier for earlier, later in pairwise(ordered))
    if not gaps:
        return MINUTE_NS
    most = max(gaps.values())
    if most > 1:
        return min(gap for gap, count in gaps.items() if count * 10 >= most)
    return math.gcd(*gaps, *(start % HOUR_NS for start in ordered))
