"""A value pickled for another process, with the sources of the user's own modules that it needs."""

import hashlib
import io
import pickle
import re
import sys
from collections.abc import Iterable
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, ClassVar, NamedTuple

import cloudpickle

from sim.sweep.own_modules import OwnModule, imports_of, imports_of_file, own_modules

_MARK = re.compile("[0-9a-f]{32}")


class Parcel(NamedTuple):
    pickled: bytes
    modules: dict[str, OwnModule]

    def open(self) -> Any:
        """From now on this process imports the parcel's modules, whatever is on its own disk."""
        _Finder.modules.update(self.modules)
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)
        return pickle.loads(self.pickled)


def pack(value: object) -> Parcel:
    """A script's functions and classes go by value, so no worker has to import the script."""
    pickler = _NotingPickler(value)
    return Parcel(pickler.pickled, own_modules(pickler.names, pickler.scripts))


def object_hash(value: object) -> str:
    """The SHA-256 of a value, and of its classes if they are a script's."""
    with io.BytesIO() as file:
        _SteadyPickler(file).dump(value)
        return hashlib.sha256(file.getvalue()).hexdigest()


def module_hashes(value: object, specs: Iterable[str]) -> dict[str, str]:
    """The SHA-256 of each own module that the value needs, or that a FILE.py:Class imports.

    The files count too, since a constant that was imported leaves no trace of its module.
    """
    pickler = _NotingPickler(value)
    scripts = [str(Path(spec.rpartition(":")[0]).expanduser()) for spec in specs if ":" in spec]
    names = pickler.names.union(*map(imports_of_file, scripts))
    modules = own_modules(names, pickler.scripts.union(scripts))
    return {name: hashlib.sha256(module.source).hexdigest() for name, module in modules.items()}


class _SteadyPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out the mark that cloudpickle gives a copied class, which is new in each process."""

    def reducer_override(self, value: object) -> Any:
        reduced = super().reducer_override(value)
        if reduced is NotImplemented or not isinstance(value, type):
            return reduced
        build, parts, *rest = reduced
        kept = (part for part in parts if not (isinstance(part, str) and _MARK.fullmatch(part)))
        return build, tuple(kept), *rest


class _NotingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles a value, and notes the modules that it names and the files of the code it copies."""

    def __init__(self, value: object) -> None:
        self.names: set[str] = set()
        self.scripts: set[str] = set()
        self._note_script(vars(sys.modules["__main__"]))
        with io.BytesIO() as file:
            super().__init__(file)
            self.dump(value)
            self.pickled = file.getvalue()

    def reducer_override(self, value: object) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, ModuleType):
            self.names.add(value.__name__)
        elif isinstance(value, FunctionType) and reduced is not NotImplemented:
            self.names.update(imports_of(value.__code__, value.__globals__.get("__package__")))
            self._note_script(value.__globals__)
        elif reduced is NotImplemented:
            home = getattr(value if callable(value) else type(value), "__module__", None)
            if isinstance(home, str):
                self.names.add(home)
        return reduced

    def _note_script(self, names: dict[str, Any]) -> None:
        if isinstance(file := names.get("__file__"), str):
            self.scripts.add(file)


class _Loader(SourceFileLoader):
    """A module keeps the path that it had, so it finds its data files wherever that is shared."""

    def get_code(self, fullname: str) -> CodeType:
        return compile(_Finder.modules[fullname].source, self.path, "exec", dont_inherit=True)


class _Finder:
    modules: ClassVar[dict[str, OwnModule]] = {}

    @classmethod
    def find_spec(cls, name: str, _path: object, _target: object = None) -> ModuleSpec | None:
        module = cls.modules.get(name)
        if module is None:
            return None
        loader = _Loader(name, module.file) if module.file else None
        spec = ModuleSpec(name, loader, origin=module.file)
        spec.has_location = loader is not None
        spec.submodule_search_locations = list(module.folders) or None
        return spec
