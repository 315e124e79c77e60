"""A program that turns a workbook or a Parquet file into rows of text.

The libraries that decode these are native code, and a damaged file can make them abort, or ask
for all the memory there is. So they run here, in a process of their own with a cap on its memory.
The file comes on standard input. Standard output gets JSON: a list of [sheet name, rows].
"""

import io
import json
import sys
import zipfile
from contextlib import suppress
from datetime import datetime, time

PARQUET, WORKBOOK = "Parquet file", "workbook"
TOO_LARGE = 3

Sheets = list[tuple[str, list[list[str]]]]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # A spreadsheet shows 15 digits; the rest is binary noise.
        return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    return str(cell)


def _with_errors_as_text(data: bytes, limit_bytes: int) -> bytes:
    """The decoder gives #DIV/0! as an empty cell, which would pass for one left empty."""
    if not data.startswith(b"PK"):
        return data
    book = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in book.infolist()) > limit_bytes:
        sys.exit(TOO_LARGE)
    repaired = io.BytesIO()
    with zipfile.ZipFile(repaired, "w") as copy:
        for name in book.namelist():
            part = book.read(name)
            is_sheet = name.startswith("xl/worksheets/") and name.endswith(".xml")
            copy.writestr(name, part.replace(b' t="e"', b' t="str"') if is_sheet else part)
    return repaired.getvalue()


def _workbook(data: bytes, limit_cells: int, limit_bytes: int) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(_with_errors_as_text(data, limit_bytes)))
    sheets = []
    for entry in book.sheets_metadata:
        if entry.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(entry.name)
        last_row, last_column = sheet.end or (0, 0)
        limit_cells -= (last_row + 1) * (last_column + 1)
        if limit_cells < 0:
            sys.exit(TOO_LARGE)
        rows = sheet.to_python(skip_empty_area=False)
        sheets.append((entry.name, [[_text(cell) for cell in row] for row in rows]))
    return sheets


def _parquet(data: bytes, limit_cells: int) -> Sheets:
    import polars as pl

    scan = pl.scan_parquet(io.BytesIO(data))
    names = [name for name, dtype in scan.collect_schema().items() if not dtype.is_nested()]
    if scan.select(pl.len()).collect().item() * len(names) > limit_cells:
        sys.exit(TOO_LARGE)
    frame = scan.select(pl.col(names).cast(pl.String).fill_null("")).collect()
    return [("", [names, *map(list, frame.iter_rows())])]


def _cap_memory(limit_bytes: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every platform can
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (limit_bytes, limit_bytes))


def _main(kind: str, limit_cells: int, limit_bytes: int, limit_memory_bytes: int) -> None:
    _cap_memory(limit_memory_bytes)
    data = sys.stdin.buffer.read()
    is_parquet = kind == PARQUET
    sheets = (
        _parquet(data, limit_cells) if is_parquet else _workbook(data, limit_cells, limit_bytes)
    )
    sys.stdout.write(json.dumps(sheets))


if __name__ == "__main__":
    _main(sys.argv[1], *map(int, sys.argv[2:]))
