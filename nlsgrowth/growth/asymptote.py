"""How a growth fit ended, and which parameters the data leave unsettled."""

from dataclasses import replace

import numpy as np

from nlsgrowth.arrays import Bools, Floats
from nlsgrowth.errors import listing
from nlsgrowth.estimation.asymptotes import Asymptotes
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.estimation.diagnosis import diagnose
from nlsgrowth.estimation.growth_notes import judge_formula
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.notes import Note
from nlsgrowth.solve.single import Control

UNIDENTIFIED = 10  # times a parameter's size, beyond which its SE says that it is not settled


def judge_curve(
    estimate: Estimate, control: Control, call: CurveCall | None, labels: list[str]
) -> Estimate:
    """Return the estimate without SEs that mean nothing, and with notes on how it ended."""
    if call is None:
        return judge_formula(estimate, control, of_fish=True)
    optimum, p = estimate.optimum, len(estimate.theta)
    notes, running, flat = list[Note](), np.zeros(p, dtype=bool), np.zeros(p, dtype=bool)
    if call.curve.needs_asymptote:
        still = ~Asymptotes(call, labels).growing(estimate.theta)
        asymptotes = Asymptotes(call, labels, still)
        estimate = replace(estimate, asymptotes=asymptotes)
        infinite, notes = asymptotes.notes(estimate)
        notes = [*asymptotes.flat_notes(), *notes]
        running = call.parameters_of(infinite)
        flat = call.parameters_of(still) & ~call.parameters_of(~still)
    simple = call.curve.kind == "simple"
    trusted = optimum.converged and simple
    unidentified = np.zeros(p, dtype=bool) if trusted else _unidentified(estimate, call)
    # A note on the asymptote explains why the rest of a simple curve is unidentified.
    if (unexplained := unidentified & ~flat & ~(running & simple)).any():
        names = [estimate.names[j] for j in np.flatnonzero(unexplained)]
        notes.append(Note("not_identified", _unsettled(call, names)))
    elif not (optimum.converged or running.any() or flat.any()):
        notes += diagnose(estimate, control)
    estimate = estimate.without_errors(unidentified | flat | (running & (not optimum.converged)))
    return replace(estimate, meaningless=tuple(np.flatnonzero(flat).tolist())).noted(*notes)


def parameter_sizes(call: CurveCall, theta: Floats, span: Floats | float) -> Floats:
    """Return what each SE is measured against: its parameter, or for an age the `span` of ages."""
    ages = call.positions[:, [p.is_age for p in call.curve.parameters.values()]]
    return np.where(np.isin(np.arange(theta.shape[-1]), ages), span, np.abs(theta))


def _unidentified(estimate: Estimate, call: CurveCall) -> Bools:
    """Return the parameters whose SEs are many times their size."""
    sizes, optimum = parameter_sizes(call, estimate.theta, np.ptp(call.age)), estimate.optimum
    in_curve = np.isin(np.arange(len(estimate.theta)), call.positions)
    on_bound = estimate.problem.parameters.bounds.touched(estimate.theta)
    precise = estimate.se <= (UNIDENTIFIED if optimum.converged else 3) * sizes
    unidentified: Bools = in_curve & ~on_bound & ~precise
    unidentified[list(optimum.status.confounded)] = True
    return unidentified


def _unsettled(call: CurveCall, names: list[str]) -> str:
    remedy = {
        "seasonal": "A cycle shows only in ages spread through it, in the units of `period`.",
        "biphasic": "A change of phase shows only with many ages on both sides of it.",
    }.get(call.curve.kind, "Fix a parameter, or choose a simpler curve.")
    return (
        f"{call.curve.name} has more parameters than these data can bear: very different values of"
        f" {listing(names)} fit about as well. Predictions at the sampled ages hold. {remedy}"
    )
