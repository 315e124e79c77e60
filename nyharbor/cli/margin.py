"""`nyharbor margin`."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from nyharbor.cli import options
from nyharbor.cli.output import print_json, print_table, progress_bar, say

if TYPE_CHECKING:
    from nyharbor.commands.margin import AccountMargin


def command(
    positions: Annotated[
        Path, Argument(metavar="POSITIONS", help="A file with account, symbol and quantity.")
    ],
    prices: options.Prices = None,
    date: Annotated[
        str | None,
        Option("--date", metavar="DATE", help="Margin at this close. Default: the prices' last."),
    ] = None,
    model: Annotated[
        str | None,
        Option(
            "--model", metavar="span|hvar|FILE.py:Class", help="The margin model. Default: span."
        ),
    ] = None,
    margin_rates: options.MarginRates = None,
    settings: Annotated[
        Path | None,
        Option("--settings", metavar="FILE", help="A TOML file or scenario with a margin table."),
    ] = None,
    buffer: Annotated[
        float | None,
        Option(
            "--buffer",
            metavar="SHARE",
            help="Add this share, such as 0.25, and use it up as risk climbs.",
        ),
    ] = None,
    stress_weight: Annotated[
        float | None,
        Option(
            "--stress-weight",
            metavar="SHARE",
            help="The weight of stressed days. Default: span 0, hvar 0.25.",
        ),
    ] = None,
    floor: Annotated[
        bool | None, Option("--floor/--no-floor", help="Charge at least the ten-year risk.")
    ] = None,
    by_position: Annotated[
        bool, Option("--by-position/--by-account", help="Show what each position contributes.")
    ] = True,
    missing: options.Missing = "error",
    volatility: Annotated[
        float | None,
        Option(
            "--volatility", metavar="SHARE", help="Yearly volatility for options. Default: 0.30."
        ),
    ] = None,
    products: options.Products = None,
    date_order: options.DateOrder = None,
    columns: options.ColumnFlags = None,
    time_zone: options.TimeZone = None,
    bar_stamp: options.BarStamp = None,
    json: options.Json = False,
) -> None:
    """Work out margin by account, with each component and what each position contributes."""
    from nyharbor.commands.margin import margin

    with progress_bar() as progress:
        accounts = margin(
            positions,
            prices=prices,
            date=date,
            model=model,
            margin_rates=margin_rates,
            settings=settings,
            buffer=buffer,
            stress_weight=stress_weight,
            floor=floor,
            by_position=by_position,
            missing=missing,
            volatility=volatility,
            products=products,
            date_order=date_order,
            columns=options.parse_columns(columns),
            time_zone=time_zone,
            bar_stamp=bar_stamp,
            progress=progress,
        )
    if json:
        print_json(accounts)
    elif accounts:
        _print_accounts(accounts)
    else:
        say(f"{positions} has no positions.")


def _money(amount: Decimal) -> str:
    return f"{amount:,}"


def _print_accounts(accounts: Sequence["AccountMargin"]) -> None:
    title = f"Margin by {accounts[0].model} at the close of {accounts[0].date}, in dollars"
    rows = [(a.account, _money(a.maintenance), _money(a.initial)) for a in accounts]
    if len(accounts) > 1:
        totals = (sum(a.maintenance for a in accounts), sum(a.initial for a in accounts))
        rows.append(("All accounts, gross", f"{totals[0]:,}", f"{totals[1]:,}"))
    print_table(
        title, ("Account", "Maintenance", "Initial"), rows, numeric=("Maintenance", "Initial")
    )
    parts = [
        (a.account, name.replace("_", " "), _money(amount))
        for a in accounts
        for name, amount in a.components.items()
        if amount
    ]
    print_table("By component", ("Account", "Component", "Amount"), parts, numeric=("Amount",))
    held = [
        (
            a.account,
            p.symbol,
            p.quantity,
            p.price,
            *map(_money, (p.alone, p.marginal, p.contribution)),
        )
        for a in accounts
        for p in a.positions
    ]
    if held:
        columns = ("Account", "Symbol", "Lots", "Price", "Alone", "Marginal", "Contribution")
        print_table("By position", columns, held, numeric=columns[2:])
        say("Marginal is the margin that closing the position would free.")
    for line in dict.fromkeys(line for account in accounts for line in account.basis):
        say(line)
