"""`stress` on invented prices, against hand arithmetic."""

import warnings
from datetime import date
from decimal import Decimal as D

import pytest

from nyharbor.commands.run import run
from nyharbor.commands.stress import stress
from rulebook.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*fewer decimals than the tick")

FIRM = """
start = 2013-06-04
end = 2013-06-04
prior_settlements = { CLN13 = 100.00, CLQ13 = 100.00, HON13 = 3.0000, HOQ13 = 3.0000 }
margin.rates = [
  { product = "CL", date = 2013-01-02, maintenance = 4000 },
  { product = "HO", date = 2013-01-02, maintenance = 5000 },
]
clearing_house = { contribution = 50_000, spread_ticks = 0, impact_ticks = 0 }
members = [
  { name = "thin", cash = 100_000, fund_deposit = 30_000 },
  { name = "bank", cash = 90_000_000, fund_deposit = 120_000 },
]
accounts = [
  { name = "long", member = "thin", cash = 100_000, positions = { CLN13 = 10 } },
  { name = "short", member = "bank", positions = { HOQ13 = -10 } },
]
"""


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def firm(write):
    return write("firm.toml", FIRM)


@pytest.fixture
def book(write):
    return lambda *rows: write("book.csv", "\n".join(["account,symbol,quantity", *rows]))


@pytest.fixture
def prices(write, catalogue):
    """Three months of CL and HO. Each month has a level of its own, and falls a step a day."""
    rows = ["date,symbol,settlement"]
    for step, day in enumerate(catalogue.calendar().days(date(2013, 5, 1), date(2013, 9, 30))):
        for rank in (1, 2, 3):
            crude, diesel = (catalogue.nearby(code, day, rank) for code in ("CL", "HO"))
            rows.append(f"{day},{crude},{100 + crude.month.month - D(step) / 10}")
            rows.append(f"{day},{diesel},{3 - D(step) / 500}")
    return write("prices.csv", "\n".join(rows))


def by(table, key, value):
    return dict(table.select(key, value).rows())


@pytest.mark.parametrize(
    ("shock", "long", "short"),
    [
        ("level=-10%", -100_000, 126_000),
        ("level=-140%", -1_400_000, 1_764_000),
        ("crack=+4.2", 0, -42_000),
        ("curve=+4.2", 42_000, -21_000),
        ("cl=-7.5, HO=+1%", -75_000, -12_600),
        ("level=+10%,crack=-4.2", 100_000, -84_000),
        ("volatility=+50%", 0, 0),
    ],
)
def test_a_shock_moves_the_prices_that_it_names(firm, shock, long, short):
    result = stress(firm, shocks=shock)
    assert by(result.tables["case_accounts"], "account", "result") == {"long": long, "short": short}


def test_a_shock_gives_the_cash_the_failures_the_waterfall_and_cover_two(firm):
    summary = stress(firm, shocks=["level=+20%", "level=-50%"]).summary
    long = summary["accounts"][0]
    assert (long["initial"], long["peak_cash_need"]) == ("44000.00", "544000.00")
    assert (long["needed_by"], long["shortfall"]) == ("2013-06-05T08:00:00-04:00", "444000.00")
    assert summary["worst_case"] == "level=-50%"
    assert [(each["name"], each["time"][11:16]) for each in summary["failures"]] == [
        ("long", "08:00"),
        ("thin", "08:30"),
    ]
    assert summary["default_loss"] == "400000.00"
    paid = [100_000, 30_000, 50_000, 120_000, 100_000, 0, 0]
    assert list(map(D, summary["waterfall"].values())) == paid
    assert (summary["fund"]["size"], summary["fund"]["holds"]) == ("200000.00", False)
    assert (summary["cover_two"]["amount"], summary["cover_two"]["covered"]) == ("460000.00", False)
    assert summary["answers"]["fund"].startswith("No.")
    assert summary["answers"]["Does the fund hold?"] == summary["answers"]["fund"]


