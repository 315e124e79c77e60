"""Every column is used, harmless or named, and the flag that a refusal shows mends it."""

import re
import shlex
import warnings
from decimal import Decimal

import pytest

import nyharbor
from nyharbor.files.positions import read_portfolios
from nyharbor.files.reading import Reading
from rulebook.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::rulebook.errors.InputWarning")

PRICES = "date,HOX16,CLX16\n2016-09-14,1.3921,44.15"


@pytest.fixture
def held(write, catalogue):
    """The positions of a file's one account."""

    def read(text, **columns):
        (portfolio,) = read_portfolios(write(text), catalogue, Reading.of(columns=columns)).values()
        return portfolio.positions

    return read


@pytest.mark.parametrize("name", ["Action", "Type", "Position", "PosSide", "Long or Short"])
@pytest.mark.parametrize(
    "words", ["Sell Buy", "SHORT LONG", "S L", "SLD BOT", "S P", "Verkauf Kauf"]
)
def test_a_side_counts_under_any_usual_name(name, words, held):
    sold, bought = words.split()
    text = f"account,symbol,{name},qty\na,HOX16,{sold},4\na,CLX16,{bought},9"
    assert held(text) == {"HOX16": -4, "CLX16": 9}


def test_a_side_under_a_strange_name_is_used_and_said_to_be(held):
    with pytest.warns(InputWarning, match="by its values, 'Richtung' was read as the side"):
        assert held("account,symbol,qty,Richtung\na,HOX16,4,short") == {"HOX16": -4}


@pytest.mark.parametrize(
    "text",
    [
        "symbol,qty,strike,put/call\nHOX16,3,1.35,P",
        "symbol,qty,Strike (cents),kind\nHOX16,3,135,Put",
        "product,month,right,strike,qty\nOH,Nov-16,put,1.35,3",
        "symbol,type,exercise price,qty\nHOX16,Long Put,1.35,3",
    ],
)
def test_a_put_in_columns_is_no_future(text, held):
    assert held(text) == {"OHX16 P1.35": 3}


@pytest.mark.parametrize(
    "text",
    [
        "symbol,quantity,unit\nHOX16,-126000,gal",
        "symbol,quantity,trading unit\nHOX16,-3000,Barrels",
        "symbol,Quantity (bbl)\nHOX16,-3000",
        "symbol,Position (kb)\nHOX16,-3",
        "symbol,gallons\nHOX16,-126000",
        "symbol,quantity\n,gal\nHOX16,-126000",
        "symbol,Qty (short)\nHOX16,3",
        "symbol,Long (bbl),Short\nHOX16,1000,4000",
        "symbol,Side Code,qty,Price Unit\nHOX16,2,3,BBL",
    ],
)
def test_units_become_lots(text, held):
    assert held(text) == {"HOX16": -3}


def test_a_summary_does_not_also_count_its_lots(held):
    rows = "HOX16,7,Summary\nHOX16,6,Lot\nHOX16,1,Lot\nCLX16,2,Lot"
    assert held(f"symbol,quantity,level\n{rows}") == {"HOX16": 7, "CLX16": 2}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("symbol,Quantity (gal)\nHOX16,50000", "50,000 gallons, at 42,000 a lot, is not a whole"),
        ("symbol,Quantity (MT)\nHOX16,100", "a lot of HO is in gallons"),
        ("symbol,Quantity (MWh)\nHOX16,100", "'MWh' is not a unit"),
        ("symbol,qty,strike\nHOX16,1,1.35", "has a strike and no right"),
        ("symbol,qty,cp\nHOX16,1,P", "has a right and no strike"),
        ("symbol,qty,description\nHOX16,1,Nov 135 put", "is a future, but description is"),
        ("symbol,qty,IsShort\nHOX16,1,true", "says yes or no"),
        ("symbol,qty,side,x\nHOX16,1,buy,sell", "has 'sell' where 'side' has 'buy'"),
        ("symbol,qty,side\nHOX16,-1,long", "the side is long and the quantity is -1"),
        ("symbol,qty,level\nHOX16,7,summary\nHOX16,6,lot", "summary is 7 lots.*add up to 6"),
        ("symbol,qty,Account Type\nHOX16,1,S", "holds 'S', which may be short"),
        ("symbol,qty,Strategy\nHOX16,-1,Short\nCLX16,1,Short", "may not be the side"),
        ("account,symbol,Bought,Sold,End\na,HOX16,0,2,-5", "--column quantity=End"),
        ("symbol,qty,Contra Side\nHOX16,1,sell", "the other party's side"),
        ("symbol,qty,Trade Status\nHOX16,1,Void", "such rows would count as held"),
        ("symbol,qty,Name\nHOX16,1,Ann\nCLX16,-1,Bo", "there is no account column"),
        ("symbol,qty\nHOX16,1\nAccount: 2\nHOX16,-1", "another account's rows"),
        ("symbol,Long,Value\nHOX16,0,4", "holds whole numbers, which may be lots"),
        ("symbol,Position\nHOX16,$584", "no column holds the lots"),
        ("All figures in barrels\nsymbol,qty\nHOX16,2000", "a title says 'in barrels'"),
        ("symbol,qty\nHOX16,1\nsymbol,qty (bbl)\nHOZ16,2000", "line 3"),
        ("product,Delivery Month,qty\nHO,2016-10-31,1", "may be a day of the month"),
        ("product,month,qty\nHO,Q4,1", "may be a quarter"),
        ("symbol,expiry,qty\nHOX16,2026-10-30,1", "said to expire in 2026-10"),
        ("symbol,qty,cash,ccy\nHOX16,7,100,EUR", "the currency is EUR"),
    ],
)
def test_a_column_that_cannot_be_used_refuses_the_file(text, cause, held):
    with pytest.raises(InputError, match=cause):
        held(text)


