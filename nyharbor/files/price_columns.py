"""Price files with a column for each series: nearby columns, EIA's files and single series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np

from nyharbor.files.file_spec import FileSpec
from nyharbor.files.findings import quoted
from nyharbor.files.header import TableHeader, bracketed, fold, words_of
from nyharbor.files.meanings import (
    CLOSE,
    HARMLESS_BESIDE_PRICES,
    HIGH,
    LOW,
    OPEN,
    SETTLE,
    date_column,
)
from nyharbor.files.price_checks import FilePrices, Target
from nyharbor.files.priced_rows import (
    UNNAMED,
    Priced,
    PricedRows,
    check_settlement,
    is_told_settlement,
    refuse_intraday,
)
from nyharbor.files.reading import column_flag
from nyharbor.files.series import Series, find_series, named_series
from nyharbor.files.table import InputTable
from nyharbor.files.titles import title_cells
from nyharbor.files.trade_dates import is_weekly
from nyharbor.files.units import PriceUnit
from rulebook.catalogue import Catalogue
from rulebook.coded import Coded, Mask, constant, together
from rulebook.errors import InputError
from rulebook.vendor_symbols import may_lack_decade

DERIVED = "prices of contracts that are worked out from other prices were left out"
FOREIGN = "prices of products that are not in the catalogue were left out"
NO_PRICE = "rows without a price were left out"

_EIA_LABEL = re.compile(
    r"spotprice|futurecontract\d|^(eerep|rwtc|rbrte|dcoil|dhoil|d[dj]fuel|dgas)"
)
_RANKED = re.compile(r"(\w+?)([ _])M(\d\d?)")  # HO M1 beside HO M2 is a nearby, and not a June
_LIKE_A_SYMBOL = re.compile(r"\w{1,4}\d{1,4}( \w+)?")
_NOT_A_SETTLEMENT = frozenset(("open", "high", "low", "vol", "volume", "oi", "change", "chg", "%"))
_NOT_A_SETTLEMENT |= {"bid", "ask", "prior", "prev", "previous"}
_ANY_DAY = date(2020, 1, 1)  # to tell whether HON3 is a symbol, before its decade is known


def is_eia_name(name: str) -> bool:
    """Whether this is EIA's title or key for a series, or FRED's for its copy of one."""
    return bool(_EIA_LABEL.search(fold(name)))


def is_series(label: str, catalogue: Catalogue) -> bool:
    """Whether a column of this name has the prices of one of our series."""
    is_other_figure = _NOT_A_SETTLEMENT.intersection(words_of(bracketed(label)))
    dated = catalogue.on(_ANY_DAY) if may_lack_decade(label) else catalogue
    return not is_other_figure and find_series(label, dated) is not None


def wanted_series(spec: FileSpec, catalogue: Catalogue, days: Coded[date]) -> Series:
    """The NAME of NAME=FILE. HON3 takes its decade from the file's last day."""
    last = max((day for day in days.values if day and day != date.min), default=_ANY_DAY)
    try:
        return named_series(spec.name or "", catalogue.on(last))
    except InputError as error:
        raise InputError(f"{spec}: {error}") from None


def midpoints(rows: PricedRows, means: Priced, among: Mask) -> Priced:
    """The mean of an assessment's high and low, in those rows that have both."""
    table, columns = rows.table, rows.columns

    def middle(
        high: tuple[Decimal | None, PriceUnit], low: tuple[Decimal | None, PriceUnit]
    ) -> tuple[Decimal | None, PriceUnit]:
        if high[0] is None or low[0] is None:
            return None, high[1]
        if low[0] > high[0]:
            raise InputError(f"the low, {low[0]}, is above the high, {high[0]}")
        return (high[0] + low[0]) / 2, max(high[1], low[1], key=any)

    ranges = together(rows.prices(columns["high"]), rows.prices(columns["low"]))
    middles = table.apply(lambda pair: middle(*pair), ranges, among & table.good())
    has_middle = among & middles.where(lambda pair: pair and pair[0] is not None)
    codes = np.where(has_middle, middles.codes + np.intp(len(means.values)), means.codes)
    return Coded(codes, means.values + [each or (None, PriceUnit()) for each in middles.values])


