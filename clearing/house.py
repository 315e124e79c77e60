"""The clearing house: buyer to every seller, and the cash that positions pay from day to day."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from clearing.deliveries import Deliveries
from clearing.exercise import assigned_futures, intrinsic_value, is_exercised
from clearing.ledger import CLEARING_HOUSE, CashFlowKind, Ledger
from clearing.marks import Mark
from clearing.positions import Positions
from clearing.shares import pro_rata
from rulebook.catalogue import Catalogue
from rulebook.contracts import Contract
from rulebook.errors import InputError, InvariantError
from rulebook.rounding import to_cents

MARKET = "market"
HOLDING = "holding account"
RESERVED_NAMES = (MARKET, HOLDING, CLEARING_HOUSE)

Price = Callable[[Contract], Decimal]


class PositionRow(NamedTuple):
    """A position after a day's settlement."""

    date: date
    account: str
    symbol: str
    quantity: int


class ExerciseRow(NamedTuple):
    """A futures position that an option's exercise, or its assignment, gave an account."""

    date: date
    account: str
    option: str
    symbol: str
    quantity: int
    price: Decimal


class ClearingHouse:
    """Positions and their cash. It knows nothing of margin: any account here can be overdrawn."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.ledger = Ledger()
        self.positions = Positions()
        self.deliveries = Deliveries(catalogue)
        self.accounts: dict[str, None] = {MARKET: None, HOLDING: None}
        self.position_rows: list[PositionRow] = []
        self.exercise_rows: list[ExerciseRow] = []
        self.just_expired: dict[str, dict[Contract, int]] = {}  # futures, by account
        self._notices: dict[Contract, dict[str, int]] = defaultdict(dict)
        self._carried_options_cents: Counter[str] = Counter()
        self._varied_today: set[Contract] = set()

    def open_account(self, name: str) -> None:
        """Let an account hold positions. Opening it again changes nothing."""
        if name == CLEARING_HOUSE:
            raise InputError(f"the account name {name!r} is the clearing house's own")
        self.accounts[name] = None

    def cash_result_cents(self, account: str) -> int:
        """All that an account's positions have paid it, with variation not yet paid."""
        return self.ledger.result(account) + self.positions.unpaid_cents(account)

    def result_cents(self, account: str) -> int:
        """The whole gain so far: the cash, and what its options are worth more than at first."""
        gained = self.positions.option_value_cents(account) - self._carried_options_cents[account]
        return self.cash_result_cents(account) + gained

    def commitments(self, account: str) -> dict[Contract, int]:
        """An account's positions and its open deliveries: all that a close-out must move."""
        return dict(sorted({**self.positions.of(account), **self.deliveries.of(account)}.items()))

    def margined(self, account: str) -> dict[Contract, int]:
        """Its commitments, less what EFRPs have released between a last trade and that close."""
        held = self.commitments(account)
        for contract in self.positions.of(account):
            held[contract] += self.deliveries.holders(contract).get(account, 0)
        return {contract: lots for contract, lots in held.items() if lots}

    def carry_in(self, account: str, contract: Contract, lots: int, price: Price) -> None:
        """Start with a position, against the rest of the market. An option's premium is past."""
        if contract.is_option:
            self._require_open(account)
            if lots:
                cents = lots * contract.product.lot_value_cents(price(contract))
                self.positions.trade_option(contract, account, MARKET, lots, cents)
                self._carried_options_cents[account] += cents
                self._carried_options_cents[MARKET] -= cents
        else:
            self._move_futures(contract, account, MARKET, lots, price(contract))

    def book_trade(
        self, day: date, contract: Contract, buyer: str, seller: str, lots: int, price: Decimal
    ) -> None:
        """Book one trade. An option's premium is paid at once."""
        cost_cents = lots * contract.product.lot_value_cents(price)
        self._book(day, contract, buyer, seller, lots, cost_cents)

    def book_total(
        self, day: date, contract: Contract, buyer: str, seller: str, lots: int, price_lots: Decimal
    ) -> None:
        """Book many trades as one, given their sum of price x lots.

        Cabinet trades need `book_trade`, since their price only rounds to a dollar a lot.
        """
        cost_cents = to_cents(Fraction(price_lots) * Fraction(contract.product.size))
        self._book(day, contract, buyer, seller, lots, cost_cents)

    def hand_over(self, day: date, contract: Contract, giver: str, taker: str, at: Decimal) -> None:
        """Move the whole of an account's position to another account, at a price."""
        lots = self.positions.of(giver).get(contract, 0)
        buyer, seller = (taker, giver) if lots > 0 else (giver, taker)
        if lots:
            cost_cents = abs(lots) * contract.product.lot_value_cents(at)
            self._transfer(day, contract, buyer, seller, abs(lots), cost_cents)

    def charge(
        self, day: date, kind: CashFlowKind, symbol: str, payer: str, payee: str, amount_cents: int
    ) -> None:
        """Pass money from one account to another through the house."""
        if amount_cents:
            self.ledger.pay(day, payer, kind, symbol, -amount_cents)
            self.ledger.pay(day, payee, kind, symbol, amount_cents)

    def give_notice(self, account: str, option: Contract, lots: int) -> None:
        """Exercise a long American option at the next settlement."""
        check_early_exercise(option)
        noticed = self._notices[option].get(account, 0)
        free = max(0, self.positions.of(account).get(option, 0) - noticed)
        if lots > free:
            raise InputError(f"{account!r} has {free} {option.symbol} to exercise, not {lots}")
        self._notices[option][account] = noticed + lots

    def offset(self, account: str, small: Contract, lots: int, prior_settlement: Price) -> None:
        """Rule 855: pass `lots` of an e-mini, and the opposite full-size lots, to the house."""
        large, large_lots = offsetting(self.catalogue, small, lots)
        held = self.positions.of(account)
        side = 1 if held.get(small, 0) > 0 else -1
        if side * held.get(small, 0) < lots or -side * held.get(large, 0) < large_lots:
            raise InputError(
                f"{account!r} holds {held.get(small, 0)} {small.symbol} and {held.get(large, 0)} "
                f"{large.symbol}; the offset needs {lots} against {large_lots} on the other side"
            )
        small_price, large_price = prior_settlement(small), prior_settlement(large)
        self._move_futures(small, HOLDING, account, side * lots, small_price)
        self._move_futures(large, HOLDING, account, -side * large_lots, large_price)

    def efrp_after_expiry(
        self,
        time_ns: int,
        day: date,
        contract: Contract,
        sides: tuple[str, str],
        lots: int,
        above_cents: int,
    ) -> None:
        """Release a buyer and a seller from delivery, for `above_cents` a lot over its price.

        On the last day itself they keep their positions until the close, and so take its price.
        """
        _check_closes(contract, sides, lots, self._to_deliver(contract))
        self.deliveries.exchange(time_ns, contract, *sides, lots)
        self.charge(day, CashFlowKind.EFRP, contract.symbol, *sides, lots * above_cents)

    def pay_variation(self, day: date, price: Price) -> None:
        """An intraday cycle: mark every contract, and pay the change in the futures."""
        for contract in self.positions.contracts():
            if contract.is_option:
                self.positions.mark_option(contract, price(contract))
            else:
                self._vary(day, contract, price(contract))
        self.check()

    def settle(self, day: date, mark: Callable[[Contract], Mark]) -> None:
        """The end of a day. Options go first, since the futures they give are marked that day."""
        self.positions.check()
        self.just_expired = {}
        self._exercise_early(day, lambda future: mark(future).price)
        for option in self.positions.contracts():
            if option.is_option and option.last_trade <= day:
                self._expire_option(day, option, mark)
        for contract in self.positions.contracts():
            if contract.is_option:
                self.positions.mark_option(contract, mark(contract).price)
            else:
                self._settle_future(day, contract, mark(contract))
        self._label_final_settlements(day, mark)
        self.deliveries.complete(day)
        self.check()
        self.position_rows += [
            PositionRow(day, account, contract.symbol, lots)
            for account in sorted(self.accounts)
            for contract, lots in sorted(self.positions.of(account).items())
        ]

    def check(self) -> None:
        """Raise unless longs equal shorts and the house is flat."""
        self.positions.check()
        self.ledger.check()

    def _to_deliver(self, contract: Contract) -> Counter[str]:
        lots = Counter(self.positions.holders(contract))
        lots.update(self.deliveries.holders(contract))
        return lots

    def _require_open(self, *accounts: str) -> None:
        for account in accounts:
            if account not in self.accounts:
                raise InvariantError(f"{account!r} has a position to book and no account")

    def _book(
        self, day: date, contract: Contract, buyer: str, seller: str, lots: int, cost_cents: int
    ) -> None:
        if lots <= 0 or day > contract.last_trade:
            raise InvariantError(f"a trade of {lots} {contract.symbol} on {day} cannot be cleared")
        self._transfer(day, contract, buyer, seller, lots, cost_cents)

    def _transfer(
        self, day: date, contract: Contract, buyer: str, seller: str, lots: int, cost_cents: int
    ) -> None:
        self._require_open(buyer, seller)
        if contract.is_option:
            self.positions.trade_option(contract, buyer, seller, lots, cost_cents)
            self.charge(day, CashFlowKind.PREMIUM, contract.symbol, buyer, seller, cost_cents)
        else:
            self.positions.trade(contract, buyer, seller, lots, cost_cents)

    def _move_futures(
        self, future: Contract, buyer: str, seller: str, lots: int, price: Decimal
    ) -> None:
        self._require_open(buyer, seller)
        if lots:
            cost_cents = lots * future.product.lot_value_cents(price)
            self.positions.trade(future, buyer, seller, lots, cost_cents)

    def _vary(self, day: date, future: Contract, price: Decimal) -> None:
        self._varied_today.add(future)
        for account, cents in self.positions.revalue(future, price).items():
            self.ledger.pay(day, account, CashFlowKind.VARIATION, future.symbol, cents)

    def _settle_future(self, day: date, future: Contract, mark: Mark) -> None:
        self._vary(day, future, mark.price)
        if not mark.final:
            return
        holders = self.positions.expire(future)
        for account, lots in holders.items():
            self.just_expired.setdefault(account, {})[future] = lots
        if future.product.delivery is not None:
            self.deliveries.add(future, mark.price, holders)

    def _label_final_settlements(self, day: date, mark: Callable[[Contract], Mark]) -> None:
        """All of a cash-settled future's last day, even if nobody holds it by the close."""
        varied, self._varied_today = self._varied_today, set()
        kinds = CashFlowKind.VARIATION, CashFlowKind.FINAL_SETTLEMENT
        for future in sorted(varied):
            if future.product.delivery is None and future.last_trade <= day and mark(future).final:
                for account in self.accounts:
                    self.ledger.relabel(day, account, future.symbol, *kinds)

    def _exercise_early(self, day: date, price: Price) -> None:
        """Shorts are assigned pro rata. A notice shrinks with a position sold since."""
        notices, self._notices = self._notices, defaultdict(dict)
        for option, noticed in sorted(notices.items()):
            holders = self.positions.holders(option)
            longs = {name: max(0, min(n, holders.get(name, 0))) for name, n in noticed.items()}
            shorts = {name: -lots for name, lots in holders.items() if lots < 0}
            assigned = pro_rata(sum(longs.values()), shorts)
            closed = {name: lots for name, lots in longs.items() if lots}
            closed |= {name: -lots for name, lots in assigned.items() if lots}
            for account, lots in closed.items():
                self.positions.add(account, option, -lots)
            if closed:
                prices = [price(future) for future in option.underlying]
                if option.product.is_cash_settled:
                    self._pay_off(day, option, closed, intrinsic_value(option, prices))
                else:
                    self._assign(day, option, closed, prices)

    def _expire_option(self, day: date, option: Contract, mark: Callable[[Contract], Mark]) -> None:
        if option.product.is_cash_settled:
            if (payoff := mark(option)).final:
                self._pay_off(day, option, self.positions.expire(option), payoff.price)
            return
        holders = self.positions.expire(option)
        prices = [mark(future).price for future in option.underlying]
        if is_exercised(option, prices):
            self._assign(day, option, holders, prices)

    def _pay_off(
        self, day: date, option: Contract, holders: Mapping[str, int], payoff: Decimal
    ) -> None:
        cents = option.product.lot_value_cents(payoff)
        if cents > 0:
            for account, lots in holders.items():
                self.ledger.pay(
                    day, account, CashFlowKind.FINAL_SETTLEMENT, option.symbol, lots * cents
                )

    def _assign(
        self, day: date, option: Contract, holders: Mapping[str, int], prices: list[Decimal]
    ) -> None:
        futures = assigned_futures(option, prices)
        for account, options in sorted(holders.items()):
            for future, each, price in futures:
                lots = options * each
                self.positions.buy(
                    account, future, lots, lots * future.product.lot_value_cents(price)
                )
                row = ExerciseRow(day, account, option.symbol, future.symbol, lots, price)
                self.exercise_rows.append(row)


