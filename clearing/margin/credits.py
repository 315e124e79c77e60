"""The inter-commodity credits, in the order in which spreads are formed."""

from itertools import combinations

from clearing.commodities import series_named
from clearing.margin.settings import Credit, SpanSettings
from rulebook.catalogue import Catalogue
from rulebook.errors import InputError

_ASSESSMENT_AGAINST_ITS_FUTURE = 0.85
_BETWEEN_ASSESSMENTS = 0.80
_BETWEEN_FUTURES = (
    Credit(("CL", "BRN"), 0.80),
    Credit(("HO", "CL"), 0.70),
    Credit(("HO", "BRN"), 0.70),
    Credit(("RB", "CL"), 0.65),
    Credit(("RB", "BRN"), 0.65),
    Credit(("HO", "RB"), 0.60),
    Credit(("HO", "G"), 0.55),
    Credit(("G", "BRN"), 0.55),
    Credit(("HO", "ZL"), 0.30),
)


def credits_of(settings: SpanSettings, catalogue: Catalogue) -> tuple[Credit, ...]:
    if settings.credits is None:
        return (*_assessment_credits(catalogue), *_BETWEEN_FUTURES)
    return tuple(_resolved(credit, catalogue) for credit in settings.credits)


def _assessment_credits(catalogue: Catalogue) -> list[Credit]:
    """An assessment offsets the future that it is quoted against, and that future's others."""
    pairs = sorted(
        {
            (assessed.series, future.series)
            for product in catalogue.products.values()
            for assessed in product.legs
            for future in product.legs
            if assessed.assessment and future.product
        }
    )
    return [Credit(pair, _ASSESSMENT_AGAINST_ITS_FUTURE) for pair in pairs] + [
        Credit((one, other), _BETWEEN_ASSESSMENTS)
        for (one, future), (other, its_future) in combinations(pairs, 2)
        if future == its_future
    ]


def _resolved(credit: Credit, catalogue: Catalogue) -> Credit:
    first, second = (series_named(catalogue, name) for name in credit.legs)
    products = catalogue.products
    if first == second or any(s in products and products[s].legs for s in (first, second)):
        raise InputError(
            f"a credit between {first} and {second} cannot be formed; "
            "name two different outright futures or assessments, such as HO and CL"
        )
    return Credit((first, second), credit.rate)
