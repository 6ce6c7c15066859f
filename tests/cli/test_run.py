"""`nlsgrowth run`, against Rscript's output for the same scripts."""

import re
import subprocess
import sys

import pytest
from commands import HAKE, run
from live_r import needs_r, run_r

FITTING = """
library(stats)
d <- read.csv("hake.csv", stringsAsFactors = TRUE)
str(d)
summary(d)
vb <- function(t, Linf, K, t0 = 0) Linf * (1 - exp(-K * (t - t0)))
exact <- nls.control(tol = 1e-8, nDcentral = TRUE)  # so that R reaches the last digit
fit <- nls(length ~ vb(age, Linf, K, t0), d, list(Linf = 55, K = 0.3, t0 = 0), control = exact)
fit
summary(fit, correlation = TRUE)
round(coef(fit), 3)
print(vcov(fit), digits = 3)
logLik(fit)
simple <- nls(length ~ vb(age, Linf, K), data = d, start = list(Linf = 55, K = 0.3))
anova(simple, fit)
AIC(simple, fit)
new <- data.frame(age = c(2, 5, 10))
new$length <- round(predict(fit, new), 2)
new
cat(sprintf("%-4s = %7.3f\\n", names(coef(fit)), coef(fit)), sep = "")
"""
GROUPS = """
d <- read.csv("hake.csv")
table(d$sex)
found <- list()
for (s in unique(d$sex)) {
  m <- nls(length ~ Linf * (1 - exp(-K * age)), d[d$sex == s, ], c(Linf = 55, K = 0.3))
  cat("Sex:", toupper(s), "with", nobs(m), "ages\\n")
  found[[s]] <- signif(coef(m), 4)
}
found
do.call(rbind, found)
line <- lm(log(length) ~ log(age), data = d)
line
summary(line)
anova(line)
"""
SIMULATION = """
set.seed(1)
age <- rep(1:10, each = 3)
len <- 60 * (1 - exp(-0.3 * age)) + rnorm(30, sd = 2)
len
summary(len)
report <- function(x) writeLines(paste0(deparse(substitute(x)), ": ", format(mean(x), nsmall = 2)))
report(len[age > 5])
quantile(replicate(200, mean(sample(len, replace = TRUE))), c(0.025, 0.975))
(means <- tapply(len, age, mean))
"""
SCRIPTS = {"fitting": FITTING, "groups": GROUPS, "simulation": SIMULATION}


def but_for_the_solver(text):
    """Leave out the two figures that tell of the solver's path."""
    return re.sub(r"(iterations to convergence|convergence tolerance): .*", r"\1", text)


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    scripts = "".join(f'{script}\ncat("\\n@@\\n")\n' for script in SCRIPTS.values())
    scripts = "options(width = 80)\n" + scripts.replace('"hake.csv"', repr(HAKE))
    return dict(zip(SCRIPTS, run_r(scripts, tmp_path_factory.mktemp("run")), strict=True))


@needs_r
@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_prints_what_rscript_prints(name, in_r):
    result = run("run", "-", "--data", f"d={HAKE}", stdin=SCRIPTS[name])
    assert result.exit_code == 0, result.stderr
    plain = re.sub("[\u2018\u2019]", "'", result.stdout)  # as R writes them in the tests
    assert but_for_the_solver(plain).split("\n") == but_for_the_solver(in_r[name]).split("\n")


def test_fsas_tests_print_under_their_heading():
    # FSA::lrt(a, com = b); FSA::extraSS(a, com = b)
    script = """
    a <- nls(length ~ Linf*(1 - exp(-k*age)), d, c(Linf = 55, k = 0.3))
    b <- nls(length ~ Linf*(1 - exp(-k*(age - t0))), d, c(Linf = 55, k = 0.3, t0 = 0))
    lrt(a, com = b, sim.name = "two", com.name = "three")
    extraSS(a, com = b, sim.name = "two", com.name = "three")
    """
    heading = ["Model 1: two", "Model A: three ", ""]
    assert run("run", "-", "--data", f"d={HAKE}", stdin=script).stdout.splitlines() == [
        *heading,
        "    DfO    logLikO DfA    logLikA Df     logLik  Chisq Pr(>Chisq)",
        "1vA  22 -48.469639  21 -48.466824  1  -0.002815 0.0056     0.9402",
        *heading,
        "    DfO      RSSO DfA      RSSA Df        SS      F Pr(>F)",
        "1vA  22 79.783229  21 79.764516  1  0.018714 0.0049 0.9447",
    ]


def test_a_reader_gives_the_table_from_data_and_skipped_calls_are_told_once(tmp_path):
    (tmp_path / "fish.csv").write_text("Total length,age\n10,1\n20,2\n30,3\n")
    (tmp_path / "a.R").write_bytes(
        b'library(FSA)\r\nmy.d <- read.csv("gone.csv") |> head(2)\r\nplot(1); plot(2)\r\n'
        b"my.d$Total.length\r\n"
    )
    result = run("run", tmp_path / "a.R", "--data", f"my.d={tmp_path / 'fish.csv'}")
    assert (result.exit_code, result.stdout) == (0, "[1] 10 20\n")
    assert [result.stderr.count(x) for x in ("\n", "library()", "plot()", "read.csv()")] == [1] * 4


def test_an_error_gives_its_line_after_what_was_printed():
    result = run("run", "-", stdin="1 + 1\n\nlog(absent)\n3")
    assert (result.exit_code, result.stdout) == (2, "[1] 2\n")
    assert result.stderr.startswith("error: In line 3: 'absent' is not known.")


@pytest.mark.parametrize(
    ("arguments", "script", "message"),
    [
        (["-", "--max-steps", 50], "x <- 0\n" + "x <- x + 1\n" * 60, "limit of 50 steps"),
        (["-", "--max-steps", 0], "1", "at least 1"),
        (["-", "--data", HAKE], "1", "takes name=file"),
        (["-", "--data", "d=absent.csv"], "1", "--data d: Cannot read absent.csv"),
        (["-", "--data", f"d={HAKE}", "--data", f"d={HAKE}"], "1", "twice"),
        (["-", "--data", "d=-"], "1", "only once"),
        (["-", "--data", f"d={HAKE}"], 'other <- read.csv("x.csv")', "--data name=file"),
        (["absent.R"], "", "Cannot read absent.R"),
        (["-"], "x <- (1 +\n", "error: "),
        (["-"], "absent", "--data absent=file"),
    ],
)
def test_bad_input_is_named(arguments, script, message):
    result = run("run", *arguments, stdin=script)
    assert result.exit_code == 2
    assert message in result.stderr
    assert "Python" not in result.stderr


def test_the_command_imports_nothing_slow_before_it_runs():
    code = "import sys, nlsgrowth.cli.main; assert not {'numpy', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
