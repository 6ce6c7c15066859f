"""nlsgrowth.r: the lecture's listings ported, and each function beside R's own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from live_r import needs_r, numbers, run_r
from numpy.testing import assert_allclose
from references import VONB, read
from scipy import stats

import nlsgrowth as ng
from nlsgrowth import r

HAKE_CALL = """> VonB.fit <- nls(len ~ Linf*(1 - exp(-k*(age-ao))),algorithm="port",
+ start = list(Linf=50, k = 0.1, ao = 0), lower=c(0,0,-10),
+ data=gdata)"""
IN_WEIGHT = (
    'nls(meanW ~ Winf*((1 - exp(-k*(age-ao)))**3.0), algorithm = "port", data = gdata,'
    " start = list(Winf = 0.7, k = 0.4, ao = 2), lower = c(0, 0, -5), upper = c(2, 1, 5){})"
)


@pytest.fixture
def gdata(males):
    return r.evaluate("data.frame(age = age, len = len)", age=males.age, len=males.length)


@pytest.fixture
def fit(gdata):
    return r.evaluate(HAKE_CALL, gdata=gdata)


@pytest.fixture
def plaice():
    return read("public/plaice.csv")


def test_the_lectures_fit_and_intervals(fit):
    summary = r.summary(fit)
    assert "ao    0.17134    0.14177   1.209    0.261" in summary
    assert list(summary.coefficients["Std. Error"].round(5)) == [1.08335, 0.03901, 0.14177]
    assert (round(summary.sigma, 3), summary.df) == (1.558, (3, 8))
    printed = [[53.6535544, 58.9365498], [0.2979468, 0.4877251], [-0.2328941, 0.4571272]]
    assert_allclose(r.evaluate("confint(VonB.fit)", VonB_fit=fit), printed, atol=2e-6)


def test_the_lectures_residuals(fit, gdata):
    error = r.evaluate("sqrt(sum((gdata$len - predict(f))**2)/(n - 3))", f=fit, gdata=gdata, n=11)
    assert round(error, 3) == 1.558
    tests = r.evaluate("test.nlsResiduals(nr)", nr=r.nlsResiduals(fit))
    assert_allclose([*tests.shapiro, *tests.runs], [0.9145, 0.2758, -0.9331, 0.3507], atol=1e-4)


def test_the_lectures_bootstrap_t_loop_gives_the_built_in_interval(fit, gdata):
    estimates, errors = (r.summary(fit).coefficients.iloc[:, j] for j in (0, 1))
    r.set_seed(1)

    def one():
        resampled = gdata.assign(len=r.predict(fit) + r.sample(r.resid(fit), replace=True))
        table = r.summary(r.update(fit, data=resampled, start=estimates)).coefficients
        return (table.iloc[:, 0] - estimates) / table.iloc[:, 1]

    t = np.quantile([one() for _ in range(100)], [0.975, 0.025], axis=0)
    limits = estimates.to_numpy() - errors.to_numpy() * t
    assert_allclose(limits.T, fit.bootstrap(100, seed=1).confint(method="t"), rtol=1e-5)


def test_the_lectures_other_form_and_splines(gdata):
    shelton = r.nls(
        "len ~ lo*exp(-k*age) + q*(1 - exp(-k*age))/k", gdata, {"q": 20, "k": 0.3, "lo": 0}
    )
    assert_allclose(r.coef(shelton), [21.58425, 0.38558, -3.82312], atol=2e-4)
    pdata = r.evaluate("data.frame(age = seq(0,20,by=0.1))")
    for shape, gcv in (("mpi", 1.78927), ("micv", 2.53339)):
        call = f'scam(len ~ s(age,bs="{shape}"), family=gaussian(link="identity"),data=gdata)'
        smooth = r.evaluate(call, gdata=gdata)
        assert smooth.gcv == pytest.approx(gcv, rel=1e-5)
        predicted = r.evaluate("predict(s, newdata = pdata)", s=smooth, pdata=pdata)
        assert len(predicted) == 201
        assert predicted.is_monotonic_increasing


@pytest.mark.parametrize(
    ("call", "estimates", "sigma"),
    [
        (IN_WEIGHT.format(", weights = otolith"), [0.81520, 0.27424, 2.01957], 0.1305),
        (IN_WEIGHT.format(""), [0.69144, 0.35791, 2.50053], 0.0536),
        (
            'nls(log(meanW) ~ log_Winf + 3*log((1 - exp(-k*(age-ao)))), algorithm = "port",'
            " start = list(log_Winf = -0.4, k = 0.3, ao = 0), lower = c(-2, -2, -2),"
            " upper = c(log(20), 1, 1.999), data = gdata, weights = otolith)",
            [0.83923, 0.09986, -0.06154],
            0.484,
        ),
        (
            'nls(meanW ~ Winf*exp(rho*exp(-k*age)), algorithm = "port", data = gdata,'
            " start = list(Winf = 0.7, k = 0.4, rho = -10), lower = c(0, 0, -Inf),"
            " upper = c(2, 1, -2), weights = otolith)",
            [0.74716, 0.37233, -10.84835],
            0.1192,
        ),
    ],
)
def test_the_lectures_plaice(plaice, call, estimates, sigma):
    fit = r.evaluate(call, gdata=plaice)
    assert_allclose(r.coef(fit), estimates, rtol=2e-5, atol=1e-5)
    assert r.summary(fit).sigma == pytest.approx(sigma, abs=5e-5)


def test_the_lectures_nlminb(plaice, capsys):
    def nll(parm):
        Winf, k, ao, s = np.exp(parm)
        mean = Winf * (1 - np.exp(-k * (plaice.age - ao))) ** 3
        return -stats.norm.logpdf(plaice.meanW, mean, s / np.sqrt(plaice.otolith)).sum()

    found = r.evaluate(
        "mle.fit = nlminb(parm.start, normal.nll, control = list(maxit = 1000, trace = 1),"
        " lower = c(-5, -5, -2, -5), upper = c(10, 10, 10, 10))",
        parm_start=np.log([0.8, 0.27, 2, 0.14]),
        normal_nll=nll,
    )
    assert (round(found.objective, 6), found["convergence"]) == (-24.376288, 0)
    assert_allclose(
        r.evaluate("exp(m$par)", m=found), [0.8152, 0.27424, 2.01957, 0.11442], atol=1e-5
    )
    assert capsys.readouterr().out


def test_the_lectures_five_populations():
    def gfit(map, length, age, Linf_main, k_main, Linf_dev, k_dev):
        at = map.astype(int) - 1
        Linf, k = Linf_main + np.append(0, Linf_dev), k_main + np.append(0, k_dev)
        return length - Linf[at] * (1 - np.exp(-k[at] * age))

    dat = ng.datasets.load("five_populations")
    dat["map"] = r.evaluate("as.numeric(as.factor(dat$pop))", dat=dat)
    start = r.evaluate(
        "list(Linf_main=100, k_main=0.3, Linf_dev=rep(0,n.pop-1), k_dev=rep(0,n.pop-1))", n_pop=5
    )
    fit = r.evaluate(
        """nls( ~ gfit(map,length,age,Linf_main,k_main,Linf_dev,k_dev),
          data=dat, start = start.parm, algorithm="port", control=list(maxiter=500),
          lower=c(30,0.1,rep(-Inf,n.pop-1),rep(-0.3,n.pop-1)),
          upper=c(200,0.5,rep(Inf,n.pop-1),rep(0.3,n.pop-1)))""",
        dat=dat, start_parm=start, n_pop=5, gfit=gfit,
    )  # fmt: skip
    separate = ng.fit_growth("length ~ age", dat, by="pop", fixed={"t0": 0})
    assert r.deviance(fit) == pytest.approx(separate.deviance)
    assert list(r.coef(fit).index[1:3]) == ["k_main", "Linf_dev1"]


#: Each is run as it stands, by R and by evaluate.
SETUP = {
    "a": f"nls({VONB}, hake, c(Linf = 50, k = 0.3, t0 = 0), weights = n, subset = age > 1)",
    "b": "update(a, . ~ I(Linf*(1 - exp(-k*age))), start = list(Linf = 50, k = 0.3))",
}
BOTH = [
    "coef(a)", "vcov(a)", "fitted(a)", "resid(a)", 'residuals(a, type = "pearson")', "deviance(b)",
    "logLik(a)", "AIC(a)", "AIC(a, k = 3)", "BIC(b)", "AIC(a, b)$AIC", "anova(b, a)$`F value`",
    "confint(a, 2, level = 0.9)", 'confint.default(a, c("k", "t0"))', "summary(a)$coefficients",
    "summary(a)$cov.unscaled", "summary(a)$df", '2*coef(a)["k"]', "coef(a)[-1]",
    "c(4, 5, 6)[c(3, 1)]", "round(2*vcov(a), 1)", "coef(update(a, start = as.list(coef(a))))",
    "predict(a, list(age = 1:3))",
    'coef(update(a, subset = sex == "male", weights = NULL))',
    "coef(nls(length ~ SSasymp(age, A, R, l), data = hake, contr = nls.control(tol = 1e-7)))",
    "confint(a) - coef(a)", "vcov(a)*1:3", "cumsum(vcov(a))", "sqrt(diag(vcov(a)))",
    "coef(summary(a))", "summary(a)$coef[, 1]", 'summary(a)$coefficients["k", 1:2]',
    "vcov(a)[2, 3]", "vcov(a)[-1, ]", "hake[hake$age > 9, -1]$length", "summary(a)$residuals",
    "summary(a, correlation = TRUE)$correlation",
    "AIC((a))", "max(na.rm = TRUE, NA, x = coef(a))", "!coef(a) > 1", "-(1:3)[-1] %in% -2",
    "AIC(logLik(a))", "BIC(logLik(a))", 'anova(b, a, test = "F")$Df', "nrow(hake)",
    "ncol(data.frame(hake, z = 1, stringsAsFactors = FALSE))", "data.frame(hake, z = 1:2)$age",
    "coef(update(b, data = hake[hake$age > 1, ], weights = n/fitted(a)^2))",
    "coef(update(b, data = hake[hake$age > 1, ], subset = abs(resid(a)) < 2))",
    "round(c(0.15, 0.25, 0.35, -0.45, 2.675, 1e300), 1)", "round(c(1250, 1350, Inf), -2)",
    "sum(round((1:2000)/1000, 2))*100 - 200000",
]  # fmt: skip
DRAWS = [
    "sample(10)", "sample(c(2.5, 7, 9), 8, TRUE)", "sample(70000, 4, rep = T)", "runif(3, 1:3, 3)",
    "rnorm(4, c(0, 10), c(1, 1, 0))", "rnorm(c(9, 9))", "sample(5, 0)",
    "sample(1:7, 20, TRUE, c(1, 3, 3, 1, 2, 3, 1))", "sample(6, 4, prob = c(2, 2, 1, 0, 2, 5))",
    "sample(1e10, 3)", "sample(2e7, 3)", "runif(1) - runif(1)",
    "coef(update(a, subset = sample(nrow(hake), replace = TRUE)))",
    "fitted(a) + sample(resid(a), replace = TRUE)", "runif(1)",
]  # fmt: skip


@needs_r
def test_calls_give_what_r_gives(hake, tmp_path):
    hake.to_csv(tmp_path / "hake.csv", index=False)
    lines = [f"{name} <- {call}" for name, call in SETUP.items()]
    script = ['hake <- read.csv("hake.csv")', *lines, "set.seed(7)"]
    theirs = run_r("\n".join([*script, *(f"put({call})" for call in BOTH + DRAWS)]), tmp_path)
    names = {"hake": hake}
    for name, call in SETUP.items():
        names[name] = r.evaluate(call, **names)
    r.evaluate('set.seed(7, sample.kind = "Rejection")')
    for call, expected in zip(BOTH + DRAWS, theirs, strict=True):
        ours = np.ravel(np.array(r.evaluate(call, **names), dtype=float), order="F")
        assert_allclose(ours, numbers(expected), rtol=2e-4, atol=1e-5, err_msg=call)


@needs_r
def test_nlsboot_ignores_the_weights_in_resampling_as_nlstools_does(hake, tmp_path):
    hake.assign(n=hake.n.mask(hake.index == 3, 0)).to_csv(tmp_path / "d.csv", index=False)
    call = f"nls({VONB}, d, c(Linf = 58, k = 0.3, t0 = 0), weights = n)"
    theirs = run_r(
        f"""d <- read.csv("d.csv"); f <- {call}; e <- resid(f) - mean(resid(f)); set.seed(2)
        put(replicate(20, {{
          d$length <- as.vector(fitted(f) + sample(e, replace = TRUE)); g <- {call}
          c(coef(g), summary(g)$sigma)
        }})); put(runif(1))""",
        tmp_path,
    )
    fit = r.evaluate(call, d=tmp_path / "d.csv")
    r.set_seed(2)
    boot = r.evaluate("nlsBoot(f, niter = 20)", f=fit)
    ours = np.column_stack([boot.coefboot, boot.rse]).ravel()
    assert_allclose(ours, numbers(theirs[0]), rtol=1e-4, atol=1e-5)
    assert r.runif(1) == pytest.approx(numbers(theirs[1]))
    assert_allclose(boot.bootCI, np.quantile(boot.coefboot, [0.5, 0.025, 0.975], axis=0).T)


def test_nlsjack_and_nlslm(fit, gdata):
    jack = r.nlsJack(fit)
    without = r.nlsLM(fit.formula, gdata[1:], r.coef(fit), control={"ftol": 1e-9})
    assert_allclose(jack.coefjack.iloc[0], without.coef, rtol=1e-5)
    assert_allclose(jack.estijack.Bias, 10 * (jack.coefjack.mean() - fit.coef))


def test_a_smooth_predicts_on_the_links_scale(gdata):
    smooth = r.scam('len ~ s(age, bs="mpi")', r.gaussian("log"), gdata, sp=1)
    assert_allclose(np.exp(r.predict(smooth)), r.predict(smooth, type="response"))
    assert list(r.predict(smooth, se_fit=True)) == ["fit", "se.fit"]


def test_results_pickle(fit):
    assert r.update(pickle.loads(pickle.dumps(fit)), subset="age > 1").nobs == 10
    summary = pickle.loads(pickle.dumps(r.summary(fit)))
    assert (summary, summary.sigma) == (fit.summary(), fit.sigma)
    assert pickle.loads(pickle.dumps(r.logLik(fit))).df == 4


def test_nlminb_keeps_names_and_passes_arguments_on():
    found = r.nlminb({"a": 0, "b": 0}, lambda p, to: ((p - to) ** 2).sum(), to=[1, 2], upper=9)
    pd.testing.assert_series_equal(found.par, pd.Series({"a": 1.0, "b": 2.0}), atol=1e-6)


def bowl(x, weights=1):
    return (weights * (np.array([x[0], x[1], x[2]]) - [2, 3, 4]) ** 2).sum()


@pytest.mark.filterwarnings("ignore:.*bound:nlsgrowth.FitWarning")
@pytest.mark.parametrize(
    ("call", "par"),
    [
        ("nlminb(c(1, 1, 1), f, lower = c(-9, 1, -9), upper = c(9, 1, 9))", [2, 1, 4]),
        ("nlminb(c(a = 1, b = 5, c = 1), f, lower = c(-9, 1, -9), upper = c(9, 1, 9))", [2, 1, 4]),
        ("nlminb(c(1, 1, 1), f, lower = 3.5)", [3.5, 3.5, 4]),
        ("nlminb(start = c(1, 1, 1), f, weights = 1:3)", [2, 3, 4]),
        ("nlminb(c(1, 1, 1), f, NULL, NULL, 1:3)", [2, 3, 4]),
    ],
)
def test_nlminb_takes_bounds_and_arguments_as_r_does(call, par):
    found = r.evaluate(call, f=bowl)
    assert_allclose(found.par, par, atol=1e-6)
    assert found.evaluations["function"] > found.iterations


def test_nlminb_cut_short_says_so():
    def banana(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    with pytest.warns(ng.FitWarning):
        found = r.nlminb([-1.2, 1], banana, control={"iter.max": 2})
    assert (found.convergence, "limit of 2 iterations" in found.message) == (1, True)


def test_results_have_the_parts_that_scripts_use(fit, gdata):
    boot, errors = r.nlsBoot(fit, niter=1e2), r.nlsResiduals(fit)
    assert_allclose(r.confint(boot, 2), [np.quantile(boot.coefboot.k, [0.025, 0.975])])
    assert r.confint(r.profile(fit, 2, maxpts=50)).equals(r.confint(fit, "k"))
    assert_allclose(r.evaluate("boo$coef[,1]", boo=boot), boot.coefboot.Linf)
    assert_allclose(errors.resi1.sum(axis=1), gdata.len)
    assert len(errors.plot(which=0).axes) == 4
    smooth = r.scam('len ~ s(age, bs="mpi")', data=gdata, optimizer="efs")
    assert_allclose(r.evaluate("s$fitted.values + s$residuals", s=smooth), gdata.len)


def test_series_are_matched_across_a_whole_expression():
    a = pd.Series([1.0, 2.0, 3.0], index=[7, 8, 9])
    b = a.iloc[[2, 0, 1]]
    assert r.evaluate("a - 2*(b/2)", a=a, b=b).equals(0 * a)
    assert list(r.evaluate("a[3:1] + a - b*one[1]", a=a, b=b, one=1)) == [3, 2, 1]


def test_an_error_underlines_the_text_as_it_was_pasted(fit):
    with pytest.raises(ng.DataError) as caught:
        r.evaluate("1 + coef(fit)[[4]]", fit=fit)
    assert str(caught.value).endswith("    1 + coef(fit)[[4]]\n        ^^^^^^^^^^^^^^")


@pytest.mark.parametrize("function", ["print", "abs", "c"])
def test_calls_may_nest_as_deep_as_the_parser_allows(function):
    assert r.evaluate(f"{function}(" * 100 + "2" + ")" * 100) == 2


def test_a_paste_may_lack_its_first_prompt():
    assert r.evaluate("list(a =\n+ list(b = 1))") == {"a": {"b": 1}}


def test_a_missing_limit_gives_a_missing_draw():
    assert list(np.isnan(r.runif(2, 0, [np.nan, 1]))) == [True, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("nls(len ~ a*age, gdata, offset = 1)", "no argument 'offset'"),
        ("nls(len ~ a*age, gdat)", "Did you mean 'gdata'"),
        ("nls(len ~ a*age, gdata, na.action = na.exclude)", "na.exclude"),
        ("nls(len ~ a*age, gdata, control = list(maxitr = 5))", "maxitr"),
        ('scam(len ~ s(age, bs = "mpi"), poisson(), gdata)', "poisson"),
        ("coef(fit)[, 1]", "needs a table"),
        ("coef(fit)$", "must follow"),
        ("AIC(k = 3)", "needs its argument 'object'"),
        ("2*fit", "not numbers or text"),
        ('vcov(fit)[, "K"]', "Did you mean 'k'"),
        ("sample(gdata, 2)", "needs a vector"),
        ("2*data.frame(x = 1, sex = 'male')", "'sex'"),
        ("data.frame(gdata, age = 1)", "two columns"),
        ("fit$summary", "no part"),
        ("confint(fit, levle = 1)", "confint(object, parm = NULL, level = 0.95)"),
        ('set.seed(1, sample.kind = "Rounding")', "Rejection"),
        ('rnorm(3, "a")', "mean must be"),
        ("rnorm(3, NULL)", "mean must be"),
        ('sample(5, 2, prob = "a")', "prob must be"),
        ('nlminb(1, "nll")', "Python function"),
        ('AIC(fit, k = "a")', "k must be"),
        ("fit$`__class__`", "no part"),
        ("confint(fit, 0)", "count from 1"),
        ("sample(3, 5)", "replace"),
        ("update(fit, strat = 1)", "Did you mean 'start'"),
        ("coef(gdata)", "A Fit is needed"),
    ],
)
def test_what_is_not_supported_is_named(fit, gdata, call, message):
    with pytest.raises(ng.NlsgrowthError) as caught:
        r.evaluate(call, fit=fit, gdata=gdata)
    assert message in str(caught.value).splitlines()[0]
