"""What one long lot loses in each of SPAN's 16 scenarios, and its composite deltas."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearing.margin.settings import SpanSettings
from clearing.margin.snapshot import LotRisk
from clearing.margin.tiers import Tiers
from clearing.option_models import Floats
from rulebook.months import Month

# Scenarios 1 to 14 take each of these moves with volatility up, then down.
_MOVES = np.array([0, 1, -1, 2, -2, 3, -3]) / 3


class RiskArray(NamedTuple):
    """One contract's part in one commodity. Deltas are in that commodity's lots."""

    losses_cents: Floats
    deltas: dict[Month, float]


def risk_arrays(
    valuation: LotRisk, tiers: Mapping[str, Tiers], settings: SpanSettings, days: int
) -> dict[str, RiskArray]:
    """Each commodity under the contract is scanned while the others stand still, `days` ahead."""
    legs = valuation.legs
    ranges = np.array(
        [tiers[leg.commodity.code].at(leg.rank).dollars / leg.commodity.size for leg in legs]
    )
    codes = np.array([leg.commodity.code for leg in legs])
    extreme = settings.extreme_multiple
    moves = np.append(np.repeat(_MOVES, 2), [extreme, -extreme])
    cover = np.append(np.ones(14), [settings.extreme_cover] * 2)
    volatility = np.append(np.tile([1, -1], 7), [0, 0]) * settings.volatility_range
    delta_weights = np.repeat(settings.delta_weights, 2)[1:]
    arrays: dict[str, RiskArray] = {}
    for code in dict.fromkeys(leg.commodity.code for leg in legs):
        own = codes == code
        # Volatility and time move once: with the contract's first commodity.
        scale, ahead = (np.ones_like(volatility), 0) if arrays else (1 + volatility, days)
        shifts = np.outer(moves, ranges * own)
        twists = np.outer(moves, _twist(valuation, own, tiers[code]))
        losses = valuation.losses_cents(np.stack([shifts + twists, shifts - twists]), scale, ahead)
        composite = delta_weights @ valuation.deltas(np.outer(_MOVES, ranges * own))
        deltas: dict[Month, float] = {}
        for leg, delta in zip(legs, composite.tolist(), strict=True):
            if leg.commodity.code == code:
                deltas[leg.month] = deltas.get(leg.month, 0) + delta
        arrays[code] = RiskArray(np.rint(losses.mean(axis=0) * cover), deltas)
    return arrays


def _twist(valuation: LotRisk, own: NDArray[np.bool_], tiers: Tiers) -> Floats:
    """The move of a calendar spread option's long leg against its short one.

    A parallel scan cannot see such an option's convexity. The mean of this move up and down
    shows it, and leaves the option's delta to the calendar charge.
    """
    weights = valuation.weights * own
    if valuation.option is None or not weights.min() < 0 < weights.max():
        return np.zeros(len(weights))
    long, short = (valuation.legs[int(place)] for place in (weights.argmax(), weights.argmin()))
    charge = tiers.charge(tiers.number(long.rank), tiers.number(short.rank))
    return (weights > 0) * charge / long.commodity.size
