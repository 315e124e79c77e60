"""Member default, porting, the auction and the waterfall. Margin is $5,000 a lot."""

from collections import Counter
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing.cover_two import CoverTwo, StressLoss, cover_two
from clearing.ledger import Purpose
from clearing.margin.model import build_model
from clearing.margin.settings import MarginSettings
from clearing.waterfall import Layer
from nyharbor.files.prices import read_prices
from tests.sim.cycles.margin_story import CATALOGUE, Story, ToyMarket

APRIL_2020 = {date(2020, 4, 17): {"CLK20": "18.27"}, date(2020, 4, 20): {"CLK20": "-37.63"}}
LONG = {"name": "long", "member": "thin", "cash": 1_000_000, "positions": {"CLK20": 100}}
THIN = {"name": "thin", "cash": 500_000, "fund_deposit": 250_000}


def negative_crude(accounts=(LONG,), survivor_cash=10**7, **house):
    members = [
        THIN,
        {"name": "big", "cash": 10**8, "fund_deposit": 300_000},
        {"name": "small", "cash": survivor_cash, "fund_deposit": 100_000},
    ]
    house = {"contribution": 1_000_000} | house
    return Story(APRIL_2020, list(accounts), members=members, house=house).run()


def test_negative_crude_goes_down_the_whole_waterfall():
    story = negative_crude()
    flows = [row[2:] for row in story.tables["cash_flows"] if row.account == "long"]
    assert flows[0] == ("variation", "CLK20", -559_000_000)
    assert story.calls() == [
        ("long", 5_590_000 - 1_000_000 + 550_000, "21 08:00", "missed"),
        ("thin", 5_590_000 - 1_000_000 + 500_000 - 500_000, "21 08:30", "missed"),
    ]
    # Closing out costs 1 + sqrt(100) ticks of $10 on each of 100 lots.
    assert story.tables["defaults"][0].loss_cents == (4_590_000 + 11_000) * 100
    assert story.paid("thin") == [
        ("defaulter_margin", "thin", 500_000),
        ("defaulter_deposit", "thin", 250_000),
        ("house_contribution", "clearing house", 1_000_000),
        ("survivor_deposits", "big", 300_000),
        ("survivor_deposits", "small", 100_000),
        ("assessments", "big", 825_000),
        ("assessments", "small", 275_000),
        ("gains_haircut", "market", 1_351_000),
    ]
    assert story.equity("long") == story.equity("thin") == 0


def test_without_haircuts_the_rest_is_uncovered():
    story = negative_crude(gains_haircut_cap=0)
    assert story.paid("thin")[-1] == ("uncovered", "clearing house", 1_351_000)


def test_an_assessment_brings_down_the_next_member():
    story = negative_crude(survivor_cash=200_000)
    assert story.calls()[-1] == ("small", 75_000, "21 10:00", "missed")
    assert story.tables["defaults"][1][1:] == ("small", 7_500_000, 7_500_000)
    assert story.paid("small") == [("assessments", "big", 75_000)]


def test_assessments_stop_at_the_cap_for_the_period():
    story = negative_crude(survivor_cash=200_000, period_assessment_cap=Decimal("2.80"))
    assert story.paid("small")[0] == ("assessments", "big", 15_000)


@pytest.mark.parametrize(("quiet_days", "dollars"), [(4, 0), (5, 2_750)])
def test_the_cap_is_renewed_after_the_cooling_off_period(quiet_days, dollars):
    days = CATALOGUE.calendar().days(date(2013, 6, 3), date(2013, 6, 28))
    prices = ["100", "50", *["50"] * quiet_days, "500"]
    accounts = [
        {"name": f"{name} desk", "member": name, "origin": "house", "positions": {"CLQ13": lots}}
        for name, lots in [("first", 1), ("second", -1)]
    ]
    members = [{"name": name, "cash": 6_000} for name in ("first", "second")]
    members.append({"name": "big", "cash": 10**6, "fund_deposit": 1_000})
    house = {"contribution": 0, "period_assessment_cap": "2.75"}
    settlements = {day: {"CLQ13": price} for day, price in zip(days, prices, strict=False)}
    story = Story(settlements, accounts, members=members, house=house).run()
    assert sum(paid for layer, _, paid in story.paid("second") if layer == "assessments") == dollars


