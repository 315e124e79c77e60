"""The coverage tests on known samples, and both models on real prices."""

import math
from datetime import date
from decimal import Decimal

import pytest

from clearing.margin.backtest import backtest
from clearing.margin.coverage import christoffersen, kupiec, traffic_light
from clearing.margin.model import build_model
from clearing.margin.nearby import months_moved, moved, own_anchor
from clearing.margin.settings import MarginRate, MarginSettings
from clearing.marks import Pricer
from nyharbor.files.prices import read_prices
from rulebook.errors import InputError
from tests.clearing.margin.markets import CATALOGUE, DAY, days_to, market

contract = CATALOGUE.contract


def sample(breaches, days=250):
    return [True] * breaches + [False] * (days - breaches)


def test_kupiec():
    assert kupiec(sample(5), 0.99).statistic == pytest.approx(1.9568, abs=1e-4)
    assert kupiec(sample(5), 0.99).p_value == pytest.approx(math.erfc((1.9568 / 2) ** 0.5), 1e-4)
    assert kupiec(sample(0), 0.99).statistic == pytest.approx(-500 * math.log(0.99))


def test_christoffersen_sees_clusters():
    # Of 249 pairs, 244 are calm then calm, 4 a breach then a breach, and 1 a breach then calm.
    dependent = 4 * math.log(4 / 5) + math.log(1 / 5)
    independent = 4 * math.log(4 / 249) + 245 * math.log(245 / 249)
    expected = 1.9568 + 2 * (dependent - independent)
    clustered = christoffersen(sample(5), 0.99)
    assert clustered.statistic == pytest.approx(expected, abs=1e-4)
    assert clustered.p_value == pytest.approx(math.exp(-expected / 2), 1e-4)
    assert christoffersen([day % 50 == 25 for day in range(250)], 0.99).p_value > 0.3


def test_the_basel_zones():
    zones = [traffic_light(sample(breaches), 0.99) for breaches in range(12)]
    assert zones == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert traffic_light(sample(0, days=3), 0.99) == "green"


@pytest.mark.parametrize(
    ("held", "then"),
    [
        ("HOU13", "HOK12"),
        ("HKM13", "HKG12"),
        ("1GN13 D31", "1GH12 D30"),
        ("ZLU13", "ZLN12"),
        ("OHQ13 C3.10", "OHJ12 C2.10"),
        ("FCSOQ13-Z13 P0.0100", "FCSOJ12-Q12 P0.0100"),
    ],
)
def test_the_same_nearby_month_on_another_day(held, then):
    earlier = date(2012, 2, 7)
    pricer = market([earlier, DAY], HO=lambda n, _: 2 + n)
    months = months_moved(pricer.catalogue, own_anchor(contract(held)), DAY, earlier)
    assert moved(pricer, contract(held), months, DAY, earlier).symbol == then


def run(positions, pricer, first, last, held_on=DAY, **options):
    chosen = MarginSettings(**options)
    books = {name: {contract(s): n for s, n in book.items()} for name, book in positions.items()}
    return backtest(
        build_model(chosen), books, pricer, chosen, held_on=held_on, first=first, last=last
    )


def test_a_backtest_across_a_roll_worked_by_hand():
    days = days_to(date(2013, 6, 24), 5)  # July crude ends on the 20th
    path = [100, 99, 96, 98, 98]
    pricer = market(days, CL=lambda n, future: path[n] + 10 * future.month.month)
    rates = (MarginRate("CL", DAY, Decimal(1000)), MarginRate("CL", days[2], Decimal(2000)))
    result = run({"a": {"CLQ13": 1}}, pricer, days[0], days[-1], rates=rates)
    assert [(row.margin_cents, row.loss_cents, row.breach) for row in result.days] == [
        (100_000, 100_000, False),
        (100_000, 300_000, True),
        (200_000, -200_000, False),
        (200_000, 0, False),
    ]
    (found,) = result.statistics
    assert (found.coverage, found.peak_to_trough, found.peak_shortfall_cents) == (0.75, 2, 200_000)
    assert found.most_breaches_in_250_days == 1
    two_days = run({"a": {"CLQ13": 1}}, pricer, days[0], days[-1], rates=rates, horizon_days=2)
    assert [row.loss_cents for row in two_days.days] == [400_000, -200_000]


def test_a_long_option_that_loses_its_premium_is_no_breach():
    days = days_to(DAY, 2)
    pricer = market(days, HO=lambda n, _: 3 - n)
    (row,) = run({"a": {"OHU13 C2.00": 1}}, pricer, *days).days
    assert (row.margin_cents, row.breach) == (0, False)
    assert 0 < row.loss_cents <= row.option_value_cents


def test_a_window_of_one_day_and_an_expired_position_are_refused():
    with pytest.raises(InputError, match="no whole period"):
        run({"a": {"HOU13": 1}}, market(), DAY, DAY)
    with pytest.raises(InputError, match="HOK13 expired on 2013-04-30"):
        run({"a": {"HOK13": 1}}, market(), *days_to(DAY, 2))


def test_hvar_covers_from_98_5_to_99_7_percent_of_2009_to_2022(shared):
    history = read_prices(shared / "data" / "nymex_settlements.csv.gz", CATALOGUE)
    books = {"HO": {"HON13": 1}, "CL": {"CLN13": 1}, "crack": {"HON13": 1, "CLN13": -1}}
    books |= {f"-{name}": {s: -lots for s, lots in book.items()} for name, book in books.items()}
    result = run(
        books, Pricer(CATALOGUE, history), date(2009, 1, 2), date(2022, 12, 30), model="hvar"
    )
    assert [0.985 <= found.coverage <= 0.997 for found in result.statistics] == [True] * 6
    # Crude went from 18.27 to -37.63.
    friday = [row for row in result.days if (row.date, row.account) == (date(2020, 4, 17), "CL")]
    assert [(row.loss_cents, row.breach) for row in friday] == [(5_590_000, True)]
