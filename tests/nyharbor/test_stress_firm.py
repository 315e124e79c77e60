"""A clearing firm's own view of a stress, worked by hand."""

import re
from datetime import date, datetime
from decimal import Decimal as D
from zoneinfo import ZoneInfo

import openpyxl
import polars as pl
import pytest

import nyharbor
from nyharbor import InputError, InputWarning
from tests.nyharbor.browser import drawn_charts, opened

pytestmark = pytest.mark.filterwarnings("ignore:.*fewer decimals than the tick")

FILES = {
    "book": """account,symbol,quantity,member,cash,liquidity,collateral,credit_line
payer,CLQ13,10,firm,50000,300000,,
failer,CLQ13,20,firm,100000,50000,30000,20000
winner,CLQ13,-5,firm,30000,,,
""",
    "members": "member,capital\nfirm,1000000\n",
    "prices": "date,symbol,settlement\n2013-06-03,CLN13,100.01\n2013-06-03,CLQ13,100.00\n",
    "margin_rates": "product,date,maintenance,initial\nCL,2013-05-01,4000,4400\n",
}
ONE_TICK = {"clearing_house.impact_ticks": 0}


def new_york(hour, minute):
    return datetime(2013, 6, 5, hour, minute, tzinfo=ZoneInfo("America/New_York"))


@pytest.fixture
def stress(tmp_path):
    """Stress the firm, with any of its files replaced by other text."""

    def stress(changes=None, **options):
        texts = FILES | {key: options.pop(key) for key in (*FILES, "shock_file") if key in options}
        files = {key: tmp_path / f"{key}.csv" for key, text in texts.items() if text}
        for key, path in files.items():
            path.write_text(texts[key])
        changes = ONE_TICK | (changes or {})
        return nyharbor.stress(files.pop("book"), changes=changes, **files, **options)

    return stress


def member(result):
    return result.tables["case_members"].row(0, named=True)


def by_account(result, column, table="case_accounts"):
    return dict(result.tables[table].select("account", column).rows())


def test_three_customers_give_every_figure_of_their_member(stress):
    assert member(stress(shocks="CL=-20,margin=+50%")) == {
        "case": "CL=-20,margin=+50%",
        "member": "firm",
        "capital": 1_000_000,
        # 25 lots net lose $20,000 each, and margin on 35 lots gross rises by $2,000 each.
        "owed": 570_000,
        "owed_by": new_york(8, 30),
        "variation": 500_000,
        "margin_rise": 70_000,
        # Up to $6,600 a lot: the payer from -$150,000, and the failer from -$270,000.
        "customers_called": 2,
        "customer_calls": 216_000 + 402_000,
        # The failer finds $20,000 of credit and $50,000 of liquidity, and is sold at $10 a lot.
        "customers_failed": 1,
        "unpaid": 332_000,
        "customer_losses": 200_200,
        "capital_used": 200_200,
        "house_result": 0,
        "assessed": 0,
        # At 08:30 the failer has -$200,000 against $120,000 of maintenance.
        "worst_gap": 320_000,
        "gap_at": new_york(8, 30),
        "defaults": False,
        "deposit_used": 0,
    }


def test_a_firm_that_pays_before_it_is_paid_funds_every_customer(stress):
    row = member(stress({"clearing_house.customer_due": "12:00:00"}, shocks="CL=-20"))
    # The payer lacks $190,000, and the failer $350,000 less the credit that came overnight.
    assert (row["worst_gap"], row["gap_at"]) == (520_000, new_york(8, 30))
    assert (row["unpaid"], row["defaults"]) == (288_000, False)


def test_a_house_gain_pays_nothing_of_the_customers_losses(stress):
    book = "account,symbol,quantity,member,origin\na,CLQ13,10,firm,customer\nb,CLQ13,-4,firm,house"
    row = member(stress(book=book, shocks="CL=-20"))
    assert (row["owed"], row["variation"], row["house_result"]) == (200_000, 120_000, 80_000)


def test_new_cash_is_apart_from_what_is_posted(stress):
    result = stress(shocks=["CL=-1", "CL=-20"])
    assert by_account(result, "posted", "accounts") == {
        "failer": 130_000,
        "payer": 50_000,
        "winner": 30_000,
    }
    # A fall of $1 leaves the payer at maintenance, so it is not called.
    assert result.tables["cases"]["new_cash"].to_list() == [0, 194_000 + 358_000]
    subject = result.summary["subject"]
    assert (subject["new_cash"], subject["posted"]) == ("552000.00", "210000.00")
    assert "$552,000 of new cash" in result.summary["answers"]["cash"]


