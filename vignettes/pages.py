"""Run the Python in the project's Markdown pages.

    python vignettes/pages.py redraw [PAGE ...]    rewrite the printed output and the figures
    python vignettes/pages.py notebooks [FOLDER]   turn each vignette into a Jupyter notebook

A `python` block is run, and what it prints stands in the `text` block after it. An image after
that is the figure that it drew. A `py` block is shown but not run.
"""

import ast
import contextlib
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd

from nlsgrowth import FitWarning, NlsgrowthError
from nlsgrowth.present.report import paragraph

ROOT = Path(__file__).resolve().parents[1]

_CELL = re.compile(
    r"```python\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<output>.*?)```\n)?"
    r"(?P<image>\n!\[[^\]]*\]\((?P<figure>[^)]*)\)\n)?",
    re.DOTALL,
)


def pages() -> list[Path]:
    """Return every page that has Python to run."""
    found = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("vignettes/*.md")]
    return sorted(page for page in found if _CELL.search(page.read_text("utf-8")))


def rendered(page: Path, *, draw: bool = False) -> str:
    """Return the page with the output that its code gives now. With `draw`, save its figures."""
    matplotlib.use("Agg")
    from matplotlib import pyplot

    names: dict[str, Any] = {}

    def replacement(cell: re.Match[str]) -> str:
        output = _run(cell["code"], names)
        if bool(cell["figure"]) != bool(pyplot.get_fignums()):
            raise ValueError(f"{page.name}: an image must follow just the code that draws one.")
        if draw and cell["figure"]:
            (page.parent / cell["figure"]).parent.mkdir(exist_ok=True)
            pyplot.savefig(page.parent / cell["figure"], dpi=90, metadata={"Software": None})
        pyplot.close("all")
        printed = f"\n```text\n{output}\n```\n" if output else ""
        return f"```python\n{cell['code']}```\n{printed}{cell['image'] or ''}"

    return _CELL.sub(replacement, page.read_text("utf-8"))


def _run(code: str, names: dict[str, Any]) -> str:
    """Run a block as a notebook would, showing the value of a last expression."""
    *statements, last = ast.parse(code).body
    with _captured() as output:
        try:
            exec(compile(ast.Module(statements, []), "<page>", "exec"), names)  # noqa: S102
            if not isinstance(last, ast.Expr):
                exec(compile(ast.Module([last], []), "<page>", "exec"), names)  # noqa: S102
            else:
                value = eval(compile(ast.Expression(last.value), "<page>", "eval"), names)  # noqa: S307
                if value is not None and not type(value).__module__.startswith("matplotlib"):
                    print(repr(value))
        except NlsgrowthError as error:
            if "# an error" not in code:
                raise
            print(f"{type(error).__name__}: {error}")
    return "\n".join(line.rstrip() for line in output.getvalue().strip("\n").split("\n"))


@contextlib.contextmanager
def _captured() -> Iterator[io.StringIO]:
    output = io.StringIO()
    layout = pd.option_context("display.width", 100, "display.max_columns", 30)
    with contextlib.redirect_stdout(output), warnings.catch_warnings(), layout:
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = lambda message, kind, *_, **__: print(
            paragraph(f"{kind.__name__}: {message}")
        )
        yield output


def notebook(page: Path, folder: Path) -> Any:
    """Return the page as a notebook for `folder`, whose cells have yet to be run."""
    from nbformat import v4

    def relinked(link: re.Match[str]) -> str:
        target = (page.parent / link[0]).resolve()
        if target in pages() and target.parent == page.parent:
            return f"{target.stem}.ipynb"
        return Path(os.path.relpath(target, folder.resolve())).as_posix()

    text, cells, done = re.sub(r"(?<=\]\()[\w./-]+\.md", relinked, page.read_text("utf-8")), [], 0
    for cell in _CELL.finditer(text):
        if prose := text[done : cell.start()].strip():
            cells.append(v4.new_markdown_cell(prose))
        tags = {"tags": ["raises-exception"]} if "# an error" in cell["code"] else {}
        cells.append(v4.new_code_cell(cell["code"].rstrip(), metadata=tags))
        done = cell.end()
    cells.append(v4.new_markdown_cell(text[done:].strip()))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def _page(name: str) -> Path:
    """Return a page from its path, or from its name alone."""
    found = [Path(name)] if Path(name).is_file() else [p for p in pages() if p.stem == name]
    if len(found) != 1:
        sys.exit(f"{name} is not one page. Give its path, such as vignettes/fitting.md.")
    return found[0]


def main(command: str = "", *paths: str) -> None:
    if command == "redraw":
        for page in map(_page, paths) if paths else pages():
            page.write_text(rendered(page, draw=True), "utf-8")
    elif command == "notebooks":
        import nbformat

        folder = Path(paths[0]) if paths else ROOT / "build" / "notebooks"
        folder.mkdir(parents=True, exist_ok=True)
        for page in (page for page in pages() if page.parent.name == "vignettes"):
            nbformat.write(notebook(page, folder), folder / f"{page.stem}.ipynb")
        print(f"The notebooks are in {folder}.")
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
