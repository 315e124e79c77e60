"""The strikes that an option month has listed by a given day, from its underlying's history."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct

from clearing.floating import legs_of
from clearing.marks import Pricer
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.strikes import at_the_money, listed_strikes


class ListedStrikes(Struct, frozen=True):
    """The ladder on `day`, had the month first traded on `first_day`."""

    day: date
    first_day: date
    at_the_money: Decimal
    strikes: tuple[Decimal, ...]


def listing(
    pricer: Pricer, option: Contract, *, day: date | None = None, first_day: date | None = None
) -> ListedStrikes:
    """The ladder of this option's month. Each day's additions follow the prior settlement.

    The two days default to the ends of the prices that there are.
    """
    product = option.product
    if product.option is None:
        raise InputError(f"{option.symbol} is not an option")
    calendar = pricer.catalogue.calendar(product.calendar)
    last = calendar.shift(min(day or date.max, option.last_trade), -1)
    first = calendar.shift(first_day, -1) if first_day else date.min
    if first > last:
        raise InputError(f"{option.symbol}: it cannot be listed on {first_day}, which is too late")
    named = [end for end, given in ((last, day), (first, first_day)) if given is not None]
    known = pricer.history.days(legs_of(option.underlying[0])[0].series)
    priced = (d for d in known if first <= d <= last and _is_priced(pricer, option, d))
    # A day that the caller named must have its prices, and the pricer says which are missing.
    days = sorted({*named, *priced}) or [last]
    centres = [
        sum(
            (w * Fraction(pricer.mark(f, d).price) for w, f in _centre(pricer, option, d)),
            Fraction(),
        )
        for d in days
    ]
    ladder = product.option.ladder
    return ListedStrikes(
        day=calendar.shift(days[-1], 1),
        first_day=calendar.shift(days[0], 1),
        at_the_money=at_the_money(ladder, centres[-1]),
        strikes=tuple(listed_strikes(ladder, centres)),
    )


def _is_priced(pricer: Pricer, option: Contract, day: date) -> bool:
    needs = (need for _, f in _centre(pricer, option, day) for need in pricer.needs(f, day))
    return all(pricer.history.get(*need) for need in needs)


def _centre(pricer: Pricer, option: Contract, day: date) -> list[tuple[Fraction, Contract]]:
    """The futures whose settlements on `day` give the money, with their weights."""
    terms = option.product.option
    code = terms.ladder.centred_on if terms else None
    if code is None:
        weights = (leg.weight for leg in option.product.legs)
        return list(zip(weights, option.underlying, strict=True))
    # 321.05(B) names a future that expires before the averaging starts; the nearby follows it.
    future = pricer.catalogue.listed_after(code, option.month - 1)
    return [
        (Fraction(1), future if day <= future.last_trade else pricer.catalogue.nearby(code, day))
    ]