@pytest.mark.parametrize(
    ("changes", "fails"),
    [
        ({}, True),
        ({"clearing_house.default_liquidity": 92_000}, False),
        ({"clearing_house.default_liquidity": 91_999}, True),
        (
            {
                "clearing_house.default_liquidity_share": 3,
                "clearing_house.default_liquidity": 2_000,
            },
            False,
        ),
    ],
)
def test_a_default_liquidity_serves_those_that_state_none(stress, changes, fails):
    # The winner loses $100,000 of its $30,000, and needs $22,000.
    assert by_account(stress(changes, shocks="CL=+20"), "closed_out")["winner"] == fails


def test_a_stated_liquidity_of_zero_is_not_the_default(stress):
    book = FILES["book"].replace("30000,,,", "30000,0,,")
    result = stress({"clearing_house.default_liquidity": 10**6}, book=book, shocks="CL=+20")
    assert by_account(result, "closed_out")["winner"]


def test_liquidity_is_used_up_over_several_days(stress):
    closes = zip((3, 4, 5, 6), (100.01, 90.01, 80.01, 80.01), strict=True)
    prices = "date,symbol,settlement\n" + "".join(f"2013-06-0{d},CLQ13,{p}\n" for d, p in closes)
    book = "account,symbol,quantity,member,cash,liquidity\na,CLQ13,10,firm,44000,150000"
    result = stress(book=book, prices=prices, start="2013-06-04", end="2013-06-06")
    assert result.tables["calls"].filter(account="a").select("paid", "status").rows() == [
        (100_000, "met"),
        (50_000, "missed"),
    ]


@pytest.mark.parametrize("shock", ["haircut=50%", "collateral=-50%"])
def test_a_haircut_takes_from_collateral_alone(stress, shock):
    result = stress(shocks=f"CL=-20,{shock}")
    assert by_account(result, "new_cash") == {"failer": 373_000, "payer": 194_000, "winner": 0}


def test_a_haircut_comes_off_the_funds_that_an_account_is_shown_with(stress):
    book = "account,symbol,quantity,member,cash,collateral\na,CLQ13,10,firm,0,50000"
    row = (
        stress(book=book, shocks=["CL=-0.50", "haircut=50%"]).tables["accounts"].row(0, named=True)
    )
    assert (row["case"], row["funds"], row["shortfall"]) == ("haircut=+50%", 25_000, 19_000)
    assert (row["new_cash"], row["new_cash_by"]) == (19_000, new_york(8, 0))


def test_a_window_says_when_each_part_of_the_new_cash_is_due(stress):
    closes = zip((3, 4, 5, 6), (100.01, 98.01, 88.01, 87.01), strict=True)
    prices = "date,symbol,settlement\n" + "".join(f"2013-06-0{d},CLQ13,{p}\n" for d, p in closes)
    book = "account,symbol,quantity,member\na,CLQ13,10,firm"
    summary = stress(book=book, prices=prices, start="2013-06-04", end="2013-06-06").summary
    due = [(each["due"][:16], D(each["amount"])) for each in summary["subject"]["new_cash_due"]]
    assert due == [
        ("2013-06-05T08:00", 20_000),
        ("2013-06-06T08:00", 100_000),
        ("2013-06-07T08:00", 10_000),
    ]
    assert "the most, $100,000, at 08:00 on 6 Jun" in summary["answers"]["cash"]


def test_a_windows_report_sorts_deadlines_by_day_and_draws_cover_two(stress, tmp_path):
    closes = zip((3, 4, 5), (100.01, 80.01, 120.01), strict=True)
    prices = "date,symbol,settlement\n" + "".join(f"2013-06-0{d},CLQ13,{p}\n" for d, p in closes)
    book = "account,symbol,quantity,member,cash\na,CLQ13,10,firm,44000\nb,CLQ13,-10,bank,44000"
    members = "member,capital\nfirm,1\nbank,9000000"
    window = {"start": "2013-06-04", "end": "2013-06-05", "out": tmp_path / "out"}
    last = {"clearing_house.close_out_price": "last"}
    result = stress(last, book=book, prices=prices, members=members, **window)
    with opened(result.report) as page:
        missed = page.locator("details", has_text="The missed calls")
        missed.locator("th button").first.click()
        assert missed.locator("td:first-child").all_text_contents() == [
            "08:00 on 6 Jun 2013",
            "08:30 on 5 Jun 2013",
            "08:00 on 5 Jun 2013",
        ]
        assert "Cover 2 by day" in drawn_charts(page)


