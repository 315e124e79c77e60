"""SPAN's arithmetic, from risk arrays to requirements, for many accounts at once.

Like a clearing house's published parameters, the inputs are rounded: losses to cents and deltas
to millionths of a lot. Their sums are then exact, whatever the order of the positions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from clearing.margin.settings import Credit
from clearing.option_models import Floats

DELTA_SCALE = 1_000_000
COMPONENTS = ("scan", "calendar", "spot_month", "inter_commodity_credit", "short_option_minimum")

# Few enough that a block's working arrays stay in the processor's cache.
_BLOCK_ACCOUNTS = 4096
# The same price move with volatility the other way. The two extreme moves partner themselves.
_PARTNER = np.array([1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 14, 15])


class TierSpread(NamedTuple):
    """The charge on a long delta in one of these tiers against a short one in the other."""

    near: int
    far: int
    cents: float


@dataclass(frozen=True)
class CombinedCommodity:
    """All the legs that move with one price. Arrays have a row for each of `columns`."""

    code: str
    columns: NDArray[np.intp]
    losses_cents: Floats  # of one long lot, in each scenario
    deltas: Floats  # in each month; the first `spot_months` of them are about to expire
    minimums_cents: Floats  # for one short lot: as a call, and as a put
    spot_months: int = 0
    barrels: float = 1_000  # in a lot
    tiers: Sequence[int] = ()  # of each month
    spreads: Sequence[TierSpread] = ()
    spot_spread_cents: float = 0
    spot_outright_cents: float = 0
    initial_ratios: Sequence[float] = (1,)  # of each month, or one for all
    range_dollars: Sequence[float] = ()  # of each month, to weigh ratios that differ


@dataclass(frozen=True)
class SpanParameters:
    """What a clearing house would publish for one cycle."""

    commodities: Sequence[CombinedCommodity]
    credits: Sequence[Credit] = ()
    sum_short_options: bool = True


@dataclass
class _CommodityRisk:
    """One commodity's figures for a block of accounts, while the credits are formed."""

    commodity: CombinedCommodity
    scan: Floats
    calendar: Floats
    spot: Floats
    minimum: Floats
    risk_per_barrel: Floats
    free_barrels: Floats
    credit: Floats
    initial_ratio: Floats | float


def span_charges(
    lots: "csr_array[np.float64]", parameters: SpanParameters
) -> tuple[dict[str, Floats], Floats]:
    """Each account's components, and its initial margin, in whole cents before option value."""
    accounts = lots.shape[0]
    components = np.zeros((len(COMPONENTS), accounts))
    initial = np.zeros(accounts)
    for start in range(0, accounts, _BLOCK_ACCOUNTS):
        rows = slice(start, start + _BLOCK_ACCOUNTS)
        block = lots[rows].tocsc()
        standings = {
            commodity.code: _stand(block, commodity, parameters.sum_short_options)
            for commodity in parameters.commodities
        }
        for credit in parameters.credits:
            _give_credit(standings[credit.legs[0]], standings[credit.legs[1]], credit.rate)
        for standing in standings.values():
            parts = [standing.scan, standing.calendar, standing.spot, -np.rint(standing.credit)]
            risk = parts[0] + parts[1] + parts[2] + parts[3]
            top_up = np.maximum(standing.minimum - risk, 0)
            components[:, rows] += [*parts, top_up]
            initial[rows] += np.rint((risk + top_up) * standing.initial_ratio)
    return dict(zip(COMPONENTS, components, strict=True)), initial


