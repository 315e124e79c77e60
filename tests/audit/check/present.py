"""The price of a contract at an instant, from the settlements and the day's trades."""

from tests.audit.days import settlement_time, shift
from tests.audit.terms import is_outright, month_of, plain_legs, terms

ON_SCREEN = ("regular", "auction", "implied", "leg")


def is_past_expiry(symbol, time):
    return time >= settlement_time(terms(symbol).last_trade)


def has_crowd(evidence, day):
    return any(row.buyer.startswith("crowd ") for row in _prints(evidence, day, None))


def present_prices(evidence, symbol, day, time):
    """The prices that would be right on a trade date, or none if the tables cannot tell.

    There are two where two months with trades are equally near.
    """
    eve = shift(day, -1)
    is_settled = day <= evidence.closes[-1].date and time >= settlement_time(day)
    if is_settled and (day not in evidence.traded_days or terms(symbol).last_trade == day):
        return {evidence.settled.get((symbol, day))} - {None}
    prior = evidence.settled.get((symbol, eve))
    if day not in evidence.traded_days:
        return {prior} - {None}
    if prior is None or has_crowd(evidence, day):
        return set()
    if is_outright(symbol):
        return {prior + move for move in _moves(evidence, symbol, day, time)}
    prices = {0}
    for leg, weight in plain_legs(symbol, day).items():
        prices = {p + weight * q for p in prices for q in present_prices(evidence, leg, day, time)}
    return prices if plain_legs(symbol, day) else set()


def _moves(evidence, symbol, day, time):
    last = {
        row.symbol: row.price
        for row in _prints(evidence, day, time)
        if terms(row.symbol).code == terms(symbol).code
    }
    if not last:
        return {0}
    apart = {each: abs(month_of(each) - month_of(symbol)) for each in last}
    nearest = [each for each in last if apart[each] == min(apart.values())]
    if any((each, shift(day, -1)) not in evidence.settled for each in nearest):
        return set()
    return {last[each] - evidence.settled[each, shift(day, -1)] for each in nearest}


def _prints(evidence, day, time):
    closes = {each.date: each.time for each in evidence.closes}
    first, last = closes[shift(day, -1)], time or closes[day]
    return (
        row for row in evidence.cleared_trades if first < row.time <= last and row.kind in ON_SCREEN
    )
