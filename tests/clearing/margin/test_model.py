"""What holds for any model: the protocol, the request, contributions, and every contract."""

import math
from datetime import date
from decimal import Decimal
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing.margin.contributions import contributions
from clearing.margin.model import assess, build_model
from clearing.margin.request import Margin, MarginRequest
from clearing.margin.settings import MarginSettings
from rulebook.errors import InputError
from tests.clearing.margin.markets import CATALOGUE, DAY, RATES, days_to, margin_of, market
from tests.clearing.margin.test_history_models import BOOK, random_market


class Answering:
    def __init__(self, answer):
        self.answer = answer

    def margin(self, request):
        return self.answer


def ask(answer):
    request = MarginRequest(DAY, {"a": {"HOU13": 1}, "flat": {}}, market())
    return assess(Answering(answer), request, MarginSettings())


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (100, Margin(10_000, 11_000, {"margin": 10_000})),
        (0.105, Margin(11, 12, {"margin": 11})),
        ({"x": Decimal(3), "y": -1.0}, Margin(200, 220, {"x": 300, "y": -100})),
        (Margin(5, 9), Margin(5, 9)),
    ],
)
def test_a_model_may_answer_in_dollars_components_or_a_margin(answer, expected):
    assert ask({"a": answer}) == {"a": expected, "flat": Margin(0, 0, {"margin": 0})}


@pytest.mark.parametrize(
    "answers",
    [
        None,
        {},
        *({"a": bad} for bad in (-1, math.nan, math.inf, None, Margin(2, 1), Margin(1.5, 2))),
    ],
)
def test_a_bad_answer_is_refused_with_the_model_and_the_day(answers):
    with pytest.raises(InputError, match=r"Answering\.margin .*2013-06-04"):
        ask(answers)


def test_an_unknown_model_is_refused():
    with pytest.raises(InputError, match="unknown margin model 'var'; use span, hvar"):
        build_model(MarginSettings(model="var"))


def test_the_request_prices_any_contract_from_the_live_futures():
    live = {"HO": Decimal("3.1"), "CL": None}
    request = MarginRequest(date(2013, 6, 5), {}, market(), live=lambda c: live[c.product.code])
    assert request.price("CLU13") == 100
    assert request.price("HKQ13") == pytest.approx(42 * 3.1 - 100)
    assert request.size("QHU13") == 21_000
    # September crude is first nearby on 14 of August's 22 days.
    assert request.deltas("HKQ13") == pytest.approx(
        {"HOU13": 1, "CLU13": -14 / 22, "CLV13": -8 / 22}
    )
    assert len(request.past_gains({"HOU13": 1})) == 0


def test_the_contributions_of_a_crack():
    chosen = MarginSettings(rates=RATES)
    model = build_model(chosen)
    request = MarginRequest(DAY, {"a": {"HOU13": 1, "CLU13": -1}, "flat": {}}, market())
    # Together 2,400. Each takes the mean of its margin alone and its marginal margin.
    assert contributions(model, request, assess(model, request, chosen), chosen) == {
        "a": {"CLU13": (410_000, -150_000, 130_000), "HOU13": (390_000, -170_000, 110_000)},
        "flat": {},
    }


books = st.dictionaries(st.sampled_from(sorted(BOOK)), st.integers(-9_000, 9_000), min_size=1)


@settings(max_examples=15)
@given(book=books, other=books, name=st.sampled_from(["span", "hvar"]))
def test_order_and_other_accounts_change_nothing_and_shares_add_up(book, other, name):
    chosen = MarginSettings(model=name)
    model = build_model(chosen)
    request = MarginRequest(
        DAY, {"other": other, "a": dict(reversed(book.items()))}, random_market()
    )
    margins = assess(model, request, chosen)
    assert margins["a"] == margin_of(book, random_market(), model=name, rates=())
    shares = contributions(model, request, margins, chosen)["a"].values()
    assert sum(share.share_cents for share in shares) == margins["a"].maintenance_cents


@cache
def whole_complex(shift):
    """300 days of every base price; `shift` in dollars a barrel can take them all below zero."""
    days = days_to(date(2013, 6, 12), 300)
    units = {"HO": 1 / 42, "RB": 1 / 42, "CL": 1, "BRN": 1, "G": 7.45, "ZL": 0.4}

    def price(unit):
        return lambda n, future: f"{(100 + shift + n * (7 + future.month.month) % 5) * unit:.2f}"

    pricer = market(days, 16, **{code: price(unit) for code, unit in units.items()})
    for name in CATALOGUE.assessments:
        for number, day in enumerate(days):
            pricer.history.add(name, day, Decimal(f"{(100 + shift + number % 3) / 42:.4f}"))
    return pricer


def symbol_of(product):
    if product.option:
        strike = 2 if product.unit == "gallon" and len(product.legs) == 1 else 0
        return f"{product.code}N13 P{max(strike, product.option.ladder.lowest or 0)}"
    if product.window == "balance_of_month":
        return f"{product.code}M13 D05"
    return product.code + ("M13" if product.is_average else "N13")


@pytest.mark.parametrize("shift", [0, -140])
@pytest.mark.parametrize("name", ["span", "hvar"])
@pytest.mark.parametrize("live", [None, lambda _: Decimal(-1)])
def test_every_product_has_a_margin_above_zero(shift, name, live):
    portfolios = {code: {symbol_of(p): -1} for code, p in CATALOGUE.products.items()}
    request = MarginRequest(date(2013, 6, 12), portfolios, whole_complex(shift), live=live)
    chosen = MarginSettings(model=name)
    margins = assess(build_model(chosen), request, chosen)
    assert [code for code, margin in margins.items() if margin.maintenance_cents <= 0] == []
    assert all(" daily changes from " in margin.basis[0] for margin in margins.values())
