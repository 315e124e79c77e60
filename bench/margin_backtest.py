"""Print the backtest tables of docs/margin.md: python -m bench.margin_backtest PRICES RATES"""

import sys
from datetime import date

from clearing.margin.backtest import backtest
from clearing.margin.model import build_model
from clearing.margin.settings import MarginSettings
from clearing.marks import Pricer
from nyharbor.files.margin_rates import read_margin_rates
from nyharbor.files.prices import read_prices
from rulebook.catalogue import Catalogue

FIRST, LAST = date(2009, 1, 2), date(2022, 12, 30)
LEGS = {"HO": {"HO": 1}, "CL": {"CL": 1}, "crack": {"HO": 1, "CL": -1}}
COLUMNS = (
    "Model | Position | Days | Breaches | Coverage | Kupiec p | Christoffersen p | Light "
    "| Peak to trough | Mean margin"
)


def print_table(pricer, models, wanted):
    positions = {
        f"{side} {name}": {
            pricer.catalogue.nearby(code, FIRST): sign * n for code, n in legs.items()
        }
        for name, legs in LEGS.items()
        for side, sign in (("long", 1), ("short", -1))
        if wanted in f"{side} {name}"
    }
    print(f"\n| {COLUMNS} |\n|---|---|--:|--:|--:|--:|--:|---|--:|--:|")
    for name, settings in models.items():
        model = build_model(settings)
        result = backtest(model, positions, pricer, settings, held_on=FIRST, first=FIRST, last=LAST)
        for found in result.statistics:
            print(
                f"| {name} | {found.account} | {found.days:,} | {found.breaches} "
                f"| {found.coverage:.2%} | {found.kupiec.p_value:.3f} "
                f"| {found.christoffersen.p_value:.3f} | {found.traffic_light} "
                f"| {found.peak_to_trough:.1f} | ${found.mean_margin_cents / 100:,.0f} |"
            )


def main(prices, rates):
    catalogue = Catalogue.builtin()
    pricer = Pricer(catalogue, read_prices(prices, catalogue))
    models = {
        "span, dated rates": MarginSettings(rates=read_margin_rates(rates, catalogue)),
        "span, calibrated": MarginSettings(),
        "hvar": MarginSettings(model="hvar"),
    }
    print_table(pricer, models, "")
    tools = {
        "hvar, no stress weight": MarginSettings(model="hvar", stress_weight=0),
        "with a 25% buffer": MarginSettings(model="hvar", stress_weight=0, buffer=0.25),
        "with a 25% stress weight": MarginSettings(model="hvar"),
        "with the floor": MarginSettings(model="hvar", stress_weight=0, floor=True),
    }
    print_table(pricer, tools, "long HO")


if __name__ == "__main__":
    main(*sys.argv[1:])
