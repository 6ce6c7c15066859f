"""No group's points hide another's, and labels draw in any script."""

import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import nlsgrowth as ng
from nlsgrowth.present import fonts
from nlsgrowth.present.canvas import label_axes, one_axes
from nlsgrowth.present.page import image
from nlsgrowth.present.points import grouped_dots


def pixels_of_each(groups):
    """Return how many pixels are clearly blue, the first group's colour, and how many orange."""
    ax = one_axes(None)
    grouped_dots(ax, groups)
    ax.figure.canvas.draw()
    red, _, blue, _ = np.asarray(ax.figure.canvas.buffer_rgba()).astype(int).T
    pyplot.close(ax.figure)
    return (blue > red + 40).sum(), (red > blue + 40).sum()


@pytest.mark.parametrize(("n", "is_whole"), [(20, True), (20, False), (4000, True), (4000, False)])
def test_groups_with_the_same_points_show_about_equally(n, is_whole):
    rng = np.random.default_rng(1)
    x = rng.integers(1, 9, n) * 1.0 if is_whole else rng.uniform(1, 9, n)
    y = x + rng.normal(0, 0.3, n)
    blue, orange = pixels_of_each([(x, y), (x, y)])
    assert 0.5 < blue / orange < 2


def test_a_rare_group_shows_through_a_large_one():
    rng = np.random.default_rng(1)
    blue, _ = pixels_of_each([rng.normal(0, 0.3, (2, 20)), rng.normal(0, 1, (2, 30_000))])
    assert blue > 20


def test_every_point_is_drawn_within_its_own_age():
    x, y = np.repeat([1.0, 2, 3], 100), np.arange(300.0)
    ax = one_axes(None)
    grouped_dots(ax, [(x, y), (x, y + 300), (x, y + 600)])
    drawn = np.concatenate([line.get_xydata() for line in ax.lines])
    drawn = drawn[np.argsort(drawn[:, 1])]
    np.testing.assert_array_equal(drawn.round(), np.column_stack([np.tile(x, 3), np.arange(900)]))


@pytest.mark.parametrize("label", ["雌性", "ذكر", "เพศผู้", "самка", "$5 to $6", r"\$a^$"])
def test_a_label_draws_or_one_plain_warning_says_that_no_font_has_it(hake, label):
    before = dict(matplotlib.rcParams)
    fit = ng.fit_growth("length ~ age", hake.replace("male", label), by="sex")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ax = fit.plot()
        shown = [text.get_text().replace(r"\$", "$") for text in ax.get_legend().get_texts()]
        image(ax, "png")
    assert all(one.category is ng.FitWarning for one in caught)  # and none of a missing glyph
    assert label in shown or "No font on this computer" in str(caught[0].message)
    assert dict(matplotlib.rcParams) | {"backend": ""} == before | {"backend": ""}


def test_with_no_font_the_characters_numbers_tell_the_labels_apart(monkeypatch):
    monkeypatch.setattr(fonts, "_families_for", lambda characters: ((), characters))
    ax = one_axes(None)
    with pytest.warns(ng.FitWarning, match="No font on this computer can draw 'age 年'"):
        label_axes(ax, "age 年", "length")
    assert ax.get_xlabel() == "age <U+5E74>"
