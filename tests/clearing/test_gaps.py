"""An assessment file that ends too soon is not passed over in silence."""

from datetime import date
from decimal import Decimal as D

import pytest

from clearing.history import PriceHistory
from clearing.marks import Pricer
from rulebook.catalogue import Catalogue
from rulebook.errors import InputWarning

CATALOGUE = Catalogue.builtin()
JUNE = CATALOGUE.calendar().days(date(2013, 6, 3), date(2013, 6, 28))
(ASSESSMENT,) = (leg.assessment for leg in CATALOGUE.product("LT").legs if leg.assessment)


def mark(symbol, assessed):
    history = PriceHistory()
    history.add_days("HON13", dict.fromkeys(JUNE, D("3.00")), "file")
    history.add_days(ASSESSMENT, dict.fromkeys(assessed, D("2.95")), "file")
    return Pricer(CATALOGUE, history).mark(CATALOGUE.contract(symbol), JUNE[-1])


def test_a_final_price_says_so_when_the_file_ends_before_the_month():
    with pytest.warns(InputWarning, match="end on 2013-06-26, .* to 2013-06-28"):
        assert mark("LTM13", JUNE[:-2]).price == D("-0.05")


def test_a_far_month_says_so_when_its_spread_is_old():
    with pytest.warns(InputWarning, match="over a week after 2013-06-07"):
        assert mark("LTU13", JUNE[:5]).price == D("-0.05")


@pytest.mark.filterwarnings("error")
def test_a_holiday_within_the_month_and_a_spread_of_yesterday_bring_no_warning():
    assert mark("LTM13", JUNE[:5] + JUNE[6:]).price == mark("LTU13", JUNE[:-1]).price == D("-0.05")
