"""The few assumptions that decide a stress's answer. The notes have all of them."""

from collections.abc import Iterator

import polars as pl

from nyharbor.report.wording import count, day_text, round_money
from sim.scenario.participants import HouseSettings
from sim.scenario.schema import Scenario
from sim.stress.figures import StressFigures
from sim.stress.modes import Stressed


def deciding_notes(
    original: Scenario,
    stressed: Stressed,
    figures: StressFigures,
    prices: pl.DataFrame,
    basis: list[str],
) -> Iterator[str]:
    """`original` is the scenario as given, and `basis` where the opening margin came from."""
    scenario, subject = stressed.inputs.scenario, figures.subject
    terms, own = scenario.clearing_house, set(subject.own_accounts)
    customers = [
        a for a in scenario.accounts if a.origin == "customer" and a.name in (own or {a.name})
    ]
    tried = {day for shock in stressed.shocks.values() for day in shock.days}
    if stressed.mode != "history" and (days := {each.date for each in original.days} - tried):
        yield (
            f"The scenario's own day, {day_text(min(days))}, is not among the cases: "
            f"--from {min(days)} --to {original.end} runs it."
        )
    if alone := [a for a in customers if a.cash is not None and a.liquidity is None]:
        accounts = count(len(alone), "account")
        yield f"No liquidity is stated for {accounts}: {default_liquidity(terms)}."
    if unstated := [a for a in customers if a.cash is None]:
        yield f"No cash is stated for {count(len(unstated), 'account')}: each meets every call."
    stated = {member.name for member in scenario.members if member.cash is not None}
    if members := set(subject.members) - stated:
        yield f"No capital is stated for {count(len(members), 'member')}: each bears any loss."
    if any("for want of a dated rate" in line for line in basis):
        share = scenario.margin.default_range
        yield f"Margin is a default {share * 100:g}% of the price, for want of rates or history."
    if any(line.endswith("a flat volatility") for line in basis):
        yield "Options are valued at a flat volatility, not the market's."
    opening = prices if stressed.mode == "history" else prices.filter(date=prices["date"].min())
    if (opening["source"] == "simulated").any():
        yield "Some prices are assumed or simulated, not real."
    fund = figures.fund
    is_shown = fund.holds is not None and (len(subject.members) > 1 or fund.described)
    if is_shown and fund.contribution == HouseSettings().contribution:
        yield f"{round_money(fund.contribution)} of the fund is the clearing house's, by default."
    if figures.other_close_outs:
        yield "The price at which failed accounts are closed changes the answer."
    yield (
        f"Customers pay by {terms.customer_due:%H:%M} and members by {terms.member_due:%H:%M}. "
        + (
            "One that fails is closed out at the shocked price, less a cost."
            if stressed.mode == "shocks"
            else "One that fails is closed out, at a cost."
        )
    )


def default_liquidity(terms: HouseSettings) -> str:
    parts = [round_money(terms.default_liquidity)] if terms.default_liquidity else []
    if share := terms.default_liquidity_share:
        parts.append(f"{float(share) * 100:g}% of what it has posted")
    if parts:
        return f"each can bring {' plus '.join(parts)}"
    return "each fails on a call that no credit line covers"
