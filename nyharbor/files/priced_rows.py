"""What files of prices and of bars share: their columns, dates, settlement column and units."""

import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property

import numpy as np

from nyharbor.files import meanings
from nyharbor.files.columns import Columns
from nyharbor.files.dates import Dates
from nyharbor.files.header import Meaning, TableHeader
from nyharbor.files.keywords import FIELD
from nyharbor.files.meanings import CLOSE, HIGH, LOW, OPEN, SETTLE, VOLUME, date_column
from nyharbor.files.naming import Naming
from nyharbor.files.numbers import Numbers
from nyharbor.files.table import InputTable
from nyharbor.files.titles import check_title_currency
from nyharbor.files.trade_dates import RowDates
from nyharbor.files.units import PriceUnit, price_unit
from rulebook.catalogue import Catalogue
from rulebook.coded import Coded, constant, first_rows, joint_keys, merged, together
from rulebook.errors import InputError

FIGURES = (SETTLE, CLOSE, OPEN, HIGH, LOW, VOLUME)
UNNAMED = (meanings.DATE, meanings.TIME, *FIGURES, meanings.UNIT, meanings.CURRENCY)
"""The meanings in a file that does not name its product."""

Priced = Coded[tuple[Decimal | None, PriceUnit]]

_BILLIONTHS = re.compile(r"-?\d{7,19}")
_NO_PRICE = str(2**63 - 1)
_SETTLEMENT_STATISTIC, _DELETED = "3", "2"
_FINAL, _ROUNDED, _INTRADAY = 1, 4, 8  # CME's flags on a settlement
_UTC_DAY_BAR = "35"
_A_DAY = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[-/. ]\w{1,3}[-/. ]\d\d|(20\d{6}|[34]\d{4})$")
_SETTLED = rf"\b({meanings.SETTLED})\b"
_ANOTHER_FIGURE = (
    r"\b(prior|prev|previous|yesterday|old|next|lag|t|change|chg|chge|diff|ret|return|ma|adj|"
    r"date|day|time|type|flag|method|vol|volume|ccy|currency)\b|%"
)
_NUMBER = re.compile(r"-?\d*[.,]?\d+")
_CLOCK = re.compile(r"\d\d?:\d\d.*|\d{3,6}")


def is_databento(header: TableHeader) -> bool:
    return header.has_names("instrumentid") and header.has_names("rtype")


def has_settlement(header: TableHeader) -> bool:
    return header.has(SETTLE) or header.has(CLOSE)


def check_settlement(columns: Columns) -> None:
    """No other column may have as good a claim to be the settlement as the one that is read."""
    header = columns.table.header
    if is_told_settlement(header):
        return
    for column in columns.unused():
        words, pairs = (
            header.plain_words(column),
            together(columns.cells("settle"), columns.table.cells(column)),
        )
        if "settle" in columns:
            is_rival = column in header.candidates(SETTLE) and re.search(_SETTLED, words)
            units = (price_unit(note) for note in (columns.note("settle"), header.notes[column]))
            if (
                is_rival
                and len(set(units)) == 1
                and any(a != b for a, b in pairs.values if _NUMBER.fullmatch(b))
            ):
                columns.refuse(column, f"differs from {columns.title('settle')!r}", "settle")
        elif re.search(_SETTLED, words) and not re.search(_ANOTHER_FIGURE, words):
            columns.refuse(column, "is not known", "settle")


