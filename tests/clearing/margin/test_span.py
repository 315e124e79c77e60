"""SPAN against the textbook, and against each charge and credit worked by hand."""

import math
from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.stats import norm

from bench.span_by_account import PlainSpan, seeded_request
from clearing.margin.request import MarginRequest
from clearing.margin.settings import Credit, MarginRate, MarginSettings, SpanSettings
from clearing.margin.span import Span
from clearing.margin.span_charges import CombinedCommodity, SpanParameters, span_charges
from rulebook.errors import InputError, InputWarning
from tests.clearing.margin.markets import CALENDAR, DAY, RATES, charges, days_to, margin_of, market

FUTURE_GAINS = [0, 0, 3330, 3330, -3330, -3330, 6670, 6670, -6670, -6670]
FUTURE_GAINS += [10000, 10000, -10000, -10000, 7000, -7000]
SHORT_CALL_GAINS = [-460, 610, -2640, -1730, 1270, 2340, -5210, -4540, 2540, 3430]
SHORT_CALL_GAINS += [-8060, -7640, 3380, 3990, -3130, 1500]


def textbook(code, columns):
    """A future, and a call with a delta of a half."""
    losses = 100.0 * np.array([np.negative(FUTURE_GAINS), SHORT_CALL_GAINS])
    deltas = np.array([[1e6], [0.5e6]])
    return CombinedCommodity(code, np.array(columns), losses, deltas, np.zeros((2, 2)))


def test_the_textbook_covered_write_loses_6620_in_scenario_13():
    commodity = textbook("X", [0, 1])
    components, _ = span_charges(csr_array([[1.0, -1.0]]), SpanParameters([commodity]))
    assert components["scan"].tolist() == [662_000]
    assert np.argmax([1, -1] @ commodity.losses_cents) + 1 == 13


def test_a_credit_is_on_price_risk_without_the_volatility_risk():
    # The covered write: (6,620 + 6,010) / 2 - (460 - 610) / 2 = 6,390 on half a delta.
    # The short future: 10,000 a delta. Half a spread at 50% gives 3,195 + 2,500.
    parameters = SpanParameters(
        [textbook("X", [0, 1]), textbook("Y", [2, 3])], [Credit(("X", "Y"), 0.5)]
    )
    components, _ = span_charges(csr_array([[1.0, -1.0, -1.0, 0.0]]), parameters)
    assert components["scan"].tolist() == [1_662_000]
    assert components["inter_commodity_credit"].tolist() == [-569_500]


def test_a_future_s_array_is_thirds_of_the_range_and_a_part_of_the_extreme_move():
    snapshot = MarginRequest(DAY, {}, market()).snapshot
    parameters = Span(MarginSettings(rates=RATES)).parameters(
        snapshot, [snapshot.valuation("HOU13")]
    )
    losses = parameters.commodities[0].losses_cents[0] / 100
    thirds = [0, 0, -1300, -1300, 1300, 1300, -2600, -2600, 2600, 2600, -3900, -3900, 3900, 3900]
    assert losses.tolist() == [*thirds, -3861, 3861]


@pytest.mark.parametrize(
    ("positions", "expected"),
    [
        ({"HOU13": 1}, {"scan": 3900}),
        ({"HOU13": -3}, {"scan": 11700}),
        ({"QHU13": 1}, {"scan": 1950}),
        ({"QHU13": 2, "HOU13": -1}, {}),
        ({"HOU13": 0, "HOZ30": 0}, {}),
        ({"HOU13": 1, "HOV13": -1}, {"calendar": 390}),
        ({"HOU13": 5, "HOV13": -2, "HOX13": -1}, {"scan": 7800, "calendar": 1170}),
        ({"HOU13": 1, "CLU13": 1}, {"scan": 8000}),
        ({"HOU13": 1, "CLU13": -1}, {"scan": 8000, "inter_commodity_credit": -5600}),
        ({"HKQ13": 1, "MPQ13": -1}, {"scan": 4100}),
        # HO takes one crude lot first, at 70% of 8,000; RB has the other, at 65% of 9,100.
        (
            {"CLU13": -2, "RBU13": 2, "HOU13": 1},
            {"scan": 22100, "inter_commodity_credit": -5600 - 5915},
        ),
    ],
)
def test_futures_worked_by_hand(positions, expected):
    margin = margin_of(positions)
    assert charges(margin) == pytest.approx(expected, abs=0.011)
    assert margin.maintenance_cents == sum(margin.components_cents.values())
    assert margin.initial_cents == pytest.approx(1.1 * margin.maintenance_cents, abs=1)


