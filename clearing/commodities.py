"""The prices that all contracts are split into: outright futures, and assessments."""

from typing import NamedTuple

from rulebook.catalogue import Catalogue
from rulebook.months import Month
from rulebook.products import Product

LOT_BARRELS = 1_000
# A price near zero still moves: a volatility in dollars is taken on a lot worth at least this.
LEAST_LOT_DOLLARS = 20_000

# How many of a price's units make a barrel: gasoil as in chapter 725, soybean oil as in 151.
_UNITS_A_BARREL = {
    "barrel": 1.0,
    "gallon": 42.0,
    "metric ton": 1 / 7.45,
    "pound, in cents": 42 * 0.075,
}
_ASSESSMENT_TICK_DOLLARS = 5.0


class Commodity(NamedTuple):
    """`size` is the dollars that a lot gains when the price rises by 1."""

    code: str
    size: float
    barrels: float
    tick: float
    is_assessment: bool


def commodity_of(catalogue: Catalogue, series: str) -> Commodity:
    """A lot of an assessment, or of a future in a unit that we do not know, is 1,000 barrels."""
    if assessment := catalogue.assessments.get(series):
        size = LOT_BARRELS * _UNITS_A_BARREL.get(assessment.unit, 1.0)
        return Commodity(series, size, LOT_BARRELS, _ASSESSMENT_TICK_DOLLARS / size, True)
    product = catalogue.product(series)
    size, units = float(product.size), _UNITS_A_BARREL.get(product.unit)
    return Commodity(
        series, size, size / units if units else LOT_BARRELS, float(product.tick), False
    )


def series_named(catalogue: Catalogue, name: str) -> str:
    """The product code or assessment name that a user's spelling stands for."""
    assessment = catalogue.find_assessment(name)
    return assessment.name if assessment else catalogue.product(name).code


def listing_number(product: Product, month: Month) -> int:
    """Counts the product's listed months, so that neighbours differ by one."""
    return month.year * len(product.months) + sorted(product.months).index(month.letter)
