"""How large a fund would cover the default of any two members."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple


class StressLoss(NamedTuple):
    """A customer account, or a member's house positions, under one stress. A gain is negative."""

    member: str
    is_house: bool
    margin_cents: int
    loss_cents: int


class CoverTwo(NamedTuple):
    """The two members whose losses pass their margin by most, and by how much between them."""

    members: tuple[str, ...]
    loss_cents: int


def cover_two(exposures: Iterable[StressLoss]) -> CoverTwo:
    """What the fund must hold for one stress.

    Spare house margin covers customers' losses; a customer's spare margin covers nobody else's.
    """
    beyond: dict[str, int] = defaultdict(int)
    for each in exposures:
        cents = each.loss_cents - each.margin_cents
        beyond[each.member] += cents if each.is_house else max(0, cents)
    short = sorted((-cents, name) for name, cents in beyond.items() if cents > 0)[:2]
    return CoverTwo(tuple(name for _, name in short), -sum(cents for cents, _ in short))
