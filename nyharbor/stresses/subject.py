"""What is stressed: a positions file or a scenario, and the day that its positions are from."""

import dataclasses
import os
import warnings
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from nyharbor.files.scenario_file import ScenarioFile, builtin_scenarios
from nyharbor.loading import FilePath, Loaded, Request, load
from rulebook.errors import InputError, InputWarning
from sim.scenario.inputs import Inputs
from sim.scenario.participants import check_participants
from sim.stress.book import AsOf, choose_as_of
from sim.stress.window import require_live

EXAMPLE = "stress-example"

# A positions file has no dates of its own, and each mode puts its own in place of these.
_NO_DATES = dict.fromkeys(("start", "end"), date(2020, 1, 2))


@dataclass(frozen=True)
class Subject:
    loaded: Loaded
    is_scenario: bool

    @property
    def inputs(self) -> Inputs:
        return self.loaded.inputs

    def as_of(self, given: date | None, window_start: date | None = None) -> AsOf:
        """The close at which the positions are held: as given, or else the likeliest."""
        inputs, calendar = self.inputs, self.inputs.catalogue.calendar()
        if given is None:
            own_day = calendar.shift(inputs.scenario.start, -1) if self.is_scenario else None
            as_of = choose_as_of(inputs, own_day, window_start)
        elif calendar.is_business_day(given):
            as_of = AsOf(given, "as given")
        else:
            raise InputError(
                f"{given} is not a {calendar.name} business day; "
                f"use --date {calendar.shift(given, 0)}"
            )
        require_live(inputs, as_of.day)
        if as_of.is_guess:
            text = f"the positions are taken to be as of {as_of.day}, {as_of.reason}; give --date"
            warnings.warn(text, InputWarning, stacklevel=1)
        return as_of


def subject_name(subject: FilePath | None, positions: FilePath | None) -> str:
    """What the results are named after."""
    return Path(subject or positions or EXAMPLE).name.split(".")[0]


def read_subject(subject: FilePath | None, request: Request) -> Subject:
    """A built-in name or a TOML file is a scenario, and any other file holds positions."""
    if subject is None and request.positions is None:
        subject = EXAMPLE
    if subject is not None and _names_a_scenario(subject):
        found = Subject(load(dataclasses.replace(request, scenario=subject)), is_scenario=True)
    elif subject is not None and request.positions is not None:
        raise InputError(
            f"{subject} and --positions {request.positions} are both positions files; "
            "join them in one, or name a scenario first"
        )
    else:
        found = Subject(_load_positions(subject or request.positions or "", request), False)
    scenario = found.inputs.scenario
    try:
        check_participants(scenario.accounts, scenario.members, scenario.clearing_house)
    except InputError as error:
        raise InputError(f"{found.inputs.origin}: {each}" for each in error.problems) from None
    return found


def _names_a_scenario(subject: FilePath) -> bool:
    text = os.fspath(subject)
    is_builtin = isinstance(subject, str) and text.lower() in builtin_scenarios()
    suffix = Path(text).suffix.lower()
    is_file = os.path.exists(text)  # noqa: PTH110 - Path's raises on a name that is too long
    return is_builtin or suffix == ".toml" or not (suffix or is_file)


def _load_positions(path: FilePath, request: Request) -> Loaded:
    tables = {"title": Path(path).name, **_NO_DATES}
    source = ScenarioFile(subject_name(path, None), os.fspath(path), Path(), "", tables)
    return load(dataclasses.replace(request, positions=path), source)
