"""One day's move in level, curve, crack and volatility, or in one product."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from clearing.commodities import series_named
from clearing.volatility import HIGHEST
from rulebook.catalogue import Catalogue
from rulebook.errors import InputError
from sim.scenario.inputs import Inputs
from sim.stress.base_market import BaseMarket, BasePrice
from sim.stress.book import for_each
from sim.stress.cleared_days import Cleared, clear_days

STANDARD_GRID = (
    *(f"level={percent:+}%" for percent in (-10, 10, -20, 20, -35, 35, -50, 50)),
    *("curve=-5", "curve=+5", "crack=-10", "crack=+10", "volatility=-50%", "volatility=+100%"),
    "level=-35%,curve=-5,volatility=+100%",
    "level=+35%,crack=+15,volatility=+100%",
)
CURVE_FADE = 0.5

_NOT_REFINED = ("CL", "BRN", "ZL")
_IS_PERCENT = {"level": True, "curve": False, "crack": False, "volatility": True}
_PART = re.compile(r"\s*([^=]+?)\s*=\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*(%?)\s*", re.ASCII)
_LARGEST = 10_000
_EXAMPLE = "level=-20%,curve=+2,crack=-5,volatility=+50%"


class Move(NamedTuple):
    """`factor` is level, curve, crack, volatility, or the name of a product or an assessment."""

    factor: str
    size: Decimal
    is_percent: bool

    def __str__(self) -> str:
        return f"{self.factor}={self.size:+f}{'%' if self.is_percent else ''}"

    def of(self, base: BasePrice) -> float:
        """What it adds to one price. A share is of the price without its sign."""
        commodity, size = base.commodity, float(self.size)
        a_barrel = commodity.barrels / commodity.size
        if self.factor == "curve":
            return size * a_barrel * CURVE_FADE ** (base.rank - 1)
        if self.factor == "crack":
            return 0.0 if commodity.code in _NOT_REFINED else size * a_barrel
        if self.factor in ("level", commodity.code):
            return size / 100 * abs(float(base.price)) if self.is_percent else size
        return 0.0


Shock = tuple[Move, ...]


def shock_name(shock: Shock) -> str:
    return ",".join(map(str, shock))


def read_shocks(texts: Iterable[str], catalogue: Catalogue) -> list[Shock]:
    """Each text is moves with commas between, such as `level=-20%,crack=+5`."""
    shocks: dict[Shock, None] = {}

    def read(text: str) -> None:
        try:
            shock = tuple(_read_move(part, catalogue) for part in str(text).split(","))
            if len({move.factor for move in shock}) < len(shock):
                raise InputError("it names one thing twice; make each case a shock of its own")
        except InputError as error:
            raise InputError(f"the shock {text}: {error}") from None
        shocks[shock] = None

    for_each(texts, read)
    return list(shocks)


def _read_move(part: str, catalogue: Catalogue) -> Move:
    found = _PART.fullmatch(part)
    if found is None:
        raise InputError(f"write NAME=NUMBER, as in {_EXAMPLE}")
    name, size, is_percent = found[1], Decimal(found[2]), bool(found[3])
    factor = name.lower() if name.lower() in _IS_PERCENT else _series(name, catalogue)
    if _IS_PERCENT.get(factor, is_percent) != is_percent:
        unit = "dollars a barrel" if is_percent else "percent"
        raise InputError(f"{factor} is in {unit}, as in {_EXAMPLE}")
    if abs(size) > _LARGEST:
        raise InputError(f"{size} is too large; keep within {_LARGEST:,} of zero")
    if factor == "volatility" and size < -100:
        raise InputError("volatility cannot fall by more than 100%")
    return Move(factor, size, is_percent)


def _series(name: str, catalogue: Catalogue) -> str:
    outrights = [code for code, product in catalogue.products.items() if product.is_outright]
    is_known = catalogue.find_product(name) or catalogue.find_assessment(name)
    series = series_named(catalogue, name) if is_known else None
    if series is None or not (series in outrights or series in catalogue.assessments):
        known = ", ".join([*_IS_PERCENT, *outrights])
        raise InputError(f"{name!r} cannot be shocked; name {known} or an assessment")
    return series


def clear_shock(market: BaseMarket, shock: Shock, inputs: Inputs) -> Cleared:
    """Clear the next day at the shocked prices. The moves add up, each from the opening price."""
    moves = [[sum(move.of(base) for move in shock) for base in market.prices]]
    scale = 1 + sum(float(move.size) for move in shock if move.factor == "volatility") / 100
    usual = inputs.scenario.volatility
    if scale * max([usual.default, *usual.products.values()]) >= HIGHEST:
        raise InputError(
            f"the shock {shock_name(shock)} takes volatility to 1,000% a year or more; give less"
        )
    return clear_days(inputs, market.moved(np.array(moves, dtype=float)), shocked=scale)
