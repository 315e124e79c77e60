"""Margin by account, component and position."""

import datetime
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from clearing.margin.contributions import Contribution, contributions
from clearing.margin.hvar import Hvar
from clearing.margin.model import MarginModel, assess, model_name
from clearing.margin.request import Margin, MarginRequest
from clearing.margin.settings import MarginSettings
from clearing.marks import Mark, Pricer
from clearing.volatility import Volatilities
from nyharbor.arguments import each_symbol, read_day
from nyharbor.files.margin_rates import read_margin_rates
from nyharbor.files.positions import read_positions
from nyharbor.files.prices import read_prices
from nyharbor.files.products import read_catalogue
from nyharbor.files.source import Paths
from nyharbor.files.toml_file import parse_toml, read_text, to_struct
from nyharbor.files.user_code import split_spec
from nyharbor.loading.margin_model import resolve_model
from rulebook.contracts import Contract
from rulebook.errors import InputError, InputWarning
from rulebook.rounding import dollars

FilePath = str | os.PathLike[str]

_POSITIONS_WORTH_A_PROGRESS_BAR = 100


class PositionMargin(Struct, frozen=True, kw_only=True):
    """Maintenance in dollars: of the position alone, freed by closing it, and as its share."""

    symbol: str
    quantity: int
    price: Decimal
    alone: Decimal
    marginal: Decimal
    contribution: Decimal


class AccountMargin(Struct, frozen=True, kw_only=True):
    """In dollars. The components add up to `maintenance`, and so do the contributions."""

    account: str
    date: datetime.date
    model: str
    maintenance: Decimal
    initial: Decimal
    components: dict[str, Decimal]
    positions: tuple[PositionMargin, ...]
    basis: tuple[str, ...]


class _SettingsFile(Struct):
    margin: MarginSettings


def margin(
    positions: FilePath,
    *,
    prices: Paths,
    date: datetime.date | str | None = None,
    model: str | MarginModel | None = None,
    margin_rates: FilePath | None = None,
    settings: FilePath | None = None,
    buffer: float | None = None,
    stress_weight: float | None = None,
    floor: bool | None = None,
    by_position: bool = True,
    missing: str = "error",
    volatility: float | None = None,
    products: Paths = None,
    date_order: str | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> list[AccountMargin]:
    """Each account's margin at the close of `date`, which is the prices' last day unless given.

    `model` is "span" (the default), "hvar", "FILE.py:Class" or an object with a `margin` method.
    `settings` is a TOML file with a `[margin]` table; the other options overrule it.
    """
    catalogue, day = read_catalogue(products), read_day(date, "--date")
    if not prices:
        raise InputError("margin needs prices; give a file with --prices")
    chosen = _settings(settings, buffer=buffer, stress_weight=stress_weight, floor=floor)
    if margin_rates is not None:
        rates = read_margin_rates(margin_rates, catalogue, date_order=date_order)
        chosen = replace(chosen, rates=rates)
    calculator = resolve_model(model, chosen)
    if chosen.rates and isinstance(calculator, Hvar):
        _warn("hvar works from prices, and uses margin rates only where span stands in for it")
    books = read_positions(positions, catalogue, date_order=date_order)
    history = read_prices(prices, catalogue, date_order=date_order)
    volatilities = Volatilities() if volatility is None else Volatilities(default=volatility)
    pricer = Pricer(catalogue, history, missing=missing, volatilities=volatilities)
    day = day or _last_day(pricer)
    marks = _marks(pricer, (contract for book in books.values() for contract in book), day)
    portfolios = {name: {c.symbol: lots for c, lots in b.items()} for name, b in books.items()}
    request = MarginRequest(day, portfolios, pricer)
    margins = assess(calculator, request, chosen)
    if sum(map(len, portfolios.values())) < _POSITIONS_WORTH_A_PROGRESS_BAR:
        progress = None
    shares = contributions(calculator, request, margins, chosen, progress) if by_position else {}
    name = model_name(calculator)
    return [
        _account(account, day, name, margins[account], book, shares.get(account, {}), marks)
        for account, book in portfolios.items()
    ]


def _settings(path: FilePath | None, **options: object) -> MarginSettings:
    settings = MarginSettings() if path is None else _read_settings(Path(path))
    given = {name: value for name, value in options.items() if value is not None}
    checked = to_struct(given, MarginSettings, "the options")
    return replace(settings, **{name: getattr(checked, name) for name in given})


def _read_settings(path: Path) -> MarginSettings:
    """Beside a `[margin]` table the others are passed over, so that a scenario will do."""
    text = read_text(path)
    tables = parse_toml(text, str(path))
    wanted = {"margin": tables["margin"]} if "margin" in tables else tables
    settings = to_struct(wanted, _SettingsFile, str(path), text).margin
    if ":" not in settings.model:
        return settings
    file, name = split_spec(settings.model)
    return replace(settings, model=f"{path.parent / file}:{name}")


def _last_day(pricer: Pricer) -> datetime.date:
    history = pricer.history
    futures = [series for series in history.series() if series in pricer.catalogue.products]
    if not futures:
        raise InputError("the price files have no futures prices; add some with --prices")
    return max(history.days(series)[-1] for series in futures)


def _marks(pricer: Pricer, contracts: Iterable[Contract], day: datetime.date) -> dict[str, Mark]:
    """Refuse every contract that has expired or has no price, before any model is asked."""
    calendar = pricer.catalogue.calendar()
    if not calendar.is_business_day(day):
        raise InputError(
            f"{day} is not a {calendar.name} business day; use --date {calendar.shift(day, 0)}"
        )

    def mark(symbol: str) -> Mark:
        contract = pricer.catalogue.contract(symbol)
        if pricer.final_day(contract) < day:
            raise InputError(
                f"{symbol} expired on {contract.last_trade}, before {day}; "
                "take it out of the positions, or give an earlier --date"
            )
        return pricer.mark(contract, day)

    symbols = sorted({contract.symbol for contract in contracts})
    marks = dict(zip(symbols, each_symbol(symbols, mark), strict=True))
    if ended := [symbol for symbol in symbols if marks[symbol].final]:
        _warn(
            f"trading in {', '.join(ended)} has ended by the close of {day}, so what is "
            "margined is any delivery, and the futures that an exercise gives"
        )
    return marks


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=1)


def _account(
    account: str,
    day: datetime.date,
    model: str,
    required: Margin,
    book: Mapping[str, int],
    shares: Mapping[str, Contribution],
    marks: Mapping[str, Mark],
) -> AccountMargin:
    positions = (
        PositionMargin(
            symbol=symbol,
            quantity=book[symbol],
            price=marks[symbol].price,
            alone=dollars(share.alone_cents),
            marginal=dollars(share.marginal_cents),
            contribution=dollars(share.share_cents),
        )
        for symbol, share in shares.items()
    )
    notes = (f"{symbol}: {note}" for symbol in sorted(book) for note in marks[symbol].notes)
    return AccountMargin(
        account=account,
        date=day,
        model=model,
        maintenance=dollars(required.maintenance_cents),
        initial=dollars(required.initial_cents),
        components={name: dollars(cents) for name, cents in required.components_cents.items()},
        positions=tuple(positions),
        basis=(*required.basis, *notes),
    )
