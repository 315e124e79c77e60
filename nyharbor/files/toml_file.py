"""TOML files, as any editor saves them, and their decoding into typed settings."""

import os
import re
import tomllib
import unicodedata
import warnings
from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar

from nyharbor.files.bounds import MAX_DECIMALS, MAX_NESTING, MAX_TOML_BYTES
from nyharbor.files.findings import quoted
from nyharbor.files.source import Source
from nyharbor.files.toml_types import KeyPath, TypeCheck, spell_path
from rulebook.errors import InputError, InputWarning

T = TypeVar("T")

_KEY = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DOTTED_KEY = rf"{_KEY}(?:[ \t]*+\.[ \t]*+{_KEY})*+"
_TABLE_LINE = re.compile(rf"\s*+(\[\[?)\s*+({_DOTTED_KEY})\s*+\]\]?\s*+(#|$)")
_KEY_LINE = re.compile(rf"\s*+({_DOTTED_KEY})\s*+=")
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY}[ \t]*+){{{MAX_NESTING}}}")
_POSITION = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212", '"""\'\'-')
_LARGEST = 2**63


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's tables and values. A number with a point is an exact Decimal."""
    return parse_toml(read_text(path), os.fspath(path))


def read_struct(path: str | os.PathLike[str], kind: type[T]) -> T:
    """The file, decoded as the msgspec Struct `kind`."""
    text = read_text(path)
    return to_struct(parse_toml(text, os.fspath(path)), kind, os.fspath(path), text)


def read_text(path: str | os.PathLike[str]) -> str:
    """A small text file in any usual encoding, with plain line ends."""
    source = Source(path)
    encoding = source.encoding(limit_bytes=MAX_TOML_BYTES, limit_lines=MAX_TOML_BYTES)
    return re.sub(r"\r+\n?", "\n", source.read(MAX_TOML_BYTES).decode(encoding, "replace"))


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    """Parse TOML. If it parses only with its curly quotes made straight, say so and go on."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ")  # as names in tables are
    try:
        return _parse(text, origin)
    except InputError:
        straight = text.translate(_TYPOGRAPHY)
        if straight == text:
            raise
    data = _parse(straight, origin)
    warning = f"{origin}: curly quotes and dashes were read as plain ones"
    warnings.warn(warning, InputWarning, stacklevel=2)
    return data


def to_struct(data: object, kind: type[T], origin: str, text: str = "") -> T:
    """Decode parsed TOML as `kind`, or name every key that is wrong, and its line in `text`."""
    check = TypeCheck()
    result: T = check.decode(data, kind)
    if not check.problems:
        return result
    lines = _key_lines(text)
    raise InputError(
        _locate(origin, lines, path) + (f"{spell_path(path)}: " if path else "") + problem
        for path, problem in check.problems
    )


def _parse(text: str, origin: str) -> dict[str, Any]:
    too_deep = InputError(f"{origin}: nested more than {MAX_NESTING} deep")
    if _DEEP_KEY.search(text):  # the parser's time grows with the square of a key's depth
        raise too_deep
    try:
        data = tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_problem(str(error), text, origin)) from None
    except (ValueError, InvalidOperation):
        raise InputError(f"{origin}: a number is too long to read") from None
    pending: list[tuple[KeyPath, object]] = [((), data)]
    while pending:
        path, value = pending.pop()
        if len(path) > MAX_NESTING:
            raise too_deep
        if isinstance(value, dict | list):
            items = value.items() if isinstance(value, dict) else enumerate(value)
            pending.extend(((*path, key), item) for key, item in items)
        elif isinstance(value, int | Decimal) and not _is_usable(value):
            raise InputError(
                f"{_locate(origin, _key_lines(text), path)}{spell_path(path)}: a number must be "
                f"finite, under {_LARGEST:.1e} in size, with {MAX_DECIMALS} decimals at most"
            )
    return data


def _is_usable(number: int | Decimal) -> bool:
    if isinstance(number, int):
        return abs(number) < _LARGEST
    exponent = number.as_tuple().exponent
    return (
        isinstance(exponent, int) and abs(exponent) <= MAX_DECIMALS and number.copy_abs() < _LARGEST
    )


def _syntax_problem(message: str, text: str, origin: str) -> str:
    lines = text.rstrip("\n").split("\n")
    position = _POSITION.search(message)
    number = min(int(position[1]), len(lines)) if position and position[1] else len(lines)
    line = lines[number - 1].strip()
    value = line.partition("=")[2].strip()
    if "\\" in value:
        advice = "; write a Windows path with / or in 'single quotes'"
    elif re.match(r"-?\d+,\d", value):
        advice = "; write numbers like 2.8334 or 1_000_000"
    elif re.match(r"\d+[/.]\d+[/.]\d|\d\d?:\d\d(?!:)", value):
        advice = "; write dates like 2011-05-11 and times like 14:28:00"
    elif value in ("True", "False", "TRUE", "FALSE"):
        advice = "; write true and false in lower case"
    elif value[:1].isalpha():
        advice = '; put text in "quotes"'
    elif re.match(r"\w+ +[^\s=]+ *=", line):
        advice = '; put a key that has a space in "quotes"'
    else:
        advice = ""
    cause = _POSITION.sub("", message)[:200]
    return f"{origin}, line {number}: {quoted(line)} is not valid TOML ({cause}){advice}"


def _key_lines(text: str) -> dict[KeyPath, int]:
    """The line of each table and key. A key inside an inline table has that of its parent."""
    lines: dict[KeyPath, int] = {}
    last_index: dict[KeyPath, int] = {}
    table: KeyPath = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if match := _TABLE_LINE.match(line):
            *parents, own = _key_parts(match[2])
            table = ()
            for part in parents:
                table = (*table, part)
                table = (*table, last_index[table]) if table in last_index else table
            path = table = (*table, own)
            if match[1] == "[[":
                last_index[table] = last_index.get(table, -1) + 1
                path = table = (*table, last_index[table])
        elif match := _KEY_LINE.match(line):
            path = (*table, *_key_parts(match[1]))
        else:
            continue
        for length in range(len(path)):
            lines.setdefault(path[: length + 1], number)
    return lines


def _key_parts(dotted: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_KEY, dotted)]


def _locate(origin: str, lines: dict[KeyPath, int], path: KeyPath) -> str:
    while path and path not in lines:
        path = path[:-1]
    return f"{origin}, line {lines[path]}: " if path else f"{origin}: "
