"""A run's report and its terminal summary. Expected figures are worked by hand."""

import json
import re
from datetime import date, datetime, timedelta

import msgspec
import polars as pl
import pytest

import nyharbor
from nyharbor.report.run.halts import episodes
from nyharbor.report.run.opening import opening
from nyharbor.report.run.report import run_report
from nyharbor.report.run.view import RunView
from nyharbor.results.run import RunSummary
from sim.run.figures import HaltEntry, halted_time
from tests.nyharbor.browser import drawn_charts, opened
from tests.sim.drills import drill, scenario_file

pytestmark = pytest.mark.filterwarnings("ignore::rulebook.errors.InputWarning")

SCRIPT = "<script>alert(1)</script>"
# A bid rests at the upper limit, 3.00 + 0.25. Two lots cross there on reopening, and one more in
# the window at 3.30. The buyer gains 2 x 0.05 x 42,000 = 4,200.
HALT = f"""
    time,account,action,order_id,symbol,side,quantity,price
    2013-06-04 10:00:00,=1+1,new,1,HON13,buy,2,3.2500
    2013-06-04 10:01:00,{SCRIPT},new,2,HON13,sell,2,3.2500
    2013-06-04 14:29:00,=1+1,new,3,HON13,buy,1,3.3000
    2013-06-04 14:29:01,{SCRIPT},new,4,HON13,sell,1,3.3000
"""
# 100 CL fall by 20.00, a loss of 2,000,000. The customer has 1,000,000, so 1,000,000 and the cost
# of closing, 100 x 11 ticks x 10 = 11,000, fall on a member with 300,000 in all.
DEFAULT = """
    [published]
    2013-06-04 = { CLN13 = 75.00 }
    2013-06-05 = { CLN13 = 75.00 }
    [[members]]
    name = "<i>thin</i>"
    cash = 200_000
    fund_deposit = 100_000
    [[accounts]]
    name = "fund"
    member = "<i>thin</i>"
    cash = 1_000_000
    positions = { CLN13 = 100 }
"""
# The crack ends at 3.00 x 42 - 95.00 = 31.00, so the call at 30 is worth 1.00.
CRACK_OPTION = """
    [published]
    2013-06-19 = { HON13 = 3.0000, CLN13 = 95.00 }
    [[accounts]]
    name = "desk"
    positions = { "CHN13 C30.00" = 1 }
"""


def typed(summary):
    return msgspec.convert(summary, RunSummary)


def sentences(result):
    return opening(RunView(typed(result.summary), result.tables))


def figures(page):
    return [json.loads(text) for text in re.findall(r'application/json">(.*?)</script>', page)]


def halt(start, minutes, trigger="CLK20"):
    begins = datetime.fromisoformat(f"2020-04-20T{start}-04:00")
    return HaltEntry(begins, begins + timedelta(minutes=minutes), trigger, "1.00", "limit", "month")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return nyharbor.run("gasoline-2011", messages=100_000, out=tmp_path_factory.mktemp("demo"))


def test_a_halt_is_told_in_five_sentences(tmp_path):
    funded = "".join(f'[[accounts]]\nname = "{n}"\ncash = 1_000_000\n' for n in ("=1+1", SCRIPT))
    assert sentences(drill(tmp_path, funded, orders=HALT)) == [
        "In the simulation of 4 Jun 2013, July ULSD (HON13) traded between 3.2500 and 3.3000 "
        "dollars a gallon and settled at 3.3000 (set by the simulated trades), up 10.0% from "
        "3.0000.",
        "HON13 hit its limit (3.2500) at 10:00 New York time on 4 Jun 2013, halting the whole "
        "complex for 5 minutes.",
        f'Of 2 accounts, "{SCRIPT}" lost the most ($4,200) and "=1+1" gained the most ($4,200).',
        "No margin call was made, and no clearing member defaulted.",
        "No contract that was held or traded reached its final settlement in the run.",
    ]


def test_a_run_in_which_nothing_happens_says_so(tmp_path):
    result = drill(tmp_path, options={"out": tmp_path / "out"})
    assert sentences(result)[1:4] == [
        "No day was traded, so nothing could halt.",
        "The run has no named accounts, so there are no gains or losses to report.",
        "No margin call was made, and no clearing member defaulted.",
    ]
    assert "with no trades" in result.report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("orders", "told"),
    [
        (["HON13,buy,1,3.2500"], "HON13 hit its limit (3.2500)"),
        (["HON13-HOQ13,buy,1,-0.0100", "HON13-HOQ13,sell,1,-0.0100"], "Trading never halted"),
        (["BHN13,buy,1,3.0000", "BHN13,sell,1,3.0000"], "1 trade, none in an outright future"),
        (["CLN13,buy,1,95.00", "CLN13,sell,1,95.00"], "traded at 95.00 dollars a barrel"),
    ],
)
def test_a_day_with_hardly_a_trade_has_a_report(tmp_path, orders, told):
    lines = [f"2013-06-04 10:00:0{n},desk {n},new,{n},{order}" for n, order in enumerate(orders)]
    result = drill(tmp_path, orders="\n".join([HALT.split()[0], *lines]))
    assert told in run_report(typed(result.summary), result.tables)


def test_a_default_is_told_and_its_waterfall_drawn(tmp_path):
    result = drill(tmp_path, DEFAULT, end="2013-06-05", options={"out": tmp_path / "out"})
    assert sentences(result)[2] == 'The one account, "fund", lost $2.01 million.'
    assert sentences(result)[3].endswith(
        'the clearing member "<i>thin</i>" defaulted, with a loss of $1.01 million that reached '
        "the clearing house's own money."
    )
    waterfall = figures(result.report.read_text(encoding="utf-8"))[-1]["data"][0]
    assert waterfall["x"] == [200_000, 100_000, 711_000, 0, 0, 0, 0]
    with opened(result.report) as page:
        assert "What each layer paid, in the order used" in drawn_charts(page)
        assert page.locator(".legendtext").all_text_contents()[-1] == "<i>thin</i>"


