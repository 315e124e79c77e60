"""Arguments that several commands take in more than one form."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import TypeVar, overload

from rulebook.errors import InputError

_Result = TypeVar("_Result")

_PATH = (str, os.PathLike)
# For each kind of argument: its names, its types, and how to ask for one.
_KINDS: tuple[tuple[str, tuple[type, ...], str], ...] = (
    ("scenario name source folder out settings baseline", _PATH, "a name or a path"),
    ("date_order time_zone bar_stamp missing engine cluster", (str,), "text"),
    ("seed seeds messages paths days workers repeats", (Integral,), "a whole number"),
    ("volatility buffer stress_weight", (Real, Decimal), "a number"),
    ("columns changes traders vary", (Mapping,), "a dictionary"),
    ("progress", (Callable,), "a function"),  # type: ignore[assignment]
)
_LISTS = {
    **dict.fromkeys(
        ("symbols", "shocks", "workloads", "engines"), ((str,), "text, or a list of texts")
    ),
    "products": (_PATH, "the path of a TOML file, or a list of them"),
}
_TYPES = {name: (types, wanted) for names, types, wanted in _KINDS for name in names.split()}
_NEEDED = frozenset(("name", "source", "folder", "symbols"))


def check_types(arguments: Mapping[str, object]) -> None:
    """Refuse a public function's arguments of the wrong type. The readers check their own."""
    problems = []
    for name, value in arguments.items():
        types, wanted = _TYPES.get(name) or _LISTS.get(name) or ((object,), "")
        items = [value]
        if (
            name in _LISTS
            and not isinstance(value, (*types, bytes))
            and isinstance(value, Iterable)
        ):
            items = [] if isinstance(value, Iterator) else list(value)
            items = [value] if hasattr(value, "columns") else items
        elif isinstance(value, Mapping) and not all(isinstance(key, str) for key in value):
            problems.append(f"the keys of {name} must be text")
        if (value is not None or name in _NEEDED) and not all(isinstance(i, types) for i in items):
            problems.append(f"{name} is of the type {type(value).__name__}; give {wanted}")
    if problems:
        raise InputError(problems)


@overload
def read_day(value: date | str, flag: str) -> date: ...
@overload
def read_day(value: None, flag: str) -> None: ...
def read_day(value: date | str | None, flag: str) -> date | None:
    """A date, given as one or in ISO form. `flag` names it in an error."""
    if isinstance(value, datetime):
        return value.date()
    if value is None or isinstance(value, date):
        return value
    try:
        return date.fromisoformat(str(value).strip())
    except ValueError:
        raise InputError(f"{flag} is {value!r}; write a date as 2011-05-11") from None


def check_parquet(parquet: bool, out: object) -> None:
    if parquet and out is None:
        raise InputError("--parquet is the format of saved tables; add --out DIR")


def each_symbol(symbols: str | Iterable[str], act: Callable[[str], _Result]) -> list[_Result]:
    """Act on one symbol or several, and refuse all the bad ones at once."""
    results: list[_Result] = []
    problems: list[str] = []
    for symbol in [symbols] if isinstance(symbols, str) else symbols:
        try:
            results.append(act(symbol))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(dict.fromkeys(problems))
    return results
