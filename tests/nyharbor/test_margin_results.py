"""What `margin` prints and saves: members, what-ifs, and a short page for a long book."""

import polars as pl
import pytest

import nyharbor
from nyharbor import InputError, InputWarning

PRICES = pl.DataFrame({"date": "2016-09-14", "symbol": ["HOZ16", "HOF17"], "settle": 1.5001})
RATES = pl.DataFrame({"product": ["HO"], "date": ["2016-09-01"], "maintenance": [4_000]})


def book(*rows):
    return pl.DataFrame(rows, schema=["account", "member", "symbol", "quantity"], orient="row")


BOOK = book(("a", "north", "HOZ16", 2), ("b", "north", "HOZ16", -3), ("=c", "south", "HOF17", 1))


def margin(positions=BOOK, **options):
    return nyharbor.margin(positions, prices=PRICES, margin_rates=RATES, **options)


def test_a_what_if_gives_the_change_for_the_accounts_that_trade():
    trades = book(("a", "north", "HOF17", -2), ("new", "south", "HOZ16", 1))
    with pytest.warns(InputWarning, match="new accounts, with no positions yet: 'new'"):
        found = {each.account: each for each in margin(what_if=trades)}
    hedged = found["a"].what_if
    assert (found["a"].maintenance, hedged.maintenance, hedged.maintenance_change) == (
        8000,
        800,
        -7200,
    )
    assert (found["new"].maintenance, found["new"].what_if.initial_change) == (0, 4_400)
    assert found["b"].what_if is None


def test_trades_with_no_account_are_the_only_accounts():
    trades = pl.DataFrame({"symbol": ["HOZ16"], "quantity": [-2]})
    assert margin(BOOK.head(1), what_if=trades)[0].what_if.maintenance == 0
    with pytest.raises(InputError, match="say whose each trade is"):
        margin(what_if=trades)


@pytest.mark.parametrize("parquet", [False, True])
def test_the_saved_folder_has_subtotals_and_a_report(parquet, tmp_path):
    margin(out=tmp_path / "out", parquet=parquet)
    saved = nyharbor.open_run(tmp_path / "out")
    assert saved.summary["maintenance"] == "24000.00"
    members = saved.tables["members"].select("member", "accounts", "maintenance").rows()
    assert members == [("north", 2, 20_000), ("south", 1, 4_000)]
    assert saved.tables["positions"]["contribution"].to_list() == [8_000, 12_000, 4_000]
    assert saved.tables["accounts"]["account"].to_list() == ["a", "b", "=c"]
    assert "$20,000" in saved.report.read_text(encoding="utf-8")


def test_a_long_book_prints_a_short_page(cli, tmp_path):
    rows = [(f"a{n}", f"m{n % 30}", s, n) for n in range(1, 501) for s in ("HOZ16", "HOF17")]
    for name, frame in {"book": book(*rows), "prices": PRICES, "rates": RATES}.items():
        frame.write_csv(tmp_path / name)
    done = cli("margin", "book", "--prices", "prices", "--margin-rates", "rates")
    assert len(done.stdout.splitlines()) < 80
    assert "the 10 largest of 500" in done.stdout
    assert f"{2 * 4_000 * 500 * 501 // 2:,}.00" in done.stdout


def test_a_carried_price_brings_a_warning_with_its_age():
    with pytest.warns(InputWarning, match="is of 2016-09-14, and so 20 days old"):
        margin(date="2016-10-04", missing="carry")
