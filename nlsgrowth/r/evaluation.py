"""The modelling lines of an R script, run as they were pasted."""

import warnings
from collections.abc import Iterator, MutableMapping
from typing import Any

import pandas as pd

from nlsgrowth.errors import listing, suggestion
from nlsgrowth.formula.nodes import Call, Column
from nlsgrowth.formula.statements import Assignment, Block, Part
from nlsgrowth.r.script.builtins import guarded
from nlsgrowth.r.script.conversion import to_python, with_labels
from nlsgrowth.r.script.limits import MAX_STEPS
from nlsgrowth.r.script.refusals import Nothing
from nlsgrowth.r.script.session import Session, parse_pasted
from nlsgrowth.r.script.values import Vector

#: A lone call of one of these gives a Series even for one value, as it does in Python.
_OF_A_FIT = ("coef", "coefficients", "predict")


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
        self._session = Session()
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
        return self._evaluate(text)

    def _evaluate(self, text: str) -> Any:
        block, session = parse_pasted(text), self._session
        session.max_steps = self.max_steps
        value = session.run(block)
        if notice := session.notice():
            warnings.warn(notice, stacklevel=3)
        with self._session.running():
            return guarded("evaluate", _returned, value, block)

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(f"Nothing is named {name!r}.{suggestion(str(name), self)}")
        with self._session.running():
            return to_python(self._session.frame.get(name), labelled=True)

    def __setitem__(self, name: str, value: Any) -> None:
        self._session.pass_in(name, value)

    def __delitem__(self, name: str) -> None:
        del self._session.frame.names[name]

    def __contains__(self, name: object) -> bool:
        return name in self._session.frame.names

    def __iter__(self) -> Iterator[str]:
        return iter(self._session.frame.names)

    def __len__(self) -> int:
        return len(self._session.frame.names)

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
    return Environment(**names)._evaluate(text)


def _returned(value: Any, block: Block) -> Any:
    """Return a block's value, whose type may depend on the statement that ends the block."""
    if not isinstance(value, Vector):
        return None if isinstance(value, Nothing) else to_python(value)
    last = block.statements[-1]
    last = last.value if isinstance(last, Assignment) else last
    if isinstance(last, Call) and value.kind != "list":
        if last.function.name == "c":
            labels = [label for label, _ in last.arguments]
            if all(labels) and len(set(value.names or ())) == value.size:
                return {name: to_python(x) for name, x in value.items()}
            return to_python(value.like(value.data))
        if last.function.name in _OF_A_FIT and len(block.statements) == 1 and not value.dim:
            return with_labels(value, labelled=True)
    result = to_python(value, labelled=True)
    if isinstance(last, Column | Part) and isinstance(result, pd.Series):
        result.name = last.column if isinstance(last, Column) else last.name
    return result
