"""A contract's rank among the months still trading, and who holds that rank on another day."""

from collections.abc import Iterable
from datetime import date
from fractions import Fraction

from clearing.exercise import underlying_price
from clearing.marks import Pricer
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.months import Month
from rulebook.products import Product
from rulebook.rounding import round_nearest


def listing_number(product: Product, month: Month) -> int:
    """Counts the product's listed months, so that neighbours differ by one."""
    return month.year * len(product.months) + sorted(product.months).index(month.letter)


def rank_on(catalogue: Catalogue, contract: Contract, day: date) -> int:
    """1 for the first nearby month on `day`, 2 for the next; less than 1 once it has expired."""
    product = contract.product
    first = _nearby_month(catalogue, product, day, 1)
    return listing_number(product, contract.month) - listing_number(product, first) + 1


def held_rank(catalogue: Catalogue, contract: Contract, held_on: date) -> int:
    """The rank at the close of `held_on`, when a month that expired that day no longer counts."""
    is_live = contract.last_trade > held_on
    day = catalogue.calendar().shift(held_on, 1) if is_live else held_on
    return rank_on(catalogue, contract, day)


def anchors_of(
    catalogue: Catalogue, book: Iterable[Contract], held_on: date
) -> dict[Contract, Contract]:
    """For each contract of one account, the future whose nearby rank it moves with.

    An option or a look-alike goes with its underlying month, and any other future by itself.
    Two things tie an account's months together, so that they move as one and stay hedged: a
    contract on two products, and a front-month look-alike that ends before its underlying.
    """
    anchors = {contract: _own_anchor(contract) for contract in sorted(book)}
    for contract in anchors:
        codes = {_own_anchor(future).product.code for future in contract.underlying}
        if len(codes) > 1:
            tied = [each for each, anchor in anchors.items() if anchor.product.code in codes]
            anchors |= dict.fromkeys(tied, _first_to_expire(anchors[each] for each in tied))
    for future in (each for each in anchors if not each.is_option):
        anchor = anchors[future]
        if future.last_trade < anchor.last_trade and held_rank(catalogue, anchor, held_on) == 1:
            tied = [c for c, own in anchors.items() if own.product.code == anchor.product.code]
            anchors |= dict.fromkeys(tied, future)
    return anchors


def months_moved(catalogue: Catalogue, anchor: Contract, held_on: date, through: date) -> int:
    """How far a future moves to have, among the months that trade `through`, its old rank."""
    rank = held_rank(catalogue, anchor, held_on)
    if rank < 1:
        raise InputError(f"{anchor.symbol} expired on {anchor.last_trade}, before {held_on}")
    return _nearby_month(catalogue, anchor.product, through, rank) - anchor.month


def moved(pricer: Pricer, contract: Contract, months: int, held_on: date, day: date) -> Contract:
    """A contract that was held on `held_on`, so many months on, as it would be taken up on `day`.

    An option's strike is as far from its underlying price, and a start day is as near as it can be.
    """
    catalogue, product = pricer.catalogue, contract.product
    same = same_terms(catalogue, contract, months)
    if product.option is None or contract.strike is None:
        return same
    change = _underlying_price(pricer, same, day) - _underlying_price(pricer, contract, held_on)
    ladder = product.option.ladder
    strike = round_nearest(Fraction(contract.strike) + change, ladder.step)
    if ladder.lowest is not None:
        strike = max(strike, ladder.lowest)
    return catalogue.contract(f"{same.symbol.split()[0]} {contract.right}{strike:f}")


def same_terms(catalogue: Catalogue, contract: Contract, months: int) -> Contract:
    """The contract of so many months on, with the same strike or start day."""
    product, month = contract.product, contract.month + months
    symbol = product.code + month.code
    if contract.start_day:
        last = catalogue.last_trade(product.code, month)
        return catalogue.contract(f"{symbol} D{min(contract.start_day.day, last.day)}")
    if product.option is None:
        return catalogue.contract(symbol)
    if product.option.any_far_month:
        symbol += f"-{(contract.underlying[-1].month + months).code}"
    return catalogue.contract(f"{symbol} {contract.right}{contract.strike:f}")


def _own_anchor(contract: Contract) -> Contract:
    if not contract.underlying:
        return contract
    return _first_to_expire(map(_own_anchor, contract.underlying))


def _first_to_expire(futures: Iterable[Contract]) -> Contract:
    return min(futures, key=lambda future: (future.last_trade, future.symbol))


def _underlying_price(pricer: Pricer, option: Contract, day: date) -> Fraction:
    return underlying_price(option, [pricer.mark(each, day).price for each in option.underlying])


def _nearby_month(catalogue: Catalogue, product: Product, day: date, rank: int) -> Month:
    """`Catalogue.nearby`, for options and balance-of-month futures too."""
    if product.option is None and product.window != "balance_of_month":
        return catalogue.nearby(product.code, day, rank).month
    month = Month.of(day) - 2
    while rank:
        month += 1
        if month.letter in product.months and catalogue.last_trade(product.code, month) >= day:
            rank -= 1
    return month