def test_a_volatility_shock_raises_a_writers_need_and_not_its_opening_margin(firm, book):
    result = stress(
        firm,
        positions=book("writer,OHQ13 C3.00,-10", "buyer,OHQ13 C3.00,10"),
        shocks=["volatility=+0%", "volatility=+100%"],
    )
    needs = {row[:2]: row[2] for row in result.tables["case_accounts"].rows()}
    opening = by(result.tables["accounts"], "account", "initial")["writer"]
    assert needs["volatility=+0%", "writer"] == opening
    # At the money a call is worth 0.4 x price x volatility x sqrt(years), so its value doubles.
    value = 10 * 42_000 * 0.4 * 3 * 0.3 * (52 / 365) ** 0.5
    assert float(needs["volatility=+100%", "writer"] - opening) == pytest.approx(value, rel=0.3)
    assert needs["volatility=+100%", "buyer"] == 0


def test_breaking_points_are_the_first_step_past_each_ones_money(firm):
    rows = stress(firm).tables["breaking_points"].rows()
    found = {(name, event, factor): (down, up) for _, name, event, factor, _, down, up in rows}
    # One percent costs the long $10,000, and it has $60,000 over maintenance.
    assert found["long", "misses a call", "level"] == (D("-6.1"), None)
    assert found["long", "misses a call", "curve"] == (D("-6.05"), None)
    assert found["long", "misses a call", "crack"] == (None, None)
    # $55,000 of initial margin is 4.37% of 10 lots. $5.50 a barrel is 0.1310 on the tick: $55,020.
    assert found["short", "loses its initial margin", "level"] == (None, D("4.4"))
    assert found["short", "loses its initial margin", "crack"] == (None, D("5.50"))
    assert found["thin", "defaults", "level"] == (D("-20.1"), None)
    assert found["bank", "defaults", "level"] == (None, None)
    assert found["fund", "is drawn on", "level"] == (D("-23.1"), None)
    assert found["fund", "is used up", "level"] == (D("-40.1"), None)


def test_mapped_positions_roll_at_expiry_with_no_jump(prices, book):
    held = book("a,CLX13,2", "a,CLZ13,-1", "b,OHZ13 P2.70,1", "c,1GV13 D15,1", "c,HOX13,1")
    result = stress(held, prices=prices, date="2013-09-30", start="2013-06-03", end="2013-06-28")
    mapping = {(row[1], row[0]): row[3] for row in result.tables["mapping"].rows()}
    eve, expiry = date(2013, 5, 31), date(2013, 6, 20)
    assert (mapping["CLX13", eve], mapping["CLZ13", eve]) == ("CLN13", "CLQ13")
    assert (mapping["CLX13", expiry], mapping["CLZ13", expiry]) == ("CLQ13", "CLU13")
    # HO is 2.790 on the as-of date and 2.958 on the eve: 2.70 + 0.168, on a ladder of a cent.
    assert mapping["OHZ13 P2.70", eve] == "OHQ13 P2.87"
    assert mapping["1GV13 D15", eve] == "1GM13 D15"
    # HOV13 expired on the as-of date, so HOX13 is the front month, as HON13 is on 3 June.
    assert mapping["HOX13", eve] == "HON13"
    assert by(result.tables["case_accounts"], "account", "result")["a"] == -20 * 100
    assert result.tables["deliveries"].is_empty()
    assert any("roll one month out" in note for note in result.summary["notes"])


def test_positions_of_the_windows_time_stay_and_expire(prices, book):
    result = stress(book("a,CLN13,1"), prices=prices, start="2013-06-03", end="2013-06-28")
    assert (result.summary["as_of"], result.summary["mapping"]) == ("2013-05-31", [])
    assert result.tables["case_accounts"]["result"].item() == -14 * 100
    assert result.tables["deliveries"]["symbol"].to_list()[0] == "CLN13"


def test_the_need_goes_on_rising_after_a_failure(prices, write):
    held = write("book.csv", "account,symbol,quantity,cash\na,CLQ13,1,5000")
    rates = write("rates.csv", "product,date,maintenance\nCL,2013-01-02,4500")
    summary = stress(
        held, prices=prices, margin_rates=rates, start="2013-06-03", end="2013-06-28"
    ).summary
    assert summary["failures"][0]["time"] == "2013-06-11T08:00:00-04:00"
    assert summary["peak_cash_need"] == "6950.00"
    assert summary["needed_by"] == "2013-07-01T08:00:00-04:00"


def test_every_default_is_said(prices, book):
    summary = stress(book("a,CLX13,1"), prices=prices, shocks="level=-5%").summary
    said = " ".join(summary["notes"])
    assert "2013-09-30, the last day of the prices" in said
    for words in ("No cash is stated for a", "No member is named", "$100.00 million (the default"):
        assert words in said
    assert summary["fund"]["holds"] is None


