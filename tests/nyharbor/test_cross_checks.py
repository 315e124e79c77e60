"""Strikes and bars held against the settlements."""

from decimal import Decimal

import polars as pl
import pytest

import nyharbor
from nyharbor import InputError, InputWarning

DAYS = ["2016-09-13", "2016-09-14"]
PRICES = pl.DataFrame({"date": DAYS, "HOX16": [1.4329, 1.3921]})


def margin(symbol):
    return nyharbor.margin(pl.DataFrame({"symbol": [symbol], "quantity": [-1]}), prices=PRICES)


@pytest.mark.parametrize("symbol", ["OHX16 C135", "OHX16 C135.00"])
def test_a_strike_in_cents_is_refused_with_the_likely_one(symbol):
    with pytest.raises(InputError, match=r"did you mean 1\.35\?"):
        margin(symbol)


def test_a_far_strike_brings_a_warning():
    with pytest.warns(InputWarning, match=r"far from its underlying: OHX16 C13\.50.*mean 1\.35"):
        margin("OHX16 C13.50")


def run(shift, first=1.42):
    close = pl.col("HOX16") + shift
    bars = PRICES.select(
        "date", open=first + shift, high=close + 0.04, low=close - 0.04, close=close
    )
    return nyharbor.run(bars={"HOX16": bars}, prices=PRICES, date=DAYS[1], messages=2_000)


@pytest.mark.parametrize("shift", [-0.6, 0.02])
def test_back_adjusted_bars_are_refused(shift):
    with pytest.raises(InputError, match="the bars disagree with the prices: HOX16 on 2 of 2 days"):
        run(shift)


def test_a_zero_open_moves_no_price():
    with pytest.warns(InputWarning, match="an open outside"):
        result = run(0, first=0)
    assert result.summary["halts"] == 0
    assert result.tables["trades"].filter(symbol="HOX16")["price"].min() > Decimal("1.3")
