"""Numbering a column's distinct cells, compiled and not, against a dictionary."""

import random

import polars as pl
import pytest

from nyharbor.files import distinct

KINDS = {
    "short text": (pl.String, lambda n: f"o{n}"),
    "text of every length": (pl.String, lambda n: "x" * (n % 40) + str(n)),
    "text that differs late": (pl.String, lambda n: f"{'same start ' * 3}{n}é"),
    "empty text": (pl.String, lambda n: "a" * (n % 3)),
    "bytes": (pl.Int8, lambda n: n % 256 - 128),
    "shorts": (pl.UInt16, lambda n: n % 2**16),
    "singles": (pl.Float32, lambda n: n / 4),
    "longs": (pl.Int64, lambda n: -n * 2**40),
    "truths": (pl.Boolean, lambda n: n % 2 == 0),
}


@pytest.fixture(params=["compiled", "plain"])
def numbered_rows(request, monkeypatch):
    if request.param == "plain":
        monkeypatch.setattr(distinct, "compiled", None)
    elif distinct.compiled is None:
        pytest.skip("the compiled code is not built")
    return distinct.numbered_rows


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("rows", "values"), [(0, 1), (1, 1), (900, 7), (30_000, 10**6)])
def test_codes_count_up_as_values_appear(kind, rows, values, numbered_rows):
    dtype, value = KINDS[kind]
    draw = random.Random(rows)
    cells = [None if draw.random() < 0.1 else value(draw.randrange(values)) for _ in range(rows)]
    padded = pl.Series([value(1)] * 3 + cells, dtype=dtype)
    pieces = pl.concat([padded.slice(3, rows // 3), padded.slice(3 + rows // 3)], rechunk=False)

    numbers, starts = {}, {}
    for row, cell in enumerate(cells):
        starts.setdefault(numbers.setdefault(cell, len(numbers)), row)
    found = numbered_rows(pieces)
    assert found.codes.tolist() == [numbers[cell] for cell in cells]
    assert found.starts.tolist() == list(starts.values())


@pytest.mark.parametrize(
    ("text", "is_bare"),
    [("a-1", True), ("x" * 64, True), ("x" * 65, False), ("", False), (" a", False), ("é", False)],
)
def test_bare_texts_need_no_tidying(text, is_bare, numbered_rows):
    assert numbered_rows(pl.Series(["b", None, text])).are_bare == is_bare
