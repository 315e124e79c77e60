"""An order's terms mean the same in a file, from a trader and to `OrderBook`."""

import csv
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pytest

import nyharbor
from orderbook.messages import Command, OrderType, TimeInForce
from orderbook.order_terms import TERMS, OrderTerms, TermArguments, parse_terms
from sim.trading.gateway import Gateway
from tests.sim.drills import drill, rows, scenario_file

TUESDAY, WEDNESDAY = "2013-06-04", "2013-06-05"
NIGHT = "night", {}
OFFER = "sell", {"quantity": 5, "price": "3.0000"}
LIFT = "buy", {"quantity": 5, "price": "3.0000"}
STOP = "sell", {"quantity": 5, "stop": "2.9900"}


def modify(**terms):
    """Of a story's first order."""
    return "modify", terms


def plus(step, **terms):
    return step[0], step[1] | terms


def requote(**terms):
    return modify(quantity=5, price="3.0000", **terms)


# Steps, then the lots of each trade and the reason of each rejection.
STORIES = {
    "a day order ends at the close": ([OFFER, requote(), NIGHT, LIFT], [], []),
    "made gtc, it lives on": ([OFFER, requote(tif="gtc"), NIGHT, LIFT], [5], []),
    "a term alone is a modify": ([OFFER, modify(tif="GTC"), NIGHT, LIFT], [5], []),
    "blank keeps gtc": ([plus(OFFER, tif="gtc"), requote(), NIGHT, LIFT], [5], []),
    "day ends gtc": ([plus(OFFER, tif="gtc"), requote(tif="day"), NIGHT, LIFT], [], []),
    "a date means gtd": ([plus(OFFER, expire_date=WEDNESDAY), NIGHT, LIFT], [5], []),
    "a new date means gtd": ([OFFER, requote(expire_date=WEDNESDAY), NIGHT, LIFT], [5], []),
    "gtd keeps its date": (
        [plus(OFFER, expire_date=WEDNESDAY), requote(tif="gtd"), NIGHT, LIFT],
        [5],
        [],
    ),
    "gtd needs a date": ([OFFER, requote(tif="gtd")], [], ["bad_expiry"]),
    "gtc takes no date": ([OFFER, requote(tif="gtc", expire_date=WEDNESDAY)], [], ["bad_expiry"]),
    "made ioc, it dies": ([OFFER, requote(tif="ioc"), LIFT], [], []),
    "an unmet minimum kills it": ([OFFER, requote(min_quantity=2), LIFT], [], []),
    "a new display counts from the next refill": (
        [plus(OFFER, display=1), requote(display=3), plus(LIFT, quantity=4)],
        [1, 3],
        [],
    ),
    "no display on a plain order": ([OFFER, requote(display=3)], [], ["bad_display"]),
    "a new self-match id": (
        [OFFER, requote(self_match_id="desk"), plus(LIFT, self_match_id="desk")],
        [],
        [],
    ),
    "a new self-match rule spares the resting order": (
        [
            plus(OFFER, price="3.0100", self_match_id="desk"),
            plus(LIFT, quantity=2, self_match_id="desk"),
            requote(self_match="cancel_aggressor"),
            OFFER,
        ],
        [2],
        [],
    ),
    "a rule waits for its id": (
        [
            plus(OFFER, price="3.0100", self_match="cancel_aggressor"),
            plus(LIFT, quantity=2, self_match_id="desk"),
            requote(self_match_id="desk"),
            OFFER,
        ],
        [2],
        [],
    ),
    "made a market order": ([OFFER, plus(LIFT, price="2.9990"), modify(type="market")], [5], []),
    "a market order takes no price": (
        [OFFER, plus(LIFT, price="2.9990"), requote(type="market")],
        [],
        ["malformed"],
    ),
    "made a stop": ([OFFER, requote(type="stop_limit", stop="2.9900"), LIFT], [], []),
    "a limit order takes no stop": ([OFFER, requote(stop="2.9900"), LIFT], [5], ["bad_stop"]),
    "a stop made a limit order": ([STOP, requote(type="limit"), LIFT], [5], []),
    "a protected stop takes no price": ([STOP, requote(), LIFT], [], ["malformed"]),
    "blank keeps a stop waiting": ([plus(STOP, price="2.9900"), requote(), LIFT], [], []),
    "repeated defaults keep its place": (
        [
            plus(OFFER, tif="day", type="limit"),
            plus(OFFER, quantity=1),
            requote(tif="day", type="limit", self_match="cancel_resting"),
            LIFT,
        ],
        [5],
        [],
    ),
}


def order_file(folder, steps):
    day, path = TUESDAY, folder / "story.csv"
    columns = ["time", "account", "action", "order_id", "symbol", "side", "quantity", "price"]
    with path.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, [*columns, *TERMS])
        writer.writeheader()
        for number, (verb, terms) in enumerate(steps):
            row = {"time": f"{day} 10:0{number}:00", "account": "me", "symbol": "HON13"}
            if verb == "night":
                day = WEDNESDAY
            elif verb == "modify":
                writer.writerow(row | terms | {"action": verb, "order_id": 0})
            else:
                writer.writerow(row | terms | {"side": verb, "order_id": number})
    return path


def told_by(result):
    return result.tables["trades"]["quantity"].to_list(), list(result.tables["rejects"]["reason"])


