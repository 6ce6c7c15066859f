"""Blocks of R give R's values, types and names: the references, a list, and random ones."""

import json
import random
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from live_r import needs_r, numbers, run_r
from numpy.testing import assert_allclose
from references import read, reference

import nlsgrowth as ng
from nlsgrowth import r
from nlsgrowth.formula.binder import compile_expression
from nlsgrowth.formula.nodes import name_node
from nlsgrowth.formula.parser import parse
from nlsgrowth.formula.scope import Slots
from nlsgrowth.model.columns import Source

pytestmark = pytest.mark.filterwarnings("ignore:Skipped")

#: Written in the part of R that both run, so that each describes its own values.
DESCRIBE = """
describe <- function(x) {
  if (is.null(x)) return("NULL")
  parts <- if (is.list(x)) unlist(lapply(x, describe))
    else if (is.factor(x) || is.character(x)) as.character(x)
    else ifelse(is.na(x), "NA", as.character(signif(as.numeric(x), 6)))
  labels <- if (is.data.frame(x)) NULL else unlist(dimnames(x))
  paste(c(class(x)[1], names(x), "|", dim(x), labels, "|", parts), collapse = " ")
}
"""


def flattened(value):
    values = list(value.values()) if isinstance(value, dict) else value
    return np.ravel(np.array(values, dtype=float), order="F")


@pytest.mark.filterwarnings("ignore:.*has the same fish on several rows")
@pytest.mark.parametrize("case", reference("porting"), ids=lambda case: case["id"])
def test_the_reference_blocks(case):
    found = flattened(r.evaluate(case["code"], d=read(case["data"])))
    assert_allclose(found, case["value"], rtol=case["rtol"], atol=case["rtol"] / 10)


def in_r(blocks, show, folder, setup=""):
    """Return what `show` prints for each block's value, or "error"."""
    calls = (
        f"tryCatch({show}(eval(parse(text = {json.dumps(block)}), new.env())),"
        ' error = function(e) say("error"))'
        for block in blocks
    )
    return run_r("\n".join([setup, *calls]), folder)


def here(block, **names):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return r.evaluate(block, **names)
        except ng.NlsgrowthError:
            return "error"


@needs_r
def test_listed_blocks(hake, tmp_path):
    blocks = Path(__file__).with_name("blocks.R").read_text().splitlines()[1:]
    hake.to_csv(tmp_path / "d.csv", index=False)
    setup = f'{DESCRIBE}d <- read.csv("d.csv"); tell <- function(x) say(describe(x))'
    for block, expected in zip(blocks, in_r(blocks, "tell", tmp_path, setup), strict=True):
        assert here(f"{DESCRIBE}describe({{{block}}})", d=hake) == expected, block


SMOOTH = ["exp(-abs({}))", "sqrt(1 + {}^2)", "sin({})", "log(2 + cos({}))", "plogis({})", "-{}"]
SMOOTH_PAIRS = ["{} + {}", "{} - {}", "{}*{}", "({})/(2 + abs({}))", "pmax({}, {})"]
VECTORS = [
    "({})[-1]", "({})[2]", "({})[c(TRUE, FALSE)]", "rev({})", "cumsum({})", "sort({})", "sum({})",
    "mean({}, na.rm = TRUE)", "max({})", "length({})", "!{}", "is.na({})", "rep({}, each = 2)",
    "floor({})", "which(({}) > 1)", "order({})", "diff({})", "unique({})", "any({} > 2)", "({})",
    "sapply({}, function(v) v^2)", "head({}, 2)", "seq_along({})", "-{}", "abs({})",
]  # fmt: skip
VECTOR_PAIRS = [
    "c({}, {})", "{} + {}", "{} - {}", "{}*{}", "{}/{}", "({})^2 - {}", "({}) < ({})", "{} & {}",
    "{} | {}", "{} %in% {}", "ifelse(({}) > 1, {}, 0)", "pmin({}, {})", "{} %% 4 - {} %/% 2",
    "{{ v <- {}; v[2] <- sum({}); v }}", "if (length({}) > 2) {} else 0",
]  # fmt: skip


def random_expression(rng, depth, leaves, singles, pairs):
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(leaves)
    form = rng.choice(singles if rng.random() < 0.45 else pairs)
    parts = (random_expression(rng, depth - 1, leaves, singles, pairs) for _ in range(2))
    return form.format(*parts)


@needs_r
def test_random_expressions(tmp_path):
    rng = random.Random(18)
    leaves = ["x", "y", "2", "3L", "0.5", "TRUE", "NA", "(1:4)", "c(a = 1, b = -2)"]
    setup = "x <- c(3, 1, NA, 2); y <- c(0.25, -4)\n"
    blocks = [setup + random_expression(rng, 3, leaves, VECTORS, VECTOR_PAIRS) for _ in range(400)]
    printed = in_r(blocks, "put", tmp_path)
    for block, expected in zip(blocks, printed, strict=True):
        found = here(f"as.numeric({{{block}}})")
        if expected == "error":
            assert isinstance(found, str), block
        else:
            assert not isinstance(found, str), block
            assert_allclose(flattened(found), numbers(expected), rtol=1e-12, err_msg=block)
    assert printed.count("error") < 20


def random_function(rng):
    """Return a function of t, a and b, with a default, local names and conditions."""

    def expression(*names):
        return random_expression(rng, 2, ["a", "b", "0.7", *names], SMOOTH, SMOOTH_PAIRS)

    statements = [
        f"u <- {expression('t', 's')}",
        f"if ({expression()} > {expression('s')}) u <- {expression('t', 'u')}",
        f"if ({expression()} < 0) {{ u = u + t; return({expression('u')} + u) }} else b <- b/2",
        f"p <- c(a, b, s); a <- p[{rng.randint(1, 3)}]",
    ]
    body = "\n".join([statements[0], *rng.sample(statements[1:], rng.randint(1, 3))])
    return f"function(t, a, b, s = {expression()}) {{\n{body}\n{expression('t', 'u')} + u*t\n}}"


@needs_r
def test_random_functions_compile_to_rs_values_and_derivatives(tmp_path):
    rng, t = random.Random(18), np.array([0.3, 1.1, 2.9])
    cases = [(random_function(rng), rng.uniform(-2, 2), rng.uniform(-2, 2)) for _ in range(60)]
    blocks = [
        f"f <- {f}; t <- c(0.3, 1.1, 2.9); a <- {a}; b <- {b}; h <- 1e-6\n"
        "c(f(t, a, b), c(f(t, a + h, b) - f(t, a - h, b), f(t, a, b + h) - f(t, a, b - h))/2/h)"
        for f, a, b in cases
    ]
    for (f, a, b), block, text in zip(cases, blocks, in_r(blocks, "put", tmp_path), strict=True):
        assert_allclose(r.evaluate(block), numbers(text), rtol=1e-6, atol=1e-8, err_msg=f)
        slots = {name: Slots((i,), np.zeros(1), True) for i, name in enumerate("ab")}
        scope = Source({"t": t}, {"f": f}).scope([name_node("t")])[0]
        program = compile_expression(parse("f(t, a, b)"), replace(scope, parameters=slots))
        values, jacobian = program.jacobian(np.array([[a, b]]))
        found = np.concatenate([values.ravel(), np.ravel(jacobian)])
        assert_allclose(found, numbers(text), rtol=1e-6, atol=1e-8, err_msg=f)
