"""A contract's rank among the months still trading, and who holds that rank on another day."""

from collections.abc import Iterable, Mapping
from datetime import date
from fractions import Fraction
from math import lcm
from typing import NamedTuple

from clearing.commodities import listing_number
from clearing.exercise import underlying_price
from clearing.floating import legs_of
from clearing.marks import Pricer
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.months import Month
from rulebook.products import Product
from rulebook.rounding import round_nearest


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


def anchors_of(book: Iterable[Contract]) -> dict[Contract, Contract]:
    """For each contract of one book, the future whose nearby rank it moves with.

    An option or a look-alike goes with its underlying month, and any other future by itself. An
    option on two products ties them, so that the book's months in both move as one and stay hedged.
    """
    anchors = {contract: own_anchor(contract) for contract in sorted(book)}
    for contract in anchors:
        if len({own_anchor(future).product.code for future in contract.underlying}) > 1:
            joined = {anchors[each] for each in on_same_products([contract], anchors)}
            tied = [each for each, anchor in anchors.items() if anchor in joined]
            anchors |= dict.fromkeys(tied, _first_to_expire(joined))
    return anchors


def own_anchor(contract: Contract) -> Contract:
    """The future that a contract moves with, where no option ties it to another product."""
    if not contract.underlying:
        return contract
    return _first_to_expire(map(own_anchor, contract.underlying))


def on_same_products(contracts: Iterable[Contract], book: Iterable[Contract]) -> list[Contract]:
    """Those of a book that are priced from no other futures than these contracts are."""
    products = set[str]().union(*map(products_under, contracts))
    return [each for each in book if (own := products_under(each)) and own <= products]


def products_under(contract: Contract) -> set[str]:
    """The outright futures' codes that a contract is priced from."""
    if contract.underlying:
        return set[str]().union(*map(products_under, contract.underlying))
    return {leg.product for leg in legs_of(contract) if leg.product}


class HeldAs(NamedTuple):
    """What stands for each lot of a position. Lots that make no whole future are held as `odd`."""

    each: Mapping[Contract, Fraction]
    odd: Contract | None = None

    def lots(self, held: int) -> dict[Contract, int]:
        step = lcm(*(share.denominator for share in self.each.values()))
        whole = int(Fraction(held, step)) * step
        lots = {contract: int(whole * share) for contract, share in self.each.items() if whole}
        return lots | {self.odd: held - whole} if self.odd and held != whole else lots


def past_its_end(catalogue: Catalogue, look_alike: Contract) -> HeldAs:
    """A look-alike that has ended before its future is that future, but for an odd mini."""
    size, legs = Fraction(look_alike.product.size), look_alike.product.legs
    shares = {
        future: leg.weight * size / Fraction(future.product.size)
        for leg, future in zip(legs, look_alike.underlying, strict=True)
    }
    if all(share.denominator == 1 for share in shares.values()):
        return HeldAs(shares)
    following = catalogue.listed_after(look_alike.product.code, look_alike.month)
    return HeldAs(shares, following)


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
