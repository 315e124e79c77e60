"""Variation, premium, expiry, exercise, offsets and delivery, with answers worked by hand."""

from datetime import date, time
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing.history import PriceHistory
from clearing.house import HOLDING, MARKET, ClearingHouse
from clearing.ledger import CashFlowKind, LedgerAccount
from clearing.marks import Pricer
from clearing.shares import capped_pro_rata, pro_rata
from rulebook.catalogue import Catalogue
from rulebook.clock import to_ns
from rulebook.errors import InputError, InvariantError

CATALOGUE = Catalogue.builtin()
contract = CATALOGUE.contract


def may(day):
    return date(2011, 5, day)


class Bench:
    def __init__(self):
        self.house = ClearingHouse(CATALOGUE)
        self.history = PriceHistory()
        self.pricer = Pricer(CATALOGUE, self.history)
        for name in "abcd":
            self.house.open_account(name)

    def carry(self, account, symbol, lots, price="0"):
        self.house.carry_in(account, contract(symbol), lots, lambda _: Decimal(price))

    def trade(self, day, symbol, buyer, seller, lots, price):
        self.house.book_trade(day, contract(symbol), buyer, seller, lots, Decimal(price))

    def settle(self, day, **prices):
        for symbol, price in prices.items():
            self.history.add(symbol, day, Decimal(price))
        self.house.settle(day, lambda each: self.pricer.mark(each, day))

    def flows(self, account):
        rows = self.house.ledger.cash_flows()
        return [(r.date, r.kind, r.symbol, r.amount_cents) for r in rows if r.account == account]

    def held(self, account):
        return {each.symbol: lots for each, lots in self.house.positions.of(account).items()}

    def exercises(self, account):
        rows = self.house.exercise_rows
        return [(r.symbol, r.quantity, str(r.price)) for r in rows if r.account == account]


@pytest.fixture
def bench():
    return Bench()


def test_variation_on_a_day_of_trades(bench):
    day = date(2013, 6, 4)
    for lots, price in [(5, "3.0000"), (3, "3.0834"), (1, "3.5000"), (3, "3.1000"), (1, "3.1004")]:
        bench.trade(day, "HON13", "a", "b", lots, price)
    bench.settle(day, HON13="3.1001")
    # (5 x 1001 + 3 x 167 - 3999 + 3 x 1 - 3) ticks x $4.20
    assert bench.flows("a") == [(day, "variation", "HON13", 632_940)]
    assert bench.flows("b") == [(day, "variation", "HON13", -632_940)]


def test_a_total_clears_like_its_trades(bench):
    bench.house.book_total(may(11), contract("HOM11"), "a", "b", 3, Decimal("9.0001"))
    bench.settle(may(11), HOM11="2.8983")
    assert bench.flows("a") == [(may(11), "variation", "HOM11", (3 * 28_983 - 90_001) * 420)]


def test_intraday_cycles_leave_one_row_for_the_day(bench):
    bench.carry("a", "CLM11", 2, "103.88")
    bench.house.pay_variation(may(11), lambda _: Decimal("99.68"))
    assert bench.house.ledger.balance(LedgerAccount("a")) == -840_000
    bench.settle(may(11), CLM11="98.21")
    assert bench.flows("a") == [(may(11), "variation", "CLM11", -1_134_000)]
    assert bench.flows(MARKET) == [(may(11), "variation", "CLM11", 1_134_000)]


def test_a_closed_position_is_paid_once(bench):
    bench.trade(may(11), "CLM11", "a", "b", 1, "100.00")
    bench.trade(may(11), "CLM11", "b", "a", 1, "101.00")
    assert bench.house.result_cents("a") == 100_000
    bench.settle(may(11), CLM11="98.21")
    bench.settle(may(12))
    assert bench.flows("a") == [(may(11), "variation", "CLM11", 100_000)]


@pytest.mark.parametrize(
    ("symbol", "price", "cents"),
    [
        ("OHN11 C4.00", "0.0000238", 100),
        ("CHN11 C40.00", "0.001", 100),
        ("OHN11 C3.00", "0.1", 420_000),
    ],
)
def test_premium_is_paid_at_once_and_an_option_has_no_variation(bench, symbol, price, cents):
    bench.trade(may(11), symbol, "a", "b", 1_000, price)
    bench.settle(may(11), HON11="2.91", CLN11="98.77")
    bench.settle(may(12), HON11="3.50", CLN11="90.00")
    assert bench.flows("a") == [(may(11), "premium", symbol, -1_000 * cents)]


