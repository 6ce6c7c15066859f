"""`result.report(path)`."""

import html
import re

import numpy as np
import pytest
from scipy import stats

import nlsgrowth as ng


@pytest.fixture
def written(tmp_path):
    def write(result, **options):
        return html.unescape(result.report(tmp_path / "r.html", **options).read_text("utf-8"))

    return write


def headings(page):
    return re.findall("<h2>(.*)</h2>", page)


def test_a_fit_reports_its_rows_limits_and_notes(hake, written):
    hake.loc[4, "length"] = None
    fit = ng.fit_growth("length ~ age", hake, by="sex")
    page = written(fit, level=0.9)
    for phrase in ("used 23 rows", "for each sex", "Profile 90%", "Linf[male]: asymptotic"):
        assert phrase in page
    assert f'class="caution">{fit.notes[0].message}' in page
    for table in (fit.confint(level=0.9), fit.bootstrap(seed=1).confint(0.9)):
        assert "{:.2f} to {:.2f}".format(*table.loc["Linf[male]"]) in page


def test_included_results_get_sections_and_only_its_own_bootstrap_gives_limits(hake, fit, written):
    ranking = ng.rank_growth("length ~ age", hake, ["vonb", "logistic"], criterion="bic")
    foreign = ranking.best.bootstrap(19, seed=1)
    with pytest.warns(ng.FitWarning, match="different ages"):
        comparison = ng.compare("length ~ age", hake, by="sex")
    page = written(fit, include=[foreign, ranking, comparison, fit.bootstrap(29, seed=1)])
    assert headings(page)[3:6] == ["Bootstrap", "Would another curve do?", "Do the groups differ?"]
    assert 'class="caution">The groups cover different ages' in page
    assert "to 29 resampled" in page
    assert f"<td>{ranking.best.bic:.1f}</td>" in page


def test_a_fit_with_no_rows_reports_its_estimates(written):
    y = np.array([1.0, 2, 6])
    page = written(ng.mle(lambda mu: np.sum((y - mu) ** 2) / 2, {"mu": 0}))
    assert headings(page) == ["Summary", "Estimates", "Repeating this"]
    assert "{:.3f} to {:.3f}".format(*(3 + np.array([-1.96, 1.96]) / np.sqrt(3))) in page


def test_an_objective_with_no_residuals_is_bootstrapped_by_its_draws(hake, written):
    class Gamma:
        def parameters(self, y, mean):
            return {"shape": (50, 0, np.inf)}

        def logpdf(self, y, mean, shape):
            return stats.gamma.logpdf(y, shape, scale=mean / shape)

        def draw(self, rng, mean, shape):
            return rng.gamma(shape, mean / shape)

    fit = ng.fit_likelihood("length ~ a*age^b", hake, {"a": 20, "b": 0.5}, objective=Gamma())
    assert "(parametric; 0 failed)" in written(fit)
    assert "(residual; " in written(ng.fit_growth("length ~ age", hake, errors="cv"))


def test_a_warning_raised_by_the_report_is_both_in_it_and_issued(written):
    data = {"x": [1, 2, 3, 4, 5], "y": [1.0, 2.1, 2.7, 3.9, 4.5]}
    with pytest.warns(ng.FitWarning) as issued:
        page = written(ng.nls("y ~ a*x/(b + x)", data, {"a": 30, "b": 30}))
    assert any("no upper limit on a" in str(one.message) for one in issued)
    assert re.search('class="caution">.*no upper limit on a', page)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("absent/r.html", {}, "folder that does not exist"),
        (".", {}, "is a folder"),
        ("r.html", {"level": 95}, "level must be"),
        ("r.html", {"include": "text"}, "include takes results"),
        ("r.html", {"seed": "one"}, "seed"),
    ],
)
def test_bad_arguments_write_nothing(fit, tmp_path, name, options, message):
    with pytest.raises(ng.DataError, match=message):
        fit.report(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
