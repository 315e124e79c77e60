"""A stress's tables, and the figures of its summary."""

import datetime
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from clearing.margin.model import assess
from clearing.margin.request import MarginRequest
from clearing.membership import after_haircut
from clearing.waterfall import Layer
from rulebook.clock import from_ns
from rulebook.rounding import dollars, to_cents
from sim.cycles.workflow import TypedRows
from sim.scenario.participants import AccountSpec, HouseSettings, OwnBook
from sim.stress.book import books_of
from sim.stress.cleared_days import pricer_of
from sim.stress.close_out_choice import ChoiceOutcome, other_choices
from sim.stress.cycles import posted_cents
from sim.stress.firm import MemberOutcome
from sim.stress.modes import Stressed
from sim.stress.outcome import (
    BEYOND_FUND_LAYERS,
    FUND_LAYERS,
    CaseOutcome,
    CoverRow,
    NeedRow,
    cover_rows,
    need_rows,
)
from sim.stress.subject_figures import MissedCall, SubjectFigures, subject_figures


class _AccountRow(NamedTuple):
    account: str
    member: str
    maintenance_cents: int
    initial_cents: int
    funds_cents: int | None
    peak_cash_need_cents: int
    needed_by_ns: int
    shortfall_cents: int | None
    case: str
    cases_closed_out: int
    posted_cents: int
    new_cash_cents: int
    new_cash_by_ns: int | None


class _CaseRow(NamedTuple):
    case: str
    peak_cash_need_cents: int
    needed_by_ns: int
    calls: int
    missed_calls: int
    first_to_fail: str | None
    defaults: int
    default_loss_cents: int
    fund_used_cents: int
    beyond_fund_cents: int
    cover_two_cents: int
    new_cash_cents: int
    new_cash_by_ns: int | None
    title: str
    shock: str | None


class _CaseAccountRow(NamedTuple):
    case: str
    account: str
    peak_cash_need_cents: int
    needed_by_ns: int
    result_cents: int
    calls: int
    closed_out: bool
    cash_result_cents: int
    new_cash_cents: int
    new_cash_by_ns: int | None


class _PriceRow(NamedTuple):
    date: date
    symbol: str
    price: Decimal
    source: str
    final: bool


class FundFigures(Struct, frozen=True, kw_only=True):
    """`holds` is None where no member can default. It is `described` if any of it was stated."""

    size: Decimal
    contribution: Decimal
    deposits: Decimal
    used: Decimal
    beyond: Decimal
    holds: bool | None
    described: bool


class CoverTwoFigures(Struct, frozen=True, kw_only=True):
    amount: Decimal
    case: str
    date: datetime.date | None
    members: list[str]
    covered: bool


class StressFigures(Struct, frozen=True, kw_only=True):
    """Cash and Cover 2 are the largest of any case. The rest are of the worst case."""

    start: date
    end: date
    maintenance: Decimal
    initial: Decimal
    peak_cash_need: Decimal
    needed_by: datetime.datetime
    peak_case: str
    case_count: int
    worst_case: str
    calls: int
    defaults: int
    default_loss: Decimal
    failures: list[MissedCall]
    waterfall: dict[str, Decimal]
    unpaid_assessments: Decimal
    haircut_outside_book: Decimal
    fund: FundFigures
    cover_two: CoverTwoFigures
    other_close_outs: list[ChoiceOutcome]
    subject: SubjectFigures


