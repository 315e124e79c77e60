"""The money of each account and member as arrays, and a quick forecast of who runs out of it."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rulebook.clock import MINUTE_NS
from rulebook.rounding import to_cents
from rulebook.sessions import session
from sim.cycles.deadlines import END_OF_DAY
from sim.randomness import Floats
from sim.scenario.participants import Funded, MemberSpec
from sim.stress.cycles import Cycle, money_after_shock
from sim.stress.firm import capital_cents
from sim.stress.revaluation import Close, ShockMarket

Flags = NDArray[np.bool_]


class Forecast(NamedTuple):
    """Which members default, and whether the fund is drawn on and used up."""

    defaults: Flags
    is_drawn: bool
    is_used_up: bool


class Funds:
    """In cents. `posted` is lodged already, and `reserves` can be brought by the deadline."""

    def __init__(self, market: ShockMarket, collateral_haircut: Decimal = Decimal(0)) -> None:
        scenario, accounts = market.inputs.scenario, market.accounts
        self._settings = scenario.clearing_house
        opening = market.opening_cycle
        close_ns = session(market.inputs.catalogue.calendar(), market.days[0]).close_ns
        close = Cycle(market.days[0], close_ns, END_OF_DAY, {}, {})
        self._notice_ns = {
            is_member: due - close.time_ns
            for is_member, due in close.deadlines_ns(market.inputs).items()
        }
        money = money_after_shock(accounts, opening, collateral_haircut)
        self.posted = np.array(list(money.values()), dtype=float)
        self.reserves = np.array([self._reserves(each) for each in accounts], dtype=float)
        self.is_house = np.array([each.origin == "house" for each in accounts])
        self.can_fail = np.array([each.can_miss_a_call for each in accounts])
        self._costs = market.close_out_costs
        self._member = np.searchsorted(market.members, market.member_of)
        stated, capital = {each.name: each for each in scenario.members}, capital_cents(scenario)
        members = [stated.get(name) or MemberSpec(name=name) for name in market.members]
        self._own = np.array([capital.get(m.name, np.inf) + self._reserves(m) for m in members])
        self._deposits = np.array([to_cents(each.fund_deposit) for each in members], dtype=float)

    def are_called(self, close: Close) -> Flags:
        return np.asarray(~self.is_house & (self.posted + close.cash < close.maintenance))

    def forecast(self, close: Close) -> Forecast:
        """It leaves out the order of events and the haircut of gains, which the workflow has."""
        equity = self.posted + close.cash
        fails = self.can_fail & self.are_called(close) & (equity + self.reserves < close.initial)
        left = equity + self.reserves + close.options - self._costs
        deficits = self._sum(np.maximum(-left, 0) * fails)
        to_find = deficits
        if self._notice_ns[True] < self._notice_ns[False]:
            gaps = self._sum(np.maximum(close.maintenance - equity, 0) * self.can_fail)
            to_find = np.maximum(gaps, deficits)
        own = self._own + self._sum(close.cash * self.is_house)
        spare = own - close.house_margins - to_find
        sold = self._sum((close.options - self._costs) * self.is_house)
        defaults = spare < 0
        losses = np.maximum(deficits - own - sold - self._deposits, 0)[defaults]
        standing = self._deposits * ~defaults
        beyond = losses.sum() - to_cents(self._settings.contribution) - standing.sum()
        if beyond > 0 and standing.any():
            caps = self._settings.assessment_cap * int(np.count_nonzero(losses))
            cap = float(min(caps, self._settings.period_assessment_cap))
            defaults = spare < standing * min(beyond / standing.sum(), cap)
        return Forecast(defaults, bool(losses.any()), bool(beyond > 0))

    def _sum(self, by_account: Floats) -> Floats:
        return np.asarray(np.bincount(self._member, by_account, len(self._own)), dtype=float)

    def _reserves(self, party: Funded) -> int:
        notice_ns = self._notice_ns[isinstance(party, MemberSpec)]
        is_in_time = party.credit_draw_minutes * MINUTE_NS <= notice_ns
        return self._settings.liquidity_cents(party) + to_cents(party.credit_line) * is_in_time
