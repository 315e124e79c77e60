"""One month's volatility by strike, and how it is implied from that month's option prices."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clearing.option_models import Floats, bachelier, barone_adesi_whaley, black_76
from clearing.volatility import HIGHEST

if TYPE_CHECKING:
    from scipy.interpolate import PchipInterpolator

Mask = NDArray[np.bool_]

_LOWEST = 0.005
_HALVINGS = 26
_ROUNDING_TICKS = 1.5  # what rounding alone can put a price above the line between its neighbours
_STALE_SHARE = 0.02


def moneyness(strikes: ArrayLike, futures: ArrayLike, least: float) -> Floats:
    """The logarithm of strike over future. Under the `least` price, their gap over that."""
    strikes, futures = np.asarray(strikes, np.float64), np.asarray(futures, np.float64)
    ratios = np.maximum(strikes, np.finfo(np.float32).tiny) / np.maximum(futures, least)
    return np.asarray(np.where(futures < least, (strikes - futures) / least, np.log(ratios)))


class Smile:
    """Volatility by moneyness, so that it moves with the future.

    It passes through its points with no overshoot, and is level beyond the last on each side.
    """

    def __init__(self, moneyness: ArrayLike, volatilities: ArrayLike) -> None:
        self.moneyness: Floats = np.asarray(moneyness, np.float64)
        self.volatilities: Floats = np.asarray(volatilities, np.float64)

    @classmethod
    def flat(cls, volatility: float) -> "Smile":
        return cls([0.0], [volatility])

    @property
    def is_flat(self) -> bool:
        return len(self.moneyness) == 1

    def at(self, moneyness: ArrayLike) -> Floats:
        within = np.clip(moneyness, self.moneyness[0], self.moneyness[-1])
        return np.full_like(within, self.volatilities[0]) if self.is_flat else self._curve(within)

    def scaled(self, factor: float) -> "Smile":
        return self if factor == 1 else Smile(self.moneyness, self.volatilities * factor)

    @cached_property
    def _curve(self) -> "PchipInterpolator":
        from scipy.interpolate import PchipInterpolator  # slow to load, and often not needed

        return PchipInterpolator(self.moneyness, self.volatilities)


class Chain(NamedTuple):
    """Options on single futures, one in each place. `directions` are 1 for calls, -1 for puts."""

    directions: Floats
    futures: Floats
    strikes: Floats
    years: Floats
    is_american: Mask
    least: Floats  # the future's price under which the model is Bachelier's
    prices: Floats

    def take(self, places: NDArray[np.intp]) -> "Chain":
        columns: list[Any] = list(self)
        return Chain(*(column[places] for column in columns))

    @property
    def intrinsic(self) -> Floats:
        return np.maximum(self.directions * (self.futures - self.strikes), 0)

    def values(self, volatilities: Floats, rate: float) -> Floats:
        deviations, discounts = volatilities * np.sqrt(self.years), np.exp(-rate * self.years)
        terms = self.directions, self.futures, self.strikes, deviations, discounts
        values = np.where(self.is_american, barone_adesi_whaley(*terms), black_76(*terms))
        if (is_low := self.futures < self.least).any():
            normal = bachelier(*terms[:3], deviations * self.least, discounts)
            values = np.where(is_low, np.maximum(normal, self.intrinsic * self.is_american), values)
        return values

    def implied(self, rate: float) -> Floats:
        """The volatility that gives each price, or NaN where none does."""
        low, high = np.full((2, len(self.prices)), np.log([[_LOWEST], [HIGHEST]]))
        is_possible = self.values(np.exp(low), rate) < self.prices
        is_possible &= self.prices < self.values(np.exp(high), rate)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_over = self.values(np.exp(middle), rate) > self.prices
            low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
        return np.where(is_possible, np.exp((low + high) / 2), np.nan)


def out_of_line(chain: Chain, volatilities: Floats, tick: float) -> Mask:
    """The fewest prices to leave out, so that no butterfly or vertical spread is free money.

    The strikes are in order. Beyond them stand a far put and a far call, both worth nothing.
    """
    future, least, strikes = chain.futures[0], chain.least[0], chain.strikes
    european = chain._replace(
        directions=np.where(strikes > future, 1.0, -1.0), is_american=np.zeros(len(strikes), bool)
    )
    time_values = european.values(volatilities, 0)
    reach = 10 * max(strikes[-1], future, least)
    places = np.concatenate([[min(strikes[0], 0) - reach * (future < least)], strikes, [reach]])
    calls = np.concatenate([[0], time_values, [0]]) + np.maximum(future - places, 0)
    slack = np.concatenate([[0], _ROUNDING_TICKS * tick + _STALE_SHARE * time_values, [0]])
    kept = np.arange(len(places))

    def excess(among: NDArray[np.intp]) -> Floats:
        left, middle, right = among[:-2], among[1:-1], among[2:]
        share = (places[middle] - places[left]) / (places[right] - places[left])
        line = calls[left] + share * (calls[right] - calls[left])
        return np.asarray(np.maximum((calls[middle] - line) / slack[middle] - 1, 0))

    while (over := excess(kept)).any():
        worst = int(over.argmax()) + 1  # It may be too dear, or a neighbour too cheap.
        suspects = [n for n in (worst, worst - 1, worst + 1) if 0 < n < len(kept) - 1]
        kept = min((np.delete(kept, n) for n in suspects), key=lambda rest: excess(rest).sum())
    return ~np.isin(np.arange(1, len(strikes) + 1), kept)
