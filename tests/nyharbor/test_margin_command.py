"""`nyharbor margin` and its Python twin."""

import json
import re
import tomllib
from decimal import Decimal
from pathlib import Path

import msgspec
import pytest

from clearing.margin.settings import MarginSettings
from nyharbor.commands.margin import margin
from nyharbor.loading.margin_model import resolve_model
from rulebook.errors import InputError, InputWarning
from sim.sweep.runner import grid, sweep

PRICES = """date,symbol,settle
2013-06-04,HOU13,3.0001
2013-06-04,HOV13,3.0102
2013-06-04,CLU13,100.01
2013-06-28,HON13,3.0001
"""


@pytest.fixture
def files(tmp_path):
    """Write the positions, and return the arguments that name them and the prices."""

    def write(*rows):
        (tmp_path / "prices.csv").write_text(PRICES)
        (tmp_path / "book.csv").write_text("\n".join(["account,symbol,quantity", *rows]))
        return {"positions": tmp_path / "book.csv", "prices": tmp_path / "prices.csv"}

    return write


def test_published_rates_on_real_prices(cli, files, shared):
    rows = ["one,HOU13,1", "crude,CLU13,-1", "crack,HOU13,1", "crack,CLU13,-1"]
    files(*rows, "calendar,HOU13,1", "calendar,HOV13,-1")
    done = cli(
        *("margin", "book.csv", "--date", "2013-06-04", "--json"),
        *("--prices", shared / "data" / "nymex_settlements.csv.gz"),
        *("--margin-rates", shared / "data" / "margin_history.csv"),
    )
    found = {
        row["account"]: (row["maintenance"], row["initial"]) for row in json.loads(done.stdout)
    }
    assert found == {
        "one": ("3900.00", "4290.00"),
        "crude": ("4100.00", "4510.00"),
        "crack": ("2400.00", "2640.00"),
        "calendar": ("390.00", "429.00"),
    }


def test_the_tables_show_components_positions_and_basis(cli, files):
    files("[red]x,CLU13,2")
    done = cli("margin", "book.csv", "--prices", "prices.csv", "--date", "2013-06-04")
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert "[red]x 12,002.00 13,202.20" in lines
    assert "[red]x scan 12,002.00" in lines
    assert "[red]x CLU13 2 100.01 12,002.00 12,002.00 12,002.00" in lines
    assert "CL: scan range $6,001 a lot, the default of 6% of the price" in done.stdout


def test_all_bad_positions_are_refused_at_once(cli, files):
    files("a,HOK13,1", "a,RBU13,1")
    done = cli("margin", "book.csv", "--prices", "prices.csv", "--date", "2013-06-04")
    assert (done.returncode, done.stdout) == (2, "")
    assert "HOK13 expired on 2013-04-30" in done.stderr
    assert "no price for RBU13 on 2013-06-04" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"date": "2013-06-08"}, "use --date 2013-06-07"),
        ({"buffer": 25}, "buffer: expected a number <= 1"),
        ({"prices": None}, "needs prices"),
        ({"model": "model.py"}, "FILE.py:Class"),
        ({"model": "absent.py:Model"}, "no such file"),
        ({"model": object()}, "not a margin model"),
        ({"model": dict}, "pass an instance"),
    ],
)
def test_bad_options(files, options, message):
    with pytest.raises(InputError, match=message):
        margin(**files("a,HOU13,1") | {"date": "2013-06-04"} | options)


def test_the_last_day_is_the_default_and_an_ended_contract_is_named(files):
    with pytest.warns(InputWarning, match="HON13 has ended by the close of 2013-06-28"):
        (account,) = margin(**files("a,HON13,1"))
    # A delivery: 6% of 42,000 gallons at $3.0001, rounded up, and a fifth more in the spot month.
    assert account.components["delivery"] == account.maintenance == Decimal(7561) * 12 / 10