def check_early_exercise(option: Contract) -> None:
    """Refuse a contract that cannot be exercised by notice."""
    terms = option.product.option
    if terms is None:
        raise InputError(f"{option.symbol} is a future; only an option can be exercised")
    if terms.style != "american":
        raise InputError(f"{option.symbol} is European, and is exercised only at its expiry")


def _check_closes(
    contract: Contract, sides: tuple[str, str], lots: int, holders: Mapping[str, int]
) -> None:
    """150102.F(b): once trading has ended, an EFRP needs a short buyer and a long seller.

    The rest of the market is the net of many longs and shorts, so it can take either side.
    """
    problems = [
        f"{account!r} is {side} {held} {contract.symbol}, not {lots}, "
        "and an EFRP after expiry cannot open a position"
        for account, side, sign in zip(sides, ("short", "long"), (-1, 1), strict=True)
        if account != MARKET and (held := max(0, sign * holders.get(account, 0))) < lots
    ]
    if problems:
        raise InputError(problems)


def offsetting(catalogue: Catalogue, small: Contract, lots: int) -> tuple[Contract, int]:
    """The full-size contract, and the lots of it, that offset `lots` of an e-mini (855)."""
    terms = small.product.offset
    if terms is None:
        codes = ", ".join(code for code, each in catalogue.products.items() if each.offset)
        raise InputError(f"{small.symbol} has no offset under rule 855; name the month of {codes}")
    if lots % terms.lots:
        raise InputError(
            f"{small.product.code} offsets {terms.against} at {terms.lots}:1; "
            f"give a multiple of {terms.lots} lots, not {lots}"
        )
    return catalogue.future(terms.against, small.month), lots // terms.lots
