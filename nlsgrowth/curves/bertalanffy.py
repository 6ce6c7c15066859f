"""Von Bertalanffy's curve in its many forms, and two close relatives."""

from functools import partial

from nlsgrowth.curves.common import L0, L1, L2, LINF, T0, T1, T2, K
from nlsgrowth.curves.curve import Curve, Parameter, rise, size_at

BERTALANFFY = "von Bertalanffy"
_bertalanffy = partial(Curve, family=BERTALANFFY)

_OMEGA = Parameter("Linf*k, the growth rate at size 0", "limit*speed")
_FRANCIS_K = "(-2*log((L3 - L2)/(L2 - L1))/(t2 - t1))"

CURVES = (
    _bertalanffy(
        name="vonb",
        expression="Linf*(1 - exp(-k*(t - t0)))",
        computed="-Linf*expm1(-k*(t - t0))",
        parameters={"Linf": LINF, "k": K, "t0": T0},
        reference="von Bertalanffy (1938)",
    ),
    _bertalanffy(
        name="vonb_l0",
        expression="Linf - (Linf - L0)*exp(-k*t)",
        computed="L0*exp(-k*t) - Linf*expm1(-k*t)",
        parameters={"Linf": LINF, "L0": L0, "k": K},
        reference="von Bertalanffy (1938)",
    ),
    _bertalanffy(
        name="shelton_mangel",
        expression="L0*exp(-k*t) + q/k*(1 - exp(-k*t))",
        computed="L0*exp(-k*t) + q*.rise(t, k)",
        parameters={"L0": L0, "q": _OMEGA, "k": K},
        reference="Shelton and Mangel (2012)",
        asymptote=None,
    ),
    _bertalanffy(
        name="gallucci_quinn",
        expression="omega/k*(1 - exp(-k*(t - t0)))",
        computed="omega*.rise(t - t0, k)",
        parameters={"omega": _OMEGA, "k": K, "t0": T0},
        reference="Gallucci and Quinn (1979)",
        asymptote=None,
    ),
    _bertalanffy(
        name="mooij",
        expression="Linf - (Linf - L0)*exp(-omega*t/Linf)",
        computed="L0*exp(-omega*t/Linf) - Linf*expm1(-omega*t/Linf)",
        parameters={"Linf": LINF, "L0": L0, "omega": _OMEGA},
        reference="Mooij and others (1999)",
        speed="omega/Linf",
    ),
    _bertalanffy(
        name="weisberg",
        expression="Linf*(1 - exp(-log(2)*(t - t0)/(t50 - t0)))",
        computed="-Linf*expm1(-log(2)*(t - t0)/(t50 - t0))",
        parameters={
            "Linf": LINF,
            "t50": Parameter("age at half of Linf", "origin + log(2)/speed", is_age=True),
            "t0": T0,
        },
        reference="Weisberg and others (2010)",
        speed="log(2)/(t50 - t0)",
    ),
    _bertalanffy(
        name="ogle",
        expression="Lr + (Linf - Lr)*(1 - exp(-k*(t - tr)))",
        computed="Lr*exp(-k*(t - tr)) - Linf*expm1(-k*(t - tr))",
        parameters={
            "Linf": LINF,
            "k": K,
            "Lr": Parameter("size at age tr", size_at("tr")),
            "tr": Parameter(
                "age at size Lr (given unless Lr is; the youngest by default)",
                "first - log1p((young - Lr)/(limit - young))/speed",
                default="first",
                is_age=True,
            ),
        },
        alternatives={"tr": "Lr"},
        reference="Ogle and Isermann (2017)",
    ),
    _bertalanffy(
        name="vonb_schnute",
        expression="L1 + (L2 - L1)*(1 - exp(-k*(t - t1)))/(1 - exp(-k*(t2 - t1)))",
        computed=f"L1 + (L2 - L1)*{rise('t', 't1', 't2', 'k')}",
        parameters={"L1": L1, "L2": L2, "k": K, "t1": T1, "t2": T2},
        reference="Schnute (1981)",
        asymptote=None,
    ),
    _bertalanffy(
        name="francis",
        expression="L1 + (L3 - L1)*(1 - r^(2*(t - t1)/(t2 - t1)))/(1 - r^2)",
        steps={"r": "(L3 - L2)/(L2 - L1)"},
        computed=f"L1 + (L3 - L1)*{rise('t', 't1', 't2', _FRANCIS_K)}",
        parameters={
            "L1": L1,
            "L2": Parameter("size halfway between ages t1 and t2", size_at("(t1 + t2)/2")),
            "L3": L2,
            "t1": T1,
            "t2": T2,
        },
        reference="Francis (1988b)",
        speed=_FRANCIS_K,
        asymptote=None,
        needs_asymptote=False,
    ),
    Curve(
        name="vonb_weight",
        expression="Winf*(1 - exp(-k*(t - t0)))^b",
        parameters={
            "Winf": Parameter("asymptotic weight", "limit"),
            "k": K,
            "t0": T0,
            "b": Parameter("power of length (given; 3 by default)", "1/power", default="3"),
        },
        reference="Haddon (2011), eq. 9.3",
        family="Richards",
        power="1/b",
        asymptote="Winf",
    ),
    Curve(
        name="vonb_gamma_k",
        expression="Linf*(1 - (1 + cv^2*k*(t - t0))^(-1/cv^2))",
        computed="-Linf*expm1(-.log_root(k*(t - t0), cv^2))",
        parameters={
            "Linf": LINF,
            "k": Parameter("mean growth coefficient", "speed"),
            "t0": T0,
            # At 0 the curve is flat in cv, and a fit could neither reach it nor leave it.
            "cv": Parameter("coefficient of variation of k between fish", "0.02 + u", lower="1e-4"),
        },
        preferred={"cv": "abs(cv)"},
        reference="Cadigan's lecture",
    ),
)
