"""Order files of every kind of message, over awkward weeks: no order and no lot goes missing."""

import csv
import random
from collections import Counter
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import polars as pl
import pytest

from nyharbor.loading.inputs import Request, load
from nyharbor.results.tables import run_tables
from orderbook.messages import EventKind
from rulebook.clock import to_ns
from rulebook.sessions import trade_date_of
from sim.run.simulation import simulate

WEEKS = {
    "Memorial Day and HO's expiry": (date(2011, 5, 26), date(2011, 6, 2)),
    "Thanksgiving's early close": (date(2013, 11, 26), date(2013, 12, 3)),
    "the clocks go forward": (date(2016, 3, 10), date(2016, 3, 15)),
    "the clocks go back": (date(2021, 11, 4), date(2021, 11, 9)),
    "CL's expiry and Good Friday": (date(2019, 4, 16), date(2019, 4, 23)),
    "Christmas": (date(2014, 12, 23), date(2015, 1, 2)),
}
EDGES = "09:00 11:29 11:30 13:15 13:28 13:30 14:00 14:28 14:29:59.999999 14:30 16:45 17:00 17:15"
TIMES = [time.fromisoformat(text) for text in f"{EDGES} 17:30 17:45 17:59:45 18:00 03:00".split()]
ACCOUNTS = ("a", "b", "c")
COLUMNS = "time account action order_id symbol side quantity price tif type stop display"
MORE_COLUMNS = "min_quantity expire_date self_match_id self_match venue counterparty"


def market(catalogue, first):
    """Each instrument's usual price, and the prior settlements behind them."""
    near, far = (catalogue.nearby("HO", first, rank).month.code for rank in (1, 2))
    crude = catalogue.nearby("CL", first).month.code
    priors = {f"HO{near}": "3.0000", f"HO{far}": "3.0100", f"CL{crude}": "95.00"}
    others = {f"HO{near}-HO{far}": "-0.01", f"HO{far}-CL{far}": "31.4", f"HK{near}": "31"}
    others |= {f"HOT{near}": "0", f"HOT{near}-HOT{far}": "0", f"HOL{far}": "0", f"CLT{crude}": "0"}
    others |= {f"OH{far} C3.00": "0.1", f"CH{far} P31.00": "1", f"QH{far}": "3.01"}
    return {symbol: Decimal(price) for symbol, price in (priors | others).items()}, priors


def new_order(draw, catalogue, prices, moment):
    symbol = draw.choice([*prices, *list(prices)[:2]])
    tick = catalogue.instrument(symbol).tick
    price = prices[symbol] + tick * draw.choice((-2, -1, 0, 0, 1, 2, 2_500, -2_500))
    row = {"symbol": symbol, "side": draw.choice(("buy", "sell")), "price": price}
    row["quantity"] = draw.choice((1, 2, 5, 60, 200))
    terms = [
        *({"tif": tif} for tif in ("day", "day", "gtc", "gtc", "gtc", "fak", "fok")),
        {"tif": "gtd", "expire_date": moment.date() + timedelta(draw.randint(-1, 4))},
        *({"type": kind, "price": ""} for kind in ("market", "market_limit")),
        {"stop": price, "tif": "gtc"},
        {"stop": price, "price": ""},
        {"display": 1},
        {"min_quantity": 2, "tif": "fak"},
        {"self_match_id": "x", "self_match": draw.choice(("cancel_resting", "cancel_aggressor"))},
        *({"venue": venue, "counterparty": draw.choice(ACCOUNTS)} for venue in ("block", "floor")),
    ]
    return row | draw.choice(terms)


