"""Price files with a column for each series: nearby columns, EIA's files and single series."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise

from nyharbor.files.cells import date_column
from nyharbor.files.dates import Dates
from nyharbor.files.findings import quoted
from nyharbor.files.numbers import Numbers
from nyharbor.files.price_checks import FilePrices, SeriesReader
from nyharbor.files.series import FileSpec, Series, find_series, is_foreign
from nyharbor.files.table import InputTable, TableHeader, fold
from rulebook.catalogue import Catalogue
from rulebook.errors import InputError
from rulebook.products import Assessment

SETTLE = (
    "settle settlement settlementprice settleprice pxsettle mean mid midpoint close closelast "
    "closeprice price value pxlast last"
)
HIGH, LOW = "high highprice", "low lowprice"
DERIVED = "prices of contracts that are worked out from other prices were left out"
FOREIGN = "prices of products that are not in the catalogue were left out"
NO_PRICE = "rows without a price were left out"

_CENTS = re.compile(r"cent|¢|\b(usc|cpg|c ?/ ?gal)", re.IGNORECASE)
_EIA_LABEL = re.compile(
    r"spotprice|futurecontract\d|^(eerep|rwtc|rbrte|dcoil|dhoil|d[dj]fuel|dgas)"
)
_DATES_THAT_SHOW_FREQUENCY = 6


def says_cents(label: str) -> bool:
    return bool(_CENTS.search(label))


def is_eia_name(name: str) -> bool:
    """Whether this is EIA's title or key for a series, or FRED's for its copy of one."""
    return bool(_EIA_LABEL.search(fold(name)))


def midpoint(
    table: InputTable, line: int, high: Decimal | None, low: Decimal | None
) -> Decimal | None:
    """The mean of an assessment's high and low, where a row has both."""
    if high is None or low is None:
        return None
    if low > high:
        table.refuse(line, f"the low, {low}, is above the high, {high}")
    return (high + low) / 2


@dataclass(frozen=True)
class _Column:
    table: InputTable
    index: int

    @property
    def label(self) -> str:
        return self.table.header.labels[self.index]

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


def _columns(table: InputTable) -> list[_Column]:
    dated = date_column(table.header)
    return [
        _Column(table, n) for n, label in enumerate(table.header.labels) if label and n != dated
    ]


def has_series_columns(header: TableHeader, catalogue: Catalogue) -> bool:
    dated = date_column(header) is not None
    return dated and any(find_series(label, catalogue) for label in header.labels)


def has_unnamed_series(header: TableHeader) -> bool:
    """Whether there are dates, and prices of something that the header does not say."""
    dated = date_column(header)
    if dated is None or header.labels[dated].endswith(":"):  # "Date:", above the table
        return False
    return any(name[:1].isalpha() for column, name in enumerate(header.names) if column != dated)


def read_series_columns(table: InputTable, found: FilePrices, date_order: str | None) -> None:
    """Read each column whose name is that of a series."""
    readers = {}
    for column in _columns(table):
        series = find_series(column.label, found.catalogue)
        if series and (reader := found.reader(table, series)):
            readers[column] = reader
        elif series:
            table.findings.warn(DERIVED, column.label)
        elif is_foreign(column.label, found.catalogue) or re.fullmatch(r"\w{1,4}\d", column.label):
            table.findings.warn(FOREIGN, column.label)
    if readers:
        _read(table, readers, date_order)


def read_one_series(
    tables: Sequence[InputTable],
    spec: FileSpec,
    series: Series,
    found: FilePrices,
    date_order: str | None,
) -> None:
    """Read the one series of a file, or the column that `spec` picks, as that of `series`."""
    header = tables[0].header
    is_range = isinstance(series, Assessment) and header.has(HIGH, LOW) and not header.has("open")
    if is_range and not spec.column:
        _read_range(tables[0], named_reader(tables[0], spec, series, found, None), date_order)
        return
    column = _pick(tables, spec, lambda label: find_series(label, found.catalogue) == series)
    own = find_series(column.label, found.catalogue)
    is_other = own != series if own else column.is_eia
    stand_in = ("EIA's " if column.is_eia else "") + str(column) if is_other else None
    _read(
        column.table,
        {column: named_reader(column.table, spec, series, found, stand_in)},
        date_order,
    )


