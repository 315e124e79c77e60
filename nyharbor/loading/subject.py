"""Reads what is to be stressed: a positions file or a scenario."""

import dataclasses
import os
from datetime import date
from pathlib import Path

from nyharbor.files.file_spec import TableFile, is_absent, is_frame, one_spec
from nyharbor.files.scenario_file import ScenarioFile, builtin_scenarios
from nyharbor.loading.inputs import FilePath, Loaded, Request, load
from rulebook.errors import InputError
from sim.scenario.participants import check_participants
from sim.stress.subject import Subject

EXAMPLE = "stress-example"

# A positions file has no dates of its own, and each mode puts its own in place of these.
_NO_DATES = dict.fromkeys(("start", "end"), date(2020, 1, 2))


def subject_name(subject: TableFile | None, positions: TableFile | None) -> str:
    """What the results are named after."""
    given = positions if is_absent(subject) else subject
    if given is None or is_absent(given):
        return EXAMPLE
    if is_frame(given):
        return "positions"
    return Path(one_spec(given, "subject").path).name.split(".")[0]


def read_subject(subject: TableFile | None, request: Request) -> Subject:
    """A built-in name or a TOML file is a scenario. Any other file, or a frame, holds positions."""
    positions = request.positions
    if subject is None and positions is None:
        subject = EXAMPLE
    if isinstance(subject, str | os.PathLike) and _names_a_scenario(subject):
        found, is_scenario = load(dataclasses.replace(request, scenario=subject)), True
    elif subject is not None and positions is not None:
        raise InputError(
            f"{one_spec(subject, 'subject')} and --positions {one_spec(positions, 'positions')} "
            "are both positions files; join them in one, or name a scenario first"
        )
    else:
        given = next(each for each in (subject, positions) if each is not None)
        found, is_scenario = _load_positions(given, request), False
    scenario = found.inputs.scenario
    try:
        check_participants(scenario.accounts, scenario.members, scenario.clearing_house)
    except InputError as error:
        raise InputError(f"{found.inputs.origin}: {each}" for each in error.problems) from None
    return Subject(found.name, found.inputs, found.hashes, is_scenario, found.own)


def _names_a_scenario(subject: FilePath) -> bool:
    text = os.fspath(subject)
    is_builtin = isinstance(subject, str) and text.lower() in builtin_scenarios()
    suffix = Path(text).suffix.lower()
    is_file = os.path.exists(text)  # noqa: PTH110 - Path's raises on a name that is too long
    return is_builtin or suffix == ".toml" or not (suffix or is_file)


def _load_positions(file: TableFile, request: Request) -> Loaded:
    path = one_spec(file, "positions").path
    tables = {"title": Path(path).name, **_NO_DATES}
    source = ScenarioFile(subject_name(file, None), path, Path(), "", tables)
    return load(dataclasses.replace(request, positions=file), source)
