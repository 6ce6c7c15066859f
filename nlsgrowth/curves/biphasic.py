"""Von Bertalanffy growth that changes, as it may at maturity."""

from functools import partial

from nlsgrowth.curves.common import LINF, T0, K
from nlsgrowth.curves.curve import Curve, Parameter

_SORIANO = {
    "Linf": LINF,
    "k": K,
    "t0": T0,
    "h": Parameter("depth of the dip", "0.6*u - 0.2"),
    # The dip is about one unit of age wide, so with ages in days it shows only near one of them.
    "th": Parameter("age at the dip", "age + 0.7*z", is_age=True),
}
_CHANGE = "first + u*span"
_SHARPNESS = "10^(0.3 + 1.5*u)/span"

_biphasic = partial(Curve, kind="biphasic")
_soriano = partial(_biphasic, parameters=_SORIANO, reference="Soriano and others (1992)")

CURVES = (
    _soriano("soriano_linf", "Linf*(1 - h/((t - th)^2 + 1))*(1 - exp(-k*(t - t0)))"),
    _soriano("soriano_k", "Linf*(1 - exp(-k*(1 - h/((t - th)^2 + 1))*(t - t0)))"),
    _biphasic(
        name="porch",
        expression="Linf*(1 - exp(k2/decay*(exp(-decay*t) - exp(-decay*t0)) - k1*(t - t0)))",
        computed="-Linf*expm1(-k2*exp(-decay*t0)*.rise(t - t0, decay) - k1*(t - t0))",
        parameters={
            "Linf": LINF,
            "k1": Parameter("growth coefficient in old age", "speed*(0.2 + u)"),
            "k2": Parameter("its excess at age 0", "speed*(2*u - 0.5)"),
            "t0": T0,
            "decay": Parameter("rate at which the excess fades", "10^(1.5*u)/last"),
        },
        reference="Porch and others (2002)",
        speed="ifelse(decay > 0, k1, k2)",
    ),
    _biphasic(
        name="ohnishi",
        expression=(
            "Linf*(1 - exp(-k*((1 - v)*(t - t0) - v/rate*"
            "(log(1 + exp(-rate*(t - tm))) - log(1 + exp(-rate*(t0 - tm)))))))"
        ),
        computed=(
            "-Linf*expm1(-k*((1 - v)*(t - t0) + v/rate*"
            "(.log_expit(rate*(t - tm)) - .log_expit(rate*(t0 - tm)))))"
        ),
        parameters={
            "Linf": LINF,
            "k": Parameter("growth coefficient before the change", "speed"),
            "t0": T0,
            "v": Parameter("share of k that is lost after it", "1 - exp(0.6*z - 0.3)"),
            "rate": Parameter("sharpness of the change", _SHARPNESS),
            "tm": Parameter("age at the change", _CHANGE, is_age=True),
        },
        preferred={
            "k": "ifelse(rate < 0, k*(1 - v), k)",
            "v": "ifelse(rate < 0, v/(v - 1), v)",
            "rate": "abs(rate)",
        },
        reference="Ohnishi and others (2012)",
        speed="ifelse(rate > 0, k*(1 - v), k)",
    ),
    _biphasic(
        name="laslett",
        expression=(
            "Linf*(1 - exp(-k2*(t - t0))*"
            "((1 + exp(-beta*(t - t0 - alpha)))/(1 + exp(beta*alpha)))^(-(k2 - k1)/beta))"
        ),
        computed=(
            "-Linf*expm1(-k2*(t - t0) + (k2 - k1)/beta*"
            "(.log_expit(beta*(t - t0 - alpha)) - .log_expit(-beta*alpha)))"
        ),
        parameters={
            "Linf": LINF,
            "k1": Parameter("growth coefficient before the change", "speed"),
            "k2": Parameter("growth coefficient after it", "speed*exp(0.6*z - 0.2)"),
            "t0": T0,
            "alpha": Parameter("time from t0 to the change", f"{_CHANGE} - t0", is_age=True),
            "beta": Parameter("sharpness of the change", _SHARPNESS),
        },
        preferred={
            "k1": "ifelse(beta < 0, k2, k1)",
            "k2": "ifelse(beta < 0, k1, k2)",
            "beta": "abs(beta)",
        },
        reference="Laslett and others (2002)",
        speed="ifelse(beta > 0, k2, k1)",
    ),
    _biphasic(
        name="minte_vera",
        expression=(
            "(Linf1 + (Linf2 - Linf1)/(1 + exp(-log(19)*(t - t50)/(t95 - t50))))*"
            "(1 - exp(-k*(t - t0)))"
        ),
        computed=(
            "-(Linf1 + (Linf2 - Linf1)*.expit(log(19)*(t - t50)/(t95 - t50)))*expm1(-k*(t - t0))"
        ),
        parameters={
            "Linf1": Parameter("asymptotic size before the change", "limit"),
            "Linf2": Parameter("asymptotic size after it", "limit"),
            "k": K,
            "t0": T0,
            "t50": Parameter("age at which the change is half done", _CHANGE, is_age=True),
            "t95": Parameter("age at which it is 95% done", f"t50 + 3/({_SHARPNESS})", is_age=True),
        },
        preferred={
            "Linf1": "ifelse(t95 < t50, Linf2, Linf1)",
            "Linf2": "ifelse(t95 < t50, Linf1, Linf2)",
            "t95": "t50 + abs(t95 - t50)",
        },
        reference="Minte-Vera and others (2016)",
        asymptote="Linf2",
    ),
)
