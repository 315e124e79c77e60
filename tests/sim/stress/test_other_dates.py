"""Today's book against the prices of another time, and against a shock."""

from datetime import date, timedelta
from decimal import Decimal as D

import polars as pl
import pytest

import nyharbor
from rulebook.catalogue import Catalogue

pytestmark = pytest.mark.filterwarnings("ignore:.*fewer decimals")

CATALOGUE = Catalogue.builtin()
TODAY = date(2024, 9, 10)
TODAYS = {"HOV24": "2.2000", "HOX24": "2.2200", "CLV24": "70.00", "CLX24": "69.50"}


def history(first, last):
    """Prices that swing by the day, with a spread between months that swings too."""
    for day in CATALOGUE.calendar().days(first, last):
        swing = day.toordinal() * 7 % 11 - 5
        for code, level, step in (("HO", D(3), D("0.02")), ("CL", D(95), D("0.5"))):
            for rank in (1, 2, 3):
                price = level + swing * step * (4 - rank)
                yield f"{day},{CATALOGUE.nearby(code, day, rank).symbol},{price}"


def files(folder, book, first=date(2013, 5, 1), last=date(2013, 8, 15)):
    rows = [*history(first, last), *(f"{TODAY},{s},{price}" for s, price in TODAYS.items())]
    (folder / "prices.csv").write_text("\n".join(["date,symbol,settlement", *rows]))
    held = (f"a,{symbol},{lots}" for symbol, lots in book.items())
    (folder / "book.csv").write_text("\n".join(["account,symbol,quantity", *held]))
    return {"subject": folder / "book.csv", "prices": folder / "prices.csv"}


CONVERSIONS = [
    {"HOV24": -10, "OHV24 C2.20": 10, "OHV24 P2.20": -10},
    {"HOV24": -10, "LBV24 C2.20": 10, "LBV24 P2.20": -10},
    {"HOV24": -10, "HOX24": 10, "FAV24 C-0.020": 10, "FAV24 P-0.020": -10},
    {"HOV24": -10, "CLV24": 10, "CHV24 C22.00": 10, "CHV24 P22.00": -10},
]


@pytest.mark.parametrize("book", CONVERSIONS)
@pytest.mark.parametrize("start", ["2013-06-10", "2013-06-24", "2013-06-27"])
def test_a_conversion_has_no_price_risk_through_its_rolls(tmp_path, book, start):
    """One of its legs alone swings by $100,000. Interest on the options' value is what is left."""
    result = nyharbor.stress(**files(tmp_path, book), start=start, end="2013-08-09")
    assert result.tables["rolls"].height
    assert max(map(abs, result.tables["balances"]["result"])) < 500


LOOK_ALIKES = [
    {"HOV24": 10, "BHV24": -10},
    {"HOV24": 5, "QHV24": -10},
    {"HOX24": 5, "QHX24": -10},
    {"CLV24": 5, "QMV24": -10, "CLX24": 3, "WSX24": -3},
    {"MPV24": 10, "HOX24": -10, "CHV24 C22.00": 10, "CHV24 P22.00": -10, "23V24": -10, "CLV24": 10},
    {"23V24": -10, "WSV24": 10, "CHV24 C22.00": 10, "CHV24 P22.00": -10},
]


@pytest.mark.parametrize("book", LOOK_ALIKES)
def test_a_future_against_its_look_alike_stays_flat_through_its_rolls(tmp_path, book):
    given = files(tmp_path, book)
    window = nyharbor.stress(**given, start="2013-06-10", end="2013-08-09")
    assert max(map(abs, window.tables["balances"]["result"])) < 500
    backtest = nyharbor.stress(**given, backtest=True)
    assert max(map(abs, backtest.tables["backtest_days"]["loss"])) < 500


def test_a_mini_that_ends_a_day_early_is_held_as_its_future_but_for_an_odd_lot(tmp_path):
    result = nyharbor.stress(**files(tmp_path, {"QMV24": -5}), start="2013-06-18", end="2013-06-21")
    held = result.tables["positions"].filter(account="a").select("date", "symbol", "quantity")
    assert [(day.day, symbol, lots) for day, symbol, lots in held.rows()] == [
        (18, "QMN13", -5),
        (19, "CLN13", -2),
        (19, "QMQ13", -1),
        (20, "QMQ13", -5),
        (21, "QMQ13", -5),
    ]


@pytest.mark.parametrize(
    "books",
    [
        ({"CLV24": -10}, {"WSV24": 10}),
        ({"HOV24": -10}, {"CLV24": 10, "CHV24 C22.00": 10, "CHV24 P22.00": -10}),
    ],
)
def test_a_member_whose_house_accounts_cancel_stays_flat(tmp_path, books):
    accounts = [
        {"name": f"desk {number}", "origin": "house", "positions": book}
        for number, book in enumerate(books)
    ]
    given = files(tmp_path, {"HOV24": 1}) | {"changes": {"accounts": accounts}}
    balances = nyharbor.stress(**given, start="2013-06-10", end="2013-08-09").tables["balances"]
    desks = balances.filter(pl.col("account").str.starts_with("desk"))
    assert max(map(abs, desks["result"])) > 10_000
    assert max(map(abs, desks.group_by("time").agg(pl.col("result").sum())["result"])) < 500


