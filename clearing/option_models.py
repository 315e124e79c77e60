"""Closed-form values of options on futures. Every argument may be an array; they broadcast.

`direction` is 1 for a call and -1 for a put. A `deviation` is the volatility times the square
root of the years to expiry. Only Bachelier's model is defined for a price at or below zero; the
others return NaN there.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

Floats = NDArray[np.float64]
Numbers = float | Floats

# Keeps a zero deviation from dividing by zero; the value is then the intrinsic one.
_TINY = 1e-12
_NEWTON_STEPS = 50
_MOST_KEPT_POINTS = 64


def _density(x: Numbers) -> Floats:
    return np.asarray(np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi))


def _positive(x: ArrayLike) -> Floats:
    """NaN in place of what is not above zero, so that no logarithm warns."""
    values = np.asarray(x, dtype=np.float64)
    return np.where(values > 0, values, np.nan)


def bachelier(
    direction: Numbers, forward: Numbers, strike: Numbers, deviation: Numbers, discount: Numbers
) -> Floats:
    """The normal model. Its `deviation` is in units of price."""
    deviation = np.maximum(deviation, _TINY)
    gain = direction * (forward - strike)
    z = gain / deviation
    return np.asarray(discount * (gain * ndtr(z) + deviation * _density(z)))


def black_76(
    direction: Numbers, forward: Numbers, strike: Numbers, deviation: Numbers, discount: Numbers
) -> Floats:
    """The lognormal model. With a strike at or below zero a call is sure to be exercised."""
    forward, deviation = _positive(forward), np.maximum(deviation, _TINY)
    d1 = np.log(forward / np.maximum(strike, 1e-300)) / deviation + deviation / 2
    value = forward * ndtr(direction * d1) - strike * ndtr(direction * (d1 - deviation))
    return np.asarray(discount * direction * value)


def barone_adesi_whaley(
    direction: Numbers, forward: Numbers, strike: Numbers, deviation: Numbers, discount: Numbers
) -> Floats:
    """The quadratic approximation to an American option."""
    forward, strike = _positive(forward), _positive(strike)
    european = black_76(direction, forward, strike, deviation, discount)
    intrinsic = direction * (forward - strike)
    # Exercising early earns only interest, and needs a price that can still move.
    can_pay = (np.asarray(discount) < 1 - _TINY) & (np.asarray(deviation) > 1e-6)
    discount, deviation = np.where(can_pay, discount, 0.99), np.where(can_pay, deviation, 0.1)
    rate_over_variance = -2 * np.log(discount) / deviation**2
    power = (1 + direction * np.sqrt(1 + 4 * rate_over_variance / (1 - discount))) / 2
    boundary = _exercise_boundary(direction, deviation, discount, power)
    d1 = np.log(boundary) / deviation + deviation / 2
    at_boundary = direction * strike * boundary / power * (1 - discount * ndtr(direction * d1))
    reach = np.minimum(power * np.log(forward / (strike * boundary)), 0)
    american = np.where(reach < 0, european + at_boundary * np.exp(reach), intrinsic)
    return np.asarray(np.maximum(np.where(can_pay, american, european), intrinsic))


def _exercise_boundary(
    direction: Numbers, deviation: Floats, discount: Floats, power: Floats
) -> Floats:
    """The price, as a share of the strike, beyond which the option is exercised at once.

    It is the same at every price and strike, so a book's options ask for it again and again.
    """
    if power.size > _MOST_KEPT_POINTS:
        return _solve_boundary(direction, deviation, discount, power)
    terms = np.array(np.broadcast_arrays(direction, deviation, discount, power), dtype=np.float64)
    return _kept_boundary(terms.tobytes(), terms.shape)


@lru_cache(maxsize=1_024)
def _kept_boundary(terms: bytes, shape: tuple[int, ...]) -> Floats:
    return _solve_boundary(*np.frombuffer(terms).reshape(shape))


def _solve_boundary(
    direction: Numbers, deviation: Floats, discount: Floats, power: Floats
) -> Floats:
    boundary = np.ones_like(power)
    for _ in range(_NEWTON_STEPS):
        d1 = np.log(boundary) / deviation + deviation / 2
        unhedged = 1 - discount * ndtr(direction * d1)
        unpaid = 1 - discount * ndtr(direction * (d1 - deviation))
        gap = boundary * unhedged * (1 - 1 / power) - unpaid
        slope = unhedged * (1 - 1 / power) + direction * discount * _density(d1) / deviation / power
        step = gap / slope
        boundary = np.maximum(boundary - step, boundary / 10)
        if np.all(np.abs(step) < 1e-9 * boundary):
            break
    return boundary


def kirk(
    direction: Numbers,
    forwards: tuple[Numbers, Numbers],
    strike: Numbers,
    deviations: tuple[Numbers, Numbers],
    correlation: Numbers,
    discount: Numbers,
) -> Floats:
    """An option on the first of two lognormal prices less the second."""
    paid = _positive(_positive(forwards[1]) + strike)
    first, second = deviations[0], deviations[1] * forwards[1] / paid
    variance = np.maximum(first**2 - 2 * correlation * first * second + second**2, 0)
    return black_76(direction, forwards[0], paid, np.sqrt(variance), discount)


def turnbull_wakeman(
    direction: Numbers, parts: Floats, strike: Numbers, covariance: Floats, discount: Numbers
) -> Floats:
    """An option on a sum of lognormal fixings, taken as one lognormal with the same two moments.

    The last axis of `parts` has each fixing's forward times its weight, and the last two axes of
    `covariance` the covariances of their logarithms. `strike` is net of what is already fixed.
    """
    parts = _positive(parts)
    mean = parts.sum(axis=-1)
    excess = np.einsum("...i,...ij,...j->...", parts, np.expm1(covariance), parts)
    return black_76(direction, mean, strike, np.sqrt(np.log1p(excess / mean**2)), discount)
