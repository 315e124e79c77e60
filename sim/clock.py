"""Places on the simpy clock, and the order of what falls on one instant."""

from collections.abc import Generator
from datetime import time
from enum import IntEnum
from typing import Any

import simpy
from simpy.events import EventPriority

from rulebook.clock import from_ns, to_ns
from rulebook.sessions import Session

Steps = Generator[simpy.Event, Any, None]

_EVENING = time(18)


class Step(IntEnum):
    """The order within an instant. The market's own events, at simpy's priority 1, come first."""

    INSTRUCTION = 2
    PAYMENT = 3
    CUSTOMER_DEADLINE = 4
    LIQUIDATION = 5
    MEMBER_DEADLINE = 6
    DEFAULT = 7
    CYCLE = 8
    CROWD = 9


class _Moment(simpy.Event):
    def __init__(self, env: simpy.Environment, delay_ns: int, step: Step) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(step), delay_ns)


class Clock:
    """Starts processes, and knows which have yet to end."""

    def __init__(self, env: simpy.Environment) -> None:
        self.env = env
        self._running: dict[simpy.Event, None] = {}

    @property
    def now_ns(self) -> int:
        """The simulated present."""
        return int(self.env.now)

    def at(self, time_ns: int, step: Step) -> simpy.Event:
        """An event at that time, or now if it has passed."""
        return _Moment(self.env, max(0, time_ns - self.now_ns), step)

    def start(self, steps: Steps) -> simpy.Process:
        """Run a process that the end of the run must wait for."""
        process = self.env.process(steps)
        self._running[process] = None
        process.callbacks.append(self._running.pop)
        return process

    def drain(self) -> Steps:
        """Wait for every process, and for those that they start."""
        while self._running:
            yield next(iter(self._running))


def instant(session: Session, time_of_day: time) -> int:
    """The instant of a trade date that a clock time names. From 18:00 it is the evening before."""
    if time_of_day >= _EVENING:
        return to_ns(from_ns(session.periods[-1].open_ns).date(), time_of_day)
    return to_ns(session.trade_date, time_of_day)
