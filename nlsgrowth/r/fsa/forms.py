"""Each form of a growth curve that FSA offers, under FSA's numbers and names."""

import re
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from nlsgrowth.curves.catalogue import CALLABLE
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.r.matching import full_name


@dataclass(frozen=True)
class Form:
    """`signature` lists the data, the parameters and any constants, as in "t | L1 L3 K | t1 t3"."""

    signature: str
    expression: str
    names: tuple[str, ...] = ()

    def _group(self, position: int) -> list[str]:
        return [*self.signature.split("|"), ""][position].split()

    @property
    def data(self) -> list[str]:
        return self._group(0)

    @property
    def parameters(self) -> list[str]:
        return self._group(1)

    @property
    def constants(self) -> list[str]:
        return self._group(2)

    def written(self, signature: str, **renamed: str) -> "Form":
        """Return the same curve with its arguments in another order, or under other names."""
        return replace(self, signature=signature, expression=_renamed(self.expression, renamed))


def _renamed(text: str, names: dict[str, str]) -> str:
    return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text)


def _ours(name: str, **renamed: str) -> str:
    """Return the statements of a curve in our catalogue, with FSA's names in them."""
    curve = CALLABLE[name]
    steps = [f"{step} <- {expression}" for step, expression in curve.steps.items()]
    return _renamed("; ".join([*steps, curve.expression]), renamed)


def _somers(phase: str) -> str:
    waves = f"sin(2*pi*(t - {phase})) - sin(2*pi*(t0 - {phase}))"
    return f"Linf*(1 - exp(-K*(t - t0) - C*K/(2*pi)*({waves})))"


def _francis(time: str) -> str:
    return f"((L2*g1 - L1*g2)/(g1 - g2) - Lm)*(1 - (1 + (g1 - g2)/(L1 - L2))^{time})"


def _rise(rate: str) -> str:
    return f"(1 - exp(-{rate}*(t - t1)))/(1 - exp(-{rate}*(t3 - t1)))"


_RATIO = "((L3 - L2)/(L2 - L1))"
_SHARE = "(1 - exp(-K*dt))"
_SEASONS = "(t2 - t1 + u*(sin(2*pi*(t2 - w)) - sin(2*pi*(t1 - w)))/(2*pi))"
_TROYNIKOV = "Linf*(Lm/Linf)^exp(-gi*dt)"

# fmt: off
VONB = {
    1: Form("t | Linf K t0", "Linf*(1 - exp(-K*(t - t0)))",
            ("Typical", "Traditional", "Beverton-Holt")),
    2: Form("t | Linf K L0", "Linf - (Linf - L0)*exp(-K*t)", ("Original", "von Bertalanffy")),
    3: Form("t | omega K t0", "omega/K*(1 - exp(-K*(t - t0)))", ("Gallucci-Quinn", "GQ")),
    4: Form("t | Linf L0 omega", "Linf - (Linf - L0)*exp(-omega*t/Linf)", ("Mooij",)),
    5: Form("t | Linf t0 t50", "Linf*(1 - exp(-log(2)*(t - t0)/(t50 - t0)))", ("Weisberg",)),
    6: Form("t | Linf K tr Lr", "Lr + (Linf - Lr)*(1 - exp(-K*(t - tr)))",
            ("Ogle", "Ogle-Isermann")),
    7: Form("t | L1 L3 K | t1 t3", f"L1 + (L3 - L1)*{_rise('K')}", ("Schnute",)),
    8: Form("t | L1 L2 L3 | t1 t3",
            f"L1 + (L3 - L1)*(1 - {_RATIO}^(2*(t - t1)/(t3 - t1)))/(1 - {_RATIO}^2)", ("Francis",)),
    9: Form("t | Linf K1 K2 t0 a b", _ours("laslett", k1="K1", k2="K2", alpha="a", beta="b"),
            ("Double", "Laslett", "Polacheck")),
    10: Form("t | Linf K t0 C ts", _somers("ts"), ("Somers", "Somers1")),
    11: Form("t | Linf K t0 C WP", _somers("WP + 0.5"), ("Somers2",)),
    12: Form("t | Linf Kpr t0 ts NGT", _ours("pauly_cessation", k="Kpr", period="1"), ("Pauly",)),
    13: Form("dt Lm | Linf K", f"(Linf - Lm)*{_SHARE}", ("Fabens", "Fabens1")),
    14: Form("dt Lm | Linf K", f"Lm + (Linf - Lm)*{_SHARE}", ("Fabens2",)),
    15: Form("dt Lm | Linf K b", f"(Linf + b*(Lm - mean(Lm)) - Lm)*{_SHARE}", ("Wang", "Wang1")),
    16: Form("dt Lm | K a b", f"(a + b*Lm)*{_SHARE}", ("Wang2",)),
    17: Form("dt Lm | K a b", f"Lm + (a + b*Lm)*{_SHARE}", ("Wang3",)),
    18: Form("dt Lm | g1 g2 | L1 L2", _francis("dt"), ("Francis2",)),
    19: Form("Lm t1 t2 | g1 g2 w u | L1 L2", _francis(_SEASONS), ("Francis3",)),
}
GOMPERTZ = {
    1: Form("t | Linf gi a1", "Linf*exp(-exp(a1 - gi*t))", ("Original", "Gompertz")),
    2: Form("t | Linf gi ti", "Linf*exp(-exp(-gi*(t - ti)))", ("Ricker1",)),
    3: Form("t | L0 gi a2", "L0*exp(a2*(1 - exp(-gi*t)))", ("Ricker2", "Quinn-Deriso1", "QD1")),
    4: Form("t | Linf gi a2", "Linf*exp(-a2*exp(-gi*t))", ("Ricker3", "Quinn-Deriso2", "QD2")),
    5: Form("t | Linf gi t0", "Linf*exp(-exp(-gi*(t - t0))/gi)", ("Quinn-Deriso3", "QD3")),
    6: Form("dt Lm | Linf gi", f"{_TROYNIKOV} - Lm", ("Troynikov1", "Troynikov")),
    7: Form("dt Lm | Linf gi", _TROYNIKOV, ("Troynikov2",)),
}
LOGISTIC = {
    1: Form("t | Linf gninf ti", "Linf/(1 + exp(-gninf*(t - ti)))", ("Campana-Jones1", "CJ1")),
    2: Form("t | Linf gninf a", "Linf/(1 + a*exp(-gninf*t))", ("Campana-Jones2", "CJ2")),
    3: Form("t | Linf gninf L0", "L0*Linf/(L0 + (Linf - L0)*exp(-gninf*t))", ("Karkach",)),
    4: Form("Lm | dLmax L50 L95", "dLmax/(1 + exp(log(19)*(Lm - L50)/(L95 - L50)))", ("Haddon",)),
}
RICHARDS = {
    1: Form("t | Linf k ti b", "Linf*(1 - exp(-k*(t - ti))/b)^b", ("Tjorve4",)),
    2: Form("t | Linf k t0 b", "Linf*(1 + exp(-k*(t - t0)))^b", ("Tjorve3",)),
    3: Form("t | Linf k L0 b", "Linf*(1 + ((L0/Linf)^(1/b) - 1)*exp(-k*t))^b", ("Tjorve7",)),
}
SCHNUTE = {
    1: Form("t | L1 L3 a b | t1 t3", f"(L1^b + (L3^b - L1^b)*{_rise('a')})^(1/b)"),
    2: Form("t | L1 L3 a | t1 t3", f"L1*exp(log(L3/L1)*{_rise('a')})"),
    3: Form("t | L1 L3 b | t1 t3", "(L1^b + (L3^b - L1^b)*(t - t1)/(t3 - t1))^(1/b)"),
    4: Form("t | L1 L3 | t1 t3", "L1*exp(log(L3/L1)*(t - t1)/(t3 - t1))"),
}
# fmt: on
TYPES = {
    "von Bertalanffy": VONB,
    "Gompertz": GOMPERTZ,
    "logistic": LOGISTIC,
    "Richards": RICHARDS,
    "Schnute": SCHNUTE,
    "Schnute-Richards": {1: Form("t | Linf k a b c", "Linf*(1 - a*exp(-k*t^c))^(1/b)")},
}

