"""Who pays for a defaulted member, layer by layer, and how large a fund would cover two."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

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
    """What one payer in one layer could have paid for a default, and what it paid."""

    time_ns: int
    defaulter: str
    layer: str
    payer: str
    available_cents: int
    amount_cents: int


class DefaultRow(NamedTuple):
    """A default's loss. `passed_on` is the part that is an earlier default's unpaid assessment."""

    time_ns: int
    member: str
    loss_cents: int
    passed_on_cents: int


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
        self, membership: Membership, terms: WaterfallTerms, calendar: Calendar, time_ns: int
    ) -> None:
        self.rows: list[WaterfallRow] = []
        self.defaults: list[DefaultRow] = []
        self._membership = membership
        self._ledger = membership.ledger
        self._terms = terms
        self._calendar = calendar
        self._period_end = date.min
        self._assessed_in_period: dict[str, int] = defaultdict(int)
        self._assessed_unmet: dict[str, int] = defaultdict(int)
        self._haircuts: dict[str, int] = defaultdict(int)
        self._results_when_sound: dict[str, Mapping[str, int]] = {}
        bank = LedgerAccount(CLEARING_HOUSE, Purpose.BANK)
        self._ledger.transfer(time_ns, "contribution", bank, CONTRIBUTION, terms.contribution_cents)

    def note_sound_members(self) -> None:
        """Remember where everyone stood: only gains made after this can be haircut for them."""
        sound = [
            member
            for member in self._membership.survivors()
            if not member.unlimited and self._membership.excess(member) >= 0
        ]
        results = self._results() if sound else {}
        for member in sound:
            self._results_when_sound[member.name] = results
            self._assessed_unmet[member.name] = 0

    def absorb(
        self, time_ns: int, day: date, member: Member, exempt: Iterable[str]
    ) -> list[WaterfallRow]:
        """Cover the deficits of a member that is closed out. `exempt` accounts keep their gains."""
        loss = _Loss(time_ns, member)
        first_row = len(self.rows)
        own: list[Party] = [member, *member.house_accounts]
        self._fill_deficits(loss, [*own, *(each for each in member.customers if each.failed)])
        passed_on = min(loss.left_cents, self._assessed_unmet[member.name])
        self.defaults.append(DefaultRow(time_ns, member.name, loss.left_cents, passed_on))

        survivors = self._membership.survivors()
        equities = {party.ledger_account: self._membership.equity(party) for party in own}
        self._draw(loss, Layer.DEFAULTER_MARGIN, equities)
        self._draw(loss, Layer.DEFAULTER_DEPOSIT, self._held([member.fund]))
        self._draw(loss, Layer.HOUSE_CONTRIBUTION, self._held([CONTRIBUTION]))
        self._draw(loss, Layer.SURVIVOR_DEPOSITS, self._held(each.fund for each in survivors))
        self._assess(loss, day, survivors)
        self._haircut_gains(loss, exempt)
        if loss.left_cents:
            self._draw(loss, Layer.UNCOVERED, {UNCOVERED: loss.left_cents})
        if left := self._ledger.balance(loss.ledger_account):
            raise InvariantError(f"the waterfall for {member.name} is out by {left} cents")
        return self.rows[first_row:]

    def _fill_deficits(self, loss: _Loss, parties: list[Party]) -> None:
        for party in parties:
            self._membership.sell_collateral(loss.time_ns, party)
            deficit = max(0, -self._membership.equity(party))
            self._ledger.transfer(
                loss.time_ns, "default_loss", loss.ledger_account, party.ledger_account, deficit
            )
            loss.left_cents += deficit

    def _held(self, ledger_accounts: Iterable[LedgerAccount]) -> dict[LedgerAccount, int]:
        return {
            ledger_account: self._ledger.balance(ledger_account)
            for ledger_account in ledger_accounts
        }

    def _assess(self, loss: _Loss, day: date, survivors: list[Member]) -> None:
        """Charge survivors at once. One that cannot afford it is called, and may default next."""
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
        for name, cents in self._draw(loss, Layer.ASSESSMENTS, caps, deposits).items():
            self._assessed_in_period[name] += cents
            self._assessed_unmet[name] += cents

    def _haircut_gains(self, loss: _Loss, exempt: Iterable[str]) -> None:
        before = self._results_when_sound.get(loss.member.name, {})
        accounts = self._membership.accounts.values()
        spared = {*exempt, *(account.name for account in accounts if account.failed)}
        gains = {
            LedgerAccount(name): int((result - before.get(name, 0)) * self._terms.gains_haircut_cap)
            for name, result in self._results().items()
            if name not in spared and result > before.get(name, 0)
        }
        for name, cents in self._draw(loss, Layer.GAINS_HAIRCUT, gains).items():
            self._haircuts[name] += cents

    def _results(self) -> dict[str, int]:
        house = self._membership.house
        return {name: house.result_cents(name) - self._haircuts[name] for name in house.accounts}

    def _draw(
        self,
        loss: _Loss,
        layer: Layer,
        available: Mapping[LedgerAccount, int],
        weights: Mapping[str, int] | None = None,
    ) -> dict[str, int]:
        """Take what is left of the loss from one layer, pro rata, as far as the layer goes."""
        ledger_accounts = {ledger_account.owner: ledger_account for ledger_account in available}
        caps = {ledger_account.owner: cents for ledger_account, cents in available.items()}
        shares = capped_pro_rata(loss.left_cents, weights or caps, caps)
        for name, cents in shares.items():
            self._ledger.transfer(
                loss.time_ns, layer.value, ledger_accounts[name], loss.ledger_account, cents
            )
            loss.left_cents -= cents
            row = WaterfallRow(loss.time_ns, loss.member.name, layer.value, name, caps[name], cents)
            self.rows.append(row)
        if not shares:
            self.rows.append(WaterfallRow(loss.time_ns, loss.member.name, layer.value, "", 0, 0))
        return shares


class StressLoss(NamedTuple):
    """A customer account, or a member's house positions, under one stress. A gain is negative."""

    member: str
    is_house: bool
    margin_cents: int
    loss_cents: int


class CoverTwo(NamedTuple):
    """The two members whose losses pass their margin by most, and by how much between them."""

    members: tuple[str, ...]
    loss_cents: int


def cover_two(exposures: Iterable[StressLoss]) -> CoverTwo:
    """What the fund must hold for one stress.

    Spare house margin covers customers' losses; a customer's spare margin covers nobody else's.
    """
    beyond: dict[str, int] = defaultdict(int)
    for each in exposures:
        cents = each.loss_cents - each.margin_cents
        beyond[each.member] += cents if each.is_house else max(0, cents)
    short = sorted((-cents, name) for name, cents in beyond.items() if cents > 0)[:2]
    return CoverTwo(tuple(name for _, name in short), -sum(cents for cents, _ in short))
