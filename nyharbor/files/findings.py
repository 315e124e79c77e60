"""The errors and warnings about one file, gathered so that its owner hears it all at once."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

from nyharbor.files.bounds import MAX_BAD_VALUES, MAX_PROBLEMS
from rulebook.errors import InputError, InputWarning

EXAMPLES = 3

_LISTED_ROWS = 10
_QUOTED_LENGTH = 60
_VALUE = re.compile(r"(?<!\w)'[^']*'|\"[^\"]*\"|-?[\w.]*\d[\w.:-]*(?<![.:])")


def quoted(text: str) -> str:
    """A user's text as a message shows it: in quotes, and cut short if it is long."""
    return repr(text if len(text) <= _QUOTED_LENGTH else text[:_QUOTED_LENGTH] + "...")


def suggestion(text: str, choices: Iterable[str]) -> str:
    """The end of a message about `text`: the nearest of the choices, or else all of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(text[:_QUOTED_LENGTH].casefold(), by_folded, n=1)
    if nearest:
        return f"did you mean {by_folded[nearest[0]]!r}?"
    return f"use one of: {', '.join(by_folded.values())}"


@dataclass
class _Tally:
    count: int = 0
    examples: list[str] = field(default_factory=list)


@dataclass
class _Refusal:
    """One cause: how many rows have it, and the problem on each of the first."""

    place: str
    count: int = 0
    problems: dict[int, str] = field(default_factory=dict)

    def __str__(self) -> str:
        (line, problem), *others = sorted(self.problems.items())
        if self.count == 1:
            return f"{self.place} {line}: {problem}"
        word = self.place.rpartition(" ")[2]
        examples = (f"{word} {n}{_difference(problem, other)}" for n, other in others)
        also = f", {'such as' if self.count > len(self.problems) else 'also'} " * bool(others)
        return f"{self.place} {line}: {problem} ({self.count:,} rows{also}{'; '.join(examples)})"


def _difference(first: str, other: str) -> str:
    """The first value in which two problems of one cause differ."""
    pairs = zip(_VALUE.findall(first), _VALUE.findall(other), strict=False)
    return next((f": {its}" for ours, its in pairs if its != ours), "")


class Findings:
    """Refusals and warnings. Like ones are told once, with their count and examples."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self._refusals: dict[tuple[str, str], _Refusal] = {}
        self._warnings: dict[str, _Tally] = {}
        self._texts: list[str] = []
        self._refused = 0

    def refuse(self, place: str, line: int, problem: str, count: int = 1) -> None:
        """Note a problem at `place` ("line", or a sheet and "row"). Too many end the reading.

        Problems that differ only in their values have one cause.
        """
        cause = _VALUE.sub("", problem)
        refusal = self._refusals.setdefault((place, cause), _Refusal(place))
        refusal.count += count
        if len(refusal.problems) < _LISTED_ROWS:
            refusal.problems.setdefault(line, problem)
        self._refused += 1
        if len(self._refusals) >= MAX_PROBLEMS or self._refused >= MAX_BAD_VALUES:
            stop = f"{self.origin}: too many problems, so reading stopped at {place} {line}"
            raise InputError([*self._problems(), stop])

    def warn(self, kind: str, example: str, count: int = 1) -> None:
        tally = self._warnings.setdefault(kind, _Tally())
        tally.count += count
        if len(tally.examples) < EXAMPLES and example not in tally.examples:
            tally.examples.append(example)

    def warn_later(self, text: str) -> None:
        self._texts.append(text)

    def raise_any(self) -> None:
        if self._refusals:
            raise InputError(self._problems())

    def warn_as_is(self, text: str) -> None:
        warnings.warn(f"{self.origin}: {text}", InputWarning, stacklevel=2)

    def close(self) -> None:
        """Raise the refusals, or else give the warnings."""
        self.raise_any()
        for text in dict.fromkeys(self._texts):
            self.warn_as_is(text)
        for kind, tally in self._warnings.items():
            count = f"{tally.count:,}, such as " if tally.count > len(tally.examples) else ""
            self.warn_as_is(f"{kind} ({count}{'; '.join(tally.examples)})")

    def _problems(self) -> list[str]:
        in_order = sorted(self._refusals.values(), key=lambda each: min(each.problems))
        return [f"{self.origin}, {refusal}" for refusal in in_order]
