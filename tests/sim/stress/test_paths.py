"""Random paths have the volatility, correlation and tails that they are said to have."""

from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

from clearing.changes import changes_by
from clearing.commodities import commodity_of
from clearing.history import PriceHistory
from clearing.volatility import Volatilities
from sim.scenario.inputs import Inputs
from sim.scenario.participants import AccountSpec
from sim.scenario.schema import Scenario
from sim.stress.base_market import BaseMarket
from sim.stress.paths import RandomPaths

AS_OF = date(2013, 6, 3)


def opening_of(catalogue, history, positions, days, **keys):
    accounts = (AccountSpec(name="desk", positions=positions),)
    scenario = Scenario(start=date(2013, 6, 4), end=date(2013, 6, 4), accounts=accounts, **keys)
    return BaseMarket(Inputs(scenario=scenario, catalogue=catalogue, history=history), AS_OF, days)


def daily_changes(market, paths):
    random = RandomPaths(market)
    return np.vstack([np.diff(random.moves(path), axis=0, prepend=0) for path in range(paths)])


@pytest.fixture
def seesaw(catalogue):
    """Two years in which the first two months of crude move by exactly $2 a day."""
    history = PriceHistory()
    for step, day in enumerate(catalogue.calendar().days(date(2011, 6, 1), date(2013, 12, 31))):
        for rank in (1, 2):
            history.add(catalogue.nearby("CL", day, rank).symbol, day, Decimal(90 + step % 2 * 2))
    return history


def test_assumed_changes_are_correlated_student_t(catalogue):
    market = opening_of(
        catalogue,
        PriceHistory(),
        {"CLZ13": 1, "HOZ13": 1},
        100,
        prior_settlements={"CLZ13": Decimal(100), "HOZ13": Decimal(3)},
        volatility=Volatilities(default=0.4, products={"HO": 0.2}, product_correlation=0.7),
    )
    crude, diesel = daily_changes(market, 200).T
    for changes, yearly in ((crude, 0.4 * 100), (diesel, 0.2 * 3)):
        scale = yearly / np.sqrt(252) / stats.t(4).std()
        assert stats.kstest(changes, stats.t(4, scale=scale).cdf).pvalue > 0.01
        assert stats.kstest(changes, stats.norm(scale=changes.std()).cdf).pvalue < 1e-6
    tau = stats.kendalltau(crude, diesel).statistic
    assert np.sin(np.pi * tau / 2) == pytest.approx(0.7, abs=0.02)


def test_a_price_history_sets_the_volatility(catalogue, seesaw):
    changes = daily_changes(opening_of(catalogue, seesaw, {"CLQ13": 1}, 20), 500)
    assert stats.kstest(changes[:, 0], stats.t(4, scale=2 / stats.t(4).std()).cdf).pvalue > 0.01
    assert changes[:, 0] == pytest.approx(changes[:, 1], abs=1e-5)


def test_one_moved_history_sees_neither_the_real_future_nor_another_path(catalogue, seesaw):
    market = opening_of(catalogue, seesaw, {"CLN13": 1}, 3)
    market.read_changes()
    crude = commodity_of(catalogue, "CL")
    for step in (5.0, -1.0):
        history = market.moved(np.outer([1, 2, 3], [step, step]))
        assert history.days("CL")[-1] == date(2013, 6, 6)
        for day in market.days:
            assert changes_by(catalogue, history, crude, day).raw(1)[-1] == step
    assert market.history.days("CL")[-1] == AS_OF
