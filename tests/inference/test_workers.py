"""Long work: the same on any number of workers, with progress, and stopped by Ctrl-C."""

import io
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose, assert_array_equal
from references import START, VONB
from scipy import special

import nlsgrowth as ng
from nlsgrowth.comparison import randomization
from nlsgrowth.errors import quiet, warn
from nlsgrowth.inference import refits
from nlsgrowth.inference.random import RStream, resampler
from nlsgrowth.present import progress
from nlsgrowth.solve import batch, linear
from nlsgrowth.solve.threads import libraries_muted


def fish(n, seed=1):
    rng = np.random.default_rng(seed)
    age = rng.uniform(1, 12, n)
    length = vonb(age, 60, 0.3, 0) + rng.normal(0, 2, n)
    return pd.DataFrame({"age": age, "length": length, "site": np.arange(n) % 4})


def sample(rng):
    return fish(60, rng)


def estimator(data):
    return ng.nls(VONB, data, START)


JOBS = {
    "bootstrap": lambda n: estimator(fish(300)).bootstrap(200, seed=1, n_jobs=n).replicates,
    "randomize": lambda n: (
        ng.compare("length ~ age", fish(300), "site").randomize(60, "pairs", seed=1, n_jobs=n).null
    ),
    "fit_each": lambda n: ng.fit_each("length ~ age", fish(300), "site", errors="cv", n_jobs=n),
    "fit_each, one at a time": lambda n: ng.fit_each(
        "length ~ a + b*pmin(age, T)", fish(300), "site", start={"a": 9, "b": 7, "T": 6}, n_jobs=n
    ),
    "study": lambda n: (
        ng.simulate.study(sample, {"plain": estimator}, {"k": 0.3}, n=6, seed=1, n_jobs=n).table
    ),
}


@pytest.fixture
def _small_blocks(monkeypatch):
    monkeypatch.setattr(batch, "_BLOCK", 2**12)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as local, distributed.Client(local) as c:
        yield c


@pytest.mark.usefixtures("_small_blocks")
@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_any_number_of_workers_gives_the_same(job):
    assert pd.DataFrame(job(2)).equals(pd.DataFrame(job(None)))


@pytest.mark.usefixtures("_small_blocks")
@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_other_backends_give_the_same_and_leave_the_warning_filters_alone(job, backend):
    expected, filters = job(None), list(warnings.filters)
    with joblib.parallel_config(backend=backend):
        assert pd.DataFrame(job(2)).equals(pd.DataFrame(expected))
    assert warnings.filters == filters


def test_a_quiet_thread_does_not_hide_the_warnings_of_another():
    with ThreadPoolExecutor(1) as other, quiet(), libraries_muted:
        warn("unheard")
        with pytest.raises(ng.FitWarning):
            other.submit(warn, "heard").result()


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_a_dask_cluster_gives_the_same(cluster, job):
    def tasks_done():
        return sum(cluster.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = tasks_done()
    with joblib.parallel_config(backend="dask"):
        spread = job(None)
    assert tasks_done() > before
    pd.testing.assert_frame_equal(pd.DataFrame(spread), pd.DataFrame(job(None)), rtol=1e-5)


@pytest.mark.parametrize("n", [1, 11, 256, 33_734, 65_536, 70_000])
def test_long_runs_of_rs_stream_are_its_draws_one_by_one(n):
    """Each replicate is one call of sample(), and the stream ends where R's would."""
    replicates, fast, slow = 1_200_000 // max(n, 20_000), RStream(3), RStream(3)
    draw = resampler(fast, n, replicates)
    drawn = np.vstack([draw(5), draw(replicates - 5)])
    assert_array_equal(drawn, [slow.indices(n, n) for _ in range(replicates)])
    assert fast.random() == slow.random()


def test_rs_normals_come_from_its_uniforms_in_pairs():
    """R's rule: the first of two uniforms gives 27 bits, and the second the rest."""
    first, second = RStream(1).random((50_000, 2)).T
    expected = special.ndtri((np.floor(2**27 * first) + second) / 2**27)
    assert_array_equal(RStream(1).standard_normal(50_000), expected)


@pytest.mark.parametrize("method", ["parametric", "wild", "residual", "case"])
@pytest.mark.parametrize("stream", [RStream, np.random.default_rng])
def test_replicates_that_other_threads_build_are_the_same(method, stream, monkeypatch):
    fit = ng.fit_growth("length ~ age", fish(300).round(), errors="cv")
    alone = fit.bootstrap(99, seed=stream(1), method=method).replicates
    monkeypatch.setattr(refits, "_DRAWN_AT_ONCE", 2000)
    assert_allclose(fit.bootstrap(99, seed=stream(1), method=method).replicates, alone)


def test_a_callers_own_objective_is_used_only_in_the_callers_thread(monkeypatch):
    class Own:
        threads = set()

        def parameters(self, y, mean):
            return {"sd": (2, 0, np.inf)}

        def logpdf(self, y, mean, sd):
            return -0.5 * ((y - mean) / sd) ** 2 - np.log(sd)

        def residual(self, y, mean, sd):
            return (y - mean) / sd

        def response(self, residual, mean, sd):
            self.threads.add(threading.current_thread())
            return mean + sd * residual

        def draw(self, rng, mean, sd):
            return self.response(rng.standard_normal(mean.shape), mean, sd)

    fit = ng.fit_growth("length ~ age", fish(100), errors=Own())
    monkeypatch.setattr(refits, "_DRAWN_AT_ONCE", 200)
    for method in ("wild", "residual", "parametric"):
        fit.bootstrap(12, seed=np.random.default_rng(1), method=method)
    assert Own.threads == {threading.current_thread()}


@pytest.mark.parametrize("p", [1, 3, 6])
def test_a_tall_stack_of_equations_is_solved_as_lapack_would(p):
    rng = np.random.default_rng(p)
    jacobian, right = rng.normal(size=(500, p, 12)), rng.normal(size=(500, p))
    matrix = jacobian @ jacobian.transpose(0, 2, 1)
    inverse = np.linalg.inv(matrix)
    assert_allclose(linear.solve(matrix, right[..., None]), inverse @ right[..., None])
    assert_allclose(linear.determinant(matrix), np.linalg.det(matrix))
    assert_allclose(linear.inverse_diagonal(matrix), inverse.diagonal(0, 1, 2))


@pytest.mark.usefixtures("_small_blocks")
@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_DELAY", 0)
    JOBS["bootstrap"](None)
    assert ("Refitting" in screen.getvalue()) == terminal
    monkeypatch.setattr(randomization, "_HELD_AT_ONCE", 6000)
    JOBS["randomize"](None)
    estimator(fish(30)).confint()
    for title in ("Shuffling", "Profiling"):
        assert (title in screen.getvalue()) == terminal


@pytest.mark.parametrize("method", ["residual", "parametric"])
def test_an_interrupted_bootstrap_leaves_no_thread_behind(method, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    fit, before = estimator(fish(5000)), set(threading.enumerate())
    monkeypatch.setattr(batch.Descent, "record", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.bootstrap(9999, seed=1, method=method)
    assert set(threading.enumerate()) <= before
