"""Price files of any known layout, read into one history."""

from collections.abc import Iterable, Sequence
from datetime import date

from clearing.history import PriceHistory, Quote
from nyharbor.files.file_spec import FileSpec, TableFiles, named_specs
from nyharbor.files.find_table import NoSuchTable, TableKind, find_tables
from nyharbor.files.findings import Findings
from nyharbor.files.header import TableHeader
from nyharbor.files.meanings import DATE, SETTLE
from nyharbor.files.price_checks import FilePrices, Holds, Precedence, SeriesPrices
from nyharbor.files.price_cme import is_cme, read_cme
from nyharbor.files.price_columns import (
    has_series_columns,
    has_unnamed_series,
    is_eia_name,
    is_series,
    read_one_series,
    read_series_columns,
)
from nyharbor.files.price_rows import (
    MEANINGS,
    SERIES,
    has_price_rows,
    product_of_months,
    read_price_rows,
)
from nyharbor.files.priced_rows import guess_columns
from nyharbor.files.reading import Reading
from nyharbor.files.table import InputTable
from rulebook.catalogue import Catalogue
from rulebook.errors import InputError

_LAYOUTS = (
    "the columns date, product, month, settle; or date, symbol, settle; or date, series, high, "
    "low; or date, HO1, HO2, ...; or a file from EIA or CME"
)
_ONE_SERIES = TableKind(
    expected="a date column and a price column",
    meanings=MEANINGS,
    needed=(DATE, SETTLE),
    fits=has_unnamed_series,
    guess=guess_columns,
)


def read_prices(
    files: TableFiles | Iterable[FileSpec], catalogue: Catalogue, reading: Reading | None = None
) -> PriceHistory:
    """The settlements of outright futures and options, and the assessments, in some files.

    Each is FILE, or NAME=FILE for a file that does not say what its prices are of.
    """
    records: list[tuple[Findings, SeriesPrices]] = []
    problems: list[str] = []
    for spec in named_specs(files, "prices"):
        try:
            found = _read_file(spec, catalogue, reading or Reading())
        except InputError as error:
            problems.extend(error.problems)
        else:
            findings = Findings(spec.path)
            records.extend((findings, record) for record in found.records.values())
    if problems:
        raise InputError(problems)
    return _merge(records)


def last_day(history: PriceHistory, catalogue: Catalogue) -> date | None:
    """The last day on which any future has a price."""
    futures = (series for series in history.series() if series in catalogue.products)
    return max((history.days(series)[-1] for series in futures), default=None)


def _read_file(spec: FileSpec, catalogue: Catalogue, reading: Reading) -> FilePrices:
    found = FilePrices(catalogue)
    if spec.name:
        tables = find_tables(spec, _ONE_SERIES, reading)
        if has_price_rows(header := tables[0].header) or product_of_months(spec, header, catalogue):
            read_price_rows(tables[0], spec, found)
        else:
            read_one_series(tables, spec, found)
    else:
        tables = _self_describing_tables(spec, catalogue, reading)
        for table in tables:
            if is_cme(table.header):
                read_cme(table, found)
            elif has_price_rows(table.header):
                read_price_rows(table, spec, found)
            else:
                read_series_columns(table, found)
    found.note_rounding(tables[0])
    tables[0].findings.close()
    if not any(record.days for record in found.records.values()):
        what = (
            f"{spec.column!r}" if spec.column else "an outright future, an option or an assessment"
        )
        raise InputError(f"{spec.path}: holds no usable price of {what}")
    return found


def _self_describing_tables(
    spec: FileSpec, catalogue: Catalogue, reading: Reading
) -> list[InputTable]:
    labels: list[str] = []

    def fits(header: TableHeader) -> bool:
        if has_unnamed_series(header):
            labels.extend(filter(None, (*header.labels, *header.told)))
        return has_price_rows(header) or has_series_columns(header, catalogue)

    kind = TableKind(
        expected=_LAYOUTS,
        meanings=MEANINGS,
        needed=(DATE, SERIES, SETTLE),
        fits=fits,
        also_takes=lambda meaning: is_series(meaning, catalogue),
        guess=guess_columns,
    )
    try:
        return find_tables(spec, kind, reading)
    except NoSuchTable as error:
        if any(map(is_eia_name, labels)):
            raise InputError(
                f"{spec.path}: none of its EIA series is a future in the catalogue. To let one "
                f"stand in for an assessment, give {spec.naming('ASSESSMENT')}, adding #KEY if it "
                "has several"
            ) from None
        if labels:
            raise InputError(
                f"{error}. If the file does not name its product, say what it holds: "
                f"{spec.naming('HO1')} for the first nearby, {spec.naming('HOM11')} for one month, "
                f"or {spec.naming('ASSESSMENT')}"
            ) from None
        raise


def _merge(records: Sequence[tuple[Findings, SeriesPrices]]) -> PriceHistory:
    """Where files overlap the more exact price wins, and between equals that of the later file."""
    history = PriceHistory()
    ranked = sorted(records, key=lambda pair: pair[1].precedence)[::-1]
    for place, (findings, record) in enumerate(ranked):
        winners = [
            pair
            for pair in ranked[:place]
            if (pair[1].name, pair[1].holds) == (record.name, record.holds)
        ]
        for key, by_day in record.quotes.items():
            unclaimed = _unclaimed(key, record, winners, findings) if winners else by_day
            if not unclaimed:
                continue
            if record.holds != Holds.PRICES:
                figures = {day: quote.price for day, quote in unclaimed.items()}
                is_volatility = record.holds == Holds.VOLATILITIES
                history.options.add(record.name, key, figures, are_volatilities=is_volatility)
                continue
            history.add_quotes(key, unclaimed)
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
) -> dict[date, Quote]:
    """A record's prices for the days that no better record has."""
    prices = dict(record.quotes[key])
    for winner, better in winners:
        for day, used in better.quotes.get(key, {}).items():
            price = prices.pop(day, used).price
            if price != used.price and record.precedence != Precedence.STAND_IN:
                kind = f"prices disagree with those of {winner.origin}, which were used"
                findings.warn(kind, f"{key} on {day}: {price} here, {used.price} there")
    return prices
