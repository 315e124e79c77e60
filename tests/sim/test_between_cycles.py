"""Margin and money at the same prices: at a deadline, and from an expiry to that day's close."""

from decimal import Decimal as D

import pytest

import nyharbor
from tests.sim.books import FREE_CLOSE_OUT, account, rates, run

pytestmark = pytest.mark.filterwarnings("ignore:.*(not under|fewer decimals)")

HO = rates(HO=5000)
AT_THREE = "clearing_house.intraday_cycles = [15:00:00]\n"
JUNE = {day: {"HON13": "3.00", "CLN13": "95"} for day in ("2013-06-03", "2013-06-04")}
LAST_DAY = {day: {"HON13": "3.00", "HOQ13": "3.00"} for day in ("2013-06-27", "2013-06-28")}
OPTION_DAY = {day: {"HON13": "3.00"} for day in ("2013-06-24", "2013-06-25")}


def trade(time, symbol, price):
    return time, "x", "y", symbol, 1, price


def holding(positions, cash=None):
    means = "" if cash is None else f", cash = {cash}"
    return f'accounts = [{{name = "a", positions = {{{positions}}}{means}}}]\n'


def at_three(result, table, column):
    return result.tables[table].filter(account="a", cycle="intraday")[column].item()


def test_a_cash_future_needs_no_margin_from_its_last_trade(tmp_path):
    text = HO + AT_THREE + holding("23N13 = 10")
    result = run(tmp_path, LAST_DAY, text, [trade("2013-06-28 10:00", "HOQ13", "3.00")])
    assert at_three(result, "margin", "maintenance") == 0


def test_a_hedge_that_has_expired_gives_no_credit(tmp_path):
    """BHN13 ends a day before HON13, which then needs its rate and a fifth for the spot month."""
    prices = {day: {"HON13": "3.00"} for day in ("2013-06-26", "2013-06-27")}
    text = HO + AT_THREE + holding("BHN13 = 10, HON13 = -10")
    result = run(tmp_path, prices, text, [trade("2013-06-27 10:00", "HON13", "3.00")])
    assert at_three(result, "margin", "maintenance") == 10 * (5000 + 1000)


def test_an_efrp_after_the_last_trade_releases_its_margin_at_once(tmp_path):
    text = HO + AT_THREE + holding("HON13 = 10")
    terms = 'date = 2013-06-28, time = 14:45:00, seller = "a", symbol = "HON13", quantity = 6'
    text += f'instructions = [{{kind = "efrp", {terms}}}]'
    result = run(tmp_path, LAST_DAY, text, [trade("2013-06-28 10:00", "HOQ13", "3.00")])
    assert at_three(result, "margin", "delivery_margin") == 4 * (5000 + 1000)


def test_an_option_that_has_lapsed_needs_no_margin(tmp_path):
    text = HO + AT_THREE + holding('"OHN13 C3.05" = -10')
    result = run(tmp_path, OPTION_DAY, text, [trade("2013-06-25 10:00", "HON13", "3.00")])
    assert at_three(result, "margin", "maintenance") == 0


def test_an_exercised_option_goes_on_hedging_until_the_close(tmp_path):
    """The short calls are 10 cents in the money, and the future then gains 5 more."""
    text = HO + AT_THREE + holding('"OHN13 C2.90" = -10, HON13 = 10', cash=50_000)
    result = run(tmp_path, OPTION_DAY, text, [trade("2013-06-25 14:45", "HON13", "3.05")])
    assert at_three(result, "margin", "maintenance") == 10 * 42_000 * D("0.15")
    assert at_three(result, "balances", "excess") == 50_000 - 10 * 42_000 * D("0.10")


def test_a_delivery_takes_its_default_range_from_its_final_price(tmp_path):
    prices = {"2013-06-27": {"HON13": "3.00"}, "2013-06-28": {"HON13": "5.00"}}
    margin = run(tmp_path, prices, holding("HON13 = 10")).tables["margin"]
    assert margin["delivery_margin"][-1] == 10 * 42_000 * 5 * D("0.06") * D("1.2")


