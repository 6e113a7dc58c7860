"""A matrix of impedances as a flat subcircuit of the linear elements that every SPICE has."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spicetherm.networks.matrix import ZthMatrix, made_safe
from spicetherm.networks.model import Source
from spicetherm.spice.names import identifiers

REFERENCE = "tref"


@dataclass(frozen=True)
class Multiport:
    """What a subcircuit of several junctions is made of.

    Attributes:
        summary: What it is, in a few words.
        pins: The meaning of each pin by its name, in order.
        notes: What it assumes or leaves out, each under a label.
        warnings: What to know before relying on it.
        sources: The files that it rests on.
        build: Adds its elements to a PySpice netlist.
    """

    summary: str
    pins: Mapping[str, str]
    notes: Sequence[tuple[str, str]]
    warnings: Sequence[str]
    sources: Sequence[Source]
    build: Callable[[Any], None]


def matrix_summary(matrix: ZthMatrix) -> str:
    """A matrix in a few words."""
    stages = len(matrix.tau)
    return f"{len(matrix.sensors)} x {len(matrix.sources)} Zth matrix of {stages} stage{'s' * (stages > 1)}"


def matrix_multiport(matrix: ZthMatrix) -> Multiport:
    """A pin for each source, then the reference, then an output for each sensor that is not at a source."""
    matrix = made_safe(matrix)
    inlets = identifiers(matrix.sources, "tj_" if matrix.junctions else "p_")
    apart = [name for k, name in enumerate(matrix.sensors) if k not in matrix.junctions]
    outputs = identifiers(apart, "t_")
    pins = {pin: f"the heat of {name} goes in; its voltage is that of tref" for name, pin in inlets.items()}
    for (name, pin), row in zip(inlets.items(), matrix.junctions, strict=False):
        pins[pin] = f"junction of {name}" + (f", sensed as {matrix.sensors[row]}") * (matrix.sensors[row] != name)
    pins[REFERENCE] = "case or ambient"
    pins |= {pin: f"output, the temperature of {name}" for name, pin in outputs.items()}
    notes = [
        (
            "Reference",
            "The matrix holds for a held tref. All the heat comes out of tref at once, so a heat sink there warms "
            "sooner than a real one. The steady state is right if the case has one temperature.",
        ),
        ("Origin", f"{matrix.origin or 'given values'}."),
    ]

    def build(circuit: Any) -> None:
        add_matrix(circuit, matrix, list(inlets.values()), REFERENCE, list(outputs.values()))

    return Multiport(matrix_summary(matrix), pins, notes, matrix.warnings, matrix.files, build)


def add_matrix(
    circuit: Any, matrix: ZthMatrix, inlets: Sequence[str], reference: str, outputs: Sequence[str] = (), label: str = ""
) -> None:
    """Meter each source's watts, lag them by each time constant, and sum the lags into each sensor's rise.

    The watts flow on to `reference`. Every name holds `label`, so that several matrices can share a netlist.
    """
    for j, inlet in enumerate(inlets):
        meter = f"{label}in{j + 1}"
        circuit.V(meter, inlet, meter if matrix.junctions else reference, 0)
        for k in np.flatnonzero(matrix.r[:, j].any(axis=0)):
            lag = f"{label}lag{j + 1}_{k + 1}"
            circuit.CCCS(lag, 0, lag, f"V{meter}", 1)
            circuit.R(lag, lag, 0, 1)
            circuit.C(lag, lag, 0, float(matrix.tau[k]))
    unused_outputs = iter(outputs)
    for i, terms in enumerate(matrix.r):
        total = f"{label}sum{i + 1}"
        circuit.R(total, total, 0, 1)
        for j, k in np.argwhere(terms):
            circuit.VCCS(f"{total}_{j + 1}_{k + 1}", 0, total, f"{label}lag{j + 1}_{k + 1}", 0, float(terms[j, k]))
        if i in matrix.junctions:
            circuit.VCVS(total, f"{label}in{matrix.junctions.index(i) + 1}", reference, total, 0, 1)
        else:
            # An output stands on node 0, so that a load on it draws no heat from the reference.
            circuit.VCCS(f"{total}_ref", 0, total, reference, 0, 1)
            circuit.VCVS(total, next(unused_outputs), 0, total, 0, 1)
