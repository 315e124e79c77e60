"""The report's expiries: final prices with their working, exercises, deliveries and breaches."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import polars as pl

from nyharbor.report.page import Block, Bullets, Folded, Heading, Section, Table, Text
from nyharbor.report.run.view import SIMULATED, RunView
from nyharbor.report.wording import count, day_text, money, share, words
from sim.run.figures import FinalPrice

_MOST_WORKINGS = 40
_SETTLES = {"cash": "in cash", "futures": "into futures", "delivery": "by delivery"}


def finals_section(run: RunView) -> Section:
    finals = run.summary.finals
    if not finals:
        return Section("", [])
    rows = (
        (
            *(day_text(each.date), each.symbol, each.title, each.price),
            *(f"$/{each.unit}", _SETTLES[each.settles], each.source),
        )
        for each in finals
    )
    columns = ("Date", "Contract", "Product", "Final price", "Unit", "Settles", "Source")
    blocks: list[Block] = [Table(columns, rows, ("Final price",), source="settlements")]
    workings = run.tables["workings"]
    worked = set(workings["symbol"].unique())
    explained = [each for each in finals if each.symbol in worked]
    for final in explained[:_MOST_WORKINGS]:
        blocks += _working(run, final, workings.filter(symbol=final.symbol))
    if len(explained) > _MOST_WORKINGS:
        text = f"The workings table has the other {len(explained) - _MOST_WORKINGS:,} workings."
        blocks.append(Text(text, "note"))
    return Section("Final settlements", [*blocks, _exercises(run)])


def deliveries_section(run: RunView) -> Section:
    deliveries = run.tables["deliveries"]
    named = pl.col("account").is_in([each.account for each in run.accounts])
    own = deliveries.filter(named) if run.accounts else deliveries.clear()
    if own.is_empty():
        return Section("", [])
    numeric = ("Lots", "Price", "Contract value")
    rows = (
        (
            *(row["account"], row["symbol"], _duty(row)),
            *(f"{abs(row['quantity']):,}", run.price(row["symbol"], row["price"])),
            money(row["contract_value"]),
            " to ".join(day_text(row[key]) for key in ("first_day", "last_day") if row[key]),
        )
        for row in own.iter_rows(named=True)
    )
    columns = ("Account", "Contract", "Delivery", *numeric, "Window")
    note = (
        "These positions were still open after the last trade. They carry margin until they are "
        "delivered. Their value is reported, and is not paid through the ledger. The other sides "
        "are in the deliveries table."
    )
    return Section(
        "Deliveries", [Table(columns, rows, numeric, source="deliveries"), Text(note, "note")]
    )


def _duty(row: Mapping[str, Any]) -> str:
    if row["quantity"]:
        return "takes" if row["quantity"] > 0 else "makes"
    return "passed on" if row["transferred_quantity"] else "released by EFRP"


def breaches_section(run: RunView) -> Section:
    breaches = run.tables["breaches"]
    if breaches.is_empty():
        return Section("", [])
    spells = breaches.group_by("owner", "group", "month", "kind", "level", maintain_order=True).agg(
        first=pl.col("date").min(), days=pl.len(), peak=pl.col("quantity").cast(float).abs().max()
    )
    numeric = ("Days", "Largest, lots", "Level, lots")
    rows = (
        (owner, group, month, words(kind), day_text(first), days, f"{peak:,.0f}", f"{level:,}")
        for owner, group, month, kind, level, first, days, peak in spells.iter_rows()
    )
    columns = ("Owner", "Product", "Month", "Over the", "From", *numeric)
    return Section("Position limits", [Table(columns, rows, numeric, source="breaches")])


def _working(run: RunView, final: FinalPrice, rows: pl.DataFrame) -> Iterator[Block]:
    yield Heading(f"{final.symbol}: {final.price} dollars a {final.unit}")
    rule = f"Chapter {final.chapter}: " if final.chapter else ""
    legs = rows.sort("leg", maintain_order=True).partition_by("leg")
    steps = [f"{rule}{final.terms}.", *(_leg(run, leg) for leg in legs)]
    if final.right:
        steps.append(_payoff(final))
    elif len(legs) == 2 and " less " in final.terms:
        first, second = map(_mean, legs)
        sum_text = f"{_trimmed(first)} less {_trimmed(second)} is {_trimmed(first - second)}"
        steps.append(f"{sum_text}, which settles at {final.price}.")
    yield Bullets([*steps, *final.notes])
    if rows["date"].n_unique() > 1:
        numeric = ("Price", "Converted")
        days = (
            (
                *(day_text(row["date"]), row["leg"], row["series"]),
                *(run.price(row["series"], row["price"]), _trimmed(row["value"])),
                *(row["status"], row["source"]),
            )
            for row in rows.iter_rows(named=True)
        )
        columns = ("Date", "Leg", "Series", *numeric, "Status", "Source")
        table = Table(columns, days, numeric, limit=70, source="workings")
        yield Folded(f"Each day of {final.symbol}", [table])


def _leg(run: RunView, rows: pl.DataFrame) -> str:
    counted = rows.drop_nulls("value")
    series = " then ".join(rows["series"].unique(maintain_order=True))
    first = counted.row(0, named=True)
    if counted.height == 1:
        price = run.price(series, first["price"])
        converted = "" if first["price"] == first["value"] else f", or {_trimmed(first['value'])}"
        return f"{series} was {price}{converted} on {day_text(first['date'])} ({first['source']})."
    simulated = int(counted["source"].is_in(SIMULATED).sum())
    return (
        f"{series} averaged {_trimmed(_mean(rows))}"
        f"{'' if (counted['price'] == counted['value']).all() else ' after conversion'} over "
        f"{count(counted.height, 'day')}, {share(simulated, counted.height)} of them simulated."
    )


def _mean(rows: pl.DataFrame) -> Decimal:
    values: list[Decimal] = rows["value"].drop_nulls().to_list()
    return sum(values, Decimal()) / len(values)


def _payoff(final: FinalPrice) -> str:
    kind = "call" if final.right == "C" else "put"
    outcome = f"is worth {final.price}" if final.price else "expires worthless"
    return (
        f"The underlying ended at {final.underlying_price}, so the {kind} struck at "
        f"{final.strike} {outcome}."
    )


def _trimmed(value: Decimal | None) -> str:
    """To six decimals at most, and two at least."""
    if value is None:
        return ""
    text = f"{value:.6f}"
    return text[:-4] + text[-4:].rstrip("0")


def _exercises(run: RunView) -> Table:
    rows = (
        (day_text(day), account, option, symbol, f"{lots:+,}", run.price(symbol, price))
        for day, account, option, symbol, lots, price in run.tables["exercises"]
        .select("date", "account", "option", "symbol", "quantity", "price")
        .iter_rows()
    )
    columns = ("Date", "Account", "Option", "Future", "Lots", "Price")
    return Table(columns, rows, columns[-2:], "Exercises and assignments", source="exercises")
