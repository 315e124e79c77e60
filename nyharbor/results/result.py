"""What a command gives back to Python, and what a saved folder opens as."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nyharbor.arguments import check_types
from nyharbor.files.folder import REPORT, Folder, read_folder

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Result:
    """`summary` is as in summary.json, and `tables` maps a name to a polars frame."""

    summary: dict[str, Any] = field(repr=False)
    tables: "Mapping[str, pl.DataFrame]" = field(repr=False)
    folder: Path | None = None

    @property
    def report(self) -> Path | None:
        """The HTML report, if one was saved."""
        path = self.folder / REPORT if self.folder else None
        return path if path and path.is_file() else None


def open_run(folder: str | os.PathLike[str]) -> Result:
    """Open the folder that any command wrote."""
    check_types(locals())
    saved = read_folder(folder)
    return Result(saved.summary, _SavedTables(saved), saved.path)


class _SavedTables(Mapping[str, "pl.DataFrame"]):
    """Each table is read when it is first asked for."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._read: dict[str, pl.DataFrame] = {}

    def __getitem__(self, name: str) -> "pl.DataFrame":
        if name not in self._folder.names:
            raise KeyError(name)
        if name not in self._read:
            self._read[name] = self._folder.table(name)
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._folder.names)

    def __len__(self) -> int:
        return len(self._folder.names)
