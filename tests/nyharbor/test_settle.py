"""`settle` and `contract`, against the exchange's own numbers."""

import csv
import gzip
import json
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from nyharbor.commands.contract import contract
from nyharbor.commands.settle import settle
from rulebook.errors import InputError, InputWarning
from tests.clearing.june_2013 import history, june

FINAL_PRICES = {
    "MPK11": "2.9639",
    "HKK11": "23.13",
    "HKJ20": "19.71",
    "RHK11": "0.1319",
    "RHJ22": "-0.6131",
    "1GK11 D11": "2.9257",
    "1HK11 D11": "23.50",
    "BHM11": "2.9905",
    "QHM11": "2.9905",
    "23M11": "3.0563",
    "HOBK11": "10.046",
    "HOBM13": "17.991",
    "BOHOM08": "0.9941",
    "BOHOH10": "0.8850",
}
LOT_VALUES = {
    "LBM11 C2.90": "3372.60",
    "FCSOM11 P0.0000": "457.80",
    "FCSOM11 C0.0000": "0.00",
    "ATK11 C2.90": "2683.80",
    "3WK11 P25.00": "1870.00",
}
ONE_DAY = "cme_nymex_future_2014-12-29.csv"


@pytest.fixture
def june_file(tmp_path, catalogue):
    path = tmp_path / "june.csv"
    prices = history()
    prices.add("CLU13", june(3), Decimal("96.01"))  # Round prices alone would look cut short.
    rows = (
        f"{day},{key},{quote.price}\n"
        for key, day, quote in prices
        if key[0] in "HC" and day <= catalogue.contract(key).last_trade
    )
    path.write_text("date,symbol,settle\n" + "".join(rows))
    return path


def settlements_of(shared, *codes):
    rows = csv.DictReader((shared / "data" / ONE_DAY).read_text().splitlines())
    return {r["CONTRACT"]: Decimal(r["SETTLE"]) for r in rows if r["PRODUCT SYMBOL"] in codes}


def test_final_prices_and_the_expiry_drills_options(shared):
    names = ("nymex_settlements.csv.gz", "brent_nearby.csv", "soybean_oil_settlements.csv")
    symbols = [*FINAL_PRICES, *LOT_VALUES, "CHM11 C22.00"]
    found = {s.symbol: s for s in settle(symbols, prices=[shared / "data" / n for n in names])}
    assert all(settlement.final for settlement in found.values())
    assert {symbol: str(found[symbol].price) for symbol in FINAL_PRICES} == FINAL_PRICES
    assert {symbol: str(found[symbol].lot_value) for symbol in LOT_VALUES} == LOT_VALUES
    assigned = [(f.symbol, f.quantity, str(f.price)) for f in found["CHM11 C22.00"].assigned]
    assert assigned == [("HOM11", 1, "2.8700"), ("CLM11", -1, "98.54")]


def test_marks_equal_the_exchanges_on_29_december_2014(shared):
    published = settlements_of(shared, "MP", "HK", "RH", "BH", "23", "QH")
    prices = [shared / "data" / name for name in (ONE_DAY, "nymex_settlements.csv.gz")]
    marks = settle(published, prices=prices, as_of="2014-12-29")
    differences = {m.symbol: abs(m.price - published[m.symbol]) for m in marks}
    assert len(differences) == 168
    assert {s: d for s, d in differences.items() if d} == {"HKZ17": Decimal("0.01")}
    assert not any(mark.final for mark in marks)


def test_marks_equal_the_exchanges_on_6_march_2023(shared):
    path = shared / "data/cme_nymex_future_2023-03-06.csv.gz"
    rows = csv.DictReader(gzip.decompress(path.read_bytes()).decode("latin-1").splitlines())
    published = {
        f"{row['PRODUCT SYMBOL']} {row['CONTRACT YEAR']}-{int(row['CONTRACT MONTH']):02}": row
        for row in rows
        if row["PRODUCT SYMBOL"] in ("MP", "HK", "RH", "BH", "23", "QH")
        and (int(row["CONTRACT YEAR"]), int(row["CONTRACT MONTH"])) > (2023, 3)
    }
    marks = settle(published, prices=path, as_of="2023-03-06")
    misses = {
        mark.symbol: mark.price - Decimal(row["SETTLE"])
        for mark, row in zip(marks, published.values(), strict=True)
        if mark.price != Decimal(row["SETTLE"])
    }
    assert (len(marks), misses) == (177, {"HKM25": Decimal("0.01")})  # 36.825, a half tick


def test_the_brent_crack_is_within_half_a_cent_of_the_exchanges(shared):
    published = settlements_of(shared, "HOB")
    names = (ONE_DAY, "nymex_settlements.csv.gz", "brent_nearby.csv")
    marks = settle(published, prices=[shared / "data" / n for n in names], as_of="2014-12-29")
    differences = [abs(mark.price - published[mark.symbol]) for mark in marks]
    assert (len(differences), differences[0]) == (25, 0)
    assert max(differences) <= Decimal("0.005")


