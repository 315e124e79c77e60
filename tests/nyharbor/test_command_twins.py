"""The commands and their Python twins, as one design."""

import inspect
from importlib import import_module

import pytest

import nyharbor
from nyharbor.cli.app import COMMANDS

ORDERS = """time,account,action,order_id,symbol,side,quantity,price,tif
2013-06-04 09:30:01,airline,new,b1,HON13,buy,2,3.0010,day
2013-06-04 09:30:00,refiner,new,s1,HON13,sell,5,3.0000,day
"""
PLURALS = {"trader": "traders", "workload": "workloads"}


@pytest.mark.parametrize("name", COMMANDS.split())
def test_a_function_takes_what_its_command_takes(name):
    flags = inspect.signature(import_module(f"nyharbor.cli.{name}").command).parameters
    arguments = inspect.signature(getattr(nyharbor, name)).parameters
    assert {PLURALS.get(flag, flag) for flag in flags} - {"json"} == set(arguments) - {"progress"}
    assert all(each.kind == each.KEYWORD_ONLY for each in list(arguments.values())[1:])


def test_all_that_a_trader_is_given_is_public():
    hooks = [hook for name, hook in vars(nyharbor.Trader).items() if name.startswith("on_")]
    kinds = [kind for hook in hooks for kind in hook.__annotations__.values() if kind]
    assert {getattr(kind, "__name__", kind) for kind in kinds} < set(nyharbor.__all__)


@pytest.mark.parametrize("name", ["replay", "stress", "compare", "bench"])
def test_parquet_needs_somewhere_to_go(name):
    first = [] if name == "bench" else ["anything"]
    with pytest.raises(nyharbor.InputError, match="add --out"):
        getattr(nyharbor, name)(*first, parquet=True)


def test_a_replay_keeps_its_warnings_and_takes_a_year_as_its_rules(tmp_path):
    (tmp_path / "orders.csv").write_text(ORDERS)
    (tmp_path / "prices.csv").write_text("date,symbol,settle\n2013-06-03,HON13,3.0001\n")
    with pytest.warns(nyharbor.InputWarning, match="time order"):
        result = nyharbor.replay(
            tmp_path / "orders.csv", rules=2013, prices=tmp_path / "prices.csv"
        )
    assert (result.summary["rules"], result.summary["trades"]) == ("2013", 1)
    assert any("time order" in text for text in result.summary["warnings"])


def test_a_benchmark_opens_like_any_other_result(tmp_path):
    timed = nyharbor.bench(messages=50, repeats=1, engines="reference", out=tmp_path, parquet=True)
    saved = nyharbor.open_run(tmp_path)
    assert (saved.summary["command"], saved.report) == ("bench", timed.report)
    assert saved.tables["engines"].equals(timed.tables["engines"])


def test_flags_that_would_do_nothing_are_not_passed_over(tmp_path):
    prices = tmp_path / "prices.csv"
    prices.write_text("date,symbol,settle\n2013-06-03,HON13,3.0001\n")
    with pytest.warns(nyharbor.InputWarning, match="prices were not used"):
        nyharbor.contract("HON13", prices=prices)
    with pytest.raises(nyharbor.InputError, match="add --orders"):
        nyharbor.bench(products="mine.toml")
