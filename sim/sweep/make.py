"""What computes a sweep's results. The same inputs give the same results only on the same make.

This file is also run on a cluster's workers, so it imports only the standard library.
"""

import hashlib
import re
import sys
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

Make = dict[str, str]

HOME = Path(__file__).parents[2]

SOURCE = "source"
PACKAGES = ("rulebook", "orderbook", "clearing", "sim", "nyharbor")
# Those that draw, calculate, order events or read the inputs.
_LIBRARIES = ("numpy", "scipy", "simpy", "polars", "msgspec", "python-calamine", "tzdata")


def this_make() -> Make:
    """The versions, and a hash of the source, since a checkout changes under one version."""
    return {
        "nyharbor": _release(),
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        **{name: _version(name) for name in _LIBRARIES},
        SOURCE: _source_hash(),
    }


def difference(theirs: Make, ours: Make) -> str:
    """The first way in which another make differs, as in "numpy 2.0.1 (this is 2.4.6)"."""
    for name, own in ours.items():
        if name != SOURCE and theirs.get(name, own) != own:
            return f"{name} {theirs[name]} (this is {own})"
    return f"another build of nyharbor {ours['nyharbor']}"


def _release() -> str:
    """A checkout states its own version, which need not be the one that is installed."""
    project = HOME / "pyproject.toml"
    text = project.read_bytes() if project.is_file() else b""
    stated = re.search(rb'^name = "nyharbor"\s+version = "(.+)"', text, re.MULTILINE)
    return stated[1].decode() if stated else _version("nyharbor")


def _version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "unknown"


def _source_hash() -> str:
    """The native engine is left out: it is held to the results of the reference engine."""
    files = (
        path
        for package in PACKAGES
        for pattern in ("*.py", "*.toml")
        for path in (HOME / package).rglob(pattern)
        if path.is_file()
    )
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(HOME).as_posix() for path in files):
        digest.update(name.encode() + hashlib.sha256((HOME / name).read_bytes()).digest())
    return digest.hexdigest()[:16]
