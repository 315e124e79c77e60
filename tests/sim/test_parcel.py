"""The user's own modules travel with a task, and a change in one is not resumed from."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import nyharbor
from nyharbor.files.user_code import load_object
from sim.sweep.parcel import pack

DESK = {
    "mine.py": """
import importlib, json, numpy, nyharbor
import direct
from kit import Base

class Mine(Base):
    def answer(self):
        import vendored
        from bare.deep import leaf
        named = importlib.import_module("named")
        try:
            import broken
        except SyntaxError:
            return [json.dumps(numpy.e), direct.value(), self.base(), leaf.VALUE, named.VALUE]
""",
    "direct.py": "def value():\n    import indirect\n    return indirect.VALUE",
    "indirect.py": "import direct, sim\nVALUE = 1",
    "kit/__init__.py": "from .base import Base",
    "kit/base.py": "from .all import *\nclass Base:\n    def base(self): return star.VALUE",
    "kit/all/__init__.py": "__all__ = ['star']",
    "kit/all/star.py": "VALUE = 2",
    "kit/unused.py": "",
    "bare/deep/leaf.py": "VALUE = 3",
    "named.py": "VALUE = 4",
    "broken.py": "def (",
    "unused.py": "",
    "sim.py": "raise SystemExit",
}
SHIPPED = """bare bare.deep bare.deep.leaf broken direct indirect
kit kit.all kit.all.star kit.base named"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A folder whose modules are forgotten after the test."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path / "desk"
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(getattr(module, "__file__", "")):
            del sys.modules[name]


def test_only_what_is_imported_travels_and_it_runs_without_the_files(desk, tmp_path):
    write(desk, DESK)
    write(tmp_path / "target", {"vendored.py": "", "vendored-1.dist-info/METADATA": ""})
    sys.path.append(str(tmp_path / "target"))
    parcel = pack(load_object(f"{desk}/mine.py:Mine"))
    assert list(parcel.modules) == SHIPPED.split()
    shutil.rmtree(desk)
    write(tmp_path / "worker", {"vendored.py": "", "indirect.py": "VALUE = 'the wrong one'"})
    opener = "import pickle, sys; print(pickle.load(sys.stdin.buffer).open().answer()[1:])"
    printed = subprocess.check_output(
        [sys.executable, "-c", opener], input=pickle.dumps(parcel), cwd=tmp_path / "worker"
    )
    assert printed.decode().strip() == "[1, 2, 3, 4]"


def test_a_script_s_object_has_one_hash_until_it_is_changed():
    script = """
from sim.sweep.parcel import object_hash
class Mine:
    def lots(self): return {}
print(object_hash(Mine()))
"""
    first, again, changed = (
        subprocess.check_output([sys.executable, "-c", script.format(lots)]) for lots in (1, 1, 2)
    )
    assert first == again != changed


MODEL = {
    "flat.py": """
from constant import DOLLARS

class Flat:
    def margin(self, request):
        import factor
        return {account: DOLLARS * factor.VALUE for account in request.portfolios}
""",
    "constant.py": "DOLLARS = 1000",
    "factor.py": "VALUE = 1",
    "unused.py": "",
}
TRADERS = Path(__file__).parents[2] / "examples" / "two_traders.toml"


class CutShortError(Exception):
    pass


def compare(**options):
    return nyharbor.compare(TRADERS, rules="2013", seeds=9, messages=1000, **options)


def stress(**options):
    return nyharbor.stress(paths=9, days=1, **options)


@pytest.mark.filterwarnings("ignore::nyharbor.InputWarning")
@pytest.mark.parametrize("command", [compare, stress])
def test_a_change_in_an_imported_module_is_not_resumed_from(desk, tmp_path, command):
    def share_resumed(*, runs_one):
        shares = []

        def progress(share, doing):
            if " of 9 " in doing:
                shares.append(share)
                if len(shares) > runs_one:
                    raise CutShortError

        with pytest.raises(CutShortError):
            command(model=f"{desk}/flat.py:Flat", out=tmp_path / "o", workers=1, progress=progress)
        return shares[0]

    write(desk, MODEL)
    assert share_resumed(runs_one=True) == 0
    for name, resumed in (("unused.py", 1 / 9), ("factor.py", 0), ("constant.py", 0)):
        write(desk, MODEL | {name: MODEL[name] + "0"})
        assert share_resumed(runs_one=False) == resumed