def test_a_strange_column_is_named_and_a_harmless_one_is_not(held):
    text = "account,symbol,qty,Avg Cost,Zeta\na,HOX16,2,1.41,17"
    with pytest.warns(InputWarning, match=r"not known were left out \('Zeta'\)"):
        assert held(text) == {"HOX16": 2}
    assert held(text, ignore="Zeta") == {"HOX16": 2}


@pytest.mark.parametrize(
    ("text", "name", "expected"),
    [
        ("symbol,Menge\nHOX16,-2", "Menge", {"positions": -2}),
        ("symbol,qty,Mandant\nHOX16,1,x\nHOX16,2,y", "", {"x": 1, "y": 2}),
        ("account,symbol,qty,the way\nx,HOX16,1,1\ny,HOX16,2,-1", "", {"x": 1, "y": -2}),
    ],
)
def test_the_flag_that_a_refusal_shows_reads_the_file(text, name, expected, write, cli):
    command = ["margin", write(text), "--prices", write(PRICES, "prices.csv")]
    refused = cli(*command)
    assert refused.returncode == 2
    flag = shlex.split(
        re.search(r"--column ('[^']*'|\S+)", refused.stderr)[0].replace("NAME", name)
    )
    assert cli(*command, *flag).returncode == 0
    margins = nyharbor.margin(command[1], prices=command[3], columns=dict([flag[1].split("=")]))
    assert {each.account: each.positions[0].quantity for each in margins} == expected


def test_a_file_with_no_header_is_read_by_numbers(held):
    with pytest.raises(InputError, match=r"there is no header.*--column symbol=N"):
        held("HOX16,-2")
    assert held("HOX16,-2", symbol=1, quantity=2) == {"HOX16": -2}


def test_a_flag_that_matches_nothing_is_a_slip(write):
    with pytest.raises(InputError, match="--column settle=Px: no file"):
        nyharbor.settle("HOX16", prices=write(PRICES), columns={"settle": "Px"})


def test_a_flag_gives_a_price_column_its_series_and_unit(write):
    path = write("Tag,Diesel\n2016-09-14,139.21")
    columns = {"date": 1, "HO2 (cents)": "Diesel"}
    (found,) = nyharbor.settle("HOX6", prices=path, as_of="2016-09-14", columns=columns)
    assert (found.symbol, found.price) == ("HOX16", Decimal("1.3921"))


def test_one_cause_gives_one_message_with_its_count(held):
    with pytest.raises(InputError) as refusal:
        held("symbol,qty\n" + "".join(f"HOX16,{n}.5\n" for n in range(500)))
    (problem,) = refusal.value.problems
    assert "line 2: qty: '0.5' is not a whole number of lots (500 rows, such as line 3" in problem


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("symbol,qty,multiplier\nHOX16,2,21000", "'multiplier' suggests something else"),
        ("symbol,qty,description\nHOX16,2,ULSD crack swap", "'description' suggests"),
        ("account,client,symbol,qty\na,x,HOX16,5\na,y,HOX16,-3", "they differ in 'client'"),
        ("symbol,qty,Sens\nHOX16,2,V", "and every position was read as long"),
        ("symbol,qty,note\nHOX16,1,x\nHOX16,1", "fewer cells than the header"),
    ],
)
def test_a_doubt_is_told(text, doubt, held):
    with pytest.warns(InputWarning, match=doubt):
        assert held(text) == {"HOX16": 2}


def test_a_total_is_no_account_unless_it_is_a_firm(write, catalogue):
    rows = "account,symbol,qty\na,HOX16,2\na Total,HOX16,2\nb,HOX16,5\nTotal,HOX16,"
    with pytest.warns(InputWarning, match="totals of others were left out"):
        assert list(read_portfolios(write(rows + "7"), catalogue)) == ["a", "b"]
    with pytest.warns(InputWarning, match="total"):
        assert list(read_portfolios(write(rows + "1"), catalogue)) == ["a", "b", "Total"]


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("Trader,Strategy", "JS,hedge", "MT,crack"),
        ("Notes", "margin call 6/3", "put on at 2.91"),
        ("Bought,Sold", "0,2", "4,0"),
        ("Contract Size,Unit", "42000,gal", "1000,bbl"),
    ],
)
def test_everyday_columns_change_nothing(names, first, second, held):
    warnings.filterwarnings("ignore", ".*not known.*Contract Size")
    text = f"account,symbol,position,{names}\na,HOX16,-5,{first}\na,CLX16,2000,{second}"
    assert held(text) == {"HOX16": -5, "CLX16": 2000}
