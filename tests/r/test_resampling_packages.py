"""car, nlstools and FSA. The numbers are those of car 3.1-1, nlstools 2.1-0 and FSA 0.10.0, with:

    m <- nls(length ~ Linf*(1 - exp(-k*(age - t0))), hake, list(Linf = 59, k = 0.32, t0 = 0),
             nls.control(tol = 1e-7, maxiter = 200, nDcentral = TRUE))
    w <- update(m, weights = n); l <- lm(length ~ log(age) + sex, hake, weights = n)
    set.seed(1); b <- Boot(m, R = 199, method = "residual"); set.seed(1); nb <- nlsBoot(m, 50)
"""  # fmt: skip

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth import r
from nlsgrowth.formula.functions import parse_function
from nlsgrowth.r.accessors import sigma
from nlsgrowth.r.car_boot import Boot
from nlsgrowth.r.car_delta import deltaMethod
from nlsgrowth.r.car_replicates import Confint
from nlsgrowth.r.linear import lm
from nlsgrowth.r.nlstools import confint2, nlsBootPredict, overview
from nlsgrowth.r.replicates import htest

HAKE = ng.datasets.load("hake")
CURVE = "length ~ Linf*(1 - exp(-k*(age - t0)))"
VB = parse_function(
    """function(t, Linf, K = NULL, t0 = NULL) {
      if (length(Linf) == 3) { K <- Linf[[2]]; t0 <- Linf[[3]]; Linf <- Linf[[1]] }
      Linf*(1 - exp(-K*(t - t0)))
    }"""
)


def close(ours, theirs):
    assert_allclose(np.ravel(ours, order="F"), theirs, rtol=2e-5, atol=2e-6)


def seeded(function, *args, **kwargs):
    r.set_seed(1)
    return function(*args, **kwargs)


@pytest.fixture(scope="module")
def fits():
    m = r.nls(CURVE, HAKE, {"Linf": 59, "k": 0.32, "t0": 0})
    line = lm("length ~ log(age) + sex", HAKE, weights="n")
    return {"m": m, "w": r.update(m, weights="n"), "l": line}


@pytest.fixture(scope="module")
def b(fits):
    return seeded(Boot, fits["m"], R=199, method="residual")


@pytest.fixture
def nb(fits):
    return seeded(r.nlsBoot, fits["m"], 50)


def at_five(fit):
    return [*r.predict(fit, {"age": [5], "sex": ["male"]}), sigma(fit)]


@pytest.mark.parametrize(
    ("name", "method", "last"),
    [
        ("m", "case", [60.37634, 0.3079902, -0.01500931, 47.49186, 2.213514]),
        ("m", "residual", [59.7583, 0.3229892, 0.02610277, 47.77166, 2.237957]),
        ("w", "residual", [55.81556, 0.3711276, 0.07851027, 46.8306, 20.75498]),
        ("l", "case", [16.35631, 18.39291, -2.143536, 43.81502, 14.37508]),
        ("l", "residual", [16.18111, 18.03731, -0.7032217, 44.50782, 20.68201]),
    ],
)
def test_boot_draws_cars_replicates(fits, name, method, last):
    # set.seed(1); Boot(m, R = 20, method = method)$t[20, ], then the same with f; runif(1)
    plain = seeded(Boot, fits[name], R=20.0, method=method)
    own = seeded(Boot, fits[name], at_five, R=20, method=method)
    close([*plain.t.iloc[-1], *own.t.iloc[-1], *r.runif(1)], [*last, 0.6680506])
    assert (plain.R, list(own.t)) == (20, ["V1", "V2"])
    close(own.t0, at_five(fits[name]))


def test_cases_are_the_fits_own_rows_with_their_weights_and_bounds():
    data = HAKE.assign(length=HAKE.length.mask(HAKE.index == 3), n=HAKE.n.mask(HAKE.index == 5, 0))
    model = "length ~ Linf[sex]*(1 - exp(-k*age))"
    options = {"start": {"Linf": [60, 60], "k": 0.3}, "weights": "n", "upper": {"k": 0.4}}
    fit = r.nls(model, data, subset="age > 1", **options)
    rows = data.dropna().query("age > 1 and n > 0")
    drawn = seeded(r.sample, len(rows), 3 * len(rows), True)[::3] - 1
    refit = r.nls(model, rows.iloc[drawn], **options)
    close(seeded(Boot, fit, R=3).t.iloc[0], refit.coef)
    close(seeded(Boot, fit, r.vcov, R=3).t.iloc[0], np.ravel(refit.vcov))


