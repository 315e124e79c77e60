"""Symbols as exchanges, data vendors and brokers spell them. docs/files.md lists the forms."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Literal, Protocol

from rulebook.errors import InputError
from rulebook.months import MONTH_LETTERS, Month, month_number
from rulebook.products import Product, TradeAtTerms
from rulebook.rounding import decimal_places, is_multiple
from rulebook.symbols import LONGEST, SymbolParts, full_year, normalised, split_symbol
from rulebook.units import CEILINGS

Right = Literal["C", "P"]

_PREFIX = re.compile(r"^(\.?/|@|CHRIS/[A-Z]+_|(CME|ICE|NYMEX)/|(NYMEX|CME|CBOT|ICEEUR)\w*:)")
_SUFFIX = re.compile(r"( (COMB )?COMDTY|\.(NYM|CBT)|:X(NYM|CBT)|=F| \([^()]*\))$")
_BLOOMBERG_ROOT = re.compile(r"^(XB|CO|QS)(?=\d|[A-Z]\d)")
_BLOOMBERG_ROOTS = {"XB": "RB", "CO": "BRN", "QS": "G"}
_STRIKE = r"(?P<strike>[-+]?(?:\d{1,9}\.?\d{0,12}|\.\d{1,12}))"
_RIGHT = r"(?P<right>CALL|PUT|C|P)"
_OPTION_TAILS = (
    re.compile(rf"(?P<rest>.*\d) ?{_RIGHT} ?{_STRIKE}"),
    re.compile(rf"(?P<rest>.*\d)[ |]{_STRIKE} ?{_RIGHT}"),
)
_REUTERS_OPTION = re.compile(r"([A-Z]{2})(\d{3,6})([A-X])(\d(?:\^\d)?)")
_GLOBEX_CRACK = re.compile(r"CL:C1 (\w+?)(?: (\w\d\d?))?-CL (\w\d\d?)")
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<month>(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|JLY|AUG|SEP|OCT|NOV|DEC)[A-Z]{0,6})"
_LETTERED = re.compile(
    rf"(?P<code>.*?) ?(?P<month>[{MONTH_LETTERS}])(?P<year>\d{{4}}|\d\d?)(?:\^(?P<decade>\d))?"
)
_FUTURES = (
    _LETTERED,
    re.compile(rf"(?P<code>.+?)[ _-]?{_NAME}[ -]?'?{_YEAR}"),
    re.compile(rf"{_NAME}[ -]?'?{_YEAR} (?P<code>.+)"),
    re.compile(r"(?P<code>.+?)[ _-](?P<year>\d{4})-?(?P<month>\d\d)"),
    re.compile(rf"(?P<code>.+?) (?P<day>\d\d){_NAME}{_YEAR}"),
)
_SHORT_YEAR = re.compile(r"[A-Z]\d(?![\d.])")
_MONTHS_EXPIRED = 12  # so that last month's contract is called expired, and not ten years away


class Listed(Protocol):
    """What reading a symbol needs of a catalogue."""

    products: Mapping[str, Product]
    trade_at: Mapping[str, TradeAtTerms]

    def find_product(self, name: str) -> Product | None: ...
    def last_trade(self, code: str, month: Month) -> date: ...


def undecorated(text: str) -> str:
    """A symbol without the vendor's prefix and suffix, and with our code for Bloomberg's."""
    plain = _PREFIX.sub("", normalised(text[:LONGEST]))
    # CO and QS are other products on NYMEX, so they count only as Bloomberg writes them.
    if plain.endswith("COMDTY") or plain.startswith("XB"):
        plain = _BLOOMBERG_ROOT.sub(lambda root: _BLOOMBERG_ROOTS[root[0]], plain)
    return _SUFFIX.sub("", plain)


def may_lack_decade(text: str) -> bool:
    """Whether what this names may depend on the date, as HON3 does."""
    return bool(_SHORT_YEAR.search(text.upper()))


def read_symbol(text: str, listed: Listed, day: date | None) -> SymbolParts:
    """The parts of a symbol in any spelling. `day` gives a one-digit year its decade."""
    plain = _rearranged(undecorated(text))
    tail = next(filter(None, (pattern.fullmatch(plain) for pattern in _OPTION_TAILS)), None)
    rest = tail["rest"] if tail else plain
    parts = _contracts(rest, listed, day) if len(text) <= LONGEST else None
    if parts is None:
        return split_symbol(text)
    if tail is None:
        return parts
    strike, product = Decimal(tail["strike"]), listed.find_product(parts.code)
    if product and product.unit == "gallon" and "COMDTY" in text.upper():
        strike = strike.scaleb(-2)  # Bloomberg quotes gallons in cents
    right: Right = "C" if tail["right"][0] == "C" else "P"
    return with_strike(parts, right, strike, listed, is_globex=may_lack_decade(rest))


def with_strike(
    parts: SymbolParts, right: Right, strike: Decimal, listed: Listed, *, is_globex: bool = False
) -> SymbolParts:
    """An option of this month. A future's code stands for that of the option on it."""
    product = listed.find_product(parts.code)
    if product and not product.option and parts.start_day is None:
        product = _option_on(product, listed) or product
    if product and product.option:
        strike = _in_dollars(product, product.option.ladder.step, strike, is_globex=is_globex)
        parts = replace(parts, code=product.code)
    return replace(parts, right=right, strike=strike)


