"""One price for every contract at every instant, and none for what has expired."""

from decimal import Decimal as D

import polars as pl
import pytest

import nyharbor
from tests.sim.books import ORDER_COLUMNS, account, marks, rates, run

pytestmark = pytest.mark.filterwarnings("ignore:.*(not under|fewer decimals)")

CURVE = {"HON13": "3.00", "HOQ13": "3.02", "HOF14": "3.10"}
FLAT = {"2013-06-03": CURVE, "2013-06-04": CURVE}
LAST_DAY = {"2013-06-27": {"HON13": "3.00"}, "2013-06-28": {"HON13": "2.80"}}
AFTER = LAST_DAY | {"2013-07-01": {"HOQ13": "2.81"}}
SPREAD = 'accounts = [{name = "a", positions = {HON13 = 1, HOQ13 = 1, BHF14 = -2}}]\n'
CRASH = """
flow.messages = 20_000
days = [{date = 2013-06-04, markets.HON13.path = [[11:00:00, 2.80], [13:00:00, 2.80]]}]
"""


def test_a_far_look_alike_moves_with_the_crowds_curve(tmp_path):
    book = 'accounts = [{name = "a", cash = 300_000, positions = {HON13 = 100, BHF14 = -100}}]\n'
    result = run(tmp_path, FLAT, rates(HO=5000) + book + CRASH, changes={"flow.months": 1})
    noon = marks(result, "intraday")
    assert noon["HON13"] < D("2.85")
    assert noon["BHF14"] - noon["HON13"] == D("0.10")
    assert account(result, "a")["calls"] == 0


def test_a_quote_in_a_thin_book_sets_no_mark(tmp_path):
    class Lowball(nyharbor.Trader):
        interval_s = 60

        def on_look(self, market):
            if f"{market.now:%H:%M}" == "11:59":
                market.sell("HOF14", 30, "2.86")

    book = 'accounts = [{name = "a", positions = {HOF14 = 1}}, {name = "b"}]\n'
    quiet = book + "flow.messages = 1_000\nflow.impact = 0\ndays = [{date = 2013-06-04}]"
    left_alone = marks(run(tmp_path, FLAT, quiet), "intraday")["HOF14"]
    assert abs(left_alone - D("3.10")) < D("0.15")
    steered = run(tmp_path, FLAT, quiet, traders={"b": Lowball()})
    assert steered.tables["trades"].filter(seller="b").height
    assert marks(steered, "intraday")["HOF14"] == left_alone


def test_a_leg_in_a_product_with_no_crowd_has_a_live_price(tmp_path):
    """Diesel ends where it began and Brent $10 lower, so the crack widens through the day."""
    prices = {
        "2013-06-03": CURVE | {"BRNU13": "100", "BRNV13": "100"},
        "2013-06-04": CURVE | {"BRNU13": "90", "BRNV13": "90"},
    }
    prices = {day: own | {"HOU13": "3.00"} for day, own in prices.items()}
    prices = {day: own | {"BRNQ13": own["BRNU13"]} for day, own in prices.items()}
    text = """
    accounts = [{name = "a", positions = {HOBN13 = 1}}]
    clearing_house.intraday_cycles = [14:29:00]
    flow.messages = 5_000
    days = [{date = 2013-06-04}]
    """
    result = run(tmp_path, prices, text)
    widening = marks(result, "intraday")["HOBN13"] - marks(result, "opening")["HOBN13"]
    assert widening == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize(
    ("trades", "expected"),
    [
        ([("11:00", "HON13", 1, "2.90")], ("2.90", "2.92", "3.00")),
        ([("11:00", "HON13", 5, "2.90"), ("11:01", "HOQ13", 1, "2.95")], ("2.90", "2.95", "3.03")),
        # One lot against fifty is too thin, and an hour before the front month is too old.
        ([("11:00", "HON13", 50, "2.90"), ("11:01", "HOQ13", 1, "3.20")], ("2.90", "2.92", "3.00")),
        ([("10:00", "HOQ13", 5, "3.02"), ("11:00", "HON13", 5, "2.90")], ("2.90", "2.92", "3.00")),
    ],
)
def test_scripted_trades_move_the_whole_curve(tmp_path, trades, expected):
    trades = [(f"2013-06-04 {time}", "x", "y", *trade) for time, *trade in trades]
    noon = marks(run(tmp_path, FLAT, SPREAD, trades), "intraday")
    assert (noon["HON13"], noon["HOQ13"], noon["BHF14"]) == tuple(map(D, expected))


def test_the_settlement_replaces_the_mornings_trades(tmp_path):
    trade = ("2013-06-04 11:00", "x", "y", "HON13", 1, "2.90")
    result = run(tmp_path, FLAT, SPREAD + "clearing_house.intraday_cycles = [15:00:00]", [trade])
    assert marks(result, "intraday")["HON13"] == 3


def test_a_forced_sale_takes_no_bid_far_below_the_curve(tmp_path):
    """A day's move is 5.7 cents. The fund is larger than all the bids in this thin market."""
    text = """
    accounts = [{name = "fund", cash = 0, positions = {HON13 = 20_000}}]
    clearing_house = {intraday_cycles = [10:00:00], liquidation_slices = 1, liquidation_minutes = 1}
    flow = {messages = 20_000, impact = 0}
    days = [{date = 2013-06-04}]
    """
    path = tmp_path / "low.csv"
    path.write_text(f"{ORDER_COLUMNS}\n2013-06-04 09:00,x,new,1,HON13,buy,500,2.76")
    trades = run(tmp_path, FLAT, text, orders=path).tables["trades"].filter(seller="fund")
    assert trades.height
    assert trades.filter(buyer="x").is_empty()


