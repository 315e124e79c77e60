"""What the accounts do: orders, executions and instructions."""

from datetime import datetime, time
from decimal import Decimal

from tests.audit.days import shift
from tests.audit.generate.contracts import weighted
from tests.audit.terms import (
    OFFSETS,
    direction,
    is_delivered,
    is_option,
    month_code,
    nearby,
    on_tick,
    terms,
)

TRADES = {"held": 5, "front": 5, "calendar": 1, "tas": 2, "tam": 1, "block": 1, "floor": 0.5}


def _clock(random):
    if random.random() < 0.15:
        return random.choice([time(12), time(14, 29), time(14, 30), time(15)])
    return time(random.randint(6, 16), random.randrange(60))


def draw_orders(random, curves, days, names, symbols):
    """Pairs of orders that cross, at prices on the way from one settlement to the next."""
    codes = sorted({terms(each).code for each in symbols} & {"HO", "CL", "RB"}) or ["HO"]
    orders = []
    for day in random.sample(days, min(len(days), random.randint(1, 2))):
        for _ in range(random.randint(1, 6)):
            kind, code = weighted(random, TRADES), random.choice(codes)
            symbol = _traded_symbol(random, kind, code, day, symbols)
            if kind in ("tas", "tam"):
                price = random.randint(-3, 3) * terms(symbol).tick
            else:
                price = _draw_price(random, curves, symbol, day)
            first, second = random.sample(names, 2)
            sides = random.sample(["buy", "sell"], 2)
            order = {
                "time": datetime.combine(day, _clock(random)),
                "symbol": symbol,
                "quantity": random.randint(50 if kind == "block" else 1, 150),
                "price": price,
            }
            if kind in ("block", "floor"):
                order |= {"venue": kind, "counterparty": second}
            else:
                orders.append(order | {"account": second, "side": sides[1]})
            orders.append(order | {"account": first, "side": sides[0]})
    orders.sort(key=lambda order: order["time"])
    return [order | {"order_id": f"o{number}"} for number, order in enumerate(orders)]


def _traded_symbol(random, kind, code, day, symbols):
    if kind in ("held", "block", "floor"):
        return random.choice(symbols)
    if kind == "tam":
        return random.choice(["HOL", "HOP"]) + month_code(nearby("HO", day, random.randint(1, 2)))
    month = nearby(code, day, random.choice([1, 1, 2]))
    if kind == "calendar":
        return f"{code}{month_code(month)}-{code}{month_code(month + 1)}"
    return (f"{code}T" if kind == "tas" else code) + month_code(month)


def _draw_price(random, curves, symbol, day):
    before, after = (curves.rough_price(symbol, each) for each in (shift(day, -1), day))
    price, contract = before + (after - before) * Decimal(random.uniform(0, 1.3)), terms(symbol)
    if is_option(symbol):
        price = max(0, direction(symbol) * (price - contract.strike))
        price += contract.tick * random.randint(1, 200)
    return on_tick(price, contract.tick)


def draw_execution(random, day, names, symbols):
    live = [symbol for symbol in symbols if terms(symbol).last_trade >= day]
    return [
        {
            "account": random.choice(names),
            "symbol": symbol,
            "quantity": random.choice([-60, -5, 5, 60]),
            "date": day,
            "between": [time(9, 10), time(13, 10)],
            "slices": 2,
        }
        for symbol in random.sample(live, min(1, len(live)))
    ]


def draw_instructions(random, curves, days, accounts, members, kinds):
    """An offset gives its account the positions that it needs."""
    instructions = []
    if "offset" in kinds and random.random() < 0.1:
        instructions += _offset(random, days, random.choice(accounts))
    for account in accounts:
        for symbol, lots in account["positions"].items():
            if not is_option(symbol):
                is_expiring = is_delivered(symbol) and terms(symbol).last_trade <= days[-1]
                if random.random() < (0.4 if is_expiring else 0.06):
                    instructions.append(_efrp(random, curves, days, account, symbol, accounts))
            elif "exercise" in kinds and terms(symbol).style == "american" and lots > 0:
                day = random.choice([day for day in days if day <= terms(symbol).last_trade])
                notice = {"kind": "exercise", "date": day, "time": _clock(random), "symbol": symbol}
                quantity = random.randint(1, lots)
                instructions.append(notice | {"account": account["name"], "quantity": quantity})
    if random.random() < 0.2:
        name = random.choice([*accounts, *members])["name"]
        deposit = {"kind": "deposit", "date": random.choice(days), "time": _clock(random)}
        instructions.append(deposit | {"account": name, "amount": random.randint(1, 2_000_000)})
    return instructions


def _offset(random, days, account):
    small, large = random.choice(list(OFFSETS.items()))
    day = random.choice(days)
    month = month_code(nearby(small, day))
    lots, side = random.randint(1, 40), random.choice([-1, 1])
    account["positions"] |= {small + month: 2 * side * lots, large + month: -side * lots}
    offset = {"kind": "offset", "date": day, "time": _clock(random), "account": account["name"]}
    return [offset | {"symbol": small + month, "quantity": 2 * random.randint(1, lots)}]


def _efrp(random, curves, days, account, symbol, accounts):
    last_trade, lots = terms(symbol).last_trade, account["positions"][symbol]
    last = shift(last_trade, 1) if is_delivered(symbol) else last_trade
    day, clock = random.choice([day for day in days if day <= last][-2:]), _clock(random)
    if day > last_trade:
        clock = min(clock, time(13, 59))
    closer, other = ("seller", "buyer") if lots > 0 else ("buyer", "seller")
    efrp = {"kind": "efrp", "date": day, "time": clock, "symbol": symbol, closer: account["name"]}
    if random.random() < 0.4:
        efrp[other] = random.choice([each for each in accounts if each is not account])["name"]
    if random.random() < 0.4:
        efrp["price"] = on_tick(curves.rough_price(symbol, day), terms(symbol).settlement_tick)
    return efrp | {"quantity": random.choice([abs(lots), random.randint(1, abs(lots))])}
