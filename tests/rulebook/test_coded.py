"""Coded columns against plain lists, at the sizes where their codes change type."""

import random

import numpy as np
import pytest

from rulebook.coded import coded, groups, merged, together


@pytest.mark.parametrize("rows", [0, 1, 700, 70_000])
@pytest.mark.parametrize(
    "counts", [(1, 1), (1, 127), (2, 64), (11, 12, 3), (128, 257), (9**6,) * 4]
)
def test_a_coded_column_acts_as_its_list(rows, counts):
    draw = random.Random(rows)
    lists = [[draw.randrange(count) for _ in range(rows)] for count in counts]
    columns = [coded(each) for each in lists]
    assert together(*columns).tolist() == list(zip(*lists, strict=True))

    plain, column = lists[-1], columns[-1]
    is_odd = column.where(lambda n: n % 2)
    assert column.take(is_odd).tolist() == [n for n in plain if n % 2]
    assert column.array(lambda n: 3 * n, np.int64).tolist() == [3 * n for n in plain]
    fifths = merged(column.map(lambda n: n % 5))
    for value, own in zip(fifths.values, groups(fifths.codes, len(fifths.values)), strict=True):
        assert own.tolist() == [row for row, n in enumerate(plain) if n % 5 == value]
