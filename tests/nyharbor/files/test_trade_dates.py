"""A row's trade date, and the times of intraday bars."""

from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest

from nyharbor.files.bars import read_bars
from nyharbor.files.prices import read_prices
from nyharbor.files.reading import Reading
from rulebook.clock import from_ns
from rulebook.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::rulebook.errors.InputWarning")


@pytest.fixture
def days(write, catalogue):
    """The days of a file with these stamps, which must be the same as prices and as bars."""

    def read(stamps, name="time", **flags):
        rows = "".join(f"{stamp},70,72,69,71.11\n" for stamp in stamps)
        spec = "CLZ21=" + str(write(f"{name},open,high,low,close\n{rows}"))
        priced = sorted(day for _, day, _ in read_prices(spec, catalogue, Reading.of(**flags)))
        assert [bar.day for bar in read_bars(spec, catalogue, Reading.of(**flags))] == priced
        return [f"{day:%d %b}" for day in priced]

    return read


@pytest.mark.parametrize(
    ("stamp", "flags", "day"),
    [
        ("2021-08-10 00:00:00+00:00", {}, "10 Aug"),
        ("2021-08-10 00:00:00+08:00", {}, "10 Aug"),
        ("2021-08-10 14:30", {}, "10 Aug"),
        ("2021-08-10T18:00:00-04:00", {}, "11 Aug"),
        ("2021-08-10T22:00:00Z", {}, "11 Aug"),
        ("2021-08-11T06:00:00+08:00", {}, "11 Aug"),
        ("2021-08-10 17:00", {"time_zone": "chicago"}, "11 Aug"),
        ("2021-08-10 17:00", {"bar_stamp": "end"}, "10 Aug"),
        ("2021-08-10 17:00", {"name": "Time (CT)"}, "11 Aug"),
        ("2021-08-10 18:00", {"name": "Trade Date"}, "10 Aug"),
        ("2021-08-10 17:00", {"name": "Time (UTC-5)"}, "11 Aug"),
        ("20210810 17:00:00 US/Central", {}, "11 Aug"),
        ("2021-08-09T15:00Z", {"time_zone": "Asia/Tokyo"}, "10 Aug"),
        ("2021-08-11T00:00+03:00", {"bar_stamp": "end"}, "10 Aug"),
        ("2021-09-05 18:00", {}, "07 Sep"),  # the eve of Labor Day
    ],
)
def test_a_stamps_trade_date(stamp, flags, day, days):
    assert days([stamp], **flags) == [day]


def test_five_in_the_afternoon_needs_a_flag(days):
    with pytest.raises(InputError, match=r"close in New York.*--bar-stamp start"):
        days(["2021-08-10 17:00"])


@pytest.mark.parametrize(("first", "clock"), [(8, "17:00"), (8, "15:00Z"), (9, "18:00")])
def test_sunday_and_friday_evenings_show_which_end_is_stamped(first, clock, days):
    stamps = [f"2021-08-{day:02} {clock}" for day in range(first, first + 5)]
    assert days(stamps) == ["09 Aug", "10 Aug", "11 Aug", "12 Aug", "13 Aug"]


def test_a_live_row_does_not_make_a_daily_file_intraday(days):
    stamps = ["2021-08-09 00:00", "2021-08-10 00:00", "2021-08-11 00:00", "2021-08-11 15:12:09"]
    with pytest.warns(InputWarning, match="as a live quote does, were left out .line 5"):
        assert days(stamps) == ["09 Aug", "10 Aug", "11 Aug"]


def test_a_one_digit_year_follows_each_rows_date(write, catalogue):
    path = write("date,symbol,settle\n2011-08-10,CLZ1,83.11\n2021-08-10,CLZ1,67.11")
    assert sorted(key for key, _, _ in read_prices(path, catalogue)) == ["CLZ11", "CLZ21"]


