"""Finds a scenario by name or path, applies the changes asked for, and decodes it."""

import os
import re
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from decimal import Decimal
from importlib.resources import files
from pathlib import Path
from typing import Any

from msgspec import to_builtins
from msgspec.structs import replace

from nyharbor.files.findings import suggestion
from nyharbor.files.toml_file import parse_toml, read_text, to_struct
from rulebook.errors import InputError
from sim.scenario.schema import FORMAT, Scenario

_PARTIES = ("accounts", "members")
_FILE_LISTS = ("prices", "bars", "products")
# A point within quotes or between digits, as in a strike, does not end a step of a key.
_STEP = re.compile(r"""(?:"[^"]*"|'[^']*'|(?<=\d)\.(?=\d)|[^.])+""")


@dataclass(frozen=True)
class ScenarioFile:
    """A scenario's text and tables. The files that it names are relative to `folder`."""

    name: str
    origin: str
    folder: Path
    text: str
    tables: dict[str, Any]
    path: Path | None = None
    is_builtin: bool = False

    def decoded(self, changes: Mapping[str, object]) -> Scenario:
        """The scenario, with each of `changes` set. Its keys are dotted, as `limits.percent` is."""
        tables = deepcopy(self.tables)
        version = tables.get("format", FORMAT)
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{self.origin}: written for scenario format {version}, and this nyharbor reads "
                f"format {FORMAT}; upgrade nyharbor"
            )
        for key, value in changes.items():
            _assign(tables, key, value)
        for key in _FILE_LISTS:
            if isinstance(tables.get(key), str):
                tables[key] = [tables[key]]
        return to_struct(tables, Scenario, self.origin, self.text)

    def of_other_parties(self, changes: Mapping[str, object]) -> dict[str, object]:
        """The changes to accounts and members that it lacks, which a table may bring."""
        found = {}
        for key, value in changes.items():
            kind, name, *rest = (*_steps(key), "")
            if kind in _PARTIES and rest[1:] and kind not in changes:
                own = self.tables.get(kind)
                entries = own if isinstance(own, list) else []
                if not any(isinstance(each, dict) and each.get("name") == name for each in entries):
                    found[key] = value
        return found


def with_parties_changed(scenario: Scenario, changes: Mapping[str, object]) -> Scenario:
    """Each key names an account or a member, as `accounts.fund.cash` does."""
    for key, value in changes.items():
        kind, name, *_ = _steps(key)
        parties = {party.name: party for party in getattr(scenario, kind)}
        if name not in parties:
            raise InputError(f"--set {key}: there is no {name!r}; {suggestion(name, parties)}")
        plain = to_builtins(parties[name], builtin_types=(Decimal,))
        entry = {
            field: [_stated(part) for part in each] if isinstance(each, tuple) else each
            for field, each in _stated(plain).items()
        }
        _assign({kind: [entry]}, key, value)
        parties[name] = to_struct(entry, type(parties[name]), f"--set {key}")
        scenario = replace(scenario, **{kind: tuple(parties.values())})
    return scenario


def _stated(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


def builtin_scenarios() -> dict[str, Path]:
    folder = Path(str(files("nyharbor_scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_scenario(scenario: str | os.PathLike[str]) -> ScenarioFile:
    """A built-in scenario's name means that scenario. Anything else is a file."""
    given, builtin = os.fspath(scenario), builtin_scenarios()
    is_builtin = isinstance(scenario, str) and given.lower() in builtin
    path = builtin[given.lower()] if is_builtin else Path(os.path.expanduser(given))  # noqa: PTH111
    if not (path.suffix or os.path.isfile(path)):  # noqa: PTH113 - Path's raises on a long name
        path = Path(f"{path}.toml")
        if not os.path.isfile(path):  # noqa: PTH113
            raise InputError(
                f"{given!r} is neither a file nor a built-in scenario; {suggestion(given, builtin)}"
            )
    text, origin = read_text(path), path.stem if is_builtin else str(path)
    return ScenarioFile(
        path.stem, origin, path.parent, text, parse_toml(text, origin), path, is_builtin
    )


def parse_changes(assignments: Iterable[str]) -> dict[str, object]:
    """Read each KEY=VALUE of `--set`. The value is TOML, or else plain text."""
    changes: dict[str, object] = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in limits.halt_seconds=120")
        try:
            changes[key.strip()] = parse_toml(f"value = {value}", "--set")["value"]
        except InputError:
            changes[key.strip()] = value.strip()
    return changes


def _steps(key: str) -> list[str]:
    return [step.strip("\"'") for step in _STEP.findall(key)] or [key]


def _assign(tables: dict[str, Any], key: str, value: object) -> None:
    """In a list of tables such as `accounts`, a step of the key is an entry's name or date."""
    *parents, last = _steps(key)
    place: Any = tables
    for step in parents:
        if isinstance(place, list):
            entries = [entry for entry in place if isinstance(entry, dict)]
            labels = [str(e.get("name", e.get("account", e.get("date")))) for e in entries]
            if step not in labels:
                raise InputError(f"--set {key}: there is no {step!r}; {suggestion(step, labels)}")
            place = entries[labels.index(step)]
        elif isinstance(place, dict):
            place = place.setdefault(step, {})
    if not isinstance(place, dict):
        raise InputError(f"--set {key}: {'.'.join(parents)} is not a table")
    place[last] = value
