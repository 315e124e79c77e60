"""Tiers of months, against NYMEX's and ICE's published figures and against hand arithmetic."""

from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from scipy.sparse import csr_array

import nyharbor
from bench.span_by_account import PlainSpan, seeded_request
from clearing.history import PriceHistory
from clearing.margin.settings import Credit, MarginRate, MarginSettings, SpanSettings
from clearing.margin.span import Span
from clearing.margin.span_charges import CombinedCommodity, SpanParameters, span_charges
from clearing.marks import Pricer
from rulebook.errors import InputError, InputWarning
from tests.clearing.margin.markets import CATALOGUE, DAY, charges, days_to, margin_of, market

# From, the two tiers' rates, and the published margin on a spread between them.
NYMEX = [
    (date(2007, 1, 17), 3750, 3500, 500),
    (date(2007, 2, 5), 4250, 4000, 500),
    (date(2007, 12, 31), 6000, 5500, 750),
    (date(2008, 3, 17), 7000, 6500, 750),
    (date(2008, 6, 10), 10000, 9500, 750),
]


@pytest.mark.parametrize(("day", "published"), [(row[0], row[3]) for row in NYMEX])
def test_nymexs_spread_margins(day, published):
    rates = [
        ("HO", start, amount, months, 250)
        for start, *amounts, _ in NYMEX
        for months, amount in zip(("1-2", "3-"), amounts, strict=True)
    ]
    symbols = [
        CATALOGUE.nearby("HO", date.fromordinal(day.toordinal() + 2), n).symbol for n in (2, 3)
    ]
    (found,) = nyharbor.margin(
        pl.DataFrame({"symbol": symbols, "quantity": [1, -1]}),
        prices=pl.DataFrame({"date": day, "symbol": symbols, "settle": 2.5001}),
        margin_rates=pl.DataFrame(
            rates, schema=["product", "date", "maintenance", "months", "spread"], orient="row"
        ),
    )
    assert found.maintenance == published


def commodity(code, columns, arrays, deltas):
    losses = 100.0 * np.array([list(map(int, each.split())) for each in arrays])
    deltas = 1e6 * np.array(deltas)[:, None]
    return CombinedCommodity(code, np.array(columns), losses, deltas, np.zeros((len(arrays), 2)))


def test_ices_scan_risk():
    future = "0 0 -767 -767 767 767 -1533 -1533 1533 1533 -2300 -2300 2300 2300 -2277 2277"
    put = "-186 225 188 611 -609 -224 514 934 -1083 -734 795 1201 -1605 -1303 613 -1824"
    call = "-178 212 -504 -84 100 451 -876 -440 333 636 -1296 -855 522 774 -1475 334"
    parameters = SpanParameters([commodity("X", [0, 1, 2], [future, put, call], [1, -0.5, 0.4])])
    components, _ = span_charges(csr_array([[-1.0, -1.0, 4.0]]), parameters)
    assert components["scan"].tolist() == [209_900]


@pytest.mark.parametrize(("delta", "dollars"), [(-70.032, 157_596), (-70.03, 157_592)])
def test_ices_inter_commodity_credit(delta, dollars):
    """ICE prints 157,596, and a delta of -70.03. Its credit of 143,924 shows that to be -70.032."""
    first = (
        "-25600 28900 -105400 -52500 45900 100000 -193200 -143200 108300 160600 -288400 -242500 "
        "162000 210600 -317600 109700"
    )
    second = (
        "28960 -19200 96400 58240 -35440 -94560 166400 136880 -96240 -166480 238640 216240 "
        "-153120 -233520 229680 -141520"
    )
    both = [commodity("X", [0], [first], [56.61]), commodity("Y", [1], [second], [delta])]
    parameters = SpanParameters(both, [Credit(("X", "Y"), 0.8)])
    components, _ = span_charges(csr_array([[1.0, 1.0]]), parameters)
    assert round(sum(components.values())[0] / 100) == dollars


def rate(months, amount, spread=None, initial=None, day=date(2013, 1, 2)):
    return MarginRate("HO", day, Decimal(amount), initial, None, months, spread)


# On 4 June 2013, July is the first nearby.
TIERED = (rate("1", 5000, 400), rate("2-4", 4000, 200, 5400), rate("5-", 3000, 100))


@pytest.mark.parametrize(
    ("positions", "expected"),
    [
        ({"HON13": 1}, {"scan": 5000}),
        ({"HOV13": -1}, {"scan": 4000}),
        ({"HOX13": 2}, {"scan": 6000}),
        ({"HOQ13": 1, "HOU13": -1}, {"calendar": 200}),
        ({"HON13": 1, "HOZ13": -1}, {"scan": 2000, "calendar": 400}),
        # Within a tier first: August against September, and then July against December.
        ({"HON13": 1, "HOQ13": -1, "HOU13": 1, "HOZ13": -1}, {"scan": 2000, "calendar": 600}),
    ],
)
def test_each_tier_has_its_range_and_its_charge(positions, expected):
    assert charges(margin_of(positions, rates=TIERED)) == expected


