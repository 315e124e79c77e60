"""Contract terms from the public `nyharbor.contract`, and sums on them. A month is a number."""

from decimal import ROUND_HALF_UP, Decimal
from functools import cache, lru_cache

import nyharbor

CENT = Decimal("0.01")
LETTERS = "FGHJKMNQUVXZ"
OFFSETS = {"QH": "BH", "QM": "WS", "QU": "RT"}


@lru_cache(maxsize=50_000)
def terms(symbol):
    return nyharbor.contract(symbol)[0]


@cache
def products():
    return [each for each in nyharbor.contract() if each.kind not in ("TAS", "TAM")]


def is_option(symbol):
    return terms(symbol).kind == "option"


def is_exercised_into_futures(option):
    return terms(option).settlement.endswith("exercised into futures")


def is_outright(symbol):
    return terms(symbol).kind == "future"


def is_delivered(symbol):
    return terms(symbol).delivery_by is not None


def lot_value(symbol, price):
    return (terms(symbol).size * price).quantize(CENT, ROUND_HALF_UP)


def on_tick(price, tick):
    return round(Decimal(price) / tick) * tick


def month_of_day(day):
    return day.year * 12 + day.month - 1


def month_of(symbol):
    year, month = terms(symbol).month.split("-")
    return int(year) * 12 + int(month) - 1


def month_code(month):
    return f"{LETTERS[month % 12]}{month // 12 % 100:02}"


def is_listed(code, month):
    return code != "ZL" or LETTERS[month % 12] in "FHKNQUVZ"


@lru_cache(maxsize=50_000)
def nearby(code, day, rank=1):
    """The month of that rank, among those that have not expired before `day`."""
    month = month_of_day(day) - 1
    while rank:
        month += 1
        if is_listed(code, month) and terms(code + month_code(month)).last_trade >= day:
            rank -= 1
    return month


def rank_on(symbol, day):
    code = terms(symbol).code
    return sum(is_listed(code, month) for month in range(nearby(code, day), month_of(symbol) + 1))


def legs(symbol):
    """The futures under an option or a look-alike, each with its weight in the price."""
    contract = terms(symbol)
    weights = (42, -1) if contract.code == "CH" else (1, -1)
    return dict(zip(contract.underlying, weights, strict=False))


def plain_legs(symbol, day):
    """The outright futures that a future's price is exactly a sum of on `day`, if there are any."""
    contract = terms(symbol)
    if contract.kind == "look-alike":
        return legs(symbol)
    if contract.code in ("MP", "1G", "RH") and month_of_day(day) < month_of(symbol):
        month = month_code(month_of(symbol) + 1)
        return {f"RB{month}": 1, f"HO{month}": -1} if contract.code == "RH" else {f"HO{month}": 1}
    return {}


def direction(option):
    return 1 if terms(option).right == "C" else -1
