"""The price of a contract at an instant, from the settlements and the day's trades."""

from collections import Counter

from tests.audit.days import MINUTE, settlement_time, shift
from tests.audit.terms import (
    direction,
    is_exercised_into_futures,
    is_option,
    is_outright,
    legs,
    month_of,
    plain_legs,
    terms,
)

ON_SCREEN = ("regular", "auction", "implied")


def is_past_expiry(symbol, time):
    return time >= settlement_time(terms(symbol).last_trade)


def has_crowd(evidence, day):
    return day in evidence.crowd_days


def present_prices(evidence, symbol, day, time):
    """The prices that would be right on a trade date, or none if the tables cannot tell."""
    is_settled = day <= evidence.closes[-1].date and time >= settlement_time(day)
    base_day = day if is_settled else shift(day, -1)
    base = evidence.settled.get((symbol, base_day))
    if day in evidence.traded_days and is_past_expiry(symbol, time) and _is_exercised(symbol, base):
        prices = {-direction(symbol) * terms(symbol).strike}
        for leg, weight in legs(symbol).items():
            now = present_prices(evidence, leg, day, time)
            prices = {p + direction(symbol) * weight * q for p in prices for q in now}
        return prices
    if day not in evidence.traded_days or is_past_expiry(symbol, time):
        return {base} - {None}
    if base is None or has_crowd(evidence, day):
        return set()
    if is_outright(symbol):
        close = next(each.time for each in evidence.closes if each.date == base_day)
        since = settlement_time(day) if is_settled else close
        return {base + move for move in _moves(evidence, symbol, base_day, since, time)}
    prices = {0}
    for leg, weight in plain_legs(symbol, day).items():
        prices = {p + weight * q for p in prices for q in present_prices(evidence, leg, day, time)}
    return prices if plain_legs(symbol, day) else set()


def _is_exercised(symbol, final):
    """Such an option moves with its futures until the close."""
    return is_option(symbol) and is_exercised_into_futures(symbol) and bool(final)


def _moves(evidence, symbol, base_day, since, time):
    """The move of the nearest month that is neither thin nor stale. Two may be equally near."""
    prints = [
        row
        for row in evidence.cleared_trades
        if row.kind in ON_SCREEN
        and since <= row.time <= time
        and terms(row.symbol).code == terms(symbol).code
    ]
    volumes = Counter()
    for row in prints:
        volumes[row.symbol] += row.quantity
    busy = {row.symbol: row for row in prints if 10 * volumes[row.symbol] >= max(volumes.values())}
    last = {
        each: row.price
        for each, row in busy.items()
        if all(other.time - row.time <= 30 * MINUTE for other in busy.values())
        and not is_past_expiry(each, time)
    }
    if not last:
        return {0}
    apart = {each: abs(month_of(each) - month_of(symbol)) for each in last}
    nearest = [each for each in last if apart[each] == min(apart.values())]
    if any((each, base_day) not in evidence.settled for each in nearest):
        return set()
    return {last[each] - evidence.settled[each, base_day] for each in nearest}
