"""A scenario's text as it must read in another folder, so that it names the same files."""

import os
import re
import tomllib
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any

import msgspec

from nyharbor.files.file_spec import FileSpec
from nyharbor.files.scenario_file import ScenarioFile
from rulebook.errors import InputError

_STRING = re.compile(r""""(?:[^"\\\n]|\\.)+"|'[^'\n]+\'""")


def text_for(source: ScenarioFile, folder: Path) -> str:
    """Only the relative file names change. Comments and layout stay as they are."""
    source.decoded({})
    way = Path(os.path.relpath(source.folder.resolve(), folder.resolve()))
    text, before = source.text, tomllib.loads(source.text)
    moved: dict[str, str] = {}

    def move(name: str, is_series: bool) -> str:
        spec = FileSpec.parse(name) if is_series else FileSpec(name)
        path = spec.path if spec.path.startswith("~") else (way / spec.path).as_posix()
        column = f"#{spec.column}" if spec.column else ""
        return moved.setdefault(name, f"{spec.name}={path}{column}" if spec.name else path)

    wanted = _renamed(before, move)
    if way == Path() or wanted == before:
        return text
    for string in reversed(list(_STRING.finditer(text))):
        name = _parsed(f"name = {string[0]}").get("name")
        if name in moved:
            literal = msgspec.json.encode(moved[name]).decode()
            trial = text[: string.start()] + literal + text[string.end() :]
            after = _parsed(trial)
            # The same words in a comment or a title are not a file name.
            if after != _parsed(text) and _nameless(after) == _nameless(before):
                text = trial
    if _parsed(text) != wanted:
        raise InputError(
            f"{source.origin}: its file names cannot be rewritten for {folder}; "
            "make the copy in the same folder"
        )
    return text


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return {}


def _nameless(tables: dict[str, Any]) -> dict[str, Any]:
    return _renamed(tables, lambda _name, _is_series: "")


def _renamed(tables: dict[str, Any], rename: Callable[[str, bool], str]) -> dict[str, Any]:
    tables = deepcopy(tables)
    keys = "orders", "positions", "margin_rates", "products", "prices", "bars"
    places = [(tables, key) for key in keys if tables.get(key)]
    places += [(trader, "code") for trader in tables.get("traders", ())]
    if ":" in tables.get("margin", {}).get("model", ""):
        places.append((tables["margin"], "model"))
    for table, key in places:
        names, is_series = table[key], key in ("prices", "bars")
        is_one = isinstance(names, str)
        table[key] = rename(names, is_series) if is_one else [rename(n, is_series) for n in names]
    return tables
