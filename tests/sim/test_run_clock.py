"""The run's clock: New York's hours on either side of a clock change, in whole nanoseconds."""

from decimal import Decimal

import pytest

import nyharbor
from nyharbor.loading.inputs import Request, load
from sim.run.simulation import simulate
from tests.sim.drills import drill, rows, scenario_file

HEADER = "time,account,order_id,symbol,side,quantity,price\n"


def crossed(symbol, prices):
    """An order file with one trade at each time."""
    return HEADER + "".join(
        f"{time},{side}er,{number},{symbol},{side},1,{price}\n"
        for number, (time, price) in enumerate(prices.items())
        for side in ("buy", "sell")
    )


def test_the_window_follows_new_york_when_the_clocks_change(tmp_path):
    prices = {"06T18:29": "3.01", "06T19:29": "3.02", "09T18:29": "3.03", "09T19:29": "3.04"}
    orders = crossed("HOJ26", {f"2026-03-{time}:00Z": price for time, price in prices.items()})
    (tmp_path / "orders.csv").write_text(orders)
    path = tmp_path / "march.toml"
    path.write_text(
        'start = 2026-03-06\nend = 2026-03-09\norders = "orders.csv"\nprior_settlements.HOJ26 = 3'
    )
    settled = rows(nyharbor.run(path), "settlements", "price", symbol="HOJ26")
    assert settled == [(Decimal("3.02"),), (Decimal("3.03"),)]


def test_the_window_has_its_first_nanosecond_and_not_its_last(tmp_path):
    times = "14:27:59.999999999", "14:28:00", "14:29:59.999999999", "14:30:00"
    prices = zip(times, ("3.10", "3.02", "3.04", "3.20"), strict=True)
    result = drill(tmp_path, orders=crossed("HON13", {f"2013-06-04 {t}": p for t, p in prices}))
    assert rows(result, "settlements", "price", symbol="HON13") == [(Decimal("3.03"),)]


def test_the_runs_last_instant_is_not_skipped(tmp_path):
    prices = {"2013-06-04 17:14:59.999999999": "3.01", "2013-06-04 17:15:00": "3.01"}
    result = drill(tmp_path, orders=crossed("HON13", prices))
    assert rows(result, "positions", "quantity", account="buyer") == [(1,)]
    assert rows(result, "rejects", "time") == [("17:15:00",)] * 2


@pytest.mark.parametrize("latency_ms", [0.0004, 1.5])
def test_settings_with_fractions_leave_the_clock_whole(tmp_path, latency_ms):
    class Buyer:
        interval_s = 3600.25

        def on_look(self, market):
            market.buy("HON13", 1, "3.2")

    buyer = Buyer()
    buyer.latency_ms = latency_ms
    text = "[flow]\nmessages = 1000\nimpact_half_life_minutes = 0.3\n[[days]]\ndate = 2013-06-04"
    inputs = load(Request(scenario=scenario_file(tmp_path, text), traders={"a": buyer})).inputs
    exchange = simulate(inputs).exchange
    assert exchange.gateway.order_names
    assert type(exchange.env.now) is int