def named_reader(
    table: InputTable, spec: FileSpec, series: Series, found: FilePrices, stand_in: str | None
) -> SeriesReader:
    reader = found.reader(table, series, stand_in=stand_in)
    if reader is None:
        raise InputError(
            f"{spec.name}={spec.path}: the price of {spec.name} is worked out from those of the "
            "futures and assessments under it; give theirs"
        )
    if stand_in:
        table.findings.warn("a series stands in for another", f"{stand_in} for {spec.name}")
    return reader


def _pick(
    tables: Sequence[InputTable], spec: FileSpec, is_wanted: Callable[[str], bool]
) -> _Column:
    columns = [column for table in tables for column in _columns(table)]
    if spec.column:
        words = [fold(word) for word in spec.column.split()]
        exact = [c for c in columns if "".join(words) in (fold(c.label), fold(c.source_key))]
        matches = exact or [c for c in columns if all(word in fold(c.label) for word in words)]
    else:
        settles = [c for c in columns if c.index == c.table.header.find(SETTLE)]
        published = [c for c in columns if c.is_eia]
        matches = [c for c in columns if is_wanted(c.label)] or settles or published or columns
    if len(matches) == 1:
        return matches[0]
    cause = (
        f"{len(matches)} series match {quoted(spec.column)}"
        if spec.column
        else "it has several series"
    )
    choices = "; ".join(map(str, (matches or columns)[:30]))
    raise InputError(
        f"{spec.path}: {cause}; pick one by its key or words of its name, as in "
        f"'{spec.name}={spec.path}#KEY'. There are: {choices}"
    )


def _read(table: InputTable, readers: dict[_Column, SeriesReader], date_order: str | None) -> None:
    dated = date_column(table.header)
    is_eia = any(column.is_eia for column in readers)
    dates = Dates(table, dated, date_order=date_order, usual_order="mdy" if is_eia else None)
    price = Numbers(table, *(column.index for column in readers)).price_or_blank
    takers = [(reader, says_cents(column.label)) for column, reader in readers.items()]
    fields = [(column.index, price) for column in readers]
    days = []
    for line, (day, *prices) in table.records((dated, dates.day), *fields):
        days.append(day)
        for (reader, in_cents), value in zip(takers, prices, strict=True):
            if value is not None:
                reader.add(line, day, value, in_cents)
    _check_daily(table, days, is_eia=is_eia)


def _read_range(table: InputTable, reader: SeriesReader, date_order: str | None) -> None:
    header = table.header
    dated, high, mean = date_column(header), header.find(HIGH), header.find(SETTLE)
    columns = (high, header.find(LOW), mean)
    price = Numbers(table, *columns).price_or_blank
    dates = Dates(table, dated, date_order=date_order)
    in_cents = says_cents(header.labels[high or 0])
    for line, (day, *values) in table.records((dated, dates.day), *((c, price) for c in columns)):
        middle = midpoint(table, line, *values[:2])
        if (value := values[2] if middle is None else middle) is None:
            table.findings.warn(NO_PRICE, f"{table.place} {line}")
        else:
            reader.add(line, day, value, in_cents)


def _check_daily(table: InputTable, days: list[date], *, is_eia: bool) -> None:
    """A weekly or monthly download looks just like a daily one, but its rows are not days."""
    gaps = [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]
    if len(gaps) >= _DATES_THAT_SHOW_FREQUENCY and min(gaps) >= 7:
        if is_eia:
            table.refuse(
                len(table.header.above) + 1,
                "these are weekly or monthly averages; download the daily series",
            )
        else:
            table.findings.warn_as_is(
                "no two dates are within a week; each row was read as one day's price"
            )
