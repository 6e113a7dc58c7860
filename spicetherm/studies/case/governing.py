"""Which of a design's operating points it is judged by: a circuit's .step and its start-up, and a stall's angle."""

from dataclasses import replace

import numpy as np

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError, SpiceError
from spicetherm.design.schema import at_operating_point
from spicetherm.solvers.steady.state import SteadyState
from spicetherm.spice.cross_check import TOLERANCE
from spicetherm.studies.case.case import Case
from spicetherm.studies.case.horizon import Horizon
from spicetherm.studies.case.stall import Severity, at_worst_stall

_SAME_PEAK = 0.02  # of the rise; a start-up that is hotter by less is within the errors of two runs


def governing(case: Case, *, to_vary: bool = False) -> Case:
    """The case by which the design is judged: its `worst_point`, and its circuit's start-up if that fails.

    In a case `to_vary`, a start-up that is merely the hotter may come to fail, so it governs too.
    """
    return _with_start_up(worst_point(case), to_vary=to_vary)


def worst_point(case: Case) -> Case:
    """The case at the point of its circuit's .step, and at the angle of any stall, that come nearest to failing."""
    stepped = _worst_step(case)
    design = at_worst_stall(stepped.design, lambda x: _severity(stepped.varied(x).branch().judge().state))
    return stepped if design is stepped.design else stepped.varied(design)


def _worst_step(case: Case) -> Case:
    circuit = case.design.circuit
    if not (circuit and circuit.netlist.steps):
        return case
    cases = {}
    for values in circuit.netlist.steps:
        stepped = circuit.model_copy(update={"param": circuit.param | dict(circuit.netlist.values_with(values))})
        words = ", ".join(f"{name.upper()} = {x:g}" for name, x in values.items())
        cases[words] = case.afresh(at_operating_point(case.design, circuit=stepped))
    states = {words: _with_start_up(x).judge().state for words, x in cases.items()}
    worst = max(states, key=lambda x: _severity(states[x]))
    each = "; ".join(f"{x}: {f'{s.peak.max():.1f} °C' if s else 'runaway'}" for x, s in states.items())
    note = Diagnostic("worst_step", f"Of its .step, {worst} is the worst, and is the one shown. Tj is {each}.", "note")
    return replace(cases[worst], assumed=(*cases[worst].assumed, note))


def _with_start_up(case: Case, *, to_vary: bool = False) -> Case:
    length = case.own_transient.start_up
    if not length or case.start is not None or (settled := case.judge().state) is None:
        return case
    try:
        start_up = case.over(Horizon("ambient", length)).branch().solve()
    except (InputError, SpiceError) as error:
        text = f"Its start-up could not be run, so only the settled circuit is judged. {error.template}"
        return replace(case, assumed=(*case.assumed, Diagnostic("start_up_unchecked", text)))
    first = start_up.state
    allowed = _SAME_PEAK * np.abs(settled.peak - case.system.ambient) + TOLERANCE
    is_hotter = first is not None and bool((first.peak > settled.peak + allowed).any())
    if (
        first is None
        or start_up.soa
        or first.excess > 0 >= settled.excess
        or (is_hotter and (to_vary or first.excess > 0))
    ):
        return case.over(Horizon("ambient"))
    if not is_hotter:
        return case
    text = f"In its own .tran, a junction peaks at {first.peak.max():.1f} °C before the circuit settles."
    is_rated = bool(np.isfinite(first.excess))
    return replace(case, assumed=(*case.assumed, Diagnostic("start_up_hotter", text).graded(matters=not is_rated)))


def _severity(state: SteadyState | None) -> Severity:
    return (state.excess, float(state.peak.max())) if state else (np.inf, np.inf)
