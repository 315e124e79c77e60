"""Delivery obligations: what is left of a physical future after its last trade (150102.F)."""

import datetime
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from rulebook.catalogue import Catalogue
from rulebook.clock import from_ns
from rulebook.contracts import Contract
from rulebook.delivery import DeliveryWindow, delivery_window
from rulebook.errors import InputError


class DeliveryRow(NamedTuple):
    """One account's obligation after EFRPs. A positive quantity takes delivery, and pays for it.

    `transferred_quantity` is what it passed on when it failed, and is the opposite for the taker.
    """

    date: datetime.date
    account: str
    symbol: str
    quantity: int
    efrp_quantity: int
    price: Decimal
    contract_value_cents: int
    unit: str
    volume: Decimal
    least_volume: Decimal
    most_volume: Decimal
    first_day: datetime.date
    last_start: datetime.date
    last_day: datetime.date
    transferred_quantity: int


@dataclass
class _ExpiredMonth:
    """`left` is what each account is to take. `price` is None until the last day's close."""

    window: DeliveryWindow
    price: Decimal | None = None
    left: Counter[str] = field(default_factory=Counter)
    exchanged: Counter[str] = field(default_factory=Counter)
    transferred: Counter[str] = field(default_factory=Counter)


class Deliveries:
    """The obligations in every expired month. One is open until the close of its last day."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._months: dict[Contract, _ExpiredMonth] = {}
        self._open: dict[Contract, _ExpiredMonth] = {}

    def add(self, contract: Contract, price: Decimal, holders: Mapping[str, int]) -> None:
        """Turn the positions open after the last trade into obligations at its settlement price."""
        month = self._open[contract] = self._month(contract)
        month.price = price
        month.left.update(holders)

    def complete(self, day: datetime.date) -> None:
        """Take as made the deliveries that are due by the close of `day`."""
        self._open = {c: month for c, month in self._open.items() if month.window.last_day > day}

    def holders(self, contract: Contract) -> Mapping[str, int]:
        """The lots still to be delivered, by account."""
        return self._months[contract].left if contract in self._months else {}

    def of(self, account: str) -> dict[Contract, int]:
        """An account's open obligations. A positive one takes delivery."""
        return {c: month.left[account] for c, month in self._open.items() if month.left[account]}

    def exchange(
        self, time_ns: int, contract: Contract, buyer: str, seller: str, lots: int
    ) -> None:
        """Close a short and a long by EFRP (150102.F(b))."""
        month = self._month(contract)
        if time_ns >= month.window.efrp_deadline_ns:
            deadline = from_ns(month.window.efrp_deadline_ns)
            raise InputError(f"EFRPs in {contract.symbol} ended at {deadline:%H:%M on %Y-%m-%d}")
        month.left.update({buyer: lots, seller: -lots})
        month.exchanged.update({buyer: -lots, seller: lots})

    def hand_over(self, contract: Contract, giver: str, taker: str) -> None:
        """Pass the whole of an account's obligation to another account."""
        month = self._open[contract]
        lots = month.left[giver]
        month.left.update({giver: -lots, taker: lots})
        month.transferred.update({giver: lots, taker: -lots})

    def rows(self) -> list[DeliveryRow]:
        """One row for each account and expired month."""
        return [
            _row(contract, month, month.price, account)
            for contract, month in self._months.items()
            if month.price is not None
            for account in sorted(month.left)
        ]

    def _month(self, contract: Contract) -> _ExpiredMonth:
        if contract not in self._months:
            calendar = self._catalogue.calendar(contract.product.calendar)
            self._months[contract] = _ExpiredMonth(delivery_window(contract, calendar))
        return self._months[contract]


def _row(contract: Contract, month: _ExpiredMonth, price: Decimal, account: str) -> DeliveryRow:
    product, window, lots = contract.product, month.window, month.left[account]
    volume = abs(lots) * product.size
    tolerance = product.delivery.tolerance if product.delivery else Decimal(0)
    return DeliveryRow(
        date=contract.last_trade,
        account=account,
        symbol=contract.symbol,
        quantity=lots,
        efrp_quantity=month.exchanged[account],
        price=price,
        contract_value_cents=abs(lots) * product.lot_value_cents(price),  # 150100
        unit=product.unit,
        volume=volume,
        least_volume=volume * (1 - tolerance),  # 150102.B
        most_volume=volume * (1 + tolerance),
        first_day=window.first_day,
        last_start=window.last_start,
        last_day=window.last_day,
        transferred_quantity=month.transferred[account],
    )
