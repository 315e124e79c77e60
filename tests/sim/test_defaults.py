"""Who fails, what the loss is and who pays it, on books worked by hand."""

from decimal import Decimal as D

import pytest

import nyharbor
from tests.sim.books import FREE_CLOSE_OUT, account, paid, rates, run, write

pytestmark = pytest.mark.filterwarnings("ignore:.*(not under|fewer decimals)")

DAYS = ("2013-06-03", "2013-06-04", "2013-06-05", "2013-06-06", "2013-06-07")
FREE = f"clearing_house = {{{FREE_CLOSE_OUT}}}\n" + rates(CL=5000, HO=5000)


def path(**prices):
    return {
        day: dict(zip(prices, row, strict=True))
        for day, *row in zip(DAYS, *prices.values(), strict=False)
    }


def losses(result):
    return result.tables["defaults"].select("member", "loss", "passed_on").rows()


def test_a_customer_that_a_haircut_leaves_short_is_called_and_its_member_stands(tmp_path):
    text = """
    members = [{name = "A", cash = 0}, {name = "B", cash = 100_000}]
    [[accounts]]
    name = "loser"
    member = "A"
    cash = 0
    positions = {CLQ13 = 100}
    [[accounts]]
    name = "winner"
    member = "B"
    cash = 0
    credit_line = 1_000_000
    credit_draw_minutes = 10
    positions = {CLQ13 = -100}
    """
    result = run(tmp_path, path(CLQ13=(90, 70)), FREE + text)
    assert losses(result) == [("A", 2_000_000, 0)]
    calls = result.tables["calls"].filter(account="winner")
    assert calls.select("cycle", "amount", "status").rows() == [("default", 550_000, "met")]
    assert D(account(result, "winner")["haircut"]) == 2_000_000


@pytest.mark.parametrize(("capital", "in_desk"), [(600_000, 0), (0, 600_000), (250_000, 350_000)])
def test_a_haircut_spares_gains_from_before_the_last_call_met(tmp_path, capital, in_desk):
    """The desk loses $400,000, meets its call, and then loses $2,000,000."""
    text = f"""
    members = [
      {{name = "thin", cash = {capital}, credit_line = 300_000}}, {{name = "big"}}
    ]
    accounts = [
      {{name="desk", member="thin", origin="house", cash={in_desk}, positions={{CLQ13=100}}}},
      {{name="short", member="big", positions={{CLQ13=-100}}}},
      {{name="early winner", member="big", positions={{HOQ13=50}}}},
    ]
    """
    result = run(tmp_path, path(CLQ13=(90, 86, 66), HOQ13=(3, 3.4, 3.4)), FREE + text)
    assert losses(result) == [("thin", 2_400_000, 0)]
    assert paid(result, "thin") == [
        ("defaulter_margin", "thin", 900_000),
        ("gains_haircut", "short", 1_500_000),
    ]


def test_a_premium_is_no_gain_to_haircut(tmp_path):
    text = """
    members = [{name = "thin", cash = 0}, {name = "big"}]
    accounts = [
      {name = "long", member = "thin", cash = 0, positions = {CLQ13 = 10}},
      {name = "writer", member = "big"},
      {name = "holder", member = "big"},
    ]
    """
    sale = ("2013-06-04 10:00", "holder", "writer", "OHN13 P4.00", 10, "1.0000")
    result = run(tmp_path, path(CLQ13=(90, 80), HON13=(3, 3)), FREE + text, [sale])
    assert paid(result, "thin") == [("gains_haircut", "market", 100_000)]


def test_an_unpriced_tas_trade_is_part_of_the_one_default(tmp_path):
    text = """
    members = [{name = "thin", cash = 100_000}, {name = "big", fund_deposit = 20_000}]
    accounts = [{name = "desk", member = "thin", origin = "house", positions = {CLN13 = 36}}]
    clearing_house.contribution = 0
    """
    trades = [
        ("2013-06-04 09:30", "desk", "x", "CLTN13", 225, "0"),
        ("2013-06-04 11:30", "x", "y", "CLN13", 1, "82"),
    ]
    result = run(tmp_path, path(CLN13=(90, 82, 82)), text, trades)
    # $8 on 36 lots, and close-outs of 7 ticks on 36 lots and 16 ticks on 225.
    assert losses(result) == [("thin", 288_000 + 2_520 + 36_000, 0)]
    assert ("assessments", "big", 55_000) in paid(result, "thin")
    assert result.tables["positions"].filter(account="desk").is_empty()


