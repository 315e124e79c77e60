"""A positions file: account, symbol, quantity."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeVar

import numpy as np

from nyharbor.files import cells, meanings
from nyharbor.files.bounds import MAX_LOTS
from nyharbor.files.cells import optional
from nyharbor.files.columns import Columns
from nyharbor.files.dates import Dates
from nyharbor.files.descriptions import check_descriptions
from nyharbor.files.file_spec import FileSpec, TableFile, one_spec
from nyharbor.files.find_table import TableKind, find_table
from nyharbor.files.findings import quoted
from nyharbor.files.funds import OF_MONEY, RESERVES, check_money_titles, read_dollars
from nyharbor.files.header import Meaning, TableHeader
from nyharbor.files.keywords import ASSET, DETAIL, SIDE
from nyharbor.files.meanings import ACCOUNT, PRODUCT, QUANTITY, SYMBOL
from nyharbor.files.naming import Naming, NotOurs, RowName
from nyharbor.files.numbers import Numbers
from nyharbor.files.position_accounts import A_DATE, check_sections, read_accounts, total_accounts
from nyharbor.files.quantities import read_lots
from nyharbor.files.reading import Reading, column_flag
from nyharbor.files.table import InputTable
from rulebook.catalogue import Catalogue
from rulebook.coded import Coded, Indices, constant, first_rows, joint_keys, merged
from rulebook.contracts import Contract
from rulebook.errors import InputError

T = TypeVar("T")

_SIZE = r"( (quantity|qty|lots|contracts|pos|positions?|gal(lon)?s?|bbls?|barrels))?"
_LONG = Meaning("long", "long longs", f"(qty |quantity |gross )?(longs?|bought|buy){_SIZE}")
_SHORT = Meaning("short", "short shorts", f"(qty |quantity |gross )?(shorts?|sold|sell){_SIZE}")
_AMOUNTS = (Meaning("cash", "cash balance cashbalance"), *RESERVES)
_ORIGIN = cells.keyword({"customer": "cust client c seg", "house": "hous h firm prop proprietary"})
_MEANINGS = (
    ACCOUNT,
    Meaning("date", "date asofdate asof businessdate positiondate reportdate cobdate"),
    Meaning("member", "member clearingmember firm fcm"),
    Meaning("origin", "origin accountorigin"),
    *_AMOUNTS,
    *meanings.NAMING,
    *(meanings.SIDE, meanings.UNIT, _LONG, _SHORT, QUANTITY, meanings.CURRENCY),
    Meaning(DETAIL, "levelofdetail datadiscriminator"),
    meanings.ASSET,
)
_HARMLESS = (
    f"{meanings.HARMLESS}|price|px|cost|value|pnl|pl|p|mtm|mark|settle|settlement|close|avg|"
    "average|basis|gain|loss|unrealized|unrealised|realized|delta|gamma|vega|theta|margin|"
    "notional|premium|fx|accrued|trade|open|holding|expiry|expiration|alias|issuer|firm|"
    "security|serial|commodity|model|weight|fineness|originating|principal|vesting|sub"
)
_OF_THE_DESK = (
    "trader|book|strategy|status|broker|desk|commissions?|fees?|rho|var|alone|marginal|"
    "contribution|cycle"
)
_NOT_HELD = "void voided cancelled canceled deleted busted rejected reversed"


def _fits(header: TableHeader) -> bool:
    is_named = header.has(SYMBOL) or header.has(PRODUCT)
    return is_named and any(map(header.has, (QUANTITY, _LONG, _SHORT)))


_KIND = TableKind(
    expected="the columns account, symbol and quantity",
    meanings=_MEANINGS,
    needed=(SYMBOL, QUANTITY),
    fits=_fits,
)


@dataclass
class Portfolio:
    """An account's lots by symbol, short ones negative.

    `terms` are what else the file says of it, by the keys of a scenario's account.
    """

    positions: dict[str, int] = field(default_factory=dict)
    terms: dict[str, Any] = field(default_factory=dict)

    @property
    def member(self) -> str | None:
        return self.terms.get("member")


def read_portfolios(
    file: TableFile | FileSpec, catalogue: Catalogue, reading: Reading | None = None
) -> dict[str, Portfolio]:
    """Each account's positions. Rows for one account and contract add up."""
    table = find_table(one_spec(file, "positions"), _KIND, reading or Reading())
    columns = Columns(table, _MEANINGS)
    is_statement = ASSET in columns
    columns.judge_by_values()
    _find_origin(columns)
    columns.refuse_cells(_NOT_HELD, "and such rows would count as held; remove them")
    _check_lots(columns)
    dates = Dates(table, columns["date"], columns["month"], columns["expiry"])
    days = _last_day(columns, dates)
    accounts = read_accounts(columns, _HARMLESS)
    contracts = _contracts(columns, Naming(columns, catalogue, dates), days, is_statement)
    amounts = [each.name for each in _AMOUNTS]
    numbers = Numbers(table, *map(columns.__getitem__, ("quantity", "long", "short", *amounts)))
    terms = _terms(columns, numbers)
    lots, has_lots = _signed_lots(columns, numbers, contracts)
    is_held = contracts.where(bool)
    describes = np.zeros(len(is_held), bool)
    for given in terms.values():
        describes |= given.where(lambda value: value is not None)
    levels = columns.keyword(DETAIL)
    is_summary = levels.equals("summary")
    table.leave_out(is_summary & ~is_held & ~describes)
    table.refuse(~is_held & (has_lots | ~describes), "the symbol is empty; give one, such as HOM11")
    table.refuse(
        is_held & ~has_lots, "the quantity is empty; give lots, negative for a short position"
    )
    holdings = first_rows(*joint_keys(accounts, contracts))
    _keep_one_level(table, holdings, is_summary, lots)
    _check_other_dates(columns, holdings)
    check_sections(columns)
    check_money_titles(columns, amounts)
    table.warn_of_short_rows()
    is_all_long = not (SIDE in columns or "short" in columns or (lots < 0).any())
    columns.name_the_rest(
        f"{_HARMLESS}|{_OF_THE_DESK}",
        ", and every position was read as long" * is_all_long,
        telling=OF_MONEY,
    )
    portfolios = _portfolios(table, accounts, contracts, holdings, lots)
    for what, given in terms.items():
        for account, value in _of_accounts(table, what, accounts, given):
            portfolios[account].terms[what] = value
    held = {account: portfolio.positions for account, portfolio in portfolios.items()}
    for account in total_accounts(table.findings, held):
        del portfolios[account]
    cells.check_accounts(table.findings, portfolios)
    members = dict.fromkeys(each.member for each in portfolios.values() if each.member)
    cells.warn_of_near_twins(table.findings, members, "members")
    table.findings.close()
    if not portfolios:
        raise InputError(f"{table.findings.origin}: has column names and no positions")
    return portfolios


