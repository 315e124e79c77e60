"""What a lot of each contract gains in a day, for thousands of price moves at once."""

import numpy as np

from sim.randomness import Floats
from sim.stress.revaluation import ShockMarket


def lot_gains(market: ShockMarket, moves: Floats) -> Floats:
    """Cents by contract and move, within a tick or so. `moves` has a row of the prices for each."""
    snapshot = market.opening_day.request.snapshot
    places = {base.key: place for place, base in enumerate(market.prices)}
    steps = np.array([float(base.step) for base in market.prices])
    on_ticks = np.column_stack([np.round(moves / steps) * steps, np.zeros(len(moves))])
    gains = np.zeros((len(market.contracts), len(moves)))
    for column, contract in enumerate(market.contracts):
        lot = snapshot.valuation(contract.symbol)
        if lot.legs:
            shifts = on_ticks[:, [places.get(leg.key, -1) for leg in lot.legs]]
            gains[column] = -lot.losses_cents(shifts, days=snapshot.days_ahead(1))
    return gains