def test_an_option_shows_its_working(tmp_path):
    result = drill(tmp_path, CRACK_OPTION, start="2013-06-19", end="2013-06-19")
    page = run_report(typed(result.summary), result.tables)
    assert "HON13 was 3.0000 on 19 Jun 2013 (published)." in page
    assert "CLN13 was 95.00 on 19 Jun 2013 (published)." in page
    assert re.search(r"ended at 31\.0+, so the call struck at 30\.00 is worth 1\.0+\.", page)


def test_the_price_chart_has_the_limits_the_halt_and_the_auction_in_new_york_time(tmp_path):
    result = drill(tmp_path, orders=HALT)
    chart = figures(run_report(typed(result.summary), result.tables))[0]
    traces = {trace["name"]: trace for trace in chart["data"]}
    assert list(dict.fromkeys(traces["Limits"]["y"]))[-3:] == [2.75, 2.5, None]
    assert (traces["Auction"]["x"], traces["Auction"]["y"]) == (["2013-06-04 10:05:00"], [3.25])
    assert [(shape["x0"], shape["x1"]) for shape in chart["layout"]["shapes"]] == [
        ("2013-06-04 10:00:00", "2013-06-04 10:05:00")
    ]
    assert chart["layout"]["yaxis"]["title"]["text"] == "HON13, dollars a gallon"


def test_halts_are_grouped_by_contract_and_overlaps_count_once():
    halts = [halt("10:00", 5), halt("10:03", 5, "CLM20"), halt("10:20", 2), halt("13:00", 2)]
    assert episodes(halts) == [[halts[0], halts[2]], [halts[1]], [halts[3]]]
    assert halted_time(halts) == timedelta(minutes=8 + 2 + 2)


def test_the_demo_opens_offline_with_its_charts_drawn_and_prints(demo):
    with opened(demo.report) as page:
        titles = drawn_charts(page)
        assert titles[0] == "RBM11 on 11 May 2011"
        assert any(title.startswith("RBM11: 1 halt") for title in titles)
        for account in demo.summary["accounts"]:
            assert any(account["account"] in title for title in titles)
        assert page.locator(".opening p").count() == 5
        assert "calibrated, not that it is validated" in page.inner_text("main")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert page.pdf().startswith(b"%PDF")


def test_a_saved_run_gives_the_same_report(demo):
    saved = nyharbor.open_run(demo.folder)
    assert run_report(typed(saved.summary), saved.tables) == demo.report.read_text(encoding="utf-8")


def test_a_very_large_run_stays_under_ten_megabytes(demo):
    weeks, copies = range(45), range(40)
    summary, tables = dict(demo.summary), dict(demo.tables)

    def later(text, week):
        return f"{date.fromisoformat(text[:10]) + timedelta(weeks=week)}{text[10:]}"

    for key, fields in (("halt_list", ("start", "end")), ("markets", ("date", "settled_at"))):
        summary[key] = [
            each | {field: later(each[field], week) for field in fields}
            for week in weeks
            for each in summary[key]
        ]
    summary["traded_days"] = [later("2011-05-11", week) for week in weeks]
    summary["accounts"] = [
        each | {"account": each["account"] + "<" * copy}
        for copy in copies
        for each in summary["accounts"]
    ]
    for name, table in tables.items():
        dated = pl.selectors.temporal()
        table = table.gather_every(10) if name in ("trades", "quotes") else table
        frames = [table.with_columns(dated.dt.offset_by(f"{week}w")) for week in weeks]
        if "account" in table.columns:
            whole = pl.concat(frames)
            frames = [whole.with_columns(pl.col("account") + "<" * copy) for copy in copies]
        tables[name] = pl.concat(frames)
    page = run_report(typed(summary), tables)
    assert len(page.encode()) < 10_000_000
    assert "RBM11 set off 45 halts" in page
    assert "of 200 accounts" in page
    assert "Some detail is left out" not in page


def test_hostile_names_stay_text_in_the_report_and_the_terminal(cli, tmp_path):
    wide = "[red]" + "\u6f22" * 60
    text = f'[[accounts]]\nname = "{wide}"'
    path = scenario_file(tmp_path, text, orders=HALT, head=f'title = "{SCRIPT}\\u001b[2J"')
    done = cli("run", path, "--out", "out", PYTHONIOENCODING="utf-8")
    assert done.returncode == 0, done.stderr
    *lines, last = done.stdout.splitlines()
    assert lines[0] == SCRIPT + "\\x1b[2J"
    assert any(line.split()[:2] == [SCRIPT, "-$4,200.00"] for line in lines)
    assert any(line.split()[:2] == ["=1+1", "$4,200.00"] for line in lines)
    assert "[red]" in done.stdout
    assert max(len(line) + line.count("\u6f22") for line in lines) <= 80
    assert (tmp_path / last.removeprefix("Report: ")).samefile(tmp_path / "out/report.html")
    saved = nyharbor.open_run(tmp_path / "out")
    assert all(sentence in " ".join(done.stdout.split()) for sentence in sentences(saved)[:3])
    with opened(saved.report) as page:
        assert page.inner_text("h1") == SCRIPT + "\\x1b[2J"
        assert f'"{SCRIPT}" lost $4,200' in drawn_charts(page)
        assert {SCRIPT, "=1+1", wide} <= set(page.locator("td").all_text_contents())
