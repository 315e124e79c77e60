"""What a scenario or a command can set about a margin model. Amounts are dollars."""

import datetime
import re
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import force_setattr

from rulebook.calendars import Calendar

LAST_RANK = 999

_MONTHS = re.compile(r"([1-9]\d{0,2}) ?(?:([-+]) ?([1-9]\d{0,2})?)?")
_USUAL_CALENDAR_CHARGE = 0.10

Share = Annotated[float, Meta(ge=0, le=1)]
Multiple = Annotated[float, Meta(ge=0, le=100)]


@lru_cache(maxsize=1_000)
def _ranks(months: str | int | None) -> range:
    if match := _MONTHS.fullmatch(str("1-" if months is None else months).strip()):
        last = int(match[3]) if match[3] else LAST_RANK if match[2] else int(match[1])
        if ranks := range(int(match[1]), last + 1):
            return ranks
    raise ValueError(f"months is {months!r}; give nearby ranks, such as 1, 2-4 or 5-")


class MarginRate(Struct, frozen=True, forbid_unknown_fields=True):
    """The margin on one outright lot of a product, from `date` until its next rate.

    `months` are nearby ranks, such as "2-4" or "5-". `spread` is the charge on a calendar spread.
    """

    product: str
    date: datetime.date
    maintenance: Decimal
    initial: Decimal | None = None
    announced: datetime.date | None = None
    months: str | int | None = None
    spread: Decimal | None = None

    @property
    def ranks(self) -> range:
        return _ranks(self.months)

    def __post_init__(self) -> None:
        _ranks(self.months)
        if self.spread is not None and not (Decimal(self.spread).is_finite() and self.spread >= 0):
            raise ValueError(f"spread is {self.spread}; give dollars a spread, zero or more")
        if not (Decimal(self.maintenance).is_finite() and self.maintenance > 0):
            raise ValueError(f"maintenance is {self.maintenance}; give dollars a lot, above zero")
        if self.initial is not None and not (
            Decimal(self.initial).is_finite() and self.initial >= self.maintenance
        ):
            raise ValueError(f"initial is {self.initial}; give {self.maintenance} or more")
        if self.announced is not None and self.announced > self.date:
            raise ValueError(f"announced is {self.announced}; give {self.date} or earlier")


class Credit(Struct, frozen=True, forbid_unknown_fields=True):
    """The share of price risk given back on a long leg against a short one, barrel for barrel."""

    legs: tuple[str, str]
    rate: Share


class SpanSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The charges are shares of the scan range, so that they move with it.

    With `fit_calendar`, spreads are charged as the history suggests. `calendar_charge` unsets it.
    """

    extreme_multiple: Multiple = 3.0
    extreme_cover: Share = 0.33
    volatility_range: Annotated[float, Meta(ge=0, lt=1)] = 0.25
    calendar_charge: Multiple = _USUAL_CALENDAR_CHARGE
    spot_days: Annotated[int, Meta(ge=0, le=30)] = 3
    spot_spread_charge: Multiple = 0.10
    spot_outright_charge: Multiple = 0.20
    short_option_minimum: Multiple = 0.01
    short_option_count: Literal["sum", "larger"] = "sum"
    delta_weights: tuple[Share, Share, Share, Share] = (0.270, 0.217, 0.111, 0.037)
    credits: tuple[Credit, ...] | None = None
    fit_calendar: bool | None = None

    def __post_init__(self) -> None:
        if self.fit_calendar is None:  # by identity, since a user may well choose 0.10
            force_setattr(self, "fit_calendar", self.calendar_charge is _USUAL_CALENDAR_CHARGE)
        still, *moved = self.delta_weights
        if abs(still + 2 * sum(moved) - 1) > 1e-9:
            raise ValueError("the first of `delta_weights` and twice the others must add up to 1")


class HvarSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The add-ons of the historical model."""

    volatility_shock: Annotated[float, Meta(ge=0, lt=1)] = 0.25
    liquidity_ticks: Multiple = 1.0
    concentration_lots: Annotated[int, Meta(ge=1)] = 5_000


class MarginSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Which model to use, and its parameters."""

    model: str = "span"
    rates: tuple[MarginRate, ...] = ()
    notice_days: Annotated[int, Meta(ge=0, le=30)] = 1
    initial_ratio: Annotated[float, Meta(ge=1, le=10)] = 1.10
    confidence: Annotated[float, Meta(ge=0.5, le=0.9999)] = 0.99
    horizon_days: Annotated[int, Meta(ge=1, le=30)] = 1
    decay: Annotated[float, Meta(ge=0.8, lt=1)] = 0.98
    default_range: Annotated[float, Meta(gt=0, le=1)] = 0.06
    default_range_floor: Annotated[float, Meta(ge=0, le=1e9)] = 2_000
    buffer: Share = 0.0
    stress_weight: Share | None = None
    floor: bool = False
    span: SpanSettings = field(default_factory=SpanSettings)
    hvar: HvarSettings = field(default_factory=HvarSettings)

    def notice_day(self, rate: MarginRate, calendar: Calendar) -> datetime.date:
        """The day on which members are told of a rate."""
        if rate.announced is not None:
            return rate.announced
        return calendar.shift(rate.date, -self.notice_days) if self.notice_days else rate.date
