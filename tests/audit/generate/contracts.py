"""Contracts drawn from the whole catalogue."""

from decimal import Decimal

from tests.audit.terms import month_code, nearby, on_tick, products, terms

KINDS = {"main": 8, "future": 1, "look-alike": 4, "average": 3, "balance of month": 1, "option": 5}
RANKS = {1: 10, 2: 4, 3: 2, 4: 1, 7: 1, 13: 1, 30: 0.5}
OWN_AVERAGES = ("MP", "HK", "RH", "HA", "HOB", "BOHO")


def weighted(random, weights):
    return random.choices(list(weights), list(weights.values()))[0]


def draw_contract(random, curves, eve, start):
    """A contract that still trades on `start`. An option is near the money of `eve`."""
    kind = weighted(random, KINDS)
    if kind == "main":
        code = random.choice(["HO", "HO", "CL", "CL", "RB"])
    elif kind == "average" and random.random() < 0.6:
        code = random.choice(OWN_AVERAGES)
    elif kind == "option" and random.random() < 0.3:
        code = "OH"
    else:
        code = random.choice([each.code for each in products() if each.kind == kind])
    month = nearby(code, start, weighted(random, RANKS))
    symbol = code + month_code(month)
    if kind == "balance of month":
        return f"{symbol} D{random.randint(1, terms(symbol).last_trade.day):02}"
    if kind != "option":
        return symbol
    if code == "FCSO" and random.random() < 0.3:
        symbol += f"-{month_code(month + random.randint(2, 6))}"
    return terms(f"{symbol} {random.choice('CP')}{draw_strike(random, curves, symbol, eve)}").symbol


def draw_strike(random, curves, option_month, day):
    contract = terms(option_month)
    step, reach = Decimal("0.01"), 30
    if contract.unit == "barrel":
        step, reach = Decimal("0.50" if contract.code == "LO" else "0.25"), 12
    elif len(contract.underlying) == 2:
        step, reach = Decimal("0.001"), 20
    money = curves.rough_price(f"{option_month} C1", day)
    strike = on_tick(money, step) + step * random.randint(-reach, reach)
    return max(strike, step) if contract.code in ("OH", "OB", "LB", "CH") else strike
