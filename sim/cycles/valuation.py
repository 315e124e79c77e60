"""Prices and margin at the simulated present: live on a traded day, else as last settled."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from clearing.house import Price
from clearing.intraday import intraday_price
from clearing.margin.model import MarginModel, assess
from clearing.margin.request import MarginRequest, Portfolios
from clearing.margin.settings import MarginSettings
from clearing.marks import Pricer
from clearing.membership import Account, Member, Membership, Party
from rulebook.contracts import Contract
from sim.cycles.market_access import MarketAccess


class Valuation:
    """Asks the pricer for prices and the model for margin. `basis` explains the first."""

    def __init__(
        self,
        membership: Membership,
        pricer: Pricer,
        model: MarginModel,
        settings: MarginSettings,
        market: MarketAccess,
    ) -> None:
        self.settled_day = date.min
        self.basis: list[str] = []
        self._membership = membership
        self._calendar = membership.house.catalogue.calendar()
        self._pricer = pricer
        self._model = model
        self._settings = settings
        self._market = market
        self._settlements: dict[Contract, tuple[date, Decimal]] = {}
        self._settled_request: MarginRequest | None = None

    @property
    def today(self) -> date:
        """The trade date that will be settled next."""
        return self._calendar.shift(self.settled_day, 1)

    def last_settlement(self, contract: Contract) -> Decimal:
        """A contract's price at the last settlement."""
        day, kept = self.settled_day, self._settlements.get(contract)
        if kept is None or kept[0] != day:
            kept = self._settlements[contract] = day, self._pricer.mark(contract, day).price
        return kept[1]

    def prices(self) -> Price:
        """Every contract's price as of this instant."""
        if not self._market.is_live():
            return self.last_settlement
        live = self._market.live_price
        return lambda contract: intraday_price(self._pricer, contract, self.settled_day, live)

    def set_margins(
        self, parties: Iterable[Party], *, settled: bool = False, rates_day: date | None = None
    ) -> None:
        """Work out the margin of these parties, and of each account under a member among them."""
        parties = list(parties)
        members = [party for party in parties if isinstance(party, Member)]
        held = self._membership.house.positions.of
        accounts = [party for party in parties if isinstance(party, Account)]
        accounts += [account for member in members for account in member.accounts]
        portfolios = {
            account.name: {each.symbol: lots for each, lots in sorted(held(account.name).items())}
            for account in accounts
        }
        portfolios |= {member.name: self._membership.house_portfolio(member) for member in members}
        portfolios = {name: positions for name, positions in portfolios.items() if positions}
        margins = {}
        if portfolios:
            live = not settled and self._market.is_live()
            request = self._request(portfolios, live=live, rates_day=rates_day)
            margins = assess(self._model, request, self._settings)
            if not self.basis:
                self.basis = sorted({line for each in margins.values() for line in each.basis})
        for party in (*accounts, *members):
            margin = margins.get(party.name)
            party.maintenance_cents = party.initial_cents = (
                margin.maintenance_cents if margin else 0
            )
        # Hedgers and members pay no more than maintenance to begin with.
        for account in accounts:
            if account.name in margins and not (account.hedger or account.is_house):
                account.initial_cents = margins[account.name].initial_cents

    def _request(
        self, portfolios: Portfolios, *, live: bool, rates_day: date | None = None
    ) -> MarginRequest:
        if not live and rates_day is None:
            # Each deadline asks again at the same settlements, so the work on prices is kept.
            if self._settled_request is None or self._settled_request.day != self.settled_day:
                self._settled_request = MarginRequest(self.settled_day, {}, self._pricer)
            return self._settled_request.about(portfolios)
        day, prices = (self.today, self._market.live_price) if live else (self.settled_day, None)
        return MarginRequest(day, portfolios, self._pricer, live=prices, rates_day=rates_day)
