"""Keeps a user's own `sim.py` or `clearing/` from being taken for our package of that name."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("rulebook", "orderbook", "clearing", "sim")
_HOME = Path(__file__).parents[1]


def import_our_packages() -> None:
    """Import the packages that lie beside this one, so that nothing can take their names later.

    The `nyharbor` program has its process to itself, and passes over a user's module. A user's
    program may need that module, so it is refused instead.
    """
    names = [name for name in _PACKAGES if name in sys.modules] if _is_program() else _PACKAGES
    if problems := [_problem(name, found) for name in names if (found := _hider(name))]:
        raise ImportError("\n".join(problems), name="nyharbor")
    sys.path.insert(0, str(_HOME))
    try:
        for name in _PACKAGES:
            import_module(name)
    finally:
        sys.path.remove(str(_HOME))


def _is_program() -> bool:
    """Whether Python was started as `nyharbor` or as `python -m nyharbor`."""
    if sys.argv[:1] == ["-m"]:
        # Python is still looking for the module, whose name may be joined to the flag.
        module = sys.orig_argv[-len(sys.argv)]
        return (module.partition("m")[2] if module.startswith("-") else module) == "nyharbor"
    return bool(sys.argv) and Path(sys.argv[0]).stem == "nyharbor"


def _hider(name: str) -> str | None:
    """The file or folder that `import name` gives, unless it is ours. Nothing is run."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
        folders = getattr(sys.modules[name], "__path__", None)
    elif spec := find_spec(name):
        file, folders = spec.origin, spec.submodule_search_locations
    else:
        return None
    if file and Path(file).resolve() == (_HOME / name / "__init__.py").resolve():
        return None
    return next(iter(folders or ()), file) or f"the module {name!r} that is already imported"


def _problem(name: str, found: str) -> str:
    return (
        f"{found} hides nyharbor's own package {name!r}; rename it (to my_{name}, say) and "
        "start Python again, or use the `nyharbor` command, which works beside it"
    )
