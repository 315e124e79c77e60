"""Publishers' and brokers' layouts, as they are downloaded."""

import warnings
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import databento_dbn as dbn
import openpyxl
import polars as pl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import nyharbor
from nyharbor.files.bars import read_bars
from nyharbor.files.positions import read_portfolios
from nyharbor.files.prices import read_prices
from rulebook.errors import InputError, InputWarning
from tests.nyharbor.mbo_files import dbn_header, transcoded

pytestmark = pytest.mark.filterwarnings("error::rulebook.errors.InputWarning")

DAY = date(2023, 8, 16)
MIDNIGHT_NS = int(datetime(2023, 8, 16, tzinfo=UTC).timestamp()) * 10**9
HOUR_NS = 3600 * 10**9

BOOKS = {
    "CME CORE": """\
Firm Id,Acct Id,Exchange,Ticker Symbol,Product Name,CC Code,Period Code,Put / Call,Strike,\
Underlying Period Code,Net Positions,Margin Type
77,U42,NYM,,,HO,202310,,,,-8,FUT
77,U42,NYM,OH,,HO,202310,C,3.10,202310,2,FUT
""",
    "activity statement": """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"August 16, 2023"
Account Information,Header,Field Name,Field Value
Account Information,Data,Account,U42 (Custom Consolidated)
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Value
Open Positions,Data,Summary,Futures,USD,HOV3,-8,"42,000",1
Open Positions,Data,Lot,Futures,USD,HOV3,-8,"42,000",1
Open Positions,Total,,Futures,USD,,,,1
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult
Open Positions,Data,Summary,Options On Futures,USD,HO OCT23 3.1 C,2,"42,000"
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity
Trades,Data,Order,Futures,USD,HOV3,-5
""",
    "Flex with sections": """\
"BOF","U42","positions","2"
"BOS","TRNT","Trades"
"ClientAccountID","AssetClass","Symbol","Quantity"
"U42","FUT","HOV3","-5"
"EOS","TRNT"
"BOS","POST","Position"
"ClientAccountID","AssetClass","Symbol","Position","Side"
"U42","FUT","HOV3","-8","Short"
"U42","FOP","OHV3 C31000","2","Long"
"EOS","POST"
"EOF","U42"
""",
    "Flex as XML": """\
<FlexQueryResponse queryName="q" type="AF"><FlexStatement accountId="U42"><OpenPositions>
<OpenPosition assetCategory="FUT" symbol="HOV3" position="-8" putCall=""/>
<OpenPosition accountId="U42" assetCategory="FOP" symbol="OHV3 C31000" position="2" putCall="C"
 strike="3.1"/>
</OpenPositions></FlexStatement></FlexQueryResponse>
""",
}


def prices(files, catalogue):
    return {(key, day): str(quote.price) for key, day, quote in read_prices(files, catalogue)}


@pytest.mark.parametrize("layout", BOOKS)
def test_a_brokers_book(layout, write, catalogue):
    held = read_portfolios(write(BOOKS[layout]), catalogue.on(DAY))
    assert {name: each.positions for name, each in held.items()} == {
        "U42": {"HOV23": -8, "OHV23 C3.10": 2}
    }


def test_a_statements_other_holdings_are_left_out_aloud(write, catalogue):
    path = write("AssetClass,Symbol,Quantity\nSTK,CL,100\nFUT,ESU3,1\nFUT,CLV3,4")
    with pytest.warns(InputWarning, match="no margin here .line 2: 'CL'; line 3: 'ESU3'"):
        assert read_portfolios(path, catalogue.on(DAY))["positions"].positions == {"CLV23": 4}


