"""Strike ladders and their daily additions (320.05, 321.05, 350.05, 392.05, 523A.05, 551.02)."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from rulebook.errors import InputError
from rulebook.products import StrikeLadder
from rulebook.rounding import Exact, round_down, round_nearest, round_tie_toward, round_up

_MOST_STRIKES = 100_000


def written(ladder: StrikeLadder, strike: Decimal) -> Decimal:
    """The strike with the decimals that its symbol shows."""
    return round_nearest(strike, Decimal(1).scaleb(-ladder.decimals))


def at_the_money(ladder: StrikeLadder, price: Exact) -> Decimal:
    """The nearest strike. Midway between two, it is the lower."""
    return written(ladder, round_tie_toward(price, ladder.step, price))


def listed_strikes(ladder: StrikeLadder, prior_settlements: Iterable[Exact]) -> list[Decimal]:
    """The strikes listed after each of these settlements of the underlying, oldest first.

    The first gives the opening ladder, and each later one that day's additions. A strike, once
    listed, stays.
    """
    strikes: set[Decimal] = set()
    reach = ladder.count * ladder.step
    span: tuple[Decimal, Decimal] | None = None
    for price in prior_settlements:
        centre = at_the_money(ladder, price)
        low, high = centre - reach, centre + reach
        if span and ladder.consecutive:
            low, high = min(low, span[0]), max(high, span[1])
        if high - low > _MOST_STRIKES * ladder.step:
            raise InputError(
                f"prices from {low} to {high} would list over {_MOST_STRIKES:,} strikes; "
                "check the prices and the ladder's step"
            )
        if (low, high) != span:
            strikes.update(
                low + n * ladder.step for n in range(int((high - low) / ladder.step) + 1)
            )
            strikes.update(_wings(ladder, low, high, first_day=span is None))
        span = low, high
    return [
        written(ladder, strike)
        for strike in sorted(strikes)
        if ladder.lowest is None or strike >= ladder.lowest
    ]


def _wings(
    ladder: StrikeLadder, low: Decimal, high: Decimal, *, first_day: bool
) -> Iterator[Decimal]:
    step = ladder.wing_step or ladder.step
    grid = ladder.wing_starts_on or step
    lower = ladder.lower_wing == "daily" or (ladder.lower_wing == "first_day" and first_day)
    for n in range(ladder.wing_count):
        yield round_down(high, grid) + grid + n * step
        if lower:
            yield round_up(low, grid) - grid - n * step