def stress_tables(stressed: Stressed) -> dict[str, TypedRows]:
    """The first four cover every case. The workflow's and the rest are of the worst one."""
    trial = stressed.trial
    by_account = [
        _CaseAccountRow(
            case,
            a.account,
            a.peak_need_cents,
            a.needed_by_ns,
            a.result_cents,
            a.calls,
            a.closed_out,
            a.cash_result_cents,
            a.new_cash_cents,
            a.new_cash_by_ns,
        )
        for case, outcome in stressed.cases.items()
        for a in outcome.accounts
    ]
    by_member = [
        row._replace(case=case)
        for case, outcome in stressed.cases.items()
        for row in outcome.members
    ]
    return {
        "accounts": TypedRows(_AccountRow, list(_accounts(stressed, by_account))),
        "cases": TypedRows(_CaseRow, [_case(stressed, case) for case in stressed.cases]),
        "case_accounts": TypedRows(_CaseAccountRow, by_account),
        "case_members": TypedRows(MemberOutcome, by_member),
        "cash_needs": TypedRows(NeedRow, list(need_rows(stressed.inputs, trial.cycles))),
        "cover_two": TypedRows(CoverRow, list(cover_rows(trial.cycles))),
        "settlements": TypedRows(_PriceRow, list(_prices(stressed))),
        **trial.cleared.workflow.tables(),
        **stressed.tables,
    }


def stress_figures(stressed: Stressed, tables: dict[str, TypedRows], own: OwnBook) -> StressFigures:
    cases, worst, accounts = stressed.cases, stressed.trial.outcome, tables["accounts"].rows
    neediest = max(cases, key=lambda case: cases[case].peak_need_cents)
    widest = max(cases, key=lambda case: cases[case].cover_two.cover_two_cents)
    cover, fund = cases[widest].cover_two, _fund(stressed)
    return StressFigures(
        start=stressed.inputs.scenario.start,
        end=stressed.inputs.scenario.end,
        maintenance=dollars(sum(row.maintenance_cents for row in accounts)),
        initial=dollars(sum(row.initial_cents for row in accounts)),
        peak_cash_need=dollars(cases[neediest].peak_need_cents),
        needed_by=from_ns(cases[neediest].needed_by_ns),
        peak_case=neediest,
        case_count=len(cases),
        worst_case=stressed.worst,
        calls=worst.calls,
        defaults=len(tables["defaults"].rows),
        default_loss=dollars(worst.default_loss_cents),
        failures=list(map(MissedCall.of, worst.failures)),
        waterfall={layer: dollars(cents) for layer, cents in worst.layers_cents.items()},
        unpaid_assessments=dollars(worst.unpaid_assessments_cents),
        haircut_outside_book=dollars(worst.haircut_outside_book_cents),
        fund=fund,
        cover_two=CoverTwoFigures(
            amount=dollars(cover.cover_two_cents),
            case=widest,
            date=cover.date if cover.cover_two_cents else None,
            members=[name for name in (cover.first_member, cover.second_member) if name],
            covered=dollars(cover.cover_two_cents) <= fund.size,
        ),
        other_close_outs=other_choices(stressed.inputs, stressed.trial),
        subject=subject_figures(stressed, own),
    )


def margin_basis(stressed: Stressed) -> list[str]:
    """Where the opening margin came from, in the model's words."""
    inputs, calendar = stressed.inputs, stressed.inputs.catalogue.calendar()
    books = {n: {c.symbol: lots for c, lots in b.items()} for n, b in books_of(inputs).items()}
    pricer = pricer_of(inputs, stressed.trial.cleared.pricer.history)
    request = MarginRequest(calendar.shift(inputs.scenario.start, -1), books, pricer)
    settings = inputs.scenario.margin
    margins = assess(inputs.margin_model(), request, settings)
    return sorted({line for margin in margins.values() for line in margin.basis})


def _fund(stressed: Stressed) -> FundFigures:
    scenario, worst = stressed.inputs.scenario, stressed.trial.outcome
    contribution = to_cents(scenario.clearing_house.contribution)
    deposits = sum(to_cents(member.fund_deposit) for member in scenario.members)
    beyond = worst.paid_cents(BEYOND_FUND_LAYERS)
    can_default = any(member.cash is not None for member in scenario.members)
    return FundFigures(
        size=dollars(contribution + deposits),
        contribution=dollars(contribution),
        deposits=dollars(deposits),
        used=dollars(_fund_used_cents(worst)),
        beyond=dollars(beyond),
        holds=not beyond if can_default else None,
        described=bool(deposits) or contribution != to_cents(HouseSettings().contribution),
    )


