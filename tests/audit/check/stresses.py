"""What is particular to a stress: positions mapped to other dates, and accounts that hold on."""

from collections import Counter
from datetime import date

from tests.audit.check.evidence import grouped
from tests.audit.check.faults import differ, differ_by_key
from tests.audit.check.money import held_gain
from tests.audit.days import shift
from tests.audit.terms import is_option, rank_on, terms


def _is_mapped(evidence):
    return evidence.mode == "history" and bool(evidence.mapping)


def an_account_that_holds_on_gains_its_change_in_value(evidence):
    """Over the first day of the worst case, whether or not it then fails."""
    if evidence.mode == "run" or evidence.hides_trades or evidence.scenario["instructions"]:
        return
    eve, day = (each.date for each in evidence.closes[:2])
    for row in evidence.cash_needs:
        if (row.date, row.cycle) == (day, "end_of_day"):
            positions = evidence.opening_positions[row.account]
            yield from held_gain(evidence, row.account, positions, eve, day, row.result)


def _ranked(symbol):
    """An option or a look-alike has the rank of whichever underlying future expires first."""
    return min(terms(symbol).underlying or [symbol], key=lambda future: terms(future).last_trade)


def a_mapped_position_keeps_its_rank(evidence):
    if not _is_mapped(evidence):
        return
    first_day = shift(date.fromisoformat(evidence.summary["as_of"]), 1)
    untied = (row for row in evidence.mapping if row.account is None)
    for symbol, rows in grouped(untied, lambda row: row.symbol).items():
        right = rank_on(_ranked(symbol), first_day)
        for close in evidence.closes:
            held = [row.held_as for row in rows if row.date <= close.date][-1:]
            if held and held[0] and terms(held[0]).code == terms(symbol).code:
                rank = rank_on(_ranked(held[0]), shift(close.date, 1))
                yield from differ(
                    f"the rank of {symbol}, as {held[0]} on {close.date},", rank, right
                )


def a_mapped_book_keeps_its_lots(evidence):
    """A book of futures is as long, in each product and its look-alikes, as it was given."""
    if not _is_mapped(evidence) or evidence.stated is None:
        return
    for spec in evidence.stated["accounts"]:
        name, right = spec["name"], _by_product(spec["positions"])
        if any(map(is_option, spec["positions"])):
            continue
        for moment in evidence.replay.moments:
            if not evidence.has_failed(name, moment.snapshot.time):
                shown = _by_product(moment.positions.get(name, {}))
                yield from differ_by_key(
                    f"the lots of {name} on {moment.snapshot.date}", shown, right
                )


def _by_product(positions):
    lots = Counter()
    for symbol, held in positions.items():
        future = terms(_ranked(symbol))
        lots[future.code] += held * terms(symbol).size / future.size
    return lots


def a_roll_is_at_the_settlement(evidence):
    for row in evidence.rolled:
        right = evidence.settled.get((row.symbol, row.date), row.price)
        yield from differ(f"the roll of {row.symbol} on {row.date}", row.price, right)
    if _is_mapped(evidence):
        for row in (*evidence.deliveries, *evidence.exercises):
            if row.quantity:
                yield f"{row.account} is left to expire in {row.symbol}, and not rolled"


CHECKS = (
    an_account_that_holds_on_gains_its_change_in_value,
    a_mapped_position_keeps_its_rank,
    a_roll_is_at_the_settlement,
)
REPLAYED = (a_mapped_book_keeps_its_lots,)