def messages(draw, catalogue, first, last):
    prices, _ = market(catalogue, first)
    days = [first + timedelta(n) for n in range(-1, (last - first).days + 1)]
    quiet, placed = draw.choice(days[2:-1]), []
    for moment in sorted(datetime.combine(day, at) for day in days for at in TIMES):
        day = trade_date_of(catalogue.calendar(), to_ns(moment.date(), moment.time()))
        is_after_hours = moment.date() == last and moment.time() <= time(17, 30)
        is_sent = (first <= day <= last or is_after_hours) and day != quiet
        for _ in range(draw.choice((0, 2, 8)) * is_sent):
            row = {"time": moment, "account": draw.choice(ACCOUNTS), "order_id": len(placed)}
            action = draw.choices(("new", "modify", "cancel", "mass_cancel"), (30, 5, 4, 1))[0]
            if action == "new" or not placed:
                placed.append(row | new_order(draw, catalogue, prices, moment))
                yield placed[-1]
                continue
            old = draw.choice(placed[-12:])
            row |= {"action": action, "account": old["account"], "order_id": old["order_id"]}
            if action == "modify":
                name = draw.choice(("quantity", "display", "stop", "price"))
                row[name] = prices[old["symbol"]] if name in ("stop", "price") else 3
            yield row


def scenario(folder, catalogue, week, seed, text=""):
    first, last = WEEKS[week]
    sent = list(messages(random.Random(seed), catalogue, first, last))
    with (folder / "orders.csv").open("w", newline="") as stream:
        writer = csv.DictWriter(stream, f"{COLUMNS} {MORE_COLUMNS}".split())
        writer.writeheader()
        writer.writerows(sent)
    prior_day = catalogue.calendar().shift(first, -1)
    priors = ", ".join(f"{name} = {price}" for name, price in market(catalogue, first)[1].items())
    path = folder / "week.toml"
    path.write_text(
        f'start = {first}\nend = {last}\norders = "orders.csv"\n'
        f"published.{prior_day} = {{ {priors} }}\n{text}"
    )
    return path, sent


def check(folder, catalogue, week, seed, has_crowd):
    crowd = f"flow.messages = 3000\n[[days]]\ndate = {WEEKS[week][seed % 2]}" * has_crowd
    path, sent = scenario(folder, catalogue, week, seed, crowd)
    loaded, heard = load(Request(scenario=path)), []
    gateway = simulate(loaded.inputs, listeners=[heard.append]).exchange.gateway
    answers = (EventKind.ACCEPTED, EventKind.REJECTED, EventKind.TRADED)
    answered = {
        gateway.order_name(order_id)
        for events in heard
        for order_id, kind in events[["order_id", "kind"]].tolist()
        if kind in answers
    }
    assert {str(row["order_id"]) for row in sent if "action" not in row} <= answered

    tables = run_tables(simulate(loaded.inputs))
    trades, lots = tables["trades"], Counter()
    assert trades["kind"].n_unique() >= 4
    for symbol, quantity, buyer, seller in trades.filter("clears")[
        "symbol", "quantity", "buyer", "seller"
    ].rows():
        lots[buyer, symbol] += quantity
        lots[seller, symbol] -= quantity
    last = WEEKS[week][1]
    held = tables["positions"].filter(date=last)["account", "symbol", "quantity"].rows()
    exercised = set(tables["exercises"]["symbol"])

    def comparable(entries):
        return {
            (account, symbol): quantity
            for (account, symbol), quantity in entries
            if quantity and account in ACCOUNTS and symbol not in exercised
            if catalogue.contract(symbol).last_trade > last
        }

    assert comparable(((a, s), q) for a, s, q in held) == comparable(lots.items())
    assert tables["cash_flows"]["amount"].sum() == 0
    legs = trades.filter(pl.col("symbol").str.contains(r"^(HOT|CLT|HOL)...$"))["quantity"].sum()
    assert trades.filter(pl.col("kind").is_in(["tas", "tam"]), "clears")["quantity"].sum() >= legs


@pytest.mark.filterwarnings("ignore::rulebook.errors.InputWarning")
@pytest.mark.parametrize(("seed", "week"), list(enumerate(WEEKS)))
def test_every_order_is_answered_and_every_trade_is_cleared(tmp_path, catalogue, week, seed):
    check(tmp_path, catalogue, week, seed, has_crowd=seed % 3 == 0)
