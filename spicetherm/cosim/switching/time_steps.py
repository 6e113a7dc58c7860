"""Choosing the coarsest time steps whose losses agree with those of finer ones."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import SpiceError
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit.transient_options import STEPS, USUAL_LEVELS, TransientOptions, own_steps
from spicetherm.cosim.switching.settling import size_of
from spicetherm.cosim.switching.shooting import Settled

_RESOLVED = 3e-3  # how closely the losses must agree; three times what a settled loss may still move
_MAX_STEPS = 500_000  # in a period; more would take minutes for each run
_MAX_BEATING_STEPS = 60_000  # in all the cycles of a run, where their mean needs many
_NEAR_OWN = 3  # steps within this factor of the user's own count as near them

# Settles the circuit with other options, starting from the finest result so far. Gives the options that it needed.
Settle = Callable[[TransientOptions, Settled], tuple[Settled, TransientOptions]]


def choose_steps(
    setup: CircuitSetup, settled: Settled, first: TransientOptions, settle: Settle
) -> tuple[Settled, TransientOptions, Array] | None:
    """The steady state with the chosen steps, their options, and each loss's relative error from them.

    `settled` was found with `first`. The result is None if ngspice fails with all finer steps.
    """
    found = {first.level: (settled, first)}

    def succeeds(level: int) -> bool:
        if level not in found:
            try:
                found[level] = settle(replace(first, level=level), found[max(found)][0])
            except SpiceError as error:
                error.delete_netlist()
        return level in found

    steps = {x: replace(first, level=x).steps(setup) for x in range(first.level + 1, USUAL_LEVELS)}
    most = _MAX_BEATING_STEPS / len(settled.cycles.watts) if settled.cycles.beats or settled.is_unbroken else _MAX_STEPS
    levels = [x for x in steps if x == first.level + 1 or (steps[x] <= most and not setup.timing.is_free_running)]
    # Two coarse runs can agree by chance, so the first comparison is with steps near the user's own.
    own = min(own_steps(setup), STEPS[USUAL_LEVELS - 1] * setup.timing.repeats) / _NEAR_OWN
    nearest_first = sorted(levels, key=lambda x: (steps[x] < own, abs(steps[x] - own)))
    if levels and not any(succeeds(level) for level in nearest_first):
        return None
    chosen = first.level
    change = np.zeros_like(settled.watts)
    for level in (first.level, *levels):
        if not succeeds(level):
            continue
        # An aid that loosens the tolerances can undo what finer steps gain.
        if found[chosen][1].is_strict and not found[level][1].is_strict:
            break
        chosen = level
        if level == max(found) and not (level + 1 in levels and succeeds(level + 1)):
            break
        change, agree = _difference(found[level][0], found[max(found)][0])
        if agree:
            break
    # If the error falls only as fast as the steps do, the change was this much of it.
    return *found[chosen], change / (1 - STEPS[1] / STEPS[2])


def _difference(coarse: Settled, fine: Settled) -> tuple[Array, bool]:
    """The share by which each loss differs, and whether they agree. A beat that finer steps cure is the steps' own."""
    size = size_of(fine.watts)
    change = np.abs(fine.watts - coarse.watts) / size
    if fine.cycles.beats or fine.is_unbroken:
        return change, bool(np.all(change < _RESOLVED + (fine.error + coarse.error) / size))
    return change, bool(change.max() < _RESOLVED) and not coarse.cycles.beats
