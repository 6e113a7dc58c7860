"""Finding out whether a circuit without a period oscillates by itself, so that its operating point means nothing."""

from __future__ import annotations

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import SpiceError
from spicetherm.cosim.circuit.meters import Deck
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.spice.runner import QUIT, Ngspice, Vectors

_POINTS = 4000  # enough for some twenty sharp-edged cycles; a vendor's MOSFET takes 0.2 s over them
_LONG_LOOK = 80_000
_LONGEST = 10.0  # s of circuit time, if the netlist has no .tran to go by
_LEAST_CYCLES = 4
_SWING = 0.1  # of its peak: a loss that swings by less has the same mean as at the operating point, near enough
_SUSTAINED = 0.99  # the last cycles' swing against the earlier ones'; ringing dies away faster than that
_COMPARED_CYCLES = 20  # at most, against as many before them; the overshoot of a start lies further back
_REGULAR = 0.1  # how far the lengths of the cycles may differ, as those of numerical chatter do
_ROUGHLY_REGULAR = 0.5  # the same, for a swing that is worth a closer look
_LEAST_POINTS = 8  # in a cycle; fewer are a pattern of the time steps
_TIME_LIMIT = 3.0  # s; the operating point does not wait for a transient that is stuck
_LEAST_STEPS, _STEPS_PER_CYCLE = 2000, 100  # in the whole run; and in a cycle, when looking more closely
_FLAT = 0.01  # of its peak: a signal that moves less has no cycles to count
_TRIGGER = np.array([0.35, 0.65])  # of the swing; with this hysteresis, ringing on an edge counts as no cycle
_MOST_CYCLES = 0.8  # the share of the cycles that must be regular
_STOPPED = 1.5  # periods without a rising edge, at the end of the run


def oscillation_period(setup: CircuitSetup, deck: Deck, ngspice: Ngspice) -> float | None:
    """The s in which an element's dissipation keeps swinging, as seen over a limited number of steps from power-on."""
    # A source that varies has been reported as such.
    if setup.timing.warnings or setup.timing.reads_time or setup.timing.has_event or not _could_oscillate(setup):
        return None
    stop = setup.netlist.stop_time or _LONGEST
    vectors = _power_on(deck, ngspice, stop, stop / _LEAST_STEPS)
    found = _swinging(deck, vectors, _REGULAR)
    # Long steps overshoot an oscillator's thresholds, which makes its cycles uneven. Shorter ones tell it from chatter.
    if not found and (rough := _swinging(deck, vectors, _ROUGHLY_REGULAR)):
        found = _swinging(
            deck, _power_on(deck, ngspice, stop, min(rough[1] / _STEPS_PER_CYCLE, stop / _LEAST_STEPS)), _REGULAR
        )
    # While a rectifier's capacitor charges, a lasting swing shrinks as ringing does. A longer look tells which it is.
    if not found and _swinging(deck, vectors, _ROUGHLY_REGULAR, sustained=0.0) and vectors["time"][-1] < stop:
        found = _swinging(deck, _power_on(deck, ngspice, stop, stop / _LEAST_STEPS, _LONG_LOOK), _REGULAR)
    return found[1] if found else None


def _power_on(deck: Deck, ngspice: Ngspice, stop: float, longest_step: float, points: int = _POINTS) -> Vectors:
    """The heated elements' voltages and currents over the first steps; none if ngspice can't start from zero."""
    saved = dict.fromkeys(deck.vectors)
    analysis = [".options method=gear abstol=1e-9", f".tran {stop * 1e-9:.6g} {stop!r} 0 {longest_step:.6g} uic"]
    control = [".control", *(f"save {x}" for x in saved), f"stop after {points}", "run", QUIT, ".endc", ".end", ""]
    netlist = "\n".join(["spicetherm: a circuit at power-on", *deck.lines, *analysis, *control])
    try:
        vectors = ngspice.run(netlist, default_timeout=_TIME_LIMIT * points / _POINTS, flags=deck.flags)
    except SpiceError as error:  # many a model can't start from zero volts, which says nothing against its DC answer
        error.delete_netlist()
        return {}
    return vectors if saved.keys() <= vectors.keys() else {}


def _swinging(
    deck: Deck, vectors: Vectors, regularity: float, sustained: float = _SUSTAINED
) -> tuple[int, float] | None:
    """The number of the first element whose loss keeps swinging, and its period."""
    if not vectors:
        return None
    time = vectors["time"]
    for number, (leads, watts) in enumerate(zip(deck.terminals, deck.watts(vectors).T, strict=True)):
        # A switch's loss has two spikes in a cycle, so the cycles are counted in its voltages and currents.
        periods = [
            x for lead in leads for name in lead if (x := sustained_period(time, vectors[name], regularity, sustained))
        ]
        late = watts[len(watts) // 2 :]
        if periods and np.ptp(late) > _SWING * np.abs(late).max() + 1e-6:
            return number, max(periods)
    return None


def _could_oscillate(setup: CircuitSetup) -> bool:
    """Whether the user simulates it over time, or has energy storage outside the heated elements' own models."""
    within = tuple("".join(f".{step}" for step in element.path) + "." for element in setup.elements)
    outside = (x for x in setup.flat if not x.name[1:].startswith(within))
    return setup.netlist.tran is not None or any(x.name[0] in "cl" for x in outside)


def sustained_period(time: Array, signal: Array, regularity: float, sustained: float = _SUSTAINED) -> float | None:
    """The period with which the later part of a signal swings, if it does so regularly and without dying away."""
    time = time[len(time) // 3 :]
    signal = signal[len(signal) // 3 :]
    if len(signal) < _LEAST_CYCLES * _LEAST_POINTS or np.ptp(signal) < _FLAT * np.abs(signal).max() + 1e-9:
        return None
    low, high = signal.min() + np.ptp(signal) * _TRIGGER
    decided = np.flatnonzero((signal < low) | (signal > high))
    rises = decided[1:][np.diff((signal[decided] > high).astype(int)) == 1]
    if len(rises) <= _LEAST_CYCLES or np.diff(rises).min() < _LEAST_POINTS:
        return None
    lengths = np.diff(time[rises])
    period = float(np.median(lengths))
    swings = np.array([np.ptp(x) for x in np.split(signal, rises)[1:-1]])
    half = min(len(swings) // 2, _COMPARED_CYCLES)
    regular = np.quantile(np.abs(lengths - period), _MOST_CYCLES) < regularity * period
    goes_on = time[-1] - time[rises[-1]] < _STOPPED * period
    return (
        period if regular and goes_on and swings[-half:].max() >= sustained * swings[-2 * half : -half].max() else None
    )
