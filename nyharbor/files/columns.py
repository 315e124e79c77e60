"""Accounts for every column of a table: it is used, known to be harmless, or named to the user."""

import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import cache, partial
from typing import TypeVar

from nyharbor.files import keywords
from nyharbor.files.findings import quoted
from nyharbor.files.header import Meaning, words_of
from nyharbor.files.keywords import ASSET, DETAIL, FIELD, RIGHT, SIDE, UNIT, kinds_of
from nyharbor.files.reading import IGNORE, column_flag
from nyharbor.files.table import InputTable
from nyharbor.files.units import cell_unit
from rulebook.coded import Coded, together
from rulebook.errors import InputError

T = TypeVar("T")

_KEYWORDS = (SIDE, RIGHT, UNIT, DETAIL, ASSET, FIELD)
_WHAT_KIND_SAYS = {
    SIDE: "sides, such as buy and sell",
    RIGHT: "puts and calls",
    UNIT: "units",
    DETAIL: "levels of detail",
}
_ANY_TEXT = frozenset(("account", "member", "counterparty", "order_id", "self_match_id"))
_NUMERIC = frozenset(("quantity", "long", "short"))
# Under one of these names, sides or rights are no surprise.
_USUAL_NAME = re.compile(
    r"(type|action|pos|ition|side|long|short|buy|sell|put|call|class|kind|level|units?|or|of|"
    r"detail|trade|trading|order|transaction|option|instrument)+"
)
_OTHER_PARTY = frozenset(("contra", "counterparty", "cpty", "opposite", "their", "aggressor"))
_OF_THE_PRICE = frozenset(("price", "px", "quote", "quoted", "pricing"))
_YES_OR_NO = frozenset(("true", "false", "yes", "no", "y", "n", "t", "f", "x", "0", "1"))
_SIDE_OR_RIGHT = frozenset(("short", "long", "buy", "sell", "put", "call", "sold", "bought"))
_A_STRIKE = re.compile(r"-?\d*[.,]?\d+")
_OF_A_SIZE = re.compile(r".+size|mult(iplier)?|volume")
_FEW_VALUES, _FEW_FLAGS = 50, 5
_CLOSE = 0.8


