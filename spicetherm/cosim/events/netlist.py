"""A netlist that runs a circuit with its thermal network, and pauses to pass each junction's temperature on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.cosim.circuit.meters import Deck
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit.transient_options import TransientOptions
from spicetherm.cosim.circuit_losses import CircuitLosses
from spicetherm.cosim.events.following import FollowingCircuit, following, held
from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX, MODEL_T_MIN
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.spice.dialect import run_hint
from spicetherm.spice.thermal_netlist import ThermalNetlist
from spicetherm.spice.traces import recorded_nodes
from spicetherm.spice.transient import add_signals

_STEPS = 1000  # at least, in a run without a period
_EARLIEST_PAUSE = 1e-4  # of the run; the control block can't index the vectors of a single step
_LEAST_BREAK = 1e-13  # of the period or the run; about what ngspice takes before a pause
# ngspice pauses when a junction has moved by this share of its rise, plus so many K. The element is then set half a
# move ahead, so that it is too cool as long as too hot.
_MOVE_SHARE = 0.01
_LEAST_MOVE = 0.5
_LONGEST_LEAD = 4  # moves; a larger one is a jump, which says nothing of the next
_KELVIN_PER_RADIAN = 3.0  # ngspice takes about a third of a radian in a step
_END = 1 - 1e-6


@dataclass(frozen=True)
class EventNetlist:
    """The `text` of a run, and its `circuit`."""

    text: str
    circuit: FollowingCircuit


def nominal_tau(period: float | None, duration: float) -> float:
    """The time constant of a junction that has no heat capacity of its own."""
    return 10 * period if period else 1e-6 * duration


def event_netlist(
    system: ElectrothermalSystem,
    losses: CircuitLosses,
    initial: Array,
    duration: float,
    options: TransientOptions,
    *,
    fineness: float = 1.0,
    written_at: Array | None = None,
) -> EventNetlist:
    """A run from the free nodes' `initial` temperatures. With more `fineness` it pauses so many times as often.

    The elements' cards are `written_at` other temperatures than their first, if those are given.
    """
    setup = losses.setup
    netlist = ThermalNetlist(system, f"{setup.netlist.name} with the thermal network of {system.design.name}")
    add_signals(netlist, 0.0, duration)
    netlist.add_losses(None)
    netlist.fill_bare_ports(nominal_tau(setup.timing.period, duration))
    start = dict(zip(system.network.graph.index, initial.tolist(), strict=True))
    names = [system.network.ports[port] for port in setup.ports]
    first = [start[name] for name in names] if written_at is None else written_at.tolist()
    junctions = [netlist.nodes[name] for name in names]
    circuit = following(losses, np.array(first), shunts=options.shunts)
    deck = circuit.deck
    cards = [
        *run_hint(deck.flags),
        "* The circuit, with a meter in each lead of a heated element",
        *deck.lines,
        "* Each element's power, and the temperature that it is run at",
        *_links(deck, junctions, first, fineness, _EARLIEST_PAUSE * min(duration, setup.timing.start_up or duration)),
        # After a pause, ngspice would drop the corners of an edge that is short beside its longest step.
        f".options minbreak={_LEAST_BREAK * min(setup.timing.period or duration, duration):.3g}",
        *_analysis(setup, duration, options),
    ]
    saved = [f"v({netlist.nodes[x]})" for x in recorded_nodes(system)]
    saved += ["v(th_moved)", *(f"v(th_seen{k})" for k in range(len(names))), *deck.vectors]
    control = [*(f"save {x}" for x in saved), *circuit.prepare, *_loop(junctions, circuit.update, duration)]
    for node in (netlist.nodes[name] for name in system.design.device):
        control += [f"let tj{node[1:]} = v({node})[last]", f"let peak{node[1:]} = vecmax(v({node}))"]
        control += [f"print tj{node[1:]} peak{node[1:]}", f"unlet tj{node[1:]} peak{node[1:]}"]
    notes = ["The control block pauses the run to give each element its junction's temperature."]
    return EventNetlist(netlist.text(notes, start, cards, [*control, "unlet last before"]), circuit)


def _links(deck: Deck, junctions: Sequence[str], first: Sequence[float], fineness: float, earliest: float) -> list[str]:
    # Any altermod has ngspice work out every element anew, which an alter alone does not.
    cards = [".model th_idle d(rs=1)", "dth_idle 0 0 th_idle"]
    moved = "0"
    for k, (node, celsius) in enumerate(zip(junctions, first, strict=True)):
        limited = float(np.clip(celsius, MODEL_T_MIN, MODEL_T_MAX))
        cards += [
            f"bth_heat{k} 0 {node} i={deck.watts_expression(k)}",
            f"v{held(k)} {held(k)} 0 {limited!r}",
            f"vth_seen{k} th_seen{k} 0 {limited!r}",
        ]
        now = f"max(min(v({node}),{MODEL_T_MAX}),{MODEL_T_MIN})"
        cards += _step_limiter(k, now, fineness)
        move = f"({_LEAST_MOVE / fineness:g}+{_MOVE_SHARE / fineness:g}*abs(v(th_seen{k})-({limited!r})))"
        moved = f"max({moved},abs({now}-v(th_seen{k}))/{move})"
    return [*cards, f"bth_moved th_moved 0 v=u(time-{earliest:.3g})*{moved}"]


def _step_limiter(k: int, temperature: str, fineness: float) -> list[str]:
    """Cards that keep a junction from moving far in one step, within which it can't be passed on.

    ngspice takes long steps along a straight ramp, but not along the sine of one. The charge is made large, so that it
    is judged by the relative tolerance alone.
    """
    node = f"th_limiter{k}"
    return [
        f"b{node} 0 {node} i=1e9*(2+sin({temperature}/{_KELVIN_PER_RADIAN / fineness**0.5:.3g}))",
        f"r{node} {node} 0 1",
        f"c{node} {node} 0 1p",
    ]


def _analysis(setup: CircuitSetup, duration: float, options: TransientOptions) -> list[str]:
    if setup.timing.period:
        return options.cards(setup, float(duration), 0.0)
    return options.cards_without_period(setup, duration, _STEPS)


def _loop(junctions: Sequence[str], update: Sequence[str], duration: float) -> list[str]:
    body = ["let before = last"]
    for k, node in enumerate(junctions):
        body += [
            f"let now = max(min(v({node})[last], {MODEL_T_MAX}), {MODEL_T_MIN})",
            f"let ahead = now + (now - v(th_seen{k})[last]) / 2 / max(v(th_moved)[last] / {_LONGEST_LEAD}, 1)",
            f"let set{k} = max(min(ahead, {MODEL_T_MAX}), {MODEL_T_MIN})",
            f"alter vth_seen{k} = now",
            f"alter v{held(k)} = set{k}",
        ]
    body += [*update, "altermod @th_idle[rs] = 1", "resume", "let last = length(time) - 1"]
    return [
        "set numdgt=9",
        "stop when v(th_moved) > 1",
        "run",
        "let last = length(time) - 1",
        "let before = -1",
        f"while (time[last] < {_END * duration!r}) & (last > before) & (v(th_moved)[last] > 1)",
        *(f"  {x}" for x in body),
        "end",
    ]
