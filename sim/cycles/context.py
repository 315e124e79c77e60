"""What the processes of the margin workflow share."""

from dataclasses import dataclass

from clearing.calls import Calls
from clearing.house import ClearingHouse
from clearing.membership import Membership
from sim.clock import Clock
from sim.cycles.market_access import MarketAccess
from sim.cycles.records import Journal
from sim.cycles.valuation import Valuation
from sim.scenario.participants import HouseSettings


@dataclass(frozen=True)
class ClearingContext:
    """The books of the clearing house, its rules, and its view of the market."""

    clock: Clock
    house: ClearingHouse
    membership: Membership
    calls: Calls
    valuation: Valuation
    records: Journal
    settings: HouseSettings
    market: MarketAccess
