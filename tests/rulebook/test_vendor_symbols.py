"""Symbols as Globex, vendors and brokers spell them."""

from datetime import date

import pytest

from rulebook.errors import InputError

DAY = date(2016, 9, 14)


@pytest.mark.parametrize(
    ("symbol", "spellings"),
    [
        ("HOX16", "HOX6|hox2016|HOX6 Comdty|HOX16 COMB Comdty|HOX6^1|NYMEX:HOX2016|CME/HOX2016"),
        ("HOX16", "HOX16.NYM|/HOX16|@HOX16|/HOX6:XNYM|HO NOV 16|HO Nov'16|HO 2016-11|HO 31OCT16"),
        ("RBF17", "XBF7 Comdty|RBF7|Jan17 RB"),
        ("BRNZ16", "COZ6 Comdty"),
        ("HOX16-HOZ16", "HOX6-HOZ6|HOX6-Z6"),
        ("HOX16-CLX16", "CL:C1 HO-CL X6"),
        ("OHX16 P1.35", "OHX6 P13500|HOX6P 135 Comdty|HO13500W6|HO NOV16 1.35 P|HOX16 1.35 Put"),
    ],
)
def test_spellings_of_one_contract(symbol, spellings, catalogue):
    read = {text: catalogue.on(DAY).instrument(text).symbol for text in spellings.split("|")}
    assert read == dict.fromkeys(read, symbol)


@pytest.mark.parametrize(
    ("day", "symbol"),
    [
        (date(2009, 12, 1), "HOF10"),
        (date(2010, 6, 1), "HOF10"),  # expired, and not ten years away
        (date(2011, 2, 1), "HOF20"),
        (date(2029, 3, 1), "HOF30"),
    ],
)
def test_a_one_digit_year_takes_its_decade_from_the_day(day, symbol, catalogue):
    assert catalogue.on(day).instrument("HOF0").symbol == symbol


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("OHX16 C135", "did you mean 1.35"),
        ("HO 15OCT16", "no month of HO has its last trading day then"),
        ("COZ16", "unknown product"),  # on NYMEX, CO is not Brent
    ],
)
def test_what_is_unclear_is_refused(text, cause, catalogue):
    with pytest.raises(InputError, match=cause):
        catalogue.on(DAY).instrument(text)


def test_with_no_day_the_decade_is_not_guessed(catalogue):
    with pytest.raises(InputError, match="does not show its decade"):
        catalogue.instrument("HOX6")
