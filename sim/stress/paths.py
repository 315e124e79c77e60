"""Seeded random paths: daily price changes from a multivariate Student t distribution."""

import math

import numpy as np

from clearing.changes import LEAST_DAYS, changes_by, common_days
from clearing.commodities import LEAST_LOT_DOLLARS
from clearing.volatility import Volatilities
from sim.prices.daily_paths import DAYS_A_YEAR
from sim.randomness import Floats, stream
from sim.stress.base_market import BaseMarket
from sim.stress.cleared_days import clear_days, pricer_of
from sim.stress.outcome import CaseOutcome, Trial, try_prices

DEGREES_OF_FREEDOM = 4


class RandomPaths:
    """How the opening's prices move. `basis` says where that came from."""

    def __init__(self, market: BaseMarket) -> None:
        deviations, correlation, self.basis = _from_history(market) or _assumed(market)
        values, vectors = np.linalg.eigh(correlation)
        # The symmetric root exists even where months move as one, and Cholesky's does not.
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        self._loadings = root * deviations
        self._seed, self._days = market.inputs.scenario.seed, len(market.days)

    def moves(self, path: int) -> Floats:
        """Each day's distance from the opening prices. A day's tail is shared by all of them."""
        shape = self._days, len(self._loadings)
        normal = stream(self._seed, "stress", path).standard_normal(shape)
        mixing = stream(self._seed, "stress tails", path).chisquare(DEGREES_OF_FREEDOM, self._days)
        draws = normal * np.sqrt((DEGREES_OF_FREEDOM - 2) / mixing)[:, None]
        # Not a matrix product, whose last bit can depend on the number of threads.
        return np.cumsum((draws[:, :, None] * self._loadings).sum(axis=1), axis=0)

    def trial(self, market: BaseMarket, path: int) -> Trial:
        moves = self.moves(path)
        return try_prices(
            market.inputs, lambda each: clear_days(each, pricer_of(each, market.moved(moves)))
        )

    def outcome(self, market: BaseMarket, path: int) -> CaseOutcome:
        return self.trial(market, path).outcome


def _from_history(market: BaseMarket) -> tuple[Floats, Floats, str] | None:
    """Today's filtered volatility by nearby rank, and the last year's correlation."""
    inputs = market.inputs
    if inputs.scenario.volatility != Volatilities():
        return None
    changes = common_days(
        {
            commodity.code: changes_by(inputs.catalogue, market.history, commodity, market.as_of)
            for commodity in sorted({base.commodity for base in market.prices})
        }
    )
    if min(len(each.rows) for each in changes.values()) < LEAST_DAYS:
        return None
    for each in changes.values():
        each.warn_if_old(market.as_of)
    decay = inputs.scenario.margin.decay
    ranked = [(changes[base.commodity.code], base.rank) for base in market.prices]
    past = np.array([each.filtered(rank, decay)[-LEAST_DAYS:] for each, rank in ranked])
    scaled = past / np.maximum(np.linalg.norm(past, axis=1, keepdims=True), 1e-12)
    correlation = scaled @ scaled.T
    np.fill_diagonal(correlation, 1)
    basis = (
        f"each month's filtered volatility on {market.as_of}, and the correlations of the "
        f"{LEAST_DAYS} days before, from the price files"
    )
    return np.array([each.volatility(rank, decay) for each, rank in ranked]), correlation, basis


def _assumed(market: BaseMarket) -> tuple[Floats, Floats, str]:
    given, prices = market.inputs.scenario.volatility, market.prices
    deviations = [
        given.of(base.commodity.code)
        * max(abs(float(base.price)), LEAST_LOT_DOLLARS / base.commodity.size)
        / math.sqrt(DAYS_A_YEAR)
        for base in prices
    ]
    keys = [base.future or base.key for base in prices]
    correlation = [[given.correlation(first, second) for first in keys] for second in keys]
    codes = sorted({base.commodity.code for base in prices})
    basis = (
        f"assumed yearly volatilities ({', '.join(f'{c} {given.of(c):.0%}' for c in codes)}) and "
        f"correlations ({given.product_correlation:g} between products, "
        f"{given.month_correlation:g} between neighbouring months), which [volatility] sets"
    )
    return np.array(deviations), np.array(correlation), basis
