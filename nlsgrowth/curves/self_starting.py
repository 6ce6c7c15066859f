"""The ten self-starting models of R's stats package, with R's arguments."""

from collections.abc import Mapping
from dataclasses import replace

from nlsgrowth.curves.curve import Curve, Parameter

_LINEAR = "limit"  # any number would do: the search solves for these
_LOG_RATE = "log(abs(speed))"
_PLACE = "first + (1.4*u - 0.2)*span"
_WIDTH = "span*10^(1.5*u - 1.7)"


def _model(name: str, expression: str, starts: Mapping[str, str], **preferred: str) -> Curve:
    return Curve(
        name=name,
        expression=expression,
        parameters={parameter: Parameter("", start) for parameter, start in starts.items()},
        reference="Pinheiro and Bates (2000)",
        asymptote=None,
        needs_asymptote=False,
        preferred=preferred,
        variable="input" if "input" in expression else "x",
        arguments="Dose, input, lKe, lKa, lCl" if name == "SSfol" else None,
    )


def _swapped(test: str, *pairs: tuple[str, str]) -> dict[str, str]:
    return {a: f"ifelse({test}, {b}, {a})" for pair in pairs for a, b in (pair, pair[::-1])}


MODELS = (
    _model(
        "SSasymp",
        "Asym + (R0 - Asym)*exp(-exp(lrc)*input)",
        {"Asym": _LINEAR, "R0": _LINEAR, "lrc": _LOG_RATE},
    ),
    _model(
        "SSasympOff",
        "Asym*(1 - exp(-exp(lrc)*(input - c0)))",
        {"Asym": _LINEAR, "lrc": _LOG_RATE, "c0": "origin"},
    ),
    _model("SSasympOrig", "Asym*(1 - exp(-exp(lrc)*input))", {"Asym": _LINEAR, "lrc": _LOG_RATE}),
    _model(
        "SSbiexp",
        "A1*exp(-exp(lrc1)*input) + A2*exp(-exp(lrc2)*input)",
        {"A1": _LINEAR, "lrc1": f"{_LOG_RATE} + 2*u", "A2": _LINEAR, "lrc2": f"{_LOG_RATE} - 3*u"},
        **_swapped("lrc1 < lrc2", ("A1", "A2"), ("lrc1", "lrc2")),
    ),
    _model(
        "SSfol",
        "Dose*exp(lKe + lKa - lCl)*(exp(-exp(lKe)*input) - exp(-exp(lKa)*input))"
        "/(exp(lKa) - exp(lKe))",
        {
            "Dose": "1",
            "lKe": "4*u - 1.5 - log(span)",
            "lKa": "lKe + 0.1 + 4*u",
            "lCl": "log(abs(Dose)/largest) + lKe - u",
        },
        **_swapped("lKa < lKe", ("lKa", "lKe")),
    ),
    _model(
        "SSfpl",
        "A + (B - A)*plogis((input - xmid)/scal)",
        {"A": _LINEAR, "B": _LINEAR, "xmid": _PLACE, "scal": _WIDTH},
        **_swapped("scal < 0", ("A", "B")),
        scal="abs(scal)",
    ),
    _model(
        "SSgompertz",
        "Asym*exp(-b2*b3^x)",
        {
            "Asym": _LINEAR,
            "b2": f"sign(z + 1)*b3^-({_PLACE})",
            "b3": "exp(-sign(z + 1)*abs(speed))",
        },
    ),
    replace(
        _model(
            "SSlogis",
            "Asym*plogis((input - xmid)/scal)",
            {"Asym": _LINEAR, "xmid": _PLACE, "scal": f"sign(z)*{_WIDTH}"},
        ),
        power="-1",
        from_pilot={"Asym": "limit", "xmid": "inflection", "scal": "1/speed"},
    ),
    _model("SSmicmen", "Vm*input/(K + input)", {"Vm": _LINEAR, "K": "last*10^(4*u - 3)"}),
    _model(
        "SSweibull",
        "Asym - Drop*exp(-exp(lrc)*x^pwr)",
        {
            "Asym": _LINEAR,
            "Drop": _LINEAR,
            "lrc": "-pwr*log(first + (0.02 + 1.3*u)*span)",
            "pwr": "exp(0.8*z + 0.3)",
        },
    ),
)