def test_an_option_that_expires_in_the_money_is_margined_as_its_futures(tmp_path):
    (tmp_path / "prices.csv").write_text(
        "date,symbol,settle\n2013-06-19,HON13,3.0001\n2013-06-19,CLN13,100.01\n"
    )
    books = ("call,CHN13 C20.00,10", "put,CHN13 P30.00,-10", "lapsed,CHN13 C30.00,-10")
    books += ("futures,HON13,10", "futures,CLN13,-10")
    books += ("hedged,CHN13 C20.00,10", "hedged,HON13,-10", "hedged,CLN13,10")
    (tmp_path / "held.csv").write_text("\n".join(("account,symbol,quantity", *books)))
    with pytest.warns(InputWarning, match="futures that an exercise gives"):
        accounts = margin(tmp_path / "held.csv", prices=tmp_path / "prices.csv")
    owed = {each.account: each.maintenance for each in accounts}
    assert owed["call"] == owed["put"] == owed["futures"] > 0
    assert owed["lapsed"] == owed["hedged"] == 0


def documented(language):
    page = (Path(__file__).parents[2] / "docs" / "margin.md").read_text(encoding="utf-8")
    return re.search(rf"```{language}\n(.*?)```", page, re.S)[1]


def test_the_docs_give_the_true_defaults():
    shown = tomllib.loads(documented("toml"))["margin"]
    del shown["rates"], shown["span"]["credits"]
    assert msgspec.convert(shown, MarginSettings) == MarginSettings()


@pytest.fixture
def documented_model(tmp_path):
    (tmp_path / "notional.py").write_text(documented("python"))
    return f"{tmp_path / 'notional.py'}:Notional"


def test_the_model_in_the_docs_runs_from_a_flag_an_object_and_a_settings_file(
    files, tmp_path, documented_model
):
    (tmp_path / "house.toml").write_text('title = "x"\n[margin]\nmodel = "notional.py:Notional"')
    for choice in (
        {"model": documented_model},
        {"model": resolve_model(documented_model, MarginSettings())},
        {"settings": tmp_path / "house.toml"},
    ):
        (account,) = margin(**files("a,CLU13,-2"), date="2013-06-04", **choice)
        assert (account.model, account.maintenance) == ("Notional", Decimal("16001.60"))
        assert account.positions[0].contribution == account.maintenance


def test_a_user_s_model_travels_to_a_sweep_s_workers(files, documented_model):
    model, given = resolve_model(documented_model, MarginSettings()), files("a,CLU13,1")

    def task(date):
        return margin(**given, date=date, model=model)[0].maintenance

    (outcome,) = sweep(task, grid(date=["2013-06-04"]), Decimal, inputs=None)
    assert (outcome.result, outcome.error) == (Decimal("8000.80"), None)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("class Other: ...", "has no Model; its classes are: Other"),
        ("class Model(:", r"SyntaxError.*line 1"),
        ("x = 1\nimport absent", r"ModuleNotFoundError.*model.py, line 2"),
        (
            "class Model:\n def margin(self, request):\n  return 1 / 0",
            r"Model.margin failed on 2013-06-04: ZeroDivisionError.*model.py, line 3",
        ),
    ],
)
def test_a_fault_in_a_user_s_model_names_its_line(files, tmp_path, source, message):
    (tmp_path / "model.py").write_text(source)
    with pytest.raises(InputError, match=message):
        margin(**files("a,CLU13,1"), date="2013-06-04", model=f"{tmp_path / 'model.py'}:Model")


def test_options_overrule_the_settings_file(files, tmp_path):
    (tmp_path / "house.toml").write_text(
        "[margin]\nbuffer = 0.5\ninitial_ratio = 1.35\n"
        'rates = [{ product = "HO", date = 2013-01-02, maintenance = 4000 }]\n'
        "[margin.span]\ncalendar_charge = 0.2\n"
    )
    given = files("a,HOU13,1", "a,HOV13,-1")
    (account,) = margin(**given, date="2013-06-04", settings=tmp_path / "house.toml", buffer=0.25)
    assert (account.maintenance, account.initial) == (1000, 1350)
