"""The words that give a column away whatever its name: sides, rights, units and the like."""

from collections.abc import Iterable

from nyharbor.files.findings import quoted, suggestion
from nyharbor.files.header import words_of
from nyharbor.files.units import amount_unit
from rulebook.errors import InputError

SIDE, RIGHT, UNIT, DETAIL, ASSET, FIELD = "side", "right", "unit", "detail", "asset", "field"

# Each kind's values, with the words that can mean little else and then those that can.
_WORDS: dict[str, dict[str, tuple[str, str]]] = {
    SIDE: {
        "buy": (
            "buy long bought bot buys longs purchase purchased bto btc kauf achat compra koop",
            "b l bid lng",
        ),
        "sell": (
            "sell short sold sld sells shorts sale sshort sto stc written verkauf vente venta "
            "verkoop",
            "s ask offer sh sht shrt",
        ),
    },
    RIGHT: {"C": ("call calls", "c"), "P": ("put puts", "p")},
    DETAIL: {
        "summary": ("summary total totals subtotal aggregate", "sum net position"),
        "detail": ("detail details", "lot lots leg trade fill tax"),
    },
    ASSET: {
        "option": ("option options opt fop oof fsfop", "o"),
        "future": ("future futures fut", "f"),
        "other": (
            "stock stocks stk equity equities bond bonds cash forex fund funds etf",
            "bill physical",
        ),
    },
    FIELD: {
        "settle": ("settle settlement sett", ""),
        "close": ("close last", ""),
        "other": ("volume oi interest", "open high low"),
    },
}
_FILLERS = frozenset(("to", "on", "of", "open", "close", "cover", "and", "px", "price", "/"))
_FILLERS |= {"american", "european", "position", "lot"}
_NOTHING = frozenset(("", "n / a", "na", "nan", "none", "null", "flat"))
_VALUES = {
    kind: {word: value for value, lists in values.items() for word in " ".join(lists).split()}
    for kind, values in _WORDS.items()
}
_SURE = {
    kind: {word for sure, _ in values.values() for word in sure.split()}
    for kind, values in _WORDS.items()
}
_KNOWN = _FILLERS.union(*_VALUES.values())
# Signs, FIX's codes, and P for a purchase, which beside another word is a put.
_SIDE_CODES = dict.fromkeys(("+", "1", "+1", "p"), "buy") | dict.fromkeys(("-", "-1", "2"), "sell")
_LONGEST = 40


def kinds_of(texts: Iterable[str]) -> set[str]:
    """What a column with these values says about its rows. Long Call says two things."""
    texts = [text for text in texts if " ".join(words_of(text[:_LONGEST])) not in _NOTHING]
    cells = [set(words_of(text[:_LONGEST])) for text in texts]
    plain = [words for words in cells if words <= _KNOWN]
    kinds = {kind for kind in _WORDS if any(words & _SURE[kind] for words in plain)}
    is_mostly = 2 * len(plain) > len(cells)
    kinds -= set() if is_mostly else {ASSET, FIELD}
    if kinds & {SIDE, RIGHT}:
        kinds -= {FIELD, DETAIL}
    letters = {word for words in cells for word in words}
    if not kinds and cells and all(len(words) == 1 for words in cells):
        if letters <= _VALUES[SIDE].keys() or letters == {"p", "s"}:
            kinds.add(SIDE)
        elif letters & _VALUES[RIGHT].keys() and letters <= {"c", "p", "f"}:
            kinds.add(RIGHT)
    units = [amount_unit(text) for text in texts]
    is_units = 2 * sum(map(bool, units)) > len(units)  # MT and KB are initials too
    if is_units and any(unit and not unit.is_lots for unit in units) and not kinds & {SIDE, RIGHT}:
        kinds.add(UNIT)
    return kinds


def is_sure(kind: str, texts: Iterable[str]) -> bool:
    """Whether whole words show the kind, and not only letters that might stand for anything."""
    return any(_SURE[kind].intersection(words_of(text[:_LONGEST])) for text in texts)


def value_of(kind: str, text: str) -> str | None:
    """What a cell says of this kind. It may say nothing, as Future does of a right."""
    if kind == SIDE and text.casefold() in _SIDE_CODES:
        return _SIDE_CODES[text.casefold()]
    words = words_of(text[:_LONGEST])
    if " ".join(words) in _NOTHING or (kind == RIGHT and text == "0"):
        return None
    values = list(dict.fromkeys(_VALUES[kind][word] for word in words if word in _VALUES[kind]))
    if kind in (ASSET, FIELD, DETAIL):
        sure = [value for value in _WORDS[kind] if value in values]
        is_option_on_other = kind == ASSET and "other" in values
        return "other" if is_option_on_other or (kind == FIELD and not sure) else [*sure, None][0]
    is_silent = kind == RIGHT and not values and _VALUES[ASSET].keys() & words
    if is_silent or (len(values) == 1 and set(words) <= _KNOWN):
        return values[0] if values else None
    choices = ("buy", "sell", "long", "short") if kind == SIDE else ("call", "put")
    raise InputError(f"{quoted(text)} is not known; {suggestion(text, choices)}")
