"""Shocks of months, margin and past days, and the arrays that revalue them."""

import warnings
from datetime import date
from decimal import Decimal as D
from random import Random

import polars as pl
import pytest

import nyharbor
from nyharbor import InputError, InputWarning
from sim.stress import breaking

pytestmark = pytest.mark.filterwarnings("ignore:.*fewer decimals than the tick")

TODAY = {"HOF27": 2.0, "HOG27": 2.0, "HOH27": 2.0, "CLG27": 70.0, "CLH27": 69.0}
PAST = {
    "2020-03-06": {"CLJ20": 40.0, "CLK20": 41.0},
    "2020-03-09": {"CLJ20": 30.0, "CLK20": 32.0},
    "2020-04-17": {"CLK20": 20.0, "CLM20": 25.0},
    "2020-04-20": {"CLK20": -35.0, "CLM20": 21.0},
    "2020-04-21": {"CLK20": 10.0, "CLM20": 12.0},
}


def prices(past=None):
    days = (past or {}) | {"2026-12-21": TODAY}
    rows = [(day, *pair) for day, own in days.items() for pair in own.items()]
    return pl.DataFrame(rows, schema=["date", "symbol", "settle"], orient="row")


def book(*symbols, lots=1):
    return pl.DataFrame({"account": symbols, "symbol": symbols, "quantity": lots})


@pytest.mark.parametrize(
    ("shock", "gains", "title"),
    [
        ("HOF27=+40%", [33_600, 0, 0], "ULSD Jan 2027 up 40%"),
        ("hog7=-0.10", [0, -4_200, 0], "ULSD Feb 2027 down $0.10"),
        ("HOF27..HOG27=+10%", [8_400, 8_400, 0], "ULSD Jan 2027 to Feb 2027 up 10%"),
        ("HO2..=+10%", [0, 8_400, 8_400], "ULSD from month 2 on up 10%"),
        ("HO=+10%,HO1=+10%", [16_800, 8_400, 8_400], "ULSD up 10%, ULSD month 1 up 10%"),
    ],
)
def test_a_shock_moves_the_months_that_it_names(shock, gains, title):
    tables = nyharbor.stress(book("HOF27", "HOG27", "HOH27"), prices=prices(), shocks=shock).tables
    assert tables["case_accounts"]["result"].to_list() == gains
    assert tables["cases"]["title"].item() == title


@pytest.mark.parametrize(
    ("shock", "said"),
    [
        ("HOZ26=+5%", "stopped trading"),
        ("HOH27..HOF27=+5%", "the nearer first"),
        ("HOF27..CLG27=+5%", "one product's months"),
        ("HOF27-HOH27=+5%", "HOF27..HOH27"),
        ("OHG27 C2.00=+5%", "cannot be shocked"),
        ("margin=-10%", "never lowers margin"),
        ("margin=+10", "margin is in percent"),
        ("haircut=-10%", "from 0 to 100%"),
        ("haircut=10%,collateral=-10%", "one thing twice"),
        ("day=2020-04-20", "no move of HO on 2020-04-20"),
        ("day=April", "as in day=2020-04-20"),
    ],
)
def test_a_shock_that_cannot_be_is_refused(shock, said):
    with pytest.raises(InputError, match=said):
        nyharbor.stress(book("HOF27"), prices=prices(), shocks=shock)


def test_a_shock_of_a_month_that_nobody_holds_is_warned_of():
    with pytest.warns(InputWarning, match="no account depends on HOH27"):
        nyharbor.stress(book("HOF27"), prices=prices(), shocks="HOH27=+5%")


class Flat:
    def margin(self, request):
        return dict.fromkeys(request.portfolios, 1_000)


@pytest.mark.parametrize(("model", "maintenance"), [("span", 6_300), (Flat(), 1_500)])
def test_a_rise_in_margin_comes_on_top_of_a_range_that_a_fall_does_not_lower(model, maintenance):
    result = nyharbor.stress(
        book("CLG27"), prices=prices(), model=model, shocks="CL=-30,margin=+50%"
    )
    assert result.tables["margin"].filter(cycle="end_of_day")["maintenance"].item() == maintenance


def test_a_rise_in_margin_spares_the_value_of_options():
    def close(lots, shock):
        tables = nyharbor.stress(
            book("OHG27 C2.00", lots=lots), prices=prices(), shocks=shock
        ).tables
        return tables["margin"]["maintenance"][1], tables["balances"]["option_value"][1]

    (before, value), (after, _) = close(-1, "margin=+0%"), close(-1, "margin=+100%")
    assert after + value == 2 * (before + value)
    assert close(1, "margin=+300%")[0] == 0


def test_a_quiet_shock_does_not_lower_hvar(catalogue):
    random, level, rows = Random(1), 70.0, []
    for day in catalogue.calendar().days(date(2025, 9, 1), date(2026, 12, 21)):
        level += random.gauss(0, 1)
        rows += [(day, catalogue.nearby("CL", day, n).symbol, round(level, 2)) for n in (1, 2, 3)]
    history = pl.DataFrame(rows, schema=["date", "symbol", "settle"], orient="row")
    result = nyharbor.stress(book("CLH27"), prices=history, model="hvar", shocks="CL=+0.01")
    before, after = result.tables["margin"]["maintenance"]
    assert after >= before * D("0.999")  # one more day also moves the quantile a little


