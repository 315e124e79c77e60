"""Margin calls: how much is called, what pays a call, and when one has been missed."""

from collections import defaultdict
from dataclasses import dataclass
from enum import StrEnum

from clearing.membership import Membership, Party


class Status(StrEnum):
    """What became of a call."""

    OPEN = "open"
    MET = "met"
    LAPSED = "lapsed"
    MISSED = "missed"


@dataclass(eq=False)
class Call:
    """A demand for money by a deadline. `member` made it, if it is on a customer."""

    party: Party
    cycle: str
    issued_ns: int
    due_ns: int
    amount_cents: int
    paid_cents: int = 0
    status: Status = Status.OPEN
    closed_ns: int | None = None
    member: str | None = None

    @property
    def unpaid_cents(self) -> int:
        """What is still to come."""
        return self.amount_cents - self.paid_cents


class Calls:
    """Every call made so far."""

    def __init__(self, membership: Membership) -> None:
        self.made: list[Call] = []
        self._membership = membership
        self._open: dict[Party, list[Call]] = defaultdict(list)

    def uncalled(self, party: Party) -> int:
        """What to call now: nothing down to maintenance, and below it, enough to reach initial."""
        called = self.called(party)
        if party.failed or self._membership.excess(party) + called >= 0:
            return 0
        return self._membership.shortfall(party) - called

    def issue(self, call: Call) -> None:
        """Record a new call."""
        self.made.append(call)
        self._open[call.party].append(call)
        self._open[call.party].sort(key=lambda each: each.due_ns)

    def receive(self, time_ns: int, kind: str, party: Party, amount_cents: int) -> None:
        """Pay new money in, against the calls that fall due first."""
        self._membership.pay_in(time_ns, kind, party, amount_cents)
        for call in list(self._open[party]):
            part = min(amount_cents, call.unpaid_cents)
            call.paid_cents += part
            amount_cents -= part
            if not call.unpaid_cents:
                self.close(call, Status.MET, time_ns)

    def is_needed(self, call: Call) -> bool:
        """False once gains, or smaller positions, have made up for what the call asked."""
        other_calls = self.called(call.party) - call.unpaid_cents
        return self._membership.shortfall(call.party) > other_calls

    def close(self, call: Call, status: Status, time_ns: int) -> None:
        """End a call."""
        call.status, call.closed_ns = status, time_ns
        self._open[call.party].remove(call)

    def fail(self, party: Party, time_ns: int) -> None:
        """Mark a party as failed, and all that it still owes as missed."""
        party.failed = True
        for call in list(self._open[party]):
            self.close(call, Status.MISSED, time_ns)

    def last_answered_ns(self, party: Party) -> int | None:
        """When the latest call was issued that the party met, or that lapsed."""
        answered = (Status.MET, Status.LAPSED)
        issued = (c.issued_ns for c in self.made if c.party is party and c.status in answered)
        return max(issued, default=None)

    def called(self, party: Party) -> int:
        """What is unpaid of a party's open calls."""
        return sum(call.unpaid_cents for call in self._open[party])
