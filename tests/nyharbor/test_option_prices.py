"""Options marked from published prices, from a surface, from the history or at a flat figure."""

import csv
import gzip
import math
import pickle
import re
import warnings
from datetime import date
from decimal import Decimal

import msgspec
import polars as pl
import pytest
from scipy.stats import norm

import nyharbor
from clearing.volatility import Volatilities
from nyharbor import InputError, InputWarning

DAY, NEXT_DAY = date(2016, 9, 14), date(2016, 9, 15)
YEARS = (date(2016, 11, 25) - DAY).days / 365  # to the expiry of December's options
FUTURES = [(DAY, "HOZ16", 1.5), (DAY, "HOF17", 1.52), (DAY, "CLZ16", 45.01), (DAY, "HOG17", 1.5301)]
STRIKES = [round(1.2 + 0.05 * n, 2) for n in range(13)]


def black(right, future, strike, volatility, years=YEARS):
    deviation, sign = volatility * math.sqrt(years), 1 if right == "C" else -1
    high = math.log(future / strike) / deviation + deviation / 2
    value = future * norm.cdf(sign * high) - strike * norm.cdf(sign * (high - deviation))
    return sign * value * math.exp(-0.02 * years)


def skew(strike, future=1.5):
    return 0.40 - 0.25 * math.log(strike / future)


def table(rows, column="settle"):
    return pl.DataFrame(rows, schema=["date", "symbol", column], orient="row")


def chain(**wrong):
    rights = [("P" if strike < 1.5 else "C", strike) for strike in STRIKES]
    prices = {f"LBZ16 {r}{k:.2f}": round(black(r, 1.5, k, skew(k)), 4) for r, k in rights}
    return [(DAY, symbol, wrong.get(symbol[6:], price)) for symbol, price in prices.items()]


def mark(symbol, *tables, day=DAY, **options):
    return nyharbor.settle(symbol, prices=list(tables), as_of=day, **options)[0]


def test_a_published_price_is_the_mark_and_marks_the_strikes_between():
    prices = table(FUTURES + chain())
    own, between = mark("LBZ16 P1.30", prices), mark("LBZ16 C1.33", prices)
    assert (float(own.price), own.source) == (round(black("P", 1.5, 1.3, skew(1.3)), 4), "file")
    assert float(between.price) == pytest.approx(black("C", 1.5, 1.33, skew(1.33)), abs=0.00015)
    assert (between.source, between.volatility_source) == ("derived", "implied")


def test_the_surface_moves_with_the_future():
    moved = mark(
        "LBZ16 C1.50", table([*FUTURES, *chain(), (NEXT_DAY, "HOZ16", 1.3501)]), day=NEXT_DAY
    )
    assert moved.volatility == pytest.approx(skew(1.5, 1.3501), abs=0.001)
    assert "on 2016-09-14" in moved.notes[0]


@pytest.mark.parametrize("price", [0.09, 0.004])
def test_a_stale_or_impossible_price_is_left_out_and_counted(price):
    prices = table(FUTURES + chain(**{"P1.35": price}))
    with pytest.warns(InputWarning, match=r"stale or impossible .* \(1: LBZ16 P1.35\)"):
        beside, own = nyharbor.settle(["LBZ16 P1.36", "LBZ16 P1.35"], prices=prices, as_of=DAY)
    assert beside.volatility == pytest.approx(skew(1.36), abs=0.002)
    assert float(own.price) == price


def test_a_price_in_cents_is_no_mark_and_pays_for_no_margin():
    prices = table([*FUTURES, (DAY, "LBZ16 C1.50", 10.64)])
    with pytest.warns(InputWarning, match=r"stale or impossible .* \(1: LBZ16 C1.50\)"):
        found = mark("LBZ16 C1.50", prices)
    assert float(found.price) == round(black("C", 1.5, 1.5, 0.30), 4)


def test_a_call_and_a_put_far_from_parity_are_noticed():
    with pytest.warns(InputWarning, match=r"\(1: LBZ16 C1.30\)"):
        mark("LBZ16 C1.31", table([*FUTURES, *chain(), (DAY, "LBZ16 C1.30", 0.30)]))


def test_one_later_quote_keeps_the_shape_and_the_other_months():
    wing = round(black("P", 1.5, 1.25, 1.1 * skew(1.25), YEARS - 1 / 365), 4)
    later = [(NEXT_DAY, symbol, price) for _, symbol, price in FUTURES]
    given = table([(DAY, "HOF17", 0.38)], "volatility")
    prices = table([*FUTURES, *chain(), *later, (NEXT_DAY, "LBZ16 P1.25", wing)]), given
    assert mark("LBZ16 C1.50", *prices, day=NEXT_DAY).volatility == pytest.approx(0.44, abs=0.002)
    assert mark("LBF17 C1.50", *prices, day=NEXT_DAY).volatility == 0.38


