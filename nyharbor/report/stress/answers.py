"""A stress's answers, in sentences."""

from collections.abc import Sequence
from decimal import Decimal

from clearing.waterfall import Layer
from nyharbor.report.defaults import outside_book
from nyharbor.report.stress.view import Row, StressView
from nyharbor.report.wording import day_text, hour, listed, round_money
from sim.stress.breaking import FUND_USED_UP


def answers(stress: StressView, margin_model: str) -> dict[str, str]:
    """What a risk desk asks, by the key of each question."""
    return {
        "margin": (
            f"{round_money(stress.figures.initial)} initial and "
            f"{round_money(stress.figures.maintenance)} maintenance at the opening, under "
            f"{margin_model}, added over the accounts."
        ),
        "cash": _cash(stress),
        "first_to_fail": _failures(stress) + _other_close_outs(stress) + _nearest(stress),
        "fund": f"{_fund(stress)}{_how_often(stress)} {_cover_two(stress)}",
    }


def backtest_answers(rows: Sequence[Row], margin_model: str, confidence: float) -> dict[str, str]:
    worst = min(rows, key=lambda row: row["coverage"])
    return {
        "coverage": (
            f"{margin_model} covers {worst['coverage']:.2%} of {worst['days']:,} periods "
            f"for {worst['account']}{', the least of any account' if rows[1:] else ''}, against a "
            f"target of {confidence * 100:g}%. The traffic light is {worst['traffic_light']}."
        )
    }


def _under(stress: StressView, case: str) -> str:
    if stress.mode == "history":
        return ""
    return f" {'on' if stress.mode == 'paths' else 'under'} {case}"


def _cash(stress: StressView) -> str:
    text = (
        f"At most {round_money(stress.figures.peak_cash_need)}"
        f"{_under(stress, stress.figures.peak_case)}, "
        f"by {hour(stress.figures.needed_by)} New York time. "
        "That is initial margin plus cash losses, with the opening margin included."
    )
    for row in stress.rows("quantiles"):
        if (row["measure"], row["account"], row["percentile"]) == ("peak_cash_need", None, 95):
            text += f" On 95% of paths it is {round_money(row['amount'])} or less."
    return text


def _failures(stress: StressView) -> str:
    failures = stress.figures.failures
    if not failures:
        if all(row["funds"] is None for row in stress.rows("accounts")):
            return "Nobody, since no account's cash is stated, and so each meets every call."
        return "Nobody misses a call."
    first = failures[0]
    together = [each.name for each in failures[1:] if each.time == first.time]
    members = [each.name for each in failures if each.level == "member"]
    text = (
        f"{first.name}{_under(stress, stress.figures.worst_case)}: it misses a call at "
        f"{hour(first.time)}, with {round_money(first.unpaid)} unpaid."
    )
    if together:
        text += f" So {'do' if together[1:] else 'does'} {listed(together)}, at the same time."
    return f"{text} In default: {listed(members)}." if members else f"{text} No member defaults."


def _nearest(stress: StressView) -> str:
    moves = [
        (Decimal(row[way]), row)
        for row in stress.rows("breaking_points")
        for way in ("down", "up")
        if row["factor"] == "level" and row[way] is not None
    ]
    if not moves:
        return ""
    move, row = min(moves, key=lambda pair: abs(pair[0]))
    when = f"when all prices move by {move:+.1f}%" if move else "with no move at all"
    return f" Nearest to breaking is {row['name']}, which {row['event']} {when}."


def _fund(stress: StressView) -> str:
    fund, loss = stress.figures.fund, round_money(stress.figures.default_loss)
    size, where = round_money(fund.size), _under(stress, stress.figures.worst_case)
    if fund.holds is None:
        return "It is not tested, since no member's capital is stated, and so none can default."
    if not stress.figures.defaults:
        return f"Yes. No member defaults, and its {size} is untouched."
    figures = stress.figures
    own = round_money(figures.waterfall[Layer.DEFAULTER_MARGIN])
    text = (
        f"{'Yes' if fund.holds else 'No'}. The default loss is {loss}{where}. Of that, the "
        f"defaulters' own margin and capital pay {own}, and the fund pays {round_money(fund.used)} "
        f"of its {size}."
    )
    if not fund.holds:
        text += f" The other {round_money(fund.beyond)} falls on assessments and the layers below."
    if figures.haircut_outside_book:
        text += f" {outside_book(figures.haircut_outside_book)}"
    return text


def _other_close_outs(stress: StressView) -> str:
    """Where the price at which failed accounts are closed changes the answer, say so."""
    figures, text = stress.figures, ""
    failed = {each.name for each in figures.failures}
    for other in figures.other_close_outs:
        changes = []
        if spared := sorted(failed.difference(other.failed)):
            changes.append(f"{listed(spared)} would not fail")
        if added := [name for name in other.failed if name not in failed]:
            changes.append(f"{listed(added)} would fail too")
        if other.default_loss != figures.default_loss:
            changes.append(f"the default loss would be {round_money(other.default_loss)}")
        setting = f"clearing_house.close_out_price={other.close_out_price}"
        text += f" With {setting}, {', and '.join(changes)}."
    return (
        f" The price at which failed accounts are closed changes the answer.{text}" if text else ""
    )


def _how_often(stress: StressView) -> str:
    return "".join(
        f" It is used up on {row['paths']:,} of {stress.figures.case_count:,} paths, "
        f"so the chance is "
        f"{row['low']:.1%} to {row['high']:.1%}."
        for row in stress.rows("chances")
        if row["event"] == FUND_USED_UP
    )


def _cover_two(stress: StressView) -> str:
    cover = stress.figures.cover_two
    if cover.date is None:
        return "Cover 2 is $0: no day's loss passes the margin held."
    where = _under(stress, cover.case) or f" on {day_text(cover.date)}"
    text = f"Cover 2 is {round_money(cover.amount)}{where}, for {listed(cover.members)}"
    if stress.figures.fund.holds is None:
        return f"{text}."
    return f"{text}: {'within' if cover.covered else 'more than'} the fund."
