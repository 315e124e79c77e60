"""One day's move in prices, volatility, margin and collateral, from the text that describes it."""

import re
from calendar import month_abbr
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearing.commodities import series_named
from clearing.margin.nearby import rank_on
from clearing.margin.settings import LAST_RANK
from clearing.volatility import HIGHEST
from rulebook.errors import InputError
from sim.randomness import Floats
from sim.stress.base_market import BaseMarket
from sim.stress.book import for_each
from sim.stress.past_moves import PastMoves

CURVE_FADE = 0.5

_NOT_REFINED = ("CL", "BRN", "ZL")
_IN_PERCENT = ("level", "volatility", "margin", "haircut", "collateral")
_IN_DOLLARS = ("curve", "crack")
_PART = re.compile(r"\s*([^=]+?)\s*=\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*(%?)\s*", re.ASCII)
_DAY = re.compile(r"(?i)\s*day\s*=\s*(.*?)\s*")
_RANK = re.compile(r"([A-Za-z]+)([1-9]\d?)")
_LARGEST = 10_000
_EXAMPLE = "level=-20%,curve=+2,crack=-5,volatility=+50%"
_MOVE_OF = "The move of "
_FUELS = {"HO": "ULSD", "CL": "Crude", "RB": "Gasoline", "BRN": "Brent"}


@dataclass(frozen=True, eq=False)
class Shock:
    """`text` is its parts as they are typed, and `words` is the same for a reader.

    `adds` has a figure for each of the market's prices. The others are shares: 0.5 for +50%.
    `idle` are its parts that move no price.
    """

    text: str
    words: str
    adds: Floats
    volatility: float = 0.0
    margin: float = 0.0
    haircut: Decimal = Decimal(0)
    name: str = ""
    idle: tuple[str, ...] = ()
    days: tuple[date, ...] = ()

    @property
    def case(self) -> str:
        return self.name or self.text

    @property
    def title(self) -> str:
        return self.name or self.words

    def because(self, reason: str) -> "Shock":
        """A past day, with what it is known for."""
        return replace(self, words=f"{self.words.removeprefix(_MOVE_OF)}: {reason}")


class _Months(NamedTuple):
    """Nearby ranks of one product, or an assessment."""

    code: str
    first: int
    last: int
    text: str
    words: str


def factor_moves(market: BaseMarket, factor: str, size: ArrayLike) -> Floats:
    """What so much of level, curve or crack adds to each price, along the last axis."""
    prices, sizes = market.prices, np.asarray(size, dtype=float)[..., None]
    if factor == "level":
        return np.asarray(sizes / 100 * [abs(float(base.price)) for base in prices])
    a_barrel = [base.commodity.barrels / base.commodity.size for base in prices]
    shares = [
        CURVE_FADE ** (base.rank - 1)
        if factor == "curve"
        else base.commodity.code not in _NOT_REFINED
        for base in prices
    ]
    return np.asarray(sizes * a_barrel * shares)