@pytest.mark.parametrize(
    "text",
    [
        'Time,Open,High,Low,Last,Change,%Chg,Volume,"Open Int"\n'
        "08/16/2023,3.03,3.07,3.01,3.0209,-0.0071,-0.23%,5,9\n"
        '"Downloaded from Barchart.com as of 08-17-2023 09:00am CDT"',
        "time,open,high,low,close,Volume\n1692136800,3.03,3.07,3.01,3.0209,5",  # 18:00 on the eve
        "Date,Open,High,Low,Close,Adj Close,Volume\n2023-08-16,3.03,3.07,3.01,3.0209,2.5,5",
        "Date,Open,High,Low,Last,Settle,Volume\n2023-08-16,3.03,3.07,3.01,,3.0209,5",
        "Date,Open,High,Low,Close,Settlement Price,Volume\n2023-08-16,3.03,3.07,3.01,3.05,3.0209,5",
        "Date,Open,High,Low,Close,Settle (prev),Volume\n2023-08-16,3.03,3.07,3.01,3.0209,3.028,5",
        "Period,D\nCurrency,USD\nDate,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST,PX_VOLUME\n"
        "2023-08-16,3.03,3.07,3.01,3.0209,5",
        "20230816;3.03;3.07;3.01;3.0209;5",
    ],
)
def test_prices_and_bars_agree_on_the_day_and_its_settlement(text, write, catalogue):
    warnings.filterwarnings("ignore", ".*no header.*date, open, high, low, close, volume")
    name = f"HOU23={write(text)}"
    assert prices(name, catalogue) == {("HOU23", DAY): "3.0209"}
    (bar,) = read_bars(name, catalogue)
    assert (bar.day, bar.time_ns, bar.volume) == (DAY, None, 5)
    assert list(map(str, (bar.open, bar.high, bar.low, bar.close))) == [
        *("3.0300", "3.0700", "3.0100", "3.0209")
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Price,Close,Close,Open,Open\nTicker,CL=F,HO=F,CL=F,HO=F\nDate,,,,\n"
        "2023-08-16,79.38,3.0209,81,3.03",
        "Ticker,HO=F,HO=F,CL=F,CL=F\nPrice,Open,Close,Open,Close\nDate,,,,\n"
        "2023-08-16,3.03,3.0209,81,79.38",
        "Date,Close_HO=F,Close_CL=F\n2023-08-16,3.0209,79.38",
        ",HO1 Comdty,,CL1 Comdty\nDates,PX_OPEN,PX_SETTLE,PX_SETTLE\n2023-08-16,3.03,3.0209,79.38",
    ],
)
def test_a_column_for_each_field_of_each_ticker(text, write, catalogue):
    assert prices(write(text), catalogue) == {("CLU23", DAY): "79.38", ("HOU23", DAY): "3.0209"}


def test_a_foreign_series_in_a_long_file_is_left_out(write, catalogue):
    path = write("date,series,value\n2023-08-16,HO02,3.0011\n2023-08-16,NG01,2.592")
    with pytest.warns(InputWarning, match="not in the catalogue were left out .line 3: 'NG01'"):
        assert prices(path, catalogue) == {("HOV23", DAY): "3.0011"}


@pytest.fixture(params=["dbn", "dbn.zst", "csv", "raw csv", "parquet"])
def exported(request, write, tmp_path):
    """Save Databento's records in one of the forms that it delivers."""

    def save(schema, records):
        data = dbn_header({9: "HOU3"}, schema) + b"".join(map(bytes, records))
        if request.param.startswith("dbn"):
            return write(transcoded(data, packed="zst" in request.param))
        is_pretty = request.param != "raw csv"
        path = write(transcoded(data, "csv", pretty_px=is_pretty, pretty_ts=is_pretty))
        if request.param == "parquet":
            pl.read_csv(path, try_parse_dates=True).write_parquet(path := tmp_path / "parquet")
        return path

    return save


def test_databentos_statistics_give_the_final_settlement(exported, catalogue):
    def statistic(hour, kind, price, flags):
        at = MIDNIGHT_NS + hour * HOUR_NS
        return dbn.StatMsg(1, 9, at, at, MIDNIGHT_NS, price * 10**5, 1, kind, stat_flags=flags)

    settlement, high = dbn.StatType.SETTLEMENT_PRICE, dbn.StatType.TRADING_SESSION_HIGH_PRICE
    records = [
        statistic(18, settlement, 30200, 2),
        statistic(21, settlement, 30209, 3),
        statistic(22, high, 30700, 3),
        statistic(23, settlement, 30300, 10),  # an intraday one
    ]
    assert prices(exported(dbn.Schema.STATISTICS, records), catalogue) == {("HOU23", DAY): "3.0209"}


