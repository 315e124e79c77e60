"""The target for `nyharbor margin` on a large book, as a user types it."""

import polars as pl

from bench.span_by_account import DAY, seeded_request
from bench.test_readers import python, ratio
from rulebook.catalogue import Catalogue

ACCOUNTS, POSITIONS = 5_000, 20


def test_margin_as_typed(target, tmp_path):
    request, catalogue = seeded_request(ACCOUNTS, POSITIONS), Catalogue.builtin()
    rows = [(name, *held) for name, book in request.portfolios.items() for held in book.items()]
    book, prices = tmp_path / "book.csv", tmp_path / "prices.csv"
    pl.DataFrame(rows, schema=["account", "symbol", "quantity"], orient="row").write_csv(book)
    symbols = [catalogue.nearby(c, DAY, n).symbol for c in ("HO", "CL", "RB") for n in range(1, 16)]
    settles = [request.price(symbol) for symbol in symbols]
    pl.DataFrame({"date": DAY, "symbol": symbols, "settle": settles}).write_csv(prices)

    command = "-m", "nyharbor", "margin", book, "--prices", prices
    assert len(python(*command).splitlines()) < 100
    times = ratio(lambda: python(*command), lambda: python(*command, "--by-account", "--json"))
    target("margin on 100,000 rows as typed / with --by-account --json", times, at_most=3)
