"""Price files of any known layout, read into one history."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path

from clearing.history import PriceHistory
from nyharbor.files.dates import check_date_order
from nyharbor.files.findings import Findings
from nyharbor.files.price_checks import FilePrices, Precedence, SeriesPrices
from nyharbor.files.price_columns import (
    has_series_columns,
    has_unnamed_series,
    is_eia_name,
    read_one_series,
    read_series_columns,
)
from nyharbor.files.price_rows import has_price_rows, is_cme, read_cme, read_price_rows
from nyharbor.files.series import FileSpec, named_series
from nyharbor.files.source import Paths, as_list
from nyharbor.files.table import InputTable, NoSuchTable, TableHeader, read_tables
from rulebook.catalogue import Catalogue
from rulebook.errors import InputError

_LAYOUTS = (
    "the columns date, product, month, settle; or date, symbol, settle; or date, series, high, "
    "low; or date, HO1, HO2, ...; or a file from EIA or CME"
)


def price_paths(specs: Paths) -> list[Path]:
    """The files that `specs` name, without any NAME= and #COLUMN."""
    return [Path(FileSpec.parse(spec).path) for spec in as_list(specs)]


def read_prices(
    specs: Paths, catalogue: Catalogue, *, date_order: str | None = None
) -> PriceHistory:
    """The outright futures' settlements and the assessments in some files.

    Each spec is FILE, or NAME=FILE for a file that does not say what its prices are of.
    """
    check_date_order(date_order)
    records: list[tuple[Findings, SeriesPrices]] = []
    problems: list[str] = []
    for spec in map(FileSpec.parse, dict.fromkeys(as_list(specs))):
        try:
            found = _read_file(spec, catalogue, date_order)
        except InputError as error:
            problems.extend(error.problems)
        else:
            findings = Findings(spec.path)
            records.extend((findings, record) for record in found.records.values())
    if problems:
        raise InputError(problems)
    return _merge(records)


def _read_file(spec: FileSpec, catalogue: Catalogue, date_order: str | None) -> FilePrices:
    try:
        wanted = named_series(spec.name, catalogue) if spec.name else None
    except InputError as error:
        raise InputError(f"{spec.name}={spec.path}: {error}") from None
    found = FilePrices(catalogue)
    if wanted:
        tables = read_tables(spec.path, has_unnamed_series, "a date column and a price column")
        if has_price_rows(tables[0].header):
            read_price_rows(tables[0], spec, wanted, found, date_order)
        else:
            read_one_series(tables, spec, wanted, found, date_order)
    else:
        tables = _self_describing_tables(spec.path, catalogue)
        for table in tables:
            if is_cme(table.header):
                read_cme(table, found, date_order)
            elif has_price_rows(table.header):
                read_price_rows(table, spec, None, found, date_order)
            else:
                read_series_columns(table, found, date_order)
    found.note_rounding(tables[0])
    tables[0].findings.close()
    if not any(record.prices for record in found.records.values()):
        what = f"{spec.column!r}" if spec.column else "an outright future or an assessment"
        raise InputError(f"{spec.path}: holds no usable price of {what}")
    return found


def _self_describing_tables(path: str, catalogue: Catalogue) -> list[InputTable]:
    labels: list[str] = []

    def fits(header: TableHeader) -> bool:
        if has_unnamed_series(header) and header.names[0]:
            labels.extend(filter(None, header.labels))
        return has_price_rows(header) or has_series_columns(header, catalogue)

    try:
        return read_tables(path, fits, _LAYOUTS)
    except NoSuchTable as error:
        if any(map(is_eia_name, labels)):
            raise InputError(
                f"{path}: none of its EIA series is a future in the catalogue. To let one stand in "
                f"for an assessment, give ASSESSMENT={path}, adding #KEY if it has several"
            ) from None
        if labels:
            raise InputError(
                f"{error}. If the file does not name its product, say what it holds: HO1={path} "
                f"for the first nearby, HOM11={path} for one month, or ASSESSMENT={path}"
            ) from None
        raise


def _merge(records: Sequence[tuple[Findings, SeriesPrices]]) -> PriceHistory:
    """Where files overlap the more exact price wins, and between equals that of the later file."""
    history = PriceHistory()
    ranked = sorted(records, key=lambda pair: pair[1].precedence)[::-1]
    for place, (findings, record) in enumerate(ranked):
        winners = [pair for pair in ranked[:place] if pair[1].name == record.name]
        for key, by_day in record.prices.items():
            unclaimed = _unclaimed(key, record, winners, findings) if winners else by_day
            if not unclaimed:
                continue
            history.add_days(key, unclaimed, record.source)
            if record.stand_in:
                history.flag_stand_in(record.name, record.stand_in)
    for findings in dict.fromkeys(findings for findings, _ in records):
        findings.close()
    return history


def _unclaimed(
    key: str,
    record: SeriesPrices,
    winners: Sequence[tuple[Findings, SeriesPrices]],
    findings: Findings,
) -> dict[date, Decimal]:
    """A record's prices for the days that no better record has."""
    prices = dict(record.prices[key])
    for winner, better in winners:
        for day, used in better.prices.get(key, {}).items():
            price = prices.pop(day, used)
            if price != used and record.precedence != Precedence.STAND_IN:
                kind = f"prices disagree with those of {winner.origin}, which were used"
                findings.warn(kind, f"{key} on {day}: {price} here, {used} there")
    return prices
