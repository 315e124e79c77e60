"""Decoding parsed TOML into msgspec types, key by key, so that every mistake is named at once."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, time
from decimal import Decimal
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import msgspec

from nyharbor.files.bounds import MAX_DECIMALS, MAX_PROBLEMS
from nyharbor.files.findings import quoted, suggestion

KeyPath = tuple[str | int, ...]

_PLAIN_WORDS = {
    "str": 'text in "quotes"',
    "int": "a whole number",
    "float": "a number",
    "decimal": "a number",
    "bool": "true or false",
    "object": "a table",
    "array": "a [list]",
    "date": "a date like 2011-05-11",
    "time": "a time like 14:28:00",
    "datetime": "a date and time like 2011-05-11 14:28:00",
}
_NUMBER = re.compile(rf"[-+]?[0-9]{{1,18}}(\.[0-9]{{1,{MAX_DECIMALS}}})?")


def spell_path(path: KeyPath) -> str:
    """A path as a person counts it: `accounts[2].cash` is in the second account."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part[:60]}" for part in path)
    return "".join(parts).removeprefix(".")


class TypeCheck:
    """One decoding. Where `problems` is not empty afterwards, its result means nothing."""

    def __init__(self) -> None:
        self.problems: list[tuple[KeyPath, str]] = []

    def decode(self, value: object, kind: Any, path: KeyPath = ()) -> Any:
        known = len(self.problems)
        if known >= MAX_PROBLEMS:
            return None
        members = _members(kind)
        try:
            repaired = self._decode_parts(value, members, path)
            if len(self.problems) == known:
                return msgspec.convert(repaired, kind, dec_hook=_decode_path)
        except (ValueError, msgspec.ValidationError) as error:
            self.problems.append((path, _plain_problem(str(error), value)))
        return None

    def _decode_parts(self, value: object, members: list[Any], path: KeyPath) -> object:
        for kind in members:
            origin, arguments = get_origin(kind), get_args(kind)
            if isinstance(value, dict) and _is_struct(kind) and _has_tag(value, kind, members):
                return self._decode_fields(value, kind, path)
            if isinstance(value, dict) and origin in (dict, Mapping):
                keys = [self.decode(key, arguments[0], (*path, key)) for key in value]
                items = [self.decode(value[key], arguments[1], (*path, key)) for key in value]
                return dict(zip(keys, items, strict=True))
            if isinstance(value, list) and origin in (list, Sequence, tuple):
                is_fixed = origin is tuple and arguments[-1] is not ...
                kinds = arguments if is_fixed else arguments[:1] * len(value)
                if len(kinds) == len(value):
                    return [self.decode(item, kinds[n], (*path, n)) for n, item in enumerate(value)]
        return _repair_scalar(value, members)

    def _decode_fields(
        self, table: dict[str, object], kind: type[msgspec.Struct], path: KeyPath
    ) -> dict[str, object]:
        fields = {field.encode_name: field for field in msgspec.structs.fields(kind)}
        decoded = {}
        hints = []
        for key, value in table.items():
            if key in fields:
                decoded[key] = self.decode(value, fields[key].type, (*path, key))
            elif key == kind.__struct_config__.tag_field:
                decoded[key] = value
            elif len(self.problems) < MAX_PROBLEMS:
                hints.append(suggestion(key, fields))
                self.problems.append(((*path, key), f"unknown key; {hints[-1]}"))
        for key, field in fields.items():
            if field.required and key not in table and f"did you mean {key!r}?" not in hints:
                self.problems.append((path, f"the key {key!r} is missing"))
        return decoded


def _members(kind: Any) -> list[Any]:
    """The types that a union allows, without None and without their constraints."""
    if get_origin(kind) is Annotated:
        return _members(get_args(kind)[0])
    if get_origin(kind) in (Union, UnionType):
        return [member for option in get_args(kind) for member in _members(option)]
    return [] if kind in (NoneType, msgspec.UnsetType) else [kind]


def _is_struct(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, msgspec.Struct)


def _has_tag(table: dict[str, object], kind: type[msgspec.Struct], members: list[Any]) -> bool:
    config = kind.__struct_config__
    return sum(map(_is_struct, members)) == 1 or table.get(config.tag_field or "") == config.tag


def _choices(members: list[Any]) -> list[str]:
    values: list[object] = []
    for kind in members:
        if get_origin(kind) is Literal:
            values.extend(get_args(kind))
        elif isinstance(kind, type) and issubclass(kind, Enum):
            values.extend(member.value for member in kind)
    return [value for value in values if isinstance(value, str)]


def _repair_scalar(value: object, members: list[Any]) -> object:
    """Take what can mean only one thing: 2013 for "2013", "5" or 5.0 for 5, "GTC" for "gtc"."""
    numeric = {int, float, Decimal}.intersection(members)
    if type(value) in (str, int) and (choices := _choices(members)):
        choice = next((c for c in choices if c.casefold() == str(value).strip().casefold()), None)
        if choice is None and len(members) == 1:
            raise ValueError(
                f"{quoted(str(value))} is not known; {suggestion(str(value), choices)}"
            )
        value = value if choice is None else choice
    elif type(value) is int and members == [str]:
        value = str(value)
    elif isinstance(value, str) and members == [bool]:
        value = {"true": True, "false": False}.get(value.casefold(), value)
    elif isinstance(value, str) and members == [time] and re.fullmatch(r"\d\d?:\d\d", value):
        value = f"{value:0>5}:00"
    elif isinstance(value, str) and numeric and str not in members:
        if not _NUMBER.fullmatch(value.strip()):
            raise ValueError(f"expected a number, not {quoted(value)}")
        value = Decimal(value)
    if isinstance(value, Decimal) and numeric and Decimal not in numeric:
        is_whole = int in numeric and value == value.to_integral_value()
        return int(value) if is_whole else float(value)
    return value


def _decode_path(kind: type, value: object) -> object:
    if kind is Path and isinstance(value, str):
        return Path(value)
    if isinstance(value, kind):
        return value
    raise ValueError(f"Expected `str`, got `{type(value).__name__}`")


def _plain_problem(message: str, value: object) -> str:
    """msgspec's words for a wrong type or range, in those of someone who edits a file."""
    match = re.match(
        r"(?:Expected `([\w |]+)`|Invalid RFC3339 encoded (\w+))(?:, got .*)?(.*)", message
    )
    if not match:
        return message
    names = (name for name in (match[1] or match[2]).split(" | ") if name != "null")
    wanted = " or ".join(dict.fromkeys(_PLAIN_WORDS.get(name, name) for name in names))
    if isinstance(value, dict | list):
        given = "a table" if isinstance(value, dict) else f"a list of {len(value)}"
    elif isinstance(value, date | time):
        given = value.isoformat()
    else:
        given = quoted(value) if isinstance(value, str) else str(value).lower()
    return f"expected {wanted}{match[3]}, not {given}"
