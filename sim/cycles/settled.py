"""One day's settlements and the margins at them, each worked out once."""

from datetime import date
from decimal import Decimal

from clearing.margin.model import MarginModel, assess, is_builtin
from clearing.margin.request import Margin, MarginRequest, Portfolios
from clearing.margin.settings import MarginSettings
from clearing.marks import Mark, Pricer
from rulebook.contracts import Contract


class SettledDay:
    """Every deadline asks again at the same settlements, and so does every case of a stress."""

    def __init__(
        self, day: date, pricer: Pricer, model: MarginModel, settings: MarginSettings
    ) -> None:
        self.day = day
        self.pricer = pricer
        self.request = MarginRequest(day, {}, pricer)
        self._model = model
        self._settings = settings
        self._marks: dict[Contract, Mark] = {}
        self._margins: dict[frozenset[tuple[str, int]], Margin] = {}

    def mark(self, contract: Contract) -> Mark:
        mark = self._marks.get(contract)
        if mark is None:
            mark = self._marks[contract] = self.pricer.mark(contract, self.day)
        return mark

    def price(self, contract: Contract) -> Decimal:
        return self.mark(contract).price

    def margins(self, portfolios: Portfolios) -> dict[str, Margin]:
        """A user's model is always asked, since it may look at more than the positions."""
        if not is_builtin(self._model):
            return self._assess(portfolios)
        keys = {name: frozenset(book.items()) for name, book in portfolios.items()}
        new = {name: portfolios[name] for name, key in keys.items() if key not in self._margins}
        for name, margin in self._assess(new).items():
            self._margins[keys[name]] = margin
        return {name: self._margins[key] for name, key in keys.items()}

    def _assess(self, portfolios: Portfolios) -> dict[str, Margin]:
        if not portfolios:
            return {}
        return assess(self._model, self.request.about(portfolios), self._settings)
