"""Order files."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from nyharbor.files.orders import read_orders
from orderbook.messages import OrderType, SelfMatchRule, TimeInForce
from orderbook.order_terms import TERMS
from rulebook.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::rulebook.errors.InputWarning")

TEN_O_CLOCK_NS = int(datetime(2013, 6, 4, 14, tzinfo=UTC).timestamp()) * 10**9
FIRST = {"time": "2013-06-04 10:00:00", "account": "desk", "action": "new", "order_id": "a"}
FIRST |= {"symbol": "HON13", "side": "buy", "quantity": "5", "price": "3.0000"}


def text(*changes):
    rows = [FIRST | change for change in changes]
    columns = list(dict.fromkeys(column for row in rows for column in row))
    return "\n".join(
        ",".join(row) for row in [columns, *([r.get(c, "") for c in columns] for r in rows)]
    )


@pytest.mark.parametrize(
    ("cells", "fields"),
    [
        ({}, {"line": 2, "time_ns": TEN_O_CLOCK_NS, "quantity": 5}),
        ({}, {"tif": TimeInForce.DAY, "type": OrderType.LIMIT}),
        ({"time": "2013-06-04 10:00:00.000000007"}, {"time_ns": TEN_O_CLOCK_NS + 7}),
        ({"date": "4 Jun 2013", "time": "10:00"}, {"time_ns": TEN_O_CLOCK_NS}),
        ({"price": "3.00005"}, {"price": Decimal("3.00005")}),
        ({"symbol": "HOTN13", "price": "0"}, {"price": Decimal(0)}),
        ({"symbol": "HON13-HOQ13", "price": "-.17"}, {"price": Decimal("-0.17")}),
        ({"side": "S", "tif": "IOC"}, {"side": "sell", "tif": TimeInForce.FAK}),
        ({"type": "Market-Limit", "price": ""}, {"type": OrderType.MARKET_LIMIT, "price": None}),
        ({"stop": "2.9990"}, {"type": OrderType.STOP_LIMIT, "stop": Decimal("2.999")}),
        ({"stop": "2.9990", "price": ""}, {"type": OrderType.STOP}),
        ({"display": "2", "min_quantity": "3"}, {"display": 2, "min_quantity": 3}),
        ({"tif": "gtd", "expire_date": "2013-06-07"}, {"expire_date": date(2013, 6, 7)}),
        ({"expire_date": "2013-06-07"}, {"tif": TimeInForce.GTD}),
        (
            {"self_match_id": "7", "self_match": "newest"},
            {"self_match_id": "7", "self_match": SelfMatchRule.CANCEL_AGGRESSOR},
        ),
        (
            {"venue": "block", "counterparty": "bank", "executed": "09:59:00"},
            {"counterparty": "bank", "executed_ns": TEN_O_CLOCK_NS - 60 * 10**9},
        ),
        (
            {"action": "mass cancel", "symbol": "", "side": ""},
            {"action": "mass_cancel", "instrument": None},
        ),
    ],
)
def test_each_column_reaches_its_field(cells, fields, write, catalogue):
    (order,) = read_orders(write(text(cells)), catalogue)
    read = {name: getattr(order.terms if name in TERMS else order, name) for name in fields}
    assert read == fields


def test_a_cancel_needs_only_the_id(write, catalogue):
    bare = dict.fromkeys(("account", "symbol", "side", "quantity", "price"), "")
    _, cancel = read_orders(write(text({}, bare | {"action": "cancel"})), catalogue)
    assert (cancel.account, cancel.instrument.symbol, cancel.side) == ("desk", "HON13", "buy")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"side": "bye"}, "did you mean 'buy'"),
        ({"symbol": "XXN13"}, "XXN13"),
        ({"quantity": "1.5"}, "whole number"),
        ({"quantity": "2000000000"}, "beyond the limit"),
        ({"side": "", "quantity": ""}, "needs a side and a quantity"),
        ({"price": ""}, "a limit order needs a price"),
        ({"type": "market"}, "takes no price"),
        ({"tif": "gtd"}, "expire_date"),
        ({"tif": "gtc", "expire_date": "2013-06-07"}, "go together"),
        ({"tif": "gtx"}, "tif: 'gtx' is not known; did you mean"),
        ({"action": "modify", "quantity": "", "price": ""}, "a modify needs"),
        ({"time": "2013-06-04"}, "not a date and time"),
        ({"time": "2013-06-04 25:00"}, "not a time of day"),
        ({"venue": "block"}, "counterparty"),
        ({"action": "cancel", "order_id": ""}, "order_id"),
        ({"action": "modify", "side": "sell"}, "cancel and send a new order"),
    ],
)
def test_a_row_that_is_no_message_is_refused(cells, cause, write, catalogue):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        read_orders(write(text({}, cells)), catalogue)


def test_a_misspelt_column_is_not_passed_over_in_silence(write, catalogue):
    with pytest.warns(InputWarning, match="'dispaly': did you mean 'display'"):
        read_orders(write(text({"dispaly": "2"})), catalogue)


def test_rows_are_put_in_time_order(write, catalogue):
    early = {"time": "2013-06-04 09:00:00"}
    path = write(text({}, early | {"order_id": "c"}, early | {"order_id": "b"}))
    with pytest.warns(InputWarning, match="time order"):
        assert [order.order_id for order in read_orders(path, catalogue)] == ["c", "b", "a"]


def test_the_worked_example(shared, catalogue):
    orders = read_orders(shared / "examples" / "halt_drill_orders.csv", catalogue)
    assert len(orders) == 20
    assert (orders[5].order_id, orders[5].time_ns) == ("b5", TEN_O_CLOCK_NS)


ONE = "2016-09-14 10:00,a,HOX16,buy"


def only_order(names, cells, write, catalogue):
    (order,) = read_orders(write(f"time,account,symbol,side,{names}\n{ONE},{cells}"), catalogue)
    return order


def test_a_stop_and_a_display_size_take_their_siblings_units(write, catalogue):
    names = "quantity (bbl),price (cents),stop,display"
    order = only_order(names, "9000,140,139.5,2000", write, catalogue)
    assert (order.quantity, order.terms.display) == (9, 2)
    assert (order.price, order.terms.stop) == (Decimal("1.40"), Decimal("1.395"))


def test_zeros_that_fill_unused_cells_are_no_terms(write, catalogue):
    order = only_order("quantity,price,stop,self_match_id", "1,1.4,0,N/A", write, catalogue)
    assert (order.terms.stop, order.terms.self_match_id) == (None, None)
    assert only_order("quantity,price,type", "1,0,MKT", write, catalogue).price is None


def test_a_column_of_zones(write, catalogue):
    order = only_order("quantity,price,Time Zone", "1,1.4,UTC", write, catalogue)
    assert order.time_ns == int(datetime(2016, 9, 14, 10, tzinfo=UTC).timestamp()) * 10**9


@pytest.mark.parametrize(
    ("names", "cells", "cause"),
    [
        ("quantity,price,currency", "1,1.4,EUR", "the currency is EUR"),
        ("quantity,price,OrigClOrdID", "1,1.4,x", "names orders by earlier ids"),
        ("quantity,price,event", f"1,1.4,new\n{ONE},1,1.4,cancel", "--column action=event"),
        ("quantity,Kurs", "1,1.4", "--column price=NAME"),
    ],
)
def test_columns_that_would_change_the_orders(names, cells, cause, write, catalogue):
    with pytest.raises(InputError, match=cause):
        only_order(names, cells, write, catalogue)


def test_prices_that_are_all_in_cents_bring_a_warning(write, catalogue):
    with pytest.warns(InputWarning, match="look like cents"):
        assert only_order("quantity,price", "1,140", write, catalogue).price == 140