def test_databentos_bars(exported, catalogue):
    figures = [price * 10**5 for price in (30300, 30700, 30100, 30209)]
    times = [MIDNIGHT_NS + hour * HOUR_NS for hour in (17, 18, 23)]
    records = [dbn.OHLCVMsg(dbn.RType.OHLCV_1H, 1, 9, at, *figures, 5) for at in times]
    bars = read_bars(exported(dbn.Schema.OHLCV_1H, records), catalogue)
    assert [(bar.contract.symbol, bar.day.day, bar.time_ns, str(bar.close)) for bar in bars] == [
        ("HOU23", day, at, "3.0209") for day, at in zip((16, 16, 17), times, strict=True)
    ]


def test_cmes_bulletin(shared):
    bulletin = shared / "data/cme_stlnymex_2015-10-29.txt.gz"
    (found,) = nyharbor.settle("HOZ15", prices=bulletin, as_of="2015-10-29")
    assert found.price == Decimal("1.4984")


@pytest.mark.parametrize("day", ["2015-10-29", "2017-01-06"])
def test_a_bulletin_agrees_with_the_history_of_settlements(day, shared, catalogue):
    bulletin = prices(shared / f"data/cme_stlnymex_{day}.txt.gz", catalogue)
    history = prices(shared / "data/nymex_settlements.csv.gz", catalogue)
    in_both = bulletin.keys() & history.keys()
    assert len(in_both) > 50
    assert {key for key in in_both if bulletin[key] != history[key]} == set()


def test_a_parquet_files_unused_columns_may_be_of_any_type(tmp_path, catalogue):
    odd = {"held": [timedelta(3)], "blob": [b"\xff\x00"], "tags": [[1, 2]], "pair": [{"a": 1}]}
    pl.DataFrame({"date": [DAY], "HOU23": [3.0209], **odd}).write_parquet(tmp_path / "p")
    with pytest.warns(InputWarning, match="columns that are not known were left out"):
        assert prices(tmp_path / "p", catalogue) == {("HOU23", DAY): "3.0209"}


def test_a_1904_workbooks_bare_serials(tmp_path, catalogue):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["date", "HOU23"])
    book.active.append([(DAY - date(1904, 1, 1)).days, 3.0209])
    book.save(tmp_path / "mac.xlsx")
    assert prices(tmp_path / "mac.xlsx", catalogue) == {("HOU23", DAY): "3.0209"}


def test_databentos_other_schemas_are_named(write, catalogue):
    with pytest.raises(InputError, match="holds the schema trades; ask Databento for statistics"):
        read_prices(write(dbn_header({}, dbn.Schema.TRADES)), catalogue)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,HO1,Date,CL1\n2023-08-16,3.0209,2023-08-15,80.99", "column 3 has other dates"),
        ("Currency,EUR\ndate,HO1\n2023-08-16,2.7711", "the currency is EUR"),
        (
            "date,symbol,last,Last Settle\n2023-08-16,HO1,3.02,3.028",
            "--column 'settle=Last Settle'",
        ),
        ("date,symbol,settle,final settle\n2023-08-16,HO1,3.02,3.03", "differs from 'settle'"),
        ("date,symbol,asset class,settle\n2023-08-16,HOU23,FOP,0.05", "is a future, but"),
        ("date,HO1\n23/08/14,3.0883\n23/08/15,3.028\n23/08/16,3.0209", "start with its year"),
    ],
)
def test_prices_that_might_be_misread_are_refused(text, cause, write, catalogue):
    with pytest.raises(InputError, match=cause):
        read_prices(write(text), catalogue)


@pytest.mark.parametrize(
    ("name", "text", "symbol"),
    [
        ("", "date,HO M1,HO M2\n2023-08-16,,3.0011", "HOV23"),
        ("HO=", "Month,Settle,Date\nDEC 23,3.0011,2023-08-16", "HOZ23"),
        ("HO1=", "date,Delivery Month,close\n2023-08-16,202311,3.0011", "HOX23"),
    ],
)
def test_a_files_own_months_count(name, text, symbol, write, catalogue):
    assert prices(f"{name}{write(text)}", catalogue) == {(symbol, DAY): "3.0011"}


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("date,ticker,close\n2023-08-16,NG=F,2.5921", "NG=F for HOU23"),
        ("Security,RBU3 Comdty\ndate,close\n2023-08-16,2.5921", "a title names 'RBU3 Comdty'"),
    ],
)
def test_a_name_does_not_relabel_another_product_in_silence(text, doubt, write, catalogue):
    with pytest.warns(InputWarning, match=doubt):
        read_prices(f"HOU23={write(text)}", catalogue)