def through_a_replay(folder, steps):
    return told_by(nyharbor.replay(order_file(folder, steps), rules="none"))


def through_a_run(folder, steps):
    return told_by(drill(folder, orders=order_file(folder, steps).read_text(), end=WEDNESDAY))


def through_a_trader(folder, steps):
    waiting, sent = list(steps), []

    class Teller(nyharbor.Trader):
        interval_s = 3600

        def on_look(self, market):
            while waiting and market.now.hour == 10:
                verb, terms = waiting.pop(0)
                if verb == "night":
                    return
                if verb == "modify":
                    market.modify(sent[0], **terms)
                else:
                    sent.append(getattr(market, verb)("HON13", **terms))

    days = "time,account,symbol,side,quantity,price\n" + "".join(
        f"{day} 09:00:00,other,HON13,buy,1,2.9000\n" for day in (TUESDAY, WEDNESDAY)
    )
    result = nyharbor.run(
        scenario_file(folder, orders=days, end=WEDNESDAY), traders={"me": Teller()}
    )
    assert not waiting
    return told_by(result)


def through_a_book(_, steps):
    book, outcomes = nyharbor.OrderBook("HON13"), []
    for verb, terms in steps:
        if verb == "night":
            book.end_day(TUESDAY)
        elif verb == "modify":
            outcomes.append(book.modify(outcomes[0].order_id, **terms))
        else:
            outcomes.append(getattr(book, verb)(**terms))
    lots = [trade.quantity for outcome in outcomes for trade in outcome.trades]
    return lots, [outcome.reason for outcome in outcomes if outcome.status == "rejected"]


@pytest.mark.filterwarnings("ignore::rulebook.errors.InputWarning")
@pytest.mark.parametrize("way", [through_a_replay, through_a_run, through_a_trader, through_a_book])
@pytest.mark.parametrize("story", STORIES)
def test_every_way_in_agrees(tmp_path, story, way):
    steps, lots, reasons = STORIES[story]
    assert way(tmp_path, steps) == (lots, reasons)


def test_defaults_in_every_row_change_nothing_and_stay_in_batches(tmp_path, monkeypatch):
    monkeypatch.delattr(Gateway, "send")
    (tmp_path / "orders.csv").write_text(
        "time,account,action,order_id,symbol,side,quantity,price,tif,type,self_match,venue\n"
        "2013-06-04 10:00:00,a,new,1,HON13,sell,5,3.0000,day,limit,cancel_resting,globex\n"
        "2013-06-04 10:01:00,a,new,2,HON13,sell,1,3.0000,day,limit,cancel_resting,globex\n"
        "2013-06-04 10:02:00,a,modify,1,HON13,sell,4,3.0000,day,limit,cancel_resting,globex\n"
        "2013-06-04 10:03:00,a,cancel,2,HON13,sell,,,day,limit,cancel_resting,globex\n"
        "2013-06-04 10:04:00,b,new,3,HON13,buy,9,3.0000,day,limit,cancel_resting,globex\n"
    )
    assert told_by(nyharbor.replay(tmp_path / "orders.csv")) == ([4], [])


def test_a_modify_cannot_take_an_order_off_the_screen(tmp_path):
    (tmp_path / "orders.csv").write_text(
        "time,account,action,order_id,symbol,side,quantity,price,venue,counterparty\n"
        "2013-06-04 10:00:00,a,new,1,HON13,sell,50,3.0000,,\n"
        "2013-06-04 10:01:00,a,modify,1,,,50,3.0000,block,b\n"
    )
    result = nyharbor.replay(tmp_path / "orders.csv")
    assert rows(result, "rejects", "order_id", "reason") == [("1", "unsupported")]


def test_a_stop_may_be_given_the_limit_that_it_has():
    book = nyharbor.OrderBook(tick=1, protection=5)
    stop = book.buy(3, stop=100)
    assert book.modify(stop.order_id, quantity=2, price=105).remaining == 2


def test_a_modify_with_no_account_keeps_the_owner():
    book = nyharbor.OrderBook(tick=1)
    book.modify(book.sell(1, 10, account="refiner").order_id, account=None)
    assert book.buy(1, 10).trades[0].seller == "refiner"


@pytest.mark.parametrize(
    ("given", "terms"),
    [
        (
            {"tif": "IOC", "type": "Stop-Limit"},
            {"tif": TimeInForce.FAK, "type": OrderType.STOP_LIMIT},
        ),
        ({"tif": "", "type": None, "stop": None}, {}),
        ({"display": 3.0, "min_quantity": np.int8(2)}, {"display": 3, "min_quantity": 2}),
        ({"stop": 2.5006, "self_match_id": 7}, {"stop": Decimal("2.5006"), "self_match_id": "7"}),
        *(
            ({"expire_date": day}, {"tif": TimeInForce.GTD, "expire_date": date(2013, 6, 5)})
            for day in (" 2013-06-05 ", "2013-06-05T10:00", 20130605, datetime(2013, 6, 5, 10))
        ),
    ],
)
def test_the_forms_that_a_program_may_write(given, terms):
    assert parse_terms(given) == OrderTerms(**terms)


def test_each_term_is_an_argument_and_has_a_field_of_its_own():
    assert list(TermArguments.__annotations__) == list(TERMS)
    assert len({term.field for term in TERMS.values()} & set(Command._fields)) == len(TERMS)
