"""Each layout of price file, and the checks on what it holds."""

import subprocess
import sys
import warnings
from datetime import date
from decimal import Decimal

import pytest

from clearing.history import Quote
from nyharbor.files.prices import read_prices
from rulebook.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::rulebook.errors.InputWarning")

MAY_11 = date(2011, 5, 11)
ULSD = "platts-gulf-ulsd"
CME = (
    "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT DAY,CONTRACT,PRODUCT DESCRIPTION,"
    "SETTLE,PT CHG,PRIOR SETTLE,TRADEDATE\n"
    "HO,06,2011,,HOM11,Heating Oil Futures,2.9422,.0285,2.9137,05/13/2011\n"
    "HO,07,2014,,HON14,Heating Oil Futures,2.9001,NEW,0,05/13/2011\n"
    "CL,06,2011,,CLM11,Crude Oil Futures,99.65,UNCH,99.65,05/13/2011\n"
    "MP,05,2011,,MPK11,Heating Oil Swap,9.9999,UNCH,9.9999,05/13/2011\n"
    "ZL,07,2011,,ZLN11,Gasoline Option Synthetic,-.27,UNCH,-.27,05/13/2011\n"
    "XX,06,2011,,XXM11,Something Else,12'4,?,?,05/13/2011\n"
)


def prices(history):
    return {(key, day): str(quote.price) for key, day, quote in history}


@pytest.mark.parametrize(
    "text",
    [
        "date,product,month,settle\n2011-05-11,HO,2011-06,2.8983",
        "date,product,month,settle\n2011-05-11,ho,Jun-11,2.8983",
        "date,product,month,settle\n2011-05-11,HO,M11,2.8983",
        "date,product,month,settle\n2011-05-11,HO,201106,2.8983",
        "date,product,month,settle\n2011-05-11,HO,01/06/2011,2.8983",
        "date,product,month,settle\n2011-05-11,HO,6/1/2011,2.8983",
        "date,product,year,month,settle\n2011-05-11,HO,2011,6,2.8983",
        "date,product,contract,settle\n2011-05-11,HO,2011-06,2.8983",
        "date,product,symbol,expiry,settle\n2011-05-11,HO,HOM11,2011-05-31,2.8983",
        "date,symbol,month,settle\n2011-05-11,HO,2011-06,2.8983",
        "date,symbol,settle\n2011-05-11,hom2011,2.8983",
        "date,symbol,open,high,low,last,settle\n2011-05-11,HO1,3,3.1,2.8,2.9,2.8983",
        "date,symbol,settle,unit\n2011-05-11,HOM11,289.83,cents/gal",
        "date,HO1,HO2\n2011-05-11,2.8983,NA",
        ",HO01 Settle\n2011-05-11,2.8983",
        "Date,HOM11 (cents)\n2011-05-11,289.83",
    ],
)
def test_layouts_that_name_their_product(text, write, catalogue):
    assert prices(read_prices(write(text), catalogue)) == {("HOM11", MAY_11): "2.8983"}


@pytest.mark.parametrize("name", ["HO1", "HOM11"])
@pytest.mark.parametrize(
    "text",
    [
        "Date,Open,High,Low,Close,Adj Close,Volume\n2011-05-11,3.01,3.02,2.89,2.898300,1,5\n"
        "2011-05-12,null,null,null,null,null,null",
        '"Date","Price","Open","High","Low","Vol.","Change %"\n'
        '"May 11, 2011","2.8983","3.0125","3.0224","2.8911","66.43K","-3.43%"',
        "Date:,today\nday,what we paid\n2011-05-11,2.8983",
    ],
)
def test_a_single_series_is_read_under_a_name(text, name, write, catalogue):
    path = write(text, "HO=F.csv")
    assert prices(read_prices(f"{name}={path}", catalogue)) == {("HOM11", MAY_11): "2.8983"}
    with pytest.raises(InputError, match="HO1="):
        read_prices(path, catalogue)


def test_a_last_trading_day_is_not_taken_for_the_month(write, catalogue):
    text = "date,product,expiry,settle\n2011-05-11,HO,2011-06-30,2.9111"
    assert prices(read_prices(write(text), catalogue)) == {("HON11", MAY_11): "2.9111"}
    with pytest.raises(InputError, match="'2011-06-29' is not a contract month"):
        read_prices(write(text.replace("06-30", "06-29")), catalogue)


