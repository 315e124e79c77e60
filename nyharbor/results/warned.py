"""The warnings that a summary lists."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rulebook.errors import InputWarning


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Keep the text of each warning about the input, as well as showing it."""
    warned: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, *where: Any, **stream: Any) -> None:
        if isinstance(message, InputWarning):
            warned.append(str(message))
        show(message, *where, **stream)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield warned
