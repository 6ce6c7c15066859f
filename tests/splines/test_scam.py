"""scam: R's twelve reference fits, the shapes, several terms, and bad input."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from live_r import needs_r, numbers, run_r
from numpy.testing import assert_allclose
from references import codes, read, reference

import nlsgrowth as ng

CASES = {case["id"]: case for case in reference("scam")}
MPI = 'length ~ s(age, bs="mpi")'
# The signs of the slope and of the bend, where they are constrained.
SHAPES = {
    "mpi": (1, 0), "mpd": (-1, 0), "cx": (0, 1), "cv": (0, -1),
    "micx": (1, 1), "micv": (1, -1), "mdcx": (-1, 1), "mdcv": (-1, -1),
}  # fmt: skip


def fit_case(case, **more):
    options = {name: case[name] for name in ("subset", "weights") if name in case}
    return ng.scam(case["formula"], read(case["data"]), **options, **more)


@pytest.fixture
def mixed():
    rng, n = np.random.default_rng(0), 300
    fish = pd.DataFrame({"age": rng.uniform(1, 12, n), "depth": rng.uniform(0, 3, n)})
    fish = fish.assign(
        sex=rng.choice(["f", "m"], n), warmth=rng.normal(size=n), w=rng.uniform(1, 3, n)
    )
    mean = 60 * -np.expm1(-0.3 * fish.age) + 2 * (fish.depth - 1) ** 2 + 3 * (fish.sex == "m")
    return fish.assign(mean=mean + fish.warmth, length=mean + fish.warmth + rng.normal(size=n))


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_at_rs_sp_the_fit_is_rs(case):
    r, smooth = case["r"], fit_case(case, sp=case["r"]["sp"])
    ours = [smooth.deviance, smooth.edf, smooth.gcv, smooth.scale]
    assert_allclose(ours, [r["deviance"], r["edf"], r["gcv"], r["scale"]], rtol=1e-5)
    predicted = smooth.predict(case["newdata"], se=True)
    assert np.max(np.abs(predicted["fit"] - r["predict"]) / r["predict_se"]) < 1e-4
    assert_allclose(predicted["se"], r["predict_se"], rtol=1e-5)
    assert_allclose(smooth.fitted[: len(r["fitted_head"])], r["fitted_head"], atol=1e-5)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_chosen_sp_scores_as_well_as_rs(case):
    assert fit_case(case).gcv <= case["r"]["gcv"] * (1 + 1e-5)


@pytest.mark.parametrize(("name", "gcv"), [("hake_mpi", 1.78927), ("hake_micv", 2.53339)])
def test_the_lectures_fits_land_on_scams(name, gcv):
    smooth = fit_case(CASES[name])
    assert round(smooth.gcv, 5) == gcv
    assert smooth.sp == pytest.approx(CASES[name]["r"]["sp"][0], rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*is flat")
@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("shape", SHAPES)
def test_on_any_data_the_curve_has_its_shape(shape, link):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = rng.uniform(0, 10, rng.integers(8, 80)).round(rng.integers(3)) * 10.0 ** rng.integers(
            -2, 4
        )
        u = x / x.max()
        y = 20 + rng.normal(0, 3) * u + rng.normal(0, 2) * np.sin(rng.uniform(1, 9) * u)
        y = (y + rng.normal(0, rng.uniform(0.01, 1), len(x))) * 10.0 ** rng.integers(-3, 4)
        smooth = ng.scam(
            f'y ~ s(x, bs="{shape}", k={rng.integers(4, 16)})', {"x": x, "y": y}, link=link
        )
        curve = smooth.predict({"x": np.linspace(-0.2, 1.2, 400) * x.max()}, se=True, scale="link")
        for order, sign in enumerate(SHAPES[shape], start=1):
            assert (sign * np.diff(curve["fit"], order) >= -1e-10 * curve["fit"].abs().max()).all()
        assert smooth.converged
        assert np.isfinite(curve["se"]).all()
        assert smooth.deviance <= np.var(y) * len(y) * (1 + 1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1e-3, 10, 1e6])
def test_the_units_of_the_response_do_not_spoil_the_choice(mixed, unit):
    scaled = ng.scam(MPI, mixed.assign(length=mixed.length * unit))
    assert scaled.gcv / unit**2 == pytest.approx(ng.scam(MPI, mixed).gcv, rel=1e-4)


@needs_r
@pytest.mark.parametrize(
    ("terms", "link"),
    [
        ('s(age, bs="ps")', "identity"),
        ('s(age, bs="ps", k=7) + s(depth, bs="ps") + sex + warmth', "identity"),
        ('sex + s(age, bs="ps", by=sex)', "identity"),
        ('s(log(age), bs="ps") + sex', "log"),
    ],
)
def test_unconstrained_smooths_are_mgcvs(mixed, terms, link, tmp_path):
    mixed.to_csv(tmp_path / "mixed.csv")
    script = f"""
        d <- read.csv("mixed.csv", stringsAsFactors=TRUE)
        m <- mgcv::gam(length ~ {terms}, gaussian("{link}"), d, weights=w, gamma=1.2)
        p <- predict(m, transform(d[1:9, ], age = 1.5*age), se.fit=TRUE, type="response")
        put(c(m$gcv.ubre, sum(m$edf), m$sp)); put(p$fit); put(p$se.fit)"""
    (gcv, edf, *sp), fit, se = map(numbers, run_r(script, tmp_path))
    options = {"weights": "w", "gamma": 1.2, "link": link}
    smooth = ng.scam(f"length ~ {terms}", mixed, sp=sp, **options)
    # Under the log link, scam's Hessian is Newton's where mgcv's is Fisher's.
    near = 1e-6 if link == "identity" else 5e-3
    predicted = smooth.predict(mixed[:9].assign(age=1.5 * mixed.age), se=True)
    assert_allclose([smooth.gcv, smooth.edf], [gcv, edf], rtol=near)
    assert_allclose(predicted["fit"], fit, rtol=1e-6)
    assert_allclose(predicted["se"], se, rtol=5 * near)
    assert ng.scam(f"length ~ {terms}", mixed, **options).gcv <= smooth.gcv * (1 + 1e-4)


def test_several_terms_recover_their_parts(mixed):
    smooth = ng.scam('length ~ s(age, bs="micv") + s(depth, bs="cx") + sex + warmth', mixed)
    assert list(smooth.sp.index) == ["s(age)", "s(depth)"]
    assert (np.abs(smooth.coef[["sexm", "warmth"]] - [3, 1]) < 3 * smooth.se[1:]).all()
    assert np.std(smooth.fitted - mixed["mean"]) < 0.3


def test_by_gives_each_level_its_own_curve_and_intercept(males):
    both = pd.concat([males.assign(g=1), males.assign(g=2, length=2 * males.length + 5)])
    smooth = ng.scam('length ~ s(age, bs="mpi", by=factor(g))', both, sp=[0.05, 0.2])
    alone = np.array(CASES["hake_mpi_fixed_sp"]["r"]["fitted_head"])
    assert_allclose(smooth.fitted[: len(alone)], alone, rtol=1e-6)
    assert_allclose(smooth.fitted[11:][: len(alone)], 2 * alone + 5, rtol=1e-6)
    assert len(smooth.plot().collections) == 2


@pytest.mark.parametrize("link", ["identity", "log"])
def test_the_slope_is_the_derivative_of_the_curve_and_so_is_its_error(mixed, link):
    smooth, step = ng.scam('length ~ s(sqrt(age), bs="mpi") + sex', mixed, link=link), 1e-5
    new = pd.DataFrame({"age": [0.5, 3, 8, 20], "sex": "m"})
    ahead, behind = (smooth.predict(new.assign(age=new.age + h)) for h in (step, -step))
    slope = smooth.slope(new)
    assert_allclose(slope["fit"], (ahead - behind) / (2 * step), rtol=1e-6)
    assert (slope["lower"] < slope["fit"]).all()


def test_a_straight_smooth_has_the_slope_and_error_of_the_regression(mixed):
    slope = ng.scam('length ~ s(age, bs="ps")', mixed, sp=1e15).slope({"age": [4]})
    line = ng.nls("length ~ a + b*age", mixed)
    assert_allclose(slope.loc[0], line.derive("b").iloc[0], rtol=1e-4)


def test_aic_counts_the_edf_and_ranks_beside_nls(males, fit):
    smooth, r = ng.scam(MPI, males), CASES["hake_mpi"]["r"]
    aic = 11 * (np.log(2 * np.pi * r["deviance"] / 11) + 1) + 2 * (r["edf"] + 1)
    table = ng.aictab({"vonb": fit, "spline": smooth})
    assert table["aic"].to_dict() == pytest.approx({"spline": aic, "vonb": fit.aic}, abs=1e-3)
    with pytest.raises(ng.DataError, match="same response"):
        ng.aictab([fit, ng.scam('log(length) ~ s(age, bs="mpi")', males)])


def test_the_summary_has_scams_lines_and_the_result_travels(males):
    smooth = pickle.loads(pickle.dumps(ng.scam(MPI, males)))
    lines = smooth.summary().split("\n")
    assert lines[1:6] == [
        "Family: gaussian ",
        "Link function: identity ",
        "",
        "Formula:",
        'length ~ s(age, bs = "mpi")',
    ]
    assert lines[-2].startswith("GCV score = 1.7893  Scale est. = 0.7089")
    assert smooth.coef["(Intercept)"] == pytest.approx(males.length.mean())
    assert json.loads(json.dumps(smooth.to_dict(), allow_nan=False))["nobs"] == 11


def test_the_plot_overlays_fits_beyond_the_data(males, fit):
    concave = ng.scam('length ~ s(age, bs="micv")', males)
    ax = ng.scam(MPI, males).plot(concave, {"VonB": fit}, xlim=(0, 20))
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["increasing", "increasing and concave", "VonB"]
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(fit.predict({"age": [20]})[0])
    assert "per unit of age" in concave.plot(kind="slope").get_ylabel()


def test_repeated_ages_are_pooled_exactly(mixed):
    fish = mixed.assign(age=mixed.age.round())
    pooled = ng.scam(MPI, fish, weights="w", sp=0.1)
    apart = ng.scam(MPI, fish.assign(age=fish.age + 1e-10 * fish.depth), weights="w", sp=0.1)
    assert_allclose([pooled.deviance, pooled.edf], [apart.deviance, apart.edf], rtol=1e-7)


def test_rows_that_are_missing_or_of_weight_0_do_not_count(males):
    extra = pd.concat([males, pd.DataFrame({"age": [30, 4], "length": [1, np.nan], "n": 0})])
    smooth = ng.scam(MPI, extra, weights="n > 0")
    assert (smooth.nobs, codes(smooth), len(smooth.fitted)) == (11, ["rows_dropped"], 12)
    assert smooth.gcv == pytest.approx(CASES["hake_mpi"]["r"]["gcv"])


@pytest.mark.parametrize("shape", [*SHAPES, "ps"])
@pytest.mark.filterwarnings("ignore:.*is flat")
@pytest.mark.parametrize("level", [0, 7.3])
def test_a_constant_response_is_a_flat_line(shape, level):
    smooth = ng.scam(f'y ~ s(x, bs="{shape}")', {"x": np.arange(12), "y": np.full(12, level)})
    assert_allclose(smooth.predict({"x": [-3, 5, 40]}, se=True), [[level, 0]] * 3, atol=1e-9)
    assert "n = 12" in smooth.summary()


@pytest.mark.parametrize("shape", ["mpd", "mdcx", "mdcv"])
def test_data_that_run_against_the_shape_give_their_mean_and_a_note(males, shape):
    with pytest.warns(ng.FitWarning, match=r"s\(age\) is flat: the data show no decreasing"):
        smooth = ng.scam(f'length ~ s(age, bs="{shape}")', males)
    expected = [males.length.mean(), males.length.sem()]
    assert_allclose(smooth.predict({"age": [5]}, se=True).loc[0], expected, rtol=1e-4)


@pytest.mark.parametrize("shape", ["mpi", "micv", "cv", "ps"])
@pytest.mark.parametrize("ages", [3, 4, 6])
def test_fewer_ages_than_knots_follow_the_means(ages, shape):
    age = np.repeat(np.arange(1.0, ages + 1), 10)
    mean = 50 * -np.expm1(-0.4 * age)
    fish = {"age": age, "length": mean + np.tile([-1, 1], 5 * ages)}
    smooth = ng.scam(f'length ~ s(age, bs="{shape}")', fish)
    assert_allclose(smooth.fitted, mean, atol=0.3)
    assert 2 < smooth.edf < ages + 0.2


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ('length ~ s(age, bs="tp")', {}, 'no basis .*"mpi" \\(increasing\\)'),
        ("length ~ s(age)", {}, "needs a basis"),
        (MPI, {"family": "poisson"}, "one of 'gaussian'"),
        (MPI, {"link": "logit"}, "one of 'identity', 'log'"),
        ('length ~ s(age, bs="mpi", k=3)', {}, "k must be a whole number from 4"),
        ('length ~ s(age, n, bs="mpi")', {}, "one variable"),
        ('length ~ s(sex, bs="mpi")', {}, "needs numbers"),
        ('length ~ s(age, bs="mpi", by=n)', {}, r"factor\(n\)"),
        ('length ~ s(age, bs="mpi")*sex', {}, "only be added"),
        ("length ~ age", {}, "needs a smooth"),
        (f"{MPI} + n + I(2*n)", {}, r"cannot tell I\(2 \* n\) apart"),
        ('length ~ s(log(age - 1), bs="mpi")', {}, "NaN or infinite in row 1"),
        (MPI, {"subset": "age < 3"}, "at least 3 distinct values"),
        (MPI, {"sp": [1, 2]}, "one for each of"),
        (MPI, {"sp": -1}, "0 or more"),
        (MPI, {"gamma": 0}, "gamma must be"),
        ('-length ~ s(age, bs="mpd")', {"link": "log"}, "mean is above 0"),
    ],
)
def test_bad_input_is_named(hake, formula, options, message):
    with pytest.raises(ng.NlsgrowthError, match=message):
        ng.scam(formula, hake, **options)


@pytest.mark.parametrize("n", [4, 5, 6, 7])
def test_a_tiny_sample_is_not_interpolated(males, n):
    with pytest.warns(ng.FitWarning, match="through every one"):
        smooth = ng.scam(MPI, males.head(n))
    assert codes(smooth) == ["degenerate"]
    assert 1.9 < smooth.edf < n / 1.4


def test_an_overlay_must_be_of_the_same_response_and_columns(hake):
    with pytest.raises(ng.DataError, match=r"fit of length, and the smooth is of log\(length\)"):
        ng.scam('log(length) ~ s(age, bs="mpi")', hake).plot(ng.fit_growth("length ~ age", hake))
    with pytest.raises(ng.DataError, match="depends on sex"):
        ng.scam(MPI, hake).plot(ng.fit_growth("length ~ age", hake, by="sex"))


@needs_r
def test_intervals_and_scores_are_mgcvs(mixed, tmp_path):
    mixed.to_csv(tmp_path / "mixed.csv")
    formula = 'length ~ s(age, bs="ps") + sex + warmth'
    script = f"""
        d <- read.csv("mixed.csv", stringsAsFactors=TRUE)
        m <- mgcv::gam({formula}, data=d, weights=w); s <- summary(m)
        p <- predict(m, d[1:9, ], se.fit=TRUE); q <- qt(c(0.05, 0.95), df.residual(m))
        put(m$sp); put(c(p$fit) + outer(p$se.fit, q))
        put(c(p$fit) + outer(sqrt(p$se.fit^2 + m$sig2/d$w[1:9]), q))
        put(s$p.coeff + outer(s$se[1:3], q)); put(s$p.table)
        put(c(logLik(m), AIC(m), BIC(m), deviance(m), df.residual(m), s$r.sq, s$dev.expl))"""
    sp, confidence, prediction, limits, tests, scores = map(numbers, run_r(script, tmp_path))
    smooth = ng.scam(formula, mixed, weights="w", sp=sp)
    for interval, expected in (("confidence", confidence), ("prediction", prediction)):
        ours = smooth.predict(mixed[:9], interval, 0.9)[["lower", "upper"]]
        assert_allclose(np.ravel(ours.T), expected, rtol=1e-6)
    assert_allclose(np.ravel(smooth.confint(level=0.9).T), limits, rtol=1e-6)
    assert_allclose(np.ravel(smooth.tidy().drop(columns="term").T), tests, rtol=1e-4, atol=1e-30)
    names = ["logLik", "AIC", "BIC", "deviance", "df.residual", "adj.r.squared", "r.squared"]
    assert_allclose(smooth.glance()[names].iloc[0], scores, rtol=1e-6)


def test_under_the_log_link_limits_of_the_mean_are_those_of_its_logarithm(mixed):
    smooth, new = ng.scam(MPI, mixed, link="log"), mixed[:5]
    logged = smooth.predict(new, "confidence", scale="link")
    assert_allclose(smooth.predict(new, "confidence"), np.exp(logged))
    assert smooth.predict(new, True).equals(
        smooth.predict(new, True, interval="confidence")[["fit", "se"]]
    )


def test_what_a_smooth_cannot_do_is_refused_by_name(mixed):
    smooth = ng.scam(MPI, mixed, link="log")
    with pytest.raises(ng.DataError, match="no method='profile'"):
        smooth.confint(method="profile")
    with pytest.raises(ng.DataError, match='needs scale="response"'):
        smooth.predict(interval="prediction", scale="link")
    with pytest.raises(ng.DataError, match="prediction bands"):
        smooth.plot(kind="slope", interval="both")


def test_a_weighted_smooth_says_what_weight_a_new_observation_has(mixed):
    smooth, new = ng.scam(MPI, mixed, weights="w"), {"age": [3.0]}
    with pytest.warns(ng.FitWarning, match="weight 1"):
        assumed = smooth.predict(new, "prediction")
    assert assumed.equals(smooth.predict(new, "prediction", weights=1))
    assert_allclose(
        smooth.predict(new, "prediction", weights=1e20), smooth.predict(new, "confidence")
    )
