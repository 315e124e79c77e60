"""The errors and warnings about one file, gathered so that its owner hears it all at once."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

from nyharbor.files.bounds import MAX_PROBLEMS
from rulebook.errors import InputError, InputWarning

_EXAMPLES = 3
_LISTED_LINES = 20
_QUOTED_LENGTH = 60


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

    def add(self, example: str, keep: int) -> None:
        self.count += 1
        if len(self.examples) < keep and example not in self.examples:
            self.examples.append(example)


class Findings:
    """Refusals and warnings. Like ones are told once, with their count and examples."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self._refusals: dict[tuple[str, str], _Tally] = {}
        self._warnings: dict[str, _Tally] = {}
        self._refused = 0

    def refuse(self, place: str, line: int, problem: str) -> None:
        """Note a problem at `place` ("line", or a sheet and "row"). Too many end the reading."""
        self._refusals.setdefault((place, problem), _Tally()).add(str(line), _LISTED_LINES)
        self._refused += 1
        if len(self._refusals) >= MAX_PROBLEMS or self._refused >= 100 * MAX_PROBLEMS:
            stop = f"{self.origin}: too many problems, so reading stopped at {place} {line}"
            raise InputError([*self._problems(), stop])

    def warn(self, kind: str, example: str) -> None:
        self._warnings.setdefault(kind, _Tally()).add(example, _EXAMPLES)

    def warn_as_is(self, text: str) -> None:
        warnings.warn(f"{self.origin}: {text}", InputWarning, stacklevel=2)

    def close(self) -> None:
        """Raise the refusals, or else give the warnings."""
        if self._refusals:
            raise InputError(self._problems())
        for kind, tally in self._warnings.items():
            count = f"{tally.count:,}, such as " if tally.count > len(tally.examples) else ""
            self.warn_as_is(f"{kind} ({count}{'; '.join(tally.examples)})")

    def _problems(self) -> list[str]:
        problems = []
        for (place, problem), tally in self._refusals.items():
            first, *others = tally.examples
            unlisted = tally.count - len(tally.examples)
            more = f" and {unlisted:,} more" if unlisted else ""
            also = f" (also at {', '.join(others)}{more})" if others else ""
            problems.append(f"{self.origin}, {place} {first}: {problem}{also}")
        return problems
