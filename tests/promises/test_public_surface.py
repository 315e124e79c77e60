"""Whatever a release offered is still offered. `record.py` pins a release."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("releases/*.*"), key=lambda path: [*map(int, path.name.split("."))])


def broken(pinned, found):
    """Each fact that no longer holds, and each new demand on the caller of something pinned."""
    subjects = {subject(fact) for fact in pinned}
    lost = [fact for fact in pinned - found if not is_demand(fact)]
    new = [fact for fact in found - pinned if is_demand(fact) and subject(fact) in subjects]
    return sorted([*(f"lost: {fact}" for fact in lost), *(f"new: {fact}" for fact in new)])


def subject(fact):
    return fact.partition(": ")[0]


def is_demand(fact):
    return ": requires " in fact


def surface_of(release):
    return set((release / "surface.txt").read_text(encoding="utf-8").splitlines())


def facts(*program):
    done = subprocess.run(
        [sys.executable, *program],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [HERE.parents[1], HERE]))},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines())


def test_this_version_only_adds_to_each_release():
    found = facts(HERE / "facts.py", RELEASES[-1] / "inputs")
    problems = [
        f"{release.name} {problem}"
        for release in RELEASES
        for problem in broken(surface_of(release), found)
    ]
    assert not problems, "\n".join(problems)


DAMAGE = """
import collections, pathlib, sys
import facts, nyharbor, python_facts

nyharbor.__all__.remove("bench")
nyharbor.open_run = lambda folder, layout: None
nyharbor.new = lambda name="mine", *, source="other", force=False: None
nyharbor.Rejection = collections.namedtuple("Rejection", "order_id time reason note")
with facts.in_a_copy_of(pathlib.Path(sys.argv[1])):
    print(*python_facts.python_facts(), sep="\\n")
"""


def test_a_break_is_found_and_an_addition_is_not():
    damaged = ("bench", "open_run", "new", "Rejection")
    pinned = {fact for fact in surface_of(RELEASES[0]) if subject(fact) in damaged}
    problems = broken(pinned, facts("-c", DAMAGE, RELEASES[-1] / "inputs"))
    assert "lost: bench: is exported" in problems
    assert [problem for problem in problems if not problem.startswith("lost: bench")] == [
        "lost: Rejection: has order_id in place 1",
        "lost: Rejection: has time in place 0",
        "lost: new: source defaults to 'gasoline-2011'",
        "new: open_run: requires layout",
    ]


@pytest.mark.parametrize(
    "fact",
    [
        "Settlement.working[]: has priced_on",
        "nyharbor stress: takes --shock with a value",
        "stress paths --json: has .failed_paths[].error",
        "run --out: has the column trades.price, of Decimal",
        "scenario: has .clearing_house.close_out_price",
    ],
)
def test_each_kind_of_promise_is_held(fact):
    pinned = surface_of(RELEASES[0])
    assert broken(pinned, pinned - {fact}) == [f"lost: {fact}"]
