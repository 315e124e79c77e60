"""Margin by account, component and position."""

import datetime
import os
import warnings
from collections.abc import Callable, Mapping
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
from nyharbor.arguments import check_types, each_symbol, read_day
from nyharbor.files.file_spec import (
    TableFile,
    TableFiles,
    is_absent,
)
from nyharbor.files.margin_rates import read_margin_rates
from nyharbor.files.positions import read_portfolios
from nyharbor.files.prices import last_day, read_prices
from nyharbor.files.products import read_catalogue
from nyharbor.files.reading import ColumnNames, Reading
from nyharbor.files.source import Paths
from nyharbor.files.toml_file import parse_toml, read_text, to_struct
from nyharbor.files.user_code import split_spec
from nyharbor.loading.cross_checks import check_strikes
from nyharbor.loading.margin_model import resolve_model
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
    positions: TableFile,
    *,
    prices: TableFiles,
    date: datetime.date | str | None = None,
    model: str | MarginModel | None = None,
    margin_rates: TableFile | None = None,
    settings: FilePath | None = None,
    buffer: float | None = None,
    stress_weight: float | None = None,
    floor: bool | None = None,
    by_position: bool = True,
    missing: str = "error",
    volatility: float | None = None,
    products: Paths = None,
    date_order: str | None = None,
    columns: ColumnNames = None,
    time_zone: str | None = None,
    bar_stamp: str | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> list[AccountMargin]:
    """Each account's margin at the close of `date`, which is the prices' last day unless given.

    `model` is "span" (the default), "hvar", "FILE.py:Class" or an object with a `margin` method.
    `settings` is a TOML file with a `[margin]` table; the other options overrule it.
    """
    check_types(locals())
    catalogue, day = read_catalogue(products), read_day(date, "--date")
    reading = Reading.of(date_order, columns, time_zone, bar_stamp)
    if is_absent(prices):
        raise InputError("margin needs prices; give a file with --prices")
    chosen = _settings(settings, buffer=buffer, stress_weight=stress_weight, floor=floor)
    if margin_rates is not None:
        rates = read_margin_rates(margin_rates, catalogue, reading)
        chosen = replace(chosen, rates=rates)
    calculator = resolve_model(model, chosen)
    if chosen.rates and isinstance(calculator, Hvar):
        _warn("hvar works from prices, and uses margin rates only where span stands in for it")
    history = read_prices(prices, catalogue, reading)
    if (day := day or last_day(history, catalogue)) is None:
        raise InputError("the price files have no futures prices; add some with --prices")
    catalogue = catalogue.on(day)
    books = read_portfolios(positions, catalogue, reading)
    reading.check_all_matched()
    volatilities = Volatilities() if volatility is None else Volatilities(default=volatility)
    pricer = Pricer(catalogue, history, missing=missing, volatilities=volatilities)
    portfolios = {name: book.positions for name, book in books.items()}
    marks = _marks(pricer, sorted(set[str]().union(*portfolios.values())), day)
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


def _marks(pricer: Pricer, symbols: list[str], day: datetime.date) -> dict[str, Mark]:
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

    marks = dict(zip(symbols, each_symbol(symbols, mark), strict=True))
    check_strikes(map(pricer.catalogue.contract, symbols), pricer.catalogue, pricer.history, day)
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
