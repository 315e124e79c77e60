"""Tables as one Excel workbook. Text is always written as text, so none of it is a formula."""

import io
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import polars as pl
import xlsxwriter

MOST_ROWS = 1_048_575  # on one sheet, under its column names

_WIDEST = 60
_CREATED = datetime(2000, 1, 1)  # fixed, so that the same results give the same bytes
_DOLLARS = "#,##0.00"


def workbook(tables: Mapping[str, pl.DataFrame]) -> bytes:
    """A sheet for each table, and more for one that is too long. Times are New York's."""
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True, "remove_timezone": True}) as book:
        book.set_properties({"created": _CREATED})
        for name, table in tables.items():
            for part, start in enumerate(range(0, max(table.height, 1), MOST_ROWS), 1):
                title = name if part == 1 else f"{name} {part}"
                _fill(book, book.add_worksheet(title), table.slice(start, MOST_ROWS))
    return stream.getvalue()


def _fill(book: Any, sheet: Any, table: pl.DataFrame) -> None:
    bold = book.add_format({"bold": True})
    for place, column in enumerate(table.get_columns()):
        pattern = _pattern(column.dtype)
        style = book.add_format({"num_format": pattern})
        sheet.set_column(place, place, _width(column), style)
        sheet.write_string(0, place, column.name, bold)
        for row, value in enumerate(column.to_list(), 1):
            if isinstance(value, str):
                _write_text(sheet, row, place, value)
            elif value is not None:
                sheet.write(row, place, value, style)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, table.height, table.width - 1)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # which the library would take as markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _pattern(dtype: pl.DataType) -> str:
    if isinstance(dtype, pl.Decimal):
        return _DOLLARS + "#" * (dtype.scale - 2)
    if isinstance(dtype, pl.Datetime):
        return "yyyy-mm-dd hh:mm:ss"
    if dtype == pl.Date:
        return "yyyy-mm-dd"
    return "@" if isinstance(dtype, pl.String | pl.Enum | pl.Categorical) else "General"


def _width(column: pl.Series) -> int:
    if column.dtype.is_temporal():
        return 20
    texts = column.head(1_000).cast(pl.String).drop_nulls()
    return min(max(len(column.name), *map(len, texts), 0) + 5, _WIDEST)