def test_the_answer_and_the_first_screen_name_the_same_first_failure(stress, tmp_path):
    result = stress(out=tmp_path / "out")
    # The winner has $10,000 over maintenance on 5 lots, so it is the nearest.
    assert result.summary["answers"]["first_to_fail"].startswith("winner: it misses a call when")
    with opened(result.report) as page:
        assert page.locator(".card strong").all_inner_texts()[2] == "winner"


def test_a_gap_beyond_the_capital_is_no_plain_yes(stress):
    # The failer leaves $200,200 of losses, and lacked $280,000 until it was closed out.
    result = stress(shocks="CL=-20", members="member,capital\nfirm,250000")
    assert result.summary["answers"]["firm"].startswith("Yes, but cash is short.")


def test_a_change_may_name_an_account_or_a_member_of_a_file(stress):
    changes = {"accounts.failer.hedger": True, "members.firm.cash": 7, "accounts.payer.cash": 1}
    result = stress(changes, shocks="CL=+1")
    assert by_account(result, "initial", "accounts")["failer"] == 80_000
    assert by_account(result, "posted", "accounts") == {
        "failer": 130_000,
        "payer": 1,
        "winner": 30_000,
    }
    assert member(result)["capital"] == 7
    with pytest.raises(InputError, match=r"no 'failr'.*'failer'"):
        stress({"accounts.failr.cash": 1})


@pytest.mark.parametrize(
    ("text", "capital"),
    [
        ("member,capital ($bn)\nfirm,1.5", 1_500_000_000),
        ("In $ millions\nmember,capital (millions)\nfirm,2", 2_000_000),
        ("member,capital (US$ '000s)\nfirm,2", 2_000),
    ],
)
def test_capital_is_read_in_its_unit(stress, text, capital):
    assert member(stress(members=text, shocks="CL=-1"))["capital"] == capital


@pytest.mark.parametrize(
    "text",
    [
        *(f"member,capital ({unit})\nfirm,5" for unit in ("$m", "USDm", "NOK", "thous.", "$B")),
        *(
            f"{title}\nmember,capital (USD)\nfirm,5"
            for title in ("In thousands", "Ours ($000)", "(EUR)")
        ),
        "member,capital\nfirm,5\nAll figures in $ millions",
    ],
)
def test_money_in_a_doubtful_unit_is_refused_with_a_flag_that_mends_it(stress, text):
    with pytest.raises(InputError, match=r"cash \(dollars\)"):
        stress(members=text)
    name = re.search("capital.*", text)[0]
    told = stress(members=text, columns={"cash (millions)": name}, shocks="CL=-1")
    assert told.tables["case_members"].filter(member="firm")["capital"].item() == 5_000_000


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (
            {"members": "member,cash\nfirm,900\nb,100\nTotal,1001"},
            "total of the others was left out",
        ),
        ({"members": "member,cash\nfirm,900\nb,100\nAll members,1000"}, "total of the others"),
        ({"members": "member,cash\nfirm,900\nTotal,50"}, "named like a total"),
        ({"members": "member,cash\nfirm,900\nFIRM,50"}, "members with nearly the same name"),
        ({"members": "member,cash,credit line (drawn)\nfirm,900,5"}, "whatever its brackets say"),
        ({"book": "account,symbol,quantity,Margin Posted\na,CLQ13,-1,5"}, "'Margin Posted'"),
    ],
)
def test_doubtful_money_brings_a_warning(stress, options, said):
    with pytest.warns(InputWarning, match=said):
        stress(**options, shocks="CL=-1")


def test_a_column_of_clients_and_the_house_is_the_origin(stress):
    book = "account,symbol,quantity,member,Acct Kind\na,CLQ13,1,firm,Client\nb,CLQ13,-4,firm,House"
    with pytest.warns(InputWarning, match="'Acct Kind' was read as the origin"):
        assert member(stress(book=book, shocks="CL=-20"))["house_result"] == 80_000


def test_breaking_points_count_liquidity_and_credit(stress):
    rows = stress().tables["breaking_points"].filter(factor="level").select("name", "down", "up")
    # One percent is $1,000 a lot. The payer has $306,000 over initial margin, the failer $112,000,
    # and the winner $10,000 over maintenance. The firm's million goes when 30 lots have lost
    # that, the customers' $550,000 and $300 of costs.
    assert rows.rows()[:4] == [
        ("failer", D("-5.7"), None),
        ("payer", D("-30.7"), None),
        ("winner", None, D("2.1")),
        ("firm", D("-51.7"), D("206.0")),
    ]


