"""Finds the user's own modules that some code imports, without running any of them."""

import dis
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from sim.sweep.make import PACKAGES

_FILLERS = ("EXTENDED_ARG", "PUSH_NULL")


class OwnModule(NamedTuple):
    """Only a package has `folders`. One with no `__init__.py` has no `file`."""

    file: str | None
    folders: tuple[str, ...] = ()
    source: bytes = b""


def own_modules(names: Iterable[str], scripts: Iterable[str]) -> dict[str, OwnModule]:
    """Those of the named modules that are the user's own, and all that they import in turn.

    What lies beside one of the `scripts` is the user's, even in a project installed as editable.
    """
    folders = _own_folders({Path(script).resolve().parent for script in scripts})
    found: dict[str, OwnModule] = {}
    seen: set[str] = set()
    waiting = list(names)

    def visit(name: str) -> None:
        if name in seen:
            return
        seen.add(name)
        parent, _, last = name.rpartition(".")
        if not parent:
            module = _top_module(name, folders)
        else:
            visit(parent)
            if parent not in found:
                return
            if last == "*":
                waiting.extend(f"{parent}.{each}" for each in _quoted_names(found[parent]))
                return
            module = _submodule(last, found[parent].folders)
        if module:
            found[name] = module
            waiting.extend(imports_of(_compiled(module), name if module.folders else parent))

    while waiting:
        visit(waiting.pop())
    return dict(sorted(found.items()))


def imports_of_file(file: str) -> Iterator[str]:
    if module := _read(file):
        yield from imports_of(_compiled(module), None)


def imports_of(code: CodeType, package: str | None) -> Iterator[str]:
    """Every name that may be a module that the code imports, inside its functions too."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _FILLERS]
    for first, second, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            name, members = "." * first.argval + step.argval, second.argval or ()
        elif step.opname == "LOAD_CONST" and second.argval in ("import_module", "__import__"):
            name, members = str(step.argval), ()
        else:
            continue
        with suppress(ImportError):
            name = resolve_name(name, package)
            yield from (name, *(f"{name}.{member}" for member in members))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from imports_of(constant, package)


def _own_folders(beside: set[Path]) -> set[Path]:
    """The folders on Python's path, but for those of Python and of installed packages."""
    sites = [Path(each).resolve() for each in (*site.getsitepackages(), site.getusersitepackages())]
    libraries = [*sites, Path(sysconfig.get_path("stdlib")).resolve()]
    editable = {
        (folder / line.strip()).resolve()
        for folder in sites
        for listing in folder.glob("*.pth")
        for line in _lines(listing)
        if not line.startswith(("#", "import"))
    }
    return {
        folder
        for folder in (Path(entry).resolve() for entry in sys.path)
        if not any(map(folder.is_relative_to, libraries))
        and (folder in beside or not (folder in editable or _has_installations(folder)))
    }


def _lines(file: Path) -> list[str]:
    with suppress(OSError):
        return file.read_text(errors="replace").splitlines()
    return []


def _has_installations(folder: Path) -> bool:
    with suppress(OSError):
        return any(folder.glob("*.dist-info"))
    return False


def _top_module(name: str, own_folders: set[Path]) -> OwnModule | None:
    if name in (*PACKAGES, "nyharbor_scenarios", "__main__"):
        return None
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    file = spec.origin if spec.has_location else None
    folders = tuple(spec.submodule_search_locations or ())
    places = folders or ([file] if file else [])
    if not places or any(Path(place).parent.resolve() not in own_folders for place in places):
        return None
    return _read(file, folders) if file else OwnModule(None, folders)


def _submodule(name: str, folders: tuple[str, ...]) -> OwnModule | None:
    places = [Path(folder, name) for folder in folders if name.isidentifier()]
    for place in places:
        if module := _read(f"{place}/__init__.py", (str(place),)) or _read(f"{place}.py"):
            return module
    bare = tuple(str(place) for place in places if place.is_dir())
    return OwnModule(None, bare) if bare else None


def _read(file: str, folders: tuple[str, ...] = ()) -> OwnModule | None:
    with suppress(OSError):
        if file.endswith(".py"):
            return OwnModule(file, folders, Path(file).read_bytes())
    return None


def _compiled(module: OwnModule) -> CodeType:
    """A fault in the source is left for the run that imports it to report."""
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        return compile(module.source, "", "exec", dont_inherit=True)
    return compile("", "", "exec")


def _quoted_names(package: OwnModule) -> Iterator[str]:
    """These include `__all__`, whose submodules `from package import *` imports."""
    for constant in _compiled(package).co_consts:
        for each in constant if isinstance(constant, tuple) else [constant]:
            if isinstance(each, str) and each.isidentifier():
                yield each