def test_the_last_day_is_a_final_settlement_though_nobody_holds_to_the_close(tmp_path):
    trades = [
        ("2013-06-28 09:00", "a", "b", "23N13", 1, "3.00"),
        ("2013-06-28 10:00", "b", "a", "23N13", 1, "3.01"),
    ]
    flows = run(tmp_path, LAST_DAY, HO, trades).tables["cash_flows"].filter(account="a")
    assert flows.select("kind", "amount").rows() == [("final_settlement", 420)]


@pytest.mark.parametrize(("at_deadline", "status"), [("3.00", "lapsed"), ("2.96", "missed")])
def test_a_call_is_judged_at_the_prices_of_its_deadline(tmp_path, at_deadline, status):
    trades = [
        trade("2013-06-04 11:00", "HON13", "2.95"),
        trade("2013-06-04 12:30", "HON13", at_deadline),
    ]
    calls = run(tmp_path, JUNE, HO + holding("HON13 = 10", cash=60_000), trades).tables["calls"]
    assert calls.filter(account="a")["status"].to_list() == [status]


def test_a_covered_call_cannot_shed_its_margin_call_by_a_fall(tmp_path):
    """The fall takes $42,000 off the short calls' margin, and as much off the futures."""
    text = HO + holding('"OHN13 C2.00" = -10, HON13 = 10', cash=400_000)
    calls = run(tmp_path, JUNE, text, [trade("2013-06-04 12:30", "HON13", "2.90")]).tables["calls"]
    assert calls.filter(account="a")["status"].to_list() == ["missed"]


def test_an_account_does_not_wait_for_a_settlement_that_is_better_as_a_whole(tmp_path):
    """Crude has no live price and will cost it $10,000, but diesel will then make it $42,000."""
    prices = JUNE | {"2013-06-04": {"HON13": "3.10", "CLN13": "96"}}
    text = f"clearing_house = {{{FREE_CLOSE_OUT}}}\n" + holding("HON13 = 10, CLN13 = -10", cash=0)
    result = run(tmp_path, prices, text, [trade("2013-06-04 11:00", "HON13", "3.00")])
    assert (account(result, "a")["failed"], account(result, "a")["result"]) == (True, 0)


def test_a_close_out_after_an_expiry_beyond_the_last_day_brings_a_warning(tmp_path):
    prices = {day: {"HON13": "3.00"} for day in ("2013-06-26", "2013-06-27")}
    text = "clearing_house.customer_due = 15:00:00\n" + holding("HON13 = 1", cash=0)
    with pytest.warns(nyharbor.InputWarning, match="HON13 has expired .* last settlement"):
        run(tmp_path, prices, text)


def test_the_next_settlement_is_awaited_by_a_product_that_has_not_traded(tmp_path):
    prices = JUNE | {"2013-06-04": {"HON13": "3.00", "CLN13": "96"}}
    text = f'clearing_house = {{{FREE_CLOSE_OUT}, close_out_price = "next_settlement"}}\n'
    text += holding("CLN13 = 10", cash=0)
    result = run(tmp_path, prices, text, [trade("2013-06-04 11:00", "HON13", "3.00")])
    assert (account(result, "a")["failed"], account(result, "a")["result"]) == (True, 10_000)


def test_futures_that_an_expired_option_will_cancel_are_not_sold(tmp_path):
    text = holding('"OHN13 C2.50" = -10, HON13 = 10', cash=0)
    text += """
    clearing_house.intraday_cycles = [14:00:00]
    clearing_house.ad_hoc_cycles = false
    flow.messages = 5_000
    days = [{date = 2013-06-25}]
    """
    result = run(tmp_path, OPTION_DAY, text)
    assert account(result, "a")["failed"]
    assert result.tables["trades"].filter(seller="a").is_empty()
    assert result.tables["close_outs"].is_empty()
