"""Draws from the gamma, binomial and other distributions are R's, and use as much of the stream."""

import numpy as np
import pytest
from live_r import needs_r, numbers, run_r
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth import r
from nlsgrowth.r import draws

NAN, INF = np.nan, np.inf


def calls(n):
    """Give each side of every switch between methods, vectors, and values that draw nothing."""
    rng = np.random.default_rng(18)

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), 200))

    for shape in (1e-3, 0.4, 0.999, 1, 1.7, 3.686, 3.7, 13.022, 13.1, 400, 1e7, spread(0.01, 1e3)):
        yield "rgamma", n, shape, 2.5
    yield "rgamma", n, [2, 0, NAN, INF, 0.5], [1, 3, INF, 0, NAN, 2]
    for size, prob in ((1, 0.4), (12, 0.9), (59, 0.5), (60, 0.5), (200, 0.35), (900, 0.96)):
        yield "rbinom", n, size, prob
    for size, prob in ((400, 0.5), (5000, 0.3), (10**6, 2e-5), (10**6, 0.7), (10**8, 0.2)):
        yield "rbinom", n, size, prob
    yield "rbinom", n, spread(1, 1e5).round(), rng.uniform(size=77)
    yield "rbinom", n, [0, 7, NAN, 100], [0.3, 0, 1, NAN, 0.6]
    for mean in (1e-3, 0.7, 9.99, 10, 14.5, 60, 1e4, 1e10, spread(0.1, 1e3), [3, 0, NAN, 20]):
        yield "rpois", n, mean
    yield "rexp", n, [0.2, 5, INF, NAN]
    yield "rlnorm", n, [4, -1, NAN], [0.1, 0, 2, INF]
    yield "rchisq", n, [0, 0.5, 1, 2, 30, NAN]
    yield "rchisq", n, [0, 1, 5], [0, 0.5, 4, 90]


def r_text(value):
    cells = (f"{x:.17g}".replace("nan", "NA").replace("inf", "Inf") for x in np.ravel(value))
    return "c(" + ",\n".join(cells) + ")"


@needs_r
def test_the_draws_and_the_place_in_the_stream_are_rs(tmp_path):
    cases = list(calls(4000))
    script = "\n".join(
        f"set.seed({seed}); put(c({name}({', '.join(map(r_text, arguments))}), runif(1)))"
        for seed, (name, *arguments) in enumerate(cases)
    )
    for seed, (case, text) in enumerate(zip(cases, run_r(script, tmp_path), strict=True)):
        r.set_seed(seed)
        ours = [*getattr(draws, case[0])(*case[1:]), *r.runif(1)]
        assert_allclose(ours, numbers(text), rtol=1e-11, atol=1e-300, err_msg=str(case))


def test_one_stream_runs_through_every_distribution():
    # set.seed(6004); c(rgamma(3, shape = 25, scale = 0.008), rgamma(2, 0.4), rlnorm(2, 4, 0.1),
    #   rbinom(3, 1, 0.4), rbinom(2, 200, 0.35), runif(1))
    r.set_seed(6004)
    ours = [*draws.rgamma(3, shape=25, scale=0.008), *draws.rgamma(2, 0.4)]
    ours += [*draws.rlnorm(2, 4, 0.1), *draws.rbinom(3, 1, 0.4), *draws.rbinom(2, 200, 0.35)]
    theirs = [0.177940151, 0.217289165, 0.189324019, 0.0826946093, 0.014628514, 54.7112792]
    theirs += [51.025058, 0, 0, 0, 75, 68, 0.65541689]
    assert_allclose([*ours, *r.runif(1)], theirs, rtol=1e-7)


@pytest.mark.parametrize("name", ["rlnorm", "rexp", "rgamma", "rchisq", "rbinom", "rpois"])
def test_n_is_a_count_or_a_vector_of_that_length(name):
    arguments = (5, 0.5) if name == "rbinom" else (2,)
    sizes = [len(getattr(draws, name)(n, *arguments)) for n in (0, 1, 3.0, [7, 7])]
    assert sizes == [0, 1, 3, 2]


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("rgamma", (-1,), "shape must be 0 or more, not -1"),
        ("rgamma", (2, 4, 4), "rate or scale, but not both"),
        ("rgamma", ("a",), "shape must be one or more numbers"),
        ("rlnorm", (0, -2), "sdlog must be 0 or more"),
        ("rexp", (0,), "rate must be above 0"),
        ("rchisq", (INF,), "df must be finite"),
        ("rbinom", (2.5, 0.5), "size must be a whole number"),
        ("rbinom", (2, [0.5, 1.2]), "prob must be from 0 to 1, not 1.2"),
        ("rpois", (-3,), "lambda must be from 0"),
    ],
)
def test_an_impossible_parameter_is_named(name, arguments, message):
    with pytest.raises(ng.DataError, match=message):
        getattr(draws, name)(3, *arguments)
