"""The units that a column's name or a unit column gives, for quantities, prices and money."""

import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from nyharbor.files.bounds import MAX_LOTS
from nyharbor.files.findings import quoted
from nyharbor.files.header import bracketed, words_of
from rulebook.errors import InputError
from rulebook.products import Product
from rulebook.units import BARREL, CEILINGS, GALLON, POUND, TON, lot_size, measure

LOTS = "lot"

_MEASURES = {
    word: unit
    for unit, words in {
        LOTS: "lot lots contract contracts ctr ctrs",
        GALLON: "gal gals gallon gallons usg gl",
        BARREL: "bbl bbls barrel barrels bl bll",
        TON: "mt tonne tonnes ton tons",
        POUND: "lb lbs pound pounds",
        "litre": "litre litres liter liters ltr",
        "cubic metre": "cbm cubic",
        "Mbbl": "mbbl mbbls mb",
    }.items()
    for word in words.split()
}
_MULTIPLES = dict.fromkeys(("kb", "kbbl", "kbbls"), (BARREL, 1_000))
_MULTIPLES |= {"mmbbl": (BARREL, 10**6), "kgal": (GALLON, 1_000), "kt": (TON, 1_000)}
_SCALES = dict.fromkeys(("k", "000", "1000", "thousand", "thousands"), 1_000)
_SCALES |= dict.fromkeys(("mm", "mn", "mln", "million", "millions"), 10**6)
_SCALES |= dict.fromkeys(("bn", "billion", "billions"), 10**9)
_PLAIN_WORDS = frozenset(("us", "metric", "of", "in", "s", "net", "signed", "total", "no", "/"))
_DOLLARS = frozenset(("$", "usd", "dollar", "dollars"))
_CENTS = re.compile(r"\b(cents?|usc|usx|cpg|cts|c (/|per) \w+)\b|¢")
_FOREIGN_MONEY = re.compile(r"\b(eur|euros?|gbp|gbx|jpy|cad|chf|cny|aud|inr|sgd)\b|[€£]")
_SCALED_MONEY = re.compile(
    r"(?i)\b(thousands?|[mb]illions?|cents|[km]usd)\b|(\$|usd) ?'?(000s?|mm?|ml?n|k|bn?)\b"
    r"|(?<![\d,.])(000'?s\b|000\))"
)


class AmountUnit(NamedTuple):
    measure: str
    scale: int = 1

    @property
    def is_lots(self) -> bool:
        return self.measure == LOTS


class PriceUnit(NamedTuple):
    """`per` is None where it is not stated."""

    in_cents: bool = False
    per: str | None = None


def amount_unit(text: str) -> AmountUnit | None:
    """The unit that a cell such as `gal` or `1000 bbl` is, if it is one."""
    words = words_of(text[:60].replace("1,000", "1000"))
    known = _PLAIN_WORDS | _MEASURES.keys() | _MULTIPLES.keys() | _SCALES.keys()
    return _unit_among(words) if set(words) <= known else None


def stated_unit(label: str) -> AmountUnit | None:
    """The unit in the name of a quantity's column. Brackets may hold nothing else."""
    note = bracketed(label)
    if not (amount_unit(note) or set(words_of(note)) <= _PLAIN_WORDS | {"long", "short"}):
        raise InputError(f"{quoted(note)} is not a unit that can be turned into lots")
    return amount_unit(note) or _unit_among(words_of(label))


def cell_unit(text: str) -> AmountUnit | None:
    """The unit of a row's quantity. One of its price, such as $/gal, says nothing about that."""
    if not text or (amount_unit(text) is None and "/" in text):
        return None
    if unit := amount_unit(text):
        return unit
    raise InputError(f"{quoted(text)} is not a unit; use lots, gallons, barrels or metric tons")


