"""Small markets, written out, for the margin tests."""

from datetime import date
from decimal import Decimal

from clearing.history import PriceHistory
from clearing.margin.model import assess, build_model
from clearing.margin.request import MarginRequest
from clearing.margin.settings import MarginRate, MarginSettings
from clearing.marks import Pricer
from rulebook.catalogue import Catalogue

CATALOGUE = Catalogue.builtin()
CALENDAR = CATALOGUE.calendar()
DAY = date(2013, 6, 4)
RATES = (
    MarginRate("HO", date(2013, 1, 2), Decimal(3900), Decimal(4290)),
    MarginRate("CL", date(2013, 1, 2), Decimal(4100), Decimal(4510)),
    MarginRate("RB", date(2013, 1, 2), Decimal(5000), Decimal(5500)),
)


def market(days=(DAY,), months=8, **prices):
    """Flat curves. A price is a string, or a function of the day's number and the contract."""
    history = PriceHistory()
    for code, price in (prices or {"HO": "3.0000", "CL": "100.00", "RB": "2.9000"}).items():
        for number, day in enumerate(days):
            for rank in range(1, months + 1):
                future = CATALOGUE.nearby(code, day, rank)
                value = price(number, future) if callable(price) else price
                history.add(future.symbol, day, Decimal(value))
    return Pricer(CATALOGUE, history)


def days_to(last, count):
    return CALENDAR.days(CALENDAR.shift(last, 1 - count), last)


def margin_of(positions, pricer=None, day=DAY, *, live=None, rates_day=None, **settings):
    chosen = MarginSettings(**({"rates": RATES} | settings))
    request = MarginRequest(
        day, {"a": positions}, pricer or market(), live=live, rates_day=rates_day
    )
    return assess(build_model(chosen), request, chosen)["a"]


def charges(margin):
    """The components that are not zero, in dollars."""
    return {name: cents / 100 for name, cents in margin.components_cents.items() if cents}
