"""Checks a scenario's instructions before the run, and carries each out when its time comes."""

import datetime
from collections.abc import Sequence

from clearing.house import MARKET, check_early_exercise, offsetting
from rulebook.contracts import Contract
from rulebook.errors import InputError
from rulebook.rounding import is_multiple, to_cents
from sim.cycles.collection import Collection
from sim.cycles.context import ClearingContext
from sim.cycles.records import EfrpRow, money
from sim.scenario.instructions import Deposit, Efrp, Exercise, Instruction, Offset


def describe(instruction: Instruction) -> str:
    """How a message names an instruction."""
    return f"the {type(instruction).__name__.lower()} instruction of {instruction.date}"


def check_instructions(
    context: ClearingContext,
    instructions: Sequence[Instruction],
    first: datetime.date,
    last: datetime.date,
) -> None:
    """Refuse, all at once, whatever can be known to be wrong before the run."""
    calendar = context.house.catalogue.calendar()
    problems = []
    for instruction in instructions:
        try:
            if not first <= instruction.date <= last:
                raise InputError("the date is outside the run; move it, or lengthen the run")
            if not calendar.is_business_day(instruction.date):
                following = calendar.shift(instruction.date, 1)
                raise InputError(f"that is not a business day; the next is {following}")
            _check_names(context, instruction)
            if not isinstance(instruction, Deposit):
                _check_terms(
                    context, instruction, context.house.catalogue.contract(instruction.symbol)
                )
        except InputError as error:
            problems += [f"{describe(instruction)}: {problem}" for problem in error.problems]
    if problems:
        raise InputError(problems)


def _check_names(context: ClearingContext, instruction: Instruction) -> None:
    known = list(context.membership.accounts)
    if isinstance(instruction, Efrp):
        names = [name for name in (instruction.buyer, instruction.seller) if name != MARKET]
    else:
        names = [instruction.account]
    if isinstance(instruction, Deposit):
        known += context.membership.members
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"there is no account {name!r}; add it to [[accounts]]" for name in unknown
        )


def _check_terms(
    context: ClearingContext, instruction: Exercise | Offset | Efrp, contract: Contract
) -> None:
    product, last_day = contract.product, contract.last_trade
    if isinstance(instruction, Exercise):
        check_early_exercise(contract)
    elif isinstance(instruction, Offset):
        offsetting(context.house.catalogue, contract, instruction.quantity)
    else:
        if contract.is_option:
            raise InputError(f"{contract.symbol} is an option; an EFRP here is in a future")
        if instruction.price and not is_multiple(instruction.price, product.settlement_tick):
            tick = product.settlement_tick
            raise InputError(f"the price is {instruction.price}; give a multiple of {tick}")
        if product.delivery is not None:
            last_day = context.house.catalogue.calendar(product.calendar).shift(last_day, 1)
            until = product.delivery.efrp_until
            if instruction.date == last_day and instruction.time >= until:
                raise InputError(f"EFRPs in {contract.symbol} must come before {until:%H:%M}")
    if instruction.date > last_day:
        raise InputError(f"the last day for that in {contract.symbol} is {last_day}")


def apply(context: ClearingContext, collection: Collection, instruction: Instruction) -> None:
    """Carry out an instruction now. Raises InputError if the positions do not allow it."""
    context.market.catch_up()
    if isinstance(instruction, Deposit):
        membership, cents = context.membership, to_cents(instruction.amount)
        name = instruction.account
        party = membership.accounts.get(name) or membership.members[name]
        context.records.tell("deposit", name, f"{name} pays in {money(cents)}.", cents)
        collection.receive("deposit", party, cents)
        return
    contract = context.house.catalogue.contract(instruction.symbol)
    lots = f"{instruction.quantity:,} {contract.symbol}"
    if isinstance(instruction, Efrp):
        _exchange(context, instruction, contract)
        text = f"{instruction.buyer} buys {lots} from {instruction.seller} by EFRP."
        context.records.tell("efrp", instruction.buyer, text)
        return
    account = instruction.account
    if isinstance(instruction, Exercise):
        context.house.give_notice(account, contract, instruction.quantity)
        context.records.tell("exercise", account, f"{account} exercises {lots}.")
    else:
        context.house.offset(
            account, contract, instruction.quantity, context.valuation.last_settlement
        )
        context.records.tell("offset", account, f"{account} offsets {lots} under rule 855.")


def _exchange(context: ClearingContext, efrp: Efrp, contract: Contract) -> None:
    valuation, house, now_ns = context.valuation, context.house, context.clock.now_ns
    day, sides, has_expired = (
        valuation.today,
        (efrp.buyer, efrp.seller),
        valuation.has_expired(contract),
    )
    if has_expired and contract.product.delivery is None:
        raise InputError(f"trading in {contract.symbol} has ended, and it is settled in cash")
    for name in () if has_expired else sides:
        if name != MARKET and context.membership.accounts[name].failed:
            raise InputError(f"{name!r} has failed, and may not trade")
    context.market.fix_settlement(contract, valuation.settled_day)
    price = valuation.price(contract) if efrp.price is None else efrp.price
    if has_expired:
        lot_value = contract.product.lot_value_cents
        above = lot_value(price) - lot_value(valuation.price(contract))
        house.efrp_after_expiry(now_ns, day, contract, sides, efrp.quantity, above)
    else:
        house.book_trade(day, contract, *sides, efrp.quantity, price)
    row = EfrpRow(now_ns, day, *sides, contract.symbol, efrp.quantity, price, has_expired)
    context.records.efrps.append(row)
