"""`nyharbor settle`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from nyharbor.cli import options
from nyharbor.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from nyharbor.commands.settle import Settlement, WorkingLine


def command(
    symbols: Annotated[
        list[str], Argument(metavar="SYMBOL", help='Contracts, such as HKK11 or "OHM11 C2.90".')
    ],
    prices: options.Prices = None,
    as_of: Annotated[
        str | None, Option("--as-of", metavar="DATE", help="Give the mark at this day's close.")
    ] = None,
    explain: Annotated[bool, Option("--explain", help="Show each day's working.")] = False,
    missing: options.Missing = "error",
    volatility: options.Volatility = None,
    products: options.Products = None,
    date_order: options.DateOrder = None,
    columns: options.ColumnFlags = None,
    time_zone: options.TimeZone = None,
    bar_stamp: options.BarStamp = None,
    json: options.Json = False,
) -> None:
    """Work out final prices, or marks on an earlier day, from your price files."""
    from nyharbor.commands.settle import settle

    settlements = settle(
        symbols,
        prices=prices,
        as_of=as_of,
        explain=explain,
        missing=missing,
        volatility=volatility,
        products=products,
        date_order=date_order,
        columns=options.parse_columns(columns),
        time_zone=time_zone,
        bar_stamp=bar_stamp,
    )
    if json:
        print_json(settlements)
        return
    if explain:
        for settlement in settlements:
            _print_working(settlement)
    rows = (
        (s.symbol, s.price, "final" if s.final else "mark", s.date, f"{s.lot_value:,}", s.source)
        for s in settlements
    )
    labels = ("Symbol", "Price", "Kind", "Date", "Lot value", "Source")
    print_table("", labels, rows, numeric=("Price", "Lot value"))
    for settlement in settlements:
        for line in (*_option_lines(settlement), *settlement.notes):
            say(f"{settlement.symbol}: {line}")


def _option_lines(settlement: "Settlement") -> list[str]:
    if settlement.underlying_price is None:
        return []
    line = f"the underlying is {settlement.underlying_price}"
    if settlement.assigned:
        futures = (f"{f.quantity:+} {f.symbol} at {f.price}" for f in settlement.assigned)
        line += f"; exercised into {' and '.join(futures)}"
    elif settlement.final:
        line += "; settled in cash" if settlement.exercised else "; it lapses"
    return [line]


def _print_working(settlement: "Settlement") -> None:
    rule = f" ({settlement.rule})" if settlement.rule else ""
    rows = (_working_row(fixing, settlement) for fixing in settlement.working)
    columns = ("Date", "Price of", "Price", "Converted", "Source", "Status")
    title = f"{settlement.symbol}: {settlement.method}{rule}"
    print_table(title, columns, rows, numeric=("Price", "Converted"))
    for leg in settlement.averages:
        say(f"{'+' if leg.sign > 0 else '-'} {leg.average}  {leg.series}, mean of {leg.days} days")
    if settlement.unrounded is not None:
        say(f"= {settlement.unrounded}  before rounding to the settlement tick\n")
    if settlement.legs:
        _print_greeks(settlement)


def _print_greeks(settlement: "Settlement") -> None:
    columns = ("Price of", "Volatility", "Source", "Delta", "Gamma")
    rows = (
        (leg.series, f"{leg.volatility:.2%}", leg.source, f"{leg.delta:.4f}", f"{leg.gamma:.4f}")
        for leg in settlement.legs
    )
    title = f"{settlement.symbol}: the {str(settlement.model).title()} model"
    print_table(title, columns, rows, numeric=("Volatility", "Delta", "Gamma"))
    say(f"Vega {settlement.vega:.6f} a point of volatility; theta {settlement.theta:.6f} a day\n")


def _working_row(fixing: "WorkingLine", settlement: "Settlement") -> tuple[object, ...]:
    day, status = fixing.date, fixing.status
    if not settlement.averages and status == "projected":
        day, status = settlement.date, "daily settlement"
    if fixing.priced_on not in (None, day):
        status += f" from {fixing.priced_on}"
    return day, fixing.series, fixing.price, fixing.value, fixing.source, status
