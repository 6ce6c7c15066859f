"""The shell command, the Python and the R in a report repeat its numbers, under every option.

Each case is run once, without drawing its page. All the R is then run in one process.
"""

import contextlib
import io
import shlex
import shutil
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from commands import agrees, answer
from live_r import needs_r, numbers, run_r
from references import ROOT, VONB

import nlsgrowth as ng
from nlsgrowth.cli import outcomes
from nlsgrowth.fitting.result import Result
from nlsgrowth.present.page import Code

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

WITH_R = [
    "fit hake.csv --boot 19 --level 0.8 --seed 4",
    "fit hake.csv --by sex --shared t0 --weights n --boot 2",
    "fit hake.csv --curve gompertz --errors lognormal --subset 'age > 1' --boot 19",
    f"fit hake.csv --formula '{VONB}' --fixed t0=0 --upper Linf=55,k=Inf --boot 2",
    "fit hake.csv --by sex --curve francis --errors cv --weights n --boot 2",
    "fit hake.csv --errors cv_age --fixed t0=0,t1=3,t2=9 --boot 2",
    "fit hake.csv --errors cv_length --by sex --fixed t0=0,t1=3,t2=9 --boot 2",
    "fit hake.csv --errors power --fixed t0=0 --upper Linf=55 --boot 2",
    "fit hake.csv --errors student --fixed t0=0 --boot 2",
    "fit hake.csv --counts n --subset 'sex == \"male\"' --boot 19",
    "fit lakes.csv --params 'Linf ~ sex + temp' --cluster fish --counts '1 + (age > 5)' --boot 2",
    "fit lakes.csv --random 'Linf | fish' --counts '1 + (age > 5)' --boot 2",
    "fit coded.csv --missing=-9 --missing=length=0 --plus-group number --fixed t0=0 --boot 2",
    "fit coded.csv --missing=-9 --missing=length=0 --plus-group missing --fixed t0=0 --boot 2",
    "fit latin.csv --encoding cp1252 --decimal , --x 'âge' --by sexe --fixed t0=0 --boot 2",
    "fit marked.csv --y 长 --by 性 --fixed t0=0 --boot 2",
    "fit key.csv --fixed t0=0 --boot 19",
    "compare hake.csv --by sex --common-ages --randomize 19 --fixed t0=0",
    "compare hake.csv --by sex --separate-variance --fixed t0=0",
    "compare hake.csv --by sex --errors cv --counts n --fixed t0=0",
    "tags haddon_tags.csv --variability power --boot 2",
    "tags haddon_tags.csv --curve gompertz --subset 'dT > 0.5' --fixed Linf=100 --boot 2",
    "tags units.csv --boot 2",
    "tags dated.csv --method grotag --terms season,s --dayfirst --by side --boot 2",
    "tags dated.csv --method grotag --terms v,s,m,p --alpha 60 --beta 90 --dayfirst --boot 2",
    "tags dated.csv --method hampton --model 4 --var-release 2 --dayfirst --boot 2",
    "tags dated.csv --method hampton --model 5 --dayfirst --boot 2",
]
WITH_SCAM = [
    "smooth hake.csv --by sex --k 6 --weights n",
    "smooth marked.csv --y 长 --shape micv --k 6 --family gamma --link log --counts n",
    "smooth hake.csv --formula 'length ~ s(age, bs=\"mpi\", k=6) + sex' --sp 1 --subset 'age > 1'",
]
WITHOUT_R = {
    "fit lakes.csv --random 'Linf | fish' --method laplace --boot 2": "neither Laplace",
    "fit flat.csv --boot 2 --fixed t0=0": "do not determine every parameter",
    "fit long.csv --fixed t0=0 --boot 2": "would not read this file",
    "tags monthly_tags.csv --method monthly": "no function for this method",
}
#: What is asked of R after each script.
RESULTS = """
put(if (inherits(fit, "scam")) fit$deviance else if (inherits(fit, "nlme")) fixef(fit) else
  if (inherits(fit, "nls")) coef(fit) else fit$par)
put(if (exists("se", inherits = FALSE)) se else if (inherits(fit, "nls")) sqrt(diag(vcov(fit))))
put(if (exists("limits", inherits = FALSE)) t(limits))
put(if (exists("boot", inherits = FALSE)) t(boot))
put(if (exists("chisq", inherits = FALSE)) chisq else if (exists("same", inherits = FALSE))
  nobs(fit) * log(deviance(same) / deviance(fit)))
"""


