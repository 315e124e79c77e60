"""In any layout, a file is read right or refused with its cause. None is read wrong."""

import os
import random
import re
import warnings

import pytest

from nyharbor.files.bars import read_bars
from nyharbor.files.positions import read_portfolios
from nyharbor.files.prices import read_prices
from rulebook.errors import InputError
from tests.nyharbor.files import random_layouts as known

LAYOUTS = int(os.environ.get("NYHARBOR_LAYOUTS", "400"))


def book(path, catalogue):
    held = read_portfolios(path, catalogue.on(known.TODAY))
    return {account: portfolio.positions for account, portfolio in held.items()}


def prices(path, catalogue):
    return {(key, day): quote.price for key, day, quote in read_prices(path, catalogue)}


def bars(path, catalogue):
    return {
        (bar.contract.symbol, bar.day): (bar.time_ns, bar.open, bar.high, bar.low, bar.close)
        for bar in read_bars(path, catalogue)
    }


BARS = {
    key: (None, *(price + offset for offset in known.OFFSETS.values()), price)
    for key, price in known.SETTLEMENTS.items()
}


@pytest.mark.parametrize(
    ("written", "read", "expected"),
    [
        (known.book, book, known.HELD),
        (known.prices, prices, known.SETTLEMENTS),
        (lambda draw: known.prices(draw, as_bars=True), bars, BARS),
    ],
    ids=["book", "prices", "bars"],
)
def test_read_right_or_refused(written, read, expected, write, catalogue):
    warnings.simplefilter("ignore")
    refused = 0
    for seed in range(LAYOUTS):
        text = written(random.Random(seed))
        try:
            found = read(write(text), catalogue)
        except InputError as error:
            refused += 1
            assert re.search(r"--column|=\S*input\.csv", str(error)), f"{error}\n{text}"
        else:
            assert found == expected, f"seed {seed}\n{text}"
    assert refused < LAYOUTS / 2
