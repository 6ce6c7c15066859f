"""A report as one HTML file that needs no other."""

import base64
import io
from collections.abc import Callable, Sequence
from importlib import resources
from typing import TYPE_CHECKING, Any, NamedTuple

from nlsgrowth.errors import NlsgrowthError
from nlsgrowth.present.report import Table
from nlsgrowth.present.wording import worded

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Picture(NamedTuple):
    png: str
    caption: str

    @classmethod
    def of(cls, drawn: "Axes | Figure", caption: str) -> "Picture":
        return cls(base64.b64encode(image(drawn, "png")).decode(), caption)


class Code(NamedTuple):
    code: str
    language: str


class Caution(NamedTuple):
    caution: str


class Fold(NamedTuple):
    """Blocks that a reader can hide and show. They are always printed."""

    fold: str  # what they are
    blocks: Sequence["Block"]
    is_open: bool = False


Block = str | Table | Picture | Code | Caution | Fold


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]
    finding: str = ""  # a sentence for the summary
    cautions: Sequence[str] = ()  # for the list of warnings


class Page(NamedTuple):
    """What a result's report says. `description` and `figures` go in its summary."""

    title: str
    description: str
    figures: Sequence[Block]
    sections: Sequence[Section]


def attempted(title: str, make: Callable[[], Sequence[Block]]) -> Section:
    """Return a section or, if it cannot be made, why not. The rest of a report still stands."""
    try:
        return Section(title, make())
    except NlsgrowthError as error:
        return Section(title, [f"This could not be done. {error}"])


def image(drawn: "Axes | Figure", kind: str) -> bytes:
    """Return a figure as a file's bytes, and close it."""
    from matplotlib import pyplot

    figure: Any = drawn.figure
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=150)
    pyplot.close(figure)
    return stream.getvalue()


def render(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    import jinja2

    text = resources.files("nlsgrowth.present").joinpath("page.html").read_text("utf-8")
    template = jinja2.Template(text, autoescape=True, trim_blocks=True)
    shown = [section for section in sections if section.blocks]
    return str(template.render(title=title, subtitle=subtitle, sections=shown, worded=worded))
