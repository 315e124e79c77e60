"""The `hvar` model: filtered historical simulation, stress, liquidity and concentration.

It follows the published outline of SPAN 2 and is only an approximation of it.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from clearing.changes import LEAST_DAYS, LEAST_HISTORY, Changes, common_days
from clearing.commodities import Commodity
from clearing.margin.holdings import Holdings, MarginTable
from clearing.margin.option_value import net_of_options
from clearing.margin.procyclicality import RiskLevels, risk_levels
from clearing.margin.request import Margin, MarginRequest
from clearing.margin.settings import MarginSettings
from clearing.margin.snapshot import LotRisk, Snapshot
from clearing.margin.span import Span
from clearing.option_models import Floats
from rulebook.errors import InputWarning

STRESS_WEIGHT = 0.25
# The hypothetical stresses, in daily deviations of the first nearby month.
_LEVEL_SHOCK = 3.0
_CURVE_SHOCK = 1.0
_CURVE_FADE = 0.9
_BLOCK_ACCOUNTS = 512

Pod = tuple[Commodity, ...]


class _Losses(NamedTuple):
    """Of one long lot, in cents, in each scenario of each kind."""

    filtered: Floats
    raw: Floats
    hypothetical: Floats


class Hvar:
    """An account whose commodities share too little history is margined by `span`, and told so."""

    def __init__(self, settings: MarginSettings) -> None:
        self._settings = settings
        self._fallback = Span(settings)

    def margin(self, request: MarginRequest) -> Mapping[str, Margin]:
        snapshot = request.snapshot
        pods: dict[Pod, dict[str, Mapping[str, int]]] = defaultdict(dict)
        for account, positions in request.portfolios.items():
            held = (snapshot.valuation(symbol) for symbol, lots in positions.items() if lots)
            pod = tuple(sorted({leg.commodity for valuation in held for leg in valuation.legs}))
            pods[pod][account] = positions
        margins: dict[str, Margin] = {}
        for pod, portfolios in pods.items():
            if all(len(past.rows) >= LEAST_DAYS for past in snapshot.once(_history, pod).values()):
                margins.update(self._simulate(snapshot, pod, Holdings(portfolios)))
            else:
                margins.update(self._fall_back(request.about(portfolios), pod))
        return {account: margins[account] for account in request.portfolios}

    def _fall_back(self, request: MarginRequest, pod: Pod) -> dict[str, Margin]:
        short = [c for c in pod if len(request.snapshot.changes(c).rows) < LEAST_DAYS]
        names = " and ".join(commodity.code for commodity in short or pod)
        reason = f"hvar needs {LEAST_HISTORY} for {names}, so span stands in for it"
        text = f"{reason}; add earlier prices with the `prices` option"
        warnings.warn(text, InputWarning, stacklevel=1)
        return {
            account: Margin(
                m.maintenance_cents, m.initial_cents, m.components_cents, (reason, *m.basis)
            )
            for account, m in self._fallback.margin(request).items()
        }

    def _simulate(self, snapshot: Snapshot, pod: Pod, holdings: Holdings) -> MarginTable:
        holdings.sort()
        settings, lots = self._settings, holdings.lots
        valuations = [snapshot.valuation(symbol) for symbol in holdings.symbols]
        weight = STRESS_WEIGHT if settings.stress_weight is None else settings.stress_weight
        levels = self._levels(snapshot, pod, holdings)
        weighted, historical = levels.weighted(weight), (1 - weight) * levels.current
        ticks = [
            float(v.contract.tick * v.contract.product.size) if v.legs else 0.0 for v in valuations
        ]
        days_to_close = np.maximum(
            _largest_month(lots, valuations) / settings.hvar.concentration_lots, 1
        )
        parts = {
            "historical": historical,
            "stress": weighted - historical,
            "procyclicality": levels.steadied(weight, settings) - weighted,
            "liquidity": abs(lots) @ np.array(ticks) * 100 * settings.hvar.liquidity_ticks,
            "concentration": weighted * (np.sqrt(days_to_close) - 1),
        }
        components = {name: np.rint(cents) for name, cents in parts.items()}
        initial = np.rint(np.sum(list(components.values()), axis=0) * settings.initial_ratio)
        history = snapshot.once(_history, pod)
        for code, past in history.items():
            past.warn_if_old(snapshot.settled_day)
            ranks = {leg.rank for v in valuations for leg in v.legs if leg.commodity.code == code}
            if len(ranks) > 1 and not all(map(past.has, ranks)):
                text = (
                    f"some months of {code} have no history, so hvar sees no risk in their spreads"
                )
                warnings.warn(f"{text}; add their prices", InputWarning, stacklevel=1)

        def basis_of(row: int) -> tuple[str, ...]:
            held = [valuations[column] for column in holdings.columns_of(row)]
            return self._basis(history, held) if snapshot.is_explained else ()

        net = net_of_options(lots, valuations, components, initial, snapshot.shock.rise)
        return MarginTable(holdings.accounts, *net, basis_of)

    def _levels(self, snapshot: Snapshot, pod: Pod, holdings: Holdings) -> RiskLevels:
        levels = np.zeros((3, len(holdings.accounts)))
        if not pod:
            return RiskLevels(*levels)
        losses = [snapshot.once(self._losses, pod, symbol) for symbol in holdings.symbols]
        filtered, raw, hypothetical = map(np.array, zip(*losses, strict=True))
        for start in range(0, len(holdings.accounts), _BLOCK_ACCOUNTS):
            rows = slice(start, start + _BLOCK_ACCOUNTS)
            block = holdings.lots[rows]
            found = risk_levels(block @ filtered, block @ raw, self._settings.confidence)
            stressed = np.maximum(found.stressed, (block @ hypothetical).max(axis=1))
            levels[:, rows] = found.current, found.long_run, stressed
        return RiskLevels(*levels)

    def _losses(self, snapshot: Snapshot, pod: Pod, symbol: str) -> _Losses:
        valuation, history = snapshot.valuation(symbol), snapshot.once(_history, pod)
        decay, horizon = self._settings.decay, math.sqrt(self._settings.horizon_days)
        days, legs = len(history[pod[0].code].rows), len(valuation.legs)
        filtered, raw, shocks = np.zeros((days, legs)), np.zeros((days, legs)), np.zeros((8, legs))
        for place, leg in enumerate(valuation.legs):
            past = history[leg.commodity.code]
            own, front = (self._volatility(snapshot, leg.commodity, n) for n in (leg.rank, 1))
            held_up = own / past.volatility(leg.rank, decay)
            filtered[:, place] = past.filtered(leg.rank, decay) * held_up
            raw[:, place] = past.raw(leg.rank)
            level, curve = _LEVEL_SHOCK * own, _CURVE_SHOCK * front * _CURVE_FADE ** (leg.rank - 1)
            shocks[:, place] = np.repeat([level, -level, curve, -curve], 2)
        volatility = 1 + np.tile([1, -1], 4) * self._settings.hvar.volatility_shock
        ahead = snapshot.once(Snapshot.days_ahead, self._settings.horizon_days)
        moves = self._volatility_moves(valuation, history) ** horizon
        return _Losses(
            valuation.losses_cents(horizon * filtered, moves, ahead),
            valuation.losses_cents(horizon * raw, moves, ahead),
            valuation.losses_cents(horizon * shocks, volatility, ahead),
        )

    def _volatility(self, snapshot: Snapshot, commodity: Commodity, rank: int) -> float:
        """A small shock would pass for a quiet day, and must not lower it."""
        markets = filter(None, (snapshot, snapshot.shock.before))
        return max(m.changes(commodity).volatility(rank, self._settings.decay) for m in markets)

    def _volatility_moves(self, valuation: LotRisk, history: Mapping[str, Changes]) -> Floats:
        """What each past day's change did to the filtered volatility of an option's legs."""
        if valuation.option is None:
            return np.ones(1)
        legs, decay = valuation.legs, self._settings.decay
        moves = [history[leg.commodity.code].volatility_moves(leg.rank, decay) for leg in legs]
        return np.asarray(np.mean(moves, axis=0) if legs else np.ones(1))

    def _basis(self, history: Mapping[str, Changes], held: Sequence[LotRisk]) -> tuple[str, ...]:
        lines = []
        for code, past in history.items():
            line = (
                f"{code}: simulated at {self._settings.confidence * 100:g}% on {past.description}"
            )
            ranks = {leg.rank for v in held for leg in v.legs if leg.commodity.code == code}
            if max(ranks) > past.depth:
                line += f"; months past nearby {past.depth} have no history, and move like it"
            if holes := [n for n in sorted(ranks) if n <= past.depth and not past.has(n)]:
                line += (
                    f"; nearby {', '.join(map(str, holes))} has no history, and moves like another"
                )
            lines.append(line)
        return (*lines, *sorted(frozenset[str]().union(*(v.volatility_basis for v in held))))


def _history(snapshot: Snapshot, pod: Pod) -> dict[str, Changes]:
    return common_days({commodity.code: snapshot.changes(commodity) for commodity in pod})


def _largest_month(lots: "csr_array[np.float64]", valuations: Sequence[LotRisk]) -> Floats:
    """Each account's largest net delta, in lots, in any one outright future or assessment."""
    keys = sorted({leg.key for valuation in valuations for leg in valuation.legs})
    deltas = np.zeros((len(valuations), len(keys)))
    for row, valuation in enumerate(valuations):
        if valuation.legs:
            deltas[row, [keys.index(leg.key) for leg in valuation.legs]] = valuation.deltas()
    return np.asarray(np.abs(np.asarray(lots @ deltas)).max(axis=1, initial=0))