def test_the_eia_workbook_settles_with_a_warning_or_names_its_hole(shared):
    workbook = shared / "data/eia_PET_PRI_FUT_S1_D.xls"
    with pytest.warns(InputWarning) as doubts:
        assert str(settle("MPZ14", prices=workbook)[0].price) == "2.0090"
        with pytest.raises(InputError, match="HOZ21 on 2021-11-26"):
            settle("MPX21", prices=workbook)
    assert any("decimals" in str(warn.message) for warn in doubts)


def test_settle_prints_exact_strings_and_the_working(cli, june_file):
    done = cli("settle", "hkm13", "--prices", june_file, "--explain", "--json")
    (found,) = json.loads(done.stdout)
    assert (found["symbol"], found["price"], found["final"]) == ("HKM13", "24.40", True)
    assert (found["rule"], len(found["working"]), found["unrounded"]) == ("523.02", 40, "24.4")
    text = cli("settle", "HKM13", "--prices", june_file, "--explain").stdout
    assert re.search(r"2013-06-17 +HON13 +2\.9001 +121\.80 +file +fixed", text)


def test_an_options_mark_says_what_volatility_it_assumed(june_file):
    (usual,), (still,) = (
        settle("LBN13 C2.80", prices=june_file, as_of="2013-06-14", volatility=volatility)
        for volatility in (None, 0)
    )
    assert (usual.final, usual.model, usual.volatility) == (False, "black-76", 0.3)
    assert "HON13 volatility 30.0% (flat, for want of" in usual.notes[0]
    assert usual.price > still.price == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"as_of": "2013-06-15"}, "the one before is 2013-06-14"),
        ({"as_of": "06/07/2013"}, "write a date as"),
        ({"as_of": "1980-01-02"}, "1990 to 2040"),
        ({"missing": "guess"}, "error, carry, drop"),
        ({"prices": None}, "--prices"),
    ],
)
def test_bad_options_are_refused(june_file, options, cause):
    with pytest.raises(InputError, match=cause):
        settle("HKM13", **({"prices": june_file} | options))


def test_all_bad_symbols_are_refused_at_once(cli):
    done = cli("contract", "HOM11", "XXM11", "OHM11 C2.905")
    assert (done.returncode, done.stdout, done.stderr.count("error: ")) == (2, "", 2)


def test_contract_prints_the_fixed_keys(cli, catalogue):
    (found,) = json.loads(cli("contract", "HOM11", "--json").stdout)
    assert (found["symbol"], found["chapter"], found["last_trade"]) == (
        "HOM11",
        "150",
        "2011-05-31",
    )
    listed = json.loads(cli("contract", "--json").stdout)
    assert [entry["code"] for entry in listed] == [*catalogue.products, *catalogue.trade_at]
    assert all({"chapter", "last_trade"} <= set(entry) for entry in listed)


def test_contract_reads_titles_whatever_their_punctuation():
    titles = (
        "NY Harbor ULSD-Calendar Spread Option - 3 Month",
        "heating oil vs gasoil futures",
        "NY Harbor ULSD London Marker",
        "NY Harbor ULSD Platts 3:15 Marker",
    )
    assert [terms.code for terms in contract(titles)] == ["FC", "HA", "HOL", "HOP"]


def test_a_chapter_number_points_to_its_products():
    with pytest.raises(InputError, match="523a is a chapter of the rulebook; ask for 3W"):
        contract("523a")


def test_contract_reads_titles_spreads_and_option_months():
    names = ["heating oil bullet futures", "Heating Oil TAS", "HOM11-CLM11", "fcsom11-z11", "1GK11"]
    assert [(t.symbol or t.code, t.kind, str(t.tick_value)) for t in contract(names)] == [
        ("BH", "look-alike", "4.20"),
        ("HOT", "TAS", "4.20"),
        ("HOM11-CLM11", "crack spread", "10.00"),
        ("FCSOM11-Z11", "option", "4.20"),
        ("1GK11", "balance of month", "4.20"),
    ]


def test_contract_lists_strikes_given_prices(june_file):
    (crack,) = contract("CHN13", prices=june_file, as_of="2013-06-04")
    # 42 x 2.80 - 95 is 22.60.
    assert str(crack.at_the_money) == "22.50"
    assert [str(strike) for strike in crack.strikes[-4:]] == ["23.75", "24.00", "26.00", "28.00"]


def test_contract_loads_no_numerical_library():
    script = (
        "import sys; from nyharbor.commands.contract import contract; contract('OHM11 C2.90');"
        "print(*(name for name in ('numpy', 'scipy', 'polars', 'plotly') if name in sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_the_manuals_own_product_settles(june_file, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/contracts.md").read_text(encoding="utf-8")
    mine = tmp_path / "mine.toml"
    mine.write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])
    gasoline = tmp_path / "gasoline.csv"
    days = history().days("RB")
    gasoline.write_text("date,symbol,settle\n" + "".join(f"{day},RBN13,2.7001\n" for day in days))
    (found,) = settle("C321M13", prices=[june_file, gasoline], products=mine)
    assert str(found.price) == "20.20"  # 28 x 2.7001 + 14 x 2.85005 - 95.30 is 20.2035.
