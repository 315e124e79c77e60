"""Reads a scenario and every file that it or the caller names, into the inputs of a run."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from msgspec.structs import replace

from clearing.margin.model import MarginModel
from nyharbor.arguments import read_day
from nyharbor.files.bars import read_bars
from nyharbor.files.margin_rates import read_margin_rates
from nyharbor.files.orders import read_orders
from nyharbor.files.positions import Portfolio, read_portfolios
from nyharbor.files.prices import price_paths, read_prices
from nyharbor.files.products import read_catalogue
from nyharbor.files.scenario_file import ScenarioFile, find_scenario
from nyharbor.files.series import FileSpec
from nyharbor.files.source import Paths, as_list, file_hashes
from nyharbor.files.user_code import load_object, split_spec
from nyharbor.loading.margin_model import resolve_model
from orderbook.engine import create_engine
from orderbook.limit_settings import rule_set_on
from rulebook.errors import InputError
from sim.scenario.inputs import Inputs
from sim.scenario.participants import AccountSpec
from sim.scenario.schema import Scenario, TraderSpec
from sim.traders.trader import Trader

FilePath = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the caller asks of a run. `nyharbor.run` describes each field."""

    scenario: FilePath | None = None
    date: datetime.date | str | None = None
    prices: Paths = None
    positions: FilePath | None = None
    orders: FilePath | None = None
    bars: Paths = None
    margin_rates: FilePath | None = None
    products: Paths = None
    rules: str | None = None
    seed: int | None = None
    messages: int | None = None
    missing: str | None = None
    engine: str | None = None
    model: str | MarginModel | None = None
    traders: Mapping[str, Trader | str] | None = None
    changes: Mapping[str, object] = field(default_factory=dict)
    date_order: str | None = None


@dataclass(frozen=True)
class Loaded:
    """`hashes` has the SHA-256 of each file that was read."""

    name: str
    inputs: Inputs
    hashes: dict[str, str]


def load(request: Request, source: ScenarioFile | None = None) -> Loaded:
    """`source` stands in for the scenario or the date that the request would name."""
    source = source or _source(request)
    scenario = _with_files(source.decoded(_changes(request)), source.folder, request)
    rule_set_on(scenario.start, scenario.rules)
    catalogue = read_catalogue(scenario.products)
    if scenario.catalogue:
        catalogue = catalogue.extended(scenario.catalogue, f"{source.origin}: catalogue")
    scenario.limits.check(catalogue)
    order = request.date_order
    if scenario.margin_rates:
        rates = read_margin_rates(scenario.margin_rates, catalogue, date_order=order)
        scenario = replace(scenario, margin=replace(scenario.margin, rates=rates))
    for path in as_list(scenario.positions) + as_list(request.positions):
        portfolios = read_portfolios(path, catalogue, date_order=order)
        scenario = replace(scenario, accounts=_merged(scenario, portfolios))
    specs = [*scenario.traders, *_trader_specs(request)]
    inputs = Inputs(
        scenario=scenario,
        catalogue=catalogue,
        origin=source.origin,
        engine=create_engine(request.engine).name,
        model=resolve_model(_model_object(request), scenario.margin),
        traders=_traders(specs, request),
        orders=read_orders(scenario.orders, catalogue, date_order=order) if scenario.orders else (),
        bars=read_bars(scenario.bars, catalogue, date_order=order) if scenario.bars else (),
        history=read_prices(scenario.prices, catalogue, date_order=order),
    )
    named = source.path, scenario.orders, scenario.positions, request.positions
    code = [spec.code for spec in specs]
    if ":" in scenario.margin.model:
        code.append(scenario.margin.model)
    read = [
        *(path for path in (*named, scenario.margin_rates) if path),
        *scenario.products,
        *price_paths([*scenario.prices, *scenario.bars]),
        *(split_spec(spec)[0] for spec in code),
    ]
    return Loaded(source.name, inputs, file_hashes(read))


def _source(request: Request) -> ScenarioFile:
    day = read_day(request.date, "--date")
    if request.scenario is not None and day is None:
        return find_scenario(request.scenario)
    if request.scenario is not None or day is None:
        raise InputError(
            "name either a scenario, such as gasoline-2011, or a --date with --bars or --prices"
        )
    title = f"Trading on {day.day} {day:%B %Y}"
    tables = {"title": title, "start": day, "end": day, "days": [{"date": day}]}
    return ScenarioFile(day.isoformat(), f"--date {day}", Path(), "", tables)