@pytest.mark.parametrize(
    ("first_hour", "flag", "flags"),
    [
        (17, "--time-zone America/Chicago", {"time_zone": "America/Chicago"}),
        (22, "--time-zone UTC", {"time_zone": "UTC"}),
        (19, "--bar-stamp end", {"bar_stamp": "end"}),
    ],
)
def test_bars_in_the_break_name_the_flag_that_fits(first_hour, flag, flags, write, catalogue):
    stamps = (datetime(2021, 8, 9, first_hour) + timedelta(hours=n) for n in range(23))
    rows = "".join(f"{stamp},70,72,69,71\n" for stamp in stamps)
    spec = "CLZ21=" + str(write(f"time,open,high,low,close\n{rows}"))
    with pytest.warns(InputWarning, match=f"when the market is shut.*{flag}"):
        read_bars(spec, catalogue)
    bars = read_bars(spec, catalogue, Reading.of(**flags))
    assert {bar.day for bar in bars} == {date(2021, 8, 10)}
    assert [from_ns(bar.time_ns).hour for bar in bars] == [*range(18, 24), *range(17)]


@pytest.mark.parametrize("first", ["0", "72.5"])
def test_an_open_outside_its_bar_is_left_out(first, write, catalogue):
    path = write(f"date,symbol,open,high,low,close\n2021-08-10,CLZ21,{first},72,69,71")
    with pytest.warns(InputWarning, match="an open outside the bar's low and high was left out"):
        (bar,) = read_bars(path, catalogue)
    assert (bar.open, bar.close) == (None, Decimal(71))


@pytest.mark.parametrize(("first", "end"), [(8, "start"), (10, "end")])
def test_a_week_that_is_a_day_off_needs_the_flag(first, end, days):
    stamps = [f"2021-08-{first + n:02}" for n in (0, 1, 2, 3, 4, 7, 8, 9, 10, 11)]
    with pytest.raises(InputError, match=f"the dates run from.*--bar-stamp {end}"):
        days(stamps)
    assert days(stamps, bar_stamp=end)[:6] == [f"{day:02} Aug" for day in (9, 10, 11, 12, 13, 16)]


@pytest.mark.parametrize("clock", ["18:02:11", "20:00"])
def test_an_evening_time_that_is_not_the_open_keeps_its_day(clock, days):
    with pytest.warns(InputWarning, match="kept on their own date"):
        assert days([f"2021-08-10 {clock}"]) == ["10 Aug"]


def test_month_ends_are_not_a_day_late(days):
    with pytest.warns(InputWarning, match="holiday|business days"):
        assert days(["2021-07-31", "2021-08-31", "2020-10-31"]) == ["31 Aug"]


def test_a_bar_without_a_settlement_takes_its_close(write, catalogue):
    path = write("date,symbol,open,high,low,close,settle\n2021-08-10,CLZ21,70,72,69,71,")
    with pytest.warns(InputWarning, match="took their close"):
        assert read_bars(path, catalogue)[0].close == 71


def test_a_live_row_is_no_settlement_of_a_new_day(days):
    with pytest.warns(InputWarning, match="before the day's settlement"):
        assert days(["2021-08-09", "2021-08-10", "2021-08-11 09:33"]) == ["09 Aug", "10 Aug"]


@pytest.mark.parametrize(
    ("names", "stamps", "said", "starts"),
    [
        ("Trade Date,Time", ["2021-08-09,18:00", "2021-08-09,19:00"], "eve", ["08 18", "08 19"]),
        ("Time,%Chg", ["2021-08-09 09:00,1", "2021-08-09 10:00,1"], "Chicago", ["09 10", "09 11"]),
        ("time", ["2021-08-09 12:00", "2021-08-09 16:00"], "through the", ["09 12", "09 16"]),
    ],
)
def test_what_was_assumed_of_bars_is_said(names, stamps, said, starts, write, catalogue):
    path = write(f"{names},open,high,low,close\n" + "".join(f"{s},70,72,69,71\n" for s in stamps))
    with pytest.warns(InputWarning, match=said):
        bars = read_bars(f"CLZ21={path}", catalogue)
    assert [f"{from_ns(bar.time_ns):%d %H}" for bar in bars] == starts
    assert {bar.day for bar in bars} == {date(2021, 8, 9)}


def test_a_few_minute_bars_far_apart_are_not_hours_long(write, catalogue):
    rows = "".join(f"2021-08-09 {clock},70,72,69,71\n" for clock in ("09:31", "16:30"))
    spec = "CLZ21=" + str(write(f"time,open,high,low,close\n{rows}"))
    bars = read_bars(spec, catalogue, Reading.of(bar_stamp="end"))
    assert [f"{from_ns(bar.time_ns):%H:%M}" for bar in bars] == ["09:30", "16:29"]
