"""What the option models assume, where the prices say nothing or the user overrules them."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import force_setattr

from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.errors import InputError

HIGHEST = 10.0

_LAST_RESORT = 0.30
_Correlation = Annotated[float, Meta(ge=0, le=1)]


class Volatilities(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Yearly volatilities of the base futures (0.30 is 30%), their correlations, and the rate.

    `month_correlation` is between neighbouring months of a product, and compounds with distance.
    `flat` says whose options use these figures whatever the prices imply: all, none, or those of
    `products`. It is true if `default` is given.
    """

    default: float = _LAST_RESORT
    products: Mapping[str, float] = field(default_factory=dict)
    product_correlation: _Correlation = 0.90
    month_correlation: _Correlation = 0.997
    rate: Annotated[float, Meta(ge=-0.2, le=1)] = 0.02
    flat: bool | Literal["products"] | None = None

    def __post_init__(self) -> None:
        if self.flat is None:  # by identity, since a user may well choose 0.30
            force_setattr(self, "flat", self.default is not _LAST_RESORT or "products")

    def is_flat(self, series: str) -> bool:
        return series in self.products if self.flat == "products" else bool(self.flat)

    def is_set(self, name: str) -> bool:
        """Whether a correlation or the rate is other than its default, and so is the user's."""
        return bool(getattr(self, name) != getattr(Volatilities(), name))

    def check(self, catalogue: Catalogue) -> None:
        outrights = [code for code, product in catalogue.products.items() if product.is_outright]
        known = [*outrights, *catalogue.assessments]
        problems = [
            f"a volatility is given for {name!r}; it must be for one of {', '.join(outrights)}"
            for name in self.products
            if name not in known
        ]
        problems += [
            f"a volatility of {value} is not from 0 to below {HIGHEST:g}; write 0.30 for 30%"
            for value in (self.default, *self.products.values())
            if not (math.isfinite(value) and 0 <= value < HIGHEST)
        ]
        if problems:
            raise InputError(problems)

    def of(self, series: str) -> float:
        return self.products.get(series, self.default)

    def correlation(self, first: Contract | str, second: Contract | str) -> float:
        """Between two futures or assessments."""
        if first == second:
            return 1.0
        if isinstance(first, str) or isinstance(second, str):
            return self.product_correlation
        across = 1.0 if first.product.code == second.product.code else self.product_correlation
        return across * self.month_correlation ** abs(first.month - second.month)
