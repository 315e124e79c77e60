"""The `span` model: a cycle's parameters from the market, and requirements from those."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from clearing.margin.commodities import Commodity
from clearing.margin.credits import credits_of
from clearing.margin.holdings import Holdings, MarginTable
from clearing.margin.option_value import net_of_options
from clearing.margin.request import Margin, MarginRequest
from clearing.margin.risk_arrays import RiskArray, risk_arrays
from clearing.margin.scan_ranges import ScanRange, rates_by_series, scan_range
from clearing.margin.settings import Credit, MarginRate, MarginSettings
from clearing.margin.snapshot import LotRisk, Snapshot
from clearing.margin.span_charges import (
    DELTA_SCALE,
    CombinedCommodity,
    SpanParameters,
    span_charges,
)
from rulebook.catalogue import Catalogue
from rulebook.months import Month


class Span:
    """Scan risk, plus calendar and spot-month charges, less credits and option value."""

    def __init__(self, settings: MarginSettings) -> None:
        self._settings = settings
        self._catalogue: Catalogue | None = None
        self._rates: Mapping[str, list[MarginRate]] = {}
        self._credits: Sequence[Credit] = ()

    def margin(self, request: MarginRequest) -> Mapping[str, Margin]:
        snapshot, holdings = request.snapshot, Holdings(request.portfolios)
        valuations = [snapshot.valuation(symbol) for symbol in holdings.symbols]
        charges = span_charges(holdings.lots, self.parameters(snapshot, valuations))
        components, initial = net_of_options(holdings.lots, valuations, *charges)
        commodities = [frozenset(_commodities([valuation])) for valuation in valuations]

        @cache
        def basis(held: frozenset[Commodity]) -> tuple[str, ...]:
            return tuple(snapshot.once(self._range, commodity).basis for commodity in sorted(held))

        def basis_of(row: int) -> tuple[str, ...]:
            return basis(frozenset().union(*(commodities[c] for c in holdings.columns_of(row))))

        return MarginTable(holdings.accounts, components, initial, basis_of)

    def parameters(self, snapshot: Snapshot, valuations: Sequence[LotRisk]) -> SpanParameters:
        """The risk arrays and rates for these contracts, which are numbered in this order."""
        if snapshot.catalogue is not self._catalogue:
            self._rates = rates_by_series(self._settings, snapshot.catalogue)
            self._credits = credits_of(self._settings.span, snapshot.catalogue)
            self._catalogue = snapshot.catalogue
        arrays: dict[str, dict[int, RiskArray]] = defaultdict(dict)
        for column, valuation in enumerate(valuations):
            for code, array in snapshot.once(self._arrays, valuation.contract.symbol).items():
                arrays[code][column] = array
        return SpanParameters(
            [
                self._combine(snapshot, c, arrays[c.code], valuations)
                for c in _commodities(valuations)
            ],
            [credit for credit in self._credits if all(leg in arrays for leg in credit.legs)],
            self._settings.span.short_option_count == "sum",
        )

    def _range(self, snapshot: Snapshot, commodity: Commodity) -> ScanRange:
        return scan_range(snapshot, commodity, self._rates.get(commodity.code, []), self._settings)

    def _arrays(self, snapshot: Snapshot, symbol: str) -> dict[str, RiskArray]:
        valuation = snapshot.valuation(symbol)
        ranges = {c.code: snapshot.once(self._range, c).dollars for c in _commodities([valuation])}
        return risk_arrays(valuation, ranges, self._settings.span)

    def _combine(
        self,
        snapshot: Snapshot,
        commodity: Commodity,
        arrays: Mapping[int, RiskArray],
        valuations: Sequence[LotRisk],
    ) -> CombinedCommodity:
        span, scan = self._settings.span, snapshot.once(self._range, commodity)
        months = sorted({month for array in arrays.values() for month in array.deltas})
        places = {month: place for place, month in enumerate(months)}
        deltas, minimums = np.zeros((len(arrays), len(months))), np.zeros((len(arrays), 2))
        cents = 100 * scan.dollars
        for row, (column, array) in enumerate(arrays.items()):
            for month, delta in array.deltas.items():
                deltas[row, places[month]] = delta
            valuation = valuations[column]
            if valuation.option and valuation.legs[0].commodity == commodity:
                side = int(valuation.contract.right == "P")
                minimums[row, side] = round(span.short_option_minimum * cents)
        return CombinedCommodity(
            commodity.code,
            columns=np.array(list(arrays)),
            losses_cents=np.array([array.losses_cents for array in arrays.values()]),
            deltas=np.rint(deltas * DELTA_SCALE),
            minimums_cents=minimums,
            spot_months=sum(self._is_spot(snapshot, commodity, month) for month in months),
            barrels=commodity.barrels,
            calendar_cents=round(span.calendar_charge * cents),
            spot_spread_cents=round(span.spot_spread_charge * cents),
            spot_outright_cents=round(span.spot_outright_charge * cents),
            initial_ratio=scan.initial_ratio,
        )

    def _is_spot(self, snapshot: Snapshot, commodity: Commodity, month: Month) -> bool:
        """From the close `spot_days` before the last trade, as for spot-month position limits."""
        if commodity.is_assessment:
            return False
        future = snapshot.catalogue.future(commodity.code, month)
        calendar = snapshot.catalogue.calendar(future.product.calendar)
        return snapshot.settled_day >= calendar.shift(
            future.last_trade, -self._settings.span.spot_days
        )


def _commodities(valuations: Iterable[LotRisk]) -> list[Commodity]:
    return sorted({leg.commodity for valuation in valuations for leg in valuation.legs})