def _find_origin(columns: Columns) -> None:
    """Under any name, a column of customers and the house says whose money an account's is."""
    for column in columns.unused() if "origin" not in columns else ():
        values = columns.values(column)
        with suppress(InputError):
            if all(map(_ORIGIN, values)) and "house" in map(str.casefold, values):
                columns.use(column, "origin")
                said = f"by its values, {quoted(columns.title('origin'))} was read as the origin"
                columns.table.findings.warn_later(f"{said}; {columns.if_not('origin')}")
                return


def _last_day(columns: Columns, dates: Dates) -> Coded[date | None]:
    """A run's positions table has every day's positions, and those must not add up."""
    table, texts = columns.table, columns.values(columns["date"]) if "date" in columns else []
    if len(set(filter(None, columns.cells("date").values))) < 2:
        with suppress(InputError):  # one date says little, however it is spelt
            return constant(dates.day(texts[0]) if texts else None, len(table.lines))
        return constant(None, len(table.lines))
    days = columns.parse("date", optional(dates.day))
    last = max(filter(None, days.values), default=None)
    is_earlier = days.where(lambda day: day is not None and day != last)
    if is_earlier.any():
        table.findings.warn("the file has several dates, and only the last was read", str(last))
        table.refuse(days.where(lambda day: day is None), "the date is empty, among several")
        table.leave_out(is_earlier)
    return constant(last, len(table.lines))


