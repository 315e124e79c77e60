"""A final price worked by hand for every contract. `june_2013` describes the prices."""

from datetime import date
from decimal import Decimal

import pytest

from clearing.history import PriceHistory
from clearing.marks import Pricer
from tests.clearing.june_2013 import history, june

FROM_FUTURES = {
    "HON13": "2.9001",
    "CLN13": "95.00",
    "RBN13": "2.7000",
    "BRNN13": "103.00",
    "GM13": "870.00",
    "MPM13": "2.8501",  # 2.85005: the tie goes up.
    "RHM13": "-0.1501",  # 2.7 - 2.85005: the tie goes down.
    "HKM13": "24.40",  # 119.70 - (14 x 95 + 6 x 96) / 20
    "1GM13 D14": "2.8910",  # (2.8 + 10 x 2.9001) / 11
    "1GM13 D15": "2.9001",  # From a Saturday.
    "1HM13 D17": "26.20",  # 121.80 - (4 x 95 + 6 x 96) / 10
    "HOBM13": "16.094",  # 119.70 - (8 x 103 + 12 x 104.01) / 20
    "HAM13": "0.0506",  # 2.85005 - (7 x 2.78 + 13 x 2.81) / 20
    "BOHOM13": "0.7550",  # 48 x 0.075 - (11 x 2.8 + 9 x 2.9001) / 20, from 31 May to 27 June
    "OHN13 C2.85": "0.0501",
    "OBN13 P2.75": "0.0500",
    "LON13 C94.50": "0.50",
    "LBN13 P2.95": "0.0499",
    "LBN13 C2.95": "0.0000",
    "ATM13 C2.80": "0.0501",
    "3WM13 P25.00": "0.60",
    "CHN13 C22.00": "4.8042",  # 42 x 2.9001 - 95 - 22
    "FAN13 P0.0000": "0.010",
    "FBN13 P0.0000": "0.020",
    "FCN13 P0.0000": "0.030",
    "FMN13 C-0.1000": "0.040",
    "FZN13 P-0.1000": "0.020",
    "FCSON13 C-0.0150": "0.0050",
    "FCSON13-Z13 P0.0000": "0.0500",
}
# The full-size future on the look-alike's own last day, which is this day of June.
LOOK_ALIKES = {
    "QH": ("HON13", 27, "2.9987"),
    "BH": ("HON13", 27, "2.9987"),
    "23": ("HON13", 28, "2.9987"),
    "QU": ("RBN13", 27, "2.7013"),
    "RT": ("RBN13", 27, "2.7013"),
    "QM": ("CLN13", 19, "-37.63"),
    "WS": ("CLN13", 19, "-37.63"),
}
# An assessment of 2.999996 is 3.00000 where the chapter rounds it, and the spread is 0.14995.
# Unrounded, the spread is 0.149946.
ASSESSED = {
    "7UM13": ("argus-gulf-heating-oil", "0.1500"),
    "7YM13": ("argus-ny-ulsd", "0.1500"),
    "5UM13": ("argus-ny-jet", "0.1500"),
    "7WM13": ("opis-gulf-heating-oil", "0.1500"),
    "A6M13": ("platts-group-three-ulsd", "0.1500"),
    "1UM13": ("platts-ny-jet", "0.1500"),
    "5CM13": ("platts-chicago-ulsd", "0.1500"),
    "UTM13": ("platts-gulf-heating-oil", "0.1500"),
    "YHM13": ("platts-ny-heating-oil", "0.1500"),
    "UYM13": ("platts-ny-ulsd", "0.1500"),
    "USM13": ("argus-gulf-ulsd", "0.1500"),
    "JUM13": ("argus-gulf-jet", "0.1500"),
    "KLM13": ("opis-la-carb-diesel", "0.1500"),
    "JSM13": ("opis-la-jet", "0.1500"),
    "MEM13": ("platts-gulf-jet", "0.1500"),
    "MQM13": ("platts-la-jet", "0.1500"),
    "LTM13": ("platts-gulf-ulsd", "0.1500"),
    "1LM13 D01": ("platts-gulf-ulsd", "0.1499"),
    "1MM13 D01": ("platts-gulf-jet", "0.1499"),
    "ULBM13 D01": ("argus-ny-ulsd", "0.1499"),
    "GBAM13 D01": ("argus-gulf-jet", "0.1500"),
    "GUDM13 D01": ("argus-gulf-ulsd", "0.1500"),
    "GUDM13 D17": ("argus-gulf-ulsd", "0.0999"),  # 3 - 2.9001
}


def final_price(catalogue, prices, symbol):
    contract = catalogue.contract(symbol)
    mark = Pricer(catalogue, prices).mark(contract, contract.last_trade)
    assert mark.final
    return mark.price


@pytest.mark.parametrize("symbol", FROM_FUTURES)
def test_from_futures(catalogue, symbol):
    assert str(final_price(catalogue, history(), symbol)) == FROM_FUTURES[symbol]


@pytest.mark.parametrize("code", LOOK_ALIKES)
def test_look_alikes_take_one_days_price_unrounded(catalogue, code):
    key, day, price = LOOK_ALIKES[code]
    prices = history()
    prices.add(key, june(day), Decimal(price))
    assert final_price(catalogue, prices, f"{code}N13") == Decimal(price)


@pytest.mark.parametrize("symbol", ASSESSED)
def test_against_assessments(catalogue, symbol):
    series, expected = ASSESSED[symbol]
    assert str(final_price(catalogue, history(**{series: "2.999996"}), symbol)) == expected


def test_no_product_is_left_out(catalogue):
    worked = {catalogue.contract(symbol).product.code for symbol in (*FROM_FUTURES, *ASSESSED)}
    assert set(catalogue.products) - worked - set(LOOK_ALIKES) == {"ZL"}


def test_non_common_pricing_waits_for_a_leg_that_prices_after_the_last_trade(catalogue):
    """31 May 2021 was Memorial Day, and ICE settled Brent."""
    prices, first, last = PriceHistory(), date(2021, 5, 1), date(2021, 5, 31)
    for day in catalogue.calendar("ICE").days(first, last):
        prices.add("BRNN21", day, Decimal(70))
        prices.add("BRNQ21", day, Decimal(91 if day == last else 70))
    for day in catalogue.calendar().days(first, last):
        prices.add("HOM21", day, Decimal(2))
    pricer, contract = Pricer(catalogue, prices), catalogue.contract("HOBK21")
    before, after = (pricer.mark(contract, day) for day in (date(2021, 5, 28), date(2021, 6, 1)))
    assert (before.price, before.final) == (84 - 70, False)
    assert (after.price, after.final) == (84 - (20 * 70 + 91) // 21, True)
