"""A network as a flat SPICE subcircuit."""

import re
from typing import Any

from spicetherm.core.errors import InputError
from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.networks.model import Model, Network, Topology, require_topology
from spicetherm.spice.names import comment

_RESERVED_NAMES = ("0", "gnd", "temper", "time")


def valid_name(name: str) -> str:
    """`name`, if it is safe as the name of a subcircuit."""
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,99}", name) or name.lower() in _RESERVED_NAMES:
        raise InputError(
            f"{name[:40]!r} can't name a subcircuit. Give a {option('name')} of letters, digits and underscores."
        )
    return name


def subcircuit(network: Network, name: str = "thermal", topology: Topology = "cauer") -> Any:
    """The network as a PySpice `SubCircuit` with the pins tj and tref, in which 1 V is 1 °C and 1 A is 1 W.

    Args:
        network: A model, or a Foster or Cauer network.
        name: The subcircuit's name, of letters, digits and underscores.
        topology: "cauer", whose tref may be joined to a heat sink, or "foster", whose tref must be fixed.

    Returns:
        The subcircuit, for a PySpice `Circuit`'s `subcircuit` method.

    Raises:
        InputError: The name or the topology is not valid.

    Example:
        >>> str(st.subcircuit(st.Cauer([0.5], [0.01]), "package")).splitlines()[0]
        '.subckt package tj tref'
    """
    from PySpice.Spice.Netlist import SubCircuit

    require_topology(topology)
    model = Model.of(network)
    stages = model.cauer if topology == "cauer" else model.foster
    nodes = ["tj", *(f"n{k}" for k in range(1, len(stages))), "tref"]
    circuit = SubCircuit(valid_name(name), "tj", "tref")
    for k, (r, c) in enumerate(zip(stages.r, stages.c, strict=True)):
        circuit.R(k + 1, nodes[k], nodes[k + 1], float(r))
        circuit.C(k + 1, nodes[k], 0 if topology == "cauer" else nodes[k + 1], float(c))
    return circuit


def subcircuit_text(network: Network, name: str = "thermal", topology: Topology = "cauer") -> str:
    """The subcircuit under a header that gives its pins, units, origin and fit error."""
    model = Model.of(network)
    body = "\n".join(str(subcircuit(model, name, topology)).splitlines())
    stages = len(model.cauer if topology == "cauer" else model.foster)
    use = {
        "cauer": "Capacitors go to node 0, so tref may be joined to a model of a heat sink.",
        "foster": "Hold tref at a fixed temperature. To join a heat sink, export the Cauer form instead.",
    }
    error = "Fit error: not recorded."
    if record := model.fit:
        valid = f"{show(record.valid_from, 's', 3)} to {show(record.valid_to, 's', 3)}"
        error = f"Fit error: {record.residual_rms:.3g} K/W RMS, from {valid}."
    header = [
        f"{name}: {topology.title()} network of {stages} stages, Rth = {model.rth:.6g} K/W, by spicetherm.",
        "Pins: tj (junction), tref (case or ambient).",
        "Units: 1 V = 1 degC, 1 A = 1 W, 1 ohm = 1 K/W, 1 F = 1 J/K. Drive the power into tj.",
        use[topology],
        f"Origin: {model.origin or 'given values'}.",
        error,
        *(f"Warning: {warning}" for warning in model.warnings),
    ]
    return "\n".join([*map(comment, header), body, ""])
