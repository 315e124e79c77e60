"""The prices that the crowd is quoting around, which are the live curve of a day with a crowd."""

from collections.abc import Callable
from decimal import Decimal

from rulebook.contracts import Contract
from sim.crowd.books import CrowdPlan
from sim.crowd.day_clock import DayClock
from sim.crowd.impact import Impact


class CrowdValues:
    """Each future's fair value, pushed by the named accounts' trades and by the stops."""

    def __init__(
        self, plan: CrowdPlan, impact: Impact, clock: DayClock, now_ns: Callable[[], int]
    ) -> None:
        self._plan = plan
        self._impact = impact
        self._clock = clock
        self._now_ns = now_ns
        self._flows = {
            each.instrument: each.flow
            for each in plan.books
            if isinstance(each.instrument, Contract)
        }

    def prices(self, future: Contract) -> dict[Contract, Decimal]:
        """The crowd's months of a future's product. With none, the future's own fair value."""
        now_ns = self._now_ns()
        second, push = self._clock.second(now_ns), self._impact.ticks(now_ns)
        prices = {
            month: (round(flow.fair[second]) + int(push[flow.book])) * month.tick
            for month, flow in self._flows.items()
            if month.product.code == future.product.code
        }
        if prices:
            return prices
        value = self._plan.untraded_value(future)[second]
        return {future: round(value / float(future.tick)) * future.tick}
