"""Each family of checks objects to a result that has been tampered with."""

from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from pathlib import Path

import polars as pl
import pytest

import nyharbor
from tests.audit.auditor import evidence_of, printed_by
from tests.audit.check.evidence import Evidence
from tests.audit.check.verdict import faults_in, faults_in_print
from tests.audit.generate.seeded import generate
from tests.audit.pairs import PAIRS

CRASH = Path(__file__).with_name("crash.toml")
A_DAY = timedelta(days=1)


@cache
def crash(command="run"):
    if command == "run":
        return nyharbor.run(CRASH)
    return nyharbor.stress(CRASH, shocks="level=-40%")


def doctored(result, table, column, change, **where):
    """Evidence with `change` added to a column, or with no column, the rows left out."""
    frame = result.tables[table]
    chosen = pl.all_horizontal(True, *(pl.col(key) == value for key, value in where.items()))
    assert frame.filter(chosen).height
    if column is None:
        frame = frame.filter(~chosen)
    else:
        changed = pl.when(chosen).then(pl.col(column) + change).otherwise(column)
        frame = frame.with_columns(changed.cast(frame.schema[column]).alias(column))
    return Evidence(result.summary, {**result.tables, table: frame})


def objections(evidence):
    return {fault.check.partition(".")[2] for fault in faults_in(evidence)}


@pytest.mark.parametrize("command", ["run", "stress"])
def test_the_true_result_passes(command):
    assert faults_in(Evidence(crash(command).summary, crash(command).tables)) == []


def case(check, table, column=None, change=1, **where):
    return pytest.param(check, table, column, change, where, id=f"{check}-{table}")


@pytest.mark.parametrize(
    ("check", "table", "column", "change", "where"),
    [
        case("positions_follow_from_the_events", "positions", "quantity", account="short"),
        case("cash_flows_follow_from_the_events", "cash_flows", "amount", account="buyer"),
        case("longs_equal_shorts", "cash_flows", account="market"),
        case("balances_follow_from_the_events", "balances", "option_value", account="writer"),
        case("members_add_up_their_accounts", "members", "own_funds", member="bank"),
        case("money_comes_only_from_stated_means", "transfers", "amount", kind="opening_cash"),
        case("deliveries_are_what_was_left_open", "deliveries", "efrp_quantity"),
        case("an_idle_account_gains_its_change_in_value", "balances", "result", cycle="opening"),
        case("settlements_are_those_given", "settlements", "price", symbol="CLQ13"),
        case("derived_settlements_follow_their_legs", "settlements", "price", symbol="BHQ13"),
        case("marks_are_present_prices", "marks", "price", symbol="BHQ13", cycle="intraday"),
        case("nothing_trades_after_it_expires", "trades", "time", 60 * A_DAY),
        case("efrps_are_those_instructed", "efrps", "price"),
        case("deliveries_carry_margin_until_they_are_made", "margin", "delivery_margin"),
        case("a_lone_future_is_margined_at_its_rate", "margin", "maintenance", -1, account="short"),
        case("whoever_is_short_is_called", "calls", account="long"),
        case("a_call_restores_initial_margin", "calls", "amount", account="long"),
        case("calls_end_as_their_status_says", "calls", "due", A_DAY),
        case("nobody_fails_without_a_missed_deadline", "calls", account="thin"),
        case("only_the_failed_are_closed_out", "close_outs", "time", -A_DAY),
        case("the_failed_are_left_with_no_position_or_debt", "close_outs"),
        case("nothing_is_sold_after_it_expires", "close_outs", "time", 60 * A_DAY),
        case("nothing_is_sold_at_a_stale_price", "close_outs", "price"),
        case("the_cost_model_is_charged", "close_outs", "cost"),
        case("a_member_defaults_once", "defaults"),
        case("the_layers_pay_the_loss_in_order", "waterfall", "amount", -1, layer="assessments"),
        case("the_waterfall_is_paid_through_the_ledger", "transfers", kind="gains_haircut"),
        case("the_fund_offers_what_it_holds", "waterfall", "available", layer="survivor_deposits"),
        case("assessments_keep_within_their_caps", "waterfall", "available", layer="assessments"),
        case("the_loss_is_deficits_and_the_house_loss", "defaults", "loss"),
        case("only_an_unpaid_assessment_is_passed_on", "defaults", "passed_on"),
        case("a_haircut_takes_only_recent_gains", "waterfall", "available", payer="short"),
        case("the_summary_of_a_run_adds_up", "balances", "cash_need"),
    ],
)
def test_a_doctored_run_is_caught(check, table, column, change, where):
    assert check in objections(doctored(crash(), table, column, change, **where))