@pytest.mark.parametrize("future", [11.57, -5.01])
def test_crude_near_zero_has_one_model_for_every_strike(future):
    day, deviation = date(2020, 4, 21), 14
    discount = math.exp(-0.02 * 23 / 365)

    def put(strike):
        gap = (strike - future) / deviation
        return max(discount * deviation * (gap * norm.cdf(gap) + norm.pdf(gap)), strike - future)

    rows = [(day, f"LOM20 P{strike}", round(put(strike), 2)) for strike in range(-20, 21, 5)]
    prices = table([(day, "CLM20", future), *rows])
    for strike in (-2.5, 0.5, 7.5):
        found = mark(f"LOM20 P{strike}", prices, day=day)
        assert float(found.price) == pytest.approx(put(strike), abs=0.02)


def test_no_move_books_no_gap_between_a_price_and_its_model():
    book = pl.DataFrame({"account": ["a"], "symbol": ["LBZ16 C1.50"], "quantity": [1]})
    flat = {"volatility.default": 0.2}
    still = nyharbor.stress(book, prices=table(FUTURES + chain()), shocks="level=0%", changes=flat)
    decay = black("C", 1.5, 1.5, 0.4, YEARS - 1 / 365) - black("C", 1.5, 1.5, 0.4)
    assert float(still.tables["case_accounts"]["result"][0]) == pytest.approx(42_000 * decay, abs=5)


def test_other_options_take_their_legs_volatilities_from_the_surface():
    given = table([(DAY, "HOF17", "38%"), (DAY, "CLZ16", "45%")], "implied vol")
    prices = table(FUTURES + chain()), given

    def legs(symbol):
        found = mark(symbol, *prices, explain=True).legs
        return {leg.series: (round(leg.volatility, 2), leg.source) for leg in found}

    assert legs("CHZ16 C18") == {"HOZ16": (0.40, "implied"), "CLZ16": (0.45, "given")}
    assert legs("FAZ16 C-0.02") == {"HOZ16": (0.40, "implied"), "HOF17": (0.38, "given")}
    assert legs("ATX16 P1.25") == {"HOZ16": (round(skew(1.25), 2), "implied")}
    assert legs("OHG17 C1.53") == {"HOG17": (0.38, "given")}


def test_a_spread_options_own_price_carries_to_the_next_day():
    rows = [*FUTURES, (DAY, "FAZ16 C-0.0200", 0.0150)]
    rows += [(NEXT_DAY, symbol, price) for _, symbol, price in FUTURES]
    # At the money, a Bachelier value goes with the square root of the days left: 76, then 75.
    assert mark("FAZ16 C-0.02", table(rows), day=NEXT_DAY).price == Decimal("0.0149")
    assert mark("FAZ16 P-0.02", table(rows)).price == Decimal("0.0150")


def test_greeks_are_blacks():
    found = mark("LBZ16 C1.60", table(FUTURES), volatility=0.35, explain=True)
    deviation, discount = 0.35 * math.sqrt(YEARS), math.exp(-0.02 * YEARS)
    high = math.log(1.5 / 1.6) / deviation + deviation / 2
    theta = black("C", 1.5, 1.6, 0.35, YEARS - 1 / 365) - black("C", 1.5, 1.6, 0.35)
    assert (found.legs[0].delta, found.legs[0].gamma, found.vega, found.theta) == pytest.approx(
        (
            discount * norm.cdf(high),
            discount * norm.pdf(high) / (1.5 * deviation),
            discount * norm.pdf(high) * 1.5 * math.sqrt(YEARS) / 100,
            theta,
        ),
        rel=1e-3,
    )


def test_without_option_prices_the_history_gives_the_volatility(catalogue):
    days = catalogue.calendar().days(date(2016, 6, 1), DAY)
    rows = [
        (day, catalogue.nearby("HO", day, rank).symbol, round(1.5 + 0.0301 * (n % 2), 4))
        for n, day in enumerate(reversed(days))
        for rank in range(1, 5)
    ]
    found = mark("OHZ16 C1.50", table([*rows, (NEXT_DAY, "HOZ16", 3.0)]))
    assert found.volatility == pytest.approx(0.0301 * math.sqrt(252) / 1.5, abs=1e-5)
    assert found.volatility_source == "history"
    chosen = mark("OHZ16 C1.50", table(rows), volatility=0.30)
    assert (chosen.volatility, chosen.volatility_source) == (0.30, "flat")


def test_old_option_prices_bring_a_warning_with_their_age():
    later = date(2016, 10, 5)
    with pytest.warns(InputWarning, match="option prices for HO are of 2016-09-14.* 21 days old"):
        mark("OHZ16 C1.50", table([*FUTURES, *chain(), (later, "HOZ16", 1.5001)]), day=later)