def _changes(request: Request) -> dict[str, object]:
    flags = {
        "rules": request.rules,
        "seed": request.seed,
        "missing": request.missing,
        "flow.messages": request.messages,
    }
    return {**request.changes, **{key: value for key, value in flags.items() if value is not None}}


def _with_files(scenario: Scenario, folder: Path, request: Request) -> Scenario:
    """Make the scenario's paths good from here, and add or put in their place the caller's."""

    def beside(path: str) -> str:
        return str(folder / os.path.expanduser(path))  # noqa: PTH111 - Path's raises on a bad user

    def series(text: str) -> str:
        spec = FileSpec.parse(text)
        column = f"#{spec.column}" if spec.column else ""
        return f"{spec.name}={beside(spec.path)}{column}" if spec.name else beside(spec.path)

    def one(own: str | None, given: FilePath | None) -> str | None:
        return os.fspath(given) if given else own and beside(own)

    model = scenario.margin.model
    model = beside(model) if ":" in model else model
    return replace(
        scenario,
        orders=one(scenario.orders, request.orders),
        positions=one(scenario.positions, None),
        margin_rates=one(scenario.margin_rates, request.margin_rates),
        prices=(*map(series, scenario.prices), *as_list(request.prices)),
        bars=(*map(series, scenario.bars), *as_list(request.bars)),
        products=(*map(beside, scenario.products), *as_list(request.products)),
        traders=tuple(replace(spec, code=beside(spec.code)) for spec in scenario.traders),
        margin=replace(
            scenario.margin, model=request.model if isinstance(request.model, str) else model
        ),
    )


def _model_object(request: Request) -> MarginModel | None:
    return None if isinstance(request.model, str) else request.model


def _merged(scenario: Scenario, portfolios: Mapping[str, Portfolio]) -> tuple[AccountSpec, ...]:
    """A file's lots add to those of an account of the same name; its cash and member replace."""
    accounts = list(scenario.accounts)
    places = {account.name: place for place, account in enumerate(accounts)}
    for name, portfolio in portfolios.items():
        if name not in places:
            places[name] = len(accounts)
            accounts.append(AccountSpec(name=name))
        account = accounts[places[name]]
        positions = dict(account.positions)
        for contract, lots in portfolio.positions.items():
            positions[contract.symbol] = positions.get(contract.symbol, 0) + lots
        cash = account.cash if portfolio.cash is None else portfolio.cash
        member = portfolio.member or account.member
        try:
            accounts[places[name]] = replace(account, positions=positions, cash=cash, member=member)
        except ValueError as error:
            raise InputError(f"the positions file, account {name!r}: {error}") from None
    return tuple(accounts)


def _trader_specs(request: Request) -> list[TraderSpec]:
    named = (request.traders or {}).items()
    return [TraderSpec(account=name, code=code) for name, code in named if isinstance(code, str)]


def _traders(specs: list[TraderSpec], request: Request) -> dict[str, object]:
    given = (request.traders or {}).items()
    traders: dict[str, object] = {spec.account: _trader(spec) for spec in specs}
    traders |= {name: trader for name, trader in given if not isinstance(trader, str)}
    hooks = [name for name in vars(Trader) if name.startswith("on_")]
    for account, trader in traders.items():
        if isinstance(trader, type):
            raise InputError(f"the trader of {account!r} is a class; pass {trader.__name__}()")
        own = [name for name in dir(trader) if name.startswith("on_")]
        if not own or set(own) - set(hooks):
            stray = ", ".join(sorted(set(own) - set(hooks))) or type(trader).__name__
            raise InputError(
                f"the trader of {account!r}: {stray} would never be called; "
                f"a trader's methods are {', '.join(hooks)}"
            )
    return traders


def _trader(spec: TraderSpec) -> object:
    """Each parameter replaces an attribute that the trader already has."""
    trader = load_object(spec.code)
    timing = {"latency_ms": spec.latency_ms, "interval_s": spec.interval_s}
    for name, value in spec.parameters.items():
        if not hasattr(trader, name):
            raise InputError(f"{spec.code} has no attribute {name!r} for that parameter to set")
        is_float = isinstance(value, Decimal) and isinstance(getattr(trader, name), float)
        setattr(trader, name, float(value) if is_float else value)
    for name, value in timing.items():
        if value is not None:
            setattr(trader, name, value)
    return trader
