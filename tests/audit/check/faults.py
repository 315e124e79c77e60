"""How a check words a figure that is wrong."""

from tests.audit.days import when


def differ(what, shown, right, tolerance=0):
    if shown != right and not (tolerance and abs(shown - right) <= tolerance):
        yield f"{what} is {shown}, and should be {right}"


def differ_by_key(what, shown, right, tolerance=0):
    """A key that is left out stands for zero."""
    for key in sorted(shown.keys() | right.keys(), key=str):
        if shown.get(key, 0) != right.get(key, 0):
            name = ", ".join(map(str, key)) if isinstance(key, tuple) else key
            yield from differ(f"{what} ({name})", shown.get(key, 0), right.get(key, 0), tolerance)


def differ_in_row(what, row, right):
    for column, value in right.items():
        if getattr(row, column) != value:
            yield from differ(f"`{column}` of {what}", getattr(row, column), value)


def at(snapshot):
    return f"at the {snapshot.cycle} cycle of {when(snapshot.time)}"
