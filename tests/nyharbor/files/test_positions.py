"""Positions files."""

from decimal import Decimal

import pytest

from nyharbor.files.positions import read_portfolios
from rulebook.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::rulebook.errors.InputWarning")


def lots(path, catalogue):
    held = read_portfolios(path, catalogue)
    return {(account, s): n for account in held for s, n in held[account].positions.items()}


@pytest.mark.parametrize(
    "text",
    [
        "account,symbol,quantity\ndesk,OHM11 C2.90,-7",
        "account,symbol,quantity\ndesk,ohm11 c2.9,3\ndesk,OHM2011 C2.90,-10\nTotal,,-7",
        "account,symbol,quantity\ndesk,OHM11 C2.90,-7\ndesk,HOM11,2\ndesk,HOM11,-2",
        "Account;Contract;Long;Short\ndesk;OHM11 C2,90;3;10",
        "account,symbol,side,lots\ndesk,OHM11 C2.90,Short,7",
        "date,account,symbol,quantity\n03/05/2011,desk,OHM11 C2.90,(7)",
    ],
)
def test_ways_to_be_short_seven(text, write, catalogue):
    assert lots(write(text), catalogue) == {("desk", "OHM11 C2.90"): -7}


def test_member_and_cash(write, catalogue):
    path = write('account,symbol,quantity,member,cash\na,HOM11,1,firm,\na,,,,"$1,000,000.50"')
    portfolio = read_portfolios(path, catalogue)["a"]
    assert (portfolio.member, portfolio.terms["cash"]) == ("firm", Decimal("1000000.50"))


def test_our_own_table_gives_its_last_day(write, catalogue):
    rows = "2011-05-11,'=1+1,HOM11,4\n2011-05-10,'=1+1,HOM11,3\n2011-05-10,gone,HOM11,1"
    with pytest.warns(InputWarning, match="only the last was read .2011-05-11"):
        held = lots(write(f"date,account,symbol,quantity\n{rows}"), catalogue)
    assert held == {("=1+1", "HOM11"): 4}


def test_nearly_equal_names_stay_apart_with_a_warning(write, catalogue):
    with pytest.warns(InputWarning, match="'desk' and 'Desk'"):
        assert (
            len(lots(write("account,symbol,quantity\ndesk,HOM11,1\nDesk,HOM11,1"), catalogue)) == 2
        )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "no positions"),
        ("desk,HOM11,", "line 2: the quantity is empty"),
        (",HOM11,1", "line 2: account"),
        ("desk,HOM11,ten", "line 2: quantity: 'ten'"),
        ("desk,HOM11-HON11,1", "clears as HOM11 and HON11"),
        ("desk,HOM11,1000000000\ndesk,HOM11,1", "line 3: .*limit"),
    ],
)
def test_refusals(rows, cause, write, catalogue):
    with pytest.raises(InputError, match=cause):
        read_portfolios(write(f"account,symbol,quantity\n{rows}"), catalogue)


def test_a_firm_named_total_is_kept_though_it_holds_what_one_other_does(write, catalogue):
    text = "account,symbol,quantity\ndesk,HOM11,5\nTotal Fuels,HOM11,5"
    with pytest.warns(InputWarning, match="were kept"):
        assert lots(write(text), catalogue) == {("desk", "HOM11"): 5, ("Total Fuels", "HOM11"): 5}
