"""A column for each field of each ticker, as yfinance and Bloomberg have it, as a long table."""

import re
from collections.abc import Iterator
from itertools import islice

from nyharbor.files.layouts.brokers import Reshaper
from nyharbor.files.text_rows import Row

_FIELD = (
    r"Open|High|Low|Close|Adj Close|Volume|Dividends|Stock Splits|Capital Gains|Repaired\?|PX_\w+"
)
_JOINED = (
    re.compile(rf"\W*(?P<field>{_FIELD})[\W_]+(?P<ticker>\w+=F)\W*"),
    re.compile(rf"\W*(?P<ticker>\w+=F)[\W_]+(?P<field>{_FIELD})\W*"),
)


def reshaper(head: list[list[str]]) -> Reshaper | None:
    """The fields and the tickers are in two rows, either way up, or are joined in one."""
    if len(head) < 2 or len(head[0]) < 2:
        return None
    joined = [_JOINED[0].fullmatch(name) or _JOINED[1].fullmatch(name) for name in head[0][1:]]
    if all(joined):
        fields, tickers = ([m[part] for m in joined if m] for part in ("field", "ticker"))
        return _reshaper(fields, tickers, 1)
    if len(head[0]) != len(head[1]) or any(map(str.isdigit, head[1][0])):
        return None
    upper = head[0][1:]
    for place in range(1, len(upper)):
        upper[place] = upper[place] or upper[place - 1]  # under a merged cell
    for fields, tickers in ((upper, head[1][1:]), (head[1][1:], upper)):
        are_tickers = all(ticker[:1].isalpha() or ticker[:1] == "^" for ticker in tickers)
        if are_tickers and all(map(_is_field, fields)) and not any(map(_is_field, tickers)):
            is_a_title = not all(head[0][1:]) and not any(
                "=" in t or " Comdty" in t for t in tickers
            )
            return None if is_a_title else _reshaper(fields, tickers, 2)
    return None


def _is_field(name: str) -> bool:
    return bool(re.fullmatch(_FIELD, name))


def _reshaper(fields: list[str], tickers: list[str], header_rows: int) -> Reshaper:
    names = list(dict.fromkeys(fields))
    places: dict[str, dict[str, int]] = {}
    for place, (field, ticker) in enumerate(zip(fields, tickers, strict=True), start=1):
        places.setdefault(ticker, {})[field] = place

    def reshape(rows: Iterator[Row]) -> Iterator[Row]:
        yield 1, ["Date", "Ticker", *names]
        for line, row in islice(rows, header_rows, None):
            for ticker, own in places.items():
                cells = [row[own[n]] if own.get(n, len(row)) < len(row) else "" for n in names]
                if any(cells):
                    yield line, [row[0], ticker, *cells]

    return reshape
