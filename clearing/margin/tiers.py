"""A commodity's months in tiers, each with a scan range, and the charges on spreads."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

from clearing.commodities import Commodity
from clearing.margin.procyclicality import RiskLevels
from clearing.margin.settings import MarginSettings

_CHARGES_NAMED = 3


class ScanRange(NamedTuple):
    """The move that the scenarios scan, in dollars on one lot, and where it came from."""

    dollars: float
    initial_ratio: float
    origin: str


class Tiers(ABC):
    """`starts` has each tier's first nearby rank. A figure is worked out when it is first needed.

    None is less than that of `floor`, which stands for the market before a shock.
    """

    def __init__(
        self, commodity: Commodity, starts: Sequence[int], settings: MarginSettings
    ) -> None:
        self.commodity = commodity
        self.starts = starts
        self.settings = settings
        self.floor: Tiers | None = None
        self._ranges: dict[int, ScanRange] = {}
        self._charges: dict[tuple[int, int], tuple[float, str]] = {}

    def number(self, rank: int) -> int:
        return bisect_right(self.starts, rank) - 1

    def at(self, rank: int) -> ScanRange:
        return self.scan_range(self.number(rank))

    def scan_range(self, tier: int) -> ScanRange:
        if tier not in self._ranges:
            found = [self._range(tier), *([self.floor.at(self.starts[tier])] if self.floor else [])]
            self._ranges[tier] = max(found, key=lambda each: each.dollars)
        return self._ranges[tier]

    def charge(self, one: int, other: int) -> float:
        """The dollars on a spread between two tiers, beyond what their ranges differ by."""
        return self._stated_charge(min(one, other), max(one, other))[0]

    def basis(self, ranks: Sequence[int]) -> Iterator[str]:
        """In words, for an account that holds these months."""
        code, numbers = self.commodity.code, [self.number(rank) for rank in ranks]
        for tier in dict.fromkeys(numbers):
            scan, months = self.scan_range(tier), f" {self.name(tier)}" * (len(self.starts) > 1)
            yield f"{code}{months}: scan range ${scan.dollars:,.0f} a lot, {scan.origin}"
        pairs = spread_order(numbers)
        for near, far in pairs[: _CHARGES_NAMED if len(self.starts) > 1 else 1]:
            dollars, origin = self._stated_charge(near, far)
            which = f" of {self.name(near)} against {self.name(far)}" * (len(self.starts) > 1)
            yield f"{code}: a calendar spread{which} is charged ${dollars:,.0f}, {origin}"

    def name(self, tier: int) -> str:
        first, ends = self.starts[tier], [start - 1 for start in self.starts[tier + 1 :]]
        if ends[:1] == [first]:
            return f"month {first}"
        return f"months {first}-{ends[0]}" if ends else f"months from {first}"

    def steadied(
        self, levels: RiskLevels, ratio: float, origin: str, *, is_exact: bool = False
    ) -> ScanRange:
        """With the tools against procyclicality, and in whole dollars unless it is a given rate."""
        dollars = float(levels.steadied(self.settings.stress_weight or 0, self.settings))
        if dollars != levels.current:
            origin += f", raised from ${float(levels.current):,.0f} against procyclicality"
        if not is_exact or dollars != levels.current:
            dollars = math.ceil(round(max(dollars, self.commodity.tick * self.commodity.size), 6))
        return ScanRange(dollars, ratio, origin)

    @abstractmethod
    def _range(self, tier: int) -> ScanRange: ...

    def _charge(self, near: int, far: int) -> tuple[float, str]:
        share = self.settings.span.calendar_charge
        larger = max(self.scan_range(near).dollars, self.scan_range(far).dollars)
        return share * larger, f"{share * 100:g}% of the range"

    def _stated_charge(self, near: int, far: int) -> tuple[float, str]:
        if (near, far) not in self._charges:
            found = [self._charge(near, far)]
            if floor := self.floor:
                found.append(
                    floor._stated_charge(*(floor.number(self.starts[n]) for n in (near, far)))
                )
            self._charges[near, far] = max(found, key=lambda each: each[0])
        return self._charges[near, far]


def spread_order(tiers_of_months: Sequence[int]) -> list[tuple[int, int]]:
    """The pairs of tiers that these months can form: within a tier first, then the nearest."""
    months = Counter(tiers_of_months)
    pairs = combinations_with_replacement(sorted(months), 2)
    possible = [(near, far) for near, far in pairs if near != far or months[near] > 1]
    return sorted(possible, key=lambda pair: (pair[1] - pair[0], pair[0]))
