"""One table, saved in each of the ways that people and spreadsheets save it."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from nyharbor.files.orders import read_orders
from nyharbor.files.positions import read_portfolios
from nyharbor.files.prices import read_prices
from nyharbor.files.reading import Reading
from rulebook.clock import from_ns
from rulebook.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::rulebook.errors.InputWarning")

PLAIN = (
    "date,symbol,settle\n2020-04-09,HOK20,0.9726\n2020-04-20,CLK20,-37.63\n2020-04-20,HOM20,1.921\n"
)
EXPECTED = {
    ("HOK20", date(2020, 4, 9)): Decimal("0.9726"),
    ("CLK20", date(2020, 4, 20)): Decimal("-37.63"),
    ("HOM20", date(2020, 4, 20)): Decimal("1.921"),
}
ROWS = [[day, symbol, float(price)] for (symbol, day), price in EXPECTED.items()]


def prices(path, catalogue, **options):
    history = read_prices(path, catalogue, Reading.of(**options))
    return {(key, day): quote.price for key, day, quote in history}


def dated(ninth, twentieth):
    return PLAIN.replace("2020-04-09", ninth).replace("2020-04-20", twentieth)


def zipped(**members):
    held = io.BytesIO()
    with zipfile.ZipFile(held, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return held.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    held = io.BytesIO()
    book.save(held)
    return held.getvalue()


def parquet(dtype):
    held = io.BytesIO()
    frame = pl.DataFrame(ROWS, schema=["date", "symbol", "settle"], orient="row")
    frame.with_columns(pl.col("settle").cast(dtype)).write_parquet(held)
    return held.getvalue()


SAVED = {
    "plain": PLAIN,
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "bars": PLAIN.replace(",", "|"),
    "quoted": '"' + PLAIN.strip().replace(",", '", "').replace("\n", '"\n"') + '"',
    "header words": PLAIN.replace("date,symbol,settle", "Trade Date ,CONTRACT,Settle (USD)"),
    "title and blanks": "Settlements, April\n\n" + PLAIN.replace("\n", "\n\n") + ",,\n",
    "comments": "# exported\n" + PLAIN + "# 2020-04-21,HOM20,0.7\n",
    "units and total": PLAIN.replace("settle\n", "settle\n,,$/gal\n") + "Total,,-34.7364\n",
    "joined files": PLAIN + PLAIN,
    "trailing commas": PLAIN.replace("\n", ",\n"),
    "accountants": PLAIN.replace("-37.63", "($37.63)").replace("0.9726", "9.726E-01"),
    "typographic minus": PLAIN.replace("-37", "\u221237"),
    "float noise": PLAIN.replace("0.9726", "0.972599983215332"),
    "day first": dated("09/04/2020", "20/04/2020"),
    "month first": dated("4/9/20", "4/20/20"),
    "dots": dated("09.04.2020", "20.04.2020"),
    "month names": dated("9-Apr-20", '"Monday, April 20th, 2020"'),
    "compact": dated("20200409", "20APR2020"),
    "serial numbers": dated("43930", "43941"),
    "timestamps": dated("2020-04-09 00:00:00-04:00", "2020/04/20T14:30:00Z"),
    "gzip": gzip.compress(PLAIN.encode("utf-16")),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "zip": zipped(prices=PLAIN),
    "workbook": workbook([["About"]], [["Prices"], [], ["Date", "Symbol", "Settle"], *ROWS]),
    "parquet": parquet(pl.Float32),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_is_saved(way, write, catalogue):
    assert prices(write(SAVED[way]), catalogue) == EXPECTED


def test_cp1252_is_read_and_said_to_be(write, catalogue):
    path = write("account;symbol;quantity\nSociété;HOM11;1 200\n".encode("cp1252"))
    with pytest.warns(InputWarning, match=r"Windows-1252.*line 2"):
        assert read_portfolios(path, catalogue)["Société"].positions == {"HOM11": 1200}


def test_a_footer_is_left_out_with_a_word(write, catalogue):
    with pytest.warns(InputWarning, match="line 5: 'Source: our broker'"):
        assert prices(write(PLAIN + "Source: our broker\n"), catalogue) == EXPECTED


def test_unclear_dates_need_the_flag(write, catalogue):
    path = write("date,symbol,settle\n03/05/2011,HON11,3.1234\n")
    with pytest.raises(InputError, match=r"line 2.*'03/05/2011'.*--date-order"):
        read_prices(path, catalogue)
    assert list(prices(path, catalogue, date_order="dmy")) == [("HON11", date(2011, 5, 3))]
    path = write("date,symbol,settle\n05/03/2011,HON11,3.1234\n")
    assert list(prices(path, catalogue, date_order="mdy")) == [("HON11", date(2011, 5, 3))]
    with pytest.raises(InputError, match="use dmy"):
        prices(path, catalogue, date_order="ymd")


def test_a_file_that_shows_its_date_order_overrules_the_flag(write, catalogue):
    with pytest.warns(InputWarning, match="despite --date-order"):
        assert prices(write(SAVED["month first"]), catalogue, date_order="dmy") == EXPECTED


def test_every_bad_row_is_named_at_once(write, catalogue):
    bad = "2020-02-30,HOK20,1.5\n2020-04-08,HOK2O,1.5\n"
    bad += "2020-04-07,HOK20,#DIV/0!\n2020-04-06,HOK20,1,5\n"
    with pytest.raises(InputError) as refusal:
        read_prices(write(PLAIN + bad), catalogue)
    wanted = ["5: date: '2020-02-30'", "6: 'HOK2O'", "7: settle: '#DIV/0!'", "8: 4 cells"]
    for problem, part in zip(refusal.value.problems, wanted, strict=True):
        assert f"input.csv, line {part}" in problem


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (gzip.compress(PLAIN.encode())[:-12], "cut short"),
        (zipped(one=PLAIN, two=PLAIN), "holds 2 files"),
        (SAVED["workbook"][:2000], "damaged"),
        (SAVED["parquet"][:-20], "damaged"),
        (PLAIN.encode() + "é".encode() + b"\xff", "line 5: a damaged character"),
        (PLAIN + "\0", "line 5: a NUL byte"),
        (PLAIN.replace("settle", "settle,Settle"), "two columns are named"),
        (PLAIN.replace("settle", "settle,note").replace("726", '726,"oops'), "quotation mark"),
        (PLAIN + "HO June;2020-04-21;0.7\n", "line 5"),
        (dated("04/09/2020", "20/04/2020") + "04/21/2020,HOM20,0.7\n", "one way"),
        (workbook([["date", "HO1"], [date(2020, 4, 9), "#DIV/0!"]]), "row 2: HO1: '#DIV/0!'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, cause, write, catalogue):
    with pytest.raises(InputError, match=cause):
        read_prices(write(content), catalogue)


def test_a_missing_file_is_named_with_its_neighbour(write, tmp_path, catalogue):
    write(PLAIN, "prices.csv")
    with pytest.raises(InputError, match=r"no such file; did you mean 'prices\.csv'"):
        read_prices(tmp_path / "price.csv", catalogue)
    with pytest.raises(InputError, match="a folder"):
        read_prices(tmp_path, catalogue)


@pytest.mark.parametrize(
    ("rows", "lots"),
    [
        ('account,symbol,quantity\na,HOM11,"1,200"', 1200),
        ("account,symbol,quantity\na,HOM11,12.000", 12),
        ("account;symbol;quantity;cash\na;HOM11;1.200;5000,50", 1200),
        ("account;symbol;quantity\na;HOM11;1.200.000", 1_200_000),
    ],
)
def test_thousands_are_told_from_decimals(rows, lots, write, catalogue):
    assert read_portfolios(write(rows), catalogue)["a"].positions == {"HOM11": lots}


def test_a_number_that_reads_two_ways_is_refused(write, catalogue):
    with pytest.raises(InputError, match="may be 1000 or have three decimals"):
        read_portfolios(write("account;symbol;quantity\na;HOM11;1.000"), catalogue)


@pytest.mark.parametrize(
    ("text", "utc_hour", "day"),
    [
        ("2026-03-06 14:30", 19, 6),
        ("2026-03-09 14:30:00", 18, 9),
        ("2026-03-09T18:30:00Z", 18, 9),
        ("2026-03-10T00:00:00+05:30", 18, 9),
        ("9 Mar 2026 2:30 PM", 18, 9),
        ("20260309-14:30:00.000 EDT", 18, 9),
        ("46090.6041666667", 18, 9),
        ("1773081000", 18, 9),
        ("1773081000000000000", 18, 9),
    ],
)
def test_times_are_new_york_unless_they_say(text, utc_hour, day, write, catalogue):
    path = write(f"time,account,symbol,side,quantity,price\n{text},a,HOM26,buy,1,2.5")
    instant = datetime(2026, 3, day, utc_hour, 30, tzinfo=UTC)
    assert read_orders(path, catalogue)[0].time_ns == int(instant.timestamp()) * 10**9


def test_a_workbooks_times_are_exact_and_may_be_midnight(write, catalogue):
    moments = [
        datetime(2013, 6, 4),
        datetime(2013, 6, 4, 9, 30, 1),
        datetime(2013, 6, 4, 14, 29, 59, 250_000),
    ]
    header = ["time", "account", "symbol", "side", "quantity", "price"]
    path = write(
        workbook([header, *([moment, "a", "HON13", "buy", 1, 2.5006] for moment in moments)])
    )
    orders = read_orders(path, catalogue)
    assert [from_ns(order.time_ns).replace(tzinfo=None) for order in orders] == moments
    assert orders[0].price == Decimal("2.5006")
