"""Net option value: premium is paid up front, so options are worth their price as collateral."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from clearing.margin.snapshot import LotRisk
from clearing.option_models import Floats

NET_OPTION_VALUE, MARGIN_RISE = "net_option_value", "margin_rise"


def net_of_options(
    lots: "csr_array[np.float64]",
    valuations: Sequence[LotRisk],
    components_cents: dict[str, Floats],
    initial_cents: Floats,
    rise: float = 0.0,
) -> tuple[dict[str, Floats], Floats]:
    """Add short option value, and take off long option value, down to no margin at all.

    A `rise` in margin is of the risk, and leaves the value of options as it is.
    """
    risk = np.sum(list(components_cents.values()), axis=0)
    if rise:
        components_cents = components_cents | {MARGIN_RISE: np.rint(risk * rise)}
        initial_cents = initial_cents + np.rint(initial_cents * rise)
        risk = risk + components_cents[MARGIN_RISE]
    values = [v.contract.product.lot_value_cents(v.option_price) for v in valuations]
    value = lots @ np.array(values, np.float64)
    # Long options alone cannot lose more than they are worth, whatever their legs add up to.
    candidates = np.flatnonzero((value >= 0) & (lots @ _flags(valuations, options=False) == 0))
    held = lots[candidates]
    owed = abs(held) @ _flags(valuations, options=False) + (held < 0) @ _flags(
        valuations, options=True
    )
    paid_for = candidates[owed == 0]
    value[paid_for] = initial_cents[paid_for]
    components = components_cents | {NET_OPTION_VALUE: -np.minimum(value, risk)}
    return components, np.maximum(initial_cents - value, 0)


def _flags(valuations: Sequence[LotRisk], *, options: bool) -> Floats:
    """1 for each contract that still has risk and is an option, or is a future."""
    return np.array([bool(v.legs) and bool(v.option) == options for v in valuations], float)
