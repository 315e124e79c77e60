"""`nyharbor stress` from the command line: real prices, sweeps and the report."""

import csv
import json
import subprocess
import sys
import time
from decimal import Decimal as D

import pytest

from nyharbor.commands.stress import stress
from rulebook.errors import InputError, InputWarning
from tests.nyharbor.browser import drawn_charts, opened

APRIL = """
start = 2020-04-20
end = 2020-04-20
clearing_house.contribution = 500_000
members = [
  { name = "thin", cash = 500_000, fund_deposit = 250_000 },
  { name = "bank", cash = 50_000_000, fund_deposit = 600_000 },
]
accounts = [{ name = "fund", member = "thin", cash = 1_000_000, positions = { CLK20 = 100 } }]
"""
DESK = """
start = 2013-06-04
end = 2013-06-04
prior_settlements = { CLN13 = 100.00 }
accounts = [{ name = "desk", cash = 70_000, positions = { CLN13 = 10 } }]
"""
GATED_MODEL = """
import os, pathlib, time

class Gated:
    '''Logs each opening, and waits from the fourth on for as long as the gate is shut.'''

    def margin(self, request):
        if request.day.day == 3 and "PATH_LOG" in os.environ:
            log = pathlib.Path(os.environ["PATH_LOG"])
            with log.open("a") as file:
                file.write("x")
            while log.stat().st_size > 3 and "GATE_SHUT" in os.environ:
                time.sleep(0.05)
        return dict.fromkeys(request.portfolios, 1)
"""


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def desk(tmp_path):
    (tmp_path / "desk.toml").write_text(DESK)
    return tmp_path / "desk.toml"


@pytest.mark.parametrize(
    "command", [("run",), ("stress", "--from", "2020-04-20", "--to", "2020-04-20")]
)
def test_long_crude_on_20_april_2020_goes_down_the_waterfall(cli, shared, tmp_path, command):
    (tmp_path / "april.toml").write_text(APRIL)
    prices, rates = shared / "data/nymex_settlements.csv.gz", shared / "data/margin_history.csv"
    done = cli(*command, "april.toml", "--prices", prices, "--margin-rates", rates, "--out", "out")
    assert done.returncode == 0, done.stderr
    out = tmp_path / "out"
    flows = [row for row in rows(out / "cash_flows.csv") if row["account"] == "fund"]
    assert [(row["date"], row["kind"], row["amount"]) for row in flows] == [
        ("2020-04-20", "variation", "-5590000.00"),
        ("2020-04-21", "liquidation_cost", "-11000.00"),
    ]
    assert [(c["account"], c["due"][:16], c["status"]) for c in rows(out / "calls.csv")][:2] == [
        ("fund", "2020-04-21T08:00", "missed"),
        ("thin", "2020-04-21T08:30", "missed"),
    ]
    assert [(row["member"], row["loss"]) for row in rows(out / "defaults.csv")] == [
        ("thin", "4601000.00")
    ]
    layers = {}
    for row in rows(out / "waterfall.csv"):
        layers[row["layer"]] = layers.get(row["layer"], 0) + D(row["amount"])
    assert layers == {
        "defaulter_margin": 500_000,
        "defaulter_deposit": 250_000,
        "house_contribution": 500_000,
        "survivor_deposits": 600_000,
        "assessments": D("2.75") * 600_000,
        "gains_haircut": 1_101_000,
    }
    assert sum(layers.values()) == 5_590_000 + 11_000 - 1_000_000


def test_todays_front_month_rolls_into_may_2020_and_takes_the_negative_price(cli, shared, tmp_path):
    (tmp_path / "book.csv").write_text("account,symbol,quantity\nfund,CLG23,100\n")
    prices = shared / "data/nymex_settlements.csv.gz"
    done = cli("stress", "book.csv", "--prices", prices, "--from=2020-03-02", "--to=2020-04-30")
    assert done.returncode == 0, done.stderr
    assert "by 08:00 on 21 Apr 2020" in done.stdout
    out = tmp_path / "runs/book-stress"
    assert [row["held_as"] for row in rows(out / "mapping.csv")] == ["CLJ20", "CLK20", "CLM20"]
    flows = {r["date"]: r["amount"] for r in rows(out / "cash_flows.csv") if r["account"] == "fund"}
    assert flows["2020-04-20"] == "-5590000.00"


def test_the_example_runs_with_no_files(cli, tmp_path):
    done = cli("stress", "--json")
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    points = {(p["name"], p["factor"]): p["down"] for p in summary["breaking_points"]}
    # $4.2 million over maintenance is 7% of 800 lots at $75.
    assert D(points["macro fund", "level"]) == D("-7.1")
    assert [path.name for path in (tmp_path / "runs").iterdir()] == ["stress-example-stress"]
    with opened(tmp_path / "runs/stress-example-stress/report.html") as page:
        assert drawn_charts(page) == [
            "Accounts against shocks",
            "New cash by shock",
            "Each account's peak need",
            "What each layer pays",
            "Cover 2 by shock",
        ]


