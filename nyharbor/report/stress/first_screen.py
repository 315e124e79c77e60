"""The top of a stress report: the answers in brief, the members, and who is nearest to breaking."""

from nyharbor.report.page import Block, Bullets, Card, Cards, Heading, SideBySide, Table, Text
from nyharbor.report.stress import sheets
from nyharbor.report.stress.answers import firm_verdict, for_others, on_paths, when_due
from nyharbor.report.stress.view import StressView
from nyharbor.report.wording import count, hour, listed, round_money
from nyharbor.results.stress import QUESTIONS, StressSummary
from sim.stress.breaking import FUND_USED_UP

MOST_SHOWN = 5


def first_screen(summary: StressSummary, stress: StressView) -> list[Block]:
    cards = [_margin(summary, stress), _cash(stress), _first_to_fail(stress)]
    cards += [_firm(stress)] if stress.firm else []
    cards += [_fund(stress)] if stress.shows_fund else []
    assumed: list[Block] = [Heading("What decides the answer"), Bullets(summary.deciding)]
    if summary.warnings:
        more = f" ({len(summary.warnings) - 1} more at the end)" * (len(summary.warnings) > 1)
        assumed.append(Text(f"Warning: {_shortened(summary.warnings[0])}{more}", "warning"))
    nearest = _nearest(stress)
    return [
        Cards(cards),
        *_members(stress),
        SideBySide([Heading("The accounts nearest to breaking"), nearest], assumed),
    ]


def _shortened(text: str, most: int = 150) -> str:
    return text if len(text) <= most else f"{text[:most].rpartition(' ')[0]} ..."


def _margin(summary: StressSummary, stress: StressView) -> Card:
    subject = stress.figures.subject
    text = (
        f"Initial, under {summary.margin_model}, on {count(len(stress.accounts), 'account')}. "
        f"Maintenance is {round_money(subject.maintenance)}, and {round_money(subject.posted)} "
        "is posted."
    )
    return Card(QUESTIONS["margin"], round_money(subject.initial), text)


def _cash(stress: StressView) -> Card:
    subject = stress.figures.subject
    if subject.new_cash_by is None:
        return Card(QUESTIONS["cash"], "No new cash", "What is posted covers every case.", "good")
    text = (
        f"New cash beyond what is posted, by {hour(subject.new_cash_by)}"
        f"{stress.under(subject.new_cash_case)}.{when_due(stress)}"
    )
    if stress.mode == "paths":
        text += f" On half the paths it is {round_money(stress.median_new_cash)} or less."
    return Card(QUESTIONS["cash"], round_money(subject.new_cash), text)


def _first_to_fail(stress: StressView) -> Card:
    question, subject = QUESTIONS["first_to_fail"], stress.figures.subject
    own = (e for e in stress.breaking if e.level == "member" and e.name in subject.members)
    member = next(own, None)
    which = "of your members" if subject.own_accounts else "member"
    after = f" The first {which} to default is {member.name}, {member.when}." if member else ""
    if likeliest := stress.likeliest_to_fail:
        return Card(question, likeliest["name"], on_paths(stress, likeliest).capitalize(), "bad")
    if first := stress.first_to_break:
        tied = sum(e.when == first.when and e.event == first.event for e in stress.nearest_accounts)
        more = f", with {count(tied - 1, 'other')}" * (tied > 1)
        return Card(question, first.name, f"It misses a call {first.when}{more}.{after}", "bad")
    if subject.failures:
        failure, others = subject.failures[0], len(subject.failures) - 1
        text = (
            f"It leaves {round_money(failure.unpaid)} unpaid at {hour(failure.time)}"
            f"{stress.under(subject.worst_case)}."
        )
        text += f" {count(others, 'other')} {'fails' if others == 1 else 'fail'} too." * bool(
            others
        )
        return Card(question, failure.name, text, "bad")
    if all(row["funds"] is None for row in stress.accounts):
        return Card(question, "Not tested", f"No account's cash is stated.{after}")
    return Card(question, "Nobody", f"No call is missed in any case.{after}", "good")


def _firm(stress: StressView) -> Card:
    question, worst = QUESTIONS["firm"], stress.worst_of_members[0]
    losses = f"Customers leave {round_money(worst['customer_losses'])} of losses"
    if worst["house_result"] < 0:
        losses += f", and the house loses {round_money(-worst['house_result'])}"
    text = f"{losses}{stress.under(worst['case'])}"
    if not worst["customer_losses"] and worst["house_result"] >= 0:
        text = "No customer leaves a loss"
    capital = "not stated" if worst["capital"] is None else round_money(worst["capital"])
    verdict, tone = firm_verdict(worst)
    is_short = worst["capital"] is not None and worst["worst_gap"] > worst["capital"]
    gap = f", and its worst gap {round_money(worst['worst_gap'])}" if is_short else ""
    return Card(
        question, verdict, f"{text}.{for_others(worst)} Its capital is {capital}{gap}.", tone
    )


def _fund(stress: StressView) -> Card:
    question, figures = QUESTIONS["fund"], stress.figures
    fund, where = figures.fund, stress.under(figures.worst_case)
    size = round_money(fund.size)
    if fund.holds is None:
        return Card(question, "Not tested", "No member's capital is stated, so none can default.")
    used_up = next((each for each in stress.breaking if each.event == FUND_USED_UP), None)
    after = f" It is used up {used_up.when}." if used_up else ""
    if not fund.holds:
        text = f"Losses pass its {size} by {round_money(fund.beyond)}{where}.{after}"
        return Card(question, "No", text, "bad")
    text = f"No member defaults, and its {size} is untouched."
    if figures.defaults:
        names = listed([each.name for each in figures.failures if each.level == "member"], 3)
        text = f"It pays {round_money(fund.used)} of its {size} for {names}{where}."
    return Card(question, "Yes", text + after, "good")


def _members(stress: StressView) -> list[Block]:
    rows = stress.worst_of_members
    title = f"{stress.firm}, in its worst case" if stress.firm else "Each member in its worst case"
    if stress.mode == "history":
        title = stress.firm or "The members"
    if len(rows) > MOST_SHOWN:
        title += f" (the {MOST_SHOWN} hardest hit, of {len(rows):,})"
    return [Heading(title), sheets.members(stress, rows[:MOST_SHOWN])]


def _nearest(stress: StressView) -> Table | Text:
    if stress.nearest_accounts:
        return sheets.nearest(stress, stress.nearest_accounts[:MOST_SHOWN])
    if stress.rows("breaking_points"):
        return Text("No likely move in level, curve or crack breaks any account.")
    return sheets.most_stretched(stress, MOST_SHOWN)