def test_nearby_columns_roll_after_the_last_trading_day(write, catalogue):
    path = write("date,CL1,CL2\n2011-05-20,99.49,100.11\n2011-05-23,97.71,98.15")
    keys = [(key, day.day) for key, day in sorted(prices(read_prices(path, catalogue)))]
    assert keys == [("CLM11", 20), ("CLN11", 20), ("CLN11", 23), ("CLQ11", 23)]


def test_eia_single_series_download(write, catalogue):
    title = "Cushing OK Crude Oil Future Contract 2"
    rows = "05/13/2011,100.12\n05/11/2011,98.77"
    path = write(f"{title}\nData source: EIA\nDay,{title} Dollars per Barrel\n{rows}")
    assert prices(read_prices(path, catalogue)) == {
        ("CLN11", date(2011, 5, 13)): "100.12",
        ("CLN11", MAY_11): "98.77",
    }


def test_eia_weekly_averages_are_not_taken_for_days(write, catalogue):
    rows = "".join(f"2011-{month:02d}-15,98.77\n" for month in range(1, 10))
    with pytest.raises(InputError, match="download the daily series"):
        read_prices(write(f"Date,Cushing OK Crude Oil Future Contract 1\n{rows}"), catalogue)


def test_cme_file_gives_outrights_and_sound_prior_settlements(write, catalogue):
    friday, thursday = date(2011, 5, 13), date(2011, 5, 12)
    assert prices(read_prices(write(CME), catalogue)) == {
        ("HOM11", friday): "2.9422",
        ("HOM11", thursday): "2.9137",
        ("HON14", friday): "2.9001",
        ("CLM11", friday): "99.65",
        ("CLM11", thursday): "99.65",
    }


def test_assessments_take_the_midpoint_or_the_mean(write, catalogue):
    rows = f"2011-05-11,{ULSD},2.9126,2.9001,2.906\n2011-05-12,{ULSD},,,2.95"
    history = read_prices(write(f"date,series,high,low,mean\n{rows}"), catalogue)
    assert list(prices(history).values()) == ["2.90635", "2.95"]
    named = write("date,low (c/gal),high (c/gal)\n2011-05-11,290.00,291.25")
    history = read_prices(f"{ULSD}={named}", catalogue)
    assert history.get(ULSD, MAY_11).price == Decimal("2.90625")
    assert not history.stand_ins


def test_a_stand_in_is_flagged_and_yields_to_the_real_series(write, catalogue):
    spot = write("Day,Gulf Diesel Spot Price,Jet Spot Price\n2011-05-11,2.9,3\n2011-05-12,2.8,3")
    real = write(f"date,series,mean\n2011-05-11,{ULSD},2.9051", "real.csv")
    with pytest.raises(InputError, match="several series"):
        read_prices(f"{ULSD}={spot}", catalogue)
    with pytest.warns(InputWarning, match="stands in"):
        history = read_prices([real, f"{ULSD}={spot}#diesel"], catalogue)
    assert list(prices(history).values()) == ["2.9051", "2.8"]
    assert history.stand_ins == {ULSD: "EIA's Gulf Diesel Spot Price"}


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("2011-05-30,HOM11,2.9905", "holiday.*HO on 2011-05-30"),
        (f"2011-05-30,{ULSD},2.9905", "holiday"),
        ("2011-05-14,HOM11,2.9905", "weekend"),
        ("2011-06-01,HOM11,2.9905", "after the last trading day"),
        ("1985-06-03,HO1,0.7005", "outside the calendar"),
        ("2011-05-12,MPK11,2.9905", "worked out from other prices.*MPK11"),
        ("2011-05-12,NGM11,4.194", "not in the catalogue.*NGM11"),
        ("2011-05-12,HOM11,", "without a price.*line 3"),
    ],
)
def test_rows_that_are_left_out_are_warned_of(row, warning, write, catalogue):
    with pytest.warns(InputWarning, match=warning):
        history = read_prices(
            write(f"date,symbol,settle\n2011-05-11,HOM11,2.8983\n{row}"), catalogue
        )
    assert prices(history) == {("HOM11", MAY_11): "2.8983"}


