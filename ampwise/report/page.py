"""One HTML file that works offline, from headline figures, text, tables and plotly charts.

    page = Page("Depot", "It saves a third.", [Headline("Saving", "€900", "a month", "good")],
                [Section("Bills", ["Per month.", Table(["", "€"], [["a", "1"]]), Chart(figure)])])
    write_page(page, Path("report.html"))

Every string is shown as text. Only plotly reads tags, so pass users' words through `chart_text`
before they go into a figure.
"""

import base64
import html
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ampwise.report.style import CHART_TEMPLATE
from evdata.errors import InputError


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    note: str = ""
    tone: Literal["good", "bad", "plain"] = "plain"


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold words, and the others numbers. `highlight` is a row's index."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    text_columns: int = 1
    highlight: int | None = None
    folded: bool = False  # shown only when its caption is clicked


@dataclass(frozen=True)
class Chart:
    """`figure` is a plotly Figure, or its dict of `data` and `layout`, which is quicker to make."""

    figure: Any
    caption: str = ""
    height_px: int = 380


@dataclass(frozen=True)
class Picture:
    png: bytes
    caption: str

    @property
    def url(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png).decode()}"


@dataclass(frozen=True)
class Facts:
    """Pairs of a term and what there is to say about it."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


Block = str | Table | Chart | Picture | Facts | Bullets  # a string is a paragraph


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """`notices` are what a reader must not miss, such as that the data is synthetic."""

    title: str
    lead: str
    headlines: Sequence[Headline] = ()
    sections: Sequence[Section] = ()
    subtitle: str = ""
    notices: Sequence[str] = ()
    finding: str = ""  # a paragraph under the headlines


def chart_text(text: object) -> str:
    """Keep plotly from reading tags or placeholders in a name, a title or a hover text."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def render(page: Page) -> str:
    from plotly.offline import get_plotlyjs

    has_charts = any(isinstance(b, Chart) for section in page.sections for b in section.blocks)
    plotly_js = Markup(get_plotlyjs()) if has_charts else None
    return _environment().get_template("page.html").render(page=page, plotly_js=plotly_js)


def write_page(page: Page, path: Path) -> None:
    text = render(page)
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        remedy = "Check that its folder exists and that you may write there."
        raise InputError(f"{path}: cannot be written ({error.strerror}). {remedy}") from None


def _figure_json(figure: Any) -> Markup:
    from plotly.io.json import to_json_plotly

    parts = figure if isinstance(figure, dict) else figure.to_plotly_json()
    layout = {**parts.get("layout", {}), "template": CHART_TEMPLATE, "width": None, "height": None}
    text = to_json_plotly({"data": parts["data"], "layout": layout})
    return Markup(text.replace("<", "\\u003c"))  # so that no string can end the script element


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("ampwise.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure_json"] = _figure_json
    environment.filters["block_type"] = lambda block: type(block).__name__
    return environment
