"""The protocol that every margin model follows, and the way to build one and to ask it."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Protocol, runtime_checkable

from clearing.margin.hvar import Hvar
from clearing.margin.request import Margin, MarginRequest
from clearing.margin.settings import MarginSettings
from clearing.margin.span import Span
from rulebook.errors import InputError
from rulebook.faults import fault_text
from rulebook.rounding import to_cents

Dollars = float | Decimal
Answer = Margin | Dollars | Mapping[str, Dollars]

_LARGEST_DOLLARS = Decimal(10) ** 16


@runtime_checkable
class MarginModel(Protocol):
    """Anything with this one method is a margin model."""

    def margin(self, request: MarginRequest) -> Mapping[str, Answer]:
        """Give each account's maintenance margin.

        An answer is dollars, or named components in dollars that add up to the margin, or a
        `Margin`, which also sets the initial margin.
        """


MODELS: Mapping[str, Callable[[MarginSettings], MarginModel]] = {"span": Span, "hvar": Hvar}


def build_model(settings: MarginSettings) -> MarginModel:
    """The built-in model that the settings name."""
    model = MODELS.get(settings.model.strip().lower())
    if model is None:
        raise InputError(
            f"unknown margin model {settings.model!r}; "
            f"use {', '.join(MODELS)}, or your own as FILE.py:Class"
        )
    return model(settings)


def is_builtin(model: object) -> bool:
    return type(model) in MODELS.values()


def model_name(model: object) -> str:
    """A built-in model's name, or the class name of a user's."""
    names: dict[object, str] = {kind: name for name, kind in MODELS.items()}
    return names.get(type(model), type(model).__name__)


def assess(
    model: MarginModel, request: MarginRequest, settings: MarginSettings
) -> dict[str, Margin]:
    """Ask a model, check what it says, and give every account of the request a `Margin`."""
    name = type(model).__name__
    try:
        answers = model.margin(request)
    except Exception as error:
        if isinstance(error, InputError) or is_builtin(model):
            raise
        raise InputError(f"{name}.margin failed on {request.day}: {fault_text(error)}") from error
    if not isinstance(answers, Mapping):
        raise InputError(
            f"{name}.margin returned {type(answers).__name__} on {request.day}; "
            "return a dict from account to dollars"
        )
    margins: dict[str, Margin] = {}
    problems = []
    for account, positions in request.portfolios.items():
        try:
            if account not in answers and any(positions.values()):
                raise ValueError("no margin; answer for every account that has positions")
            margins[account] = _checked(answers.get(account, 0), settings.initial_ratio)
        except ValueError as error:
            problems.append(f"{name}.margin on {request.day} gave account {account!r} {error}")
    if problems:
        raise InputError(problems)
    return margins


def _checked(answer: Answer, initial_ratio: float) -> Margin:
    if not isinstance(answer, Margin):
        parts = answer if isinstance(answer, Mapping) else {"margin": answer}
        components = {str(name): _cents(amount) for name, amount in parts.items()}
        total = sum(components.values())
        initial = to_cents(Decimal(total) * Decimal(str(initial_ratio)) / 100)
        answer = Margin(total, initial, components)
    low, high = answer.maintenance_cents, answer.initial_cents
    if not (isinstance(low, int) and isinstance(high, int)):
        raise ValueError(f"{low!r} and {high!r} cents; a Margin holds whole cents, as int")
    if not 0 <= low <= high:
        raise ValueError(
            f"maintenance of {low} cents and initial of {high}; "
            "maintenance must be zero or more, and initial no less than that"
        )
    return answer


def _cents(amount: object) -> int:
    try:
        exact = Decimal(str(amount))
        if abs(exact) < _LARGEST_DOLLARS:
            return to_cents(exact)
    except ArithmeticError:
        pass
    raise ValueError(f"{amount!r}; give a finite number of dollars")
