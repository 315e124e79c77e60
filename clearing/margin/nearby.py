"""A contract's rank among the months still trading, and who holds that rank on another day."""

from datetime import date
from decimal import Decimal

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


def same_nearby(
    pricer: Pricer, contract: Contract, held_on: date, day: date, *, through: date | None = None
) -> Contract:
    """The contract that is, on `day`, what `contract` was on `held_on`.

    It has the same rank among the months that trade `through` that date (`day` by default). An
    option's strike is as far from its underlying price, and a start day is as near as it can be.
    """
    catalogue, product = pricer.catalogue, contract.product
    rank = held_rank(catalogue, contract, held_on)
    if rank < 1:
        raise InputError(f"{contract.symbol} expired on {contract.last_trade}, before {held_on}")
    month = _nearby_month(catalogue, product, through or day, rank)
    symbol = product.code + month.code
    if contract.start_day:
        last = catalogue.last_trade(product.code, month)
        return catalogue.contract(f"{symbol} D{min(contract.start_day.day, last.day)}")
    if product.option is None or contract.strike is None:
        return catalogue.contract(symbol)
    if product.option.any_far_month:
        symbol += f"-{(month + (contract.underlying[-1].month - contract.month)).code}"
    same_strike = catalogue.contract(f"{symbol} {contract.right}{contract.strike:f}")
    moved = _underlying_price(pricer, same_strike, day) - _underlying_price(
        pricer, contract, held_on
    )
    ladder = product.option.ladder
    strike = round_nearest(contract.strike + moved, ladder.step)
    if ladder.lowest is not None:
        strike = max(strike, ladder.lowest)
    return catalogue.contract(f"{symbol} {contract.right}{strike:f}")


def _underlying_price(pricer: Pricer, option: Contract, day: date) -> Decimal:
    return pricer.mark(option, day).underlying_price or Decimal(0)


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
