"""Which Dask workers may compute for us: those with our nyharbor and our version of Python."""

import inspect
from collections.abc import Mapping

from rulebook.errors import InputError
from sim.sweep import make
from sim.sweep.make import SOURCE, Make

_MUST_MATCH = ("nyharbor", SOURCE, "Python")
_WORKERS_NAMED = 3

# Our own `make.py` is run as if it lay in the worker's nyharbor, which may be too old to have one.
_PROBE = """
import importlib.util, pathlib
spec = importlib.util.find_spec("sim")
folder = spec and spec.origin and pathlib.Path(spec.origin).with_name("sweep")
found = {}
if folder and folder.is_dir():
    names = {"__file__": str(folder / "make.py")}
    exec(source, names)
    found = names["this_make"]()
"""


def probe() -> tuple[str, dict[str, str]]:
    """What `eval` needs to give a worker's make, which is empty if it has no nyharbor."""
    names = {"probe": _PROBE, "source": inspect.getsource(make)}
    return "exec(probe, globals()) or found", names


def admit(makes: Mapping[str, Make], ours: Make) -> None:
    """Refuse the workers, by address, that could give other figures than we would."""
    refused: dict[str, list[str]] = {}
    for address, theirs in sorted(makes.items()):
        if any(theirs.get(part) != ours[part] for part in _MUST_MATCH):
            refused.setdefault(_described(theirs), []).append(address)
    if refused:
        raise InputError(
            f"{_subject(addresses)} {theirs}, and this is {_described(ours)}; install the same "
            "nyharbor and Python on every worker and restart it, or take it off the cluster"
            for theirs, addresses in refused.items()
        )


def _described(found: Make) -> str:
    if not found:
        return "no nyharbor"
    return f"nyharbor {found['nyharbor']} (source {found[SOURCE]}) on Python {found['Python']}"


def _subject(addresses: list[str]) -> str:
    named, more = ", ".join(addresses[:_WORKERS_NAMED]), len(addresses) - _WORKERS_NAMED
    if len(addresses) == 1:
        return f"the Dask worker {named} has"
    return f"the Dask workers {named}{f' and {more:,} more' if more > 0 else ''} have"
