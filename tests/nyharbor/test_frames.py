"""Frames in place of files, and arguments of the wrong type."""

import inspect
from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest

import nyharbor
from nyharbor import InputError

DAY = date(2016, 9, 14)
PRICES = {"date": [date(2016, 9, 13), DAY], "HOX16": [1.4329, 1.3921]}
BOOK = {"account": ["a"], "symbol": ["HOX6"], "side": ["short"], "quantity": [2]}
ORDERS = {
    "time": [datetime(2016, 9, 14, 10, minute) for minute in range(3)],
    "account": ["a", "b", "a"],
    "action": ["new", "new", "cancel"],
    "order_id": [1, 2, 1],
    "symbol": ["HOX6", "HOX6", None],
    "side": ["buy", "sell", None],
    "quantity": [5, 3, None],
    "price": [1.4001, 1.39, None],
}


@pytest.fixture(params=[pl.DataFrame, pl.LazyFrame, pd.DataFrame])
def frame(request):
    return request.param


def test_margin_of_frames(frame):
    rates = frame({"product": ["HO"], "date": ["2016-01-04"], "maintenance": [4_100]})
    (found,) = nyharbor.margin(frame(BOOK), prices=frame(PRICES), margin_rates=rates)
    assert (found.positions[0].quantity, found.maintenance) == (-2, 2 * 4_100)


def test_a_stress_of_frames(frame):
    result = nyharbor.stress(frame(BOOK), prices=frame(PRICES), start=DAY, end=DAY)
    assert Decimal(result.tables["case_accounts"]["result"][0]) == 2 * 42_000 * Decimal("0.0408")


def test_a_replay_of_a_frame(frame):
    result = nyharbor.replay(frame(ORDERS))
    assert result.tables["trades"].select("symbol", "price", "quantity").rows() == [
        ("HOX16", Decimal("1.4001"), 3)
    ]
    assert result.summary["rejects"] == 0


def test_a_run_on_a_frame_of_bars(frame):
    bars = frame(PRICES | {"open": [1.43] * 2, "high": [1.44] * 2, "low": [1.39] * 2})
    result = nyharbor.run(
        bars={"HOX16": bars}, columns={"close": "HOX16"}, date=DAY, messages=2_000
    )
    settled = result.tables["settlements"].filter(symbol="HOX16", date=DAY)
    assert settled["price"].to_list() == [Decimal("1.3921")]


def test_a_pandas_index_is_a_column_and_keeps_its_zone():
    opens = pd.DatetimeIndex(["2016-09-13 17:00"], tz="America/Chicago")
    closes = pd.DataFrame({"Close": pd.array([1.3921], "float32")}, opens)
    (found,) = nyharbor.settle("HOX16", prices={"HOX16": closes}, as_of=DAY)
    assert (found.date, found.price) == (DAY, Decimal("1.3921"))


def test_a_frame_has_a_files_checks(frame):
    with pytest.raises(InputError, match=r"the positions frame, row 2: quantity: '2.5' is not"):
        nyharbor.margin(frame(BOOK | {"quantity": [2.5]}), prices=frame(PRICES))


NEEDED = {
    "run": {"scenario": "limit-cascade"},
    "margin": {"positions": pl.DataFrame(BOOK), "prices": pl.DataFrame(PRICES)},
    "settle": {"symbols": "HOX16", "prices": pl.DataFrame(PRICES)},
    "contract": {},
    "replay": {"file": pl.DataFrame(ORDERS)},
    "stress": {},
    "compare": {"scenario": "limit-cascade"},
    "bench": {},
    "new": {"name": "never-written"},
    "open_run": {},
}


@pytest.mark.parametrize("name", NEEDED)
@pytest.mark.parametrize("wrong", [object(), [3.5], b"x", pl.Series([1.5])])
def test_any_argument_of_the_wrong_type_is_refused(name, wrong):
    function = getattr(nyharbor, name)
    for argument in inspect.signature(function).parameters:
        with pytest.raises(InputError):
            function(**NEEDED[name] | {argument: wrong})
