"""SPAN as a plain loop over accounts, and seeded accounts to run it on.

The loop is given the model's own risk arrays as Python lists, so only the work per account differs.
"""

import random
from datetime import date
from decimal import Decimal

from clearing.history import PriceHistory
from clearing.margin.request import MarginRequest
from clearing.margin.span_charges import DELTA_SCALE
from clearing.marks import Pricer
from rulebook.catalogue import Catalogue

DAY = date(2013, 6, 18)  # two days before July crude expires, so the spot-month charge applies
CURVES = {"HO": ("2.9000", "0.0040"), "CL": ("98.00", "0.15"), "RB": ("2.8500", "-0.0200")}
STRIKES = {"OH": ("2.80", "2.90", "3.00"), "CH": ("22.00", "24.00"), "AT": ("2.90",)}


def seeded_request(accounts, positions=20):
    """Accounts drawn from a year of futures, minis, averages, cracks and options."""
    catalogue, history = Catalogue.builtin(), PriceHistory()
    for code, (front, step) in CURVES.items():
        for rank in range(15):
            price = Decimal(front) + rank * Decimal(step)
            history.add(catalogue.nearby(code, DAY, rank + 1).symbol, DAY, price)
    months = [catalogue.nearby("HO", DAY, rank).month.code for rank in range(1, 13)]
    symbols = [code + m for code in ("HO", "CL", "RB", "QH", "MP", "HK", "RH") for m in months]
    symbols += [
        f"{code}{month} {right}{strike}"
        for code, strikes in STRIKES.items()
        for month in months[1:7]
        for right in "CP"
        for strike in strikes
    ]
    draw, sizes = random.Random(1), [lots for lots in range(-50, 51) if lots]
    portfolios = {
        f"account {number}": dict(
            zip(draw.sample(symbols, positions), draw.choices(sizes, k=positions), strict=True)
        )
        for number in range(accounts)
    }
    return MarginRequest(DAY, portfolios, Pricer(catalogue, history))


class PlainSpan:
    def __init__(self, model, request):
        symbols = sorted({symbol for book in request.portfolios.values() for symbol in book})
        valuations = [request.snapshot.valuation(symbol) for symbol in symbols]
        self.parameters = model.parameters(request.snapshot, valuations)
        self.commodities = {c.code: c for c in self.parameters.commodities}
        self.options = {
            symbol: valuation.contract.product.lot_value_cents(valuation.option_price)
            for symbol, valuation in zip(symbols, valuations, strict=True)
            if valuation.option
        }
        self.parts = {symbol: [] for symbol in symbols}
        for c in self.parameters.commodities:
            for row, column in enumerate(c.columns):
                deltas = {m: delta for m, delta in enumerate(c.deltas[row].tolist()) if delta}
                self.parts[symbols[column]].append(
                    (c.code, c.losses_cents[row].tolist(), deltas, c.minimums_cents[row].tolist())
                )

    def margin(self, portfolios):
        """Each account's maintenance and initial margin, in cents."""
        return {account: self.account(book) for account, book in portfolios.items()}

    def account(self, book):
        losses, deltas, minimums = self.totals(book)
        risk, free, per_barrel, credit = {}, {}, {}, dict.fromkeys(losses, 0.0)
        for code in losses:
            risk[code], free[code], per_barrel[code] = self.charges(
                self.commodities[code], losses[code], deltas[code]
            )
        for spread in self.parameters.credits:
            first, second = spread.legs
            if free.get(first, 0) * free.get(second, 0) < 0:
                barrels = min(abs(free[first]), abs(free[second]))
                for code in spread.legs:
                    credit[code] += per_barrel[code] * barrels * spread.rate
                    free[code] -= barrels if free[code] > 0 else -barrels
        count = sum if self.parameters.sum_short_options else max
        maintenance = initial = 0
        for code in losses:
            required = max(risk[code] - round(credit[code]), count(minimums[code]))
            maintenance += required
            initial += round(required * self.commodities[code].initial_ratios[0])
        if all(symbol in self.options and lots > 0 for symbol, lots in book.items()):
            return 0, 0
        value = sum(lots * self.options.get(symbol, 0) for symbol, lots in book.items())
        return int(max(maintenance - value, 0)), int(max(initial - value, 0))

    def totals(self, book):
        losses, deltas, minimums = {}, {}, {}
        for symbol, lots in book.items():
            for code, array, month_deltas, minimum in self.parts[symbol]:
                if code not in losses:
                    losses[code], deltas[code], minimums[code] = [0.0] * 16, {}, [0.0, 0.0]
                for scenario in range(16):
                    losses[code][scenario] += lots * array[scenario]
                for month, delta in month_deltas.items():
                    deltas[code][month] = deltas[code].get(month, 0) + lots * delta
                if lots < 0:
                    for side in range(2):
                        minimums[code][side] -= lots * minimum[side]
        return losses, deltas, minimums

    @staticmethod
    def calendar(commodity, deltas):
        long, short, cents = {}, {}, 0
        for month, delta in deltas.items():
            side, tier = long if delta > 0 else short, commodity.tiers[month]
            side[tier] = side.get(tier, 0) + abs(delta)
        for near, far, charge in commodity.spreads:
            for bought, sold in ((near, far), (far, near)):
                if bought in long and sold in short:
                    formed = min(long[bought], short[sold])
                    long[bought], short[sold] = long[bought] - formed, short[sold] - formed
                    cents += formed * charge
        return cents

    @staticmethod
    def charges(commodity, losses, deltas):
        worst = losses.index(max(losses))
        scan = max(losses[worst], 0)
        partner = worst if worst >= 14 else worst ^ 1
        price_risk = (losses[worst] + losses[partner]) / 2 - (losses[0] + losses[1]) / 2
        long = sum(delta for delta in deltas.values() if delta > 0)
        short = -sum(delta for delta in deltas.values() if delta < 0)
        spreads = min(long, short)
        calendar = round(PlainSpan.calendar(commodity, deltas) / DELTA_SCALE)
        spot = 0
        for month in range(commodity.spot_months):
            size = abs(deltas.get(month, 0))
            spot += min(size, spreads) * commodity.spot_spread_cents
            spot += max(size - spreads, 0) * commodity.spot_outright_cents
        barrels = (long - short) * (commodity.barrels / DELTA_SCALE)
        per_barrel = min(max(price_risk, 0), scan) / abs(barrels) if barrels else 0
        return scan + calendar + round(spot / DELTA_SCALE), barrels, per_barrel