TWO_DEFAULTS = """
members = [
  {{name = "A", cash = 0}},
  {{name = "B", cash = {capital}, fund_deposit = 40_000}},
]
accounts = [
  {{name = "a", member = "A", cash = 0, positions = {{CLQ13 = 100}}}},
  {{name = "b", member = "B", cash = 300_000, positions = {{HOQ13 = 50}}}},
]
"""


def test_a_paid_assessment_is_not_passed_on_and_an_old_haircut_leaves_new_gains_whole(tmp_path):
    prices = path(CLQ13=(90, 80, 80), HOQ13=(3, 3, 2.5))
    result = run(tmp_path, prices, FREE + TWO_DEFAULTS.format(capital=200_000))
    assert losses(result) == [("A", 1_000_000, 0), ("B", 750_000, 0)]
    assert ("gains_haircut", "market", 850_000) in paid(result, "A")
    haircut = result.tables["waterfall"].filter(defaulter="B", layer="gains_haircut")
    assert haircut.select("payer", "available", "amount").rows() == [("market", 1_050_000, 660_000)]


def test_a_paid_assessment_is_not_passed_on_when_the_members_own_desk_then_fails(tmp_path):
    """B pays its $110,000 out of $400,000. Its desk then loses $1,050,000."""
    text = """
    members = [{name = "A", cash = 0}, {name = "B", cash = 400_000, fund_deposit = 40_000}]
    accounts = [
      {name = "a", member = "A", cash = 0, positions = {CLQ13 = 100}},
      {name = "desk", member = "B", origin = "house", positions = {HOQ13 = 50}},
    ]
    """
    result = run(tmp_path, path(CLQ13=(90, 80, 80), HOQ13=(3, 3, 2.5)), FREE + text)
    assert ("assessments", "B", 110_000) in paid(result, "A")
    assert losses(result) == [("A", 1_000_000, 0), ("B", 1_050_000, 0)]


def test_an_auction_bears_the_days_move_though_one_account_was_closed_out_before(tmp_path):
    text = """
    members = [{name = "thin", cash = 600_000}, {name = "big"}]
    accounts = [
      {name = "early", member = "thin", cash = 0, positions = {HOQ13 = 1}},
      {name = "desk", member = "thin", origin = "house", positions = {CLQ13 = 100}},
    ]
    clearing_house = {auction = true, auction_discount = 0}
    """
    prices = path(CLQ13=(90, 90, 80, 70), HOQ13=(3, 3, 3, 3))
    result = run(tmp_path, prices, rates(CL=5000, HO=5000) + text)
    assert account(result, "desk")["result"] == 100 * 1000 * (70 - 90)


def test_an_auction_pays_no_more_for_long_options_than_they_are_worth(tmp_path):
    """Each leg of the crack is scanned by itself, and could take the whole value."""
    text = """
    members = [{name = "thin", cash = 0}, {name = "big"}]
    accounts = [
      {name = "desk", member = "thin", origin = "house", positions = {CLQ13 = 1}},
      {name = "holder", member = "thin", cash = 0, positions = {"CHQ13 P25.00" = 10}},
    ]
    clearing_house = {auction = true, auction_discount = 1, porting = false}
    margin.span.credits = []
    """
    result = run(tmp_path, path(CLQ13=(90, 90), HOQ13=(3, 3)), rates(CL=20_000, HO=20_000) + text)
    ((price, cost),) = result.tables["close_outs"].filter(account="holder")["price", "cost"].rows()
    assert cost == 10 * 1000 * price > 0


def test_two_defaults_cannot_haircut_the_same_gain_twice(tmp_path):
    result = run(
        tmp_path, path(CLQ13=(90, 80), HOQ13=(3, 2.5)), FREE + TWO_DEFAULTS.format(capital=0)
    )
    haircuts = result.tables["waterfall"].filter(layer="gains_haircut")
    assert haircuts["available"].to_list() == [2_050_000, 1_050_000]


