"""What a curve's declaration holds.

Every piece of text is in the formula language. A parameter's `start` may also use the names of
a `pilot fit`: a rough Schnute curve through the data.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from nlsgrowth.formula.macros import Macro


@dataclass(frozen=True)
class Parameter:
    """`start` is exact for a member of a family, and otherwise a random guess.

    A parameter with a `default` is given, not estimated, unless the caller frees it.
    """

    meaning: str
    start: str
    default: str | None = None
    lower: str = "-Inf"
    upper: str = "Inf"
    #: True for an age or a phase, whose precision is not to be judged by its distance from 0.
    is_age: bool = False


@dataclass(frozen=True, eq=False)
class Curve:
    """The mean size at age `t`."""

    name: str
    expression: str
    parameters: Mapping[str, Parameter]
    reference: str
    kind: Literal["simple", "seasonal", "biphasic"] = "simple"
    #: Named parts of `expression`, in order.
    steps: Mapping[str, str] = field(default_factory=dict)
    #: An equal expression to compute with, where `expression` has a 0/0 or loses digits.
    computed: str | None = None
    #: Names curves that are one curve written in several ways: Schnute's, at a given or free power.
    family: str | None = None
    #: For a curve whose starts are only guesses, its parameters in terms of a pilot fit that it can
    #: often match exactly.
    from_pilot: Mapping[str, str] | None = None
    #: In terms of the parameters: how fast the gap to the asymptote closes in old age, and the
    #: power of the size for which that rate is constant.
    speed: str = "k"
    power: str = "1"
    #: The parameter that is the asymptotic size, if one is.
    asymptote: str | None = "Linf"
    #: False if the parameters mean as much when growth never slows.
    needs_asymptote: bool = True
    #: A given parameter that is estimated instead if the other one named is given.
    alternatives: Mapping[str, str] = field(default_factory=dict)
    #: Of several sets of values that give one curve, the one to report.
    preferred: Mapping[str, str] = field(default_factory=dict)
    variable: str = "t"
    #: The arguments of a call, if not the variable and then the parameters.
    arguments: str | None = None

    @cached_property
    def signature(self) -> str:
        numeric = {n: p.default for n, p in self.parameters.items() if (p.default or "").isdigit()}
        written = (f"{n} = {numeric[n]}" if n in numeric else n for n in self.parameters)
        return self.arguments or ", ".join([self.variable, *written])

    @cached_property
    def macro(self) -> Macro:
        return Macro(self.signature, self.computed or self.expression, self.steps)

    def given(self, named: Mapping[str, object]) -> dict[str, str]:
        """Return the defaults of the parameters that are given, when the caller gives `named`."""
        return {
            name: parameter.default
            for name, parameter in self.parameters.items()
            if parameter.default and self.alternatives.get(name) not in named
        }


def schnute(age: str, first: str, last: str, young: str, old: str, speed: str, power: str) -> str:
    """Return Schnute's curve through two sizes, written to be smooth where speed or power is 0."""
    gain = f"{rise(age, first, last, speed)}*.rise(log({old}/{young}), -{power})"
    return f"{young}*exp(.log_root({gain}, {power}))"


def rise(age: str, first: str, last: str, speed: str) -> str:
    """Return the part of von Bertalanffy growth from `first` to `last` that is done by `age`."""
    return f"(.rise({age} - {first}, {speed})/.rise({last} - {first}, {speed}))"


def size_at(age: str) -> str:
    """Return the pilot fit's size at an age."""
    linear = f"young + (old - young)*{rise(age, 'first', 'last', 'speed')}"
    general = schnute(age, "first", "last", "young", "old", "speed", "power")
    return f"ifelse(power == 1, {linear}, {general})"