class Run(NamedTuple):
    json: dict
    code: dict
    prose: str


def write_files():
    for name in ("hake", "haddon_tags", "monthly_tags"):
        shutil.copy(ROOT / "data" / f"{name}.csv", ".")
    hake, lakes = ng.datasets.load("hake"), ng.datasets.load("tagged_lakes")
    lakes.query("lake <= 'L03'").to_csv("lakes.csv", index=False)
    coded = hake.astype({"age": object})
    coded.loc[[2, 5, 12], ["age", "length"]] = [[-9, 40], [6.3, 0], ["13+", 61]]
    coded.to_csv("coded.csv", index=False)
    latin = hake.rename(columns={"age": "âge", "sex": "sexe"}).replace("male", "mâle")
    latin.to_csv("latin.csv", index=False, sep=";", decimal=",", encoding="cp1252")
    marked = hake.rename(columns={"length": "长", "sex": "性"}).replace("male", "雄 $")
    marked.to_csv("marked.csv", index=False, encoding="utf-8-sig")
    key = pd.crosstab(lakes.length // 25 * 25, lakes.age.round().astype(int).clip(upper=8))
    key.to_csv("key.csv")
    hake.assign(length=30 - hake.age).to_csv("flat.csv", index=False)
    lines = lakes[["age", "length"]].to_csv(index=False).splitlines()
    Path("long.csv").write_text("\n".join([*lines[:9], lines[0], *lines[9:]]))
    tags = ng.datasets.load("tuna_tags")[:150]
    columns = {"release length (cm)": tags.L1, "recapture length (mm)": 10 * tags.L2}
    units = pd.DataFrame(columns | {"days": (365 * (tags.T2 - tags.T1)).round()})
    units.to_csv("units.csv", index=False)
    days = {
        name: (pd.Timestamp("1999") + pd.to_timedelta(365 * tags[time], "D")).dt.strftime(
            "%d/%m/%Y"
        )
        for name, time in (("date1", "T1"), ("date2", "T2"))
    }
    tags[["L1", "L2"]].assign(**days, side=["east", "west"] * 75).to_csv("dated.csv", index=False)


def run_case(words):
    """Run a command, and return what its report would say of repeating it."""
    blocks = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            Result, "report", lambda *_, provenance, **__: blocks.extend(provenance.scripts)
        )
        patch.setattr(outcomes, "Limits", lambda *_: None)  # only the page would show them
        result = answer(*words, "--report", "growth.html")
    code = {block.language: block.code for block in blocks if isinstance(block, Code)}
    return Run(result, code, " ".join(block for block in blocks if isinstance(block, str)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with contextlib.chdir(path := tmp_path_factory.mktemp("scripts")):
        write_files()
        yield path


@pytest.fixture(scope="module")
def runs(folder):
    return {case: run_case(shlex.split(case)) for case in [*WITH_R, *WITH_SCAM, *WITHOUT_R]}


@pytest.fixture(scope="module")
def python(runs):
    """The names that each Python script leaves. Slow lines that no test reads are left out."""
    found = {case: {} for case in runs}
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore", ng.FitWarning)
        for case, run in runs.items():
            slow = ["(999, ", *["fit.confint"] * ("confint" not in run.code.get("r", ""))]
            lines = [x for x in run.code["python"].splitlines() if not any(s in x for s in slow)]
            script = "\n".join(lines).replace("print(fit.bootstrap", "boot = (fit.bootstrap")
            exec(script.replace("print(fit.confint", "limits = (fit.confint"), found[case])  # noqa: S102
    return found


@pytest.fixture(scope="module")
def r(runs, folder):
    """R's numbers for each case, or its error. Each script has an environment of its own."""
    cases, script = [*WITH_R, *WITH_SCAM], ""
    for i, case in enumerate(cases):
        code = (
            runs[case]
            .code.get("r", "stop('There is no R.')")
            .replace("replicate(999", "replicate(2")
        )
        (folder / f"{i}.R").write_text(code + RESULTS, encoding="utf-8")
        script += f'tryCatch(source("{i}.R", local = new.env(), encoding = "UTF-8"),\n'
        script += (
            '  error = function(e) for (i in 1:5) say(paste("Error:", conditionMessage(e))))\n'
        )
    printed = run_r(script, folder)
    assert len(printed) == 5 * len(cases)
    return {case: printed[5 * i : 5 * i + 5] for i, case in enumerate(cases)}


@pytest.mark.parametrize("case", [*WITH_R, *WITH_SCAM, *WITHOUT_R])
def test_the_python_repeats_the_numbers(case, runs, python):
    names, shown = python[case], runs[case].json
    result = next(names[name] for name in ("result", "smooth", "fit") if name in names)
    assert agrees(result, shown)
    if "bootstrap" in shown:
        limits = pd.DataFrame(shown["bootstrap"]["confint"], dtype=float).T
        np.testing.assert_array_equal(names["boot"].where(np.isfinite(names["boot"])), limits)


@needs_r
@pytest.mark.parametrize("case", WITH_R)
def test_the_r_repeats_the_numbers(case, r, python):
    assert "Error" not in r[case][0]
    coef, se, limits, boot, chisq = map(numbers, r[case])
    names = python[case]
    fit = names["fit"]
    assert max(abs(coef - fit.coef) / fit.se.fillna(1)) < (0.03 if "--random" in case else 0.002)
    if "--upper" not in case and "--random" not in case and len(se):
        assert se == pytest.approx(list(fit.se), rel=2e-3)
    margin = np.repeat(fit.se, 2).to_numpy()
    if len(limits):
        assert max(abs(limits - names["limits"].to_numpy().ravel()) / margin) < 0.03
    if "--boot 19" in case:
        assert len(limits)
        assert max(abs(boot - names["boot"].to_numpy().ravel()) / margin) < 0.002
    if case.startswith("compare"):
        assert chisq == pytest.approx([names["result"].table.loc["coincident", "chisq"]], rel=1e-4)


@needs_r
@pytest.mark.parametrize("case", WITH_SCAM)
def test_the_r_repeats_a_spline(case, r, runs):
    if "no package called" in r[case][0]:
        pytest.skip("R's package scam is not installed")
    assert numbers(r[case][0]) == pytest.approx([runs[case].json["deviance"]], rel=1e-3)


@pytest.mark.parametrize("case", WITHOUT_R)
def test_where_r_cannot_repeat_it_the_report_says_why(case, runs):
    assert "r" not in runs[case].code
    assert WITHOUT_R[case] in runs[case].prose


@pytest.mark.parametrize("case", [*WITH_R, *WITH_SCAM, *WITHOUT_R])
def test_the_shell_command_has_every_option_and_the_seed(case, runs):
    def pairs(words):
        words = [x for word in words for x in (word.split("=", 1) if word[:2] == "--" else [word])]
        return words[:2], {
            (a, b * (b[:2] != "--"))
            for a, b in zip(words, [*words[1:], ""], strict=True)
            if a[:2] == "--"
        }

    program, *words = shlex.split(runs[case].code["sh"])
    extra = ["--json", "--report", "growth.html", *["--seed", "1"] * ("--seed" not in case)]
    (head, given), (own_head, own) = pairs(words), pairs([*shlex.split(case), *extra])
    assert (program, head) == ("nlsgrowth", own_head)
    assert {(a, b.removesuffix(".0")) for a, b in given} == own