def test_an_unpaid_assessment_counts_once_in_every_total(tmp_path):
    """B is assessed $110,000, and has $30,000."""
    book = write(
        tmp_path, path(CLQ13=(90, 80), HOQ13=(3, 3)), FREE + TWO_DEFAULTS.format(capital=30_000)
    )
    result = nyharbor.stress(book, start=DAYS[1], end=DAYS[1])
    summary = result.summary
    assert losses(result) == [("A", 1_000_000, 0), ("B", 80_000, 80_000)]
    assert (summary["default_loss"], summary["unpaid_assessments"]) == ("1000000.00", "80000.00")
    assert summary["waterfall"]["assessments"] == "30000.00"
    assert sum(map(D, summary["waterfall"].values())) == 1_000_000
    assert (summary["fund"]["used"], summary["fund"]["beyond"]) == ("40000.00", "960000.00")
    assert summary["haircut_outside_book"] == "930000.00"
    assert "$930,000 rests on the gains of holders outside the book" in summary["answers"]["fund"]


@pytest.mark.parametrize(("auction", "taker"), [("false", "market"), ("true", "big (auction)")])
def test_a_defaulters_delivery_passes_on_at_a_cost_that_joins_the_loss(tmp_path, auction, taker):
    prices = {"2013-06-27": {"HON13": "3.00"}, "2013-06-28": {"HON13": "2.80"}}
    text = f"""
    members = [{{name = "thin", cash = 0}}, {{name = "big"}}]
    accounts = [{{name = "desk", member = "thin", origin = "house", positions = {{HON13 = 16}}}}]
    clearing_house.auction = {auction}
    """
    result = run(tmp_path, prices, rates(HO=5000) + text)
    cost = 16 * 6000 // 4 if auction == "true" else 16 * 5 * D("4.20")
    assert losses(result) == [("thin", 16 * 8400 + cost, 0)]
    left = dict(result.tables["deliveries"].select("account", "quantity").rows())
    assert left == (
        {"desk": 0, "market": -16, taker: 16} if auction == "true" else {"desk": 0, taker: 0}
    )


def test_an_auctions_discount_is_on_the_risk_and_not_on_the_value_of_short_options(tmp_path):
    text = """
    members = [{name = "thin", cash = 0}, {name = "big"}]
    accounts = [{name="desk", member="thin", origin="house", positions={"OHN13 P4.00"=-10}}]
    clearing_house.auction = true
    """
    result = run(tmp_path, path(HON13=(3, 3)), rates(HO=5000) + text)
    assert losses(result) == [("thin", 10 * 42_000 + 10 * 5000 // 4, 0)]


@pytest.mark.parametrize(
    ("choice", "next_day", "closed_at"),
    [(None, 70, 70), (None, 85, 80), ("last", 70, 80), ("next_settlement", 85, 85)],
)
def test_a_failed_account_is_closed_at_the_worse_price_by_default(
    tmp_path, choice, next_day, closed_at
):
    text = 'accounts = [{name = "a", cash = 60_000, positions = {CLQ13 = 10}}]'
    changes = {"clearing_house.close_out_price": choice} if choice else {}
    result = run(tmp_path, path(CLQ13=(90, 80, next_day, 50)), FREE + text, changes=changes)
    assert account(result, "a")["result"] == 10_000 * (closed_at - 90)


def test_a_product_that_no_script_trades_is_not_closed_at_yesterdays_price(tmp_path):
    text = 'accounts = [{name = "a", cash = 60_000, positions = {CLQ13 = 10}}]'
    trade = ("2013-06-05 07:00", "x", "y", "HOQ13", 1, "3")
    result = run(tmp_path, path(CLQ13=(90, 80, 70), HOQ13=(3, 3, 3)), FREE + text, [trade])
    assert account(result, "a")["result"] == -200_000


def test_a_stress_says_when_the_close_out_price_decides_a_default(tmp_path):
    """At 84 the member bears nothing. Until 70 it must margin the account, and cannot."""
    text = """
    members = [{name = "thin", cash = 10_000}]
    accounts = [{name = "a", member = "thin", cash = 60_000, positions = {CLQ13 = 10}}]
    """
    book = write(tmp_path, path(CLQ13=(90, 84, 70)), FREE + text)
    summary = nyharbor.stress(book, start=DAYS[1], end=DAYS[2]).summary
    assert summary["default_loss"] == "140000.00"
    assert summary["other_close_outs"] == [
        {"close_out_price": "last", "failed": ["a"], "defaulters": [], "default_loss": "0.00"}
    ]
    assert "close_out_price=last, thin would not fail" in summary["answers"]["first_to_fail"]