@dataclass(frozen=True)
class _SeriesColumn:
    table: InputTable
    index: int

    @property
    def label(self) -> str:
        """Its name, or the one that the user gave it."""
        header = self.table.header
        told = (name for name, column in header.told.items() if column == self.index)
        label = header.labels[self.index]
        rank = _RANKED.fullmatch(label)
        if (
            rank
            and f"{rank[1]}{rank[2]}M1" in header.labels
            and f"{rank[1]}{rank[2]}M2" in header.labels
        ):
            label = rank[1] + rank[3]
        return next(told, label)

    @property
    def source_key(self) -> str:
        """EIA's name for the series, which its workbooks have in the row above."""
        above = self.table.header.above
        has_keys = above and "sourcekey" in map(fold, above[-1]) and self.index < len(above[-1])
        return above[-1][self.index].strip() if has_keys else ""

    @property
    def is_eia(self) -> bool:
        return bool(self.source_key) or is_eia_name(self.label)

    def __str__(self) -> str:
        return f"{self.source_key} ({self.label})" if self.source_key else self.label


def _columns(table: InputTable) -> list[_SeriesColumn]:
    skipped = {date_column(table.header), *table.header.ignored}
    every = (_SeriesColumn(table, n) for n in range(len(table.header.labels)) if n not in skipped)
    return [column for column in every if column.label]


def has_series_columns(header: TableHeader, catalogue: Catalogue) -> bool:
    named = (label for label, name in zip(header.labels, header.names, strict=True) if name)
    is_dated = date_column(header) is not None
    return is_dated and any(is_series(label, catalogue) for label in (*named, *header.told))


def has_unnamed_series(header: TableHeader) -> bool:
    """Whether there are dates, and prices of something that the header does not say."""
    dated = date_column(header)
    if dated is None or header.labels[dated].endswith(":"):  # "Date:", above the table
        return False
    others = (name for column, name in enumerate(header.names) if column != dated)
    return any(name[:1].isalpha() for name in others) or bool(header.told.keys() - {"date", "time"})


def read_series_columns(table: InputTable, found: FilePrices) -> None:
    """Read each column whose name is that of a series."""
    every = _columns(table)
    ours = [column for column in every if is_series(column.label, found.catalogue)]
    is_eia = any(column.is_eia for column in ours)
    others = [c for c in every if c not in ours and (is_eia or _LIKE_A_SYMBOL.fullmatch(c.label))]
    rows = _daily_rows(table, found.catalogue, [c.index for c in ours + others], is_eia=is_eia)
    for column in others:
        if not is_eia and not _NOT_A_SETTLEMENT.intersection(words_of(column.label)):
            table.findings.warn(FOREIGN, column.label)
    settled: set[Series] = set()
    for column in sorted(ours, key=lambda each: "settle" not in each.label.casefold()):
        prices = rows.prices(column.index)
        priced = rows.days.take(prices.where(lambda pair: pair[0] is not None) & table.good())
        catalogue = found.catalogue.on(max(priced.values, default=_ANY_DAY))
        if (series := find_series(column.label, catalogue)) is None or series in settled:
            continue
        if "settle" in column.label.casefold():
            settled.add(series)
        if target := found.target(series):
            title = table.header.title(column.index)
            name = column.label.partition(" ")[0]
            found.add(table, constant(target, len(table.lines)), rows.days, prices, (name, title))
        else:
            table.findings.warn(DERIVED, column.label)
    rows.columns.name_the_rest(HARMLESS_BESIDE_PRICES)


