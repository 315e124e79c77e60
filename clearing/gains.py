"""The gains that a default may haircut: those made since the defaulter last paid its way."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from clearing.house import ClearingHouse


class Gain(NamedTuple):
    """What an account has made over some time, and how much of it earlier haircuts took."""

    made_cents: int
    taken_cents: int


class _Results(NamedTuple):
    """Each account's gains so far, in cash and with its options."""

    cash_cents: Mapping[str, int]
    whole_cents: Mapping[str, int]


class _Haircut(NamedTuple):
    """It fell on gains made after the cycle `since`, and was taken after the cycle `until`."""

    since: int
    until: int
    cents: int


class Gains:
    """Every account's results at each cycle, which are numbered from 0, and the haircuts taken."""

    def __init__(self, house: ClearingHouse) -> None:
        self._house = house
        self._times_ns: list[int] = []
        self._cycles: list[_Results] = []
        self._haircuts: dict[str, list[_Haircut]] = defaultdict(list)

    def note_cycle(self, time_ns: int) -> int:
        """Remember where everyone stands, and give this cycle's number."""
        self._times_ns.append(time_ns)
        self._cycles.append(self._now())
        return len(self._cycles) - 1

    def cycle_at(self, time_ns: int) -> int:
        """The last cycle at or before a time."""
        return bisect_right(self._times_ns, time_ns) - 1

    def time_ns(self, cycle: int) -> int:
        return self._times_ns[cycle]

    def since(self, cycle: int) -> dict[str, Gain]:
        """The accounts that have gained more since a cycle than has been haircut of it."""
        start, now = self._cycles[cycle], self._now()
        gains = {
            name: Gain(_gain(name, start, now), self._taken_since(name, cycle))
            for name in self._house.accounts
        }
        return {name: gain for name, gain in gains.items() if gain.made_cents > gain.taken_cents}

    def take(self, account: str, cycle: int, cents: int) -> None:
        """Note a haircut on an account's gains since a cycle."""
        self._haircuts[account].append(_Haircut(cycle, len(self._cycles) - 1, cents))

    def taken_cents(self, account: str) -> int:
        return sum(haircut.cents for haircut in self._haircuts[account])

    def _taken_since(self, account: str, cycle: int) -> int:
        """The part of earlier haircuts that cannot have fallen on gains from before a cycle."""
        taken = on_older = 0
        # The haircut with the shortest reach back has first claim on the older gains.
        for haircut in sorted(self._haircuts[account], reverse=True):
            older = 0
            if haircut.since < cycle:
                older = _gain(account, self._cycles[haircut.since], self._cycles[cycle]) - on_older
            part = haircut.cents if haircut.until < cycle else max(0, min(haircut.cents, older))
            on_older += part
            taken += haircut.cents - part
        return taken

    def _now(self) -> _Results:
        house = self._house
        return _Results(
            {name: house.cash_result_cents(name) for name in house.accounts},
            {name: house.result_cents(name) for name in house.accounts},
        )


def _gain(account: str, start: _Results, end: _Results) -> int:
    """A premium is cash and no gain, and an option's rise is a gain and no cash."""
    return min(
        end.cash_cents.get(account, 0) - start.cash_cents.get(account, 0),
        end.whole_cents.get(account, 0) - start.whole_cents.get(account, 0),
    )
