"""Names and keywords in a table's cells, and the column names that several layouts share."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from nyharbor.files.bounds import MAX_ACCOUNTS, MAX_NAME_LENGTH
from nyharbor.files.findings import quoted, suggestion
from nyharbor.files.table import InputTable, TableHeader, fold
from rulebook.errors import InputError

T = TypeVar("T")

DATE = (
    "date tradedate tradingdate businessdate settlementdate settledate pricedate assessdate "
    "observationdate asofdate asof day tradingday period dates datetime timestamp time"
)
ACCOUNT = "account accountid accountname acct portfolio trader customer client book"
SYMBOL = "symbol contract instrument ticker contractsymbol"
PRODUCT = "product productsymbol productcode root commodity code"
_MONTH = "month contractmonth deliverymonth"
_LOOSE_MONTH = "expirymonth delivery maturity expiry"
QUANTITY = "quantity qty lots size contracts"

FORMULA = r"^'*(\s*[=+\-@]|[\t\r])"
"""Text that a spreadsheet would run, or that text behind the apostrophes which prevent it."""


def date_column(header: TableHeader) -> int | None:
    """The dates' column. pandas leaves its name empty, and yfinance calls it Price."""
    if (column := header.find(DATE)) is not None:
        return column
    is_yfinance = header.names[:1] == ["price"] and header.has("close", "open")
    is_index = header.names[:1] == [""] and len(header.names) > 1 and all(header.names[1:])
    return 0 if is_yfinance or is_index else None


def naming_columns(header: TableHeader, names: str) -> tuple[int | None, int | None]:
    """The column that names a row's product or contract, and that of its month if there is one."""
    if (
        header.has(PRODUCT)
        and (month := header.find(f"{_MONTH} {SYMBOL} {_LOOSE_MONTH}")) is not None
    ):
        return header.find(PRODUCT), month
    return header.find(names), header.find(f"{_MONTH} {_LOOSE_MONTH}")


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


def check_accounts(table: InputTable, accounts: Collection[str]) -> None:
    """Bound their number, and warn of "desk" and "Desk.", which are more likely one than two."""
    if len(accounts) > MAX_ACCOUNTS:
        raise InputError(f"{table.findings.origin}: more than {MAX_ACCOUNTS:,} accounts")
    first_spelling: dict[str, str] = {}
    for account in accounts:
        plain = unicodedata.normalize("NFKC", account).casefold().rstrip(".")
        if (other := first_spelling.setdefault(" ".join(plain.split()), account)) != account:
            kind = "accounts with nearly the same name were kept apart"
            table.findings.warn(kind, f"{quoted(other)} and {quoted(account)}")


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


side = keyword({"buy": "b bid long bought", "sell": "s ask offer short sold"})
