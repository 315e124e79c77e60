"""Every check, run on one result."""

from itertools import islice
from typing import NamedTuple

from tests.audit.check import (
    backtests,
    calls,
    close_outs,
    firms,
    haircuts,
    margins,
    money,
    prices,
    printed,
    stresses,
    totals,
    waterfall,
)

FAMILIES = (money, prices, margins, calls, close_outs, waterfall, haircuts, totals, stresses, firms)


class Fault(NamedTuple):
    check: str
    text: str


def faults_in(evidence):
    """The first fault that each check finds. Those of the replay need every trade."""
    if evidence.mode == "backtest":
        return first_faults(backtests.CHECKS, evidence)
    checks = [check for family in FAMILIES for check in family.CHECKS]
    if not evidence.hides_trades:
        checks += [check for family in FAMILIES for check in family.REPLAYED]
    return first_faults(checks, evidence)


def faults_in_print(evidence, terminal, report):
    return first_faults(printed.CHECKS, evidence, terminal, report)


def first_faults(checks, *arguments):
    """Tables that a check cannot make sense of are a fault too."""
    faults = []
    for check in checks:
        name = f"{check.__module__.rpartition('.')[2]}.{check.__name__}"
        try:
            faults += [Fault(name, text) for text in islice(check(*arguments), 1)]
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            faults.append(Fault(name, f"the tables cannot be followed: {error!r}"))
    return faults
