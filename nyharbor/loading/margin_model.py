"""The margin model that a name, a user's file or an object stands for."""

from msgspec.structs import replace

from clearing.margin.model import MarginModel, build_model
from clearing.margin.settings import MarginSettings
from nyharbor.files.user_code import load_object
from rulebook.errors import InputError


def resolve_model(model: str | MarginModel | None, settings: MarginSettings) -> MarginModel:
    """A built-in model by name, a user's from FILE.py:Class, or the object itself.

    Without `model`, it is the one that the settings name.
    """
    found: object = settings.model if model is None else model
    if isinstance(found, str):
        if ":" not in found:
            return build_model(replace(settings, model=found))
        found = load_object(found)
    if isinstance(found, type):
        raise InputError(f"the margin model is a class; pass an instance, {found.__name__}()")
    if not isinstance(found, MarginModel):
        raise InputError(
            f"{type(found).__name__} is not a margin model; give it a method margin(self, request)"
        )
    return found