def test_like_warnings_are_told_once(write, catalogue):
    rows = "".join(f"2011-05-{day:02d},2.8983\n" for day in range(1, 30))
    with pytest.warns(InputWarning, match=r"weekend.*\(9, such as") as caught:
        read_prices(write(f"date,HO1\n{rows}"), catalogue)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2011-05-12,HOM11,291.37", "line 3: HO at 291.37 looks like cents"),
        ("2011-05-12,CLM11,9897", "looks like cents"),
        ("2011-05-12,ZLN11,0.585", "looks like dollars"),
        ("2011-05-11,HOM11,2.8984", "2.8984 here and 2.8983 above"),
        ("2011-05-12,HO,2.9137", "write HO1"),
        ("2011-05-12,HOM11,inf", "not a number"),
        ("2011-05-12,HOM11,1e99", "beyond the limit"),
    ],
)
def test_prices_that_cannot_be_right_are_refused(row, cause, write, catalogue):
    with pytest.raises(InputError, match=cause):
        read_prices(write(f"date,symbol,settle\n2011-05-11,HOM11,2.8983\n{row}"), catalogue)


def test_between_equal_files_the_later_wins_with_a_warning(write, catalogue):
    first, second = (write(f"date,HO1\n2011-05-11,{p}", f"{p}.csv") for p in ("2.8983", "2.8991"))
    with pytest.warns(InputWarning, match="disagree.*2.8983 here, 2.8991 there"):
        assert read_prices([first, second], catalogue).get("HOM11", MAY_11).price == Decimal(
            "2.8991"
        )


def test_an_exact_price_beats_a_rounded_one_in_either_order(write, catalogue):
    files = [
        write(f"date,HO1\n2011-05-11,{price}", f"{price}.csv") for price in ("2.8983", "2.898")
    ]
    for order in (files, files[::-1]):
        with pytest.warns(InputWarning) as caught:
            assert read_prices(order, catalogue).get("HOM11", MAY_11).price == Decimal("2.8983")
        assert "fewer decimals" in str(caught[0].message)
        assert "disagree" in str(caught[1].message)


def test_rounding_is_seen_behind_padded_zeros(write, catalogue):
    days = catalogue.calendar().days(date(2011, 5, 1), date(2011, 5, 31))
    with pytest.warns(InputWarning, match="3 decimals at most"):
        read_prices(write("date,HO1\n" + "".join(f"{day},2.898000\n" for day in days)), catalogue)


def test_our_own_settlements_keep_their_source(write, catalogue):
    rows = "2011-05-11,HOM11,2.8983,simulated,false\n2011-05-11,HKK11,23.1300,derived,false"
    history = read_prices(write(f"date,symbol,price,source,final\n{rows}"), catalogue)
    assert list(history) == [("HOM11", MAY_11, Quote(Decimal("2.8983"), "simulated"))]


def test_reading_a_small_csv_does_not_import_polars(write):
    program = (
        "import sys; from nyharbor.files import prices, products;"
        "prices.read_prices(sys.argv[1], products.read_catalogue());"
        "sys.exit('polars' in sys.modules)"
    )
    path = write("date,HO1\n2011-05-11,2.8983")
    assert subprocess.run([sys.executable, "-c", program, path], check=False).returncode == 0


@pytest.fixture(scope="module")
def real(shared, catalogue):
    """Four real files that overlap. None may raise a false alarm."""
    names = ("nymex_settlements.csv.gz", "brent_nearby.csv", "soybean_oil_settlements.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        paths = [shared / "data" / name for name in (*names, "cme_nymex_future_2014-12-29.csv")]
        return read_prices(paths, catalogue)


def test_real_files_give_the_published_figures(real):
    assert real.get("RBM11", MAY_11).price == Decimal("3.1228")
    assert real.get("CLK20", date(2020, 4, 20)).price == Decimal("-37.63")
    assert real.series() == ["BRN", "CL", "HO", "RB", "ZL"]
    assert real.days("ZL")[-1].year == 2010


def test_the_eia_workbook_agrees_with_the_exchange(real, shared, catalogue):
    with pytest.warns(InputWarning) as caught:
        eia = read_prices(shared / "data" / "eia_PET_PRI_FUT_S1_D.xls", catalogue)
    assert any("HO has 3 decimals" in str(warning.message) for warning in caught)
    assert eia.days("RB")[0] == date(2005, 10, 3)  # and not the older gasoline contract
    pairs = [(quote, real.get(key, day)) for key, day, quote in eia]
    gaps = [abs(ours.price - theirs.price) for ours, theirs in pairs if theirs]
    assert len(gaps) > 40_000
    assert sum(gap > Decimal("0.0005") for gap in gaps) < len(gaps) / 100
