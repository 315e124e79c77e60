"""A table as the caller names it: a path or a frame, perhaps with the name of what it holds."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

from nyharbor.files.source import file_hashes
from rulebook.errors import InputError


class Frame(Protocol):
    """A polars or pandas frame."""

    @property
    def columns(self) -> Any: ...


TableFile: TypeAlias = str | os.PathLike[str] | Frame
_NamedFiles: TypeAlias = TableFile | Mapping[str, TableFile]
TableFiles: TypeAlias = _NamedFiles | Iterable[_NamedFiles] | None


@dataclass(frozen=True, slots=True)
class FileSpec:
    """FILE, NAME=FILE or NAME=FILE#COLUMN. For a frame, `path` is what messages call it."""

    path: str
    name: str | None = None
    column: str | None = None
    frame: Any = field(default=None, compare=False, repr=False)

    @classmethod
    def parse(cls, spec: str) -> "FileSpec":
        """A file whose own name has = or # is taken as it is."""
        name, equals, path = spec.partition("=")
        if name and path.startswith("F="):  # as in HO=F=FILE
            name, path = f"{name}=F", path[2:]
        if not (equals and name and path) or _exists(spec) or (os.sep in name and _exists(name)):
            return cls(spec)
        if os.sep in name and not _exists(path.rpartition("#")[0] or path):
            return cls(spec)
        if "#" not in path or _exists(path):
            return cls(path, name.strip())
        path, _, column = path.rpartition("#")
        return cls(path, name.strip(), column.strip() or None)

    def __str__(self) -> str:
        column = f"#{self.column}" if self.column else ""
        return f"{self.name}={self.path}{column}" if self.name else self.path

    def naming(self, name: str, column: str = "") -> str:
        """How the user would give this table under a name."""
        if self.frame is not None:
            return f'{{"{name}{column and "#"}{column}": frame}}'
        return f"'{name}={self.path}#{column}'" if column else f"{name}={self.path}"


def is_frame(value: object) -> bool:
    """By the names of its classes, so that neither library is loaded to find out."""
    return any(
        kind.__module__.partition(".")[0] in ("polars", "pandas")
        and kind.__name__ in ("DataFrame", "LazyFrame")
        for kind in type(value).__mro__
    )


def is_absent(given: object) -> bool:
    """A frame has no truth value, so `not given` will not do."""
    return given is None or (isinstance(given, str | list | tuple | dict) and not given)


def at_most_one_spec(given: TableFile | None, argument: str) -> list[FileSpec]:
    return [] if given is None or is_absent(given) else [one_spec(given, argument)]


def one_spec(given: TableFile | FileSpec, argument: str) -> FileSpec:
    """One path or frame."""
    if isinstance(given, FileSpec):
        return given
    if is_frame(given):
        return FileSpec(f"the {argument} frame", frame=given)
    if isinstance(given, str | os.PathLike) and isinstance(os.fspath(given), str):
        return FileSpec(os.fspath(given))
    raise InputError(
        f"{argument} is of the type {type(given).__name__}; "
        "give a file's path, or a polars or pandas frame"
    )


def named_specs(given: TableFiles | Iterable[FileSpec], argument: str) -> list[FileSpec]:
    """None, one or several. A mapping's keys are the NAME, or NAME#COLUMN, of each table."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    items: list[Any] = [] if is_absent(given) else [given]
    if items and is_list and not (is_frame(given) or hasattr(given, "to_frame")):
        items = list(items[0])
    specs: list[FileSpec] = []
    for item in items:
        for key, table in item.items() if isinstance(item, Mapping) else [(None, item)]:
            spec = one_spec(table, argument)
            frames = sum(each.frame is not None for each in specs)
            path = f"{spec.path} {frames + 1}" if frames and is_frame(table) else spec.path
            if key is not None:
                name, _, column = str(key).partition("#")
                spec = FileSpec(path, name.strip(), column.strip() or None, spec.frame)
            elif is_frame(table):
                spec = FileSpec(path, frame=table)
            elif not isinstance(table, FileSpec):
                spec = FileSpec.parse(path)
            specs.append(spec)
    return list(dict.fromkeys(specs))


def spec_hashes(specs: Iterable[FileSpec], *, of_frames: bool = True) -> dict[str, str]:
    """The SHA-256 of each file by its name, and of each frame as CSV."""
    specs = list(specs)
    hashes = file_hashes(spec.path for spec in specs if spec.frame is None)
    for spec in specs:
        if of_frames and spec.frame is not None:
            from nyharbor.files.frames import frame_as_csv

            hashes[spec.path] = hashlib.sha256(frame_as_csv(spec.frame)).hexdigest()
    return hashes


def _exists(path: str) -> bool:
    return os.path.lexists(os.path.expanduser(path))  # noqa: PTH111 - Path's raises on a bad user
