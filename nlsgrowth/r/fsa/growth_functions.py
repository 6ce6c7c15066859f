"""FSA's makers of growth functions. Each writes a form out as the text of an R function."""

from nlsgrowth.errors import listing
from nlsgrowth.formula.functions import RFunction, parse_function
from nlsgrowth.r.fsa import forms
from nlsgrowth.r.fsa.forms import Form


def makeGrowthFun(
    type: str = "von Bertalanffy",
    param: float = 1,
    pname: str | None = None,
    case: float | None = None,
    simple: bool = False,
    msg: bool = False,
) -> RFunction:
    """Return a growth function with the arguments that FSA's `makeGrowthFun` gives it.

    Parameters
    ----------
    type : {"von Bertalanffy", "Gompertz", "logistic", "Richards", "Schnute", "Schnute-Richards"}
        The family of curves.
    param, pname, case
        Which of its forms: by FSA's number, by FSA's name, or by Schnute's case.
    simple
        Whether each parameter must be given by itself. Otherwise the first may hold them all, and
        the first constant, such as `t1`, may hold both constants.
    msg
        Whether to print the equation and its arguments.

    Returns
    -------
    RFunction
        A function that can be called with arrays, or be put in `env` for a formula to use.

    Examples
    --------
    >>> from nlsgrowth import datasets, r
    >>> vb = r.makeGrowthFun("von Bertalanffy", pname="Original")
    >>> fit = r.nls("length ~ vb(age, Linf, K, L0)", datasets.load("hake"), env={"vb": vb})
    >>> vb([2, 6], fit.coef).round(1).tolist()
    [28.0, 50.6]
    """
    type, number = forms.chosen(type, param, pname, case)
    return function_of(forms.TYPES[type][number], simple, msg)


def vbFuns(param: str = "Typical", simple: bool = False, msg: bool = False) -> RFunction:
    """Return a von Bertalanffy function with the arguments that FSA's `vbFuns` gives it.

    Parameters
    ----------
    param
        FSA's name for the form, such as "Original", "Francis" or "Fabens".
    simple, msg
        As for `makeGrowthFun`.

    Returns
    -------
    RFunction
        A function that can be called with arrays, or be put in `env` for a formula to use.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.vbFuns("Francis")([2, 5, 8], [20, 35, 40], t1=[2, 8]).round(1).tolist()
    [20.0, 35.0, 40.0]
    """
    return function_of(forms.OLDER_VONB[forms.named("param", param, forms.VONB)], simple, msg)


def GompertzFuns(param: str = "Ricker1", simple: bool = False, msg: bool = False) -> RFunction:
    """Return a Gompertz function with the arguments that FSA's `GompertzFuns` gives it.

    Parameters
    ----------
    param
        FSA's name for the form, such as "Ricker2" or "Troynikov1".
    simple, msg
        As for `makeGrowthFun`.

    Returns
    -------
    RFunction
        A function that can be called with arrays, or be put in `env` for a formula to use.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.GompertzFuns()([3, 9], Linf=100, gi=0.5, ti=3).round(1).tolist()
    [36.8, 95.1]
    """
    return function_of(
        forms.OLDER_GOMPERTZ[forms.named("param", param, forms.GOMPERTZ)], simple, msg
    )


def logisticFuns(param: str = "CJ1", simple: bool = False, msg: bool = False) -> RFunction:
    """Return a logistic function with the arguments that FSA's `logisticFuns` gives it.

    Parameters
    ----------
    param
        FSA's name for the form: "CJ1", "CJ2", "Karkach" or "Haddon".
    simple, msg
        As for `makeGrowthFun`.

    Returns
    -------
    RFunction
        A function that can be called with arrays, or be put in `env` for a formula to use.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.logisticFuns()([3, 9], Linf=100, gninf=0.5, ti=3).round(1).tolist()
    [50.0, 95.3]
    """
    return function_of(
        forms.OLDER_LOGISTIC[forms.named("param", param, forms.LOGISTIC)], simple, msg
    )


def RichardsFuns(param: float = 1, simple: bool = False, msg: bool = False) -> RFunction:
    """Return a Richards function with the arguments that FSA 0.10's `RichardsFuns` gives it.

    Parameters
    ----------
    param
        FSA's number for the form, from 1 to 5. Earlier versions of FSA numbered them otherwise.
    simple, msg
        As for `makeGrowthFun`.

    Returns
    -------
    RFunction
        A function that can be called with arrays, or be put in `env` for a formula to use.

    Examples
    --------
    >>> from nlsgrowth import r
    >>> r.RichardsFuns()([3, 9], Linf=100, k=0.5, ti=3, b1=1).round(1).tolist()
    [50.0, 95.3]
    """
    number = forms.numbered("param", param, forms.OLDER_RICHARDS)
    return function_of(forms.OLDER_RICHARDS[number], simple, msg)


def function_of(form: Form, simple: bool, msg: bool) -> RFunction:
    groups = [group for group in (form.parameters, form.constants) if group]
    if msg:
        print(f"Mean: {form.expression}\nParameters: {listing(form.parameters)}")
        if form.constants:
            print(f"Constants, which are given and not estimated: {listing(form.constants)}")
    arguments, statements = form.data, []
    for first, *others in groups:
        arguments += [first, *(name if simple else f"{name} = NULL" for name in others)]
        statements += [] if simple or not others else _unpacking(first, others)
    body = "\n".join([*statements, form.expression])
    return parse_function(f"function({', '.join(arguments)}) {{\n{body}\n}}")


def _unpacking(first: str, others: list[str]) -> list[str]:
    """Return statements that take the `others` from the `first` argument, if they are not given."""
    advice = f"Give {listing([first, *others])}, each by itself or all in {first}."
    return [
        f"if ({' || '.join(f'is.null({name})' for name in others)}) {{",
        f'  if (length({first}) != {len(others) + 1}) stop("{advice}")',
        *(f"  {name} <- {first}[[{i}]]" for i, name in enumerate(others, start=2)),
        f"  {first} <- {first}[[1]]",
        "}",
    ]


#: The function of FSA before 0.10, whose reference ages are the extreme ones by default.
Schnute = parse_function(
    "function(t, case = 1, t1 = NULL, t3 = NULL, L1 = NULL, L3 = NULL, a = NULL, b = NULL) {\n"
    "if (is.null(t1)) t1 <- min(t)\n"
    "if (is.null(t3)) t3 <- max(t)\n"
    + "".join(f"if (case == {n}) return({f.expression})\n" for n, f in forms.SCHNUTE.items())
    + 'stop("case must be 1, 2, 3 or 4.")\n}'
)
