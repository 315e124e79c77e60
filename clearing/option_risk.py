"""One option on one day, as a function of the base prices under it and of their volatility."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearing import option_models
from clearing.exercise import option_terms
from clearing.history import series_of
from clearing.option_models import Floats
from clearing.volatility import Volatilities
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract

_DAYS_A_YEAR = 365
# A price near zero still moves: a volatility in dollars is taken on a lot worth at least this.
_LEAST_LOT_DOLLARS = 20_000
_DELTA_STEP = 1e-5


class LegExposure(NamedTuple):
    """The underlying takes `weight` times the price of `key`, as it stands on `fixed_on`."""

    key: str
    price: float
    weight: float
    fixed_on: date


class OptionRisk:
    """`keys` are the base prices still unfixed, with their `prices` and their `weights`.

    The option's own model is used where it is defined, and Bachelier's elsewhere.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        option: Contract,
        day: date,
        underlying_price: float,
        exposures: Sequence[LegExposure],
        volatilities: Volatilities,
    ) -> None:
        self._terms, strike, self._direction = option_terms(option)
        self._volatilities = volatilities
        prices = {exposure.key: exposure.price for exposure in exposures}
        self.keys = tuple(prices)
        self.prices: Floats = np.array(list(prices.values()), dtype=np.float64)
        self._index = np.array([self.keys.index(e.key) for e in exposures], dtype=np.intp)
        self._part_weights = np.array([exposure.weight for exposure in exposures])
        self.weights = np.bincount(self._index, self._part_weights).astype(np.float64)
        self._strike = float(strike) - (underlying_price - float(self.weights @ self.prices))
        self._years = max((option.last_trade - day).days, 0) / _DAYS_A_YEAR
        self._discount = math.exp(-volatilities.rate * self._years)

        series = [k if k in catalogue.assessments else catalogue.contract(k) for k in self.keys]
        yearly = np.array([volatilities.of(series_of(key)) for key in self.keys])[self._index]
        correlation = np.array([[volatilities.correlation(a, b) for a in series] for b in series])
        self._correlation = correlation.reshape(len(series), len(series))
        years = np.array([max((e.fixed_on - day).days, 0) / _DAYS_A_YEAR for e in exposures])
        self._covariance = (
            np.outer(yearly, yearly)
            * self._correlation[np.ix_(self._index, self._index)]
            * np.minimum.outer(years, years)
        )
        sizes = [float((option if isinstance(s, str) else s).product.size) for s in series]
        self._levels = np.maximum(np.abs(self.prices), _LEAST_LOT_DOLLARS / np.array(sizes))
        moves = self._part_weights * self._levels[self._index]
        self._normal_deviation = math.sqrt(max(float(moves @ self._covariance @ moves), 0))

    def values(self, leg_prices: ArrayLike, volatility_scale: ArrayLike = 1.0) -> Floats:
        """The option's price for each row of `leg_prices`, whose last axis follows `keys`.

        `volatility_scale` multiplies every volatility, and broadcasts against the rows.
        """
        prices = np.asarray(leg_prices, dtype=np.float64)
        scale = np.asarray(volatility_scale, dtype=np.float64)
        forward = prices @ self.weights
        values = self._lognormal_values(prices, scale)
        if values is None or np.isnan(values).any():
            deviation = self._normal_deviation * scale
            normal = option_models.bachelier(
                self._direction, forward, self._strike, deviation, self._discount
            )
            values = normal if values is None else np.where(np.isnan(values), normal, values)
        american = self._terms.style == "american"
        floor = np.maximum(self._direction * (forward - self._strike), 0) if american else 0
        return np.asarray(np.maximum(values, floor))

    @property
    def value(self) -> float:
        return float(self.values(self.prices))

    @property
    def delta(self) -> Floats:
        """What a rise of 1 in each of `keys` adds to the option's price."""
        steps = _DELTA_STEP * self._levels
        up, down = self.values(self.prices + np.multiply.outer([1, -1], np.diag(steps)))
        return np.asarray((up - down) / (2 * steps))

    @property
    def model(self) -> str:
        """The model that gives `value`."""
        if self._terms.model == "bachelier":
            return "bachelier"
        own = self._lognormal_values(self.prices, np.asarray(1.0))
        return "bachelier" if own is None or np.isnan(own) else self._terms.model

    @property
    def description(self) -> str:
        """The model and all that it assumed, in words."""
        model, series = self.model, dict.fromkeys(map(series_of, self.keys))
        assumed = [f"{name} volatility {self._volatilities.of(name):.1%}" for name in series]
        if len(self.keys) > 1:
            assumed.append(f"correlation {self._correlation[0, 1]:.3f}")
        assumed.append(f"rate {self._volatilities.rate:.1%}")
        text = f"{model.title()} model, assuming {', '.join(assumed)}"
        if model == "bachelier":
            text += f", which give a standard deviation of {self._normal_deviation:.4g} at expiry"
        if model != self._terms.model:
            text += f"; {self._terms.model.title()} is not defined at these prices"
        return text

    def _lognormal_values(self, prices: Floats, scale: Floats) -> Floats | None:
        """None where the model does not fit the legs, and NaN where it does not fit a price."""
        model, direction, strike = self._terms.model, self._direction, self._strike
        parts = prices[..., self._index] * self._part_weights
        deviations = np.sqrt(np.diag(self._covariance))
        if model == "turnbull-wakeman" and len(deviations):
            covariance = np.multiply.outer(scale**2, self._covariance)
            return option_models.turnbull_wakeman(
                direction, parts, strike, covariance, self._discount
            )
        if model == "kirk" and len(deviations) == len(self.keys) == 2:
            return option_models.kirk(
                direction,
                (parts[..., 0], -parts[..., 1]),
                strike,
                (deviations[0] * scale, deviations[1] * scale),
                self._correlation[0, 1],
                self._discount,
            )
        if model in ("black-76", "barone-adesi-whaley") and len(deviations) == 1:
            european = model == "black-76"
            formula = option_models.black_76 if european else option_models.barone_adesi_whaley
            return formula(direction, parts[..., 0], strike, deviations[0] * scale, self._discount)
        return None
