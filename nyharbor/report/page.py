"""The parts of a report, and how they become one HTML file that works offline."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from html import escape
from importlib.resources import files
from itertools import islice
from typing import Any

import msgspec
from jinja2 import Environment, PackageLoader, StrictUndefined

from nyharbor.report.charts import THEME
from nyharbor.report.wording import visible

_ENCODER = msgspec.json.Encoder(decimal_format="number")
_FORMATS = ("hovertemplate", "tickformat", "tickformatstops")
_LONGEST_TEXT = 1500
_MOST_BYTES = 9_900_000


@dataclass(frozen=True)
class Text:
    """A paragraph. The `style` is "", "note" (small print) or "warning"."""

    text: str
    style: str = ""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    limit: int = 60


@dataclass(frozen=True)
class Figures:
    """A row of headline numbers, by label."""

    values: Mapping[str, str]


@dataclass(frozen=True)
class Table:
    """Only the first `limit` rows are shown, and a note then points to the table `source`.

    With `folded_to`, the reader can sort and filter it, and it opens at that many rows.
    """

    columns: Sequence[str]
    rows: Iterable[Sequence[object]]
    numeric: Collection[str] = ()
    caption: str = ""
    limit: int = 200
    source: str = ""
    folded_to: int = 0

    @cached_property
    def cut(self) -> tuple[list[str], list[list[str]], bool]:
        """The columns and rows to show, and whether there are more. Blank columns are dropped."""
        rows = [list(map(_shown, row)) for row in islice(self.rows, self.limit + 1)]
        kept = [index for index in range(len(self.columns)) if any(row[index] for row in rows)]
        cells = [[row[index] for index in kept] for row in rows[: self.limit]]
        return [self.columns[index] for index in kept], cells, len(rows) > self.limit


@dataclass(frozen=True)
class Chart:
    """A plotly figure as plain dicts. All its text is shown as typed, except for `_FORMATS`."""

    title: str
    data: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any] = field(default_factory=dict)
    caption: str = ""
    height: int = 340

    def encoded(self) -> str:
        """JSON that is safe inside a script element."""
        layout = {"template": {"layout": THEME}, "height": self.height, **self.layout}
        figure = _literal({"data": self.data, "layout": layout})
        return _ENCODER.encode(figure).decode().replace("<", "\\u003c")


@dataclass(frozen=True)
class Folded:
    """Detail that the reader opens. It prints only if opened, and a page too large omits it."""

    label: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Card:
    """A question with its answer in brief. The `tone` is "", "good" or "bad"."""

    question: str
    headline: str
    text: str
    tone: str = ""


@dataclass(frozen=True)
class Cards:
    cards: Sequence[Card]


@dataclass(frozen=True)
class SideBySide:
    left: Sequence["Block"]
    right: Sequence["Block"]


Block = Text | Heading | Bullets | Figures | Table | Chart | Folded | Cards | SideBySide


@dataclass(frozen=True)
class Section:
    """A section with no blocks is left out."""

    title: str
    blocks: Sequence[Block]


def render_page(
    title: str,
    subtitle: str,
    opening: Sequence[str],
    sections: list[Section],
    lead: Sequence[Block] = (),
) -> str:
    """The sentences of `opening` come first. A page with a `lead` is wide, so that it fits."""
    sections = [section for section in sections if section.blocks]
    has_charts = any(_has_chart(section.blocks) for section in sections)
    script = _plotly_script() if has_charts else ""
    template = _environment().get_template("page.html")
    parts = {"title": title, "subtitle": subtitle, "opening": opening, "sections": sections}
    page = template.render(parts, lead=lead, with_folds=True)
    if len(page.encode()) + len(script) > _MOST_BYTES:
        page = template.render(parts, lead=lead, with_folds=False)
    return page.replace("<!--plotly-->", script, 1)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("nyharbor.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["visible"] = _shown
    return environment


def _shown(value: object) -> str:
    text = "" if value is None else str(value)
    return visible(text[:_LONGEST_TEXT]) + ("..." if len(text) > _LONGEST_TEXT else "")


def _plotly_script() -> str:
    code = (files("plotly") / "package_data" / "plotly.min.js").read_bytes().decode()
    return f"<script>{code}</script>"


def _has_chart(blocks: Sequence[Block]) -> bool:
    return any(
        isinstance(block, Chart) or (isinstance(block, Folded) and _has_chart(block.blocks))
        for block in blocks
    )


def _literal(value: Any) -> Any:
    """Plotly reads tags and links in any label, so every string is escaped."""
    if isinstance(value, str):
        return escape(visible(value), quote=False).replace("\n", "<br>")
    if isinstance(value, Mapping):
        return {key: each if key in _FORMATS else _literal(each) for key, each in value.items()}
    if isinstance(value, list | tuple) and {str, dict, list, tuple} & set(map(type, value)):
        return [_literal(each) for each in value]
    return value
