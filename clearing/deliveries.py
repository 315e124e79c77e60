"""Delivery obligations: what is left of a physical future after its last trade (150102.F)."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from rulebook.catalogue import Catalogue
from rulebook.clock import from_ns
from rulebook.contracts import Contract
from rulebook.delivery import DeliveryWindow, delivery_window
from rulebook.errors import InputError


class DeliveryRow(NamedTuple):
    """One account's obligation after EFRPs. A positive quantity takes delivery, and pays for it."""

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


@dataclass
class _ExpiredMonth:
    price: Decimal
    tolerance: Decimal
    window: DeliveryWindow
    at_expiry: Mapping[str, int]
    left: dict[str, int]


class Deliveries:
    """The obligations in every expired month."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._months: dict[Contract, _ExpiredMonth] = {}

    def add(
        self, contract: Contract, price: Decimal, tolerance: Decimal, holders: Mapping[str, int]
    ) -> None:
        """Turn the positions open after the last trade into obligations at its settlement price."""
        window = delivery_window(contract, self._catalogue.calendar(contract.product.calendar))
        self._months[contract] = _ExpiredMonth(price, tolerance, window, holders, dict(holders))

    def holders(self, contract: Contract) -> Mapping[str, int]:
        """The lots still to be delivered, by account."""
        return self._months[contract].left if contract in self._months else {}

    def exchange(
        self, time_ns: int, contract: Contract, buyer: str, seller: str, lots: int
    ) -> Decimal:
        """Close a short and a long by EFRP (150102.F(b)), and give the price they stood at."""
        month = self._months.get(contract)
        if month is None:
            raise InputError(f"nothing is left to deliver in {contract.symbol}")
        if time_ns >= month.window.efrp_deadline_ns:
            deadline = from_ns(month.window.efrp_deadline_ns)
            raise InputError(f"EFRPs in {contract.symbol} ended at {deadline:%H:%M on %Y-%m-%d}")
        month.left[buyer] = month.left.get(buyer, 0) + lots
        month.left[seller] = month.left.get(seller, 0) - lots
        return month.price

    def rows(self) -> list[DeliveryRow]:
        """One row for each account and expired month."""
        return [
            _row(contract, month, account)
            for contract, month in self._months.items()
            for account in month.left
        ]


def _row(contract: Contract, month: _ExpiredMonth, account: str) -> DeliveryRow:
    product, window, lots = contract.product, month.window, month.left[account]
    volume = abs(lots) * product.size
    return DeliveryRow(
        date=contract.last_trade,
        account=account,
        symbol=contract.symbol,
        quantity=lots,
        efrp_quantity=month.at_expiry.get(account, 0) - lots,
        price=month.price,
        contract_value_cents=abs(lots) * product.lot_value_cents(month.price),  # 150100
        unit=product.unit,
        volume=volume,
        least_volume=volume * (1 - month.tolerance),  # 150102.B
        most_volume=volume * (1 + month.tolerance),
        first_day=window.first_day,
        last_start=window.last_start,
        last_day=window.last_day,
    )