def month_ending_on(code: str, day: date, listed: Listed) -> Month | None:
    """The contract month whose last trading day this is."""
    for month in (Month.of(day) + ahead for ahead in range(-1, 4)):
        with suppress(InputError):
            if listed.last_trade(code, month) == day:
                return month
    return None


def _rearranged(plain: str) -> str:
    if crack := _GLOBEX_CRACK.fullmatch(plain):
        return f"{crack[1]}{crack[2] or crack[3]}-CL{crack[3]}"
    if option := _REUTERS_OPTION.fullmatch(plain):
        is_put, month = divmod(ord(option[3]) - ord("A"), 12)
        return f"{option[1]}{MONTH_LETTERS[month]}{option[4]} {'CP'[is_put]}{option[2]}"
    return plain


def _contracts(text: str, listed: Listed, day: date | None) -> SymbolParts | None:
    """One month, a balance-of-month future or a spread, without any strike."""
    start = re.fullmatch(r"(.+\d) D(\d\d?)", text)
    text, start_day = (start[1], int(start[2])) if start else (text, None)
    if future := _known_future(text, listed, day):
        return SymbolParts(*future, None, None, start_day, None, None)
    near_text, _, far_text = (part.strip() for part in text.rpartition("-"))
    if near := _known_future(near_text, listed, day):
        far = _known_future(far_text, listed, day) or _known_future(near[0] + far_text, listed, day)
        return far and SymbolParts(*near, *far, start_day, None, None)
    unknown = _LETTERED.fullmatch(text)
    if unknown and unknown["code"].isalnum():  # whose decade does not matter
        month = _month(unknown, listed, day or date(2000, 1, 1))
        if month is not None:
            return SymbolParts(unknown["code"], month, None, None, start_day, None, None)
    return None


def _known_future(text: str, listed: Listed, day: date | None) -> tuple[str, Month] | None:
    for match in _matches(text):
        code = match["code"]
        is_known = code in listed.trade_at or listed.find_product(code)
        if is_known and (month := _month(match, listed, day)):
            return code, month
    return None


def _matches(text: str) -> Iterator[re.Match[str]]:
    return filter(None, (pattern.fullmatch(text) for pattern in _FUTURES if text.isascii()))


def _month(match: re.Match[str], listed: Listed, day: date | None) -> Month | None:
    fields, digits = match.groupdict(), match["year"]
    number = month_number(match["month"])
    if number is None:
        return None
    if len(digits) == 1 and fields.get("decade"):
        digits = fields["decade"] + digits
    if len(digits) == 1:
        return _in_decade(match[0], number, int(digits), day)
    month = Month(full_year(digits), number)
    if "day" not in fields:
        return month
    with suppress(ValueError):
        last_day = date(month.year, number, int(fields["day"]))
        product = listed.find_product(match["code"])
        option = _option_on(product, listed) if product else None
        for code in (match["code"], *([option.code] if option else [])):
            if ending := month_ending_on(code, last_day, listed):
                return ending
    raise InputError(f"{match[0]}: no month of {match['code']} has its last trading day then")


def _in_decade(text: str, number: int, digit: int, day: date | None) -> Month:
    if day is None:
        raise InputError(
            f"{text} does not show its decade, and there is no date to take it from; "
            "write the year with two digits, as in HON13, or give the `date` option"
        )
    earliest = Month.of(day) - _MONTHS_EXPIRED
    month = Month(earliest.year + (digit - earliest.year) % 10, number)
    return month if month >= earliest else month + 120


def _option_on(future: Product, listed: Listed) -> Product | None:
    """The option on this future alone: the one that is exercised into it, if there are several."""
    options = [
        product
        for product in listed.products.values()
        if product.option and [leg.product for leg in product.legs] == [future.code]
    ]
    delivering = [each for each in options if each.option and each.option.settles == "futures"]
    return next(iter(delivering or options), None)


def _in_dollars(option: Product, step: Decimal, strike: Decimal, *, is_globex: bool) -> Decimal:
    """Globex writes a strike without its point: 29000 is $2.90 a gallon, 2500 is $25 a barrel."""
    if decimal_places(strike):
        return strike
    ladder_places = option.option.ladder.decimals if option.option else 0
    places, ceiling = max(decimal_places(option.tick), ladder_places), CEILINGS.get(option.unit)
    is_too_high = ceiling is not None and abs(strike) >= ceiling
    has_the_digits = abs(strike) >= 10 ** max(places - 1, 2)
    if (is_globex or is_too_high) and has_the_digits and is_multiple(strike.scaleb(-places), step):
        return strike.scaleb(-places)
    if is_too_high:
        raise InputError(
            f"a strike of {strike} is far above any price by the {option.unit}; "
            f"write it in dollars: did you mean {strike.scaleb(-2)}?"
        )
    return strike
