"""A user's own `sim.py` or `clearing/` is named by the import, and passed over by the program.

Each test runs on both kinds of install. A wheel's packages are on the path, after the user's
folder. Those of an editable install are found only if nothing on the path has their name.
"""

import json
import os
import shutil
import subprocess
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = {name: ROOT / name for name in ("rulebook", "orderbook", "clearing", "sim", "nyharbor")}
PACKAGES["nyharbor_scenarios"] = ROOT / "scenarios"

EDITABLE_FINDER = """
import sys
from importlib.util import spec_from_file_location

class Finder:
    def find_spec(name, path=None, target=None):
        if folder := {folders}.get(name):
            return spec_from_file_location(name, folder + "/__init__.py")

sys.meta_path.append(Finder)
"""
SCRIPT = "import sys\nfrom nyharbor.cli.main import main\nsys.exit(main())\n"
MUST_NOT_RUN = "raise SystemExit('the file of the user was run')\n"
DAY = """
start = 2013-06-04
end = 2013-06-04
days = [{ date = 2013-06-04 }]
flow = { messages = 1000, months = 1 }
prior_settlements = { HON13 = 2.8 }
accounts = [{ name = "desk", positions = { HON13 = 5 } }]
"""
TRADER = """
import nyharbor
import sizes

class Buyer(nyharbor.Trader):
    interval_s = 36_000

    def on_open(self, market):
        market.buy("HON13", sizes.LOTS, "2.9")
"""


@pytest.fixture(scope="module", params=["wheel", "editable"])
def install(request, tmp_path_factory):
    """The `bin` folder of an environment with this checkout, and the libraries of this one."""
    home = tmp_path_factory.mktemp(request.param)
    venv.create(home, symlinks=True)
    (site,) = home.glob("lib/*/site-packages")
    lines = [sysconfig.get_path("purelib")]
    if request.param == "wheel":
        for name, folder in PACKAGES.items():
            shutil.copytree(folder, site / name)
    else:
        folders = {name: str(folder) for name, folder in PACKAGES.items()}
        (site / "finder.py").write_text(EDITABLE_FINDER.format(folders=folders))
        lines.append("import finder")
    (site / "libraries.pth").write_text("\n".join(lines))
    (home / "bin/nyharbor").write_text(SCRIPT)
    return home / "bin"


def python(install, folder, *arguments, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.run(
        [install / "python", *arguments],
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        text=True,
        check=False,
    )


def write(folder, name, text=MUST_NOT_RUN):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text)


@pytest.fixture
def desk(tmp_path):
    for name in ("sim.py", "orderbook.py", "rulebook/notes.txt", "clearing/__init__.py"):
        write(tmp_path, name)
    for name, text in {"day.toml": DAY, "buyer.py": TRADER, "sizes.py": "LOTS = 3"}.items():
        write(tmp_path, name, text)
    return tmp_path


@pytest.mark.parametrize("file", ["sim.py", "orderbook.py", "rulebook.py", "clearing/__init__.py"])
def test_the_import_names_the_file_and_does_not_run_it(install, tmp_path, file):
    write(tmp_path, file)
    last = python(install, tmp_path, "-c", "import nyharbor").stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: {tmp_path / Path(file).parts[0]} hides nyharbor's own")
    assert "rename it" in last


def test_a_plain_folder_is_named_only_where_it_hides_ours(install, tmp_path):
    write(tmp_path, "clearing/house.py")
    done = python(install, tmp_path, "-c", "import nyharbor, clearing.house")
    if install.parent.name.startswith("editable"):
        assert f"ImportError: {tmp_path / 'clearing'} hides" in done.stderr
    else:
        assert (done.returncode, done.stderr) == (0, "")


def test_a_module_that_is_already_imported_is_named(install, tmp_path):
    write(tmp_path, "sim.py", "")
    done = python(install, tmp_path, "-c", "import sim, sys; del sys.path[0]; import nyharbor")
    assert f"ImportError: {tmp_path / 'sim.py'} hides" in done.stderr


def test_another_program_started_with_m_is_not_taken_for_ours(install, desk):
    write(desk, "mine/__init__.py", "import nyharbor")
    done = python(install, desk, "-m", "mine.report", "nyharbor")
    assert f"{desk / 'sim.py'} hides" in done.stderr


def test_the_import_works_from_the_checkout_and_loads_no_library(install):
    code = "import sys, nyharbor; print({'numpy', 'msgspec', 'polars'} & set(sys.modules))"
    assert python(install, ROOT, "-c", code).stdout == "set()\n"


def test_the_program_starts_however_it_is_named(install, desk):
    for folder, program in (
        (ROOT, ["-m", "nyharbor"]),
        (desk, ["-Bmnyharbor"]),
        (desk, [install / "nyharbor"]),
    ):
        done = python(install, folder, *program, "contract", "HON13", PYTHONPATH=str(desk))
        assert "HON13" in done.stdout, done.stderr


@pytest.mark.parametrize("as_script", [False, True])
def test_a_comparison_with_a_trader_runs_beside_them(install, desk, as_script):
    program = [install / "nyharbor"] if as_script else ["-m", "nyharbor"]
    flags = "--rules=2013", "--seeds=1", "--trader=me=buyer.py:Buyer", "--json"
    done = python(install, desk, *program, "compare", "day.toml", *flags)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert summary["failed_runs"] == []
    assert "me" in {row["of"] for row in summary["measures"]}


def test_random_paths_run_beside_them(install, desk):
    flags = "--paths=2", "--days=1", "--workers=1", "--json"
    done = python(install, desk, "-m", "nyharbor", "stress", "day.toml", *flags)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["case_count"] == 2