def test_the_last_move_of_a_cash_settled_future_is_its_final_settlement(bench):
    bench.carry("a", "BHM11", 1, "2.9000")
    bench.settle(may(26), HOM11="2.9829")
    bench.house.pay_variation(may(27), lambda _: Decimal("3.1000"))
    bench.settle(may(27), HOM11="2.9905")
    assert bench.flows("a") == [
        (may(26), "variation", "BHM11", 829 * 420),
        (may(27), "final_settlement", "BHM11", 76 * 420),
    ]
    assert bench.held("a") == {}
    assert bench.house.deliveries.rows() == []


def test_options_that_expire_on_a_holidays_eve_are_paid_once_at_one_price(bench):
    bench.carry("a", "FCSOM11 P0.0000", 2)
    bench.carry("b", "FCSOM11 P0.0000", -3)
    bench.carry("a", "FCSOM11 C0.0000", 2)
    bench.settle(may(27), HOM11="2.9905", HON11="3.0014")
    bench.settle(may(31), HOM11="3.0563", HON11="3.0530")
    assert bench.flows("a") == [(may(27), "final_settlement", "FCSOM11 P0.0000", 91_560)]
    assert bench.flows("b") == [(may(27), "final_settlement", "FCSOM11 P0.0000", -137_340)]
    assert bench.house.positions.contracts() == []


def test_a_crack_option_becomes_two_futures_that_are_marked_that_day(bench):
    bench.carry("a", "CHM11 C22.00", 1)
    bench.settle(may(19), HOM11="2.8947", CLM11="98.44")
    # 350.08: (98.44 + 22) / 42 = 2.8676 goes up to 2.8700, and 42 x 2.87 - 22 = 98.54.
    assert bench.exercises("a") == [("HOM11", 1, "2.8700"), ("CLM11", -1, "98.54")]
    assert bench.exercises(MARKET) == [("HOM11", -1, "2.8700"), ("CLM11", 1, "98.54")]
    assert bench.house.result_cents("a") == 12_157_740 - 9_844_000 - 2_200_000


@pytest.mark.parametrize(("price", "held"), [("2.9000", {}), ("2.8999", {"HOM11": -4})])
def test_a_put_is_exercised_from_one_tick_in_the_money(bench, price, held):
    bench.carry("a", "OHM11 P2.90", 4)
    bench.settle(may(25), HOM11=price)
    assert bench.held("a") == held


def test_early_exercise_is_assigned_pro_rata(bench):
    for account, lots in [("a", 10), ("b", -5), ("c", -3), ("d", -2)]:
        bench.carry(account, "OHM11 C2.80", lots)
    bench.house.give_notice("a", contract("OHM11 C2.80"), 7)
    bench.settle(may(11), HOM11="2.8983")
    # 3.5, 2.1 and 1.4 lots: the odd lot goes to the largest remainder.
    assert [bench.held(name)["HOM11"] for name in "abcd"] == [7, -4, -2, -1]
    assert [bench.held(name)["OHM11 C2.80"] for name in "abcd"] == [3, -1, -1, -1]
    assert bench.flows("a") == [(may(11), "variation", "HOM11", 7 * 983 * 420)]


def test_a_notice_shrinks_with_a_position_sold_since(bench):
    bench.carry("a", "OHM11 C2.80", 5)
    bench.house.give_notice("a", contract("OHM11 C2.80"), 5)
    bench.trade(may(11), "OHM11 C2.80", "b", "a", 3, "0.1")
    bench.settle(may(11), HOM11="2.8983")
    assert bench.held("a") == {"HOM11": 2}


@pytest.mark.parametrize(
    ("symbol", "message"),
    [("LBM11 C2.80", "European"), ("HOM11", "is a future"), ("OHM11 C2.80", "has 1 OHM11")],
)
def test_a_bad_notice_is_refused(bench, symbol, message):
    bench.carry("a", symbol, 1)
    with pytest.raises(InputError, match=message):
        bench.house.give_notice("a", contract(symbol), 2)


@pytest.mark.parametrize("side", [1, -1])
def test_rule_855_offsets_at_the_previous_settlement(bench, side):
    bench.carry("a", "QHN11", 5 * side, "3.0000")
    bench.carry("a", "BHN11", -3 * side, "3.0000")
    bench.house.offset("a", contract("QHN11"), 4, lambda _: Decimal("3.0000"))
    bench.settle(may(11), HON11="2.9000")
    assert bench.held("a") == {"QHN11": side, "BHN11": -side}
    assert bench.held(HOLDING) == {"QHN11": 4 * side, "BHN11": -2 * side}
    assert [cents for *_, cents in bench.flows("a")] == [420_000 * side, -210_000 * side]
    assert bench.house.result_cents(HOLDING) == 0


@pytest.mark.parametrize(
    ("symbol", "lots", "message"),
    [("QHN11", 3, "multiple of 2"), ("QHN11", 2, "other side"), ("HON11", 2, "no offset")],
)
def test_a_bad_offset_is_refused(bench, symbol, lots, message):
    bench.carry("a", "QHN11", 4, "3")
    bench.carry("a", "BHN11", 2, "3")
    with pytest.raises(InputError, match=message):
        bench.house.offset("a", contract(symbol), lots, lambda _: Decimal(3))


