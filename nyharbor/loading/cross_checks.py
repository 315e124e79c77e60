"""One file held against another: strikes and bars against the settlements."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from clearing.exercise import underlying_price
from clearing.history import PriceHistory
from clearing.marks import Pricer
from rulebook.catalogue import Catalogue
from rulebook.clock import HOUR_NS
from rulebook.contracts import Contract
from rulebook.errors import InputError, InputWarning
from rulebook.rounding import exact_decimal, is_multiple
from rulebook.sessions import session
from rulebook.units import CEILINGS
from sim.scenario.bars import Bar

_EXAMPLES = 3
_FAR, _IMPOSSIBLY_FAR = 4, 40  # a strike, as times its underlying
_NEAR_THE_RANGE = Decimal("0.005")  # these three are shares of the settlement
_BEYOND_A_ROLL = Decimal("0.05")
_BEYOND_A_DAYS_MOVE = Decimal("0.25")
_DAYS_THAT_SHOW_AN_OFFSET = 2


def check_strikes(
    contracts: Iterable[Contract], catalogue: Catalogue, history: PriceHistory, day: date
) -> None:
    """Warn of strikes far from their underlying, and refuse those that must be in cents."""
    pricer = Pricer(catalogue, history, missing="carry")
    values: dict[tuple[Contract, ...], Decimal | None] = {}
    far: list[str] = []
    refused: list[str] = []
    for option in sorted({each for each in contracts if each.is_option}):
        if history.options.price(option.product.code, option.symbol, day) is not None:
            continue  # a strike that settles is no slip
        if option.underlying not in values:
            values[option.underlying] = None
            with suppress(InputError):  # whoever needs the price says that it is missing
                marks = [pricer.mark(future, day).price for future in option.underlying]
                values[option.underlying] = exact_decimal(underlying_price(option, marks))
        value, strike = values[option.underlying], option.strike
        if value is None or strike is None or not _is_far(option, strike, value):
            continue
        text = f"{option.symbol}, with its underlying at {value}{_offer(option, strike, value)}"
        ceiling = Decimal(CEILINGS.get(option.product.unit, 0))
        is_cents = abs(strike) >= max(ceiling, _IMPOSSIBLY_FAR * abs(value))
        (refused if is_cents else far).append(text)
    if refused:
        raise InputError(f"a strike cannot be so far from its underlying: {_listed(refused)}")
    if far:
        _warn(f"a strike is far from its underlying: {_listed(far)}")


def _is_far(option: Contract, strike: Decimal, value: Decimal) -> bool:
    first, *others = option.underlying
    if others or len(first.product.legs) > 1:  # a spread, whose value may be near zero
        return 10 * abs(strike - value) > CEILINGS.get(option.product.unit, Decimal("Infinity"))
    return value > 0 and not value / _FAR <= strike <= value * _FAR


def _offer(option: Contract, strike: Decimal, value: Decimal) -> str:
    terms = option.product.option
    for power in (-2, -1, 1, 2, -3, -4):
        other = strike.scaleb(power)
        if terms and is_multiple(other, terms.ladder.step) and abs(other - value) <= abs(value) / 2:
            return f" (did you mean {other:.{terms.ladder.decimals}f}?)"
    return ""


class _Compared(NamedTuple):
    """A day's bars beside the settlement. `miss` is how far that is outside their range."""

    day: date
    close: Decimal
    settlement: Decimal
    miss: Decimal
    is_off: bool

    def __str__(self) -> str:
        return f"on {self.day} it settled at {self.settlement}, and the bars have {self.close}"


def check_bars(
    bars: Sequence[Bar], catalogue: Catalogue, history: PriceHistory, first: date, last: date
) -> None:
    """Refuse bars that are not of the contract that settled, as back-adjusted ones are not.

    A few days that are off, and not in the run, may be those on which a vendor rolls early.
    """
    days: dict[tuple[Contract, date], list[Bar]] = defaultdict(list)
    for bar in bars:
        days[bar.contract, bar.day].append(bar)
    by_contract: dict[Contract, list[_Compared]] = defaultdict(list)
    for (contract, day), own in days.items():
        if compared := _compared(own, catalogue, history, is_in_run=first <= day <= last):
            by_contract[contract].append(compared)
    eve, problems, doubts = catalogue.calendar().shift(first, -1), [], []
    for contract, every in by_contract.items():
        off = [each for each in every if each.is_off]
        in_run = [each for each in every if eve <= each.day <= last]
        offsets = {each.close - each.settlement for each in every}
        is_shifted = len(every) >= _DAYS_THAT_SHOW_AN_OFFSET and len(offsets) == 1
        is_shifted = is_shifted and abs(offsets.pop()) > abs(every[0].settlement) * _NEAR_THE_RANGE
        is_gross = any(c.is_off and c.miss > abs(c.settlement) * _BEYOND_A_ROLL for c in in_run)
        if in_run and (is_gross or is_shifted or 2 * len(off) > len(every) > 1):
            shown = every if is_shifted else off
            example = next((each for each in shown if each in in_run), shown[0])
            problems.append(
                f"{contract.symbol} on {len(shown):,} of {len(every):,} days: {example}"
            )
        else:
            doubts += [f"{contract.symbol}: {each}" for each in off]
    if problems:
        raise InputError(
            f"the bars disagree with the prices: {_listed(problems)}. They may be back-adjusted, "
            "or of another month; give unadjusted bars under their own symbol, as in "
            "--bars HON13=FILE"
        )
    if doubts:
        _warn(f"a settlement is outside the range of its day's bars: {_listed(doubts)}")


def _compared(
    bars: list[Bar], catalogue: Catalogue, history: PriceHistory, *, is_in_run: bool
) -> _Compared | None:
    """Without the day's settlement, or bars near its time, only a gross difference counts."""
    contract, day = bars[0].contract, bars[0].day
    calendar = catalogue.calendar(contract.product.calendar)
    quote = own = history.get(contract.symbol, day)
    if quote is None and is_in_run:
        quote = history.get(contract.symbol, calendar.shift(day, -1))
    if quote is None:
        return None
    settle_ns = session(calendar, day).settle_ns
    nearest = min(bars, key=lambda bar: abs((bar.time_ns or settle_ns) - settle_ns))
    is_near = own and abs((nearest.time_ns or settle_ns) - settle_ns) <= HOUR_NS
    prices = [p for bar in bars for p in (bar.low, bar.high, bar.close) if p is not None]
    miss = max(min(prices) - quote.price, quote.price - max(prices))
    allowed = abs(quote.price) * (_NEAR_THE_RANGE if is_near else _BEYOND_A_DAYS_MOVE)
    return _Compared(day, nearest.close, quote.price, miss, miss > allowed)


def _listed(texts: list[str]) -> str:
    more = f"; and {len(texts) - _EXAMPLES:,} more" * (len(texts) > _EXAMPLES)
    return "; ".join(texts[:_EXAMPLES]) + more


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=1)
