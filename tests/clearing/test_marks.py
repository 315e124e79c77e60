from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest

from clearing.history import PriceHistory
from clearing.listed_strikes import listing
from clearing.marks import Pricer
from rulebook.errors import InputError, InputWarning
from tests.clearing.june_2013 import history, june

GULF = "platts-gulf-ulsd"


@pytest.fixture
def mark(catalogue):
    def at(symbol, day, prices=None, **options):
        pricer = Pricer(catalogue, prices or history(), **options)
        return pricer.mark(catalogue.contract(symbol), june(day))

    return at


def test_a_partly_fixed_average_takes_todays_curve_for_the_days_ahead(mark):
    prices = history()
    prices.add("CLQ13", june(14), Decimal(100))
    found = mark("HKM13", 14, prices)
    # 117.60 throughout, less CLN13 on 14 days and today's CLQ13 on 6.
    assert (str(found.price), found.final, found.source) == ("21.10", False, "derived")
    assert [f.status for f in found.working] == ["fixed"] * 20 + ["projected"] * 20


def test_a_derived_products_own_row_is_not_read(mark):
    prices = history()
    prices.add("MPM13", june(28), Decimal(9))
    assert str(mark("MPM13", 28, prices).price) == "2.8501"


def test_a_price_from_a_simulated_one_says_so(mark):
    prices = history()
    prices.add("CLN13", june(3), Decimal(95), "simulated")
    sources = [mark(symbol, 28, prices).source for symbol in ("3WM13 C20", "MPM13", "HON13")]
    assert sources == ["simulated", "derived", "file"]


def test_every_missing_price_is_named_at_once(mark):
    with pytest.raises(InputError) as refusal:
        mark("3WM13 C20", 28, history(without=[("HON13", 4), ("HON13", 5), ("CLQ13", 24)]))
    first, second = refusal.value.problems
    assert "3WM13 C20.00: no price for HON13 on 2013-06-04, 2013-06-05;" in first
    assert "CLQ13 on 2013-06-24;" in second


def test_carrying_the_last_price(mark):
    found = mark("MPM13", 28, history(without=[("HON13", 17)]), missing="carry")
    assert str(found.price) == "2.8450"  # (11 x 2.8 + 9 x 2.9001) / 20
    assert found.notes == ("HON13 of 2013-06-14 carried to 2013-06-17",)


@pytest.mark.parametrize(
    ("symbol", "price"),
    [
        ("HKM13", "24.27"),  # (10 x 117.60 + 9 x 121.80 - 13 x 95 - 6 x 96) / 19
        ("HOBM13", "15.983"),  # (10 x 117.60 + 9 x 121.80) / 19 - 103.606: Brent keeps the day.
    ],
)
def test_dropping_a_day(mark, symbol, price):
    found = mark(symbol, 28, history(without=[("HON13", 17)]), missing="drop")
    assert (str(found.price), found.notes) == (price, ("dropped for want of a price: 2013-06-17",))


@pytest.mark.parametrize(("symbol", "day"), [("BHN13", 27), ("MPM13", 17), ("1GM13 D28", 28)])
def test_dropping_cannot_replace_a_single_price_or_todays_curve(mark, symbol, day):
    with pytest.raises(InputError, match=f"HON13 on 2013-06-{day}"):
        mark(symbol, day, history(without=[("HON13", day)]), missing="drop")


@pytest.mark.parametrize("missing", ["carry", "drop"])
def test_prices_that_end_early_are_doubted_under_either_policy(mark, missing):
    prices = PriceHistory()
    prices.add("HON13", june(3), Decimal(3))
    with pytest.warns(InputWarning, match="no price from 2013-06-04 on"):
        assert mark("MPM13", 28, prices, missing=missing).price == 3


def test_a_day_without_an_assessment_is_dropped_and_listed(mark):
    prices = history(without=[(GULF, 17)], **{GULF: "3"})
    prices.flag_stand_in(GULF, "EIA's spot price")
    found = mark("LTM13", 28, prices)
    assert str(found.price) == "0.1526"  # (10 x 0.2 + 9 x 0.0999) / 19
    assert found.notes == (
        f"EIA's spot price is a stand-in for {GULF}",
        "dropped for want of a price: 2013-06-17",
    )


