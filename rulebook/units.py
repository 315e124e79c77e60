"""The units that products are sized and priced in."""

from decimal import Decimal
from fractions import Fraction

from rulebook.products import Product

GALLON, BARREL, TON, POUND = "gallon", "barrel", "metric ton", "pound"

# Several times the record price in each unit, and under a hundred times the lowest.
CEILINGS = {GALLON: 25, BARREL: 1_000, TON: 9_000, "pound, in cents": 1_000}

_GALLONS = {GALLON: 1, BARREL: 42}
_LOWEST_CENTS = 2


def measure(unit: str) -> str:
    """A product's unit without its currency: `pound`, for `pound, in cents`."""
    return unit.partition(",")[0]


def lot_size(product: Product, unit: str) -> Fraction | None:
    """How many of `unit` make one lot, if the product can be measured in it."""
    own, size = measure(product.unit), Fraction(product.size)
    if own == unit:
        return size * 100 if "cents" in product.unit else size
    if own in _GALLONS and unit in _GALLONS:
        return size * _GALLONS[own] / _GALLONS[unit]
    return None


def scale_problem(name: str, unit: str, price: Decimal) -> str | None:
    """Why a price cannot be in its product's unit, if it cannot."""
    if unit in CEILINGS and abs(price) >= CEILINGS[unit]:
        return f"{name} at {price} looks like cents or another unit, but it is priced by the {unit}"
    if "cents" in unit and 0 < price < _LOWEST_CENTS:
        return f"{name} at {price} looks like dollars, where it is quoted in cents"
    return None
