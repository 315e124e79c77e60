"""What the user says about how to read the files of one command."""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

from nyharbor.files.zones import find_zone
from rulebook.errors import InputError

ColumnNames = Mapping[str, str | int | Iterable[str | int]] | None
"""The column, by name or by number, that has each meaning. Several files may each have one."""

IGNORE = "ignore"


@dataclass(frozen=True)
class Reading:
    """`columns` pairs a meaning with a column, and `matched` gathers the pairs that a file had."""

    date_order: str | None = None
    columns: tuple[tuple[str, str], ...] = ()
    zone: tzinfo | None = None
    bar_stamp: str | None = None
    matched: set[tuple[str, str]] = field(default_factory=set, compare=False, repr=False)

    @classmethod
    def of(
        cls,
        date_order: str | None = None,
        columns: ColumnNames = None,
        time_zone: str | None = None,
        bar_stamp: str | None = None,
    ) -> "Reading":
        """From the arguments of a command, checked."""
        if date_order not in (None, "dmy", "mdy"):
            raise InputError(
                f"--date-order {date_order!r}: use dmy (day first) or mdy (month first)"
            )
        if bar_stamp not in (None, "start", "end"):
            raise InputError(f"--bar-stamp {bar_stamp!r}: use start or end")
        zone = None if time_zone is None else find_zone(time_zone)
        if time_zone is not None and zone is None:
            raise InputError(
                f"--time-zone {time_zone!r} is not known; write one like America/Chicago or UTC"
            )
        return cls(date_order, _pairs(columns or {}), zone, bar_stamp)

    def identity(self) -> object:
        """What, beside the files, decides how they are read."""
        rest = [list(map(list, self.columns)), self.zone and str(self.zone), self.bar_stamp]
        return [self.date_order, *rest] if any(rest) else self.date_order

    def check_all_matched(self) -> None:
        """Once every file is read: a `--column` that did nothing is a slip."""
        if unmatched := [pair for pair in self.columns if pair not in self.matched]:
            raise InputError(
                f"{column_flag(meaning, name)}: no file that takes the meaning {meaning!r} has a "
                f"column {name!r}; write --column MEANING=NAME, with a meaning from docs/files.md"
                for meaning, name in unmatched
            )


def column_flag(meaning: str, name: str = "NAME") -> str:
    """The flag as it is typed."""
    return f"--column {shlex.quote(f'{meaning}={name}')}"


def _pairs(columns: Mapping[str, object]) -> tuple[tuple[str, str], ...]:
    pairs = []
    for meaning, given in columns.items():
        names = list(given) if isinstance(given, list | tuple | set) else [given]
        if not isinstance(meaning, str) or not all(isinstance(n, str | int) for n in names):
            raise InputError(
                f"columns has {meaning!r}: {given!r}; map a meaning to a column's name or number, "
                'as in {"quantity": "Pos"}'
            )
        pairs += [(meaning.strip(), str(name).strip()) for name in names]
    return tuple(pairs)
