"""Limits and accountability levels, on positions split into legs."""

from datetime import date
from decimal import Decimal

import pytest

from clearing.history import PriceHistory
from clearing.marks import Pricer
from clearing.position_limits import breaches


@pytest.fixture
def breached(catalogue):
    history = PriceHistory()
    for day in catalogue.calendar().days(date(2011, 5, 1), date(2011, 5, 31)):
        for key in ("HOM11", "HON11", "argus-ny-ulsd"):
            history.add(key, day, Decimal(3))
        for key in ("CLM11", "CLN11"):
            history.add(key, day, Decimal(100))

    def test(day, *holdings):
        held = [
            (owner, {catalogue.contract(symbol): lots for symbol, lots in positions.items()})
            for owner, positions in holdings
        ]
        rows = breaches(date(2011, 5, day), held, Pricer(catalogue, history))
        return [(row.group, row.month, row.kind, row.quantity, row.level) for row in rows]

    return test


def test_the_spot_limit_begins_three_business_days_before_the_last_trade(breached):
    assert breached(24, ("a", {"HOM11": -1_001})) == []
    assert breached(25, ("a", {"HOM11": -1_000})) == []
    assert breached(25, ("a", {"HOM11": -1_001})) == [
        ("HO", "2011-06", "spot_month_limit", -1_001, 1_000)
    ]


def test_accountability_in_one_month_and_in_all(breached):
    assert breached(11, ("a", {"HOM11": 5_001, "HON11": -5_000})) == [
        ("HO", "2011-06", "any_month_accountability", 5_001, 5_000)
    ]
    assert breached(11, ("a", {"HOM11": 4_000, "HON11": 3_001})) == [
        ("HO", "all", "all_months_accountability", 7_001, 7_000)
    ]


def test_accounts_of_one_owner_are_added(breached):
    assert breached(25, ("a", {"HOM11": 600}), ("b", {"HOM11": 600})) == []
    assert breached(25, ("a", {"HOM11": 600}), ("a", {"HOM11": 600}))[0][3] == 1_200


def test_an_e_mini_counts_half_and_cash_is_apart_from_delivery(breached):
    positions = {"QHM11": 1_000, "23M11": 501, "HOM11": -900}
    assert breached(25, ("a", positions)) == [("23", "2011-06", "spot_month_limit", 1_001, 1_000)]


def test_a_balance_of_month_spread_counts_in_both_legs_and_diminishes(catalogue, breached):
    code = next(code for code, each in catalogue.products.items() if each.chapter == "1052")
    position = ("a", {f"{code}K11 D17": 4_000})
    # Of its ten days, 17 to 31 May, three are left after the 25th and two after the 26th.
    assert breached(25, position) == [
        ("23", "2011-06", "spot_month_limit", -1_200, 1_000),
        ("argus-ny-ulsd", "2011-05", "spot_month_limit", 1_200, 1_000),
    ]
    assert breached(26, position) == []


def test_an_option_counts_by_its_delta(breached):
    assert breached(11, ("a", {"OHM11 C9.00": 50_000})) == []
    [(group, _, _, quantity, _)] = breached(11, ("a", {"OHM11 P9.00": 6_000}))
    assert (group, quantity) == ("HO", -6_000)