class ShockReader:
    def __init__(self, market: BaseMarket, past: PastMoves) -> None:
        self._market = market
        self._catalogue = market.inputs.catalogue
        self._past = past
        self._still = np.zeros(len(market.prices))

    def read_all(self, named: Iterable[tuple[str, str]]) -> list[Shock]:
        """Each is a name, which may be empty, and a text such as `level=-20%,crack=+5`."""
        shocks: dict[str, Shock] = {}

        def read(pair: tuple[str, str]) -> None:
            name, text = pair
            try:
                shock = self._read(str(text), name)
                if shocks.setdefault(shock.case, shock).text != shock.text:
                    raise InputError("another shock has that name; rename one")
            except InputError as error:
                raise InputError(f"the shock {repr(name) if name else text}: {error}") from None

        for_each(named, read)
        return list(shocks.values())

    def _read(self, text: str, name: str) -> Shock:
        """The parts add up, each from the opening price."""
        parts = [self._part(part) for part in text.split(",")]
        if len({part.text.partition("=")[0] for part in parts}) < len(parts):
            raise InputError("it names one thing twice; make each case a shock of its own")
        later = (re.sub(r"^[A-Z](?=[a-z])", lambda m: m[0].lower(), p.words) for p in parts[1:])
        return Shock(
            ",".join(part.text for part in parts),
            ", ".join([parts[0].words, *later]),
            np.sum([part.adds for part in parts], axis=0),
            sum(part.volatility for part in parts),
            sum(part.margin for part in parts),
            sum((part.haircut for part in parts), Decimal(0)),
            name,
            tuple(each for part in parts for each in part.idle),
            tuple(each for part in parts for each in part.days),
        )

    def _part(self, part: str) -> Shock:
        if day := _DAY.fullmatch(part):
            return self._past_day(day[1])
        found = _PART.fullmatch(part)
        if found is None and part.strip(" %").isdecimal():
            raise InputError("commas part the moves, so write a decimal with a point, as in 12.5%")
        if found is None:
            raise InputError(f"write NAME=NUMBER, as in {_EXAMPLE}")
        name, size, is_percent = found[1], Decimal(found[2]), bool(found[3])
        factor = name.lower()
        if factor in (_IN_DOLLARS if is_percent else _IN_PERCENT):
            unit = "dollars a barrel" if is_percent else "percent"
            raise InputError(f"{factor} is in {unit}, as in {_EXAMPLE}")
        if abs(size) > _LARGEST:
            raise InputError(f"{size} is too large; keep within {_LARGEST:,} of zero")
        if factor in ("level", *_IN_DOLLARS):
            return self._factor(factor, size)
        if factor in _IN_PERCENT:
            return self._terms(factor, size)
        return self._product(self._months(name), size, is_percent)

    def _factor(self, factor: str, size: Decimal) -> Shock:
        words = {
            "level": f"All prices {_way(size)} {abs(size):f}%",
            "curve": f"Front months {_way(size)} ${abs(size):f} a barrel",
            "crack": f"Cracks {_way(size)} ${abs(size):f} a barrel",
        }
        text = f"{factor}={size:+f}{'%' * (factor == 'level')}"
        return Shock(text, words[factor], factor_moves(self._market, factor, float(size)))

    def _terms(self, factor: str, size: Decimal) -> Shock:
        words = f"{factor.title()} {_way(size)} {abs(size):f}%"
        shock, share = Shock(f"{factor}={size:+f}%", words, self._still), float(size) / 100
        if factor == "volatility":
            usual = self._market.inputs.scenario.volatility
            if size < -100:
                raise InputError("volatility cannot fall by more than 100%")
            if (1 + share) * max([usual.default, *usual.products.values()]) >= HIGHEST:
                raise InputError("it takes volatility to 1,000% a year or more; give less")
            return replace(shock, volatility=share)
        if factor == "margin":
            if size < 0:
                raise InputError("a shock never lowers margin; give a rise, as in margin=+50%")
            return replace(shock, margin=share)
        cut = size if factor == "haircut" else -size
        if not 0 <= cut <= 100:
            raise InputError(
                "collateral can lose from 0 to 100% of its value; write haircut=20%, or "
                "collateral=-20%, which is the same"
            )
        cut, scenario = abs(cut), self._market.inputs.scenario
        is_held = any(each.collateral for each in (*scenario.accounts, *scenario.members))
        return Shock(
            f"haircut={cut:+f}%",
            f"Collateral worth {cut:f}% less",
            self._still,
            haircut=cut / 100,
            idle=() if is_held else ("collateral",),
        )

    def _product(self, months: _Months, size: Decimal, is_percent: bool) -> Shock:
        prices = self._market.prices
        is_moved = np.array(
            [
                b.commodity.code == months.code and months.first <= b.rank <= months.last
                for b in prices
            ]
        )
        adds = factor_moves(self._market, "level", float(size)) if is_percent else float(size)
        is_held = any(
            b.key in self._market.needed for b, m in zip(prices, is_moved, strict=True) if m
        )
        return Shock(
            f"{months.text}={size:+f}{'%' * is_percent}",
            f"{months.words} {_way(size)} {f'{abs(size):f}%' if is_percent else f'${abs(size):f}'}",
            adds * is_moved,
            idle=() if is_held else (months.text,),
        )

    def _past_day(self, text: str) -> Shock:
        try:
            day = date.fromisoformat(text)
        except ValueError:
            raise InputError("write a day as in day=2020-04-20") from None
        words = f"{_MOVE_OF}{day.day} {day:%B %Y}"
        return Shock(f"day={day}", words, self._past.on(day), days=(day,))

    def _months(self, name: str) -> _Months:
        """All of a product, as HO; a month, as HOF27 or HO1; or a range, as HOF27..HOH27."""
        start, dots, end = (each.strip() for each in name.replace(":", "..").partition(".."))
        if self._catalogue.find_product(name) or self._catalogue.find_assessment(name):
            code = self._outright(series_named(self._catalogue, name), name)
            return _Months(code, 1, LAST_RANK, code, _FUELS.get(code, code))
        first = self._month(start)
        fuel = _FUELS.get(first.code, first.code)
        if not dots:
            return first._replace(words=f"{fuel} {first.words}")
        if not end:
            words = f"{fuel} from {first.words} on"
            return first._replace(last=LAST_RANK, text=f"{first.text}..", words=words)
        last = self._month(end)
        if last.code != first.code or last.last < first.first:
            raise InputError(f"{name} is no range; give one product's months, the nearer first")
        text, words = f"{first.text}..{last.text}", f"{fuel} {first.words} to {last.words}"
        return _Months(first.code, first.first, last.last, text, words)

    def _month(self, name: str) -> _Months:
        catalogue, ranked = self._catalogue, _RANK.fullmatch(name)
        if ranked and (product := catalogue.find_product(ranked[1])):
            code, rank = self._outright(product.code, name), int(ranked[2])
            return _Months(code, rank, rank, f"{code}{rank}", f"month {rank}")
        try:
            future = catalogue.contract(name)
        except InputError:
            raise self._unknown(name) from None
        code = self._outright(future.product.code, name)
        rank = rank_on(catalogue, future, self._market.days[0])
        if rank < 1:
            raise InputError(f"{future.symbol} stopped trading on {future.last_trade}")
        month = future.month
        return _Months(code, rank, rank, future.symbol, f"{month_abbr[month.month]} {month.year}")

    def _outright(self, series: str, name: str) -> str:
        product = self._catalogue.products.get(series)
        if product and not product.is_outright:
            raise self._unknown(name)
        return series

    def _unknown(self, name: str) -> InputError:
        outrights = [code for code, each in self._catalogue.products.items() if each.is_outright]
        return InputError(
            f"{name!r} cannot be shocked; name level, curve, crack, volatility, margin, haircut, "
            f"day, {', '.join(outrights)} or an assessment, or months, as in HOF27, HO1 or "
            "HOF27..HOH27"
        )


def _way(size: Decimal) -> str:
    return "down" if size < 0 else "up"
