"""The README, docs and vignettes show what their code really prints."""

import re

import nbformat
import pytest
from pages import main, pages, rendered
from references import ROOT

# How many steps a solver took, and how far below its tolerance it stopped, vary with the platform.
PLATFORM = re.compile(r"in \d+ iterations? \(relative offset .*\)")


@pytest.mark.parametrize("page", pages(), ids=lambda page: f"{page.parent.name}/{page.name}")
def test_the_printed_output_is_what_the_code_gives(page):
    assert PLATFORM.sub("", rendered(page)) == PLATFORM.sub("", page.read_text("utf-8"))


def test_every_link_and_image_leads_to_a_file():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("vignettes/*.md")]:
        prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
        for target in re.findall(r"\]\((?!http|#)([^)#]*)", prose):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_a_vignette_becomes_a_valid_notebook(tmp_path):
    main("notebooks", str(tmp_path))
    notebook = nbformat.read(tmp_path / "fitting.ipynb", as_version=4)
    nbformat.validate(notebook)
    assert "import nlsgrowth as ng" in notebook.cells[1].source
    for path in tmp_path.iterdir():
        for target in re.findall(r"\]\((?!http|#)([^)#]*)", path.read_text("utf-8")):
            assert (tmp_path / target).exists(), f"{path.name} links to {target}"
