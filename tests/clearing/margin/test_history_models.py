"""What is learnt from past prices: hvar, calibrated scan ranges, and the procyclicality tools."""

import random
from datetime import date
from decimal import Decimal
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from clearing.margin.procyclicality import RiskLevels, risk_levels
from clearing.margin.request import MarginRequest
from clearing.margin.settings import HvarSettings, MarginRate, MarginSettings
from clearing.marks import Pricer
from rulebook.errors import InputWarning
from tests.clearing.margin.markets import (
    CALENDAR,
    CATALOGUE,
    DAY,
    charges,
    days_to,
    margin_of,
    market,
)

DAYS = days_to(DAY, 321)
BOOK = {"CLU13": 7, "CLZ13": -3, "HOU13": -5, "OHU13 P3.00": -4, "HKN13": 2, "CHU13 C26.00": 3}


def sawtooth(level):
    """Crude moves by exactly $1 a day, on a curve that climbs $5 a month."""
    return market(DAYS, CL=lambda n, f: level + n % 2 + 5 * (f.month.year * 12 + f.month.month))


@cache
def random_market():
    draw = random.Random(1)
    crude = 100 + np.cumsum([draw.gauss(0, 1) for _ in DAYS])
    crack = 25 + np.cumsum([draw.gauss(0, 0.4) for _ in DAYS])
    return market(
        DAYS,
        CL=lambda n, _: f"{crude[n] + draw.gauss(0, 0.05):.2f}",
        HO=lambda n, _: f"{(crude[n] + crack[n]) / 42:.4f}",
    )


@pytest.mark.parametrize("level", [0, -120_800, -200_000])
def test_rolls_and_negative_prices_add_no_risk(level):
    # Every scenario is $1,000. The worst stress is three deviations, weighted 25%.
    margin = margin_of({"CLU13": 1}, sawtooth(level), model="hvar")
    assert charges(margin) == {"historical": 750, "stress": 750, "liquidity": 10}
    assert margin.initial_cents == 166_100
    assert charges(margin_of({"CLU13": 1}, sawtooth(level), rates=())) == {"scan": 1000}


def test_a_longer_horizon_scales_by_its_square_root():
    assert charges(margin_of({"CLU13": 1}, sawtooth(0), rates=(), horizon_days=4)) == {"scan": 2000}


def test_a_spread_that_never_moved_still_has_a_curve_stress():
    # Third and fourth nearby: 25% of 1,000 x (0.9 ** 2 - 0.9 ** 3).
    margin = margin_of({"CLU13": 1, "CLV13": -1}, sawtooth(0), model="hvar")
    assert charges(margin) == {"stress": 20.25, "liquidity": 20}


def test_a_position_that_takes_four_days_to_close_pays_its_risk_twice():
    margin = margin_of(
        {"CLU13": -400}, sawtooth(0), model="hvar", hvar=HvarSettings(concentration_lots=100)
    )
    assert charges(margin)["concentration"] == 400 * 1500


def test_filtering_agrees_with_a_plain_recursion():
    pricer, changes = random_market(), []
    for eve, day in pairwise(DAYS):
        symbol = CATALOGUE.nearby("CL", day, 3).symbol
        prices = [pricer.history.get(symbol, d).price for d in (eve, day)]
        changes.append(float(prices[1] - prices[0]))

    def deviation(known):
        return np.average(np.square(known), weights=0.98 ** np.arange(len(known))[::-1]) ** 0.5

    losses = [
        -1000 * changes[n] / deviation(changes[:n]) * deviation(changes) for n in range(20, 320)
    ]
    margin = margin_of({"CLU13": 1}, pricer, model="hvar", stress_weight=0)
    assert charges(margin)["historical"] == pytest.approx(sorted(losses)[-3], abs=0.01)
    gains = MarginRequest(DAY, {}, pricer).past_gains({"CLU13": -2})
    assert gains == pytest.approx(-2000 * np.array(changes[20:]))


