"""A file of clearing members: member, cash, and perhaps a fund deposit and other money."""

from decimal import Decimal

from nyharbor.files import cells, meanings
from nyharbor.files.columns import Columns
from nyharbor.files.file_spec import FileSpec
from nyharbor.files.find_table import TableKind, find_table
from nyharbor.files.findings import Findings, quoted
from nyharbor.files.funds import OF_MONEY, RESERVES, check_money_titles, read_dollars, with_terms
from nyharbor.files.header import Meaning
from nyharbor.files.numbers import Numbers
from nyharbor.files.position_accounts import is_named_total
from nyharbor.files.reading import Reading
from rulebook.errors import InputError
from sim.scenario.participants import MemberSpec

_NEEDED = (
    Meaning("member", "member membername clearingmember firm firmname fcm name"),
    Meaning("cash", "cash capital owncapital ownfunds excesscapital"),
)
_AMOUNTS = (
    _NEEDED[1],
    Meaning(
        "fund_deposit",
        "funddeposit deposit fundcontribution",
        r"(guaranty|guarantee|default|clearing) fund( deposit| contribution)?",
    ),
    *RESERVES,
)
_ROUNDING = Decimal("0.01")  # of a total
_MEANINGS = (_NEEDED[0], *_AMOUNTS, meanings.CURRENCY)
_KIND = TableKind(
    expected="the columns member and cash (or capital), and perhaps fund_deposit",
    meanings=_MEANINGS,
    needed=_NEEDED,
    fits=lambda header: header.has(*_NEEDED),
)


def read_members(
    file: FileSpec, known: tuple[MemberSpec, ...], reading: Reading
) -> dict[str, MemberSpec]:
    """Each member of the file. What it leaves empty stays as it is in `known`."""
    table = find_table(file, _KIND, reading)
    columns = Columns(table, _MEANINGS)
    columns.judge_by_values()
    columns.name_the_rest(meanings.HARMLESS, telling=OF_MONEY)
    names = [each.name for each in _AMOUNTS]
    numbers = Numbers(table, *(columns[name] for name in names))
    before = {member.name: member for member in known}
    members: dict[str, MemberSpec] = {}

    def add(name: str, *amounts: Decimal | None) -> None:
        given = {key: each for key, each in zip(names, amounts, strict=True) if each is not None}
        try:
            member = with_terms(before.get(name) or MemberSpec(name=name), given)
        except ValueError as error:
            raise InputError(str(error)) from None
        if members.setdefault(name, member) != member:
            raise InputError(f"{quoted(name)} has other figures above; give each member one row")

    amounts = (read_dollars(columns, numbers, name) for name in names)
    table.derive(add, columns.parse("member", cells.name), *amounts)
    without_figures = [name for name, each in members.items() if each.cash is None]
    check_money_titles(columns, names, without_figures)
    for name in _totals(table.findings, members):
        del members[name]
    cells.warn_of_near_twins(table.findings, members, "members")
    table.warn_of_short_rows()
    table.findings.close()
    if not members:
        raise InputError(f"{table.findings.origin}: has column names and no members")
    return members


def _totals(findings: Findings, members: dict[str, MemberSpec]) -> list[str]:
    """The rows that are named like a total and are the sum of the others. Total is also a firm."""
    named, totals = list(filter(is_named_total, members)), []
    others = [each.cash or Decimal(0) for each in members.values() if each.name not in named]
    total = sum(others, Decimal(0))
    for name in named if others else ():
        if abs((members[name].cash or Decimal(0)) - total) <= _ROUNDING * total:
            findings.warn("a row that is the total of the others was left out", quoted(name))
            totals.append(name)
        else:
            findings.warn(
                "a member that is named like a total, but is not one, was kept", quoted(name)
            )
    return totals
