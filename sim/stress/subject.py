"""What is stressed, and the day that its positions are from."""

import warnings
from dataclasses import dataclass
from datetime import date

from rulebook.errors import InputError, InputWarning
from sim.scenario.inputs import Inputs
from sim.scenario.participants import OwnBook
from sim.stress.book import AsOf, choose_as_of
from sim.stress.window import require_live


@dataclass(frozen=True)
class Subject:
    """A scenario, or else a positions file. `hashes` has the SHA-256 of each file that was read."""

    name: str
    inputs: Inputs
    hashes: dict[str, str]
    is_scenario: bool
    own: OwnBook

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
                f"set the `date` option to {calendar.shift(given, 0)}"
            )
        require_live(inputs, as_of.day)
        if as_of.is_guess:
            text = f"the positions are taken to be as of {as_of.day}, {as_of.reason}"
            warnings.warn(f"{text}; give the `date` option", InputWarning, stacklevel=1)
        return as_of