class Columns:
    """Which column has each meaning: by the user's word, then by name, then by its values."""

    def __init__(self, table: InputTable, meanings: Sequence[Meaning], **known: int | None) -> None:
        """`known` has the columns that the reader has settled on already."""
        self.table = table
        self._meanings = {meaning.name: meaning for meaning in meanings}
        self._found = {name: column for name, column in known.items() if column is not None}
        self._taken = {*self._found.values(), *table.header.ignored}
        self.guessed: set[str] = set()
        self.values = cache(self._values)
        self._kinds = cache(lambda column: kinds_of(self.values(column)))
        for meaning in meanings:
            if meaning.name not in known:
                self._by_name(meaning)

    def __getitem__(self, meaning: str) -> int | None:
        return self._found.get(meaning)

    def __contains__(self, meaning: str) -> bool:
        return meaning in self._found

    def cells(self, meaning: str) -> Coded[str]:
        return self.table.cells(self[meaning])

    def parse(self, meaning: str, parser: Callable[[str], T]) -> Coded[T]:
        return self.table.parse(self[meaning], parser)

    def keyword(self, kind: str) -> Coded[str | None]:
        """What each row says of its side, right, level of detail, asset class or field."""

        def read(text: str) -> str | None:
            try:
                return keywords.value_of(kind, text)
            except InputError as error:
                raise InputError(f"{error} ({self.if_not(kind)})") from None

        return self.parse(kind, read)

    def note(self, meaning: str) -> str:
        """A column's name, with any unit that the user or a row of units gave it."""
        return "" if (column := self[meaning]) is None else self.table.header.notes[column]

    def title(self, meaning: str) -> str:
        return self.table.header.title(self._found[meaning])

    def if_not(self, meaning: str) -> str:
        flag = column_flag(IGNORE, self.title(meaning))
        return f"if that column is not the {meaning}, pass {flag}"

    def use(self, column: int, meaning: str = "") -> None:
        self._taken.add(column)
        if meaning:
            self._found[meaning] = column

    def forget(self, meaning: str) -> None:
        """Its column stays accounted for."""
        self._found.pop(meaning, None)

    def move(self, meaning: str, to: str) -> None:
        self._found[to] = self._found.pop(meaning)

    def unused(self) -> list[int]:
        """The columns that hold something, and have no meaning yet."""
        every = range(len(self.table.header.labels))
        return [column for column in every if column not in self._taken and self.values(column)]

    def unknown(self, harmless: str) -> list[int]:
        """Those of them that no word of their name shows to be harmless."""
        header = self.table.header
        return [
            column
            for column in self.unused()
            if not any(re.fullmatch(harmless, word) for word in words_of(header.labels[column]))
            and (column or header.labels[0] or not all(map(str.isdigit, self.values(0))))
        ]

    def judge_by_values(self) -> None:
        """A column of sides, rights, units or levels of detail is used, or the file is refused."""
        for column in self.unused():
            for kind in sorted(self._kinds(column)):
                self._by_values(column, kind)
            if column not in self._taken and SIDE in self._meanings:
                self._check_flags(column)

    def refuse_cells(self, words: str, problem: str) -> None:
        """Refuse the table if a cell of an unused column is one of these words."""
        for column in self.unused():
            for text in self.values(column):
                if text.casefold() in words.split():
                    self.refuse(column, f"has {quoted(text)}, {problem}", None)

    def name_the_rest(self, harmless: str, remark: str = "", *, telling: str = "") -> None:
        """A column with one of the `telling` words in its name is never harmless."""
        header = self.table.header
        lacking = [name for name in self._meanings if name not in self]
        told = (n for n in self.unused() if set(telling.split()) & set(words_of(header.labels[n])))
        if unknown := sorted({*self.unknown(harmless), *told}):
            hints = (get_close_matches(header.names[n], lacking, 1, _CLOSE) for n in unknown)
            listed = ", ".join(
                quoted(header.title(column)) + "".join(f": did you mean {n!r}?" for n in hint)
                for column, hint in zip(unknown[:_FEW_VALUES], hints, strict=False)
            )
            ignored = " ".join(column_flag(IGNORE, header.title(n)) for n in unknown[:_FEW_FLAGS])
            self.table.findings.warn_later(
                f"columns that are not known were left out ({listed}){remark}; give one its "
                f"meaning with --column MEANING=NAME, or pass {ignored}"
            )

    def refuse(self, column: int, problem: str, meaning: str | None) -> None:
        """Refuse the table for a column that might be `meaning`, with the flags for either way."""
        title = self.table.header.title(column)
        use = f"{column_flag(meaning, title)} if it is the {meaning}, or " if meaning else ""
        self.table.refuse_table(
            f"the column {quoted(title)} {problem}; "
            f"pass {use}{column_flag(IGNORE, title)} to leave it out"
        )

    def _values(self, column: int) -> list[str]:
        return self.table.sample(column)

    def _by_name(self, meaning: Meaning) -> None:
        header = self.table.header
        if (told := header.told_as(meaning)) is not None:
            self.use(told, meaning.name)
            return
        free = [column for column in header.candidates(meaning) if column not in self._taken]
        suited = [column for column in free if self._suits(column, meaning.name)]
        if not suited:
            return
        column = next((column for column in suited if self.values(column)), suited[0])
        labels = [label.casefold() for label in header.labels]
        if labels.count(labels[column]) > 1:
            self.table.refuse_table(
                f"two columns are named {quoted(header.names[column])}; remove one"
            )
        self.use(column, meaning.name)

    def _suits(self, column: int, meaning: str) -> bool:
        """Whether a column's values allow what its name says. Position may be long and short."""
        if meaning in _ANY_TEXT:
            return True
        values = self.values(column)
        if meaning in _NUMERIC and any("$" in text for text in values):
            return False
        has_digits = [any(map(str.isdigit, text)) for text in values]
        if meaning == UNIT and self._is_anothers_unit(column):
            return False
        if meaning == UNIT:
            return not values or not all(has_digits) or UNIT in self._kinds(column)
        if values and all(has_digits):
            return True
        kinds = {kind for kind in (SIDE, RIGHT, ASSET) if kind in self._kinds(column)}
        if meaning in _NUMERIC and kinds:
            return False
        kinds = {kind for kind in kinds if keywords.is_sure(kind, values)}
        if meaning == "action" and SIDE in self._kinds(column):
            return False
        return not kinds or meaning in kinds or (meaning == RIGHT and kinds == {ASSET})

    def _is_anothers_unit(self, column: int) -> bool:
        """2,000 lots that are priced or sized by the barrel are not 2,000 barrels."""
        header = self.table.header
        if "quantity" not in self._meanings:
            return False
        beside = [n for n in (column - 1, column + 1) if 0 <= n < len(header.names)]
        is_of_a_size = any(_OF_A_SIZE.fullmatch(header.names[n]) for n in beside)
        if is_of_a_size and header.find(self._meanings["quantity"]) not in beside:
            return True
        return bool(_OF_THE_PRICE.intersection(words_of(header.labels[column])))

    def _by_values(self, column: int, kind: str) -> None:
        header, values = self.table.header, self.values(column)
        is_usual = bool(_USUAL_NAME.fullmatch(header.names[column]))
        if kind == UNIT and self._is_anothers_unit(column):
            return
        if kind == SIDE and _OTHER_PARTY.intersection(words_of(header.labels[column])):
            if SIDE not in self:
                self.refuse(column, "seems to hold the other party's side", SIDE)
            return
        if kind in (SIDE, RIGHT) and not keywords.is_sure(kind, values):
            letters = {text.casefold() for text in values}
            if kind == RIGHT and "strike" not in self:
                may_be_strikes = (self.values(n) for n in self.unused())
                has_figures = any(all(map(_A_STRIKE.fullmatch, own)) for own in may_be_strikes)
                if "p" not in letters or not (is_usual or has_figures):
                    return
            if letters == {"s"} and kind not in self and not is_usual:
                self.refuse(column, "holds 'S', which may be short", kind)
        if kind not in self._meanings:
            is_a_mark = "indicator" in header.names[column] and not keywords.is_sure(kind, values)
            if kind in (SIDE, RIGHT) and not is_a_mark:  # CME marks a high that was a bid
                self.refuse(column, f"holds {_WHAT_KIND_SAYS[kind]}, which this file cannot", None)
        elif kind not in self or not self.values(self._found[kind]):
            self.use(column, kind)
            if kind in _WHAT_KIND_SAYS and not is_usual:
                self.guessed.add(kind)
                said = f"by its values, {quoted(header.title(column))} was read as the {kind}"
                self.table.findings.warn_later(f"{said}; {self.if_not(kind)}")
        elif kind in _WHAT_KIND_SAYS:
            self._check_agreement(column, kind)

    def _check_agreement(self, column: int, kind: str) -> None:
        """A second column of one kind may only repeat the first."""
        read = cell_unit if kind == UNIT else partial(keywords.value_of, kind)
        for first, second in together(self.cells(kind), self.table.cells(column)).values:
            try:
                agrees = read(second) in (None, read(first))
            except InputError:
                agrees = second not in self.values(column)
            if not agrees:
                problem = (
                    f"has {quoted(second)} where {quoted(self.title(kind))} has {quoted(first)}"
                )
                self.refuse(column, problem, kind)
        self.use(column)

    def _check_flags(self, column: int) -> None:
        """A side or a right may also hide in signs, or in yes and no under a name like IsShort."""
        values = {text.casefold() for text in self.values(column)}
        words = set(words_of(self.table.header.labels[column]))
        if values <= _YES_OR_NO and words & _SIDE_OR_RIGHT and "margin" not in words:
            self.refuse(column, "says yes or no; write words such as buy and sell", None)
        is_signs = values <= {"1", "+1", "-1", "+", "-"} and (values > {"-"} or "-1" in values)
        if is_signs and SIDE not in self and "delta" not in words:
            self.refuse(column, "holds signs", SIDE)