def _check_lots(columns: Columns) -> None:
    """The columns that were taken for the lots must be the only ones that could be."""
    table = columns.table
    gross = [
        name for name in ("long", "short") if name in columns and name not in table.header.told
    ]
    are_trades = any(re.search("(?i)buy|bought|sell|sold", columns.title(name)) for name in gross)
    if table.header.told_as(QUANTITY) is not None or (are_trades and "quantity" in columns):
        for name in gross:
            columns.forget(name)
    given = [name for name in ("quantity", "long", "short") if name in columns]
    if not given:
        table.refuse_table(f"no column holds the lots; name it with {column_flag('quantity')}")
    other = {"long": "short", "short": "long"}.get(given[0]) if len(given) == 1 else None
    if are_trades and "quantity" not in columns:  # which may be only the day's
        other = "quantity"
    if "pos" in columns.note("quantity").casefold() and SIDE not in columns:
        is_signs = set(columns.cells("quantity").values) <= {"1", "+1", "-1", "0", ""}
        other = "quantity" if is_signs and table.header.told_as(QUANTITY) is None else other
    for column in columns.unused() if other else ():
        if all(re.fullmatch(r"-?[\d,]+", text) for text in columns.values(column)):
            columns.refuse(column, "holds whole numbers, which may be lots", other)


def _contracts(
    columns: Columns, naming: Naming, days: Coded[date | None], is_statement: bool
) -> Coded[Contract | None]:
    """A broker's statement lists all that is held. In any other file a stranger is a slip."""
    table, symbols = columns.table, columns.cells("symbol")

    def contract(name: RowName) -> Contract | str | None:
        try:
            instrument = naming.instrument(name)
        except NotOurs:
            if is_statement:
                return str(name)
            raise
        return name.catalogue.contract(instrument.symbol) if instrument else None

    kind = "positions that are not in the catalogue were left out, and have no margin here"
    is_other = columns.keyword(ASSET).equals("other")
    table.leave_out(is_other, kind, lambda row: quoted(symbols[row]))
    named = naming.read(contract, lambda: days)
    table.leave_out(named.where(lambda c: isinstance(c, str)), kind, lambda row: f"{named[row]!r}")
    naming.check_options(named)
    check_descriptions(columns, named)
    return merged(named.map(lambda each: each if isinstance(each, Contract) else None))


def _terms(columns: Columns, numbers: Numbers) -> dict[str, Coded[Any]]:
    """What the columns that are there say of each row's account."""
    terms: dict[str, Coded[Any]] = {
        each.name: read_dollars(columns, numbers, each.name)
        for each in _AMOUNTS
        if each.name in columns
    }
    if "member" in columns:
        terms["member"] = columns.parse("member", optional(cells.name))
    if "origin" in columns:
        try:
            terms["origin"] = columns.cells("origin").map(_ORIGIN)
        except InputError as error:
            columns.table.findings.warn_later(
                f"the column {quoted(columns.title('origin'))} was left out, and every account is "
                f"a customer's: {error}"
            )
    return terms


def _signed_lots(
    columns: Columns, numbers: Numbers, contracts: Coded[Contract | None]
) -> tuple[Indices, np.ndarray]:
    """Each row's lots, and whether it gives any."""
    table = columns.table
    given = [read_lots(columns, name, numbers, contracts) for name in ("quantity", "long", "short")]
    net, long, short = (each.array(lambda lots: lots or 0, np.int64) for each in given)
    has_net, has_long, has_short = (each.where(lambda n: n is not None) for each in given)
    if SIDE in columns:
        sides = columns.keyword(SIDE)
        is_sold, is_bought = sides.equals("sell"), sides.equals("buy")
        if SIDE in columns.guessed:
            is_signed, is_partial = (net < 0).any(), has_net & ~is_sold & ~is_bought & table.good()
            if (is_signed or is_partial.any()) and (is_sold & (net > 0)).any():
                problem = "says short beside a positive quantity, and may not be the side"
                columns.refuse(columns[SIDE] or 0, problem, SIDE)
        table.refuse(
            is_bought & (net < 0),
            lambda row: (
                f"the side is long and the quantity is {net[row]}; make them agree, or "
                f"{columns.if_not(SIDE)}"
            ),
        )
        if is_sold.any() and not (is_sold & (net < 0)).any() and (is_bought & table.good()).any():
            table.warn(~is_sold & ~is_bought & (net > 0), "rows with no side were read as long")
        net = np.where(is_sold, -np.abs(net), net)
    if "long" not in columns and "short" not in columns:
        return net, has_net
    table.refuse(long < 0, lambda r: f"the long quantity is {long[r]}; put it in the short column")
    gross, has_gross = long - np.abs(short), has_long | has_short
    table.refuse(
        has_net & has_gross & (net != gross) & (("long" in columns) or (short != 0)),
        lambda row: (
            f"the quantity is {net[row]}, and long less short is {gross[row]}; make them agree, "
            f"or pass {column_flag('quantity', columns.title('quantity'))} to use that alone"
        ),
    )
    return np.where(has_net, net, gross), has_net | has_gross


