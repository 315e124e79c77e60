"""What a column name, a symbol cell or the NAME of NAME=FILE says that prices are the prices of."""

import os
import re
from dataclasses import dataclass
from datetime import date

from nyharbor.files.cells import symbol_text
from nyharbor.files.dates import Dates
from nyharbor.files.findings import quoted
from nyharbor.files.table import fold
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract, Instrument
from rulebook.errors import InputError
from rulebook.products import Assessment, Product
from rulebook.symbols import split_symbol

_NEARBY = re.compile(r"(.+?)[ _.-]?c??0?([1-9][0-9]?)!?", re.IGNORECASE)
_DECORATION = re.compile(
    r"([ _.-](settle(ment)?|close|price|comdty|nym)|\s?[(\[][^()\[\]]*[)\]])+$", re.IGNORECASE
)
_EIA_FUTURES = {
    "CL": re.compile(r"rclc(\d)|cushing.*crudeoilfuturecontract(\d)\D*"),
    "HO": re.compile(r"eerepd2fpe(\d)y35nydpg|newyorkharbor.*heatingoilfuturecontract(\d)\D*"),
    # Without "RBOB" it is the gasoline contract that ended in 2006.
    "RB": re.compile(r"eerepmrrpe(\d)y35nydpg|newyorkharbor.*rbob.*futurecontract(\d)\D*"),
}
_LONGEST = 200


@dataclass(frozen=True, slots=True)
class Nearby:
    """The nth month of a future that is still trading, whichever that is on the day."""

    product: Product
    n: int

    def on(self, day: date, catalogue: Catalogue) -> Contract:
        return catalogue.nearby(self.product.code, day, self.n)


Series = Instrument | Nearby | Assessment


@dataclass(frozen=True, slots=True)
class FileSpec:
    """FILE, NAME=FILE or NAME=FILE#COLUMN. A file whose own name has = or # is taken as it is."""

    path: str
    name: str | None = None
    column: str | None = None

    @classmethod
    def parse(cls, spec: str) -> "FileSpec":
        name, equals, path = spec.partition("=")
        if not (equals and name and path) or _exists(spec) or os.sep in name:
            return cls(spec)
        if "#" not in path or _exists(path):
            return cls(path, name.strip())
        path, _, column = path.rpartition("#")
        return cls(path, name.strip(), column.strip() or None)


def _exists(path: str) -> bool:
    return os.path.lexists(os.path.expanduser(path))  # noqa: PTH111 - Path's raises on a bad user


def find_series(text: str, catalogue: Catalogue) -> Series | None:
    """What `text` names: HOM11, HO1, an assessment, or one of EIA's futures series."""
    if not text or len(text) > _LONGEST:
        return None
    name = symbol_text(text)
    for code, pattern in _EIA_FUTURES.items():
        if (match := pattern.fullmatch(fold(name))) and (n := int(match[1] or match[2])):
            return Nearby(catalogue.product(code), n)
    return _find_plain(name, catalogue) or _find_plain(_DECORATION.sub("", name), catalogue)


def _find_plain(name: str, catalogue: Catalogue) -> Series | None:
    if assessment := catalogue.find_assessment(name):
        return assessment
    try:
        return catalogue.instrument(name)
    except InputError:
        match = _NEARBY.fullmatch(name)
        product = catalogue.find_product(match[1]) if match else None
    if match and product and product.is_outright:
        return Nearby(product, int(match[2]))
    return None


def is_foreign(text: str, catalogue: Catalogue) -> bool:
    """Whether this is a well-formed symbol of a product that is not in the catalogue."""
    try:
        return catalogue.find_product(split_symbol(text).code) is None
    except InputError:
        return False


def named_series(text: str, catalogue: Catalogue) -> Series:
    """As `find_series`, but what is not found is refused, with the likeliest remedy."""
    if series := find_series(text, catalogue):
        return series
    if product := catalogue.find_product(text):
        raise InputError(
            f"{quoted(text)} is a product, and its month is needed too: write {product.code}1 "
            f"for the first nearby or {product.code}M11 for one month, or add a month column"
        )
    if text and not any(map(str.isdigit, text)):
        return catalogue.assessment(text[:_LONGEST])
    return catalogue.instrument(symbol_text(text))


def row_series(
    name: str, month: str, year: str, dates: Dates, catalogue: Catalogue
) -> Series | None:
    """What a row names by a symbol, or by a product and a month. None if it is none of ours."""
    product = catalogue.find_product(name)
    spelt_out = find_series(month, catalogue)  # the month's column may hold whole symbols
    if isinstance(spelt_out, Contract):
        return spelt_out
    if month and product:
        if not product.is_outright:  # its month alone need not make a contract, and is not used
            return Nearby(product, 1)
        return catalogue.future(product.code, dates.month(month, year))
    if series := find_series(name, catalogue):
        return series
    is_words = bool(name) and not product and not any(map(str.isdigit, name))
    is_other_nearby = bool(re.fullmatch(r"[A-Z]{2}\d\d?", name))
    if (month and name) or is_words or is_other_nearby or is_foreign(name, catalogue):
        return None
    return named_series(name, catalogue)
