"""A stress in sentences: the four answers, and every default that was chosen for the user."""

import warnings
from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

import polars as pl

from nyharbor.report.wording import day_text, listed, round_money
from nyharbor.stresses.modes import Stressed
from nyharbor.stresses.subject import Subject
from rulebook.errors import InputWarning
from sim.scenario.participants import HouseSettings
from sim.scenario.schema import Scenario
from sim.stress.book import AsOf
from sim.stress.breaking import FUND_USED_UP

Summary = Mapping[str, Any]


def hour(moment: datetime | str) -> str:
    """A time as it reads in a sentence."""
    time = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    return f"{time:%H:%M} on {day_text(time)}"


def answers(summary: Summary) -> dict[str, str]:
    """What a risk desk asks, by question."""
    if summary["mode"] == "backtest":
        return {"Does the margin cover the losses?": _coverage(summary)}
    return {
        "What is the margin?": (
            f"{round_money(summary['initial'])} initial and "
            f"{round_money(summary['maintenance'])} maintenance at the opening, under "
            f"{summary['margin_model']}, added over the accounts."
        ),
        "How much cash, and by when?": _cash(summary),
        "Who fails first?": _failures(summary) + _nearest(summary),
        "Does the fund hold?": f"{_fund(summary)}{_how_often(summary)} {_cover_two(summary)}",
    }


def _under(summary: Summary, case: str) -> str:
    if summary["mode"] == "history":
        return ""
    return f" {'on' if summary['mode'] == 'paths' else 'under'} {case}"


def _cash(summary: Summary) -> str:
    text = (
        f"At most {round_money(summary['peak_cash_need'])}"
        f"{_under(summary, summary['peak_case'])}, by {hour(summary['needed_by'])} New York time. "
        "That is initial margin plus losses, with the opening margin included."
    )
    for row in summary.get("quantiles", ()):
        if (row["measure"], row["account"], row["percentile"]) == ("peak_cash_need", None, 95):
            text += f" On 95% of paths it is {round_money(row['amount'])} or less."
    return text


def _failures(summary: Summary) -> str:
    failures = summary["failures"]
    if not failures:
        if all(row["funds"] is None for row in summary["accounts"]):
            return "Nobody, since no account's cash is stated, and so each meets every call."
        return "Nobody misses a call."
    first = failures[0]
    together = [each["name"] for each in failures[1:] if each["time"] == first["time"]]
    members = [each["name"] for each in failures if each["level"] == "member"]
    text = (
        f"{first['name']}{_under(summary, summary['worst_case'])}: it misses a call at "
        f"{hour(first['time'])}, with {round_money(first['unpaid'])} unpaid."
    )
    if together:
        text += f" So {'do' if together[1:] else 'does'} {listed(together)}, at the same time."
    return f"{text} In default: {listed(members)}." if members else f"{text} No member defaults."


def _nearest(summary: Summary) -> str:
    moves = [
        (Decimal(row[way]), row)
        for row in summary.get("breaking_points", ())
        for way in ("down", "up")
        if row["factor"] == "level" and row[way] is not None
    ]
    if not moves:
        return ""
    move, row = min(moves, key=lambda pair: abs(pair[0]))
    when = f"when all prices move by {move:+.1f}%" if move else "with no move at all"
    return f" Nearest to breaking is {row['name']}, which {row['event']} {when}."


def _fund(summary: Summary) -> str:
    fund, loss = summary["fund"], round_money(summary["default_loss"])
    size, where = round_money(fund["size"]), _under(summary, summary["worst_case"])
    if fund["holds"] is None:
        return "It is not tested, since no member's capital is stated, and so none can default."
    if not summary["defaults"]:
        return f"Yes. No member defaults, and its {size} is untouched."
    used, beyond = round_money(fund["used"]), round_money(fund["beyond"])
    if fund["holds"]:
        return f"Yes. The default loss is {loss}{where}, and {used} of the fund's {size} is used."
    return (
        f"No. The default loss is {loss}{where}. The fund of {size} is used up, and {beyond} "
        "falls on assessments and the layers below them."
    )


def _how_often(summary: Summary) -> str:
    return "".join(
        f" It is used up on {row['paths']:,} of {summary['case_count']:,} paths, so the chance is "
        f"{row['low']:.1%} to {row['high']:.1%}."
        for row in summary.get("chances", ())
        if row["event"] == FUND_USED_UP
    )


