import math
from decimal import Decimal
from itertools import product

import numpy as np
import pytest

from clearing import option_models as models
from clearing.marks import Pricer
from clearing.volatility import Volatilities
from rulebook.errors import InputError
from tests.clearing.june_2013 import history, june

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Direction, strike as a share of the forward, volatility, days to expiry, rate.
GRID = list(
    product((1, -1), (0.6, 0.95, 1, 1.1, 1.5), (0.1, 0.3, 0.9), (30, 73, 730), (0.005, 0.06))
)
DIRECTION, SHARE, VOLATILITY, DAYS, RATE = np.array(GRID).T
DEVIATION, DISCOUNT = VOLATILITY * np.sqrt(DAYS / 365), np.exp(-RATE * DAYS / 365)


class Oracle:
    """QuantLib, set up for options on futures."""

    def __init__(self):
        self.ql = pytest.importorskip("QuantLib")
        self.today = self.ql.Date(3, 6, 2013)
        self.ql.Settings.instance().evaluationDate = self.today

    def process(self, forward, volatility, rate):
        ql, days = self.ql, self.ql.Actual365Fixed()
        return ql.BlackProcess(
            ql.QuoteHandle(ql.SimpleQuote(forward)),
            ql.YieldTermStructureHandle(ql.FlatForward(self.today, rate, days)),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(self.today, ql.NullCalendar(), volatility, days)
            ),
        )

    def american(self, direction, forward, strike, volatility, days, rate):
        ql = self.ql
        exercise = ql.AmericanExercise(self.today, self.today + days)
        option = ql.VanillaOption(ql.PlainVanillaPayoff(direction, strike), exercise)
        process = self.process(forward, volatility, rate)
        option.setPricingEngine(ql.BaroneAdesiWhaleyApproximationEngine(process))
        return option.NPV()

    def spread(self, direction, legs, strike, correlation, days, rate):
        ql = self.ql
        payoff = ql.SpreadBasketPayoff(ql.PlainVanillaPayoff(direction, strike))
        option = ql.BasketOption(payoff, ql.EuropeanExercise(self.today + days))
        processes = (self.process(forward, volatility, rate) for forward, volatility in legs)
        option.setPricingEngine(ql.KirkEngine(*processes, correlation))
        return option.NPV()

    def average(self, direction, forward, strike, volatility, fixing_days, rate, fixed=()):
        ql = self.ql
        option = ql.DiscreteAveragingAsianOption(
            ql.Average.Arithmetic,
            sum(fixed),
            len(fixed),
            [self.today + day for day in fixing_days],
            ql.PlainVanillaPayoff(direction, strike),
            ql.EuropeanExercise(self.today + fixing_days[-1]),
        )
        process = self.process(forward, volatility, rate)
        option.setPricingEngine(ql.TurnbullWakemanAsianEngine(process))
        return option.NPV()


@pytest.fixture
def oracle():
    return Oracle()


def test_reference_values_from_quantlib():
    root, discount, years = math.sqrt(0.2), math.exp(-0.004), np.arange(54, 74) / 365
    covariance = 0.25**2 * np.minimum.outer(years, years)
    values = [
        models.black_76(1, 2.85, 2.90, 0.25 * root, discount),
        models.barone_adesi_whaley(1, 2.85, 2.90, 0.25 * root, discount),
        models.turnbull_wakeman(1, np.full(20, 2.85 / 20), 2.90, covariance, discount),
        models.bachelier(1, -0.005, -0.01, 0.04 * root, discount),
        models.kirk(1, (119.7, 93.5), 26, (0.25 * root, 0.28 * root), 0.85, discount),
    ]
    expected = [0.10429505, 0.10435511, 0.09270858, 0.00987389, 2.90273242]
    assert values == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("ours", "theirs", "forward"),
    [(models.black_76, "blackFormula", 2.85), (models.bachelier, "bachelierBlackFormula", -0.4)],
)
def test_european_models_over_a_grid(oracle, ours, theirs, forward):
    expected = [
        getattr(oracle.ql, theirs)(int(direction), share * forward, forward, deviation, discount)
        for direction, share, deviation, discount in zip(
            DIRECTION, SHARE, DEVIATION, DISCOUNT, strict=True
        )
    ]
    values = ours(DIRECTION, forward, SHARE * forward, DEVIATION, DISCOUNT)
    assert values == pytest.approx(expected, abs=1e-12)


def test_barone_adesi_whaley_over_a_grid(oracle):
    expected = [oracle.american(direction, 2.85, s * 2.85, *rest) for direction, s, *rest in GRID]
    values = models.barone_adesi_whaley(DIRECTION, 2.85, SHARE * 2.85, DEVIATION, DISCOUNT)
    # QuantLib stops its search for the exercise boundary at one part in a million.
    assert values == pytest.approx(expected, abs=5e-6)