@pytest.mark.parametrize("mode", [{"backtest": True}, {"start": "2013-06-10", "end": "2013-06-14"}])
def test_a_price_that_is_carried_is_named(tmp_path, mode):
    given = files(tmp_path, {"HOV24": 1})
    lines = given["prices"].read_text().splitlines()
    given["prices"].write_text("\n".join(n for n in lines if "2013-06-12,HON13" not in n))
    with pytest.warns(nyharbor.InputWarning, match="HO is missing on 2013-06-12"):
        notes = nyharbor.stress(**given, **mode, missing="carry").summary["notes"]
    assert any("2013-06-12" in note and "carried" in note for note in notes)


@pytest.mark.parametrize(("symbol", "is_told"), [("MPU24", True), ("MPV24", False)])
def test_mapping_an_average_that_is_being_fixed_brings_a_note(tmp_path, symbol, is_told):
    window = {"date": TODAY, "start": "2013-06-10", "end": "2013-06-14"}
    notes = nyharbor.stress(**files(tmp_path, {symbol: 1}), **window).summary["notes"]
    assert any(symbol in note and "more or less risk" in note for note in notes) == is_told


def test_an_option_that_expires_before_its_future_is_held_as_that_future(tmp_path):
    book = {"OHV24 C1.00": 1}
    rows = nyharbor.stress(**files(tmp_path, book), start="2013-06-24", end="2013-07-01").tables
    held = [(str(day), s.split()[0]) for day, s in rows["mapping"].select("date", "held_as").rows()]
    assert held == [("2013-06-21", "OHN13"), ("2013-06-25", "HON13"), ("2013-06-28", "OHQ13")]


@pytest.mark.parametrize("book", CONVERSIONS)
def test_a_conversion_loses_nothing_in_a_backtest(tmp_path, book):
    result = nyharbor.stress(**files(tmp_path, book), backtest=True)
    assert max(map(abs, result.tables["backtest_days"]["loss"])) < 500


def test_a_backtest_uses_the_prices_before_a_gap_or_refuses_at_once(tmp_path):
    given = files(tmp_path, {"HOV24": 1})
    summary = nyharbor.stress(**given, backtest=True).summary
    assert (summary["start"], summary["end"]) == ("2013-05-01", "2013-08-15")
    assert any("gaps" in note and str(TODAY) in note for note in summary["notes"])
    with pytest.raises(nyharbor.InputError, match="from 2013-05-01 to 2013-08-15 and from 2024"):
        nyharbor.stress(**given, backtest=True, start="2013-06-03", end=TODAY)


def test_a_hole_is_refused_before_a_backtest_sets_any_margin(tmp_path):
    class Unasked:
        def margin(self, request):
            raise AssertionError("asked for margin")

    given = files(tmp_path, {"HOV24": 1})
    lines = given["prices"].read_text().splitlines()
    given["prices"].write_text("\n".join(n for n in lines if "2013-08-13,HOU13" not in n))
    with pytest.raises(nyharbor.InputError, match="no price for HOU13 on 2013-08-13"):
        nyharbor.stress(**given, backtest=True, model=Unasked())


@pytest.mark.parametrize(("shock", "after"), [("level=-50%", 5595), ("level=+50%", 8392)])
def test_a_shock_never_lowers_a_scan_range(tmp_path, shock, after):
    """The range is 6% of 42,000 gallons at $2.22, the dearer of the first two months."""
    margin = nyharbor.stress(**files(tmp_path, {"HOV24": 1}), shocks=shock).tables["margin"]
    assert margin["maintenance"].to_list()[:2] == [5595, after]


@pytest.mark.parametrize("model", ["span", "hvar"])
def test_old_prices_bring_a_warning_with_their_age(tmp_path, model):
    last = date(2020, 9, 10)
    given = files(tmp_path, {"HOV24": 1}, last - timedelta(days=450), last)
    with pytest.warns(nyharbor.InputWarning, match="HO .* 2020-09-10, .* about 4 years old"):
        nyharbor.margin(given["subject"], prices=given["prices"], model=model)


def test_old_rates_bring_a_warning_with_their_age(tmp_path):
    given, rates = files(tmp_path, {"HOV24": 1}), tmp_path / "rates.csv"
    rates.write_text("product,date,maintenance\nHO,2023-03-10,5000")
    with pytest.warns(nyharbor.InputWarning, match="HO is of 2023-03-10, .* about 18 months old"):
        nyharbor.margin(given["subject"], prices=given["prices"], margin_rates=rates)
