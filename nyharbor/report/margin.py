"""The report of `margin`."""

from collections.abc import Iterator, Sequence

from nyharbor.report import charts
from nyharbor.report.margin_sheets import margin_sheets
from nyharbor.report.page import Bullets, Chart, Section, Table, Text, render_page
from nyharbor.report.wording import count, day_text, quoted, round_money
from nyharbor.results.margin import AccountMargin, MarginSummary, by_member, largest

_MOST_ROWS, _MOST_BARS = 50, 15
_BY_POSITION = (
    "Alone is the position's margin by itself. Marginal is what closing it would free. "
    "Contributions add up to the account's margin."
)


def margin_report(name: str, summary: MarginSummary, accounts: Sequence[AccountMargin]) -> str:
    sections = [Section("The largest accounts", [_chart(accounts)] * (len(accounts) > 1))]
    for sheet in margin_sheets(accounts, _MOST_ROWS):
        note = [Text(_BY_POSITION, "note")] * ("Marginal" in sheet.columns)
        sections.append(
            Section(sheet.title, [Table(sheet.columns, sheet.rows, sheet.numeric), *note])
        )
    sections.append(Section("Warnings", [Bullets(summary.warnings)] * bool(summary.warnings)))
    sections.append(
        Section("Where the figures come from", [Bullets(summary.basis)] * bool(summary.basis))
    )
    subtitle = f"By {summary.model}, at the close of {day_text(summary.date)}, in US dollars"
    return render_page(f"Margin on {name}", subtitle, list(_opening(summary, accounts)), sections)


def _opening(summary: MarginSummary, accounts: Sequence[AccountMargin]) -> Iterator[str]:
    yield (
        f"Over {count(summary.accounts, 'account')}, maintenance margin is "
        f"{round_money(summary.maintenance)} and initial margin {round_money(summary.initial)}."
    )
    if len(accounts) > 1:
        first = largest(accounts)[0]
        yield f"The account {quoted(first.account)} needs most: {round_money(first.maintenance)}."
    if named := [each for each in by_member(accounts) if each.member]:
        first_member = named[0]
        yield (
            f"Of the members, {quoted(str(first_member.member))} needs most: "
            f"{round_money(first_member.maintenance)}, with no netting between its accounts."
        )
    if (change := summary.maintenance_change) is not None:
        verb = "add" if change >= 0 else "free"
        yield f"The trades would {verb} {round_money(abs(change))} of maintenance margin."


def _chart(accounts: Sequence[AccountMargin]) -> Chart:
    shown = largest(accounts)[:_MOST_BARS]
    bars = charts.bars(
        "Maintenance", [float(a.maintenance) for a in shown], [a.account for a in shown]
    )
    layout = {"xaxis": charts.dollar_axis(), "yaxis": charts.name_axis(autorange="reversed")}
    height = 110 + 26 * len(shown)
    return Chart("Maintenance margin", [bars | {"orientation": "h"}], layout, height=height)
