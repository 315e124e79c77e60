"""Who holds what, and the variation that has built up since the last cycle.

A lot is valued in whole cents before it is multiplied by a position, so that longs and shorts
always gain and lose the same amount.
"""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal

from rulebook.contracts import Contract
from rulebook.errors import InvariantError


class Positions:
    """Signed lots by account and contract, and the value at which each contract was last marked."""

    def __init__(self) -> None:
        self._marks_cents: dict[Contract, int] = {}
        self._by_account: dict[str, dict[Contract, int]] = defaultdict(dict)
        self._by_contract: dict[Contract, dict[str, int]] = defaultdict(dict)
        self._unpaid: dict[Contract, dict[str, int]] = defaultdict(dict)
        self._unpaid_totals: dict[str, int] = defaultdict(int)

    def of(self, account: str) -> Mapping[Contract, int]:
        """An account's open positions."""
        return self._by_account.get(account, {})

    def holders(self, contract: Contract) -> Mapping[str, int]:
        """The open positions in a contract."""
        return self._by_contract.get(contract, {})

    def contracts(self) -> list[Contract]:
        """The contracts with a position or with variation to pay, by symbol."""
        return sorted({*self._by_contract, *self._unpaid})

    def unpaid_cents(self, account: str) -> int:
        """What an account's trades since the last cycle have gained, at that cycle's marks."""
        return self._unpaid_totals.get(account, 0)

    def option_value_cents(self, account: str) -> int:
        """What an account's options are worth at their last marks. Short ones count against it."""
        held = self.of(account).items()
        return sum(lots * self._marks_cents[each] for each, lots in held if each.is_option)

    def move_cents(self, future: Contract, price: Decimal) -> int:
        """What a long lot has gained at this price since it was last marked."""
        return future.product.lot_value_cents(price) - self._marks_cents[future]

    def mark_option(self, option: Contract, price: Decimal) -> None:
        self._marks_cents[option] = option.product.lot_value_cents(price)

    def trade_option(
        self, option: Contract, buyer: str, seller: str, lots: int, cost_cents: int
    ) -> None:
        """Book both sides. One that nobody held stands at its cost until it is marked."""
        if not self.holders(option):
            self._marks_cents[option] = cost_cents // lots
        self.add(buyer, option, lots)
        self.add(seller, option, -lots)

    def add(self, account: str, contract: Contract, lots: int) -> None:
        """Change a position, with no money attached."""
        held = self.of(account).get(contract, 0) + lots
        if held:
            self._by_account[account][contract] = self._by_contract[contract][account] = held
        elif lots:
            del self._by_account[account][contract], self._by_contract[contract][account]
            if not self._by_contract[contract]:
                del self._by_contract[contract]

    def buy(self, account: str, future: Contract, lots: int, cost_cents: int) -> None:
        """Add futures at a total cost. A sale has negative lots and the opposite cost."""
        gain = lots * self._marks_cents.setdefault(future, cost_cents // lots) - cost_cents
        unpaid = self._unpaid[future]
        unpaid[account] = unpaid.get(account, 0) + gain
        self._unpaid_totals[account] += gain
        self.add(account, future, lots)

    def trade(self, future: Contract, buyer: str, seller: str, lots: int, cost_cents: int) -> None:
        """Book both sides."""
        self.buy(buyer, future, lots, cost_cents)
        self.buy(seller, future, -lots, -cost_cents)

    def revalue(self, future: Contract, price: Decimal) -> dict[str, int]:
        """Move a future to a new mark, and give the variation now due to each account."""
        mark_cents = future.product.lot_value_cents(price)
        move = mark_cents - self._marks_cents.pop(future)
        variation = self._unpaid.pop(future, {})
        for account, cents in variation.items():
            self._unpaid_totals[account] -= cents
        for account, lots in self.holders(future).items():
            variation[account] = variation.get(account, 0) + lots * move
        if self.holders(future):
            self._marks_cents[future] = mark_cents
        return variation

    def expire(self, contract: Contract) -> dict[str, int]:
        """Remove every position in a contract, and give them by account name."""
        holders = dict(sorted(self.holders(contract).items()))
        for account, lots in holders.items():
            self.add(account, contract, -lots)
        self._marks_cents.pop(contract, None)
        return holders

    def check(self) -> None:
        """Raise unless longs equal shorts in every contract."""
        for contract, holders in self._by_contract.items():
            if net := sum(holders.values()):
                raise InvariantError(f"longs and shorts in {contract.symbol} differ by {net} lots")
