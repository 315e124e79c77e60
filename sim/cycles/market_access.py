"""What the margin workflow needs from the run around it."""

from decimal import Decimal
from enum import Enum, auto
from typing import NamedTuple, Protocol

from rulebook.contracts import Contract
from rulebook.errors import InvariantError


class Trading(Enum):
    """Whether a forced sale can go through a contract's book."""

    NO = auto()
    HALTED = auto()
    YES = auto()


class MarginCall(NamedTuple):
    """A call, as the account's trader hears of it. The amount is dollars."""

    account: str
    amount: Decimal
    issued_ns: int
    due_ns: int


class MarketAccess(Protocol):
    """The market at the simulated present."""

    def catch_up(self) -> None:
        """Book in the clearing house every trade made so far."""

    def is_live(self) -> bool:
        """True from a traded day's first open until that day has been settled."""

    def live_price(self, contract: Contract) -> Decimal | None:
        """The present price of a future with a book, or None to keep its last settlement."""

    def trading(self, contract: Contract) -> Trading:
        """`NO` if the contract has no book with a crowd in it now."""

    def liquidate(self, account: str, contract: Contract, lots: int) -> None:
        """Replace the account's forced order in a contract: buy `lots`, or sell if negative.

        The order is marketable, and what does not fill rests. Zero lots only cancels.
        """

    def notify(self, call: MarginCall) -> None:
        """Tell the account's trader, if it has one, of a call."""

    def suspend(self, account: str) -> None:
        """Cancel the account's orders and refuse its new ones, forced orders apart."""


class NoTrading:
    """The market of a run whose days are cleared and not traded."""

    def catch_up(self) -> None:
        """There are no trades."""

    def is_live(self) -> bool:
        """Never."""
        return False

    def live_price(self, contract: Contract) -> Decimal | None:
        """There is none."""
        return None

    def trading(self, contract: Contract) -> Trading:
        """Nothing is."""
        return Trading.NO

    def liquidate(self, account: str, contract: Contract, lots: int) -> None:
        """Never asked, since nothing is trading."""
        raise InvariantError(f"a forced order in {contract.symbol} has no book to go to")

    def notify(self, call: MarginCall) -> None:
        """There are no traders."""

    def suspend(self, account: str) -> None:
        """There are no orders."""