def test_gasoil_is_matched_barrel_for_barrel():
    # 745 barrels a lot: 55% of (0.745 x 3,900 + 3,000).
    rates = (*RATES, MarginRate("G", DAY, Decimal(3000)))
    margin = margin_of({"HOU13": 1, "GU13": -1}, rates=rates)
    assert charges(margin)["inter_commodity_credit"] == pytest.approx(-3248.025, abs=0.011)


@pytest.mark.parametrize(
    ("day", "positions", "expected"),
    [
        (24, {"HON13": 1}, {"scan": 3900}),
        (25, {"HON13": 1}, {"scan": 3900, "spot_month": 780}),
        (27, {"HON13": -3, "HOQ13": 1}, {"scan": 7800, "calendar": 390, "spot_month": 390 + 1560}),
        (27, {"HON13": 1, "HOQ13": -1}, {"calendar": 390, "spot_month": 390}),
        # July expires on the 28th, and takes its offsets with it. Its delivery stands alone.
        (28, {"HON13": 1, "HOQ13": -1}, {"scan": 3900, "delivery": 3900 + 780}),
        (28, {"HON13": 1, "CLU13": -1}, {"scan": 4100, "delivery": 3900 + 780}),
    ],
)
def test_the_spot_month_and_the_end_of_a_spread(day, positions, expected):
    day = date(2013, 6, day)
    assert charges(margin_of(positions, market([day]), day)) == expected


@pytest.mark.parametrize(("day", "days_left"), [(date(2013, 5, 31), 20), (DAY, 18)])
def test_an_average_s_risk_shrinks_as_its_20_days_fix(day, days_left):
    pricer = market(days_to(day, 5))
    assert charges(margin_of({"MPM13": 1}, pricer, day)) == {"scan": 3900 * days_left / 20}


def test_today_s_fixing_is_still_at_risk_during_the_day():
    margin = margin_of({"MPM13": 1}, market(days_to(DAY, 5)), live=lambda _: Decimal(3))
    assert charges(margin) == {"scan": 3900 * 19 / 20}


def black_call_dollars(future, volatility, days=84):
    """LBU13 C3.00, which has 84 days to run, by Black's formula at 2%."""
    years = days / 365
    deviation = volatility * math.sqrt(years)
    high = math.log(future / 3) / deviation + deviation / 2
    value = future * norm.cdf(high) - 3 * norm.cdf(high - deviation)
    return 42_000 * math.exp(-0.02 * years) * value


@pytest.mark.parametrize(("price", "live"), [(3.0, None), (3.25, lambda _: Decimal("3.25"))])
def test_a_short_call_is_revalued_a_day_ahead_and_its_value_is_added(price, live):
    day = DAY if live is None else CALENDAR.shift(DAY, 1)
    margin = margin_of({"LBU13 C3.00": -1}, day=day, live=live)
    value = black_call_dollars(price, 0.30)
    worst = black_call_dollars(price + 3900 / 42_000, 0.375, days=83) - value
    assert charges(margin)["scan"] == pytest.approx(worst, abs=0.01)
    assert charges(margin)["net_option_value"] == pytest.approx(value, abs=2.1)  # half a tick
    assert margin.initial_cents - margin.maintenance_cents == pytest.approx(10 * worst, abs=1)


def test_long_option_value_pays_for_other_risk():
    margin = margin_of({"LBU13 C3.00": 1, "CLU13": 5})
    value = black_call_dollars(3, 0.30)
    assert charges(margin)["net_option_value"] == pytest.approx(-value, abs=2.1)


