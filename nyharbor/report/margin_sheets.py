"""The tables of `margin` as a reader sees them, in the terminal and in the report."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from nyharbor.results.margin import AccountMargin, by_component, by_member, largest, subtotal

_FEW_ACCOUNTS = 5


class MarginSheet(NamedTuple):
    """The columns from `first_number` on hold numbers."""

    title: str
    columns: tuple[str, ...]
    rows: list[tuple[object, ...]]
    first_number: int = 1

    @property
    def numeric(self) -> tuple[str, ...]:
        return self.columns[self.first_number :]


def margin_sheets(accounts: Sequence[AccountMargin], most: int) -> Iterator[MarginSheet]:
    """The `most` largest accounts and members, and three times as many of their positions."""
    shown = largest(accounts)[:most] if len(accounts) > most else list(accounts)
    total, amounts = subtotal(accounts), ("Maintenance", "Initial")
    rows: list[tuple[object, ...]] = [(a.account, *_money(a.maintenance, a.initial)) for a in shown]
    if len(accounts) > 1:
        rows.append(("All accounts, gross", *_money(total.maintenance, total.initial)))
    yield MarginSheet(_title("By account", len(shown), len(accounts)), ("Account", *amounts), rows)
    if members := by_member(accounts):
        rows = [
            (each.member or "(none named)", f"{each.accounts:,}", *_money(*each[2:4]))
            for each in members[:most]
        ]
        title = _title("By member, gross", len(rows), len(members))
        yield MarginSheet(title, ("Member", "Accounts", *amounts), rows)
    if total.maintenance_change is not None:
        yield _what_if(accounts, most)
    yield _components(accounts)
    if any(account.positions for account in shown):
        yield _positions(shown, 3 * most)


def _what_if(accounts: Sequence[AccountMargin], most: int) -> MarginSheet:
    tried = [(each.account, each.what_if) for each in accounts if each.what_if]
    tried.sort(key=lambda pair: -abs(pair[1].maintenance_change))
    rows: list[tuple[object, ...]] = [
        (
            name,
            *_changed(after.maintenance, after.maintenance_change),
            *_changed(after.initial, after.initial_change),
        )
        for name, after in tried[:most]
    ]
    title, total = _title("After the trades", len(rows), len(tried)), subtotal(accounts)
    if len(accounts) > 1:
        one, other = total.maintenance_change or 0, total.initial_change or 0
        sums = (*_changed(total.maintenance + one, one), *_changed(total.initial + other, other))
        rows.append(("All accounts, gross", *sums))
    return MarginSheet(title, ("Account", "Maintenance", "Change", "Initial", "Its change"), rows)


def _changed(amount: Decimal, change: Decimal | int) -> tuple[str, str]:
    return f"{amount:,}", f"{change:+,}"


def _components(accounts: Sequence[AccountMargin]) -> MarginSheet:
    parts = {each.account: by_component([each]) for each in accounts[:_FEW_ACCOUNTS]}
    if len(accounts) > _FEW_ACCOUNTS:
        parts = {"All accounts": by_component(accounts)}
    rows: list[tuple[object, ...]] = [
        (account, name.replace("_", " "), *_money(amount))
        for account, own in parts.items()
        for name, amount in own.items()
    ]
    return MarginSheet("By component", ("Account", "Component", "Amount"), rows, 2)


def _positions(accounts: Sequence[AccountMargin], most: int) -> MarginSheet:
    held = [(each.account, position) for each in accounts for position in each.positions]
    shown = (
        held if len(held) <= most else sorted(held, key=lambda p: -abs(p[1].contribution))[:most]
    )
    rows: list[tuple[object, ...]] = [
        (name, p.symbol, p.quantity, p.price, *_money(p.alone, p.marginal, p.contribution))
        for name, p in shown
    ]
    columns = ("Account", "Symbol", "Lots", "Price", "Alone", "Marginal", "Contribution")
    return MarginSheet(
        _title("By position", len(shown), len(held), " in these accounts"), columns, rows, 2
    )


def _title(title: str, shown: int, count: int, where: str = "") -> str:
    return title if shown == count else f"{title}: the {shown:,} largest of {count:,}{where}"


def _money(*amounts: Decimal | None) -> list[str]:
    return [f"{amount:,}" for amount in amounts]