class PricedRows:
    """A table with dates and prices, whose columns are accounted for as it is read."""

    def __init__(
        self,
        table: InputTable,
        catalogue: Catalogue,
        wanted: Sequence[Meaning],
        *,
        usual_order: str | None = None,
        taken: Sequence[int] = (),
    ) -> None:
        self.table, header = table, table.header
        self._catalogue = catalogue
        self._is_databento = is_databento(header)
        self._is_statistics = header.has_names("stattype tsref")
        known = {"date": date_column(header)}
        if self._is_statistics:
            known = {
                "date": header.names.index("tsref"),
                "time": None,
                "settle": header.find(CLOSE),
            }
        known |= {f"series {column}": column for column in taken}
        self.columns = columns = Columns(table, (*wanted, Meaning(FIELD, "field")), **known)
        if self._is_statistics:
            self._keep_settlements()
        columns.judge_by_values()
        self._keep_one_field()
        check_title_currency(table)
        table.warn_of_short_rows()
        if not taken:
            check_settlement(columns)
        self.is_barchart = any(label in ("%Chg", "%Change") for label in header.labels)
        is_american = self.is_barchart or "Open Int" in header.labels
        self.dates = Dates(
            table,
            *map(columns.__getitem__, ("date", "time", "month", "expiry")),
            usual_order="mdy" if is_american else usual_order,
        )
        self._check_own_dates(taken)
        figures = [columns[each.name] for each in FIGURES]
        self.numbers = Numbers(table, *figures, *taken)

    @cached_property
    def naming(self) -> Naming:
        return Naming(self.columns, self._catalogue, self.dates)

    @cached_property
    def row_dates(self) -> RowDates:
        is_named = any(each.name in self.columns for each in meanings.NAMING)
        keys = self.naming.keys if is_named else lambda: constant("", len(self.table.lines))
        return RowDates(self.columns, self.dates, keys)

    @cached_property
    def days(self) -> Coded[date]:
        """The trade dates of a daily file."""
        if self._is_databento and self._column("rtype").values == [_UTC_DAY_BAR]:
            self.table.findings.warn_later(
                "Databento's daily bars run from midnight to midnight UTC, so a close is not the "
                "settlement; its statistics have that"
            )
        return self.row_dates.days(self._catalogue.calendar())

    @property
    def settlement(self) -> str:
        """The meaning of the column that stands for the settlement."""
        return SETTLE.name if SETTLE.name in self.columns else CLOSE.name

    def prices(self, column: int | None) -> Priced:
        """Each row's price, or None, with the unit that it is said to be in."""
        table, columns = self.table, self.columns
        note = "" if column is None else table.header.notes[column]
        units = table.derive(
            lambda unit, currency: price_unit(note, unit, currency),
            columns.cells("unit"),
            columns.cells("currency"),
        )
        return together(table.parse(column, self._price), merged(units))

    def _check_own_dates(self, series: Sequence[int]) -> None:
        """Series that are pasted side by side may each have a column of dates, out of step."""
        columns, first = self.columns, self.columns.cells("date")
        for column in (*columns.unused(), columns["time"]):
            if column is None or not min(series, default=column) < column < max(series, default=0):
                continue
            values = columns.values(column)
            if values and all(map(_A_DAY.match, values)):
                if any(
                    own not in ("", day)
                    for day, own in together(first, self.table.cells(column)).values
                ):
                    self.table.refuse_table(
                        f"column {column + 1} has other dates than the first, for the series after "
                        "it; put each series in a file of its own, or join them on their dates"
                    )
                columns.use(column)

    def _price(self, text: str) -> Decimal | None:
        if self._is_databento and _BILLIONTHS.fullmatch(text):
            return None if text == _NO_PRICE else Decimal(text).scaleb(-9)
        return self.numbers.price_or_blank(text)

    def _column(self, name: str) -> Coded[str]:
        names = self.table.header.names
        return self.table.cells(names.index(name) if name in names else None)

    def _keep_settlements(self) -> None:
        """Of Databento's statistics, the best settlement of each day: final, unrounded, latest."""
        table, references = self.table, self._column("tsref")
        flags = self._column("statflags").array(lambda t: int(t[:3]) if t.isdecimal() else 0, int)
        table.leave_out(self._column("stattype").where(lambda text: text != _SETTLEMENT_STATISTIC))
        table.leave_out(flags & _INTRADAY > 0)
        is_undated = references.where(lambda text: not text or text == str(2**64 - 1))
        table.leave_out(is_undated, "settlements without a date in ts_ref were left out")
        group = first_rows(*joint_keys(references, self._column("instrumentid")))
        rows, is_deleted = (
            np.arange(len(group)),
            self._column("updateaction").equals(_DELETED),
        )
        deleted_at = np.full(len(rows), -1)
        np.maximum.at(deleted_at, group[is_deleted & table.live], rows[is_deleted & table.live])
        table.leave_out(rows <= deleted_at.take(group))
        rank = (2 * (flags & _FINAL) + (flags & _ROUNDED == 0)) * len(rows) + rows
        best = np.full(len(rows), -1)
        np.maximum.at(best, group[table.live], rank[table.live])
        table.leave_out(rank != best.take(group))

    def _keep_one_field(self) -> None:
        """Where a column says which price each row is, the settlements, or else the closes."""
        if FIELD in self.columns:
            fields = self.columns.keyword(FIELD)
            best = SETTLE.name if SETTLE.name in fields.values else CLOSE.name
            if best in fields.values:
                self.table.leave_out(fields.where(lambda field: field != best))
            else:
                self.columns.refuse(self.columns[FIELD] or 0, "names no settlement or close", None)


def guess_columns(rows: list[list[str]]) -> list[str] | None:
    """The usual order in a file with no header: any symbol, the date, any time, then prices."""
    first = rows[0]
    guessed = ["symbol"] * first[0][:1].isalpha() + ["date"]
    rest = first[len(guessed) :]
    is_clock = bool(rest and _CLOCK.fullmatch(rest[0])) and (":" in rest[0] or len(rest) > 5)
    guessed += ["time"] * is_clock
    if "symbol" not in guessed and first[len(guessed) :] and first[len(guessed)][:1].isalpha():
        guessed.append("symbol")
    start, count = len(guessed), len(first) - len(guessed) - (first[-1] == "")
    figures = [row[start : start + count] for row in rows]
    if not all(len(row) == count and all(map(_NUMBER.fullmatch, row)) for row in figures):
        return None
    if count == 1:
        return [*guessed, "close"]
    bars = [[float(cell.replace(",", ".")) for cell in row[:4]] for row in figures]
    if not 4 <= count <= 6 or not all("." not in cell for row in figures for cell in row[4:]):
        return None
    fitting = sum(low <= min(o, c) and max(o, c) <= high for o, high, low, c in bars)
    order = ["open", "high", "low", "close", "volume", ""]
    return [*guessed, *order[:count]] if fitting >= 0.8 * len(bars) else None


def is_told_settlement(header: TableHeader) -> bool:
    return header.told_as(SETTLE) is not None or header.told_as(CLOSE) is not None


def refuse_intraday(rows: PricedRows) -> None:
    if rows.row_dates.is_intraday:
        raise InputError(
            f"{rows.table.findings.origin}: has several times in a day, so its prices are not "
            "settlements; keep one row for each day, or give intraday bars with --bars"
        )
