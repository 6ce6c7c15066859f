"""A posterior's figures and its report."""

import html
import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")


@pytest.fixture(autouse=True)
def _closed():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def post():
    """The prior is far from the fit, so that the two curves differ."""
    fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
    return fit.posterior({"Linf": "normal(75, 1)"}, draws=1000, seed=1)


def test_the_curve_and_its_band_are_those_of_the_draws(post):
    ax = post.plot(level=0.8)
    ages, drawn = ax.lines[-1].get_data()
    linf, k, t0 = post.draws[["Linf", "k", "t0"]].to_numpy().T[:, :, None]
    low, median, high = np.quantile(linf * (1 - np.exp(-k * (ages - t0))), [0.1, 0.5, 0.9], axis=0)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert drawn == pytest.approx(median)
    assert (band.min(), band.max()) == pytest.approx((low.min(), high.max()))


def test_a_stated_prior_is_drawn_as_its_density_and_a_default_is_named(post):
    stated, default = post.plot("priors", parm=["Linf", "sigma"]).axes
    x, density = stated.lines[0].get_data()
    assert density == pytest.approx(stats.norm(75, 1).pdf(x))
    assert (default.get_title(), len(default.lines)) == ("Prior: 1/sigma", 0)


def test_the_traces_have_every_walker_and_the_pairs_every_draw(post):
    [ax] = post.plot("trace", parm="k").axes
    assert len(ax.lines) == 80
    assert set(post.draws["k"]) <= {y for line in ax.lines for y in line.get_ydata()}
    [ax] = post.plot("pairs", parm=["Linf", "k"]).axes
    assert ax.lines[0].get_xydata() == pytest.approx(post.draws[["Linf", "k"]].to_numpy())


def test_the_check_draws_each_observed_row(post):
    _, each, ranks = post.check(50).plot().axes
    assert list(each.lines[0].get_ydata()) == list(ng.datasets.load("hake")["length"])
    assert sum(bar.get_height() for bar in ranks.patches) == 24


def test_a_prior_on_a_parameter_with_covariates_has_its_own_panel():
    fit = ng.fit_growth("length ~ age", ng.datasets.load("tagged_lakes"), params="Linf ~ temp")
    post = fit.posterior({"Linf": "normal(500, 50)"}, draws=200, seed=1)
    labels = [ax.get_xlabel() for ax in post.plot("priors", parm="Linf").axes]
    assert labels == ["Linf at the mean covariates", "Linf.(Intercept)", "Linf.temp"]
    assert len(post.plot().get_legend().get_texts()) == 3


def test_tag_returns_are_set_on_the_posterior_curve():
    post = ng.fabens(ng.datasets.load("haddon_tags")).posterior({"Linf": "normal(160, 2)"}, 200, 1)
    years, drawn = max((line.get_data() for line in post.plot().lines), key=lambda xy: len(xy[0]))
    linf, k = post.draws[["Linf", "k"]].to_numpy().T[:, :, None]
    assert drawn == pytest.approx(np.median(linf - (linf - 20) * np.exp(-k * years), axis=0))
    assert post.plot(x="L1").get_ylabel() == "increment"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "traces"}, "Did you mean 'trace'"),
        ({"parm": "k"}, 'parm does not apply to kind="curve"'),
        ({"kind": "trace", "x": "age"}, 'x does not apply to kind="trace"'),
        ({"kind": "pairs", "parm": "k"}, "from 2 to 9 parameters"),
        ({"interval": "wide"}, "interval must be one of"),
    ],
)
def test_a_bad_request_for_a_figure_is_refused(post, options, message):
    with pytest.raises(ng.DataError, match=message):
        post.plot(**options)


def test_the_report_of_a_saved_posterior_leads_with_its_notes(post, tmp_path):
    path = pickle.loads(pickle.dumps(post)).report(tmp_path / "post.html", level=0.8)
    page = html.unescape(path.read_text("utf-8"))
    [note] = post.notes
    assert page.count(note.message) == 1
    assert page.index(note.message) < page.index("with the prior Linf ~ normal(75, 1)")
    assert "{:.2f} to {:.2f}".format(*post.draws["Linf"].quantile([0.1, 0.9])) in page
    assert page.count("<img") == 4


def test_a_likelihood_with_no_rows_reports_its_parameters_alone(tmp_path):
    fit = ng.mle(lambda mu: (mu - 3) ** 2 / 2, {"mu": 0})
    page = fit.posterior(draws=100, seed=1).report(tmp_path / "post.html").read_text("utf-8")
    assert "default priors" in page
    assert page.count("<img") == 2