@pytest.mark.parametrize("days", [(25, 26, 27, 28), (11, 12, 13), (4, 6, 11, 13, 18)])
def test_more_days_without_an_assessment_than_holidays_explain_are_a_hole(mark, days):
    prices = history(without=[(GULF, day) for day in days], **{GULF: "3"})
    with pytest.raises(InputError, match=f"no price for {GULF} on 2013-06-{days[0]:02}.*drop"):
        mark("LTM13", 28, prices)


@pytest.mark.parametrize(("missing", "status"), [("drop", "dropped"), ("carry", "carried")])
def test_a_hole_in_an_assessment_is_filled_as_the_user_says_with_a_warning(mark, missing, status):
    prices = history(without=[(GULF, day) for day in (25, 26, 27, 28)], **{GULF: "3"})
    with pytest.warns(InputWarning, match="no price from 2013-06-25 on"):
        working = mark("LTM13", 28, prices, missing=missing).working
    assert [each.status for each in working if each.symbol == GULF][-5:] == ["fixed", *[status] * 4]


@pytest.mark.parametrize("day", [14, 28])
def test_an_assessment_that_was_never_given_is_refused(mark, day):
    with pytest.raises(InputError, match=f"add a price file that has {GULF}"):
        mark("LTM13", day)


def test_the_latest_spread_to_an_assessment_is_held_flat(mark):
    prices = history(without=[(GULF, 17)], **{GULF: "3"})
    assert str(mark("LTQ13", 17, prices).price) == "0.2000"  # That of the 14th.


@pytest.mark.parametrize("symbol", ["HOBM13", "BOHOM13", "3WM13 C20", "FZN13 C0", "QMN13"])
@pytest.mark.parametrize("day", [3, 14, 28])
def test_needs_are_exactly_the_prices_that_a_mark_reads(catalogue, mark, symbol, day):
    full, bare = history(), PriceHistory()
    needs = Pricer(catalogue, bare).needs(catalogue.contract(symbol), june(day))
    for key, needed_on in needs:
        bare.add(key, needed_on, full.get(key, needed_on).price)
    found = mark(symbol, day, bare)
    assert found == mark(symbol, day, full)
    assert set(needs) == {(fixing.symbol, fixing.priced_on) for fixing in found.working}
    assert needs[-1][1] <= june(day)


@pytest.mark.parametrize(
    ("symbol", "day", "expected"),
    [
        ("HKM13", 14, {"HON13": 21, "CLN13": Fraction(-4, 20), "CLQ13": Fraction(-6, 20)}),
        ("3WM13 P25", 27, {"HON13": Fraction(42, 20), "CLQ13": Fraction(-1, 20)}),
        ("CHN13 C22", 14, {"HON13": 42, "CLN13": -1}),
        ("QHN13", 26, {"HON13": 1}),
        ("QHN13", 27, {}),
        ("OHN13 C2.90", 25, {}),
    ],
)
def test_exposures_shrink_as_days_fix(catalogue, symbol, day, expected):
    assert Pricer(catalogue, history()).exposures(catalogue.contract(symbol), june(day)) == expected


def test_strikes_follow_the_previous_days_settlement(catalogue):
    pricer, option = Pricer(catalogue, history()), catalogue.option_month("OHN13")
    monday, tuesday = (listing(pricer, option, day=june(day)) for day in (17, 18))
    assert (str(monday.at_the_money), len(monday.strikes)) == ("2.80", 61)
    # Ten more one-cent strikes, of which two were in the wing, and two more in the wing.
    assert (str(tuesday.at_the_money), len(tuesday.strikes)) == ("2.90", 71)
    assert len(listing(pricer, option, first_day=june(18)).strikes) == 61


def test_strikes_on_a_day_without_prices_are_refused(catalogue):
    option = catalogue.option_month("CHQ13")
    with pytest.raises(InputError, match="HOQ13 on 2013-07-09"):
        listing(Pricer(catalogue, history()), option, day=date(2013, 7, 10))


def test_a_copy_of_the_history_is_independent():
    original = history()
    copy = original.copy()
    copy.add("CLF14", june(3), Decimal(90))
    assert list(copy.curve("CL", june(3))) == ["CLN13", "CLQ13", "CLF14"]
    assert list(original.curve("CL", june(3))) == ["CLN13", "CLQ13"]