def test_a_refit_that_loses_a_level_is_missing():
    rare = HAKE.assign(sex=["odd", *HAKE.sex[1:]])
    with pytest.warns(ng.FitWarning, match="of 30 bootstrap refits failed"):
        boot = seeded(Boot, lm("length ~ sex", rare), R=30)
    drawn = seeded(r.sample, 24, 24 * 30, True).reshape(24, 30)
    assert list(r.summary(boot).R) == [(drawn == 1).any(axis=0).sum()] * 3
    with pytest.warns(ng.FitWarning, match="leave out"):
        assert r.vcov(boot).notna().all(axis=None)


@pytest.mark.parametrize(
    ("kind", "limits"),
    [
        ("bca", [0.2937972, 0.3606863]),
        ("norm", [0.2884698, 0.3559755]),
        ("basic", [0.2876438, 0.35737]),
        ("perc", [0.2835894, 0.3533156]),
    ],
)
def test_limits_are_cars(b, kind, limits):
    # confint(b, "k", level = 0.8, type = kind)
    fsa, car = r.confint(b, "k", conf_level=0.8, type=kind, plot=True), Confint(b, 2, 0.8, kind)
    assert list(fsa) == ["Estimate", "80% LCI", "80% UCI"]
    assert list(car) == ["Estimate", "10 %", "90 %"]
    close(fsa, [b.t0["k"], *limits])
    close(car, [b.t0["k"], *limits])


def test_too_few_replicates_are_said_to_be(fits):
    boot = seeded(Boot, fits["m"], R=19, method="residual")
    with pytest.warns(ng.FitWarning, match="are percentiles"):
        assert r.confint(boot, level=0.5).equals(r.confint(boot, level=0.5, type="perc"))
    with pytest.warns(ng.FitWarning, match="most extreme replicate"):
        close(r.confint(boot, type="perc").iloc[:, 2], boot.t.max())


def test_summary_and_vcov_are_cars(b):
    # summary(b, high.moments = TRUE, extremes = TRUE)[1, ]; vcov(b)[1, ]
    summary = r.summary(pickle.loads(pickle.dumps(b)), high_moments=True, extremes=True)
    assert_allclose(
        summary.iloc[0],
        [199, 59.29381, 0.1338961, 1.064031, 59.31111, 57.15431, 62.53844, 5.384132, 0.4778488,
         0.07428046],
        rtol=2e-4,
    )  # fmt: skip
    close(r.vcov(b).iloc[0], [1.132162, -0.02415453, -0.08814019])
    assert "replications R = 199" in str(summary)


def test_delta_method_is_cars(fits):
    # The same calls, with vcov. = matrix(c(1, 0.2, 0.2, 0.5), 2) and constants = list(z = 2)
    omega = deltaMethod(fits["m"], "Linf*k", rhs=18)
    close(omega, [19.00246, 1.330377, 16.39497, 21.60996, 18, 0.7535183, 0.4511385])
    root = deltaMethod(fits["l"], "exp(-(Intercept)/`log(age)`)")
    close(root, [0.3922009, 0.02581029, 0.3416136, 0.4427881])
    renamed = deltaMethod(fits["l"], "exp(-a/b)", r.vcov, parameterNames=["a", "b", "c"])
    close(renamed, np.ravel(root))
    matrix = pd.DataFrame([[0.5, 0.2], [0.2, 1]], ["b", "a"], ["b", "a"])
    ratio = deltaMethod(pd.Series({"a": 2, "b": 3}), "a/b*z", matrix, None, {"z": 2}, 0.9)
    close(ratio, [1.333333, 0.6516835, 0.2614094, 2.405257])


def test_fsas_limits_and_tests(nb, b):
    # confint(nb, -1, conf.level = 0.9); htest(nb, "k", 0.3, alt); htest(b, 2, 0.3, alt)
    close(r.confint(nb, -1, conf=0.9), [0.2706661, -0.2500891, 0.3665009, 0.1926816])
    assert list(r.confint(nb)) == ["95% LCI", "95% UCI"]
    for alt, theirs in {"two": [0.72, 0.4623116], "less": [0.64, 0.7688442]}.items():
        close([htest(nb, "k", 0.3, alt).iloc[0, 1], htest(b, 2.0, 0.3, alt).iloc[0, 1]], theirs)
    close(htest(nb, "k", bo=0.3, alt="greater"), [0.3, 0.36])


