"""A stress's summary, figures and tables, as every part of its story reads them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nyharbor.results.stress import Tables
from sim.stress.figures import StressFigures

Row = Mapping[str, Any]


@dataclass(frozen=True)
class StressView:
    """Of a window, shocks or paths. A backtest has no cases."""

    mode: str
    figures: StressFigures
    tables: Tables

    def rows(self, table: str) -> list[Row]:
        """The rows of a table, and none if this mode has no such table."""
        return [*self.tables[table].to_dicts()] if table in self.tables else []

    def case_title(self, title: str) -> str:
        """A title for what is shown of the worst case alone."""
        if self.mode == "history":
            return title
        return f"{title} in the worst case, {self.figures.worst_case}"
