"""What each position adds to its account's margin, under any model."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from clearing.margin.model import MarginModel, assess, is_builtin
from clearing.margin.request import Margin, MarginRequest
from clearing.margin.settings import MarginSettings
from clearing.shares import pro_rata

_BATCH_SIZE, _ACCOUNT_SIZE = 1_000_000, 20  # in positions

_Books = Mapping[str, Mapping[str, int]]
_Batch = dict[str, tuple[str, str]]  # by the name that the model sees: an account and a symbol


class Contribution(NamedTuple):
    """A position's maintenance margin by itself, what closing it would free, and its share."""

    alone_cents: int
    marginal_cents: int
    share_cents: int


def contributions(
    model: MarginModel,
    request: MarginRequest,
    margins: Mapping[str, Margin],
    settings: MarginSettings,
    progress: Callable[[float, str], None] | None = None,
) -> dict[str, dict[str, Contribution]]:
    """By account and symbol. An account's shares add up to its maintenance margin, to the cent.

    A share is the position's marginal margin, plus a part of what the marginals leave over in
    proportion to how far it lies from the margin alone. For two positions that is Shapley's value.
    """
    books = {
        account: {symbol: lots for symbol, lots in sorted(positions.items()) if lots}
        for account, positions in request.portfolios.items()
    }
    alone: dict[str, dict[str, int]] = {account: {} for account in books}
    marginal: dict[str, dict[str, int]] = {account: {} for account in books}
    done = 0
    for batch in _in_one_request(books) if is_builtin(model) else _under_own_names(books):
        only = {name: {symbol: books[account][symbol]} for name, (account, symbol) in batch.items()}
        rest = {name: dict(books[account]) for name, (account, _) in batch.items()}
        for name, (_, symbol) in batch.items():
            del rest[name][symbol]
        by_itself, without = (assess(model, request.about(each), settings) for each in (only, rest))
        for name, (account, symbol) in batch.items():
            alone[account][symbol] = by_itself[name].maintenance_cents
            freed = margins[account].maintenance_cents - without[name].maintenance_cents
            marginal[account][symbol] = freed
        done += len(batch)
        if progress:
            progress(done / sum(map(len, books.values())), "Margin by position")
    return {
        account: _shared(margins[account].maintenance_cents, alone[account], marginal[account])
        for account in books
    }


def _under_own_names(books: _Books) -> Iterator[_Batch]:
    """One position of every account at a time, since a user's model may go by the account."""
    listed = {account: list(book) for account, book in books.items()}
    for place in range(max(map(len, listed.values()), default=0)):
        yield {name: (name, own[place]) for name, own in listed.items() if place < len(own)}


def _in_one_request(books: _Books) -> Iterator[_Batch]:
    """As many positions at a time as memory allows, each as an account of its own."""
    batch: _Batch = {}
    size = 0
    for account, book in books.items():
        for symbol in book:
            batch[str(len(batch))], size = (account, symbol), size + len(book) + _ACCOUNT_SIZE
            if size > _BATCH_SIZE:
                yield batch
                batch, size = {}, 0
    if batch:
        yield batch


def _shared(total: int, alone: dict[str, int], marginal: dict[str, int]) -> dict[str, Contribution]:
    if not alone:
        return {}
    gaps = {symbol: abs(alone[symbol] - marginal[symbol]) for symbol in alone}
    rest = pro_rata(
        total - sum(marginal.values()), gaps if any(gaps.values()) else dict.fromkeys(gaps, 1)
    )
    return {s: Contribution(alone[s], marginal[s], marginal[s] + rest[s]) for s in alone}