def one_age_at_a_time(t, p, unit=1):
    return p["Linf"] * (1 - np.exp(-p["k"] * (np.max(t) - p["t0"]))) / unit


def test_predictions_are_fsas_and_nlstools(nb, b):
    # nlsBootPredict(nb, data.frame(age = c(1, 5)), interval), straight after nlsBoot
    band = [15.91064, 47.21748, 13.82107, 46.0029, 18.25872, 48.53987]
    close(nlsBootPredict(nb, {"age": [1, 5]}), band)
    wider = nlsBootPredict(nb, {"age": [1, 5]}, "prediction")
    close(wider, [16.35531, 47.01282, 12.42859, 44.28186, 20.0028, 50.0384])
    # predict(nb, vb, t = c(1, 5)); predict(b, vb, t = c(1, 5), conf.level = 0.8)
    close(r.predict(nb, VB, t=[1, 5]), [1, 5, *band])
    close(10 * r.predict(nb, one_age_at_a_time, t=[1, 5], unit=10).iloc[:, 1:], band)
    table = r.predict(b, FUN=VB, t=[1, 5], conf_level=0.8, digits=1)
    assert list(table) == ["t", "Median", "80% LCI", "80% UCI"]
    close(table, [1, 5, 15.9, 47.3, 14.8, 46.4, 17.8, 48.0])


def test_the_parts_of_nlstools_results_have_its_shapes(fits, nb):
    m = fits["m"]
    jack, errors, without = r.nlsJack(m), r.nlsResiduals(m), r.update(m, subset="-2")
    assert (jack.reldif.shape, jack.dfb.shape, nb.nls) == ((3, 24), (24, 3), m)
    close(jack.reldif.iloc[:, 1] / 100 * abs(m.coef), abs(without.coef - m.coef))
    close([jack.rss[1], jack.rse[1]], [without.deviance, without.sigma])
    close(errors.resi3.iloc[:, 1] ** 2, errors.resi2.iloc[:, 1].abs())
    close(errors.resi4, [*m.residuals()[:-1], *m.residuals()[1:]])
    # nlsResiduals(m)$std95; test.nlsResiduals(nlsResiduals(m))$p.value; confint2(m, "Linf")
    assert (round(errors.std95, 2), round(r.test_nlsResiduals(errors).p_value, 4)) == (2.08, 0.0148)
    close(confint2(m, "Linf"), [57.1812104, 61.4064119])
    assert confint2(m, method="profile").equals(r.confint(m))
    assert "------\nResidual sum of squares: 79.8\n" in overview(m)
    assert "Observation 1 is influential on t0" in r.summary(jack)
    assert "------\nBootstrap statistics" in r.summary(nb)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, b: Boot(m, R=0.5), "R must be a whole number"),
        (lambda m, b: Boot(m, method="wild"), "'case', 'residual'"),
        (lambda m, b: Boot(m, lambda x: "k"), "must return numbers"),
        (lambda m, b: Boot(m, labels=["a"]), "labels must have as many"),
        (
            lambda m, b: Boot(ng.fit_growth("length ~ age", HAKE, errors="lognormal")),
            "plain least-squares",
        ),
        (lambda m, b: r.confint(b, "K"), "no parameter 'K'"),
        (lambda m, b: r.predict(b, {"age": [1]}), "needs a function"),
        (lambda m, b: r.predict(b, lambda p, t: p, t=1), "one number for each"),
        (lambda m, b: htest(b), "one parameter"),
        (lambda m, b: htest(m, "k"), "needs a bootstrap"),
        (lambda m, b: nlsBootPredict(b), "what nlsBoot returns"),
        (lambda m, b: deltaMethod(m, "Linf*K"), "Did you mean 'k'"),
        (lambda m, b: deltaMethod(m.coef, "k"), "covariance matrix"),
        (lambda m, b: deltaMethod(m, "k", np.eye(2)), "3 rows and columns"),
    ],
)
def test_bad_input_is_named(fits, b, call, message):
    with pytest.raises((ng.DataError, ng.FormulaError), match=message):
        call(fits["m"], b)
