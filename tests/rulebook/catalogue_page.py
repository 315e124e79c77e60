"""Writes docs/catalogue.md from the product data: `python -m tests.rulebook.catalogue_page`."""

from pathlib import Path

from rulebook import wording
from rulebook.catalogue import Catalogue

PATH = Path(__file__).resolve().parents[2] / "docs" / "catalogue.md"

INTRODUCTION = """\
# Catalogue

Every built-in product. `nyharbor contract CODE` prints one with the rule number of each term, and
[contracts.md](contracts.md) explains symbols, calendars and how to add your own. A lot is worth its
size times its price, in dollars. M is the contract month.

`python -m tests.rulebook.catalogue_page` writes this page from `rulebook/data/`.
"""
FUTURES = {
    "future": "Futures with prices of their own",
    "look-alike": "Look-alikes",
    "average": "Monthly averages",
    "balance of month": "Balance of month",
}


def table(heading, columns, rows):
    names = columns.split(", ")
    lines = (names, ["---"] * len(names), *rows)
    cells = (("" if cell is None else str(cell) for cell in line) for line in lines)
    return f"## {heading}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in cells)


def terms(product):
    return (
        f"`{product.code}`",
        product.chapter,
        product.title,
        product.unit,
        f"{product.size:,}",
        product.tick,
        wording.expiry_text(product),
        wording.settlement_text(product),
    )


def product_tables(products):
    columns = "Code, Chapter, Title, Price per, Size, Tick, Last trading day, Settlement"
    for kind, heading in (FUTURES | {"option": "Options"}).items():
        yield table(heading, columns, (terms(p) for p in products if wording.kind_of(p) == kind))
    yield table(
        "Strikes, cabinets and models",
        "Code, Rule, Ladder, Cabinet, Model",
        (
            (
                f"`{p.code}`",
                p.rules.get("strikes", ""),
                wording.ladder_text(o.ladder),
                o.cabinet,
                o.model,
            )
            for p in products
            if (o := p.option)
        ),
    )


def spot_limits(limits):
    return "; ".join(
        f"{limit.lots:,} at {limit.business_days_before}"
        + (f" from {limit.from_date.year}" if limit.from_date.year > 1 else "")
        for limit in limits.spot_month
    )


def reference_tables(catalogue, products):
    yield table(
        "Trading at settlement and at marker",
        "Code, Rule, Title, Terms",
        (
            (f"`{t.code}`", t.rule, t.title, wording.trade_at_text(t))
            for t in catalogue.trade_at.values()
        ),
    )
    yield table(
        "Assessments",
        "Series, Title",
        ((f"`{a.name}`", a.title) for a in catalogue.assessments.values()),
    )
    yield table(
        "Position limits and accountability levels",
        "Group, Positions in, Ending in, Spot month (lots at business days left), One month, All",
        (
            (g.name, g.series, g.settled, spot_limits(g), f"{g.any_month:,}", f"{g.all_months:,}")
            for g in catalogue.position_limits.values()
        ),
    )
    yield table(
        "Other names, and notes",
        "Code, Other names, Title before 3 June 2013, Note",
        (
            (f"`{p.code}`", ", ".join(p.aliases), "; ".join(p.former_titles), p.note)
            for p in products
            if p.aliases or p.former_titles or p.note
        ),
    )


def page(catalogue):
    products = list(catalogue.products.values())
    return "\n".join(
        (INTRODUCTION, *product_tables(products), *reference_tables(catalogue, products))
    )


if __name__ == "__main__":
    PATH.write_text(page(Catalogue.builtin()), encoding="utf-8")