def test_kirk_over_a_grid(oracle):
    expected = [
        oracle.spread(
            direction, ((119.7, volatility), (93.5, 1.2 * volatility)), s * 26, 0.85, *rest
        )
        for direction, s, volatility, *rest in GRID
    ]
    deviations = (DEVIATION, 1.2 * DEVIATION)
    values = models.kirk(DIRECTION, (119.7, 93.5), SHARE * 26, deviations, 0.85, DISCOUNT)
    assert values == pytest.approx(expected, abs=1e-10)


def test_turnbull_wakeman_over_a_grid(oracle):
    expected = [
        oracle.average(direction, 2.85, s * 2.85, volatility, range(days - 19, days + 1), rate)
        for direction, s, volatility, days, rate in GRID
    ]
    years = (DAYS[:, None] - np.arange(20)) / 365
    covariance = VOLATILITY[:, None, None] ** 2 * np.minimum(years[:, None], years[..., None])
    parts = np.full(20, 2.85 / 20)
    values = models.turnbull_wakeman(DIRECTION, parts, SHARE * 2.85, covariance, DISCOUNT)
    assert values == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(("deviation", "discount"), [(0, 1), (0, 0.9), (1e-5, 0.99), (1e-3, 1.01)])
def test_an_american_option_that_cannot_move_is_worth_its_exercise(deviation, discount):
    values = models.barone_adesi_whaley(np.array([1, -1]), 3.0, 2.0, deviation, discount)
    assert values == pytest.approx([max(discount, 1), 0])


def risk(catalogue, symbol, day=14, prices=None):
    pricer = Pricer(catalogue, prices or history())
    return pricer.option_risk(catalogue.contract(symbol), june(day))


def test_each_contract_gives_its_model_the_right_inputs(catalogue, oracle):
    """On 14 June, at the default 30% volatility, 0.9 and 0.997 correlations and 2% rate."""
    ql, ahead = oracle.ql, [3, 4, 5, 6, 7, 10, 11, 12, 13, 14]
    spread = 0.3 * math.sqrt((2.8**2 + 2.81**2 - 2 * 0.997 * 2.8 * 2.81) * 13 / 365)
    expected = {
        "OHN13 P2.85": oracle.american(-1, 2.8, 2.85, 0.3, 11, 0.02),
        "LBN13 C2.85": ql.blackFormula(
            1, 2.85, 2.8, 0.3 * math.sqrt(11 / 365), math.exp(-0.02 * 11 / 365)
        ),
        "CHN13 C22": oracle.spread(1, ((117.6, 0.3), (95, 0.3)), 22, 0.9, 5, 0.02),
        "ATM13 C2.82": oracle.average(1, 2.8, 2.82, 0.3, ahead, 0.02, fixed=[2.8] * 10),
        "FCSON13 P0": ql.bachelierBlackFormula(-1, 0, -0.01, spread, math.exp(-0.02 * 13 / 365)),
    }
    values = {symbol: risk(catalogue, symbol).value for symbol in expected}
    assert values == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("series", "strike", "gain", "days"),
    [("ATM13", "1.00", 1.8, 14), ("3WM13", "22.00", 0.3, 14), ("FBN13", "0", -0.02, 13)],
)
def test_put_call_parity(catalogue, series, strike, gain, days):
    call, put = (risk(catalogue, f"{series} {right}{strike}") for right in "CP")
    discount = math.exp(-0.02 * days / 365)
    assert call.value - put.value == pytest.approx(gain * discount)
    assert call.delta - put.delta == pytest.approx(call.weights * discount)


@pytest.mark.parametrize(
    "symbol", ["OHN13 P2.80", "LBN13 C2.80", "ATM13 C2.80", "CHN13 P22", "3WM13 C22", "FAN13 C0"]
)
def test_revaluation_broadcasts_and_holds_at_any_price(catalogue, symbol):
    option = risk(catalogue, symbol)
    prices = np.multiply.outer([-1, 0, 0.9, 1, 3], option.prices)
    scales = np.array([[0], [1], [2]])
    grid = option.values(prices, scales)
    one_by_one = [[float(option.values(row, scale)) for row in prices] for (scale,) in scales]
    assert grid == pytest.approx(np.array(one_by_one))
    assert (grid >= 0).all()
    assert (np.diff(grid, axis=0) >= -1e-12).all()


def test_at_a_negative_price_the_mark_falls_back_to_bachelier_and_says_so(catalogue):
    prices = history()
    prices.add("CLN13", june(14), Decimal("-37.63"))
    mark = Pricer(catalogue, prices).mark(catalogue.contract("CHN13 C22"), june(14))
    assert (mark.model, mark.price) == ("bachelier", Decimal("133.23"))  # 117.60 + 37.63 - 22
    assert "Kirk does not hold" in mark.notes[-1]


@pytest.mark.parametrize(
    "volatilities",
    [Volatilities(default=30), Volatilities(default=math.nan), Volatilities(products={"HK": 0.3})],
)
def test_a_volatility_that_cannot_be_meant_is_refused(catalogue, volatilities):
    with pytest.raises(InputError, match="volatility"):
        Pricer(catalogue, history(), volatilities=volatilities)
