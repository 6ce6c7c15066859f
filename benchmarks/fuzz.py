"""Feed the parser and the interpreter mangled R, and report any error that is not our own.

Usage: python benchmarks/fuzz.py [SECONDS] [SEED]

The parser gets the reference blocks with characters and tokens changed. The interpreter gets calls
of every function that it has, with arguments of every kind.
"""

import contextlib
import io
import json
import random
import sys
import time
import traceback
import warnings
from pathlib import Path

import nlsgrowth as ng
from nlsgrowth.formula.parser import parse
from nlsgrowth.formula.script_parser import parse_script
from nlsgrowth.r.script import library, packages
from nlsgrowth.r.script.library.printing import print_
from nlsgrowth.r.script.session import Session

REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "reference" / "porting.json"
PIECES = [*"(){}[],;$~=\"'`#\\\n%_.-:|^!0é\0", "<-", "->", "[[", "]]", "::", "%>%", "|>", "..."]
PIECES += ["function", "if", "else", "for", "in", "while", "repeat", "1e", "0x", "\\u"]
VALUES = [
    "NULL", "NA", "1", "0", "-1", "2.5", "Inf", "1e300", "TRUE", "'a'", "''", "NA_character_",
    "1:3", "c(a = 1, b = NA)", "numeric(0)", "c('x', 'y')", "list()", "list(a = 1, b = list(2))",
    "d", "d[0, ]", "d$sex", "factor(d$sex)", "matrix(1:4, 2)", "array(1:8, c(2, 2, 2))", "m",
    "table(d$sex)", "as.Date('2020-01-01')", "sum", "function(x) x", "length ~ age", "~age",
]  # fmt: skip
FORMS = [
    "{}[{}]", "{}[{}, {}]", "{}[[{}]]", "{} + {}", "{} < {}", "{}:{}", "{} %*% {}", "{} && {}",
    "z <- {}; z[{}] <- {}; z", "z <- {}; z[[{}]] <- {}; z", "z <- {}; z[{}, {}] <- {}; z",
    "z <- {}; z$a <- {}; z", "for (i in {}) {}", "if ({}) {}", "{} %>% {}", "{}({})",
]  # fmt: skip


def mangled(rng: random.Random, texts: list[str]) -> str:
    text = rng.choice(texts)
    text = rng.choice([text, rng.choice(text.splitlines())])
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(PIECES) * rng.randint(0, 2) + text[at + rng.randint(0, 4) :]
    return text


def random_call(rng: random.Random, names: list[str]) -> str:
    values = [f"({rng.choice(VALUES)})" for _ in range(4)]
    if rng.random() < 0.2:
        return rng.choice(FORMS).format(*values)
    return f"`{rng.choice(names)}`({', '.join(values[: rng.randint(0, 3)])})"


def main(seconds: float = 60, seed: float = 1) -> int:
    rng, texts = random.Random(seed), [x["code"] for x in json.loads(REFERENCE.read_text())]
    names, hake = [*library.BUILTINS, *packages.names()], ng.datasets.load("hake")
    fit, faults, rounds = ng.nls("length ~ a*age^b", hake), {}, 0

    def run(text: str) -> None:
        session = Session()
        session.max_steps = 20_000
        session.pass_in("d", hake)
        session.pass_in("m", fit)
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            session.run(parse_script(text), print_)

    warnings.simplefilter("ignore")
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        rounds += 1
        text = mangled(rng, texts)
        for function, given in (
            (parse_script, text),
            (parse, text),
            (run, random_call(rng, names)),
        ):
            try:
                function(given)
            except ng.NlsgrowthError:
                pass
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                faults.setdefault((place.filename, place.lineno), f"{given!r}: {error!r}")
    for (file, line), fault in faults.items():
        print(f"{Path(file).name}:{line} {fault}")
    print(f"{rounds:,} rounds, {len(faults)} faults")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