def efrp(day, time, symbol="HON13"):
    terms = f'date = {day}, time = {time}, seller = "a", symbol = "{symbol}", quantity = 10'
    return f"""
    accounts = [{{name = "a", positions = {{"{symbol}" = 10}}}}]
    instructions = [{{kind = "efrp", {terms}}}]
    """


@pytest.mark.parametrize("when", [("2013-06-28", "15:00:00"), ("2013-07-01", "09:00:00")])
def test_an_efrp_after_the_last_trade_is_at_the_final_price(tmp_path, when):
    result = run(tmp_path, AFTER, efrp(*when))
    assert account(result, "a")["result"] == 10 * 42_000 * D("-0.20")
    rows = result.tables["deliveries"].filter(account="a")
    assert rows.select("quantity", "efrp_quantity").rows() == [(0, 10)]


def test_an_efrp_on_a_traded_day_is_at_the_live_price(tmp_path):
    trade = ("2013-06-04 10:00", "x", "y", "HON13", 1, "2.90")
    result = run(tmp_path, FLAT, efrp("2013-06-04", "11:00:00"), [trade])
    assert account(result, "a")["result"] == 10 * 42_000 * D("-0.10")


def test_an_efrp_in_an_expired_cash_settled_future_is_refused(tmp_path):
    with pytest.warns(nyharbor.InputWarning, match="trading in 23N13 has ended"):
        result = run(tmp_path, LAST_DAY, efrp("2013-06-28", "15:00:00", "23N13"))
    assert account(result, "a")["result"] == 10 * 42_000 * D("-0.20")


def test_what_has_expired_is_not_sold_and_takes_its_final_price(tmp_path):
    text = """
    accounts = [{name = "fund", cash = 50_000, positions = {HON13 = 9, 23N13 = 9}}]
    clearing_house.intraday_cycles = [14:00:00]
    """
    result = run(tmp_path, LAST_DAY, text, [("2013-06-28 13:50", "x", "y", "HON13", 1, "2.99")])
    # The delivery passes on for 1 + sqrt(9) ticks of $4.20 a lot.
    assert account(result, "fund")["result"] == 18 * 42_000 * D("-0.20") - 9 * 4 * D("4.20")
    assert result.tables["close_outs"].select("method", "symbol").rows() == [("delivery", "HON13")]


def test_a_delivery_carries_margin_until_its_window_ends(tmp_path):
    days = pl.date_range(pl.date(2013, 7, 1), pl.date(2013, 8, 1), eager=True)
    later = {str(day): {"HOU13": "3"} for day in days if day.weekday() < 5 and day.day != 4}
    book = 'accounts = [{name = "a", positions = {HON13 = 10}}]'
    margin = run(tmp_path, LAST_DAY | later, rates(HO=5000) + book).tables["margin"]
    by_day = {str(day): due for day, due in margin.select("date", "delivery_margin").rows()}
    assert by_day["2013-06-28"] == by_day["2013-07-30"] == 10 * (5000 + 1000)
    assert by_day["2013-06-27"] == by_day["2013-07-31"] == 0
    assert margin.filter(pl.col("delivery_margin") > pl.col("maintenance")).is_empty()


def test_open_options_count_in_the_result_and_not_twice_in_the_cash_need(tmp_path):
    """The put is so deep in the money that it is worth what exercise gains."""
    prices = {"2013-06-03": {"HON13": "2.00"}, "2013-06-04": {"HON13": "1.50"}}
    book = 'accounts = [{name = "writer", positions = {"OHN13 P3.00" = -10}}]'
    result = run(tmp_path, prices, rates(HO=5000) + book)
    writer = account(result, "writer")
    assert (writer["result"], writer["cash_result"]) == (10 * 42_000 * D("-0.50"), 0)
    assert D(writer["peak_cash_need"]) == 10 * 42_000 * D("1.50") + 10 * (5000 + 500)
    compared = nyharbor.compare(tmp_path / "book.toml", rules="none", seeds=1)
    assert compared.tables["accounts"].select("result", "cash_result").row(0) == (-210_000, 0)


def test_a_leading_month_with_no_crowd_does_not_hold_the_curve_at_yesterday(tmp_path):
    """HOG24 leads the settlement in late December, and only HOF24 is traded. It falls 20 cents."""
    (tmp_path / "fall.toml").write_text("""
    start = 2023-12-27
    end = 2023-12-27
    prior_settlements = {HOF24 = 2.60, HOG24 = 2.58, HOH24 = 2.55}
    assumed.2023-12-27 = {HOF24 = 2.40}
    accounts = [{name = "a", positions = {BHH24 = 1}}]
    flow = {messages = 20_000, months = 1}
    days = [{date = 2023-12-27}]
    """)
    close = marks(nyharbor.run(tmp_path / "fall.toml"), "end_of_day")
    assert close["BHH24"] == pytest.approx(D("2.35"), abs=D("0.01"))
