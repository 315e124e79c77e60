"""What a column name, a symbol cell or the NAME of NAME=FILE says that prices are the prices of."""

import re
from dataclasses import dataclass
from datetime import date

from nyharbor.files.cells import symbol_text
from nyharbor.files.findings import quoted
from nyharbor.files.header import fold
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract, Instrument
from rulebook.errors import InputError
from rulebook.products import Assessment, Product
from rulebook.symbols import LONGEST
from rulebook.vendor_symbols import undecorated

_NEARBY = re.compile(r"(.+?)[ _.-]?C??0?([1-9][0-9]?)!?")
_DATABENTO_NEARBY = re.compile(r"(.+)\.C\.(\d\d?)")  # counted from 0
_ANY_SYMBOL = re.compile(r"(\w+:|[@/])?[A-Z]{1,4}(=F|\..*|\d{1,4}!?( COMDTY)?)?")
_DECORATION = re.compile(
    r"([ _.-](settle(ment)?|close|price|comdty|nym)|\s?[(\[][^()\[\]]*[)\]])+$", re.IGNORECASE
)
_EIA_FUTURES = {
    "CL": re.compile(r"rclc(\d)|cushing.*crudeoilfuturecontract(\d)\D*"),
    "HO": re.compile(r"eerepd2fpe(\d)y35nydpg|newyorkharbor.*heatingoilfuturecontract(\d)\D*"),
    # Without "RBOB" it is the gasoline contract that ended in 2006.
    "RB": re.compile(r"eerepmrrpe(\d)y35nydpg|newyorkharbor.*rbob.*futurecontract(\d)\D*"),
}


@dataclass(frozen=True, slots=True)
class Nearby:
    """The nth month of a future that is still trading, whichever that is on the day."""

    product: Product
    n: int

    def on(self, day: date, catalogue: Catalogue) -> Contract:
        return catalogue.nearby(self.product.code, day, self.n)


Series = Instrument | Nearby | Assessment


def find_series(text: str, catalogue: Catalogue) -> Series | None:
    """What `text` names: HOM11, HO1, an assessment, or one of EIA's futures series."""
    if not text or len(text) > LONGEST:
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
        plain = undecorated(name) + "1" * name.upper().endswith("=F")
    ranked = _DATABENTO_NEARBY.fullmatch(plain)
    match = ranked or _NEARBY.fullmatch(plain)
    product = catalogue.find_product(match[1]) if match else None
    if match and product and product.is_outright:
        return Nearby(product, int(match[2]) + bool(ranked))
    return None


def named_series(text: str, catalogue: Catalogue) -> Series:
    """As `find_series`, but what is not found is refused, with the likeliest remedy."""
    if series := find_series(text, catalogue):
        return series
    if product := catalogue.find_product(text):
        raise needs_month(product)
    if text and not any(map(str.isdigit, text)):
        return catalogue.assessment(text[:LONGEST])
    return catalogue.instrument(symbol_text(text))


def needs_month(product: Product) -> InputError:
    code = product.code
    return InputError(
        f"{quoted(code)} is a product, and its month is needed too: write {code}1 for the first "
        f"nearby or {code}M11 for one month, or name the month's column with --column month=NAME"
    )


def is_foreign_symbol(text: str, series: Series) -> bool:
    """Whether a name that is not ours looks like another product's symbol, such as NG=F."""
    if isinstance(series, Assessment) or not _ANY_SYMBOL.fullmatch(text.upper()):
        return False
    return series.product.code not in text.upper()
