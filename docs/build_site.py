"""Build the site in build/site with Sphinx, failing on any warning: python docs/build_site.py

The pages are copied to the paths that they have in the repository, so a relative link works in
both places. The API reference is made from the public names, as tests/public.py finds them.
"""

import inspect
import os
import re
import shutil
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

ROOT = Path(__file__).resolve().parents[1]
SOURCE, SITE = ROOT / "build" / "site-source", ROOT / "build" / "site"
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

from public import classes, constructed, exported, members, returned_by  # noqa: E402

SETTINGS = {
    "project": "nlsgrowth",
    "copyright": "The nlsgrowth developers",
    "extensions": ["myst_parser", "numpydoc", "sphinx.ext.autodoc"],
    "html_theme": "furo",
    "html_title": "nlsgrowth",
    "html_copy_source": False,
    "myst_heading_anchors": 4,  # the same anchors as a repository's viewer makes
    "default_role": "code",
    "add_module_names": False,
    "autodoc_typehints": "none",  # spelled out, the aliases for arrays take five lines each
    "smartquotes": False,
    "toc_object_entries_show_parents": "hide",
    "numpydoc_show_class_members": False,
    "numpydoc_class_members_toctree": False,
}
FIGURES = (".png", ".svg", ".jpg")
LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[)#])")


def main() -> int:
    for folder in SOURCE, SITE:
        shutil.rmtree(folder, ignore_errors=True)
    sections = {
        "Tutorials": pages_matching("vignettes/*.md"),
        "Manual": pages_matching("docs/*.md", "data/README.md"),
        "API reference": [*write_module_pages(), write_class_pages()],
        "Development": ["CONTRIBUTING.md"],
    }
    listed = [page for pages in sections.values() for page in pages]
    for page in listed:
        if not (SOURCE / page).exists():  # the API's pages are there already
            write(page, relinked(page, listed))
    menus = [toctree(pages, f":caption: {title}", ":hidden:") for title, pages in sections.items()]
    write("index.md", "\n".join([relinked("README.md", listed), *menus]))

    sphinx = Sphinx(
        SOURCE, None, SITE, SOURCE / ".doctrees", "html", SETTINGS, status=None, warningiserror=True
    )
    sphinx.connect("autodoc-process-signature", with_result)
    sphinx.build()
    print("The site has faults." if sphinx.statuscode else f"The site is {SITE / 'index.html'}")
    return sphinx.statuscode


def with_result(
    app: Sphinx, what: str, name: str, value: Any, options: Any, signature: str, annotation: str
) -> tuple[str, str] | None:
    """End a signature with a link to the class of the result, if that is one of ours."""
    if inspect.isfunction(value) and (result := returned_by(value)) in classes().values():
        return signature, f"~{result.__module__}.{result.__name__}"
    return None


def write(page: str, text: str) -> str:
    (SOURCE / page).parent.mkdir(parents=True, exist_ok=True)
    (SOURCE / page).write_text(text, "utf-8")
    return page


def toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["```{toctree}", *options, "", *(f"/{page}" for page in pages), "```\n"])


def pages_matching(*patterns: str) -> list[str]:
    """Return the pages in the order of the README's tables. Any that it omits come last."""
    rows = re.findall(r"^\|.*", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    order = LINK.findall("\n".join(rows))
    found = [path.relative_to(ROOT).as_posix() for part in patterns for path in ROOT.glob(part)]
    return sorted(found, key=lambda page: ([*order, page].index(page), page))


def relinked(page: str, listed: list[str]) -> str:
    """Return a page's text, having added to the site the other files that it links to."""

    def new_link(link: re.Match[str]) -> str:
        target = Path(os.path.normpath(Path(page).parent / link[0])).as_posix()
        if target == "README.md":
            return "/index.md"
        if target in listed or not (ROOT / target).is_file():  # Sphinx reports a missing one
            return link[0]
        return "/" + add_file(target)

    return LINK.sub(new_link, (ROOT / page).read_text("utf-8"))


def add_file(name: str) -> str:
    """Add a figure as it is, and any other file as a page that no menu lists."""
    path, unlisted = ROOT / name, "---\norphan: true\n---\n"
    if path.suffix in FIGURES:
        (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, SOURCE / name)
        return name
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return write(name, unlisted + text)
    language = "python" if path.suffix in (".py", ".pyi") else "text"
    return write(f"{name}.md", f"{unlisted}# {name}\n\n`````{language}\n{text}\n`````\n")


def write_module_pages() -> list[str]:
    """Write a page for `ng`, and for each public module. A class with members has its own."""
    entries = defaultdict(list)
    for name, value in sorted(exported(), key=lambda pair: not has_own_page(pair[1])):
        link = f"- :doc:`{name} <{value.__name__}>`\n"
        entries[name.rpartition(".")[0]].append(link if has_own_page(value) else entry(name, value))
    return [api_page(module, *found) for module, found in sorted(entries.items())]


def has_own_page(value: Any) -> bool:
    return inspect.isclass(value) and bool(members(value))


def write_class_pages() -> str:
    names = {value: name for name, value in exported()}
    pages = [
        api_page(title, entry(names.get(cls, f"{cls.__module__}.{title}"), cls))
        for title, cls in classes().items()
        if has_own_page(cls)
    ]
    return write("api/classes.md", "# Classes\n\n" + toctree(pages, ":maxdepth: 1"))


def api_page(title: str, *entries: str) -> str:
    return write(f"api/{title}.rst", "\n".join([f"{title}\n{'=' * len(title)}\n", *entries]))


def entry(name: str, value: Any) -> str:
    """Return the autodoc directive for a function or a class."""
    name = re.sub(r"^ng\.", "nlsgrowth.", name)
    if not inspect.isclass(value):
        return f".. autofunction:: {name}\n"
    signature = "" if value in constructed() else "()"  # users are given results, and make none
    lines = [f".. autoclass:: {name}{signature}"]
    if members(value):
        lines += [f"   :members: {', '.join(sorted(members(value)))}", "   :undoc-members:"]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    sys.exit(main())