def _stand(
    block: "csc_array[np.float64]", commodity: CombinedCommodity, sum_short_options: bool
) -> _CommodityRisk:
    held = block[:, commodity.columns]
    losses = np.asarray(held @ commodity.losses_cents)
    deltas = np.asarray(held @ commodity.deltas)
    accounts = np.arange(len(losses))
    worst = losses.argmax(axis=1)
    worst_loss = losses[accounts, worst]
    # Volatility is averaged out, so that a credit is given on price risk alone.
    price_risk = (worst_loss + losses[accounts, _PARTNER[worst]] - losses[:, 0] - losses[:, 1]) / 2

    every_month = np.ones(deltas.shape[1])
    net = deltas @ every_month
    spreads = (np.abs(deltas) @ every_month - np.abs(net)) / 2
    barrels = net * (commodity.barrels / DELTA_SCALE)
    scan = np.maximum(worst_loss, 0)
    return _CommodityRisk(
        commodity,
        scan=scan,
        calendar=_calendar_charge(deltas, spreads, commodity),
        spot=_spot_charge(deltas[:, : commodity.spot_months], net, spreads, commodity),
        minimum=_short_option_minimum(block, commodity, sum_short_options),
        risk_per_barrel=np.clip(price_risk, 0, scan) / np.where(net == 0, 1, np.abs(barrels)),
        free_barrels=barrels,
        credit=np.zeros(len(scan)),
        initial_ratio=_initial_ratio(deltas, commodity),
    )


def _calendar_charge(deltas: Floats, spreads: Floats, commodity: CombinedCommodity) -> Floats:
    """Spreads are formed in the order given, each from the deltas that those before it left."""
    amounts = {spread.cents for spread in commodity.spreads}
    if len(amounts) < 2:
        return np.rint(spreads * max(amounts, default=0) / DELTA_SCALE)
    in_tier = np.equal.outer(np.arange(max(commodity.tiers) + 1), commodity.tiers).astype(float)
    long = in_tier @ np.maximum(deltas, 0).T
    short = long - in_tier @ deltas.T
    charge = np.zeros(len(deltas))
    for near, far, cents in commodity.spreads:
        for bought, sold in ((near, far), (far, near))[: 1 + (near != far)]:
            formed = np.minimum(long[bought], short[sold])
            long[bought] -= formed
            short[sold] -= formed
            charge += formed * cents
    return np.rint(charge / DELTA_SCALE)


def _initial_ratio(deltas: Floats, commodity: CombinedCommodity) -> Floats | float:
    """Where tiers differ, each counts by the outright margin of its deltas."""
    ratios = commodity.initial_ratios
    if len(set(ratios)) == 1:
        return ratios[0]
    weights = np.abs(deltas) * commodity.range_dollars
    total = weights.sum(axis=1)
    return np.where(total > 0, weights @ np.array(ratios) / np.maximum(total, 1), max(ratios))


def _spot_charge(
    spot_deltas: Floats, net: Floats, spreads: Floats, commodity: CombinedCommodity
) -> Floats:
    """The spot month goes into calendar spreads first; what is left of it is outright."""
    if not commodity.spot_months:
        return np.zeros(len(net))
    long, short = np.maximum(spot_deltas, 0).sum(axis=1), np.maximum(-spot_deltas, 0).sum(axis=1)
    spread = np.minimum(long, spreads) + np.minimum(short, spreads)
    outright = long + short - spread
    charge = spread * commodity.spot_spread_cents + outright * commodity.spot_outright_cents
    return np.asarray(np.rint(charge / DELTA_SCALE))


def _short_option_minimum(
    block: "csc_array[np.float64]", commodity: CombinedCommodity, sum_short_options: bool
) -> Floats:
    options = commodity.minimums_cents.any(axis=1)
    if not options.any():
        return np.zeros(block.shape[0])
    short = block[:, commodity.columns[options]]
    short.data = np.maximum(-short.data, 0)
    calls, puts = (short @ cents for cents in commodity.minimums_cents[options].T)
    return np.asarray(calls + puts if sum_short_options else np.maximum(calls, puts))


def _give_credit(first: _CommodityRisk, second: _CommodityRisk, rate: float) -> None:
    opposed = first.free_barrels * second.free_barrels < 0
    matched = np.minimum(np.abs(first.free_barrels), np.abs(second.free_barrels)) * opposed
    for leg in (first, second):
        leg.credit += leg.risk_per_barrel * matched * rate
        leg.free_barrels -= np.copysign(matched, leg.free_barrels)
