"""Seeded order flow around given prices. It watches an engine, so that it cancels live orders."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orderbook.engine import Engine
from orderbook.messages import COMMAND, Action, Command, OrderType, Records, TimeInForce

MESSAGE_NS = 1_000

_ACCOUNTS = 100
_MOST_LOTS = 20
_STALE_MESSAGES = 64  # a trader hears of a fill at most this late, so a few cancels come too late
_PLACE, _CANCEL, _MODIFY, _TAKE, _STOP = range(5)

Integers = NDArray[np.int64]


@dataclass(frozen=True, kw_only=True)
class Mix:
    """The percentage of each kind of message, and how far from the price orders lie."""

    new: int = 48
    cancel: int = 42
    modify: int = 5
    immediate: int = 5
    stop: int = 0
    mean_distance_ticks: int = 8
    reach_ticks: int = 3
    most_lots_taken: int = 10


class MessageStream:
    """Draws messages, and sends them to its engine to learn which orders are left."""

    def __init__(self, engine: Engine, mix: Mix, seed: int) -> None:
        self.engine = engine
        self.random = np.random.default_rng(seed)
        self._mix = mix
        self._live: list[int] = []
        self._drawn = 0

    def rest(self, books: Integers, mids: Integers) -> Records:
        """One passive order for each of `books`, around the price beside it."""
        commands = self._passive(books, mids)
        self._live += commands["order_id"].tolist()
        self.engine.run(commands)
        self.engine.drain()
        return commands

    def draw(self, books: Integers, mids: Integers) -> Records:
        """One message for each of `books`, around the price beside it."""
        mix = self._mix
        shares = np.array([mix.new, mix.cancel, mix.modify, mix.immediate, mix.stop]) / 100
        kinds = self.random.choice(len(shares), len(books), p=shares)
        commands = self._passive(books, mids)
        self._make_immediate(commands, kinds == _TAKE, mids)
        self._make_stops(commands, kinds == _STOP, mids)
        picks = self.random.random(len(books))
        for start in range(0, len(books), _STALE_MESSAGES):
            part = slice(start, start + _STALE_MESSAGES)
            self._aim(commands[part], kinds[part].tolist(), picks[part].tolist())
            self.engine.run(commands[part])
            self.engine.drain()
            rests = (commands["action"][part] == Action.NEW) & (kinds[part] != _TAKE)
            self._live += commands["order_id"][part][rests].tolist()
        return commands

    def _passive(self, books: Integers, mids: Integers) -> Records:
        count, random = len(books), self.random
        commands = np.zeros(count, COMMAND)
        numbers = self._drawn + 1 + np.arange(count)
        self._drawn += count
        sides = random.choice((1, -1), count)
        distances = random.geometric(1 / self._mix.mean_distance_ticks, count)
        commands["time_ns"] = numbers * MESSAGE_NS
        commands["order_id"] = numbers
        commands["book"] = books
        commands["account"] = random.integers(_ACCOUNTS, size=count)
        commands["side"] = sides
        commands["price"] = mids - sides * distances
        commands["quantity"] = random.integers(1, _MOST_LOTS, count, endpoint=True)
        return commands

    def _make_immediate(self, commands: Records, chosen: NDArray[np.bool], mids: Integers) -> None:
        reach = commands["side"][chosen].astype(np.int64) * self._mix.reach_ticks
        commands["tif"][chosen] = TimeInForce.FAK
        commands["price"][chosen] = mids[chosen] + reach
        commands["quantity"][chosen] = self.random.integers(
            1, self._mix.most_lots_taken, len(reach), endpoint=True
        )

    @staticmethod
    def _make_stops(commands: Records, chosen: NDArray[np.bool], mids: Integers) -> None:
        commands["order_type"][chosen] = OrderType.STOP
        commands["stop"][chosen] = 2 * mids[chosen] - commands["price"][chosen]

    def _aim(self, commands: Records, kinds: list[int], picks: list[float]) -> None:
        """Turn rows into cancels and modifies of live orders. With none left, a row stays new."""
        live, find = self._live, self.engine.order
        for row, (kind, pick) in enumerate(zip(kinds, picks, strict=True)):
            while kind in (_CANCEL, _MODIFY) and live:
                index = int(pick * len(live))
                order = find(live[index])
                if order is None or kind == _CANCEL:
                    live[index] = live[-1]
                    live.pop()
                if order is None:
                    continue
                order = order._replace(time_ns=commands["time_ns"][row], action=Action.CANCEL)
                if kind == _MODIFY:
                    order = _modified(order, row)
                commands[row] = tuple(order)
                break


def _modified(order: Command, row: int) -> Command:
    """Rows take turns to lower the size and to move the price, up or down."""
    if row % 2 == 0 and order.quantity > 1:
        return order._replace(action=Action.MODIFY, quantity=order.quantity - 1)
    step = 1 if row % 4 < 2 else -1
    return order._replace(action=Action.MODIFY, price=order.price + step)