def _fund_used_cents(outcome: CaseOutcome) -> int:
    drawn = outcome.paid_cents((Layer.DEFAULTER_DEPOSIT, *FUND_LAYERS))
    return drawn - outcome.paid_cents(BEYOND_FUND_LAYERS)


def _case(stressed: Stressed, name: str) -> _CaseRow:
    outcome, shock = stressed.cases[name], stressed.shocks.get(name)
    return _CaseRow(
        case=name,
        peak_cash_need_cents=outcome.peak_need_cents,
        needed_by_ns=outcome.needed_by_ns,
        calls=outcome.calls,
        missed_calls=len(outcome.failures),
        first_to_fail=outcome.failures[0].name if outcome.failures else None,
        defaults=len(outcome.failed("member")),
        default_loss_cents=outcome.default_loss_cents,
        fund_used_cents=_fund_used_cents(outcome),
        beyond_fund_cents=outcome.paid_cents(BEYOND_FUND_LAYERS),
        cover_two_cents=outcome.cover_two.cover_two_cents,
        new_cash_cents=outcome.new_cash_cents,
        new_cash_by_ns=outcome.new_cash_by_ns,
        title=shock.title if shock else name,
        shock=shock.text if shock else None,
    )


def _accounts(stressed: Stressed, by_account: list[_CaseAccountRow]) -> Iterator[_AccountRow]:
    """Each account's margin at the opening, and the case that takes most of its funds."""
    rows: dict[str, list[_CaseAccountRow]] = {}
    for row in by_account:
        rows.setdefault(row.account, []).append(row)
    scenario = stressed.inputs.scenario
    haircuts = {case: shock.haircut for case, shock in stressed.shocks.items() if shock.haircut}
    specs = {account.name: account for account in scenario.accounts}
    for name, opening in stressed.trial.cycles[0].accounts.items():
        own, spec = rows[name], specs.get(name) or AccountSpec(name=name)
        collateral = spec.collateral_cents
        cut = {
            case: collateral - after_haircut(collateral, share) for case, share in haircuts.items()
        }
        peak = max(
            own, key=lambda r: (r.peak_cash_need_cents + cut.get(r.case, 0), r.new_cash_cents)
        )
        dearest = max(own, key=lambda row: row.new_cash_cents)
        funds = _funds_cents(spec, scenario.clearing_house, cut.get(peak.case, 0))
        yield _AccountRow(
            name,
            opening.member,
            opening.maintenance_cents,
            opening.initial_cents,
            funds,
            peak.peak_cash_need_cents,
            peak.needed_by_ns,
            None if funds is None else max(0, peak.peak_cash_need_cents - funds),
            peak.case,
            sum(row.closed_out for row in own),
            posted_cents(spec, opening.initial_cents),
            dearest.new_cash_cents,
            dearest.new_cash_by_ns,
        )


def _funds_cents(account: AccountSpec, settings: HouseSettings, cut_cents: int) -> int | None:
    """Cash, collateral after haircuts, the credit line and liquidity."""
    if account.cash is None:
        return None
    reserves = to_cents(account.credit_line) + settings.liquidity_cents(account)
    return account.lodged_cents - cut_cents + reserves


def _prices(stressed: Stressed) -> Iterator[_PriceRow]:
    """The price of each contract on the days that it is held, had nobody failed."""
    inputs, held_on = stressed.inputs, stressed.trial.held_on
    days = [inputs.catalogue.calendar().shift(inputs.scenario.start, -1), *inputs.trade_dates()]
    held: dict[date, set[str]] = {day: set() for day in days}
    held[days[0]] = {contract.symbol for book in books_of(inputs).values() for contract in book}
    for row in held_on.workflow.membership.house.position_rows:
        held[row.date].add(row.symbol)
    opening = pricer_of(inputs, held_on.pricer.history)
    for eve, day in pairwise([days[0], *days]):
        for symbol in sorted(held[eve] | held[day]):
            pricer = opening if day == days[0] else held_on.pricer
            mark = pricer.mark(inputs.catalogue.contract(symbol), day)
            yield _PriceRow(day, symbol, mark.price, mark.source, mark.final)