@pytest.mark.parametrize(
    ("check", "table", "column", "change", "where"),
    [
        case("the_fund_adds_up", "cases", "beyond_fund"),
        case("the_cash_needs_add_up", "cash_needs", "cash_need"),
        case("a_member_owes_its_losses_and_its_rise_in_margin", "case_members", "owed"),
        case("the_calls_of_the_members_are_those_on_customers", "case_members", "unpaid"),
        case("a_member_bears_what_its_failed_customers_lack", "case_members", "capital_used"),
        case("the_gap_is_what_customers_lack_when_the_member_pays", "case_members", "worst_gap"),
        case("new_cash_is_what_is_called_when_every_call_is_met", "case_accounts", "new_cash"),
        case("new_cash_adds_up", "cases", "new_cash"),
        case("cover_two_adds_up", "cases", "cover_two"),
        case("an_account_that_holds_on_gains_its_change_in_value", "cash_needs", "result"),
    ],
)
def test_a_doctored_stress_is_caught(check, table, column, change, where):
    assert check in objections(doctored(crash("stress"), table, column, change, **where))


def first_world(**wanted):
    worlds = map(generate, range(1_000))
    return next(w for w in worlds if all(getattr(w, key) == is_ for key, is_ in wanted.items()))


def test_a_month_of_the_wrong_rank_is_caught(tmp_path):
    true = evidence_of(first_world(mode="mapped"), tmp_path)
    summary = true.summary | {"as_of": str(date.fromisoformat(true.summary["as_of"]) - 70 * A_DAY)}
    assert "a_mapped_position_keeps_its_rank" in objections(Evidence(summary, true.tables))


def test_a_doctored_backtest_is_caught(tmp_path):
    true = evidence_of(first_world(mode="backtest"), tmp_path)
    false = doctored(true, "backtest", "breaches", 1)
    assert "the_statistics_count_the_days" in objections(false)


@pytest.mark.parametrize("pair", ["look-alike", "parity", "doubled", "renamed", "pockets"])
def test_a_twin_that_disagrees_is_caught(tmp_path, pair):
    world = first_world(mode="run", pair=pair)
    evidence = evidence_of(world, tmp_path)
    twin = PAIRS[pair](world, evidence)
    true = evidence_of(twin.world, tmp_path)
    assert list(twin.compare(evidence, true)) == []
    assert list(twin.compare(evidence, doctored(true, "balances", "result", Decimal(10**6))))


@pytest.mark.parametrize("arguments", [["run"], ["stress", "--shock", "level=-40%"]])
def test_a_misprinted_figure_is_caught(tmp_path, arguments):
    result, terminal, report = printed_by([*arguments, str(CRASH)], tmp_path / "result")
    evidence = Evidence(result.summary, result.tables)

    def checks(*texts):
        return {fault.check for fault in faults_in_print(evidence, *texts)}

    headlines = "printed.the_headlines_are_the_sums_of_the_tables"
    assert checks(terminal, report) == set()
    assert checks(terminal.replace("$", "$1"), report) == {
        headlines,
        "printed.the_terminal_adds_up",
    }
    assert checks(terminal, report.replace("$", "$1")) == {headlines, "printed.the_report_adds_up"}
