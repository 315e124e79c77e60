"""How every package reports input that it refuses or warns of, and a broken invariant."""

from collections.abc import Iterable


class InputError(ValueError):
    """Input that was refused. Each of `problems` names a cause, and any remedy."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = (problems,) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class InputWarning(UserWarning):
    """Input that was accepted, but that its owner should look at."""


class InvariantError(RuntimeError):
    """The books or the ledger are in a state that cannot be. This is a fault in nyharbor."""
