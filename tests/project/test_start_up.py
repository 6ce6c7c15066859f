"""A plain fit imports none of the slow libraries that it does not use."""

import subprocess
import sys

import pytest

import nlsgrowth as ng

HEAVY = {
    *("lmfit", "matplotlib", "statsmodels", "formulaic", "emcee", "arviz_stats", "jinja2"),
    *("joblib", "openpyxl", "scipy.stats", "scipy.optimize", "scipy.interpolate"),
    *("nlsgrowth.r.script", "nlsgrowth.splines", "nlsgrowth.tagging", "nlsgrowth.published"),
}
FIT = "'length ~ Linf*(1 - exp(-k*(age - t0)))', 'hake.csv', {'Linf': 50, 'k': 0.1, 't0': 0}"
JOBS = {
    "a script": f"import nlsgrowth as ng; print(ng.nls({FIT}).confint())",
    "the command": (
        "from nlsgrowth.cli.main import app; app(['fit', 'hake.csv'], standalone_mode=False)"
    ),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_plain_fit_imports_nothing_heavy(job, tmp_path):
    ng.datasets.load("hake").to_csv(path := tmp_path / "hake.csv", index=False)
    script = JOBS[job].replace("'hake.csv'", repr(str(path))) + "; import sys; print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "Linf" in printed
    assert HEAVY.isdisjoint(printed.split()), HEAVY.intersection(printed.split())


def test_a_tag_fit_needs_no_other_solver_and_no_splines():
    tags = "ng.datasets.load('haddon_tags')"
    script = f"import sys, nlsgrowth as ng; ng.grotag({tags}, 30, 70, 's'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "nlsgrowth.tagging.grotag" in loaded
    assert (HEAVY - {"nlsgrowth.tagging"}).isdisjoint(loaded), HEAVY.intersection(loaded)


def test_the_names_of_r_do_not_load_the_interpreter_or_scipys_solvers():
    script = "import sys; from nlsgrowth.r import coef, confint, nls; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "nlsgrowth.r.fits" in loaded
    assert (HEAVY - {"nlsgrowth.splines"}).isdisjoint(loaded), HEAVY.intersection(loaded)
