"""Names and keywords in a table's cells."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TypeVar

from nyharbor.files.bounds import MAX_ACCOUNTS, MAX_NAME_LENGTH
from nyharbor.files.findings import Findings, quoted, suggestion
from nyharbor.files.header import fold
from rulebook.errors import InputError

T = TypeVar("T")

FORMULA = r"^'*(\s*[=+\-@]|[\t\r])"
"""Text that a spreadsheet would run, or that text behind the apostrophes which prevent it."""


def name(text: str) -> str:
    """An account's name or an order's id, less the apostrophe that our own CSV files may add."""
    if not text:
        raise InputError("a name is needed")
    if len(text) > MAX_NAME_LENGTH:
        raise InputError(f"{quoted(text)} is longer than {MAX_NAME_LENGTH} characters")
    if text[0] == "'" and re.match(FORMULA, text):
        text = text[1:]
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


def symbol_text(text: str) -> str:
    """A symbol without what a word processor or a decimal comma does to it."""
    if not text:
        raise InputError("a symbol is needed")
    plain = unicodedata.normalize("NFKC", name(text)).replace("\u2212", "-").replace("\u2013", "-")
    return re.sub(r"(?<=\d),(?=\d+$)", ".", plain).removesuffix(".")


def check_accounts(findings: Findings, accounts: Collection[str]) -> None:
    if len(accounts) > MAX_ACCOUNTS:
        raise InputError(f"{findings.origin}: more than {MAX_ACCOUNTS:,} accounts")
    warn_of_near_twins(findings, accounts, "accounts")


def warn_of_near_twins(findings: Findings, names: Iterable[str], what: str) -> None:
    """Names such as "desk" and "Desk." are more likely one than two."""
    first_spelling: dict[str, str] = {}
    for each in names:
        plain = unicodedata.normalize("NFKC", each).casefold().rstrip(".")
        if (other := first_spelling.setdefault(" ".join(plain.split()), each)) != each:
            kind = f"{what} with nearly the same name were kept apart"
            findings.warn(kind, f"{quoted(other)} and {quoted(each)}")


def optional(parser: Callable[[str], T]) -> Callable[[str], T | None]:
    return lambda text: parser(text) if text else None


def keyword(
    spellings: Mapping[str, str], default: str | None = None
) -> Callable[[str], str | None]:
    """A parser of the keys of `spellings`, each of which maps to its other, folded, spellings."""
    words = {
        spelling: word
        for word, others in spellings.items()
        for spelling in (fold(word), *others.split())
    }

    def parse(text: str) -> str | None:
        if not text:
            return default
        if fold(text) not in words:
            raise InputError(f"{quoted(text)} is not known; {suggestion(text, spellings)}")
        return words[fold(text)]

    return parse