def test_a_shock_moves_and_scales_the_surface():
    book = pl.DataFrame({"account": ["a"], "symbol": ["LBZ16 P1.30"], "quantity": [1]})
    shocked = nyharbor.stress(
        book, prices=table(FUTURES + chain()), shocks="level=-10%,volatility=+50%"
    )
    before = round(black("P", 1.5, 1.3, skew(1.3)), 4)
    after = black("P", 1.35, 1.3, 1.5 * skew(1.3, 1.35), YEARS - 1 / 365)
    (result,) = shocked.tables["case_accounts"]["result"]
    assert float(result) == pytest.approx(42_000 * (after - before), abs=9)


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        ((DAY, "OHZ16 C1.50", 35), "volatility", r"--column 'volatility \(%\)=volatility'"),
        ((DAY, "OHZ16 C1.50", -0.01), "settle", "never worth less than 0"),
    ],
)
def test_figures_that_cannot_be_right_are_refused(row, column, cause):
    with pytest.raises(InputError, match=cause):
        mark("HOZ16", table(FUTURES), table([row], column))


def bulletin(path):
    """Each option's settlement, read by counting characters, and each future's."""
    found, stem = {}, None
    for line in gzip.decompress(path.read_bytes()).decode("latin-1").splitlines():
        if heading := re.match(r"(OH|OB|LO) (\w{3})(\d\d) .* (C|P)(ALL|UT)\s*$", line):
            month = [
                "JAN",
                "FEB",
                "MAR",
                "APR",
                "MAY",
                "JUN",
                "JLY",
                "AUG",
                "SEP",
                "OCT",
                "NOV",
                "DEC",
            ].index(heading[2])
            stem = f"{heading[1]}{'FGHJKMNQUVXZ'[month]}{heading[3]} {heading[4]}"
        elif stem and re.match(r"\d+  ", line):
            strike = Decimal(line.split()[0]).scaleb(-2 if stem[0] == "L" else -4)
            found[f"{stem}{strike:.2f}"] = Decimal(line[46:55])
        else:
            stem = None
    return found


BULLETINS = ("2015-10-29", "2017-01-06")


@pytest.mark.parametrize("day", BULLETINS)
def test_every_option_in_a_bulletin_is_read(day, shared):
    warnings.filterwarnings("ignore", "stale or impossible")
    path = shared / f"data/cme_stlnymex_{day}.txt.gz"
    published = bulletin(path)
    marks = nyharbor.settle(published, prices=path, as_of=day)
    assert len(published) > 2_800
    assert {each.symbol: each.price for each in marks} == published
    assert {each.source for each in marks} == {"file"}


def test_every_option_in_cmes_file_is_read(shared):
    warnings.filterwarnings("ignore", "stale or impossible|.*without a price")
    files = [shared / f"data/cme_nymex_{kind}_2019-12-17.csv" for kind in ("option", "future")]
    rows = [row for row in csv.DictReader(files[0].read_text().splitlines()) if row["SETTLE"]]
    symbols = [f"{r['CONTRACT'].split()[0]} {r['PUT/CALL']}{r['STRIKE']}" for r in rows]
    marks = nyharbor.settle(symbols, prices=files, as_of="2019-12-17")
    assert [each.price for each in marks] == [Decimal(row["SETTLE"]) for row in rows]


@pytest.mark.parametrize("day", BULLETINS)
@pytest.mark.parametrize("half", [0, 1])
def test_hidden_strikes_come_within_five_ticks(day, half, shared):
    path = shared / f"data/cme_stlnymex_{day}.txt.gz"
    published = {symbol: price for symbol, price in bulletin(path).items() if symbol[:2] == "OH"}
    months = sorted({symbol[2:5] for symbol in published})
    hidden = set()
    for month in months:
        strikes = sorted({symbol[7:] for symbol in published if symbol[2:5] == month})
        hidden |= {f"OH{month} {right}{k}" for k in strikes[half::2] for right in "CP"}
    futures = nyharbor.settle([f"HO{month}" for month in months], prices=path, as_of=day)
    rows = [(day, each.symbol, str(each.price)) for each in futures]
    rows += [
        (day, symbol, str(price)) for symbol, price in published.items() if symbol not in hidden
    ]
    marks = nyharbor.settle(sorted(hidden & published.keys()), prices=table(rows), as_of=day)
    near = [abs(each.price - published[each.symbol]) <= Decimal("0.0005") for each in marks]
    assert sum(near) >= 0.94 * len(near) > 250


def test_option_prices_without_their_future_are_named():
    with pytest.warns(InputWarning, match="no volatility for HOZ16, which has no settlement"):
        found = mark("LBZ16 C1.50", table([*chain(), (NEXT_DAY, "HOZ16", 1.5001)]), day=NEXT_DAY)
    assert found.volatility_source == "flat"


@pytest.mark.parametrize(
    ("keys", "flat"),
    [
        ({}, []),
        ({"default": 0.30}, ["HO", "CL"]),
        ({"products": {"HO": 0.5}}, ["HO"]),
        ({"default": 0.4, "products": {"HO": 0.5}, "flat": False}, []),
    ],
)
def test_a_scenarios_choice_of_a_flat_figure_reaches_its_workers(keys, flat):
    sent = pickle.loads(pickle.dumps(msgspec.convert(keys, Volatilities)))
    assert list(filter(sent.is_flat, ["HO", "CL"])) == flat