def test_named_days_and_the_books_worst_days_join_the_grid():
    result = nyharbor.stress(book("CLG27", "CLH27"), prices=prices(PAST))
    titles = dict(result.tables["cases"].select("case", "title").rows()[16:])
    assert titles == {
        "day=2020-04-20": "20 April 2020: crude below zero, and this book's worst day",
        "day=2020-03-09": "9 March 2020: the price war, and this book's second worst day",
        "day=2020-04-21": "21 April 2020: this book's third worst day",
    }
    results = result.tables["case_accounts"].filter(case="day=2020-04-20")["result"]
    assert results.to_list() == [-55_000, -4_000]
    assert any("leaves out 2022-04-28" in note for note in result.summary["notes"])


def test_a_change_over_a_hole_in_the_prices_is_no_days_move():
    holed = prices({day: own for day, own in PAST.items() if day != "2020-04-20"})
    with pytest.raises(InputError, match="no move of CL on 2020-04-21"):
        nyharbor.stress(book("CLG27"), prices=holed, shocks="day=2020-04-21")
    cases = nyharbor.stress(book("CLG27"), prices=holed).tables["cases"]["case"]
    assert [case for case in cases if case.startswith("day")] == ["day=2020-03-09"]


def test_an_average_with_no_past_prices_does_not_move_the_date_of_the_book():
    symbols = ["HOF27", "CLF27", "CLG27"]
    today = pl.DataFrame({"date": "2026-12-10", "symbol": symbols, "settle": [2, 70, 69]})
    with pytest.warns(InputWarning):
        result = nyharbor.stress(book("HKZ26"), prices=today, shocks="HO=+1%", missing="drop")
    assert result.summary["as_of"] == "2026-12-10"


def test_a_month_with_no_move_of_its_own_is_named():
    fronts = {day: dict(list(own.items())[:1]) for day, own in PAST.items()}
    result = nyharbor.stress(book("CLH27"), prices=prices(fronts), shocks="day=2020-03-09")
    assert result.tables["case_accounts"]["result"].item() == -10_000
    assert any("CLH27" in note and "neighbour" in note for note in result.summary["notes"])


def random_firm(accounts):
    random, rows = Random(2), []
    symbols = [*TODAY, "OHG27 C2.10", "OHG27 P1.90", "OHF27 C2.00"]
    for number in range(accounts):
        cash, member = random.randint(200, 600) * 1_000, f"m{number % 2}"
        for symbol in random.sample(symbols, 2):
            rows.append((f"a{number}", symbol, random.randint(-20, 20) or 1, member, cash))
    columns = ["account", "symbol", "quantity", "member", "cash"]
    members = {"member": ["m0", "m1"], "cash": [50_000 * accounts, 10**9]}
    return pl.DataFrame(rows, schema=columns, orient="row"), pl.DataFrame(members)


def test_a_case_is_the_same_whether_or_not_it_is_the_worst():
    """Only the worst goes through the full workflow with every account."""
    held, members = random_firm(12)
    shocks = ["level=-25%", "level=+70%", "curve=+9,volatility=+80%", "level=+1%"]
    together = nyharbor.stress(held, members=members, prices=prices(), shocks=shocks).tables
    for shock in shocks:
        alone = nyharbor.stress(held, members=members, prices=prices(), shocks=shock).tables
        rows, close = (
            together["case_accounts"].filter(case=shock),
            alone["balances"].filter(cycle="end_of_day"),
        )
        assert rows["result"].to_list() == close["result"].to_list()
        assert together["cases"].filter(case=shock)["calls"].item() == alone["calls"].height


def test_a_large_books_breaking_points_are_within_a_few_steps_of_the_workflows():
    held, members = random_firm(breaking.ALL_CHECKED_UP_TO + 1)
    given = {"members": members, "prices": prices()}
    result = nyharbor.stress(held, **given)
    assert any("are estimates" in note for note in result.summary["notes"])
    points = result.tables["breaking_points"].filter(pl.col("down") > -60, factor="level")
    points = pl.concat([points.filter(level="account").head(8), points.filter(name="m0")])
    assert points.height == 9
    for level, name, down in points.select("level", "name", "down").rows():
        shocks = [f"level={down + D('0.3')}%", f"level={down - D('0.2')}%"]
        own = held if level == "member" else held.filter(account=name).drop("member")
        tables = nyharbor.stress(own, shocks=shocks, **given).tables
        if level == "member":
            assert tables["case_members"].filter(member=name)["defaults"].to_list() == [False, True]
        else:
            assert tables["case_accounts"]["closed_out"].to_list() == [False, True]


@pytest.mark.parametrize("mode", [{"backtest": True}, {"start": "2013-05-02", "end": "2013-07-31"}])
def test_every_hole_is_refused_before_any_work(catalogue, mode):
    holes = {(date(2013, 6, 5), "CLQ13"), (date(2013, 7, 10), "CLU13")}
    rows = [
        (day, symbol, 100.01)
        for day in catalogue.calendar().days(date(2013, 5, 1), date(2013, 7, 31))
        for symbol in (catalogue.nearby("CL", day, n).symbol for n in (1, 2, 3))
        if (day, symbol) not in holes
    ]
    history, steps = pl.DataFrame(rows, schema=["date", "symbol", "settle"], orient="row"), []
    with warnings.catch_warnings(), pytest.raises(InputError) as refused:
        warnings.simplefilter("ignore", InputWarning)
        nyharbor.stress(
            book("CLV13"),
            prices=history,
            date="2013-07-31",
            progress=lambda *s: steps.append(s),
            **mode,
        )
    assert [text.partition(";")[0] for text in refused.value.problems] == [
        "no price for CLQ13 on 2013-06-05",
        "no price for CLU13 on 2013-07-10",
    ]
    assert steps == []