def test_one_member_is_the_subject_and_an_undescribed_fund_is_left_out(stress, tmp_path):
    result = stress(shocks="CL=-20", out=tmp_path / "out")
    assert result.summary["answers"]["firm"].startswith("Yes. ")
    with opened(result.report) as page:
        assert page.locator(".card h3").all_inner_texts()[3:] == ["Does the firm's capital hold?"]
        assert "Cover 2" not in page.inner_text("body")
    members = "member,capital,fund_deposit\nfirm,100000,50000"
    result = stress(shocks="CL=-20", members=members, out=tmp_path / "out")
    with opened(result.report) as page:
        assert page.locator(".card strong").all_inner_texts()[3:] == ["No, it defaults", "Yes"]
    assert "more than the fund" not in result.summary["answers"]["fund"]


def test_the_first_screen_has_the_answers_and_long_tables_sort_filter_and_fold(stress, tmp_path):
    rows = [f"a{n},CLQ13,{n},m{n % 4},{n * 10_000 + n * n * 100}" for n in range(1, 41)]
    book = "\n".join(["account,symbol,quantity,member,cash", *rows])
    members = "member,cash,fund_deposit\n" + "".join(f"m{n},2000000,500000\n" for n in range(4))
    result = stress(book=book, members=members, out=tmp_path / "out")
    with opened(result.report) as page:
        page.set_viewport_size({"width": 1280, "height": 720})
        assert page.evaluate("document.querySelector('.lead').getBoundingClientRect().bottom") < 720
        lead = page.inner_text(".lead")
        for words in ("$3.61 million", "All prices down 50%", "Does the fund hold?", "m3", "a5"):
            assert words in lead
        assert "when all prices fall 6.2%" in lead and "level=" not in lead
        assert "Accounts against shocks" in drawn_charts(page)

        table = page.locator("section:has(> h2:text-is('Accounts')) > .long")
        names = table.locator("tbody tr:visible td:first-child")
        assert names.all_inner_texts() == [f"a{n}" for n in range(40, 32, -1)]
        table.get_by_role("button", name="Posted").dblclick()
        assert names.all_inner_texts()[:3] == ["a1", "a2", "a3"]
        table.get_by_role("button", name="Show all 40").click()
        assert names.count() == 40
        table.get_by_role("searchbox").fill("M2 a3")
        assert names.all_inner_texts() == ["a30", "a34", "a38"]


def test_the_workbook_has_every_table_and_keeps_text_as_text(stress, tmp_path):
    names = ["=1+1", "007", "http://example.invalid", "<r>x</r>", "{=A1}"]
    book = "account,symbol,quantity\n" + "".join(f"{name},CLQ13,1\n" for name in names)
    options = {"book": book, "members": None, "shocks": "CL=-20", "xlsx": True}
    result = stress(**options, out=tmp_path / "out")
    saved = openpyxl.load_workbook(tmp_path / "out/tables.xlsx")
    assert saved.sheetnames == ["answers", *result.tables]
    cells = saved["accounts"]["A"][1:]
    assert [(c.value, c.data_type, c.hyperlink) for c in cells] == [
        (n, "s", None) for n in sorted(names)
    ]
    assert [cell.value for cell in saved["accounts"][2]][5:7] == [24_400, datetime(2013, 6, 5, 8)]
    first = (tmp_path / "out/tables.xlsx").read_bytes()
    stress(**options, out=tmp_path / "out")
    assert (tmp_path / "out/tables.xlsx").read_bytes() == first
    stress(**options | {"xlsx": False}, out=tmp_path / "out")
    assert not (tmp_path / "out/tables.xlsx").exists()


def test_named_shocks_come_from_a_file_and_may_join_the_grid(stress):
    listed = 'name,shock\nCrash,"CL=-20,margin=+50%"\nRally,CL=+3\nRally,margin=+10%\n'
    cases = stress(shock_file=listed).tables["cases"].select("case", "title", "shock")
    assert cases.rows() == [
        ("Crash", "Crash", "CL=-20,margin=+50%"),
        ("Rally", "Rally", "CL=+3,margin=+10%"),
    ]
    both = stress(shock_file=listed, shocks="standard").tables
    assert both["cases"].height == 18 and both["breaking_points"].height


