"""An option's model brought into line with its own published price, or its own volatility."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date

from clearing.market_volatility import CARRIED_AT_MOST
from clearing.option_quotes import OptionQuotes
from clearing.option_risk import OptionRisk
from clearing.surface import is_plain
from rulebook.contracts import Contract
from rulebook.errors import InputError


def with_own_figures(
    risk: OptionRisk,
    option: Contract,
    day: date,
    quotes: OptionQuotes,
    risk_on: Callable[[date], OptionRisk],
) -> OptionRisk:
    """An option on a spread or an average has no surface, so its last figure scales its legs'."""
    code, last = option.product.code, quotes.last_day(option.product.code, day)
    is_free = risk.legs and not any(leg.is_chosen for leg in risk.legs)
    if last and day - last <= CARRIED_AT_MOST and is_free and not is_plain(option.product):
        with suppress(InputError):  # that day may lack the futures
            if scale := _scale(risk_on(last), option, last, quotes):
                remark = (
                    f"; its moves are {scale:.2f} times as wide, to fit its own figure of {last}"
                )
                risk = risk.fitted(scale, remark)
    if (published := quotes.price(code, option.symbol, day)) is not None:
        risk.offset = float(published) - risk.value
    return risk


def _scale(then: OptionRisk, option: Contract, day: date, quotes: OptionQuotes) -> float | None:
    """A volatility says nothing clear of a spread, and a price at the minimum tick says little."""
    figure = option.product.code, option.symbol, day
    if (volatility := quotes.volatility(*figure)) and then.weights.min() > 0:
        return float(volatility) / float(then.volatilities[then.weights.argmax()])
    price = quotes.price(*figure)
    return (
        then.scale_for(float(price)) if price and price > option.product.settlement_tick else None
    )