def in_lots(amount: Decimal, unit: AmountUnit | None, product: Product | None) -> int:
    if unit is None or unit.is_lots:
        lots, what = Fraction(amount) * (unit.scale if unit else 1), quoted(f"{amount}")
    else:
        what = f"{amount * unit.scale:,} {unit.measure}s"
        if product is None:
            raise InputError(f"{what} cannot be turned into lots without the symbol")
        if (size := lot_size(product, unit.measure)) is None:
            raise InputError(f"a lot of {product.code} is in {measure(product.unit)}s, not {what}")
        lots, what = Fraction(amount) * unit.scale / size, f"{what}, at {float(size):,g} a lot,"
    if lots.denominator != 1:
        raise InputError(f"{what} is not a whole number of lots")
    if abs(lots) > MAX_LOTS:
        raise InputError(f"{what} is beyond the limit of {MAX_LOTS:,}")
    return int(lots)


def price_unit(*texts: str) -> PriceUnit:
    """What a column's name, and a row's unit and currency, say of a price."""
    words = words_of(" ".join(texts).replace("USd", "usc"))
    _check_dollars(words)
    per = next((_MEASURES[word] for word in words if _MEASURES.get(word, LOTS) != LOTS), None)
    return PriceUnit(bool(_CENTS.search(" ".join(words))), per)


def in_own_unit(price: Decimal, unit: PriceUnit, name: str, own: str) -> Decimal:
    """A price in the unit that its product is quoted in."""
    if unit.in_cents and "cents" not in own:
        price = price.scaleb(-2)
    # One heading may stand over diesel and crude alike, and 93 is not a price by the gallon.
    is_other = unit.per not in (None, measure(own)) and measure(own) in _MEASURES.values()
    if is_other and abs(price) < CEILINGS.get(unit.per or "", abs(price) + 1):
        raise InputError(
            f"{name} at {price} is said to be by the {unit.per}, but it is priced by the "
            f"{measure(own)}; convert the prices, or correct the unit"
        )
    return price


def dollars_scale(*texts: str) -> int:
    """How many dollars a 1 is, in a column such as `cash ($000)`."""
    words = words_of(" ".join(texts))
    _check_dollars(words)
    if "m" in words or _CENTS.search(" ".join(words)):
        raise InputError(f"{quoted(' '.join(texts).strip())} is not plainly in dollars")
    return max((_SCALES.get(word, 1) for word in words), default=1)


def unknown_of_money(label: str) -> list[str]:
    """The words in the brackets of a money column's name that are no known unit."""
    known = _PLAIN_WORDS | _DOLLARS | _SCALES.keys() | {"1"}
    return [word for word in words_of(bracketed(label)) if word not in known]


def states_money_unit(label: str) -> bool:
    """USD alone does not say whether it is in thousands."""
    return not {"dollars", *_SCALES}.isdisjoint(words_of(label))


def is_other_money(text: str) -> bool:
    """Whether a title or a note may say that amounts are not in single US dollars."""
    return bool(_SCALED_MONEY.search(text) or _FOREIGN_MONEY.search(text.casefold()))


def is_unit_text(text: str) -> bool:
    """Whether this could stand in a row of units under the column names."""
    words = set(words_of(text))
    is_money = bool(words & _DOLLARS or _CENTS.search(" ".join(words_of(text))))
    is_wordy = not any(word.isdigit() and word not in _SCALES for word in words)
    return not text.strip("-") or (is_money and is_wordy) or amount_unit(text) is not None


def _unit_among(words: list[str]) -> AmountUnit | None:
    scale = max((_SCALES.get(word, 1) for word in words), default=1)
    units = [AmountUnit(_MEASURES[word], scale) for word in words if word in _MEASURES]
    units += [AmountUnit(*_MULTIPLES[word]) for word in words if word in _MULTIPLES]
    return units[-1] if units else None


def _check_dollars(words: Iterable[str]) -> None:
    if foreign := _FOREIGN_MONEY.search(" ".join(words)):
        raise InputError(f"the currency is {foreign[0].upper()}; convert the figures to US dollars")