# The makers that came before makeGrowthFun order some arguments otherwise, or name them otherwise.
OLDER_VONB = VONB | {5: VONB[5].written("t | Linf t50 t0")}
OLDER_VONB |= {
    n: VONB[n].written(VONB[n].signature.replace("dt Lm", "Lm dt")) for n in range(13, 19)
}
OLDER_GOMPERTZ = GOMPERTZ | {
    1: GOMPERTZ[1].written("t | Linf a gi", a1="a"),
    3: GOMPERTZ[3].written("t | L0 b gi", a2="b"),
    4: GOMPERTZ[4].written("t | Linf c gi", a2="c"),
    6: GOMPERTZ[6].written("Lm dt | Linf gi"),
    7: GOMPERTZ[7].written("Lm dt | Linf gi"),
}
OLDER_LOGISTIC = LOGISTIC | {3: LOGISTIC[3].written("t | Linf L0 gninf")}
OLDER_RICHARDS = {
    1: RICHARDS[1].written("t | Linf k ti b1", b="(-1/b1)"),
    2: RICHARDS[2].written("t | Linf k t0 b2", b="b2"),
    3: RICHARDS[3].written("t | Linf k L0 b3", b="(1/(1 - b3))"),
    4: RICHARDS[1].written("t | Linf k ti b2", b="b2"),
    5: RICHARDS[1].written("t | Linf k ti b3", b="(1/(1 - b3))"),
}


def named(argument: str, given: Any, forms: dict[int, Form]) -> int:
    """Return the number of the form whose name so begins, case, spaces and hyphens aside."""
    numbers = {name: number for number, form in forms.items() for name in form.names}
    if not numbers:
        raise DataError(f"These curves have no names. Choose one by param, not by {argument}.")
    same = {n for name, n in numbers.items() if _plain(name) == _plain(given)}
    found = same or {n for name, n in numbers.items() if _plain(name).startswith(_plain(given))}
    if len(found) != 1:
        check_choice(argument, given, numbers)
    return found.pop()


def numbered(argument: str, given: Any, forms: dict[int, Form]) -> int:
    if not (isinstance(given, Real) and given in forms):
        hint = " A name goes in pname." if isinstance(given, str) and forms[1].names else ""
        raise DataError(f"{argument} must be from 1 to {len(forms)}, not {given!r}.{hint}")
    return int(float(given))


def chosen(type: str, param: Any, pname: str | None, case: Any) -> tuple[str, int]:
    """Return the type and number of the form that the arguments of `makeGrowthFun` choose."""
    type = full_name("type", type, TYPES)
    if case is not None:
        if type != "Schnute":
            raise DataError(f"case is for type 'Schnute'. For {type!r}, use param or pname.")
        return type, numbered("case", case, SCHNUTE)
    if pname is not None:
        return type, named("pname", pname, TYPES[type])
    return type, numbered("param", param, TYPES[type])


def _plain(name: Any) -> str:
    return re.sub("[- ]", "", str(name)).casefold()