def test_sound_customers_are_ported_with_all_their_money():
    short = {"name": "short", "member": "thin", "cash": 100_000, "positions": {"CLK20": -10}}
    story = negative_crude([LONG, short])
    assert story.workflow.membership.accounts["short"].member.name == "big"
    assert story.held("short") == {"CLK20": -10}
    assert story.equity("short") == 100_000 + 559_000


def test_without_porting_a_sound_customer_is_closed_out_and_keeps_its_money():
    short = {"name": "short", "member": "thin", "cash": 100_000, "positions": {"CLK20": -9}}
    unstated = {"name": "unstated", "member": "thin", "positions": {"CLK20": 1}}
    story = negative_crude([LONG, short, unstated], porting=False)
    assert story.held("short") == {}
    assert story.equity("short") == 100_000 + 9 * 55_900 - 9 * 40
    assert story.held("unstated") == {"CLK20": 1}


def house_desk(name, lots):
    return {"name": name, "member": "thin", "origin": "house", "positions": {"CLK20": lots}}


def test_house_positions_are_netted_before_they_are_closed_out():
    story = negative_crude([house_desk("a", 130), house_desk("b", -30)])
    assert sum(paid for *_, paid in story.paid("thin")) == 100 * 55_900 + 11_000
    moves = [(row.account, row.taker, row.quantity) for row in story.tables["close_outs"]]
    assert moves == [("b", "a", -30), ("a", "market", 100)]