def _cover_two(summary: Summary) -> str:
    cover = summary["cover_two"]
    if not cover["members"]:
        return "Cover 2 is $0: no day's loss passes the margin held."
    where = _under(summary, cover["case"]) or f" on {day_text(cover['date'])}"
    text = f"Cover 2 is {round_money(cover['amount'])}{where}, for {listed(cover['members'])}"
    if summary["fund"]["holds"] is None:
        return f"{text}."
    return f"{text}: {'within' if cover['covered'] else 'more than'} the fund."


def _coverage(summary: Summary) -> str:
    rows = summary["backtest"]
    worst = min(rows, key=lambda row: row["coverage"])
    return (
        f"{summary['margin_model']} covers {worst['coverage']:.2%} of {worst['days']:,} periods "
        f"for {worst['account']}{', the least of any account' if rows[1:] else ''}, against a "
        f"target of {summary['confidence'] * 100:g}%. "
        f"The traffic light is {worst['traffic_light']}."
    )


def as_of_note(as_of: AsOf) -> str:
    advice = "" if as_of.reason == "as given" else "; --date sets it"
    return f"The positions are as of the close of {as_of.day}, {as_of.reason}{advice}."


def default_notes(subject: Subject, stressed: Stressed) -> Iterator[str]:
    """What was taken for granted about funds, members, the fund and trading."""
    scenario, original = stressed.inputs.scenario, subject.inputs.scenario
    terms = scenario.clearing_house
    if unstated := [a.name for a in scenario.accounts if a.cash is None and a.origin != "house"]:
        yield (
            f"No cash is stated for {listed(unstated)}. Such an account meets every call; "
            "a cash column in the positions file lets it fail."
        )
    if alone := [account.name for account in scenario.accounts if account.member is None]:
        yield f"No member is named for {listed(alone)}, so {terms.default_member!r} is used."
    if unstated := _members_of_unstated_means(scenario):
        yield (
            f"No capital is stated for {listed(unstated)}. Such a member bears any loss and never "
            "defaults; [[members]] in a scenario, or --set members=..., gives it limits."
        )
    deposits = sum((member.fund_deposit for member in scenario.members), Decimal(0))
    is_default = terms.contribution == HouseSettings().contribution
    yield (
        f"The fund is the clearing house's contribution of {round_money(terms.contribution)}"
        f"{' (the default; --set clearing_house.contribution=... changes it)' * is_default} and "
        f"the members' deposits of {round_money(deposits)}."
    )
    yield from _trading_notes(original, scenario)


def _members_of_unstated_means(scenario: Scenario) -> list[str]:
    stated = {member.name for member in scenario.members if member.cash is not None}
    default = scenario.clearing_house.default_member
    return sorted({account.member or default for account in scenario.accounts} - stated)


def _trading_notes(original: Scenario, scenario: Scenario) -> Iterator[str]:
    terms = scenario.clearing_house
    price = "last" if terms.close_out_price == "last" else "next"
    yield (
        f"A day that is not traded has one cycle, at the close. Its calls are due on the next "
        f"business day, at {terms.customer_due:%H:%M} for customers and {terms.member_due:%H:%M} "
        f"for members. Whoever misses one is closed out at the {price} settlement, less a cost."
    )
    if scenario.days:
        yield f"Traded, with intraday cycles: {listed([str(day.date) for day in scenario.days])}."
    left_out = [
        key
        for key in ("days", "executions", "instructions")
        if len(getattr(scenario, key)) < len(getattr(original, key))
    ]
    if left_out or (original.orders and not scenario.days):
        yield (
            "The stress starts from the scenario's opening positions. Its traded days, orders and "
            "instructions are kept only inside a window of its own time."
        )


def price_notes(stressed: Stressed, prices: pl.DataFrame) -> Iterator[str]:
    """Say so where prices that might be taken for real are not."""
    if stressed.mode != "history":
        prices = prices.filter(pl.col("date") == stressed.as_of.day)
    simulated = prices.filter(pl.col("source") == "simulated").height
    if simulated:
        which = "prices in the window" if stressed.mode == "history" else "opening prices"
        text = f"{simulated:,} of the {prices.height:,} {which} are assumed or simulated, not real"
        if stressed.mode == "history":
            warnings.warn(f"{text}; give real ones with --prices", InputWarning, stacklevel=1)
        yield f"{text}."
