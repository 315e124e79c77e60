"""The background crowd's messages, drawn in arrays, a slice of the day at a time.

Makers quote around the fair value, and change or cancel a quote when its time is up or the fair
value reaches it. Value traders rest further back, takers cross the spread, and some traders leave
stops. Nothing here depends on the state of the market, so a seed gives the same wishes under any
rules; `sim.crowd.process` fits them to the limits in force.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from orderbook.messages import (
    COMMAND,
    MAX_QUANTITY,
    Action,
    Command,
    OrderType,
    Records,
    TimeInForce,
    batch,
)
from rulebook.clock import SECOND_NS
from sim.crowd.day_clock import DayClock
from sim.crowd.quote_horizon import LONGEST_LIFE_S, MICROSECONDS, Horizon
from sim.randomness import Floats, Ints

_SLICE_MESSAGES = 60_000
_LONGEST_SLICE_S = 1_800
_STEPS_A_SLICE = 2**16 - 1  # numpy sorts 16-bit keys in linear time
_QUANTILES = 4_096
# A thin book gets this much of an even share of a small day's messages, or it would stand empty.
_LEAST_SHARE, _ENOUGH_MESSAGES = 1 / 3, 6_000

# Shapes fitted to a Globex order-by-order file; docs/validation.md sets them side by side.
_TAKER_SHARE = 0.05
_CHANGE_CHANCE = 0.46
_MOST_CHANGES = 3
_MESSAGES_A_QUOTE = 2 + sum(_CHANGE_CHANCE**n for n in range(1, _MOST_CHANGES + 1))
_MEDIAN_LIFE_S, _LIFE_SPREAD = 2.0, 3.1
_QUOTE_SIZE_TAIL, _TAKE_SIZE_TAIL = 1.8, 1.25
_LARGEST_SIZE = 150

# Value traders keep depth behind the makers at all hours, which is what ends a run of stops.
_DEPTH_SHARE = 0.03  # of a book's quotes
_FEWEST_DEEP_ORDERS = 1_500  # a day, where the book has five times as many quotes
_DEPTH_REACH = 0.5  # days' standard deviations
_DEPTH_VOLUME = 0.02  # of a day's volume, resting on each side

_REACH_DEVIATIONS = 30  # how far through the fair value a taker will pay, in one second's noise
_LARGE_TAKE_VOLUME = 0.0004  # of a day's volume, in a book with many quotes a second
_LARGE_TAKE_DEVIATIONS = 6
_BURST_S = 10
_LARGEST_BURST = 12.0
_MOMENTUM = 0.15


class _Kind(IntEnum):
    QUOTE = 0
    CHANGE = 1
    CANCEL = 2
    TAKE = 3
    STOP = 4


@dataclass(frozen=True, slots=True)
class BookFlow:
    """The crowd in one book. Prices are in ticks."""

    book: int
    fair: Floats
    daily_deviation: float
    volume: float
    last_second: int
    reach: int | None = None  # how far from the fair value the book lets a price be
    depth: float = 1.0  # against a future's, for its volume


@dataclass(frozen=True, slots=True)
class RestingStop:
    """A stop order of the crowd in `flows[flow]`, entered in `second`."""

    flow: int
    second: int
    side: int
    price: int
    quantity: int


@cache
def _shares() -> Floats:
    return (np.arange(_QUANTILES) + 0.5) / _QUANTILES


@cache
def _lives_s() -> Floats:
    deviates = np.array([NormalDist().inv_cdf(share) for share in _shares()])
    lives: Floats = _MEDIAN_LIFE_S * np.exp(_LIFE_SPREAD * deviates)
    return lives.clip(1e-4, LONGEST_LIFE_S)


@cache
def _sizes(tail: float) -> Ints:
    return np.minimum(_shares() ** (-1 / tail), _LARGEST_SIZE).astype(np.int64)


def _scaled(tail: float, scales: Floats) -> Ints:
    """The table of sizes for each flow, one after another."""
    sizes: Floats = np.rint(np.outer(scales, _sizes(tail))).clip(max=MAX_QUANTITY)
    return sizes.astype(np.int64).ravel()


def _rows(*columns: NDArray[np.integer]) -> Ints:
    """Messages as columns of: microsecond, order id, price, quantity, template."""
    return np.stack(columns, dtype=np.int64)


class DayFlow:
    """One day's messages. Row 2 x flow of a table is for its bids, and the next for its offers."""

    def __init__(
        self,
        clock: DayClock,
        flows: Sequence[BookFlow],
        stops: Sequence[RestingStop],
        *,
        messages: int,
        accounts: Sequence[int],
        first_order_id: int,
        generator: np.random.Generator,
    ) -> None:
        self.next_order_id = first_order_id
        self._clock = clock
        self._generator = generator
        self._templates = _templates(flows, accounts)
        self._fair = np.stack([flow.fair for flow in flows])
        self._pace = np.stack([_pace(flow, clock) for flow in flows])
        volumes = np.array([flow.volume for flow in flows])
        allotted = messages * volumes**0.75 / (volumes**0.75).sum()
        allotted = np.maximum(allotted, min(_LEAST_SHARE * messages / len(flows), _ENOUGH_MESSAGES))
        allotted *= messages / allotted.sum()
        # With few messages for its volume, a book's orders grow, so that depth keeps up.
        lots_a_take = _sizes(_TAKE_SIZE_TAIL).mean()
        scales = np.maximum(1, volumes / (_TAKER_SHARE * allotted * lots_a_take))
        self._quote_sizes = _scaled(_QUOTE_SIZE_TAIL, scales)
        self._take_sizes = _scaled(_TAKE_SIZE_TAIL, scales)
        self._takes = volumes / self._take_sizes.reshape(len(flows), -1).mean(axis=1)
        quotes = np.maximum(allotted - self._takes, 0) / _MESSAGES_A_QUOTE
        deep = np.maximum(_DEPTH_SHARE * quotes, np.minimum(_FEWEST_DEEP_ORDERS, quotes / 5))
        self._quotes = quotes - 2 * deep / _MESSAGES_A_QUOTE
        self._deep_rates = deep / (np.array([flow.last_second for flow in flows]) + 1)
        resting = np.maximum(self._deep_rates * LONGEST_LIFE_S / 2, 1)
        depths = _DEPTH_VOLUME * volumes * np.array([flow.depth for flow in flows])
        self._deep_sizes = np.ceil(depths / resting).astype(np.int64)
        self._large_takes = _LARGE_TAKE_VOLUME * volumes * quotes / (quotes + len(clock))
        self._noise = np.array([flow.daily_deviation for flow in flows]) / np.sqrt(len(clock))
        free = (2 + _REACH_DEVIATIONS * self._noise).astype(np.int64)
        self._reach = np.array([f.reach or r for f, r in zip(flows, free, strict=True)])
        self._widest = np.array([(f.reach or 2**28) - 1 for f in flows], dtype=np.float64)
        self._expected = np.cumsum(allotted @ self._pace)
        self._later = self._stop_rows(stops)

    def slices(self) -> Iterator[Records]:
        """The day's commands in time order."""
        first = 0
        while first < len(self._clock):
            full = self._expected.searchsorted(self._expected[first] + _SLICE_MESSAGES)
            end = min(max(int(full), first + 1), first + _LONGEST_SLICE_S, len(self._clock))
            horizon = Horizon(self._fair, first, end)
            drawn = [
                self._later,
                *self._draw_quotes(horizon, first, end),
                *self._draw_depth(horizon, first, end),
                *self._draw_takes(horizon, first, end),
            ]
            yield self._commands(np.concatenate(drawn, axis=1), first, end)
            first = end

    def _order_ids(self, count: int) -> Ints:
        self.next_order_id += count
        return np.arange(self.next_order_id - count, self.next_order_id)

    def _pick(self, count: int) -> NDArray[np.int16]:
        return self._generator.integers(0, _QUANTILES, count, np.int16)

    def _arrivals(self, rates: Floats, first: int) -> tuple[Ints, Ints]:
        """The flow and the microsecond of each arrival, given each flow's rate in each second."""
        totals = np.cumsum(rates)
        gaps = self._generator.standard_exponential(int(totals[-1] + 6 * totals[-1] ** 0.5) + 6)
        points = gaps.cumsum()
        count = int(points.searchsorted(totals[-1]))
        cells = totals.searchsorted(points[:count], "right")
        flows = cells // rates.shape[1]
        seconds = cells - flows * rates.shape[1]
        within = self._generator.integers(0, MICROSECONDS, count)
        return flows, (first + seconds) * MICROSECONDS + within

    def _draw_quotes(self, horizon: Horizon, first: int, end: int) -> Iterator[Ints]:
        flows, times = self._arrivals(self._quotes[:, None] * self._pace[:, first:end], first)
        rows = 2 * flows + self._generator.integers(0, 2, len(flows))
        ids = self._order_ids(len(rows))
        sizes = self._quote_sizes.take(flows * _QUANTILES + self._pick(len(flows)))
        kind = _Kind.QUOTE
        for changes_left in range(_MOST_CHANGES, -1, -1):
            prices, ends = self._rest(horizon, rows, times)
            yield _rows(times, ids, prices, sizes, rows * len(_Kind) + kind)
            chance = _CHANGE_CHANCE if changes_left else 0.0
            goes_on = (self._generator.random(len(rows)) < chance) & (ends < horizon.end_us)
            done, going = np.flatnonzero(~goes_on), np.flatnonzero(goes_on)
            nothing = np.zeros(len(done), np.int64)
            cancels = rows[done] * len(_Kind) + _Kind.CANCEL
            yield _rows(ends[done], ids[done], nothing, nothing, cancels)
            rows, times, ids, sizes = rows[going], ends[going], ids[going], sizes[going]
            kind = _Kind.CHANGE

    def _rest(self, horizon: Horizon, rows: Ints, times: Ints) -> tuple[Ints, Ints]:
        """Price quotes that are placed at `times`, and say when each is pulled."""
        lives = _lives_s().take(self._pick(len(rows)))
        # A maker who will not look again for a while stands further back.
        caution = self._generator.standard_exponential(len(rows)) * np.sqrt(lives)
        offsets = np.minimum(self._noise[rows >> 1] * caution, self._widest[rows >> 1])
        return horizon.quote(rows, times, offsets, lives)

    def _draw_depth(self, horizon: Horizon, first: int, end: int) -> Iterator[Ints]:
        rates = self._deep_rates[:, None] * (self._pace[:, first:end] > 0)
        flows, times = self._arrivals(rates, first)
        rows = 2 * flows + self._generator.integers(0, 2, len(flows))
        reach = _DEPTH_REACH * self._noise[flows] * np.sqrt(len(self._clock))
        offsets = reach * self._generator.random(len(rows)) ** 1.5
        yield from self._stand(
            horizon, rows, times, offsets, self._deep_sizes[flows], LONGEST_LIFE_S
        )

    def _draw_takes(self, horizon: Horizon, first: int, end: int) -> Iterator[Ints]:
        flows, times = self._arrivals(self._takes[:, None] * self._pace[:, first:end], first)
        seconds = times // MICROSECONDS
        fair = self._fair[flows, seconds]
        trend = np.sign(fair - self._fair[flows, np.maximum(seconds - _BURST_S, 0)])
        sells = self._generator.random(len(flows)) < 0.5 - _MOMENTUM * trend
        prices = np.rint(fair).astype(np.int64) + np.where(sells, -1, 1) * self._reach[flows]
        sizes = self._take_sizes.take(flows * _QUANTILES + self._pick(len(flows)))
        # An order that is large for its book waits until somebody shows the size.
        rows, large = 2 * flows + sells, np.flatnonzero(sizes > self._large_takes[flows])
        offsets = _LARGE_TAKE_DEVIATIONS * self._noise[flows[large]]
        yield from self._stand(horizon, rows[large] ^ 1, times[large], offsets, sizes[large], 1.0)
        templates = rows * len(_Kind) + _Kind.TAKE
        yield _rows(times, self._order_ids(len(flows)), prices, sizes, templates)

    def _stand(
        self,
        horizon: Horizon,
        rows: Ints,
        times: Ints,
        offsets: Floats,
        sizes: Ints,
        life_s: float,
    ) -> Iterator[Ints]:
        """Quotes that are never changed, and their cancels."""
        offsets = np.minimum(offsets, self._widest[rows >> 1])
        prices, ends = horizon.quote(rows, times, offsets, np.full(len(rows), life_s))
        ids = self._order_ids(len(rows))
        yield _rows(times, ids, prices, sizes, rows * len(_Kind) + _Kind.QUOTE)
        yield _rows(ends, ids, prices, sizes, rows * len(_Kind) + _Kind.CANCEL)

    def _stop_rows(self, stops: Sequence[RestingStop]) -> Ints:
        rows = [
            (
                stop.second * MICROSECONDS,
                order_id,
                stop.price,
                stop.quantity,
                (2 * stop.flow + (1 if stop.side < 0 else 0)) * len(_Kind) + _Kind.STOP,
            )
            for order_id, stop in zip(self._order_ids(len(stops)), stops, strict=True)
        ]
        return np.array(rows, dtype=np.int64).reshape(-1, 5).T

    def _commands(self, rows: Ints, first: int, end: int) -> Records:
        """Sort the messages that fall before `end` into commands, and keep the rest for later."""
        steps_a_second = _STEPS_A_SLICE // (end - first)
        last_step = steps_a_second * (end - first)
        steps = (rows[0] - first * MICROSECONDS) * steps_a_second // MICROSECONDS
        keys = np.minimum(steps, last_step).astype(np.uint16)
        order = keys.argsort(kind="stable")
        due = len(keys) - int(np.count_nonzero(keys == last_step))
        self._later = rows.take(order[due:], axis=1)
        ids, prices, sizes, templates = rows[1:].take(order[:due], axis=1)
        commands: Records = self._templates.take(templates, axis=0).view(COMMAND).ravel()
        step_ns = SECOND_NS // steps_a_second
        starts = self._clock.starts_ns[first:end, None] + np.arange(steps_a_second) * step_ns
        # The messages of one step follow each other by a hair, in the order they were drawn.
        apart_ns = np.arange(due) * (step_ns // max(due, 1))
        commands["time_ns"] = starts.ravel().take(keys.take(order[:due])) + apart_ns
        commands["order_id"] = ids
        commands["price"] = prices
        commands["quantity"] = sizes
        stops = np.flatnonzero(commands["order_type"])
        commands["stop"][stops] = prices[stops]
        return commands


def _pace(flow: BookFlow, clock: DayClock) -> Floats:
    """Each second's share of a book's day. Flow bursts after the price has moved."""
    earlier = np.concatenate([np.full(_BURST_S, flow.fair[0]), flow.fair[:-_BURST_S]])
    usual = max(flow.daily_deviation, 1.0) * np.sqrt(_BURST_S / len(clock))
    pace = clock.activity * np.minimum(0.6 + abs(flow.fair - earlier) / usual, _LARGEST_BURST)
    pace[flow.last_second + 1 :] = 0
    shares: Floats = pace / pace.sum()
    return shares


def _templates(flows: Sequence[BookFlow], accounts: Sequence[int]) -> Ints:
    """A command for each row and kind, as whole words, which numpy copies fastest."""
    makers, takers, stops = accounts
    kinds = (
        Command(account=makers),
        Command(account=makers, action=Action.MODIFY),
        Command(account=makers, action=Action.CANCEL),
        Command(account=takers, tif=TimeInForce.FAK),
        Command(account=stops, order_type=OrderType.STOP),
    )
    commands = batch(
        kind._replace(book=flow.book, side=side)
        for flow in flows
        for side in (1, -1)
        for kind in kinds
    )
    return commands.view(np.int64).reshape(len(commands), -1)
