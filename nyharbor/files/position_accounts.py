"""Whose each row of a positions file is. Accounts that are merged by mistake hide their risk."""

import re
from collections import Counter
from collections.abc import Mapping

from nyharbor.files import cells
from nyharbor.files.columns import Columns
from nyharbor.files.findings import Findings, quoted
from nyharbor.files.header import words_of
from nyharbor.files.meanings import ACCOUNT, NAMING
from nyharbor.files.reading import column_flag
from nyharbor.files.table import TOTAL
from rulebook.coded import Coded, constant, merged, together

ONLY_ACCOUNT = "positions"
A_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{2,4}|20\d{6}.*|\d\d?-\w{3}-\d{2,4}")

_OF_A_HOLDER = frozenset(("account", "acct", "customer", "client", "alias", "name", "firm", "sub"))
_OF_A_ROW = frozenset(("note", "notes", "comment", "comments", "remark", "remarks", "trade"))
_OF_A_ROW |= {"description", "desc", "originating"}
_A_PRODUCT = re.compile(r"(?i)\d|oil|ulsd|diesel|crude|wti|brent|gas|rbob|futur|option|nymex")
_A_SECTION = re.compile(r"(?i)\W*(account|acct|portfolio|client|customer)\b")


def read_accounts(columns: Columns, harmless: str) -> Coded[str]:
    if "account" in columns:
        accounts = merged(columns.parse("account", cells.name))
        _warn_of_finer_accounts(columns, accounts)
        return accounts
    unknown = columns.unknown(harmless)
    for column in columns.unused():
        if _may_be_accounts(columns, column, is_unknown=column in unknown):
            columns.refuse(column, "is not known, and there is no account column", "account")
    return constant(ONLY_ACCOUNT, len(columns.table.lines))


def check_sections(columns: Columns) -> None:
    """Once the notes among the rows are known: each may head another account's rows."""
    headings = [note for note in columns.table.notes if _A_SECTION.match(note)]
    if headings and "account" not in columns:
        columns.table.refuse_table(
            f"{quoted(headings[0])} seems to start another account's rows; add a column of accounts"
        )


def total_accounts(findings: Findings, held: Mapping[str, Mapping[str, int]]) -> list[str]:
    """The accounts that are named like a total and are the sum of others. Total is also a firm."""
    named = [name for name in held if "al" in name.casefold() and is_named_total(name)]
    totals = []
    for name in named:
        others = [other for other in held if other not in named]
        own = [other for other in others if re.search(rf"(^|\s){re.escape(other)}(\W|$)", name)]
        summed = Counter[str]()
        for other in own or others:
            summed.update(held[other])
        may_be_one = others[1:] or own or (others and TOTAL.fullmatch(name))
        if may_be_one and {symbol: lots for symbol, lots in summed.items() if lots} == held[name]:
            totals.append(name)
            findings.warn("accounts that are totals of others were left out", quoted(name))
        elif others:
            kind = "accounts that are named like totals, but are not the sum of several, were kept"
            findings.warn(kind, quoted(name))
    return totals


def is_named_total(name: str) -> bool:
    return bool(
        TOTAL.fullmatch(name)
        or re.match(r"(?i)(sub)?total\b|all( accounts| members| firms)?$", name)
    )


def _may_be_accounts(columns: Columns, column: int, *, is_unknown: bool) -> bool:
    values, words = columns.values(column), set(words_of(columns.table.header.labels[column]))
    is_figures = any(re.fullmatch(r"-?[\d,]*\.\d+|-\d+", text) for text in values)
    if len(values) < 2 or is_figures or all(map(A_DATE.fullmatch, values)):
        return False
    if is_unknown or words & (_OF_A_HOLDER - {"name", "sub"}):
        return True
    if "name" in words and not all(map(_A_PRODUCT.search, values)):
        return True
    if words & _OF_A_ROW or not all(any(map(str.isalpha, text)) for text in values):
        return False
    return _splits(columns, together(*(columns.cells(each.name) for each in NAMING)), column)


def _warn_of_finer_accounts(columns: Columns, accounts: Coded[str]) -> None:
    header = columns.table.header
    for column in set(header.candidates(ACCOUNT)).intersection(columns.unused()):
        if header.names[column] not in ("trader", "book") and _splits(columns, accounts, column):
            columns.use(column)
            columns.table.findings.warn_later(
                f"rows with one {quoted(columns.title('account'))} were netted, though they differ "
                f"in {quoted(header.title(column))}; if that is the account, pass "
                f"{column_flag('account', header.title(column))}"
            )


def _splits(columns: Columns, keys: Coded[object], column: int) -> bool:
    """Whether rows with one key have different values in this column."""
    known = set(columns.values(column))
    pairs = {
        pair for pair in together(keys, columns.table.cells(column)).values if pair[1] in known
    }
    return len(pairs) > len({key for key, _ in pairs})
