"""A trade date with order books: its crowd, its traders and its settlement window."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date

from orderbook.messages import Records, TradeKind, rows
from rulebook.contracts import Contract, Instrument
from rulebook.sessions import Session
from sim.clock import Steps
from sim.crowd.books import CrowdPlan
from sim.crowd.day_clock import DayClock
from sim.crowd.dealer import Dealer
from sim.crowd.flow import DayFlow
from sim.crowd.impact import Impact
from sim.crowd.market_watch import MarketWatch, QuoteRow
from sim.crowd.process import Crowd
from sim.crowd.values import CrowdValues
from sim.prices.live_curve import LiveCurve, TradedMonths
from sim.prices.settlements import SettlementPrices
from sim.randomness import stream
from sim.scenario.inputs import Inputs
from sim.scenario.plan import Plan, contracts_in
from sim.traders.process import TraderProcess
from sim.trading.exchange import Exchange
from sim.trading.executions import execute
from sim.trading.live_market import CrowdedBook, LiveMarket
from sim.trading.settlement_window import SettlementWindow


@dataclass
class RunContext:
    """What every traded day of a run shares."""

    inputs: Inputs
    plan: Plan
    prices: SettlementPrices
    exchange: Exchange
    live_market: LiveMarket
    traders: Sequence[TraderProcess]
    request_cycle: Callable[[str], None]
    quotes: list[QuoteRow] = field(default_factory=list)
    next_crowd_order: int = 1


class TradingDay:
    """`futures` are those that the crowd trades; with none, there is only scripted trading."""

    def __init__(self, run: RunContext, session: Session, futures: Sequence[Contract]) -> None:
        self._run = run
        self._session = session
        self._futures = futures
        self._day = session.trade_date
        self._prior_day: date = run.inputs.catalogue.calendar().shift(self._day, -1)
        self._prior = run.prices.prior_settlements(self._day)
        self._traded = TradedMonths(session.settle_ns, self._now_ns)
        self._informed = self._traded.prices
        self._curve = LiveCurve(
            run.prices, session, self._now_ns, lambda each: self._informed(each)
        )
        self._dealer = Dealer(run.exchange, self._curve.price)
        self._crowd_books: set[int] = set()

    def trade(self, on_progress: Callable[[float], None]) -> Steps:
        run, session = self._run, self._session
        exchange, scenario = run.exchange, run.inputs.scenario
        exchange.day, exchange.on_visit, exchange.on_trades = self._day, self._visit, self._note
        exchange.market.begin_day(session, self._prior, scenario.limits, scenario.rules)
        exchange.keep_deadline()
        window = SettlementWindow(exchange, run.prices, self._curve, session)
        processes = [
            *(self._crowd(on_progress) if self._futures else ()),
            *(trader.trade(session) for trader in run.traders),
            *(
                execute(exchange, session, instrument, job)
                for instrument, job in run.plan.executions
                if job.date == self._day
            ),
            window.settle({future.product.code for future in self._futures}),
            *window.markers(),
        ]
        running = [exchange.env.process(process) for process in processes]
        yield exchange.at(session.periods[0].open_ns)
        run.live_market.curve = self._curve
        yield exchange.env.all_of([*running, exchange.at(session.close_ns)])
        run.live_market.catch_up()
        run.live_market.curve, run.live_market.crowd_books = None, {}
        exchange.on_trades, exchange.on_visit = lambda _trades: None, exchange.market.add

    def _crowd(self, on_progress: Callable[[float], None]) -> list[Steps]:
        run, clock = self._run, DayClock(self._session)
        exchange, scenario = run.exchange, run.inputs.scenario
        described = run.plan.crowd_days[self._day]
        plan = CrowdPlan(
            run.inputs, described, self._futures, run.prices, clock, exchange.market.add
        )
        run.live_market.crowd_books = {
            each.instrument: CrowdedBook(each.flow.book, round(each.flow.daily_deviation))
            for each in plan.books
            if isinstance(each.instrument, Contract)
        }
        self._crowd_books = {each.flow.book for each in plan.books}
        flow = DayFlow(
            clock,
            [each.flow for each in plan.books],
            plan.stops,
            messages=scenario.flow.messages,
            accounts=exchange.crowd_accounts,
            first_order_id=run.next_crowd_order,
            generator=stream(scenario.seed, "flow", self._day),
        )
        impact = Impact(plan.books, scenario.flow)
        exchange.on_trades = impact.add
        self._informed = CrowdValues(plan, impact, clock, self._now_ns).prices
        headline = plan.headline()
        large_move = scenario.clearing_house.ad_hoc_move
        watch = MarketWatch(exchange, clock, headline, run.quotes, large_move, run.request_cycle)
        priors = {
            each.flow.book: float(self._prior[each.instrument.symbol] / each.instrument.tick)
            for each in headline
        }
        done = clock.activity.cumsum()

        def trade() -> Steps:
            yield from Crowd(exchange, clock, plan.books, flow, impact).trade()
            run.next_crowd_order = flow.next_order_id

        def tell_progress() -> None:
            on_progress(float(done[clock.second(exchange.now_ns)]))

        return [trade(), watch.watch(priors, tell_progress)]

    def _visit(self, instrument: Instrument) -> int:
        """Open a book if need be, and have the dealer quote it if the crowd is not there."""
        run = self._run
        is_listed = instrument.last_trade >= self._day
        for contract in contracts_in(instrument) if is_listed else ():
            if contract.symbol not in self._prior:
                run.prices.watch(contract, self._day)
                self._prior[contract.symbol] = run.prices.mark(contract, self._prior_day)
        book = run.exchange.market.add(instrument)
        if self._futures and is_listed and book not in self._crowd_books:
            self._dealer.quote(instrument, book)
        return book

    def _note(self, trades: Records) -> None:
        """On a day with no crowd, the outright trades on the screen make the curve."""
        market = self._run.exchange.market
        for trade in rows(trades[trades["trade_kind"] <= TradeKind.IMPLIED]):
            future = market.instruments[trade.book]
            if isinstance(future, Contract) and future.product.is_outright:
                price = market.to_price(trade.book, trade.price)
                self._traded.add(future, trade.time_ns, price, trade.quantity)

    def _now_ns(self) -> int:
        return self._run.exchange.now_ns