def test_a_tier_has_its_own_initial_margin():
    assert margin_of({"HOQ13": 1}, rates=TIERED).initial_cents == 540_000
    assert margin_of({"HON13": 1, "HOQ13": 1}, rates=TIERED).initial_cents == 550_000 + 540_000


def test_a_month_has_the_latest_rate_that_covers_it():
    rates = (rate(None, 3500), rate("1", 4500), rate("2-3", 3900, day=date(2013, 5, 1)))
    scans = [charges(margin_of({s: 1}, rates=rates))["scan"] for s in ("HON13", "HOU13", "HOV13")]
    assert scans == [4500, 3900, 3500]


def test_a_month_that_no_rate_covers_takes_the_nearest_and_says_so():
    margin = margin_of({"HOZ13": 1}, rates=TIERED[:2])
    assert charges(margin) == {"scan": 4000}
    assert "for months 2-4, which stands in" in margin.basis[0]
    assert charges(margin_of({"HOV13": 1}, rates=TIERED[::2])) == {"scan": 3000}


def test_months_that_overlap_or_are_no_ranks_are_refused():
    with pytest.raises(InputError, match="two different margin rates"):
        margin_of({"HOZ13": 1}, rates=(rate("1-3", 4000), rate("3-", 3000)))
    with pytest.raises(ValueError, match="give nearby ranks"):
        rate("4-2", 4000)


def test_the_batch_agrees_with_a_plain_loop_over_tiers():
    rates = tuple(
        rate(months, 5000 - 300 * n, 450 - 70 * n)
        for n, months in enumerate(("1", "2-4", "5-6", "7-"))
    )
    request, model = seeded_request(300), Span(MarginSettings(rates=rates))
    answers = {a: (m.maintenance_cents, m.initial_cents) for a, m in model.margin(request).items()}
    assert answers == PlainSpan(model, request).margin(request.portfolios)


def zigzag():
    """HO moves 2 cents a day, and crude 40 cents with it."""
    return market(
        days_to(DAY, 300),
        HO=lambda n, _: f"{3 + (-1) ** n * 0.01:.4f}",
        CL=lambda n, _: f"{100 + (-1) ** n * 0.2:.2f}",
    )


def test_a_credit_is_fitted_to_what_the_spread_moves():
    # A lot of HO moves $840 and one of CL $400, so the crack moves $440 of their $1,240.
    margin = margin_of({"HON13": 1, "CLN13": -1}, zigzag(), rates=())
    assert charges(margin) == pytest.approx({"scan": 1240, "inter_commodity_credit": -0.64 * 1240})


def test_a_users_own_charge_and_credit_are_not_fitted():
    span = SpanSettings(calendar_charge=0.10, credits=(Credit(("HO", "CL"), 0.5),))
    found = charges(
        margin_of({"HON13": 2, "HOQ13": -1, "CLN13": -1}, zigzag(), rates=(), span=span)
    )
    assert (found["calendar"], found["inter_commodity_credit"]) == (84, -620)


def test_a_month_missing_from_the_history_does_not_make_its_spread_free():
    history = PriceHistory()
    for key, day, quote in zigzag().history:
        if day == DAY or key != CATALOGUE.nearby("HO", day, 3).symbol:
            history.add(key, day, quote.price)
    pricer, spread = Pricer(CATALOGUE, history), {"HOQ13": 1, "HOU13": -1}
    assert charges(margin_of(spread, pricer, rates=())) == {"calendar": 84}
    with pytest.warns(InputWarning, match="hvar sees no risk in their spreads"):
        margin_of(spread, pricer, rates=(), model="hvar")


def real_margins(shared, day, books, **options):
    rows = [(name, *held) for name, book in books.items() for held in book.items()]
    positions = pl.DataFrame(rows, schema=["account", "symbol", "quantity"], orient="row")
    prices = shared / "data/nymex_settlements.csv.gz"
    found = nyharbor.margin(positions, prices=prices, date=day, **options)
    return [each.maintenance for each in found]


def test_far_months_cost_less_and_wide_spreads_more_in_march_2022(shared):
    books = {"may": {"HOK22": 1}, "december": {"HOZ22": 1}}
    books |= {far: {"HOK22": 1, far: -1} for far in ("HOM22", "HOZ22")}
    may, december, near, wide = real_margins(shared, "2022-03-15", books)
    assert december < may * Decimal("0.7")
    assert wide > 2 * near


def test_a_short_put_in_march_2020(shared):
    books = {"put": {"OHM20 P0.80": -1}}
    assert real_margins(shared, "2020-03-20", books, model="hvar")[0] > 1_500
