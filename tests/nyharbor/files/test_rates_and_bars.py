"""Files of margin rates and of bars."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from clearing.margin.settings import MarginRate
from nyharbor.files.bars import read_bars
from nyharbor.files.margin_rates import read_margin_rates
from rulebook.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::rulebook.errors.InputWarning")


@pytest.mark.parametrize(
    "text",
    [
        "product,date,initial,maintenance\nRB,2011-05-12,9350,8500",
        "Product,Effective Date,Initial Margin,Maintenance Margin\n"
        'rb,12 May 2011,"$9,350","$8,500"',
        "product;date;initial;maintenance\nRB;2011-05-12;9.350;8.500",
    ],
)
def test_rates(text, write, catalogue):
    rate = MarginRate("RB", date(2011, 5, 12), Decimal(8500), Decimal(9350))
    assert read_margin_rates(write(text), catalogue) == (rate,)


def test_bad_rates_are_all_named(write, catalogue):
    rows = "HO,2011-05-12,1,2\nHO,2011-05-13,5,0\nHO,2011-05-16,5,4\nHO,2011-05-16,5,3"
    with pytest.raises(InputError, match=r"(?s)line 2: initial.*line 3: maint.*line 5: .*another"):
        read_margin_rates(write(f"product,date,initial,maintenance\n{rows}"), catalogue)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "",
            "date,product,open,high,low,close,volume\n2011-05-11,HO,3.0125,3.0224,2.8911,2.8983,66430",
        ),
        (
            "",
            "date,symbol,open,high,low,close,volume\n2011-05-11,HOM11,3.0125,3.0224,2.8911,2.8983,66430",
        ),
        (
            "HO1=",
            "Date,Open,High,Low,Close,Volume\n"
            "2011-05-11 00:00:00-04:00,3.0125,3.0224,2.891099929,2.8983,66430",
        ),
        ("HOM11=", "Date,Price,Open,High,Low,Vol.\n11 May 2011,2.8983,3.0125,3.0224,2.8911,66.43K"),
    ],
)
def test_daily_bars(name, text, write, catalogue):
    (bar,) = read_bars(f"{name}{write(text)}", catalogue)
    assert (bar.contract.symbol, bar.day, bar.time_ns) == ("HOM11", date(2011, 5, 11), None)
    figures = [str(figure) for figure in (bar.open, bar.high, bar.low, bar.close, bar.volume)]
    assert figures == ["3.0125", "3.0224", "2.8911", "2.8983", "66430"]


@pytest.mark.parametrize(("header", "mark"), [("time", " "), ("date,time", ",")])
def test_a_sunday_evening_bar_belongs_to_monday(header, mark, write, catalogue):
    rows = "".join(f"2019-09-15{mark}{time},61.48,63.34,58.77,60\n" for time in ("18:05", "18:00"))
    first, _ = read_bars(
        f"CL1={write(f'{header},open,high,low,close' + chr(10) + rows)}", catalogue
    )
    assert (first.contract.symbol, first.day, first.volume) == ("CLV19", date(2019, 9, 16), None)
    assert first.time_ns == datetime(2019, 9, 15, 22, tzinfo=UTC).timestamp() * 10**9


def test_doubtful_and_bad_bars(write, catalogue):
    good = "date,product,open,high,low,close\n2011-05-11,CL,103.69,104.60,97.50,98.21\n"
    with pytest.warns(InputWarning, match="not business days.*2011-05-30"):
        assert len(read_bars(write(good + "2011-05-30,CL,100,101,99,100"), catalogue)) == 1
    with pytest.raises(InputError, match=r"(?s)line 3: the low.*line 4: .*cents"):
        read_bars(
            write(good + "2011-05-12,CL,99,98,100,99\n2011-05-12,HO,290,291,289,290"), catalogue
        )
    with pytest.raises(InputError, match="HO1="):
        read_bars(write("date,open,high,low,close\n2011-05-11,1,1,1,1"), catalogue)


def test_the_real_files_raise_no_false_alarm(shared, catalogue):
    with pytest.warns(InputWarning, match=r"an open outside.*\(line \d+: [\d.]+ on 2015-11-05\)"):
        bars = read_bars(shared / "data" / "front_month_bars.csv.gz", catalogue)
    volumes = {bar.contract.symbol: bar.volume for bar in bars if bar.day == date(2011, 5, 11)}
    assert volumes == {"CLM11": 524_761, "HOM11": 66_431, "RBM11": 100_711}
    rates = read_margin_rates(shared / "data" / "margin_history.csv", catalogue)
    in_force = [rate for rate in rates if rate.product == "HO" and rate.date <= date(2013, 6, 4)][
        -1
    ]
    assert (in_force.maintenance, in_force.initial) == (3900, 4290)