def test_an_as_of_date_that_is_guessed_is_warned_of(prices, book):
    with pytest.warns(InputWarning, match="as of 2013-06-21, a guess that makes CLQ13 the front"):
        stress(book("a,CLQ13,1"), prices=prices, shocks="level=-5%")


def test_a_backtest_counts_the_days_whose_loss_passes_margin(prices, book):
    class Flat:
        def margin(self, request):
            return dict.fromkeys(request.portfolios, 150 if request.day.month == 6 else 50)

    held = book("long,CLX13,1", "short,CLX13,-1")
    window = {"start": "2013-05-24", "end": "2013-07-01"}
    long, short = stress(held, prices=prices, model=Flat(), backtest=True, **window).summary[
        "backtest"
    ]
    assert (long["days"], long["breaches"], long["traffic_light"]) == (25, 5, "red")
    assert (long["peak_to_trough"], long["peak_shortfall"]) == (3, "50.00")
    assert (short["breaches"], short["coverage"]) == (0, 1)


def test_the_example_ends_as_its_story_says_in_both_commands():
    ran = run("stress-example")
    with pytest.warns(InputWarning, match="assumed or simulated, not real"):
        stressed = stress(start="2026-03-03", end="2026-03-09")
    # 800 lots lose $19 a barrel and $1.50 more on the day that they are closed out, at 30 ticks.
    # They have $9 million behind them.
    assert stressed.summary["default_loss"] == "7640000.00"
    assert stressed.summary["failures"][0]["name"] == "macro fund"
    for name in ("calls", "waterfall", "cash_flows"):
        assert stressed.tables[name].equals(ran.tables[name])


def test_a_scenarios_traded_day_gives_needs_within_the_day():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        result = stress(
            "negative-crude-2020",
            start="2020-04-20",
            end="2020-04-20",
            changes={"flow.messages": 5_000},
        )
    needs = result.tables["cash_needs"].filter(cycle="intraday", account="retail product")
    assert f"{needs['due'].item():%d %H:%M}" == "20 13:00"
    assert needs["result"].item() < 0


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"shocks": "level=-0.2"}, "level is in percent"),
        ({"shocks": "crack=5%"}, "crack is in dollars a barrel"),
        ({"shocks": "levle=5%"}, "'levle' cannot be shocked; name level"),
        ({"shocks": "MP=1"}, "'MP' cannot be shocked"),
        ({"shocks": "level=nan%"}, "write NAME=NUMBER"),
        ({"shocks": "level=5%,level=6%"}, "names one thing twice"),
        ({"shocks": "level=99999%"}, "too large"),
        ({"shocks": "volatility=-150%"}, "more than 100%"),
        ({"shocks": "volatility=+9000%"}, "1,000% a year"),
        ({"shocks": "level=5%", "paths": 3}, "one at a time: --shock, --paths"),
        ({"start": "2013-06-04"}, "needs both ends"),
        ({"start": "2013-06-05", "end": "2013-06-04"}, "is before the `start` option"),
        ({"start": "2013-06-08", "end": "2013-06-09"}, "no trade date"),
        ({"start": "2020-04-01", "end": "2020-04-30"}, "give them with the `prices` option"),
        ({"paths": 0}, "--paths is 0"),
        ({"days": 3}, "add --paths"),
        ({"backtest": True}, "needs past prices"),
        ({"date": "2013-06-08"}, "`date` option to 2013-06-07"),
        ({"date": "2013-06-20"}, "CLN13 stopped trading on 2013-06-20"),
        ({"changes": {"accounts": []}}, "no account holds anything"),
        ({"changes": {"accounts.long.member": "thim"}}, "names the member 'thim'"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(firm, options, said):
    with pytest.raises(InputError, match=said):
        stress(firm, **options)


@pytest.mark.parametrize("backtest", [False, True])
def test_a_window_beyond_the_prices_is_refused_even_when_they_may_be_carried(
    prices, book, backtest
):
    window = {"start": "2013-09-03", "end": "2013-10-15", "backtest": backtest}
    with pytest.raises(InputError, match="from 2013-05-01 to 2013-09-30"):
        stress(book("a,CLX13,1"), prices=prices, missing="carry", **window)
