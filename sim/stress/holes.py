"""Holes in the price files that a long stress would meet late, looked for before it starts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

from clearing.floating import day_list
from clearing.margin.nearby import anchors_of, held_rank, products_under
from rulebook.contracts import Contract
from rulebook.errors import InputError
from sim.scenario.inputs import Inputs
from sim.stress.book import books_of

_MOST_DAYS = 10


def refuse_holes(inputs: Inputs, as_of: date, closes: Sequence[date]) -> None:
    """For positions that keep their nearby ranks. Rarer holes are left to the marks."""
    if inputs.scenario.missing == "carry":
        return
    holes: dict[str, set[date]] = defaultdict(set)
    for code, rank in sorted(set(_ranks_held(inputs, as_of)), key=str):
        known = inputs.history.days(code)
        if not known:
            continue
        calendar = inputs.catalogue.calendar(inputs.catalogue.product(code).calendar)
        days = set(known)
        for eve, day in pairwise(closes):
            symbol = inputs.catalogue.nearby(code, day, rank).symbol if rank else code
            for each in (eve, day):
                is_there = inputs.history.get(symbol, each) if rank else each in days
                if (
                    not is_there
                    and known[0] <= each <= known[-1]
                    and calendar.is_business_day(each)
                ):
                    holes[symbol if each in days else code].add(each)
    problems = [
        f"no price for {symbol} on {day_list(lacking[:_MOST_DAYS])}"
        f"{f' and {len(lacking) - _MOST_DAYS:,} more days' if lacking[_MOST_DAYS:] else ''}; "
        "add the prices, or set the `missing` option to carry"
        for symbol, days in holes.items()
        if (lacking := [day for day in sorted(days) if not _is_stated(inputs, symbol, day)])
    ]
    if problems:
        raise InputError(problems)


def _ranks_held(inputs: Inputs, as_of: date) -> Iterator[tuple[str, int | None]]:
    """The rank is None where it changes from day to day, as under an average."""
    books: set[frozenset[Contract]] = set(map(frozenset, books_of(inputs).values()))
    for book in books:
        for contract, anchor in anchors_of(book).items():
            if anchor.product.is_outright:
                yield anchor.product.code, held_rank(inputs.catalogue, anchor, as_of)
            if inputs.scenario.missing == "error":
                yield from ((code, None) for code in products_under(contract))


def _is_stated(inputs: Inputs, symbol: str, day: date) -> bool:
    scenario = inputs.scenario
    is_eve = day == inputs.catalogue.calendar().shift(scenario.start, -1)
    stated = [*scenario.published.get(day, ()), *(scenario.prior_settlements if is_eve else ())]
    return any(key.upper().startswith(symbol) for key in stated)