@pytest.fixture
def expired(bench):
    bench.carry("a", "HOM11", 10, "2.9905")
    bench.carry("b", "HOM11", -10, "2.9905")
    bench.settle(may(31), HOM11="3.0563")
    return bench


def test_what_is_open_after_the_last_trade_is_delivered(expired):
    row = expired.house.deliveries.rows()[0]
    assert (row.account, row.quantity, row.contract_value_cents) == ("a", 10, 128_364_600)
    assert (row.least_volume, row.volume, row.most_volume) == (411_600, 420_000, 428_400)
    # The fifth business day of June 2011 is the 7th, and the last is the 30th.
    assert [day.day for day in (row.first_day, row.last_start, row.last_day)] == [8, 29, 30]
    assert expired.held("a") == {}
    assert expired.flows("a") == [(may(31), "variation", "HOM11", 10 * 658 * 420)]


def efrp(bench, at, sides, lots, above_cents=0):
    day = date(2011, 6, 1)
    bench.house.efrp_after_expiry(to_ns(day, at), day, contract("HOM11"), sides, lots, above_cents)


def test_an_efrp_before_two_o_clock_releases_both_sides(expired):
    efrp(expired, time(13, 59, 59), ("b", "a"), 4, 10 * 420)
    rows = expired.house.deliveries.rows()
    assert [(row.quantity, row.efrp_quantity) for row in rows] == [(6, 4), (-6, -4)]
    assert expired.flows("a")[-1] == (date(2011, 6, 1), "efrp", "HOM11", 4 * 10 * 420)


@pytest.mark.parametrize(
    ("at", "sides", "lots", "message"),
    [
        (time(14), ("b", "a"), 1, "ended at 14:00 on 2011-06-01"),
        (time(10), ("a", "b"), 1, "cannot open a position"),
        (time(10), ("c", "a"), 1, "'c' is short 0"),
        (time(10), ("b", "a"), 11, "not 11"),
    ],
)
def test_a_late_or_opening_efrp_is_refused(expired, at, sides, lots, message):
    with pytest.raises(InputError, match=message):
        efrp(expired, at, sides, lots)
    assert [row.quantity for row in expired.house.deliveries.rows()] == [10, -10]


def test_a_cycle_stops_if_longs_differ_from_shorts(bench):
    bench.house.positions.add("a", contract("OHM11 C2.80"), 1)
    with pytest.raises(InvariantError, match="differ by 1 lots"):
        bench.settle(may(11))


def test_a_cycle_stops_if_the_house_is_not_flat(bench):
    bench.house.ledger.pay(may(11), "a", CashFlowKind.VARIATION, "HOM11", 1)
    with pytest.raises(InvariantError, match="not flat"):
        bench.settle(may(11))


NAMES = st.sampled_from("abcd")
CENTS = st.integers(-5_000, 15_000)
TRADES = st.tuples(st.sampled_from(["CLN11", "QMN11"]), NAMES, NAMES, st.integers(1, 500), CENTS)


@given(st.lists(st.tuples(st.lists(TRADES, max_size=6), CENTS), min_size=1, max_size=4))
def test_each_account_ends_with_its_trades_valued_at_the_last_price(days):
    bench, last = Bench(), days[-1][1]
    expected = dict.fromkeys("abcd", 0)
    for day, (trades, settlement) in enumerate(days, start=9):
        for symbol, buyer, seller, lots, cents in trades:
            bench.trade(may(day), symbol, buyer, seller, lots, Decimal(cents) / 100)
            gain = lots * (last - cents) * (1_000 if symbol == "CLN11" else 500)
            expected[buyer] += gain
            expected[seller] -= gain
        bench.settle(may(day), CLN11=Decimal(settlement) / 100)
    assert {name: bench.house.ledger.balance(LedgerAccount(name)) for name in "abcd"} == expected


@given(st.integers(0, 10**12), st.dictionaries(NAMES, st.integers(1, 10**9), min_size=1))
def test_shares_add_up_and_are_within_one_of_exact(total, weights):
    shares, whole = pro_rata(total, weights), sum(weights.values())
    assert sum(shares.values()) == total
    assert all(abs(shares[name] * whole - total * weights[name]) < whole for name in weights)


def test_what_passes_one_cap_falls_on_the_others():
    weights, caps = {"a": 1, "b": 1, "c": 2}, {"a": 10, "b": 100, "c": 100}
    assert capped_pro_rata(100, weights, caps) == {"a": 10, "b": 30, "c": 60}
    assert capped_pro_rata(999, weights, caps) == caps
