"""One printer for the terminal and the notebook."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from nlsgrowth.formula.numerals import format_numbers
from nlsgrowth.present.wording import worded


@dataclass(frozen=True)
class Table:
    """Cells of text, laid out as R prints a matrix: labels to the left, the rest to the right."""

    labels: Sequence[str]
    columns: Sequence[tuple[str, Sequence[str]]]
    corner: str = ""  # the heading of the labels, in HTML

    @classmethod
    def of(cls, frame: pd.DataFrame, digits: int = 7) -> "Table":
        """Format each column of `frame` to `digits` significant digits."""
        columns = []
        for name, x in frame.items():
            cells = format_numbers(x, digits) if x.dtype.kind == "f" else list(map(str, x))
            columns.append((str(name), cells))
        return cls([str(label) for label in frame.index], columns)

    def text(self) -> str:
        width = max(map(len, self.labels), default=0)
        lines = [label.ljust(width) for label in ["", *self.labels]]
        for heading, cells in self.columns:
            width = max(map(len, [heading, *cells]))
            pairs = zip(lines, [heading, *cells], strict=True)
            lines = [f"{line} {cell.rjust(width)}" for line, cell in pairs]
        return "\n".join(lines)

    def html(self) -> str:
        head = _row(self.corner, (heading for heading, _ in self.columns), "th")
        rows = ([cells[i] for _, cells in self.columns] for i in range(len(self.labels)))
        body = "\n".join(_row(x, cells, "td") for x, cells in zip(self.labels, rows, strict=True))
        return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def _row(label: str, cells: Iterable[str], tag: str) -> str:
    rest = "".join(f"<{tag}>{html.escape(cell.strip())}</{tag}>" for cell in cells)
    return f"<tr><th>{html.escape(label)}</th>{rest}</tr>"


class Report(str):
    """Text that shows itself without quotes in a terminal, and with real tables in a notebook."""

    __slots__ = ("blocks",)
    blocks: tuple[str | Table, ...]

    def __new__(cls, *blocks: str | Table) -> Self:
        text = "\n".join(block.text() if isinstance(block, Table) else block for block in blocks)
        report = super().__new__(cls, text)
        report.blocks = blocks
        return report

    def __reduce__(self) -> tuple[type, tuple[str | Table, ...]]:
        return type(self), self.blocks

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        shown = [block for block in self.blocks if block not in ("", "---")]
        parts = [x.html() if isinstance(x, Table) else f"<p>{html.escape(x)}</p>" for x in shown]
        return '<div class="nlsgrowth">\n' + "\n".join(parts) + "\n</div>"


class Printable:
    """A result that prints as its `summary()`."""

    def summary(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().strip("\n")

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def paragraph(text: str) -> str:
    """Wrap prose for a terminal."""
    return textwrap.fill(worded(text), 88, subsequent_indent="  ", break_on_hyphens=False)
