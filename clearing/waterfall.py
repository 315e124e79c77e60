"""Who pays for a defaulted member, layer by layer."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from clearing.calls import Calls
from clearing.gains import Gain, Gains
from clearing.ledger import CLEARING_HOUSE, LedgerAccount, Purpose
from clearing.membership import Member, Membership, Party
from clearing.shares import capped_pro_rata
from rulebook.calendars import Calendar
from rulebook.errors import InvariantError

CONTRIBUTION = LedgerAccount(CLEARING_HOUSE, Purpose.CONTRIBUTION)
UNCOVERED = LedgerAccount(CLEARING_HOUSE, Purpose.UNCOVERED)


class Layer(StrEnum):
    """The layers, in the order of their use."""

    DEFAULTER_MARGIN = "defaulter_margin"
    DEFAULTER_DEPOSIT = "defaulter_deposit"
    HOUSE_CONTRIBUTION = "house_contribution"
    SURVIVOR_DEPOSITS = "survivor_deposits"
    ASSESSMENTS = "assessments"
    GAINS_HAIRCUT = "gains_haircut"
    UNCOVERED = "uncovered"


class WaterfallTerms(NamedTuple):
    """The assessment caps are multiples of a fund deposit; the haircut cap is a share of gains."""

    contribution_cents: int
    assessment_cap: Decimal
    period_assessment_cap: Decimal
    cooling_off_days: int
    gains_haircut_cap: Decimal


class WaterfallRow(NamedTuple):
    """What one payer in one layer could have paid for a default, and what it paid.

    A haircut is of the gains made after the cycle at `gains_since_ns`.
    """

    time_ns: int
    defaulter: str
    layer: str
    payer: str
    available_cents: int
    amount_cents: int
    gains_since_ns: int | None = None


class DefaultRow(NamedTuple):
    """A default's loss. `passed_on` is the part that is an earlier default's unpaid assessment."""

    time_ns: int
    member: str
    loss_cents: int
    passed_on_cents: int


def haircuts_by_payer(rows: Iterable[WaterfallRow]) -> Counter[str]:
    cents: Counter[str] = Counter()
    for row in rows:
        if row.layer == Layer.GAINS_HAIRCUT:
            cents[row.payer] += row.amount_cents
    return cents


def haircut_outside(rows: Iterable[WaterfallRow], accounts: Container[str]) -> int:
    """The cents of haircut that fall on none of these accounts, but on the rest of the market."""
    return sum(cents for name, cents in haircuts_by_payer(rows).items() if name not in accounts)


class _Pool(NamedTuple):
    """The gains that a default may haircut: those since a cycle, of all but some accounts."""

    cycle: int
    exempt: frozenset[str]


@dataclass
class _Loss:
    time_ns: int
    member: Member
    left_cents: int = 0

    @property
    def ledger_account(self) -> LedgerAccount:
        return LedgerAccount(self.member.name, Purpose.DEFAULT)


class Waterfall:
    """The default resources of the clearing house, and what has been drawn from them."""

    def __init__(
        self,
        membership: Membership,
        calls: Calls,
        terms: WaterfallTerms,
        calendar: Calendar,
        time_ns: int,
    ) -> None:
        self.rows: list[WaterfallRow] = []
        self.defaults: list[DefaultRow] = []
        self._membership = membership
        self._ledger = membership.ledger
        self._calls = calls
        self._terms = terms
        self._calendar = calendar
        self._period_end = date.min
        self._assessed_in_period: dict[str, int] = defaultdict(int)
        self._assessed_for: dict[Member, _Pool] = {}
        self._gains = Gains(membership.house)
        self._last_sound: dict[Member, int] = defaultdict(int)
        bank = LedgerAccount(CLEARING_HOUSE, Purpose.BANK)
        self._ledger.transfer(time_ns, "contribution", bank, CONTRIBUTION, terms.contribution_cents)

    def note_cycle(self, time_ns: int) -> None:
        """Remember where everyone stands, and which members have enough margin."""
        exposed = [member for member in self._membership.members.values() if not member.unlimited]
        if not exposed:
            return
        cycle = self._gains.note_cycle(time_ns)
        for member in exposed:
            if member.failed:
                continue
            if self._membership.excess(member) >= 0:
                self._last_sound[member] = cycle
            # Its gains, too, pay what it owes of an assessment.
            overdrawn = max(0, -self._membership.own_funds(member))
            member.unpaid_assessments_cents = min(member.unpaid_assessments_cents, overdrawn)

    def absorb(
        self, time_ns: int, day: date, member: Member, exempt: Iterable[str]
    ) -> list[WaterfallRow]:
        """Cover the loss of a member that is closed out. `exempt` accounts keep their gains."""
        loss = _Loss(time_ns, member)
        first_row = len(self.rows)
        self._membership.pool_own_funds(time_ns, member)
        own_loss, passed_on = self._own_loss(member)
        self._make_good(loss, member, own_loss + passed_on)
        for customer in member.customers:
            if customer.failed:
                self._membership.sell_collateral(time_ns, customer)
                self._make_good(loss, customer, max(0, -self._membership.equity(customer)))
        self.defaults.append(DefaultRow(time_ns, member.name, loss.left_cents, passed_on))

        survivors = self._membership.survivors()
        self._draw(loss, Layer.DEFAULTER_MARGIN, self._held([member.ledger_account]))
        self._draw(loss, Layer.DEFAULTER_DEPOSIT, self._held([member.fund]))
        self._draw(loss, Layer.HOUSE_CONTRIBUTION, self._held([CONTRIBUTION]))
        self._draw(loss, Layer.SURVIVOR_DEPOSITS, self._held(each.fund for each in survivors))
        pool = self._pool_of(member, exempt)
        for assessed in self._assess(loss, day, survivors):
            self._assessed_for[assessed] = pool
        self._haircut(loss, pool)
        if passed_on and loss.left_cents:
            self._haircut_for_earlier_default(loss, pool, passed_on)
        if loss.left_cents:
            self._draw(loss, Layer.UNCOVERED, {UNCOVERED: loss.left_cents})
        if left := self._ledger.balance(loss.ledger_account):
            raise InvariantError(f"the waterfall for {member.name} is out by {left} cents")
        return self.rows[first_row:]

    def _own_loss(self, member: Member) -> tuple[int, int]:
        """What the member lost for itself, and what it owes of earlier defaults' assessments.

        Neither depends on whether it kept its money as capital or in a house account.
        """
        house, overdrawn = self._membership.house, -self._membership.own_funds(member)
        passed_on = max(0, min(overdrawn, member.unpaid_assessments_cents))
        lost = sum(
            self._gains.taken_cents(account.name) - house.cash_result_cents(account.name)
            for account in member.house_accounts
        )
        return max(0, lost, overdrawn - passed_on), passed_on

    def _make_good(self, loss: _Loss, party: Party, cents: int) -> None:
        """Move a part of the loss from a party's account to that of the default."""
        payer, payee = loss.ledger_account, party.ledger_account
        self._ledger.transfer(loss.time_ns, "default_loss", payer, payee, cents)
        loss.left_cents += cents

    def _held(self, ledger_accounts: Iterable[LedgerAccount]) -> dict[LedgerAccount, int]:
        return {
            ledger_account: self._ledger.balance(ledger_account)
            for ledger_account in ledger_accounts
        }

    def _assess(self, loss: _Loss, day: date, survivors: list[Member]) -> list[Member]:
        """Charge survivors at once, and give those that it overdraws. They may default next."""
        terms = self._terms
        if day > self._period_end:
            self._assessed_in_period.clear()
        self._period_end = self._calendar.shift(day, terms.cooling_off_days)
        caps = {
            member.ledger_account: min(
                int(member.deposit_cents * terms.assessment_cap),
                int(member.deposit_cents * terms.period_assessment_cap)
                - self._assessed_in_period[member.name],
            )
            for member in survivors
        }
        deposits = {member.name: member.deposit_cents for member in survivors}
        unable = []
        for name, cents in self._draw(loss, Layer.ASSESSMENTS, caps, deposits).items():
            self._assessed_in_period[name] += cents
            member = self._membership.members[name]
            if (unpaid := min(cents, -self._membership.own_funds(member))) > 0:
                member.unpaid_assessments_cents += unpaid
                unable.append(member)
        return unable

    def _pool_of(self, member: Member, exempt: Iterable[str]) -> _Pool:
        """Gains from before it last had enough margin, or answered a call, have been paid for."""
        cycle = self._last_sound[member]
        if (answered_ns := self._calls.last_answered_ns(member)) is not None:
            cycle = max(cycle, self._gains.cycle_at(answered_ns))
        return _Pool(cycle, frozenset(exempt))

    def _haircut(self, loss: _Loss, pool: _Pool) -> None:
        cap = self._terms.gains_haircut_cap
        available = {
            name: int((gain.made_cents - gain.taken_cents) * cap)
            for name, gain in self._gains_in(pool).items()
        }
        self._take_gains(loss, pool, available, loss.left_cents)

    def _haircut_for_earlier_default(self, loss: _Loss, own: _Pool, passed_on_cents: int) -> None:
        """An unpaid assessment is the earlier default's loss, so it may take what that one left."""
        earlier, cap = self._assessed_for[loss.member], self._terms.gains_haircut_cap
        pool = _Pool(earlier.cycle, earlier.exempt | own.exempt)
        available = {
            name: cents
            for name, gain in self._gains_in(pool).items()
            if (cents := int(gain.made_cents * cap) - gain.taken_cents) > 0
        }
        if available:
            self._take_gains(loss, pool, available, passed_on_cents)

    def _gains_in(self, pool: _Pool) -> dict[str, Gain]:
        accounts = self._membership.accounts.values()
        spared = pool.exempt | {account.name for account in accounts if account.failed}
        gains = self._gains.since(pool.cycle)
        return {name: gain for name, gain in gains.items() if name not in spared}

    def _take_gains(
        self, loss: _Loss, pool: _Pool, available: Mapping[str, int], most_cents: int
    ) -> None:
        gains = {LedgerAccount(name): cents for name, cents in available.items()}
        since_ns = self._gains.time_ns(pool.cycle)
        taken = self._draw(loss, Layer.GAINS_HAIRCUT, gains, most=most_cents, since_ns=since_ns)
        for name, cents in taken.items():
            self._gains.take(name, pool.cycle, cents)

    def _draw(
        self,
        loss: _Loss,
        layer: Layer,
        available: Mapping[LedgerAccount, int],
        weights: Mapping[str, int] | None = None,
        *,
        most: int | None = None,
        since_ns: int | None = None,
    ) -> dict[str, int]:
        """Take what is left of the loss from one layer, pro rata, as far as the layer goes."""
        ledger_accounts = {ledger_account.owner: ledger_account for ledger_account in available}
        caps = {ledger_account.owner: cents for ledger_account, cents in available.items()}
        wanted = loss.left_cents if most is None else min(most, loss.left_cents)
        shares = capped_pro_rata(wanted, weights or caps, caps)
        default = loss.time_ns, loss.member.name, layer.value
        for name, cents in shares.items():
            self._ledger.transfer(
                loss.time_ns, layer.value, ledger_accounts[name], loss.ledger_account, cents
            )
            loss.left_cents -= cents
            self.rows.append(WaterfallRow(*default, name, caps[name], cents, since_ns))
        if not shares:
            self.rows.append(WaterfallRow(*default, "", 0, 0, since_ns))
        return shares
