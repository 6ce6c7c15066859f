"""Figures draw the right numbers, on the caller's axes, and change nothing global."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from references import START, VONB

import nlsgrowth as ng


def test_the_fit_plot_has_the_data_the_curve_and_a_band(fit, males):
    ax = Figure().subplots()
    assert fit.plot(ax=ax) is ax
    points, curve = ax.lines
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.collections)) == ("age", "length", 1)
    assert_allclose(points.get_xydata(), males[["age", "length"]])
    assert_allclose(curve.get_ydata(), fit.predict({"age": curve.get_xdata()}))


def test_each_group_gets_a_curve_and_labels_stay_text(hake):
    hake["sex"] = hake.sex.map({"female": "$\\nonsense$", "male": "_m"})
    ax = ng.nls("length ~ a[sex]*(1 - exp(-k*age))", hake, {"a": [60, 60], "k": 0.3}).plot()
    assert len(ax.get_legend().get_texts()) == 2
    ax.figure.savefig(io.BytesIO())


@pytest.mark.parametrize(
    "formula",
    ["length ~ a*age + k*n", "~ length - a*age^k", "length ~ rep(c(a, k), each = 12)*age"],
)
def test_a_model_with_no_single_curve_still_plots(hake, formula):
    fit = ng.nls(formula, hake, {"a": 1, "k": 1})
    assert any(np.array_equal(line.get_ydata(), fit.fitted) for line in fit.plot().lines)


@pytest.mark.parametrize(
    ("draw", "panels"),
    [
        (lambda fit, fig: fit.diagnostics().plot(fig=fig), 4),
        (lambda fit, fig: fit.profile().plot(fig=fig), 3),
        (lambda fit, fig: fit.bootstrap(50).plot(fig=fig), 3),
        (lambda fit, fig: fit.bootstrap(50).plot("histogram", parm=["k", "t0"], fig=fig), 2),
        (lambda fit, fig: fit.confregion().plot(ax=fig.subplots()).figure, 1),
    ],
)
def test_panels_go_on_the_callers_figure(hake, draw, panels):
    before, fig = dict(matplotlib.rcParams), Figure()
    assert draw(ng.nls(VONB, hake, START), fig) is fig
    assert len(fig.axes) == panels
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in fig.axes)
    fig.savefig(io.BytesIO())
    assert dict(matplotlib.rcParams) == before
