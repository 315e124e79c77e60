"""A backtest's losses against the prices, and its statistics against its days."""

from datetime import date

from tests.audit.check.evidence import grouped
from tests.audit.check.faults import differ, differ_in_row
from tests.audit.days import shift
from tests.audit.terms import CENT, is_outright, lot_value, month_code, nearby, rank_on, terms


def a_loss_is_the_fall_of_the_months_of_that_rank(evidence):
    """For books of outright futures, where the prices are at hand."""
    first_day = shift(date.fromisoformat(evidence.summary["as_of"]), 1)
    prices, horizon = evidence.given_prices, evidence.scenario["margin"]["horizon_days"]
    for row in evidence.backtest_days if evidence.stated else ():
        positions, end, loss = evidence.opening_positions[row.account], shift(row.date, horizon), 0
        if all(map(is_outright, positions)):
            for symbol, lots in positions.items():
                code = terms(symbol).code
                held = code + month_code(nearby(code, end, rank_on(symbol, first_day)))
                loss += lots * lot_value(held, prices[held, row.date] - prices[held, end])
            yield from differ(f"the loss of {row.account} after {row.date}", row.loss, loss)


def the_statistics_count_the_days(evidence):
    days = grouped(evidence.backtest_days, lambda row: row.account)
    for row in evidence.backtest:
        own = days[row.account]
        beyond = [day.loss - day.margin - day.option_value for day in own]
        yield from differ(
            f"the breaches of {row.account}",
            [day.breach for day in own],
            [each > 0 for each in beyond],
        )
        breaches = sum(each > 0 for each in beyond)
        right = {"days": len(own), "breaches": breaches, "peak_shortfall": max(0, *beyond)}
        yield from differ_in_row(row.account, row, right)
        yield from differ("the coverage", row.coverage, 1 - breaches / len(own), 1e-6)
        mean = sum(day.margin for day in own) / len(own)
        yield from differ("the mean margin", row.mean_margin, mean, CENT)
    shown = [(each["account"], each["breaches"]) for each in evidence.summary["backtest"]]
    yield from differ(
        "the summary", shown, [(row.account, row.breaches) for row in evidence.backtest]
    )


CHECKS = (a_loss_is_the_fall_of_the_months_of_that_rank, the_statistics_count_the_days)
