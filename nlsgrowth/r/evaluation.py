"""The modelling lines of an R script, run as they were pasted."""

import re
import warnings
from collections.abc import Callable, Iterator, MutableMapping
from typing import Any

from nlsgrowth.errors import FormulaError, listing, suggestion
from nlsgrowth.formula import nodes
from nlsgrowth.formula.script_parser import parse_script
from nlsgrowth.formula.statements import Assignment, Block
from nlsgrowth.formula.tokens import NAME
from nlsgrowth.r.script.conversion import from_caller, to_python
from nlsgrowth.r.script.frames import Return
from nlsgrowth.r.script.interpreter import Interpreter, Jump
from nlsgrowth.r.script.limits import MAX_STEPS, Run, running
from nlsgrowth.r.script.refusals import Nothing
from nlsgrowth.r.script.values import Vector

_LEADING_PROMPT = re.compile(r"(?m)^[ \t]*[>+]")
# A "+" that follows an unfinished line is a prompt, even if the first ">" was not pasted.
_CONTINUATION_PROMPT = re.compile(r"(?m)(?<=[-,(=~*/^+])([ \t\r]*\n[ \t]*)\+(?=\s)")


class Environment(MutableMapping[str, Any]):
    """Runs blocks of R, and keeps their names for the next. It is also a mapping of those names.

    Parameters
    ----------
    **names
        The data frames, values, fits and Python functions that the blocks mention. `VonB_fit` also
        answers to `VonB.fit`.

    Attributes
    ----------
    max_steps
        How many calls, operators and rounds of a loop one block may take.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> session = r.Environment(d=datasets.load("hake"))
    >>> session.evaluate("vb <- function(t, Linf, K) Linf*(1 - exp(-K*t))")
    function(t, Linf, K) Linf*(1 - exp(-K*t))
    >>> _ = session.evaluate("m <- nls(length ~ vb(age, Linf, K), d, c(Linf = 55, K = 0.3))")
    >>> session["m"].coef.round(2).to_dict()
    {'Linf': 59.34, 'K': 0.32}
    """

    def __init__(self, **names: Any) -> None:
        self.max_steps: float = MAX_STEPS
        self._frame = Interpreter({}, Interpreter({}))  # the one behind is for attach()
        self._passed_in: set[str] = set()
        self.update(names)

    def evaluate(self, text: str, /, **names: Any) -> Any:
        """Run a block of statements, and return the value of the last.

        Parameters
        ----------
        text
            The block. It may be pasted with R's prompts.
        **names
            Further values for the block, which are kept like the others.

        Returns
        -------
        object
            A number, an array, a pandas object, a dict, a fit or another result.

        Examples
        --------
        >>> from nlsgrowth import r
        >>> r.Environment().evaluate("total <- 0; for (i in 1:n) total <- total + i; total", n=4)
        10.0
        """
        self.update(names)
        block = _parsed(text)
        value, run = self._run(block, lambda _: None)
        if run.skipped:
            warnings.warn(skipped_notice(run), stacklevel=2)
        with running(self.max_steps):
            return _returned(value, block)

    def _run(self, block: Block, show: Callable[[Any], None]) -> tuple[Any, Run]:
        """Return the last value. Each value that R would print goes to `show`."""
        own, value = self._frame.names, None
        for word in set(re.findall(NAME, block.span.source)) - own.keys():
            if (plain := word.replace(".", "_")) in self._passed_in & own.keys():
                own[word] = own[plain]
        with running(self.max_steps) as run:
            for statement in block.statements:
                try:
                    value = self._frame.evaluate(statement)
                except Jump as jump:
                    raise jump.node.span.error(f"{jump.node.word} needs a loop.") from None
                except Return:
                    raise statement.span.error("return() needs a function to leave.") from None
                if run.visible and not isinstance(value, Nothing):
                    show(value)
        return value, run

    def __getitem__(self, name: str) -> Any:
        if name not in self._frame.names:
            raise KeyError(f"Nothing is named {name!r}.{suggestion(str(name), self)}")
        with running(self.max_steps):
            return to_python(self._frame.get(name), labelled=True)

    def __setitem__(self, name: str, value: Any) -> None:
        own, converted = self._frame.names, from_caller(value, self._frame)
        spellings = [x for x in own if x.replace(".", "_") == name and own[x] is own.get(name)]
        own |= dict.fromkeys([name, *spellings], converted)
        self._passed_in.add(name)

    def __delitem__(self, name: str) -> None:
        del self._frame.names[name]
        self._passed_in.discard(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._frame.names)

    def __len__(self) -> int:
        return len(self._frame.names)

    def __repr__(self) -> str:
        return f"<R environment with {listing(self) or 'no names'}>"


def evaluate(text: str, /, **names: Any) -> Any:
    """Run a block of R statements, and return the value of the last.

    It is for the modelling lines of a script. Calls of `library` and of plotting functions are
    skipped, with one warning. Whatever else is not supported is a `FormulaError` with its line.

    Parameters
    ----------
    text
        The block. It may be pasted with R's prompts.
    **names
        The data frames, values, fits and Python functions that the block mentions. `VonB_fit` also
        answers to `VonB.fit`.

    Returns
    -------
    object
        A number, an array, a pandas object, a dict, a fit or another result.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.evaluate("twice <- function(x) 2*x; sapply(1:n, twice)", n=3).tolist()
    [2.0, 4.0, 6.0]
    """
    return Environment(**names).evaluate(text)


def skipped_notice(run: Run) -> str:
    names = listing((f"{name}()" for name in run.skipped), most=20)
    return f"Skipped {names}. A block loads no packages and draws no plots."


def _parsed(text: str) -> Block:
    if not isinstance(text, str):
        raise FormulaError(f"The block must be text, not {type(text).__name__}.")
    if text.lstrip().startswith(">"):
        text = _LEADING_PROMPT.sub("", text)
    return parse_script(_CONTINUATION_PROMPT.sub(r"\1", text))


def _returned(value: Any, block: Block) -> Any:
    """Return a block's value. One that ends in `c()` gives an array, or with names a dict."""
    last = block.statements[-1] if block.statements else None
    last = last.value if isinstance(last, Assignment) else last
    is_joined = isinstance(last, nodes.Call) and last.function.name == "c"
    if not (isinstance(last, nodes.Call) and is_joined and isinstance(value, Vector)):
        return None if isinstance(value, Nothing) else to_python(value, labelled=True)
    if value.kind == "list":
        return to_python(value, labelled=True)
    if all(label for label, _ in last.arguments) and len(set(value.names or ())) == value.size:
        return {name: to_python(x) for name, x in value.items()}
    return to_python(value.like(value.data))