def test_the_strongest_survivor_wins_the_auction():
    story = negative_crude([house_desk("desk", 100)], auction=True)
    assert story.held("big (auction)") == {"CLK20": 100}
    assert story.tables["defaults"][0].loss_cents == (5_590_000 + 500_000 // 4) * 100


def test_an_auction_without_a_bidder_falls_back_on_the_market():
    accounts = [house_desk("desk", 100)]
    story = Story(APRIL_2020, accounts, members=[THIN], house={"auction": True}).run()
    assert story.held("desk") == {}
    assert story.paid("thin")[-1] == ("house_contribution", "clearing house", 5_601_000 - 750_000)


def test_cover_two():
    exposures = [
        StressLoss("a", True, 100, 400),
        StressLoss("b", False, 100, 600),
        StressLoss("b", False, 900, -500),
        StressLoss("c", False, 100, 550),
        StressLoss("c", True, 200, 0),
    ]
    assert cover_two(exposures) == CoverTwo(("b", "a"), 500 + 300)
    assert cover_two([StressLoss("a", True, 100, 50)]) == CoverTwo((), 0)


def amounts(most):
    return st.integers(0, most * 100).map(lambda cents: Decimal(cents) / 100)


@st.composite
def means(draw):
    if draw(st.integers(0, 9)) == 9:
        return {}
    return {
        "cash": draw(amounts(300_000)),
        "collateral": [{"value": draw(amounts(50_000)), "haircut": "0.07"}],
        "credit_line": draw(amounts(100_000)),
        "credit_draw_minutes": draw(st.sampled_from([0, 60, 2_000])),
    }


@st.composite
def stories(draw):
    members = [
        {"name": f"m{n}", "fund_deposit": draw(amounts(100_000))} | draw(means())
        for n in range(draw(st.integers(2, 4)))
    ]
    accounts = [
        {
            "name": f"a{n}",
            "member": draw(st.sampled_from(members))["name"],
            "origin": draw(st.sampled_from(["customer", "house"])),
            "positions": {"CLQ13": draw(st.integers(-40, 40))},
        }
        | draw(means())
        for n in range(draw(st.integers(2, 7)))
    ]
    house = {
        "contribution": draw(amounts(50_000)),
        "period_assessment_cap": draw(st.sampled_from(["3", "5.5"])),
        "gains_haircut_cap": draw(st.sampled_from(["0", "0.3", "1"])),
        "close_out_price": draw(st.sampled_from(["last", "next_settlement"])),
        **{key: draw(st.booleans()) for key in ("auction", "porting", "liquidate_in_books")},
    }
    price = st.integers(-4_000, 20_000).map(lambda cents: Decimal(cents) / 100)
    path = draw(st.lists(price, min_size=2, max_size=4))
    prices = {date(2013, 6, 3 + n): {"CLQ13": each} for n, each in enumerate(path)}
    market = draw(st.none() | price.map(ToyMarket))
    return prices, accounts, members, house, market


@settings(max_examples=250)
@given(stories())
def test_any_market_members_and_failures(drawn):
    prices, accounts, members, house, market = drawn
    story = Story(prices, accounts, members=members, house=house, market=market).run()
    check_every_cent(story)
    check_order_and_caps(story, members, house)
    check_segregation(story)
    assert all(row.status != "open" for row in story.tables["calls"])
    for each in accounts:
        account = story.workflow.membership.accounts[each["name"]]
        assert not (account.failed and (story.held(account.name) or story.equity(account.name) < 0))
        assert "cash" in each or account.is_house or not account.failed


def check_every_cent(story):
    """The two journals alone give every balance, and each default's layers give its loss."""
    rebuilt, by_day = Counter(), Counter()
    for row in story.tables["cash_flows"]:
        rebuilt[row.account, "account"] += row.amount_cents
        by_day[row.date] += row.amount_cents
    for row in story.tables["transfers"]:
        rebuilt[row.payer, row.payer_pocket] -= row.amount_cents
        rebuilt[row.payee, row.payee_pocket] += row.amount_cents
    assert rebuilt == Counter(story.house.ledger.balances())
    assert not any(by_day.values())
    assert not any(map(story.house.positions.unpaid_cents, story.house.accounts))
    for default in story.tables["defaults"]:
        paid = [row for row in story.tables["waterfall"] if row.defaulter == default.member]
        assert sum(row.amount_cents for row in paid) == default.loss_cents
    prefunded = (Purpose.FUND_DEPOSIT, Purpose.CONTRIBUTION)
    assert all(cents >= 0 for (_, purpose), cents in rebuilt.items() if purpose in prefunded)


def check_order_and_caps(story, members, house):
    deposits = {member["name"]: member["fund_deposit"] * 100 for member in members}
    assessed, layers = Counter(), list(Layer)
    rows = story.tables["waterfall"]
    for row in rows:
        assert 0 <= row.amount_cents <= row.available_cents
        for above in rows if row.amount_cents else ():
            is_above = layers.index(above.layer) < layers.index(row.layer)
            if above.defaulter == row.defaulter and is_above:
                assert above.amount_cents == above.available_cents
        if row.layer == Layer.ASSESSMENTS and row.payer:
            assessed[row.payer] += row.amount_cents
            assert row.amount_cents <= deposits[row.payer] * Decimal("2.75")
            period_cap = deposits[row.payer] * Decimal(house["period_assessment_cap"])
            assert assessed[row.payer] <= period_cap
        if row.amount_cents and layers.index(row.layer) > layers.index(Layer.DEFAULTER_DEPOSIT):
            member = story.workflow.membership.members[row.defaulter]
            assert story.workflow.membership.own_funds(member) == 0
            assert story.house.ledger.balance(member.fund) == 0


def check_segregation(story):
    """Nothing leaves a customer's account but a haircut on gains, and not for its own member."""
    first_members = {row.account: row.member for row in reversed(story.tables["margin"])}
    accounts = story.workflow.membership.accounts
    for row in story.tables["transfers"]:
        account = accounts.get(row.payer)
        if row.payer_pocket == "account" and account and not account.is_house:
            assert row.kind == Layer.GAINS_HAIRCUT
            assert row.payee != first_members[row.payer]


@pytest.mark.parametrize("model", ["span", "hvar"])
def test_negative_crude_on_real_prices_and_margin(shared, model):
    history = read_prices(shared / "data" / "nymex_settlements.csv.gz", CATALOGUE)
    margin_model = build_model(MarginSettings(model=model))
    days = {day: {} for day in APRIL_2020}
    story = Story(days, [LONG], members=[THIN], model=margin_model, history=history).run()
    assert story.tables["cash_flows"][0][1:] == ("long", "variation", "CLK20", -559_000_000)
    assert [(name, status) for name, *_, status in story.calls()] == [
        ("long", "missed"),
        ("thin", "missed"),
    ]
    assert [paid for *_, paid in story.paid("thin")] == [500_000, 250_000, 4_601_000 - 750_000]
