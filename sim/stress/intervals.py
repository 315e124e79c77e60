"""Quantiles and chances from a sample of paths, with exact 95% intervals."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, betaincinv

from sim.stress.breaking import DEFAULTS, FUND, FUND_DRAWN, FUND_USED_UP, MISSES_CALL
from sim.stress.outcome import BEYOND_FUND_LAYERS, FUND_LAYERS, CaseOutcome

PERCENTILES = (50, 90, 95, 99)
_TAIL = 0.025


class QuantileRow(NamedTuple):
    """`account` is None for all together. A bound is None where the paths are too few for it."""

    measure: str
    account: str | None
    percentile: int
    amount_cents: int
    low_cents: int | None
    high_cents: int | None


class ChanceRow(NamedTuple):
    """The share of paths on which something happened."""

    level: str
    name: str
    event: str
    paths: int
    chance: float
    low: float
    high: float


def quantile(sample: Sequence[int], percentile: int) -> tuple[int, int | None, int | None]:
    """The order statistic, and the two that bound it whatever the distribution."""
    ordered, size = sorted(sample), len(sample)
    at_most = bdtr(np.arange(size + 1), size, percentile / 100)
    low, high = int((at_most <= _TAIL).sum()), int((at_most < 1 - _TAIL).sum()) + 1
    return (
        ordered[math.ceil(Fraction(size * percentile, 100)) - 1],
        ordered[low - 1] if low >= 1 else None,
        ordered[high - 1] if high <= size else None,
    )


def chance(hits: int, size: int) -> tuple[float, float, float]:
    """The share, and its Clopper-Pearson interval."""
    low = float(betaincinv(hits, size - hits + 1, _TAIL)) if hits else 0.0
    high = float(betaincinv(hits + 1, size - hits, 1 - _TAIL)) if hits < size else 1.0
    return round(hits / size, 6), round(low, 6), round(high, 6)


def quantile_rows(outcomes: Sequence[CaseOutcome]) -> Iterator[QuantileRow]:
    samples: dict[tuple[str, str | None], list[int]] = {
        ("peak_cash_need", None): [each.peak_need_cents for each in outcomes],
        ("cover_two", None): [each.cover_two.cover_two_cents for each in outcomes],
        ("default_loss", None): [each.default_loss_cents for each in outcomes],
    }
    for outcome in outcomes:
        for each in outcome.accounts:
            samples.setdefault(("peak_cash_need", each.account), []).append(each.peak_need_cents)
    for (measure, account), sample in samples.items():
        for percentile in PERCENTILES:
            yield QuantileRow(measure, account, percentile, *quantile(sample, percentile))


def chance_rows(
    outcomes: Sequence[CaseOutcome], customers: Sequence[str], members: Sequence[str]
) -> Iterator[ChanceRow]:
    """`customers` and `members` are those that can fail."""
    hits: dict[tuple[str, str, str], int] = {}
    for name in customers:
        hits["account", name, MISSES_CALL] = sum(name in o.failed("customer") for o in outcomes)
    for name in members:
        hits["member", name, DEFAULTS] = sum(name in o.failed("member") for o in outcomes)
    if members:
        for event, layers in ((FUND_DRAWN, FUND_LAYERS), (FUND_USED_UP, BEYOND_FUND_LAYERS)):
            hits[FUND, FUND, event] = sum(o.paid_cents(layers) > 0 for o in outcomes)
    for key, count in hits.items():
        yield ChanceRow(*key, count, *chance(count, len(outcomes)))
