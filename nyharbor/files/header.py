"""A table's row of column names, and the meanings that a column's name can have."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from nyharbor.files.reading import IGNORE, Reading

_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_WORD = re.compile(r"[^\W\d_]+|\d+|[$¢€£%/]")
_CAPITAL_WITHIN = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")


# In brackets or not, one of these makes a column another: Qty (short), or Settle (prior day).
_QUALIFIERS = frozenset(("long", "short", "prior", "prev", "previous", "yesterday", "old", "next"))
_QUALIFIERS |= {"change", "chg", "diff", "adj", "adjusted", "lag", "%", "t", "bid", "ask"}


def without_notes(text: str) -> str:
    """A name without what stands in brackets, unless that changes its meaning."""

    def kept(note: re.Match[str]) -> str:
        words = _QUALIFIERS.intersection(words_of(note[0]))
        is_a_key = words == {"long", "short"} or (words == {"t"} and "-" not in note[0])
        return f" {note[0][1:-1]} " if words and not is_a_key else " "

    return _BRACKETED.sub(kept, text)


def fold(text: str) -> str:
    """A column name or a keyword without its case, spaces, punctuation and bracketed unit."""
    plain = without_notes(unicodedata.normalize("NFKC", text))
    return "".join(filter(str.isalnum, plain.casefold()))


def words_of(text: str) -> list[str]:
    """In lower case, and parted at capitals too. A currency's sign and a slash are words."""
    return _WORD.findall(_CAPITAL_WITHIN.sub(" ", unicodedata.normalize("NFKC", text)).casefold())


def bracketed(text: str) -> str:
    return " ".join(part[1:-1] for part in _BRACKETED.findall(text))


class Meaning(NamedTuple):
    """What a column can be for. `names` are folded, the best first.

    A column that has none of them also counts if `pattern` matches the words of its name, less
    any in brackets. It then ranks where `*` stands among the names, or last.
    """

    name: str
    names: str
    pattern: str = ""


class TableHeader:
    """A row that may be the column names, and the rows above it.

    `told` has the columns that the user gave a meaning. `notes` are where a unit may be stated.
    A file that starts with its data gets a header that is not `is_a_row`, and has no labels.
    """

    def __init__(self, cells: list[str], above: list[list[str]]) -> None:
        self.labels = [cell.strip() for cell in cells]
        self.names = [fold(label.replace("%", "pct")) for label in self.labels]
        self.notes = list(self.labels)
        self.above = above
        self.is_a_row = True
        self.told: dict[str, int] = {}
        self.ignored: set[int] = set()
        self.matched: set[tuple[str, str]] = set()

    def follow(self, reading: Reading, takes: Callable[[str], bool]) -> None:
        """Take the user's word for each column here whose meaning the reader `takes`."""
        for meaning, name in reading.columns:
            column = self._named(name)
            if column is None or not (fold(meaning) == IGNORE or takes(meaning)):
                continue
            self.matched.add((meaning, name))
            self.names[column] = ""
            if fold(meaning) == IGNORE:
                self.ignored.add(column)
            else:
                self.told[_BRACKETED.sub("", meaning).strip()] = column
                self.notes[column] = meaning if bracketed(meaning) else self.notes[column]

    def told_as(self, meaning: Meaning) -> int | None:
        return next((n for name, n in self.told.items() if fold(name) == fold(meaning.name)), None)

    def candidates(self, meaning: Meaning) -> list[int]:
        """The columns whose names have this meaning, the likeliest first."""
        if (told := self.told_as(meaning)) is not None:
            return [told]
        found: list[int] = []
        for wanted in [*meaning.names.split(), "*"]:
            found += [
                column
                for column, name in enumerate(self.names)
                if name == wanted or (wanted == "*" and name and self._fits(column, meaning))
            ]
        return list(dict.fromkeys(found))

    def find(self, meaning: Meaning) -> int | None:
        return next(iter(self.candidates(meaning)), None)

    def has(self, *meanings: Meaning) -> bool:
        return all(self.find(meaning) is not None for meaning in meanings)

    def has_names(self, names: str) -> bool:
        """Whether all of these folded names are here, as in a publisher's own layout."""
        return set(names.split()) <= set(self.names)

    def plain_words(self, column: int) -> str:
        return " ".join(words_of(without_notes(self.labels[column])))

    def title(self, column: int) -> str:
        """What the user calls a column: its name, or its number if it has none."""
        return self.labels[column] or str(column + 1)

    def _fits(self, column: int, meaning: Meaning) -> bool:
        return bool(meaning.pattern and re.fullmatch(meaning.pattern, self.plain_words(column)))

    def _named(self, name: str) -> int | None:
        titles = [self.title(column) for column in range(len(self.labels))]
        for same in (str, str.casefold, fold):
            if same(name) and same(name) in (spelt := list(map(same, titles))):
                return spelt.index(same(name))
        is_all_names = all(label[:1].isalpha() for label in self.labels)  # and so no row of data
        is_a_place = name.isdecimal() and 0 < int(name[:9]) <= len(titles)
        return int(name[:9]) - 1 if is_all_names and is_a_place else None
