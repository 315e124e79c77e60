"""yfinance's two rows of column names, fields and tickers, as a row for each ticker and time."""

from collections.abc import Iterator
from itertools import islice

from nyharbor.files.layouts.brokers import Reshaper
from nyharbor.files.text_rows import Row

_FIELDS = frozenset(("Open", "High", "Low", "Close", "Adj Close", "Volume"))
_FIELDS |= {"Dividends", "Stock Splits", "Capital Gains", "Repaired?"}


def reshaper(head: list[list[str]]) -> Reshaper | None:
    """Either row may be the upper one, as `group_by` has it."""
    if len(head) < 2 or len(head[0]) != len(head[1]) or len(head[0]) < 2:
        return None
    for fields, tickers in (head[:2], head[1::-1]):
        are_tickers = all(ticker[:1].isalpha() or ticker[:1] == "^" for ticker in tickers[1:])
        if set(fields[1:]) <= _FIELDS and are_tickers and not any(map(str.isdigit, tickers[0])):
            return None if set(tickers[1:]) & _FIELDS else _reshaper(fields, tickers)
    return None


def _reshaper(fields: list[str], tickers: list[str]) -> Reshaper:
    names = list(dict.fromkeys(fields[1:]))
    places: dict[str, dict[str, int]] = {}
    for place in range(1, len(fields)):
        places.setdefault(tickers[place], {})[fields[place]] = place

    def reshape(rows: Iterator[Row]) -> Iterator[Row]:
        yield 1, ["Date", "Ticker", *names]
        for line, row in islice(rows, 2, None):
            for ticker, own in places.items():
                cells = [row[own[n]] if own.get(n, len(row)) < len(row) else "" for n in names]
                if any(cells):
                    yield line, [row[0], ticker, *cells]

    return reshape
