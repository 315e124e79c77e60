"""Calls in time: issued at a cycle, paid as credit arrives, and met or missed at the deadline."""

from collections.abc import Callable, Iterable
from datetime import date

from clearing.calls import Call, Status
from clearing.membership import Account, Member, Party
from rulebook.rounding import dollars
from sim.clock import Step, Steps
from sim.cycles.context import ClearingContext
from sim.cycles.deadlines import due_ns
from sim.cycles.market_access import MarginCall
from sim.cycles.records import money, when


class Collection:
    """Calls whoever is short, and reports whoever misses."""

    def __init__(self, context: ClearingContext, on_miss: Callable[[Party], None]) -> None:
        self._context = context
        self._on_miss = on_miss

    def parties(self) -> list[Party]:
        """All who can be called, customers first. A house account is called through its member."""
        membership = self._context.membership
        customers = [each for each in membership.accounts.values() if not each.is_house]
        return [*customers, *membership.members.values()]

    def review(self, cycle: str, parties: list[Party]) -> None:
        """Call those below maintenance, on the margins as they stand."""
        self._bear_losses(parties)
        for party in parties:
            if amount_cents := self._context.calls.uncalled(party):
                self._issue(party, cycle, amount_cents)

    def prepare_for(self, rates_day: date) -> None:
        """On notice of a new rate, start drawing the credit that it would call for."""
        context = self._context
        borrowers = [each for each in self.parties() if each.credit_cents]
        if borrowers:
            members = context.membership.members.values()
            context.valuation.set_margins(members, settled=True, rates_day=rates_day)
            for party in borrowers:
                self._draw(party, context.calls.called(party) + context.calls.uncalled(party))
            context.valuation.set_margins(members, settled=True)

    def receive(self, kind: str, party: Party, amount_cents: int) -> None:
        """Pay money in against a party's calls."""
        self._context.calls.receive(self._context.clock.now_ns, kind, party, amount_cents)
        if isinstance(party, Member):
            self._bear_losses(party.customers)

    def _bear_losses(self, parties: Iterable[Party]) -> None:
        context = self._context
        for account in parties:
            if not (isinstance(account, Account) and account.failed):
                continue
            if cents := context.membership.write_off(context.clock.now_ns, account):
                member = account.member.name
                text = f"{member} bears the {money(cents)} that {account.name} left unpaid."
                context.records.tell("customer_loss", member, text, cents)

    def _issue(self, party: Party, cycle: str, amount_cents: int) -> None:
        context = self._context
        call = Call(party, cycle, context.clock.now_ns, self._due_ns(party, cycle), amount_cents)
        call.member = party.member.name if isinstance(party, Account) else None
        context.calls.issue(call)
        text = f"{party.name} is called for {money(amount_cents)}, due at {when(call.due_ns)}."
        context.records.tell("call", party.name, text, amount_cents)
        self._draw(party, context.calls.called(party))
        context.clock.start(self._await_deadline(call))
        for account in party.house_accounts if isinstance(party, Member) else [party]:
            notice = MarginCall(account.name, dollars(amount_cents), call.issued_ns, call.due_ns)
            context.market.notify(notice)

    def _due_ns(self, party: Party, cycle: str) -> int:
        context = self._context
        return due_ns(
            context.settings,
            context.house.catalogue.calendar(),
            cycle,
            context.valuation.settled_day,
            context.clock.now_ns,
            is_member=isinstance(party, Member),
        )

    def _draw(self, party: Party, owed_cents: int) -> None:
        """Borrow what the credit already on its way will not cover."""
        cents = min(owed_cents - party.credit_coming_cents, party.credit_cents)
        if cents > 0:
            party.credit_cents -= cents
            party.credit_coming_cents += cents
            self._context.clock.start(self._await_credit(party, cents))

    def _await_credit(self, party: Party, cents: int) -> Steps:
        context = self._context
        yield context.clock.at(context.clock.now_ns + party.draw_ns, Step.PAYMENT)
        party.credit_coming_cents -= cents
        # A bank does not pay out to a borrower that has already failed.
        if not party.failed:
            text = f"{party.name} receives {money(cents)} from its credit line."
            context.records.tell("credit", party.name, text, cents)
            self.receive("credit", party, cents)

    def _bring_liquidity(self, party: Party, owed_cents: int) -> None:
        if cents := min(owed_cents, party.liquidity_cents):
            party.liquidity_cents -= cents
            text = f"{party.name} brings in {money(cents)} of outside money."
            self._context.records.tell("liquidity", party.name, text, cents)
            self.receive("liquidity", party, cents)

    def _await_deadline(self, call: Call) -> Steps:
        context, party = self._context, call.party
        step = Step.MEMBER_DEADLINE if isinstance(party, Member) else Step.CUSTOMER_DEADLINE
        yield context.clock.at(call.due_ns, step)
        if call.status is not Status.OPEN:
            return
        if party.unlimited:
            self.receive("funding", party, call.unpaid_cents)
            return
        # It may have gained, or traded out of its positions, since it was called.
        context.market.catch_up()
        context.valuation.set_margins([party])
        if context.calls.is_needed(call):
            self._bring_liquidity(party, call.unpaid_cents)
        if not call.unpaid_cents:
            return
        if not context.calls.is_needed(call):
            context.calls.close(call, Status.LAPSED, context.clock.now_ns)
            return
        text = (
            f"{party.name} misses its call, with {money(call.unpaid_cents)} "
            f"of {money(call.amount_cents)} unpaid."
        )
        context.records.tell("miss", party.name, text, call.unpaid_cents)
        self._on_miss(party)