def cut_at(pricer, last):
    history = type(pricer.history)()
    for key, day, quote in pricer.history:
        if day <= last:
            history.add(key, day, quote.price)
    return Pricer(CATALOGUE, history)


@pytest.mark.parametrize("model", ["span", "hvar"])
def test_later_prices_change_nothing(model):
    whole, day = random_market(), DAYS[-10]
    options = {"model": model, "rates": ()}
    margin_of(BOOK, whole, DAY, **options)
    known = cut_at(whole, day)
    assert margin_of(BOOK, whole, day, **options) == margin_of(BOOK, known, day, **options)
    options |= {"live": lambda future: Decimal(90 if future.product.code == "CL" else 3)}
    morning = CALENDAR.shift(day, 1)
    assert margin_of(BOOK, whole, morning, **options) == margin_of(BOOK, known, morning, **options)


def test_a_growing_history_gives_what_a_whole_one_gives():
    whole = random_market()
    growing = cut_at(whole, DAYS[-4])
    for day in DAYS[-3:]:
        growing.history.add(CATALOGUE.nearby("CL", day).symbol, day, Decimal(1))
        margin_of({"CLU13": 1}, growing, day, model="hvar")
        for code in ("CL", "HO"):
            for symbol, quote in whole.history.curve(code, day).items():
                growing.history.add(symbol, day, quote.price)
        expected = margin_of(BOOK, whole, day, model="hvar")
        assert margin_of(BOOK, growing, day, model="hvar") == expected


def test_a_gap_in_the_file_is_not_one_day_s_move():
    days = [*days_to(date(2012, 1, 31), 300), *days_to(DAY, 2)]
    pricer = market(days, 24, CL=lambda n, _: n % 2 + (500 if n >= 300 else 50))
    assert charges(margin_of({"CLU13": 1}, pricer, rates=())) == {"scan": 1000}


def test_months_without_history_are_named():
    margin = margin_of({"CLZ15": 1}, sawtooth(0), model="hvar")
    assert charges(margin)["historical"] == 750
    assert "months past nearby 8 have no history" in margin.basis[0]


def test_hvar_falls_back_openly():
    with pytest.warns(InputWarning, match="13 months of daily prices for HO, so span stands in"):
        margin = margin_of({"HOU13": 1, "CLU13": 1}, sawtooth(0), model="hvar")
    assert charges(margin) == {"scan": 8000}
    assert "span stands in" in margin.basis[0]


def test_the_levels_of_1000_scenarios():
    losses = np.arange(1000.0, 0, -1)
    assert risk_levels(2 * losses, losses, 0.99) == (1982, 991, 995.5)


@pytest.mark.parametrize(
    ("current", "options", "expected"),
    [
        (80, {}, 80),
        (80, {"buffer": 0.25}, 100),
        (110, {"buffer": 0.25}, 125),
        (140, {"buffer": 0.25}, 140),
        (80, {"stress_weight": 0.25}, 110),
        (300, {"stress_weight": 0.25}, 300),
        (80, {"floor": True}, 100),
        (140, {"floor": True}, 140),
    ],
)
def test_each_tool_when_the_long_run_is_100_and_the_stress_200(current, options, expected):
    settings = MarginSettings(**options)
    levels = RiskLevels(*np.array([current, 100.0, 200.0]))
    assert levels.steadied(settings.stress_weight or 0, settings) == expected


def test_the_tools_reach_both_models():
    margin = margin_of({"CLU13": 1}, sawtooth(0), model="hvar", buffer=0.25)
    assert charges(margin)["procyclicality"] == 375
    # Three days at 6,000 and one at 2,000: the mean is 5,000, and the highest 6,000.
    rates = (
        MarginRate("CL", date(2013, 6, 1), Decimal(6000)),
        MarginRate("CL", DAY, Decimal(2000)),
    )
    for option, dollars in ({"floor": True}, 5000), ({"stress_weight": 0.25}, 3000):
        margin = margin_of({"CLU13": 1}, rates=rates, **option)
        assert charges(margin) == {"scan": dollars}
        assert "raised from $2,000" in margin.basis[0]
