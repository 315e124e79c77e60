"""Arguments that several commands take in more than one form."""

from collections.abc import Callable, Iterable
from datetime import date, datetime
from typing import TypeVar, overload

from rulebook.errors import InputError

_Result = TypeVar("_Result")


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
