"""Curves that can have an inflection, and the polynomial."""

from dataclasses import replace
from functools import cache, partial

from nlsgrowth.curves.common import L0, L1, L2, LINF, T1, T2, K
from nlsgrowth.curves.curve import Curve, Parameter, schnute

_gompertz = partial(Curve, family="Gompertz", power="0", reference="Gompertz (1825)")
_logistic = partial(Curve, family="logistic", power="-1", reference="Haddon (2011), eq. 9.13")

HIGHEST_DEGREE = 9

_TI = Parameter("age at the inflection", "inflection", is_age=True)


@cache
def polynomial(degree: int) -> Curve:
    powers = range(degree + 1)
    return Curve(
        name="polynomial",
        expression=" + ".join(["b0", "b1*t", *(f"b{i}*t^{i}" for i in powers[2:])][: degree + 1]),
        parameters={f"b{i}": Parameter(f"coefficient of t^{i}", "0") for i in powers},
        reference="Haddon (2011), section 9.3.3",
        asymptote=None,
        needs_asymptote=False,
    )


#: In a formula, `polynomial()` takes as many coefficients as it is given.
ANY_POLYNOMIAL = replace(
    polynomial(HIGHEST_DEGREE),
    arguments=", ".join(["t, b0", *(f"b{i + 1} = 0" for i in range(HIGHEST_DEGREE))]),
)

CURVES = (
    _gompertz(
        name="gompertz",
        expression="Linf*exp(-exp(-k*(t - ti)))",
        parameters={"Linf": LINF, "k": K, "ti": _TI},
    ),
    _gompertz(
        name="gompertz_rho",
        expression="Linf*exp(rho*exp(-k*t))",
        parameters={
            "Linf": LINF,
            "rho": Parameter("log of the size at age 0 over Linf", "-gap*exp(speed*first)"),
            "k": K,
        },
    ),
    _gompertz(
        name="gompertz_l0",
        expression="L0*exp(a*(1 - exp(-k*t)))",
        parameters={
            "L0": L0,
            "a": Parameter("log of the asymptotic size over L0", "gap*exp(speed*first)"),
            "k": K,
        },
        asymptote=None,
    ),
    _logistic(
        name="logistic",
        expression="Linf/(1 + exp(-k*(t - ti)))",
        computed="Linf*.expit(k*(t - ti))",
        parameters={"Linf": LINF, "k": K, "ti": _TI},
    ),
    _logistic(
        name="logistic_l0",
        expression="L0*Linf/(L0 + (Linf - L0)*exp(-k*t))",
        parameters={"Linf": LINF, "L0": L0, "k": K},
    ),
    Curve(
        name="richards",
        expression="Linf*(1 + b*exp(-k*(t - ti)))^(-1/b)",
        computed="Linf*exp(-.log_root(exp(-k*(t - ti)), b))",
        parameters={
            "Linf": LINF,
            "k": K,
            "ti": _TI,
            "b": Parameter("shape: -1 is von Bertalanffy, 0 Gompertz, 1 logistic", "-power"),
        },
        reference="Richards (1959)",
        family="Richards",
        power="-b",
    ),
    Curve(
        name="schnute",
        expression="(L1^b + (L2^b - L1^b)*(1 - exp(-a*(t - t1)))/(1 - exp(-a*(t2 - t1))))^(1/b)",
        computed=schnute("t", "t1", "t2", "L1", "L2", "a", "b"),
        parameters={
            "L1": L1,
            "L2": L2,
            "a": K,
            "b": Parameter("shape: 1 is von Bertalanffy, 0 Gompertz, -1 logistic", "power"),
            "t1": T1,
            "t2": T2,
        },
        reference="Schnute (1981)",
        family="Richards",
        speed="a",
        power="b",
        asymptote=None,
        needs_asymptote=False,
    ),
    Curve(
        name="schnute_richards",
        expression="Linf*(1 + alpha*exp(-a*t^c))^(-1/b)",
        computed="Linf*exp(-log1p(alpha*exp(-a*t^c))/b)",
        parameters={
            "Linf": LINF,
            "alpha": Parameter("sets the size at age 0", "expm1(b*gap)*exp(a*first^c)"),
            "a": Parameter("growth coefficient", "speed*span/(last^c - first^c)"),
            "b": Parameter("power of the size", "-power"),
            "c": Parameter("power of the age", "exp(0.5*z)", lower="0"),
        },
        reference="Schnute and Richards (1990)",
        speed="a*c",
        power="-b",
    ),
    polynomial(2),
)
