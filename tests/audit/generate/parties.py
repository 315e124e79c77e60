"""Members, accounts and the clearing house's settings. Most are thin, so that many fail."""

from datetime import time
from decimal import Decimal

from tests.audit.days import shift
from tests.audit.generate.contracts import weighted


def draw_members(random):
    members = []
    for number in range(weighted(random, {1: 1, 2: 4, 3: 5, 4: 3})):
        member = {"name": f"member {number + 1}"}
        most = weighted(random, {60_000: 7, 600_000: 5, 4_000_000: 2, 200_000_000: 1, None: 1})
        if most:
            member |= _means(random, most)
        if random.random() < 0.85:
            member["fund_deposit"] = random.randint(1, random.choice([30, 400])) * 1_000
        members.append(member)
    return members


def draw_accounts(random, members, symbols):
    accounts = []
    for number in range(random.choice([2, 3, 4, 4, 5, 6])):
        held = random.sample(symbols, min(len(symbols), weighted(random, {0: 1, 1: 8, 2: 5, 3: 2})))
        if not accounts:
            held = held or symbols[:1]
        positions = {symbol: draw_lots(random) for symbol in held}
        account = {"name": f"account {number + 1}", "member": random.choice(members)["name"]}
        if random.random() < 0.3:
            account["origin"] = "house"
        elif random.random() < 0.2:
            account["hedger"] = True
        if random.random() < 0.85:
            lots = sum(map(abs, positions.values())) or 20
            account |= _means(random, lots * random.choice([2_000, 6_000, 12_000, 40_000]))
            if "origin" in account:
                account.pop("liquidity", None)
        accounts.append(account | {"positions": positions})
    return accounts


def draw_lots(random):
    return random.choice([-1, 1]) * random.randint(1, random.choice([20, 100, 300]))


def _means(random, most):
    means = {"cash": Decimal(random.randint(most * 30, most * 100)) / 100}
    if random.random() < 0.2:
        haircut = Decimal(random.choice(["0", "0.02", "0.5"]))
        means["collateral"] = [{"value": random.randint(1, most), "haircut": haircut}]
    if random.random() < 0.25:
        means["credit_line"] = random.randint(1, most * random.choice([1, 20]))
        means["credit_draw_minutes"] = random.choice([0, 10, 60, 120, 1_200])
    if random.random() < 0.25:
        means["liquidity"] = random.randint(0, most * random.choice([1, 4]))
    return means


def draw_settings(random):
    choices = {
        "intraday_cycles": [[], [time(9, 30), time(14)], [time(12), time(14, 30)], [time(15)]],
        "default_liquidity": [0, 20_000],
        "default_liquidity_share": [0, 1],
        "ad_hoc_cycles": [False],
        "customer_due": [time(7), time(10), time(14, 30), time(15), time(16, 30)],
        "member_due": [time(6), time(8), time(11), time(14, 45), time(16, 45)],
        "customer_minutes": [1, 30, 180, 1_500],
        "member_minutes": [1, 60, 240, 1_500],
        "liquidate_in_books": [False],
        "liquidation_slices": [1, 3],
        "spread_ticks": [0, 4],
        "impact_ticks": [0, Decimal("2.5")],
        "porting": [False],
        "auction": [True],
        "auction_discount": [0, Decimal("0.6")],
        "assessment_cap": [0, 1, 10],
        "period_assessment_cap": [1, 3, 20],
        "cooling_off_days": [0, 1],
        "gains_haircut_cap": [0, Decimal("0.3"), Decimal("0.5")],
    }
    settings = {key: random.choice(each) for key, each in choices.items() if random.random() < 0.3}
    if price := random.choice([None, None, "worse", "last", "last", "next_settlement"]):
        settings["close_out_price"] = price
    return settings | {"contribution": random.choice([0, 0, 50_000, 500_000, 100_000_000])}


def draw_margin(random, days):
    rates = []
    for product in ("HO", "CL", "RB"):
        if random.random() < 0.5:
            rate = {"product": product, "date": shift(days[0], -30)}
            rates.append(rate | {"maintenance": random.randint(20, 80) * 100})
            if random.random() < 0.3:
                later = {"date": random.choice(days), "maintenance": random.randint(10, 300) * 100}
                rates.append(rate | later)
    return {"rates": rates, "model": weighted(random, {"span": 30, "hvar": 1})}
