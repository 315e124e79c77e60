"""`nyharbor contract`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from nyharbor.cli import options
from nyharbor.cli.output import print_json, print_table

if TYPE_CHECKING:
    from nyharbor.commands.contract import ContractTerms


def command(
    symbols: Annotated[
        list[str] | None,
        Argument(metavar="SYMBOL", help="Symbols, product codes or titles. Default: all."),
    ] = None,
    prices: options.Prices = None,
    as_of: Annotated[
        str | None,
        Option("--as-of", metavar="DATE", help="List the strikes of this day. Default: the last."),
    ] = None,
    listed_on: Annotated[
        str | None,
        Option(
            "--listed-on",
            metavar="DATE",
            help="The option month's first trading day. Default: where the prices start.",
        ),
    ] = None,
    products: options.Products = None,
    date_order: options.DateOrder = None,
    columns: options.ColumnFlags = None,
    time_zone: options.TimeZone = None,
    bar_stamp: options.BarStamp = None,
    json: options.Json = False,
) -> None:
    """Show terms, rule numbers and expiry; with prices, an option month's listed strikes."""
    from nyharbor.commands.contract import contract

    found = contract(
        symbols or (),
        prices=prices,
        as_of=as_of,
        listed_on=listed_on,
        products=products,
        date_order=date_order,
        columns=options.parse_columns(columns),
        time_zone=time_zone,
        bar_stamp=bar_stamp,
    )
    if json:
        print_json(found)
    elif symbols:
        for terms in found:
            _print_terms(terms)
    else:
        rows = (
            (t.code, t.chapter, t.title, t.kind, t.tick, ", ".join(t.priced_from)) for t in found
        )
        labels = ("Code", "Chapter", "Title", "Kind", "Tick", "Priced from")
        print_table("", labels, rows, numeric=("Tick",))


def _print_terms(terms: "ContractTerms") -> None:
    rules = terms.rules
    rows = (
        ("Chapter", terms.chapter, None),
        ("Kind", terms.kind, rules.get("style") or rules.get("trading")),
        ("Last trade", terms.last_trade, None),
        ("Expiry", terms.expiry, rules.get("last_trade")),
        ("Settlement", terms.settlement, rules.get("floating_price") or rules.get("exercise")),
        ("Start day", terms.start_day, None),
        ("Underlying", ", ".join(terms.underlying), None),
        ("Delivery", _span(terms.delivery_from, terms.delivery_by), rules.get("delivery")),
        ("Lot", f"${terms.size:,} x the price per {terms.unit}", rules.get("unit")),
        ("Tick", f"{terms.tick} (${terms.tick_value} a lot)", rules.get("tick")),
        ("Half tick", terms.half_tick, rules.get("tick")),
        ("Cabinet", terms.cabinet, None),
        ("Model", terms.model and terms.model.title(), None),
        ("Ladder", terms.ladder, rules.get("strikes")),
        ("Strikes listed", _span(terms.listed_on, terms.strikes_as_of), None),
        ("At the money", terms.at_the_money, None),
        ("Strikes", " ".join(map(str, terms.strikes)), None),
        ("Price limits", terms.limits_follow or "none", rules.get("price_limits")),
        ("Halts with HO", "yes" if terms.halts else "no", rules.get("halt")),
        ("Blocks", f"{terms.block_minimum} lots, {terms.block_report_minutes} minutes", "526.F"),
        ("Also known as", "; ".join((*terms.aliases, *terms.former_titles)), None),
        ("Note", terms.note, None),
    )
    shown = (row for row in rows if row[1] not in (None, ""))
    print_table(f"{terms.symbol or terms.code}: {terms.title}", ("Term", "Value", "Rule"), shown)


def _span(first: object, last: object) -> str | None:
    return f"{first} to {last}" if first else None
