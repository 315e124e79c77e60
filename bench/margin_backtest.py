"""Print the backtest tables of docs/margin.md: python -m bench.margin_backtest PRICES RATES

With --tuning, it prints the years to 2016 under each decay, which is where choices are made.
"""

import sys
from datetime import date
from decimal import Decimal

from clearing.margin.backtest import backtest
from clearing.margin.model import build_model
from clearing.margin.settings import MarginSettings
from clearing.marks import Pricer
from nyharbor.files.margin_rates import read_margin_rates
from nyharbor.files.prices import read_prices
from rulebook.catalogue import Catalogue

TUNING = date(2009, 1, 2), date(2016, 12, 30)
TESTING = date(2017, 1, 3), date(2022, 12, 30)
DECAYS = (0.94, 0.96, 0.97, 0.98)
# The lots at each product's nearby ranks.
LEGS = {
    "HO": {("HO", 1): 1},
    "CL": {("CL", 1): 1},
    "crack": {("HO", 1): 1, ("CL", 1): -1},
    "near spread": {("HO", 1): 1, ("HO", 2): -1},
    "wide spread": {("HO", 2): 1, ("HO", 9): -1},
}
STRANGLE_WIDTH = Decimal("0.20")
COLUMNS = (
    "Model | Position | Days | Breaches | Coverage | Kupiec p | Christoffersen p | Light "
    "| Peak to trough | Mean margin"
)


def books(pricer, day):
    catalogue = pricer.catalogue
    held = {
        f"{side} {name}": {
            catalogue.nearby(code, day, rank): sign * lots for (code, rank), lots in legs.items()
        }
        for name, legs in LEGS.items()
        for side, sign in (("long", 1), ("short", -1))
    }
    future = catalogue.nearby("HO", day, 3)
    money, stem = round(pricer.mark(future, day).price, 2), f"OH{future.month.code}"
    strikes = (f"{stem} C{money + STRANGLE_WIDTH}", f"{stem} P{money - STRANGLE_WIDTH}")
    return held | {"short strangle": dict.fromkeys(map(catalogue.contract, strikes), -1)}


def print_table(pricer, models, period, wanted=""):
    first, last = period
    positions = {name: book for name, book in books(pricer, first).items() if wanted in name}
    print(f"\n| {COLUMNS} |\n|---|---|--:|--:|--:|--:|--:|---|--:|--:|")
    for name, settings in models.items():
        model = build_model(settings)
        result = backtest(model, positions, pricer, settings, held_on=first, first=first, last=last)
        for found in result.statistics:
            print(
                f"| {name} | {found.account} | {found.days:,} | {found.breaches} "
                f"| {found.coverage:.2%} | {found.kupiec.p_value:.3f} "
                f"| {found.christoffersen.p_value:.3f} | {found.traffic_light} "
                f"| {found.peak_to_trough:.1f} | ${found.mean_margin_cents / 100:,.0f} |"
            )


def main(prices, rates, *flags):
    catalogue = Catalogue.builtin()
    pricer = Pricer(catalogue, read_prices(prices, catalogue))
    if "--tuning" in flags:
        print_table(pricer, {f"span, decay {d}": MarginSettings(decay=d) for d in DECAYS}, TUNING)
        return
    models = {
        "span, dated rates": MarginSettings(rates=read_margin_rates(rates, catalogue)),
        "span, fitted": MarginSettings(),
        "hvar": MarginSettings(model="hvar"),
    }
    print_table(pricer, models, TESTING)
    tools = {
        "hvar, no stress weight": MarginSettings(model="hvar", stress_weight=0),
        "with a 25% buffer": MarginSettings(model="hvar", stress_weight=0, buffer=0.25),
        "with a 25% stress weight": MarginSettings(model="hvar"),
        "with the floor": MarginSettings(model="hvar", stress_weight=0, floor=True),
    }
    print_table(pricer, tools, TESTING, "long HO")


if __name__ == "__main__":
    main(*sys.argv[1:])
