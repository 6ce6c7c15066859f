"""Von Bertalanffy growth that speeds up and slows down through a cycle."""

from nlsgrowth.curves.common import LINF, T0, K
from nlsgrowth.curves.curve import Curve, Parameter

_PERIOD = Parameter("length of the cycle (given; 1 by default)", "1", default="1")
_PHASE = Parameter("age within the cycle at which growth is fastest", "u*period", is_age=True)
_AMPLITUDE = Parameter("amplitude of the cycle", "u*speed*period/(2*pi)")
_T0 = Parameter("age at size 0, cycles aside", "origin", is_age=True)
_TREND = {"Linf": LINF, "k": K, "t0": _T0}


def _wave(age: str, phase: str, period: str = "period") -> str:
    return f"sin(2*pi*({age} - {phase})/{period})"


def _upright(amplitude: str, phase: str, period: str = "period") -> dict[str, str]:
    """Return the same wave with an amplitude of 0 or more, and its phase within one period."""
    flipped = f"({amplitude}*{period} < 0)"
    shifted = f"({phase} + {flipped}*{period}/2) %% abs({period})"
    return {amplitude: f"abs({amplitude})", phase: shifted}


CURVES = (
    Curve(
        name="pitcher_macdonald",
        expression=f"Linf*(1 - exp(-(C*{_wave('t', 's')} + k*(t - t0))))",
        parameters={**_TREND, "C": _AMPLITUDE, "s": _PHASE, "period": _PERIOD},
        preferred=_upright("C", "s"),
        reference="Pitcher and MacDonald (1973)",
        kind="seasonal",
    ),
    Curve(
        name="two_cycle",
        expression=(
            f"Linf*(1 - exp(-(C1*{_wave('t', 's1')} + C2*{_wave('t', 's2', 'P')} + k*(t - t0))))"
        ),
        parameters={
            **_TREND,
            "C1": _AMPLITUDE,
            "s1": _PHASE,
            "C2": Parameter("amplitude of the second cycle", "0.5*u*speed*P/(2*pi)"),
            "s2": Parameter("phase of the second cycle", "u*P", is_age=True),
            # Even in frequency, as the optima are, and no shorter than the ages can show.
            "P": Parameter("length of the second cycle", "1/(0.5/span + u^2*0.45/spacing)"),
            "period": _PERIOD,
        },
        preferred={**_upright("C1", "s1"), **_upright("C2", "s2", "P"), "P": "abs(P)"},
        reference="Haddon (2011), eq. 9.5",
        kind="seasonal",
    ),
    Curve(
        name="somers",
        expression=(
            "Linf*(1 - exp(-k*(t - t0) - C*k*period/(2*pi)*"
            f"({_wave('t', 'ts')} - {_wave('t0', 'ts')})))"
        ),
        parameters={
            "Linf": LINF,
            "k": K,
            "t0": T0,
            "C": Parameter("amplitude: at 1, growth just stops once in a cycle", "u"),
            "ts": _PHASE,
            "period": _PERIOD,
        },
        preferred=_upright("C", "ts"),
        reference="Somers (1988)",
        kind="seasonal",
    ),
    Curve(
        name="pauly_cessation",
        expression=(
            "Linf*(1 - exp(-k*(growing - t0) - k*g/(2*pi)*"
            f"({_wave('growing', 'ts', 'g')} - {_wave('t0', 'ts', 'g')})))"
        ),
        steps={
            "g": "period - NGT",
            "cycles": "floor((t - ts - g/2)/period)",
            "awake": "t - ts - g/2 - cycles*period - NGT",
            "growing": "ts + g/2 + g*cycles + ifelse(awake > 0, awake, 0)",
        },
        parameters={
            "Linf": LINF,
            "k": Parameter("growth coefficient while growing", "speed*period/(period - NGT)"),
            "t0": Parameter(
                "age at size 0, less the stops", "origin - NGT*(origin - ts)/period", is_age=True
            ),
            "ts": _PHASE,
            "NGT": Parameter(
                "time without growth in a cycle",
                "0.8*u*period",
                lower="0",
                upper="0.99*period",
                is_age=True,
            ),
            "period": _PERIOD,
        },
        preferred={"ts": "ts %% period", "t0": "t0 - NGT*floor(ts/period)"},
        reference="Pauly and others (1992)",
        kind="seasonal",
    ),
)
