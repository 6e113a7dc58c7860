"""A design's whole thermal network as a flat subcircuit, without its losses."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.expression import Constant, Expression, SpiceContext, T
from spicetherm.networks.graph import GROUND
from spicetherm.spice.multiport import REFERENCE, Multiport
from spicetherm.spice.names import identifiers

_SINK_RISES = np.array([10.0, 100.0])  # K; the range over which heat sinks are used


def design_multiport(design: Design) -> Multiport:
    """A pin for each junction and each pad of a board, then ambient as the reference, then each further held node."""
    system = ElectrothermalSystem.of(design)
    graph = system.network.graph
    ambient, *others = graph.boundary
    junctions = identifiers(system.design.device, "tj_")
    held = {ambient: REFERENCE, **identifiers(others, "t_")}
    pads = identifiers([x for board in design.board.values() for x in board.pad if x not in junctions | held], "pad_")
    nodes = {**identifiers(graph.index, "n_"), **junctions, **pads, **held, GROUND: "0"}
    pins = {pin: _junction(name, system.design.device[name].count) for name, pin in junctions.items()}
    pins |= {pin: f"the board's pad {name}, which may be left open" for name, pin in pads.items()}
    for (name, pin), temperature in zip(held.items(), system.boundary, strict=True):
        pins[pin] = f"{name}, {_held_at(temperature)} in the design"
    notes = [("Left out", "The losses and the held temperatures. Drive the junctions, and hold the other pins.")]
    if any(x.value < 0 for x in (*graph.resistors, *graph.plain_capacitors)):
        notes.append(
            (
                "Boards" if design.board else "Modules",
                "Some of their elements are negative, but together they are passive. Edit none.",
            )
        )
    zones = [x for board in system.boards.values() for x in board.zones]
    air = dict(zip(system.network.ports, system.sink_corrections(T, system.ambient), strict=True))
    if zones:
        text = f"The B sources are the air's departure from linear, at {system.ambient:g} °C, in ngspice's syntax."
        notes.append(("Air", text))

    def build(circuit: Any) -> None:
        for k, branch in enumerate(graph.resistors, 1):
            circuit.R(k, nodes[branch.a], nodes[branch.b], float(branch.value))
        for k, branch in enumerate(graph.plain_capacitors, 1):
            circuit.C(k, nodes[branch.a], nodes[branch.b], float(branch.value))
        for node in zones:
            watts = air[node].spice(cast("SpiceContext", SimpleNamespace(temperature=f"v({nodes[node]},{REFERENCE})")))
            circuit.B(nodes[node], REFERENCE, nodes[node], current_expression=watts)

    warnings = (*design.warnings, *_omissions(system))
    return Multiport(f"thermal network of {design.name}", pins, notes, warnings, design.sources, build)


def _junction(name: str, count: int) -> str:
    return f"junction of {name}" if count == 1 else f"the {count} junctions of {name}; drive it with the loss of all"


def _held_at(temperature: Expression) -> str:
    return f"at {temperature.value:g} °C" if isinstance(temperature, Constant) else "which varies"


def _omissions(system: ElectrothermalSystem) -> Iterator[Diagnostic]:
    """What makes the subcircuit's temperatures differ from the design's, at the same losses."""
    design = system.design
    for name, path in design.path.items():
        if path.heatsink:
            cool, hot = _SINK_RISES / path.heatsink.heat(_SINK_RISES, system.ambient)
            yield Diagnostic(
                "export_sink_fixed",
                f"path.{name}: The subcircuit has this heat sink as a fixed {path.linear:.4g} K/W. Its estimate is "
                f"{cool:.3g} K/W at a rise of {_SINK_RISES[0]:g} K and {hot:.3g} K/W at {_SINK_RISES[1]:g} K. "
                "For another value, give the path a `thermal` and its node a `capacitance`.",
            )
    for name, count in {x.group or name: x.count for name, x in design.device.items() if x.count > 1}.items():
        yield Diagnostic(
            "export_count_merged",
            f"{name}: One pin stands for its {count} junctions in parallel. Drive it with the loss of all.",
        )
    for name, node in design.node.items():
        if node.power is not None:
            yield Diagnostic(
                "export_power_left_out",
                f"node.{name}.power: This heat is not in the subcircuit, so its temperatures are not those of "
                "the design. To get a pin for it, make it a device.",
            )
