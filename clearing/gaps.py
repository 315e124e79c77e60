"""Warnings about a floating price that was worked out although a price file may be cut short."""

import warnings
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import groupby

from clearing.floating import LONGEST_HOLIDAY, Fixing, legs_of
from clearing.history import PriceHistory
from rulebook.contracts import Contract
from rulebook.errors import InputWarning

_OLD_SPREAD = timedelta(days=7)


def warn_of_gaps(
    history: PriceHistory, future: Contract, working: Sequence[Fixing], day: date
) -> None:
    texts: set[str] = set()
    for number, leg in enumerate(legs_of(future)):
        own = [fixing for fixing in working if fixing.leg == number]
        texts.update(_long_gaps(future, [fixing for fixing in own if fixing.day <= day]))
        if leg.assessment:
            texts.update(_assessment_ends_early(history, future, own[-1], day))
    for text in sorted(texts):
        warnings.warn(f"{text}; check that the price files are whole", InputWarning, stacklevel=1)


def _long_gaps(future: Contract, past: Sequence[Fixing]) -> Iterator[str]:
    for is_gap, run in groupby(past, key=lambda fixing: fixing.status != "fixed"):
        days = [fixing.day for fixing in run]
        if is_gap and len(days) > LONGEST_HOLIDAY:
            yield (
                f"{future.symbol}: a leg has no price from {days[0]} on, "
                "for longer than any holiday"
            )


def _assessment_ends_early(
    history: PriceHistory, future: Contract, last: Fixing, day: date
) -> Iterator[str]:
    """`last` is the assessment's last day in the floating price."""
    if last.day > day:
        if last.priced_on is not None and day - last.priced_on > _OLD_SPREAD:
            yield (
                f"{last.symbol} has no price for over a week after {last.priced_on}, so the "
                "spread of that day stands for the days ahead"
            )
    elif last.status == "dropped" and (end := history.days(last.symbol)[-1]) < last.day:
        yield (
            f"{future.symbol}: the {last.symbol} prices end on {end}, so its final price leaves "
            f"out the days from then to {last.day}, as if they were holidays"
        )