def _keep_one_level(
    table: InputTable, holdings: Indices, is_summary: np.ndarray, lots: Indices
) -> None:
    """A position that has a summary row does not also count its lots."""
    if not is_summary.any():
        return
    is_summary, is_detail = is_summary & table.good(), ~is_summary & table.good()
    summed, detailed = (
        np.bincount(holdings[rows], lots[rows], len(lots)) for rows in (is_summary, is_detail)
    )
    has_summary, has_details = (np.isin(holdings, holdings[r]) for r in (is_summary, is_detail))
    table.refuse(
        is_summary & has_details & (summed != detailed).take(holdings),
        lambda row: (
            f"the summary is {summed[holdings[row]]:.0f} lots, and its details add up to "
            f"{detailed[holdings[row]]:.0f}; export one level of detail"
        ),
    )
    table.leave_out(is_detail & has_summary)


def _check_other_dates(columns: Columns, holdings: Indices) -> None:
    """Under a name that is not known, dates may be those of several days' positions."""
    stamps = columns.cells("date")
    if sum(":" in text for text in stamps.values) > 1:
        is_again = (stamps.codes != stamps.codes.take(holdings)) & columns.table.live.take(holdings)
        columns.table.warn(
            is_again, "rows for one position at several times of a day were added up"
        )
    for column in columns.unknown(_HARMLESS) if "date" not in columns else ():
        values = columns.values(column)
        if len(values) > 1 and all(map(A_DATE.fullmatch, values)):
            codes = columns.table.cells(column).codes
            if ((codes != codes.take(holdings)) & columns.table.good()).any():
                columns.refuse(column, "has several dates for one position", "date")


def _portfolios(
    table: InputTable,
    accounts: Coded[str],
    contracts: Coded[Contract | None],
    holdings: Indices,
    lots: Indices,
) -> dict[str, Portfolio]:
    kept = table.kept()
    totals = np.zeros(len(lots), np.int64)
    np.add.at(totals, holdings[kept], lots[kept])
    if (is_over := np.abs(totals) > MAX_LOTS).any():
        table.refuse(
            is_over.take(holdings) & (holdings != np.arange(len(lots))),
            lambda row: f"{contracts[row]} adds up to more than the limit of {MAX_LOTS:,} lots",
        )
    table.findings.raise_any()
    rows = np.flatnonzero(totals)
    rows = rows[np.argsort(accounts.codes[rows], kind="stable")]
    ends = np.cumsum(np.bincount(accounts.codes[rows], minlength=len(accounts.values))).tolist()
    symbols = Coded(
        contracts.codes[rows], [c.symbol if c else "" for c in contracts.values]
    ).tolist()
    sizes, named = totals[rows].tolist(), set(accounts.take(kept).values)
    return {
        account: Portfolio(dict(zip(symbols[start:end], sizes[start:end], strict=True)))
        for account, start, end in zip(accounts.values, [0, *ends], ends, strict=False)
        if account in named
    }


def _of_accounts(
    table: InputTable, what: str, accounts: Coded[str], given: Coded[T | None]
) -> list[tuple[str, T | None]]:
    """An account's member or money may be on one of its rows, or repeated on each."""
    given = merged(given)
    rows = np.flatnonzero(given.where(lambda value: value is not None) & table.good())
    if not len(rows):
        return []
    earlier = np.arange(len(given.codes))
    earlier[rows] = rows[first_rows(accounts.codes[rows], len(accounts.values))]
    table.refuse(
        given.codes != given.codes.take(earlier),
        lambda row: (
            f"the {what} of {accounts[row]!r} is {given[row]} here and {given[earlier[row]]} "
            "above; give it once"
        ),
    )
    return [(accounts[row], given[row]) for row in rows[earlier[rows] == rows].tolist()]