@pytest.mark.parametrize("symbol", ["OHU13 C3.00", "CHU13 C40.00", "FCSOU13 P-0.0500"])
def test_long_options_alone_need_no_margin(symbol):
    margin = margin_of({symbol: 10})
    assert (margin.maintenance_cents, margin.initial_cents) == (0, 0)


@pytest.mark.parametrize(("count", "lots"), [("sum", 5), ("larger", 3)])
def test_far_short_options_pay_the_minimum_of_39_a_lot(count, lots):
    positions = {"OHN13 C9.00": -3, "OHN13 P0.50": -2}
    margin = margin_of(positions, span=SpanSettings(short_option_count=count))
    assert charges(margin) == {"short_option_minimum": 39 * lots}


def test_a_short_calendar_straddle_is_charged_for_a_move_in_the_spread():
    straddle = {"FCSOU13 C0.0000": -1, "FCSOU13 P0.0000": -1}
    still, moved = (
        charges(margin_of(straddle, span=SpanSettings(volatility_range=0, calendar_charge=share)))
        for share in (0, 1)
    )
    # At a spread of 3,900 a lot, either way, the straddle is worth little but that.
    assert moved["scan"] + moved["net_option_value"] > 3900
    assert "scan" not in still


def test_a_rate_applies_from_its_date_and_can_be_previewed():
    tomorrow = CALENDAR.shift(DAY, 1)
    rates = (MarginRate("ho", tomorrow, Decimal(6000), Decimal(8100)), *RATES)
    assert margin_of({"HOU13": 1}, rates=rates).maintenance_cents == 390_000
    for when in ({"day": tomorrow}, {"rates_day": tomorrow}):
        raised = margin_of({"HOU13": 1}, rates=rates, **when)
        assert (raised.maintenance_cents, raised.initial_cents) == (600_000, 810_000)
    assert MarginSettings(notice_days=3).notice_day(rates[0], CALENDAR) == date(2013, 5, 31)


@pytest.mark.parametrize(
    ("prices", "dollars", "basis"),
    [
        ({"CL": "100"}, 6000, "6% of the price"),
        ({"CL": "-50"}, 3000, "6% of the price"),
        ({"CL": "0"}, 2000, "the least default"),
        ({"HO": "3"}, 2000, "the least default"),
    ],
)
def test_without_rates_or_history_the_range_is_a_stated_default(prices, dollars, basis):
    margin = margin_of({"CLU13": 1}, market(days_to(DAY, 21), **prices), rates=())
    assert charges(margin) == {"scan": dollars}
    assert basis in margin.basis[0]


def test_bad_rates_and_credits_are_refused_by_name():
    clashing = (*RATES, MarginRate("HO", RATES[0].date, Decimal(1)), MarginRate("XX", DAY, 1))
    with pytest.raises(InputError, match=r"(?s)HO has two different.*unknown product 'XX'"):
        margin_of({"HOU13": 1}, rates=clashing)
    with pytest.raises(InputError, match="between HK and CL"):
        margin_of({"HOU13": 1}, span=SpanSettings(credits=(Credit(("HK", "CL"), 0.5),)))
    with pytest.warns(InputWarning, match="rates of HK are not used"):
        margin_of({"HOU13": 1}, rates=(MarginRate("HK", DAY, Decimal(900)),))
    with pytest.raises(ValueError, match="initial is 1; give 2 or more"):
        MarginRate("HO", DAY, Decimal(2), Decimal(1))


@pytest.mark.parametrize(("accounts", "positions"), [(4200, 2), (300, 20)])
def test_the_batch_agrees_with_a_plain_loop_to_the_cent(accounts, positions):
    request, model = seeded_request(accounts, positions), Span(MarginSettings())
    margins = model.margin(request)
    answers = {account: (m.maintenance_cents, m.initial_cents) for account, m in margins.items()}
    assert answers == PlainSpan(model, request).margin(request.portfolios)
