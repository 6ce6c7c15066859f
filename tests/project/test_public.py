"""What has been released keeps working. A line of public_names.txt may grow, and never shrink."""

import inspect
import re

from public import PINNED, classes, exported, surface
from references import ROOT


def test_the_public_names_and_signatures_are_as_pinned():
    assert surface() == PINNED.read_text("utf-8").splitlines()


def test_every_public_name_has_a_docstring_and_is_on_the_api_page():
    mentioned = set(re.findall(r"`(?:[\w.]+\.)?(\w+)", (ROOT / "docs/api.md").read_text("utf-8")))
    missing = [
        name
        for name, value in exported()
        if name.rpartition(".")[2] not in mentioned or not inspect.getdoc(value)
    ]
    assert not missing


def test_every_class_that_is_returned_has_a_public_name():
    named = [value for _, value in exported()]
    assert not [title for title, cls in classes().items() if cls not in named]