def test_shock_names_that_are_nearly_the_same_bring_a_warning(stress):
    with pytest.warns(InputWarning, match="kept apart.*'Crash' and 'CRASH.'"):
        result = stress(shock_file="name,shock\nCrash,CL=-20\nCRASH.,margin=+50%")
    assert result.tables["cases"].height == 2


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"book": "account,symbol,quantity,liquidity\na,CLQ13,1,5"}, "but no cash"),
        ({"book": "account,symbol,quantity,cash,liquidity\na,CLQ13,1,5,-1"}, "liquidity is -1"),
        (
            {"book": "account,symbol,quantity,cash,liquidity\na,CLQ13,1,5,1\na,CLN13,1,5,2"},
            "give it once",
        ),
        ({"members": "member,cash\nfirm,1\nfirm,2"}, "other figures above"),
        ({"members": "member,cash\nfirn,1"}, "names the member 'firm', as do 2 more"),
        ({"members": "member,deposit\nfirm,1"}, "member and cash"),
        ({"shock_file": "name,shock\na,level=-5%,crack=+5"}, "cells|quotes"),
        ({"shock_file": "name,shock\nCrash,levle=-5%"}, "the shock 'Crash': 'levle'"),
        ({"shock_file": "name,Shock (%)\na,CL=+10"}, "gives a unit"),
        ({"shock_file": "name;shock\na;CL=+12,5%"}, "decimal with a point"),
        ({"book": "Balances ($000)\naccount,symbol,quantity,cash\na,CLQ13,1,5"}, "a title"),
        ({"book": "Positions (bbl)\naccount,symbol,quantity\na,CLQ13,1000"}, "a title says 'bbl'"),
        ({"xlsx": True}, "add --out"),
    ],
)
def test_bad_input_is_refused_with_its_cause(stress, options, said):
    with pytest.raises(InputError, match=said):
        stress(**options)


def own_book(*symbols):
    return pl.DataFrame(
        {"account": "mine", "symbol": symbols, "quantity": 10, "member": "us", "cash": 60_000}
    )


def test_own_positions_and_members_lead_a_built_in_scenario(tmp_path):
    with pytest.warns(InputWarning, match="no capital is stated for 'us'"):
        ran = nyharbor.run("stress-example", positions=own_book("CLJ26"), out=tmp_path / "run")
    assert ran.summary["own_accounts"] == ["mine"]
    assert [row["member"] for row in ran.summary["own_members"]] == ["us"]
    with opened(ran.report) as page:
        assert 'Your account, "mine", lost' in page.inner_text(".opening")
        assert page.locator("h2").first.inner_text().startswith("Your accounts")

    members = pl.DataFrame({"member": ["us"], "cash": [100_000]})
    result = nyharbor.stress(
        "stress-example", positions=own_book("CLJ26"), members=members, shocks="CL=-20"
    )
    assert result.summary["subject"]["posted"] == "60000.00"
    assert result.summary["answers"]["firm"].startswith("No, it defaults")
    assert result.summary["answers"]["first_to_fail"].startswith("mine ")


def test_an_account_that_shares_a_name_with_a_built_in_one_is_kept_apart():
    mine = own_book("CLJ26").with_columns(account=pl.lit("airline"))
    with pytest.warns(InputWarning) as warned:
        result = nyharbor.stress("stress-example", positions=mine, shocks="CL=-1")
    assert any("yours are called 'airline (us)'" in str(each.message) for each in warned)
    assert result.summary["subject"]["maintenance"] == "60000.00"  # at the scenario's $6,000 a lot
    with pytest.warns(InputWarning, match="your lots are added to theirs"):
        nyharbor.stress("stress-example", positions=mine.drop("member"), shocks="CL=-1")


def test_shocks_of_a_famous_days_scenario_say_that_they_are_not_that_day():
    deciding = nyharbor.stress("negative-crude-2020", shocks="CL=-1").summary["deciding"]
    assert "own day, 20 Apr 2020, is not among the cases" in deciding[0]


def test_a_book_of_today_takes_the_months_of_a_built_in_scenario():
    prices = pl.DataFrame(
        {"date": date(2026, 12, 21), "symbol": ["HOF27", "HOG27"], "settle": [2.4311, 2.4001]}
    )
    with pytest.warns(InputWarning) as warned:
        result = nyharbor.stress(
            "stress-example", positions=own_book("HOF7", "HOG27"), prices=prices, shocks="HO=-1%"
        )
    assert any("HOF27 as HOJ26, HOG27 as HOK26" in str(each.message) for each in warned)
    assert result.tables["positions"].filter(account="mine")["symbol"].to_list() == [
        "HOJ26",
        "HOK26",
    ]
