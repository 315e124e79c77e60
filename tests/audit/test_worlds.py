"""The first few hundred worlds pass the audit, and are as varied as the docs say."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.audit import auditor
from tests.audit.auditor import audit_command, audit_world
from tests.audit.check.verdict import Fault
from tests.audit.generate.seeded import MODES, PAIRS, TRADING, generate
from tests.audit.terms import products, terms

WORLDS, BATCH = 400, 50


@pytest.mark.parametrize("first", range(0, WORLDS, BATCH))
def test_worlds_pass_the_audit(tmp_path, first):
    audits = [audit_world(seed, tmp_path) for seed in range(first, first + BATCH)]
    failed = [str(audit) for audit in audits if audit.faults]
    assert not failed, "\n".join(failed)
    assert sum(audit.defaults > 0 for audit in audits) >= BATCH / 4


def test_an_auction_of_a_delivery_beside_long_options_passes_the_audit(tmp_path):
    (tmp_path / "firm.toml").write_text("""
        start = 2013-06-20
        end = 2013-06-20
        prior_settlements = { CLN13 = 100.00, HOQ13 = 3.0000 }
        clearing_house = { auction = true, customer_due = 10:00:00 }
        members = [{ name = "thin", cash = 0 }, { name = "bank", cash = 90_000_000 }]
        [[accounts]]
        name = "a"
        member = "thin"
        cash = 60_000
        positions = { CLN13 = 10, "OHQ13 C3.60" = 70 }
    """)
    assert audit_command(["stress", str(tmp_path / "firm.toml"), "--shock", "CL=-60"]) == []


def test_the_worlds_hold_every_product_and_use_every_mode():
    worlds = [generate(seed) for seed in range(3_000)]
    held = {
        terms(symbol).code
        for world in worlds
        for account in world.scenario["accounts"]
        for symbol in account["positions"]
    }
    assert held == {product.code for product in products()}
    assert {world.mode for world in worlds} == MODES.keys()
    assert {world.trading for world in worlds} == TRADING.keys()
    assert {world.pair for world in worlds} == {*PAIRS, "window"}


def test_a_failure_gives_a_command_that_repeats_it(tmp_path, monkeypatch):
    seed = next(seed for seed in range(WORLDS) if generate(seed).mode == "shocks")
    with monkeypatch.context() as patch:
        patch.setattr(auditor, "faults_in", lambda _: [Fault("invented", "it is wrong")])
        audit = audit_world(seed, tmp_path)
    heading, fault, *_ = str(audit).splitlines()
    assert (heading, fault) == (f"seed {seed}", "  invented: it is wrong")
    program, *arguments = shlex.split(audit.commands[0])
    assert (program, arguments[1]) == ("nyharbor", str(tmp_path / str(seed) / "scenario.toml"))
    assert audit_command(arguments) == []


def test_the_soak_counts_its_worlds(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "tests.audit.soak", "--worlds", "3", "--kept", tmp_path],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "0 of 3 worlds failed" in done.stdout