def read_one_series(tables: Sequence[InputTable], spec: FileSpec, found: FilePrices) -> None:
    """Read the one series of a file, or the column that `spec` picks, as the series of its NAME."""
    catalogue, header = found.catalogue, tables[0].header
    is_assessed = catalogue.find_assessment(spec.name or "") is not None
    is_range = is_assessed and header.has(HIGH, LOW) and not (header.has(OPEN) or spec.column)
    is_range = is_range and not is_told_settlement(header)
    column = None if is_range else _pick(tables, spec, catalogue)
    table, taken = (column.table, [column.index]) if column else (tables[0], [])
    rows = _daily_rows(table, catalogue, taken, is_eia=bool(column and column.is_eia))
    series, stand_in = wanted_series(spec, catalogue, rows.days), None
    if column:
        own = find_series(column.label, catalogue.on(max(rows.days.values, default=None)))
        if own != series if own else column.is_eia:
            stand_in = ("EIA's " if column.is_eia else "") + str(column)
        prices, meaning = rows.prices(column.index), ("settle", table.header.title(column.index))
    else:
        prices = midpoints(rows, rows.prices(rows.columns[rows.settlement]), table.good())
        table.leave_out(prices.where(lambda pair: pair[0] is None) & ~table.bad, NO_PRICE)
        meaning = ("high", rows.columns.title("high"))
    if not (spec.column or stand_in):
        if column and not is_series(column.label, catalogue):
            if header.find(SETTLE) == column.index:
                rows.columns.use(column.index, SETTLE.name)
            check_settlement(rows.columns)
        check_title_symbol(table, series, catalogue, rows.days)
        rows.columns.name_the_rest(HARMLESS_BESIDE_PRICES)
    target = named_target(table, spec, series, found, stand_in)
    found.add(table, constant(target, len(table.lines)), rows.days, prices, meaning)


def check_title_symbol(
    table: InputTable, series: Series, catalogue: Catalogue, days: Coded[date]
) -> None:
    """A title such as Bloomberg's may name another contract than the NAME does."""
    last = max((day for day in days.values if day), default=_ANY_DAY)
    named = {text: find_series(text, catalogue.on(last)) for text in title_cells(table)}
    others = [text for text, own in named.items() if own]
    if others and series not in named.values():
        table.findings.warn_later(
            f"a title names {quoted(others[0])}, and not what it was given as"
        )


def named_target(
    table: InputTable, spec: FileSpec, series: Series, found: FilePrices, stand_in: str | None
) -> Target:
    target = found.target(series, stand_in=stand_in)
    if target is None:
        raise InputError(
            f"{spec}: the price of {spec.name} is worked out from those of the "
            "futures and assessments under it; give theirs"
        )
    if stand_in:
        table.findings.warn("a series stands in for another", f"{stand_in} for {spec.name}")
    return target


def _pick(tables: Sequence[InputTable], spec: FileSpec, catalogue: Catalogue) -> _SeriesColumn:
    columns = [column for table in tables for column in _columns(table)]
    if spec.column:
        words = [fold(word) for word in spec.column.split()]
        exact = [c for c in columns if "".join(words) in (fold(c.label), fold(c.source_key))]
        matches = exact or [c for c in columns if all(word in fold(c.label) for word in words)]
    else:
        dated = catalogue.on(catalogue.day or _ANY_DAY)
        wanted = find_series(spec.name or "", dated)
        choices = (
            [c for c in columns if c.index == c.table.header.told_as(SETTLE)],
            [c for c in columns if wanted and find_series(c.label, dated) == wanted],
            [c for c in columns if c.index == c.table.header.find(SETTLE)],
            [c for c in columns if c.index == c.table.header.find(CLOSE)],
            [c for c in columns if c.is_eia],
        )
        matches = next(filter(None, choices), columns)
    if len(matches) == 1:
        if not spec.column and _NOT_A_SETTLEMENT.intersection(words_of(matches[0].label)[:1]):
            flag = column_flag("settle", matches[0].label)
            raise InputError(
                f"{spec.path}: has no settlement or close; to use another, pass {flag}"
            )
        return matches[0]
    cause = (
        f"{len(matches)} series match {quoted(spec.column)}"
        if spec.column
        else "it has several series"
    )
    listed = "; ".join(map(str, (matches or columns)[:30]))
    raise InputError(
        f"{spec.path}: {cause}; pick one by its key or words of its name, as in "
        f"{spec.naming(spec.name or '', 'KEY')}, or with {column_flag('settle')}. "
        f"There are: {listed}"
    )


def warn_if_weekly(rows: PricedRows) -> None:
    if is_weekly(rows.days.values):
        text = "no two dates are within a week; each row was read as one day's price"
        rows.table.findings.warn_later(text)


def _daily_rows(
    table: InputTable, catalogue: Catalogue, taken: list[int], *, is_eia: bool
) -> PricedRows:
    rows = PricedRows(table, catalogue, UNNAMED, usual_order="mdy" if is_eia else None, taken=taken)
    refuse_intraday(rows)
    if is_eia and is_weekly(rows.days.values):
        table.refuse_table("these are weekly or monthly averages; download the daily series")
    warn_if_weekly(rows)
    return rows