def test_paths_give_the_same_bytes_however_they_are_split(cli, desk, tmp_path):
    for workers, hash_seed in (("1", "1"), ("3", "2")):
        options = "--paths", 12, "--workers", workers, "--out", workers
        assert cli("stress", desk, *options, PYTHONHASHSEED=hash_seed).returncode == 0
    assert (tmp_path / "1/summary.json").read_bytes() == (tmp_path / "3/summary.json").read_bytes()
    needs = [row["peak_cash_need"] for row in rows(tmp_path / "1/cases.csv")]
    assert len(needs) == 12 and len(set(needs)) > 6
    with opened(tmp_path / "1/report.html") as page:
        assert "Peak cash need over the paths" in drawn_charts(page)
        ticks = page.locator(".chart").first.locator(".ytick").all_text_contents()
        assert ticks == ["10%", "30%", "100%"]


def test_a_cluster_gives_what_one_core_gives(desk):
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        remote = stress(desk, paths=4, cluster=cluster.scheduler_address)
    assert remote.summary == stress(desk, paths=4, workers=1).summary


def test_a_killed_sweep_resumes_from_the_paths_that_it_finished(cli, desk, tmp_path, monkeypatch):
    (tmp_path / "gated.py").write_text(GATED_MODEL)
    log = tmp_path / "log"
    log.touch()
    options = ["--paths=5", "--days=1", "--workers=1", "--model=gated.py:Gated", "--out=out"]
    options.append("--set=accounts.desk.cash=9000000")
    with monkeypatch.context() as patch:
        patch.setenv("PATH_LOG", str(log))
        patch.setenv("GATE_SHUT", "1")
        first = subprocess.Popen(
            [sys.executable, "-m", "nyharbor", "stress", desk, *options], cwd=tmp_path
        )
    try:
        while first.poll() is None and not any(
            store.read_bytes().count(b"\n") == 1 + 3 and log.stat().st_size == 4
            for store in tmp_path.glob("out.*.sweep")
        ):
            time.sleep(0.05)
    finally:
        first.kill()
        first.wait()
    assert not (tmp_path / "out").exists()
    log.write_text("")
    assert cli("stress", desk, *options, PATH_LOG=str(log)).returncode == 0
    # Two paths were left. The worst is then run again in full, and its margin is explained.
    assert log.stat().st_size == 2 + 2
    assert len(rows(tmp_path / "out/cases.csv")) == 5
    assert list(tmp_path.glob("*.sweep")) == []


class FearsFalls:
    def __init__(self, floor):
        self.floor = floor

    def margin(self, request):
        if request.price("CLN13") < self.floor:
            raise ValueError("too low")
        return dict.fromkeys(request.portfolios, 1)


def test_a_failed_path_is_named_and_the_rest_are_kept(desk, monkeypatch, request):
    monkeypatch.syspath_prepend(request.config.rootpath)
    with pytest.warns(InputWarning, match="of 10 paths failed.*too low"):
        summary = stress(desk, paths=10, days=1, workers=1, model=FearsFalls(100)).summary
    assert 0 < summary["case_count"] == 10 - len(summary["failed_paths"]) < 10
    with pytest.raises(InputError, match=r"every path failed; path 1: .*too low"):
        stress(desk, paths=2, workers=1, model=FearsFalls(1_000))


def test_window_and_backtest_reports_draw_and_keep_a_name_as_text(tmp_path):
    name = "<img src=x onerror=alert(1)>"
    (tmp_path / "book.csv").write_text(f"account,symbol,quantity,cash\n{name},CLN13,10,70000\n")
    closes = zip((3, 4, 5, 6), (100.01, 99.02, 80.03, 81.04), strict=True)
    lines = [f"2013-06-0{day},CLN13,{price}" for day, price in closes]
    (tmp_path / "prices.csv").write_text("\n".join(["date,symbol,settlement", *lines]))
    given = {"prices": tmp_path / "prices.csv", "start": "2013-06-04", "end": "2013-06-06"}
    titles = {
        False: [
            "Cash need by day and hour",
            "Each account's peak need",
            "CL prices",
        ],
        True: [f"Margin and loss of {name}"],
    }
    for backtest, expected in titles.items():
        result = stress(tmp_path / "book.csv", backtest=backtest, out=tmp_path / "out", **given)
        with opened(result.report) as page:
            assert drawn_charts(page) == expected
            assert name in page.inner_text("body")


def test_bad_input_exits_with_2_and_leaves_nothing(cli, tmp_path):
    done = cli("stress", "--shock", "level=-20")
    assert (done.returncode, done.stdout) == (2, "")
    assert "level is in percent" in done.stderr and "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == []
