"""scam's families, offsets, residuals and tests, against the numbers of R's scam 1.2-22."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from commands import answer
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from nlsgrowth import r
from nlsgrowth.r.fits import Gamma

MPI = 'length ~ s(age, bs="mpi")'
KINDS = ("response", "deviance", "pearson", "scaled.pearson", "working")
# For the family, link, terms and sp, with m <- scam(length ~ terms, family(link), fish,
# weights = w, sp = sp) and s <- summary(m), the four lists are:
#   deviance(m), m$trA, AIC(m), s$r.sq, s$dev.expl, and gcv.ubre where sp is not given
#   predict(m, data.frame(age = c(2, 15), sex = "m", z = 0.1), se.fit = TRUE, type = "response")
#   s$s.table, then the other F and p-value that R gives when sp changes in its seventh digit
#   residuals(m, type)[2] for each of KINDS
FITS = {
    ("gaussian", "identity", 's(age, bs="mpi") + sex', 0.1): (
        [7542.157, 6.777832, 440.0282, 0.6805, 0.7116054, 155.4582],
        [37.52349, 69.41611, 3.389598, 2.261221],
        [4.7778, 5.1769, 23.8129, 4.466204e-16, 23.85012, 4.22631e-16],
        [-4.366279, -7.562617, -7.562617, -0.6352879, -4.366279],
    ),
    ("gaussian", "log", 's(age, bs="mpi") + offset(z)', 0.1): (
        [7309.979, 5.498417, 435.5933, 0.6977, 0.7204833, 144.5448],
        [37.94166, 72.63786, 3.131413, 2.120989],
        [4.4986, 4.7692, 18.48853, 6.400897e-12, 18.7275, 4.626821e-12],
        [-10.49378, -18.17576, -18.17576, -1.56942, -0.2033358],
    ),
    ("gaussian", "inverse", 's(age, bs="mpd")', 0.001): (
        [8310.735, 5.001006, 442.297, 0.6593, 0.6822167, 166.9958],
        [35.41681, 66.71882, 2.603758, 2.026544],
        [4.0017, 4.0064, 13.07136, 5.659514e-08, 13.08097, 5.594025e-08],
        [-6.048479, -10.47627, -10.47627, -0.8522451, 0.002719232],
    ),
    ("Gamma", "log", 's(age, bs="micv") + sex + offset(z)', 0.001): (
        [1.729276, 4.062854, 797.0962, 0.7481, 0.8227868, 0.03279464],
        [38.97418, 79.79512, 1.524949, 2.580878],
        [2.0625, 2.3466, 111.913, 3.704919e-35, 113.3993, 1.357938e-35],
        [-6.457915, -0.2466957, -0.2351251, -1.337263, -0.1357495],
    ),
    ("Gamma", "inverse", 's(age, bs="mpd") + sex', 0.001): (
        [2.155724, 6.428664, 828.3498, 0.6756, 0.7790851, 0.04581497],
        [35.75373, 70.67709, 2.107156, 3.338611],
        [4.4287, 4.9383, 26.99597, 1.439784e-17, 27.17429, 1.115392e-17],
        [-4.637429, -0.1818709, -0.1755617, -0.8751842, 0.002215445],
    ),
    ("Gamma", "identity", 's(age, bs="mpi", k=6) + offset(50*z)', 0.1): (
        [2.390367, 3.097957, 834.1259, 0.6861, 0.7550393, 0.04404594],
        [38.4148, 75.0291, 1.360704, 3.279798],
        [2.1019, 2.539, 83.55423, 1.390309e-28, 114.4408, 2.509822e-38],
        [-10.48354, -0.3790452, -0.351914, -1.716992, -10.48354],
    ),
}


@pytest.fixture
def fish():
    i = np.arange(1.0, 61)
    age, depth, z = 1 + i * 7 % 60 / 5, i * 11 % 17 / 5, np.sin(i) / 10
    mean = 60 * -np.expm1(-0.3 * age) * (1 + 0.1 * (i % 2)) * np.exp(z + 0.03 * depth**2)
    columns = {"age": age, "depth": depth, "z": z, "sex": np.where(i % 2, "m", "f"), "w": 1 + i % 3}
    return pd.DataFrame(columns).assign(length=mean * np.exp(0.15 * np.sin(i * i)))


def assert_the_test_is_rs(smooth, expected):
    edf, rank, f, p = smooth.summary().s_table.iloc[0]
    assert_allclose([edf, rank], expected[:2], atol=2e-4)
    nearer = min(expected[2:4], expected[4:], key=lambda pair: abs(pair[0] - f))
    assert_allclose([f, np.log(p)], [nearer[0], np.log(nearer[1])], rtol=2e-4, atol=1e-4)


@pytest.mark.parametrize(("case", "expected"), FITS.items(), ids=[" ".join(x[:2]) for x in FITS])
def test_each_family_and_link_gives_rs_fit(fish, case, expected):
    (family, link, terms, sp), ((*scores, gcv), predictions, test, residuals) = case, expected
    options = {"family": family, "link": link, "weights": "w"}
    smooth = ng.scam(f"length ~ {terms}", fish, sp=sp, **options)
    parts = smooth.summary()
    ours = [smooth.deviance, smooth.edf, smooth.aic, parts.r_sq, parts.dev_expl]
    assert_allclose(ours, scores, rtol=1e-5)
    predicted = smooth.predict({"age": [2, 15], "sex": "m", "z": 0.1}, se=True)
    assert_allclose(np.ravel(predicted.T), predictions, rtol=1e-5)
    assert_the_test_is_rs(smooth, test)
    assert_allclose([smooth.residuals(kind)[1] for kind in KINDS], residuals, rtol=1e-5)
    assert ng.scam(f"length ~ {terms}", fish, **options).gcv <= gcv * (1 + 1e-5)


@pytest.mark.parametrize(
    ("formula", "sp", "expected"),
    [  # summary(scam(formula, data = fish, sp = sp))$s.table, and its other F and p-value
        (
            'length ~ s(depth, bs = "mpi")',
            0.1,
            [2.0107, 2.0036, 1.416101, 0.2508973, 1.426183, 0.2484949],
        ),
        (
            'length ~ s(depth, bs = "mpd")',
            0.1,
            [2.3264, 2.424, 0.2038366, 0.8551042, 0.2117987, 0.8490208],
        ),
        (
            'length ~ s(depth, bs = "mpd")',
            100,
            [1.268, 0.9307, 0.005587192, 0.9427617, 0.005587192, 0.9427617],
        ),
        (
            'length ~ s(z, bs = "ps")',
            100,
            [2.5837, 3.1273, 1.641096, 0.1873191, 1.670355, 0.1808304],
        ),
        (
            'length ~ s(depth, bs = "cx")',
            0.1,
            [2.379, 2.6327, 1.750028, 0.1697112, 1.755878, 0.1686418],
        ),
    ],
)
def test_a_weak_term_has_rs_p_value(fish, formula, sp, expected):
    assert_the_test_is_rs(ng.scam(formula, fish, sp=sp), expected)


def test_many_rows_are_tested_on_rs_sample_unless_it_misses_a_group():
    i = np.arange(1.0, 1501)
    data = pd.DataFrame({"x": i / 1500, "y": np.sqrt(i / 1500) + np.sin(i * i), "g": "common"})
    # summary(scam(y ~ s(x, bs = "mpi"), data = data, sp = 0.1))$s.table
    expected = [4.0402, 4.7433, 35.65815, 1.981472e-32, 35.77086, 1.564151e-32]
    assert_the_test_is_rs(ng.scam('y ~ s(x, bs="mpi")', data, sp=0.1), expected)
    r.set_seed(11)
    rare = np.setdiff1d(np.arange(1500), r.sample(1500, 1000) - 1)[::25]
    data.loc[rare, ["g", "y"]] = data.loc[rare].assign(g="rare", y=data.y + 20 * data.x)[["g", "y"]]
    tests = ng.scam('y ~ s(x, bs="mpi", by=g)', data, sp=0.1).tidy(parametric=False)
    assert tests.loc["s(x):grare", "p.value"] < 1e-10


def test_a_flat_term_has_no_test(fish):
    with pytest.warns(ng.FitWarning, match="is flat.*that of 1/mean"):
        smooth = r.scam(MPI, Gamma, fish)
    assert smooth.summary().s_table[["F", "p-value"]].isna().all(axis=None)


@pytest.mark.parametrize("given", ["text", "array", "shuffled"])
def test_an_offset_argument_is_in_the_fitted_values_and_not_in_predictions(fish, given):
    offset = {"text": "z", "array": np.array(fish.z), "shuffled": fish.z[::-1]}[given]
    # m <- scam(length ~ s(age, bs = "mpi"), Gamma("log"), fish, offset = z, sp = 0.1)
    m = r.scam(MPI, Gamma("log"), fish, sp=0.1, offset=offset)
    ours = [m.deviance, m.fitted[0], m.predict()[0], m.predict(fish[["age"]])[0]]
    ours += [m.residuals("rquantile")[0], m.null_deviance, m.sig2, m.linear_predictors[0]]
    theirs = [1.449322, 39.5088, 36.32028, 36.32028, 1.36218, 5.461196, 0.02538633, 3.676523]
    assert_allclose(ours, theirs, rtol=1e-5)
    assert_allclose(m.plot().lines[0].get_ydata(), fish.length / np.exp(fish.z))


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_offsets_add_up_and_follow_the_rows_that_are_kept(fish, family):
    fish.loc[4, "z"], options = np.nan, {"family": family, "subset": "age > 2", "weights": "w - 1"}
    one = ng.scam(f"{MPI} + offset(z + depth)", fish, sp=1, **options)
    two = ng.scam(f"{MPI} + offset(z) + offset(depth)", fish, sp=1, **options)
    both = ng.scam(f"{MPI} + offset(depth)", fish, sp=1, offset=np.array(fish.z), **options)
    for other in two, both:
        assert_allclose(other.fitted, one.fitted, rtol=1e-7)
        assert "1 row dropped" in other.notes[0].message
        assert (other.residuals("deviance") ** 2).sum() == pytest.approx(one.deviance)


def test_a_constant_response_still_follows_the_offset():
    x = np.linspace(1, 5, 30)
    data = {"x": x, "y": np.full(30, 7.0)}
    smooth = ng.scam('y ~ s(x, bs="mpi") + offset(-x)', data, link="log", sp=1)
    assert_allclose(smooth.fitted, 7, rtol=1e-6)


@pytest.mark.parametrize(
    ("link", "shape"), [("identity", "mpi"), ("log", "mpi"), ("inverse", "mpd")]
)
def test_a_gamma_smooth_has_slopes_bands_and_a_report(fish, link, shape, tmp_path):
    formula = f'length ~ s(age, bs="{shape}", by=sex) + offset(sqrt(age)/1000)'
    smooth = pickle.loads(pickle.dumps(ng.scam(formula, fish, family="gamma", link=link)))
    new = pd.DataFrame({"age": [1.5, 4, 9], "sex": "m"})
    ahead, behind = (smooth.predict(new.assign(age=new.age + h)) for h in (1e-5, -1e-5))
    assert_allclose(smooth.slope(new)["fit"], (ahead - behind) / 2e-5, rtol=1e-5)
    inner, outer = smooth.predict(new, "confidence"), smooth.predict(new, "prediction")
    assert (
        np.diff([outer.lower, inner.lower, inner.fit, inner.upper, outer.upper], axis=0) > 0
    ).all()
    assert json.loads(json.dumps(smooth.to_dict(), allow_nan=False))["family"] == "gamma"
    if link == "log":
        assert "Family: Gamma" in smooth.report(tmp_path / "r.html").read_text("utf-8")


def test_gamma_prediction_limits_and_scores_allow_for_skew_and_weights():
    rng, n = np.random.default_rng(1), 20000
    age, w = rng.integers(1, 11, n), rng.choice([1, 4], n)
    data = {"age": age, "w": w, "length": rng.gamma(8 * w, 10 * np.sqrt(age) / (8 * w))}
    smooth = ng.scam(MPI, data, family="gamma", weights="w")
    limits = smooth.predict({"age": [4, 4], "w": [1, 4]}, "prediction", 0.9)[["lower", "upper"]]
    true = [stats.gamma.interval(0.9, shape, scale=20 / shape) for shape in (8, 32)]
    assert_allclose(limits, true, rtol=0.02)
    assert_allclose(smooth.residuals("rquantile").groupby(w).std(), 1, atol=0.03)


@pytest.mark.filterwarnings("ignore:.*is flat")
@pytest.mark.parametrize("link", ["identity", "log", "inverse"])
def test_on_skewed_data_in_any_units_a_gamma_fit_converges_with_a_positive_mean(link):
    for seed, shape in enumerate(["mpi", "mpd", "cx", "cv", "micv", "mdcx", "ps"]):
        rng = np.random.default_rng(seed)
        x = rng.uniform(0, 1, 60)
        y = rng.gamma(3, np.exp(rng.normal(0, 4) * x)) * 10.0 ** rng.integers(-4, 5)
        smooth = ng.scam(f'y ~ s(x, bs="{shape}")', {"x": x, "y": y}, family="gamma", link=link)
        assert smooth.converged
        assert (smooth.fitted > 0).all()
        assert smooth.summary().dev_expl > -1e-9


def test_the_family_can_be_named_as_in_r_and_survives_update(fish):
    smooth = r.scam('length ~ s(age, bs="mpd")', "Gamma", fish, sp=1, offset="z/100")
    assert (smooth.family, smooth.link) == ("gamma", "inverse")
    assert r.update(smooth, gamma=2).deviance == pytest.approx(smooth.deviance)
    assert pickle.loads(pickle.dumps(smooth.summary())).family["link"] == "inverse"


def test_only_an_unweighted_gamma_is_ranked_beside_other_fits(fish):
    assert len(ng.aictab([ng.scam(MPI, fish, family=name) for name in ("gaussian", "gamma")])) == 2
    weighted = [ng.scam(MPI, fish, family=name, weights="w") for name in ("gaussian", "gamma")]
    with pytest.raises(ng.DataError, match="counts a weight as that many rows"):
        ng.aictab(weighted)


def test_a_band_that_runs_to_infinity_does_not_flatten_the_plot(fish):
    smooth = ng.scam('length ~ s(age, bs="mpd")', fish, family="gamma", link="inverse", sp=1e4)
    assert np.isinf(smooth.predict({"age": np.arange(40)}, "confidence")["upper"]).any()
    assert smooth.plot(xlim=(0, 40)).get_ylim() == (0, 2 * fish.length.max())


def test_a_curve_without_its_offset_is_not_drawn_beside_other_fits(fish):
    with pytest.raises(ng.DataError, match=r"Write offset\(\) in the formula"):
        ng.scam(MPI, fish).plot(ng.scam(MPI, fish, offset="z"))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ('z ~ s(age, bs="mpi")', {"family": "gamma"}, "response above 0, which it is not in"),
        (f"{MPI} + offset(sex)", {}, "offset needs numbers"),
        (f"{MPI} + offset(log(depth))", {}, r"log\(depth\) is NaN or infinite in row 17"),
        (MPI, {"offset": "log(depth)"}, "offset is NaN or infinite in row 17"),
        (MPI, {"offset": "sex"}, "offset must be numbers"),
        (MPI, {"offset": [1, 2]}, "a number for each row"),
        (MPI, {"offset": "dept"}, "Did you mean 'depth'"),
    ],
)
def test_a_bad_response_or_offset_is_named(fish, formula, options, message):
    with pytest.raises(ng.NlsgrowthError, match=message):
        ng.scam(formula, fish, **options)


def test_the_command_takes_the_family_and_writes_it_for_r(fish, tmp_path):
    fish.to_csv(path := str(tmp_path / "fish.csv"), index=False)
    (_, link, terms, sp), expected = list(FITS.items())[3]
    words = ["--formula", f"length ~ {terms}", "--family", "gamma", "--link", link, "--weights=w"]
    result = answer("smooth", path, *words, f"--sp={sp}", "--report", str(tmp_path / "r.html"))
    assert result["deviance"] == pytest.approx(expected[0][0], rel=1e-5)
    assert "family = Gamma(link = " in (tmp_path / "r.html").read_text("utf-8")
