"""Invented forward curves: calm before a world starts, and then as wild as it likes."""

from decimal import Decimal

from tests.audit.days import DAY, is_business_day, weekdays
from tests.audit.terms import (
    is_listed,
    is_outright,
    legs,
    month_code,
    month_of,
    month_of_day,
    on_tick,
    terms,
)

# Each product's price when crude is at a dollar a barrel.
SCALES = {"CL": 1, "BRN": 1.05, "HO": 1.25 / 42, "RB": 1.18 / 42, "G": 9, "ZL": 0.55}
ASSESSMENT_STEP = Decimal("0.0001")


class Curves:
    """`days` are those on which prices move far."""

    def __init__(self, random, days):
        self._random = random
        self._eve = days[0] - DAY
        self._crude = random.uniform(30, 120)
        size = random.choice([0.02, 0.08, 0.15, 0.15, 0.25]) / max(1, len(days) / 5) ** 0.5
        self._size, trend = size, random.choice([-size, 0, size]) / len(days) ** 0.5
        self._moves = {day: trend / 2 + random.gauss(0, size) for day in days}
        self._negative = {}
        if random.random() < 0.12:
            day = random.choice([self._eve, *days, *days])
            self._negative = dict.fromkeys(random.choice([["CL"], ["CL"], SCALES]), day)
        self._shapes = {}

    def price(self, symbol, day):
        """A settlement of an outright future."""
        code = terms(symbol).code
        level, front = self._shape(code, day)
        ahead = max(0, month_of(symbol) - month_of_day(day))
        price = self._crude * SCALES[code] * (level + front * 0.7**ahead)
        if code == "ZL":
            price = max(price, 2)  # any less is taken for dollars
        return on_tick(price, terms(symbol).tick) or terms(symbol).tick

    def assessment(self, day):
        level, front = self._shape("HO", day)
        basis = self._shape("basis", day)[1]
        return on_tick(self._crude * SCALES["HO"] * (level + front + basis), ASSESSMENT_STEP)

    def rough_price(self, symbol, day):
        """About what a future is worth, or the underlying of an option."""
        contract = terms(symbol)
        if is_outright(symbol):
            return self.price(symbol, day)
        if contract.underlying:
            return sum(weight * self.rough_price(leg, day) for leg, weight in legs(symbol).items())
        month = month_code(month_of(symbol) + 1)
        diesel = self.price(f"HO{month}", day)
        if contract.unit == "barrel":
            return 42 * diesel - self.price(f"CL{month}", day)
        return diesel if len(contract.priced_from) == 1 else diesel / 50

    def table(self, symbols, held_on, first, last, *, is_complete):
        """Prices from `first` to `last` for contracts that are held on `held_on`.

        A complete table has every price that they could be mapped to. Otherwise it has their own
        months and the front ones, and the product simulates the rest.
        """
        months, assessments = _sources(symbols)
        prices = {}
        for day in weekdays(first, last):
            for code, held in months.items():
                if not (is_business_day(day) or (is_complete and code in ("BRN", "G"))):
                    continue
                now, wanted = month_of_day(day), held
                if is_complete:
                    moved = now - month_of_day(held_on)
                    wanted = {month + moved + n for month in held for n in range(-2, 4)}
                for month in sorted({*wanted, *range(now, now + (5 if is_complete else 3))}):
                    symbol = code + month_code(month)
                    if is_listed(code, month) and terms(symbol).last_trade >= day:
                        prices[symbol, day] = self.price(symbol, day)
            if is_business_day(day):
                prices |= {(series, day): self.assessment(day) for series in assessments}
        return prices

    def _shape(self, code, day):
        """The level of a curve, and how far its front stands above that."""
        if (code, day) not in self._shapes:
            noise = self._size / 4 if day in self._moves else 0.01
            level = 1 + sum(move for moved, move in self._moves.items() if moved <= day)
            level = min(max(level, 0.15), 3) + self._random.gauss(0, noise)
            front = self._random.gauss(0, noise)
            if code in self._negative and 0 <= (day - self._negative[code]).days < 2:
                front -= 2.5 * abs(level)
            self._shapes[code, day] = level, front
        return self._shapes[code, day]


def _sources(symbols):
    """The months of each outright product, and the assessments, that contracts are priced from."""
    months, assessments, waiting = {}, {}, list(symbols)
    while waiting:
        contract = terms(waiting.pop())
        waiting += contract.underlying
        if contract.kind == "future":
            months.setdefault(contract.code, set()).add(month_of(contract.symbol))
        elif not contract.underlying:
            month = month_of(contract.symbol)
            for series in contract.priced_from:
                if series in SCALES:
                    months.setdefault(series, set()).update(range(month, month + 4))
                else:
                    assessments[series] = None
    return months, list(assessments)
