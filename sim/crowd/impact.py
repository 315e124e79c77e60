"""How big orders push the price off its fair-value path, and how the push fades.

The push grows with the square root of recent net buying, as a share of a day's volume, and is
measured in days' standard deviations. Named accounts and the crowd's stops push; the crowd's
ordinary flow is already in the path.
"""

from collections.abc import Sequence

import numpy as np

from orderbook.messages import Records, TradeKind
from rulebook.clock import MINUTE_NS
from sim.crowd.books import CrowdBook
from sim.randomness import Ints
from sim.scenario.participants import CROWD, STOPS
from sim.scenario.schema import FlowSettings

_SAME_PRODUCT, _OTHER_PRODUCT = 0.7, 0.3
_LINEAR_BELOW = 0.004  # of a day's volume: the square root overstates small orders
_FIRST_PUSHER = CROWD.index(STOPS)


class Impact:
    """The push on each of the crowd's books."""

    def __init__(self, books: Sequence[CrowdBook], settings: FlowSettings) -> None:
        futures = [each for each in books if each.is_future]
        self._places = {each.flow.book: place for place, each in enumerate(futures)}
        codes = np.array([each.instrument.product.code for each in futures])
        spill = np.where(codes[:, None] == codes, _SAME_PRODUCT, _OTHER_PRODUCT)
        np.fill_diagonal(spill, 1.0)
        self._spill = spill / np.array([max(each.total_volume, 1.0) for each in futures])
        self._scale = settings.impact * np.array([each.flow.daily_deviation for each in futures])
        self._weights = np.zeros((max(each.flow.book for each in books) + 1, len(futures)))
        for each in books:
            for leg, weight in each.legs.items():
                self._weights[each.flow.book, self._places[leg]] = weight
        self._half_life_ns = settings.impact_half_life_minutes * MINUTE_NS
        self._net_lots = np.zeros(len(futures))
        self._as_of_ns = 0

    def add(self, trades: Records) -> None:
        """Take in trades, which have the buyer first."""
        pushes = np.maximum(trades["account"], trades["other_account"]) >= _FIRST_PUSHER
        if not pushes.any():
            return
        self._fade(int(trades["time_ns"][-1]))
        trades = trades[pushes & (trades["trade_kind"] <= TradeKind.LEG)]
        columns = trades[["book", "quantity", "account", "other_account"]].tolist()
        for book, lots, buyer, seller in columns:
            if book in self._places:
                side = (buyer >= _FIRST_PUSHER) - (seller >= _FIRST_PUSHER)
                self._net_lots[self._places[book]] += side * lots

    def ticks(self, time_ns: int) -> Ints:
        """The push now, by book number."""
        self._fade(time_ns)
        share = (self._spill * self._net_lots).sum(axis=1)
        push = np.rint(self._scale * share / np.sqrt(abs(share) + _LINEAR_BELOW))
        ticks: Ints = np.rint((self._weights * push).sum(axis=1)).astype(np.int64)
        return ticks

    def _fade(self, time_ns: int) -> None:
        if time_ns > self._as_of_ns:
            self._net_lots *= 0.5 ** ((time_ns - self._as_of_ns) / self._half_life_ns)
            self._as_of_ns = time_ns
