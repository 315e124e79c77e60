"""An option's model brought into line with the published figures of that option and its month."""

import math
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from decimal import Decimal

from clearing.commodities import LEAST_LOT_DOLLARS
from clearing.history import PriceHistory
from clearing.market_volatility import CARRIED_AT_MOST
from clearing.option_risk import OptionRisk
from clearing.surface import is_plain
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.errors import InputError


class OwnFigures:
    """`model` gives an option's risk on a day from its legs' volatilities alone."""

    def __init__(
        self,
        catalogue: Catalogue,
        history: PriceHistory,
        model: Callable[[Contract, date], OptionRisk],
    ) -> None:
        self._catalogue = catalogue
        self._history = history
        self._quotes = history.options
        self._model = model

    def published(self, option: Contract, day: date) -> Decimal | None:
        """Unless it is above both the future and the strike, as a price in cents is."""
        price = self._quotes.price(option.product.code, option.symbol, day)
        future = self._history.get(option.underlying[0].symbol, day)
        if price is None or future is None or not is_plain(option.product):
            return price
        return (
            price
            if price
            <= max(future.price, option.strike or 0, _least(option))
            - min(future.price, option.strike or 0, 0)
            else None
        )

    def applied(self, risk: OptionRisk, option: Contract, day: date) -> OptionRisk:
        """A gap to the published price lasts through simulated days, fading as time value does."""
        days = self._quotes.last_days(option.product.code, day, 1)
        if not (days and risk.keys) or day - (last := days[0]) > CARRIED_AT_MOST:
            return risk
        with suppress(InputError):  # that day may lack the futures
            risk = self._fitted(risk, option, last)
            price = self.published(option, last)
            if price is not None and (last == day or self._is_simulated(risk, day)):
                then = (
                    risk if last == day else self._fitted(self._model(option, last), option, last)
                )
                left, before = (max((option.last_trade - each).days, 0) for each in (day, last))
                risk.offset = (float(price) - then.value) * math.sqrt(
                    left / before if before else 1
                )
        return risk

    def _is_simulated(self, risk: OptionRisk, day: date) -> bool:
        quotes = (self._history.get(key, day) for key in risk.keys)
        return any(quote and quote.source in ("simulated", "trades") for quote in quotes)

    def _fitted(self, risk: OptionRisk, option: Contract, day: date) -> OptionRisk:
        """A spread or an average has no surface, so the nearest strike's figure counts."""
        if is_plain(option.product) or any(leg.is_chosen for leg in risk.legs):
            return risk
        code, stem = option.product.code, option.symbol.partition(" ")[0] + " "
        figures = (
            each.get(code, {}).get(day, {})
            for each in (self._quotes.prices, self._quotes.volatilities)
        )
        others = (
            self._catalogue.contract(s) for each in figures for s in each if s.startswith(stem)
        )
        strike = option.strike or 0
        for other in sorted(others, key=lambda o: (abs((o.strike or 0) - strike), o != option)):
            if scale := self._scale(other, day):
                remark = (
                    f"; its moves are {scale:.2f} times as wide, to fit {other.symbol} on {day}"
                )
                return risk.fitted(scale, remark)
        return risk

    def _scale(self, option: Contract, day: date) -> float | None:
        """A price at the minimum tick says too little."""
        figure, then = (option.product.code, option.symbol, day), self._model(option, day)
        if volatility := self._quotes.volatility(*figure):
            return float(volatility) / float(then.volatilities[then.weights.argmax()])
        price = self._quotes.price(*figure)
        return (
            then.scale_for(float(price))
            if price and price > option.product.settlement_tick
            else None
        )


def _least(option: Contract) -> Decimal:
    return LEAST_LOT_DOLLARS / option.product.size
