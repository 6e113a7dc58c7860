"""Who dissipates what in a netlist that has no design yet, and a draft of that design."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic, merged
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.result import Result
from spicetherm.core.units import show
from spicetherm.cosim.circuit.heated_elements import HeatedElement, resolve_element
from spicetherm.cosim.circuit.setup import SPICE_TEMPERATURE, CircuitSetup
from spicetherm.cosim.circuit.user_netlist import UserNetlist
from spicetherm.cosim.circuit_losses import CircuitLosses, loss_runner, with_own_period
from spicetherm.cosim.events.run import run_event
from spicetherm.design.schema import MAX_DEVICES, Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.formats.design import read_design
from spicetherm.formats.files import FileName
from spicetherm.formats.netlist import own_ladder, read_netlist
from spicetherm.networks.model import Source
from spicetherm.spice.runner import Ngspice

_DISSIPATING = "rdqmjzxsw"
_UNHEATED = {"cauer": {"r": [1e-9], "c": [1e9]}}  # a junction on it stays at the netlist's temperature
_HOT = 0.1  # W; less leaves even a small package within a few tens of kelvin
_HOT_FOR_A_MOMENT = 2.0  # W
_MAX_DRAFTED = 12
_GAP = "FILL IN"


@dataclass(frozen=True)
class ElementPower:
    """One element at the top level of a netlist.

    Attributes:
        name: Its name, in capitals.
        power: Its mean loss in W, once the circuit has settled.
        current: The RMS current in A at its main terminal.
        peak_power: Its highest loss in W during a start-up or a single event; None without one.
        rth: The K/W to its case of the ladder that its model carries, if any.

    Example:
        >>> st.inspect("netlists/hot_swap.cir").elements[0].name
        'M1'
    """

    name: str
    power: float
    current: float
    peak_power: float | None = None
    rth: float | None = None


@dataclass(frozen=True, eq=False)
class CircuitInspection(Result):
    """A netlist's losses with every element at the netlist's own temperature.

    Attributes:
        path: The netlist's file.
        temperature: That temperature in °C.
        elements: Those that can dissipate, the highest loss first.
        period: The period of its sources in s; None if they have none.
        start_up: The length in s of its start-up or single event; None without one.
        voltages: The V of each node at the operating point; empty with a period.
        warnings: How it was read.
        sources: The files that were read.

    Example:
        >>> circuit = st.inspect("netlists/hot_swap.cir")
        >>> circuit.period, circuit.elements[0].peak_power > 100
        (None, True)
    """

    path: Path
    temperature: float
    elements: tuple[ElementPower, ...]
    period: float | None
    start_up: float | None
    voltages: Mapping[str, float]
    warnings: tuple[Diagnostic, ...]
    sources: tuple[Source, ...] = field(repr=False)

    def draft(self, folder: FileName = ".") -> str:
        """The text of a design for the hot parts, to be saved in `folder`. It is refused until its gaps are filled.

        A KiCad board with the netlist's name beside it cools the parts that have a footprint there.
        """
        hot = [x for x in self.elements if x.power >= _HOT or (x.peak_power or 0) >= _HOT_FOR_A_MOMENT]
        lines = [
            f"# A draft. Complete each line that is marked {_GAP}, and take out the parts that don't matter.",
            f"# ambient = 40  # {_GAP}: in °C",
            "",
            "[circuit]",
            f"netlist = {_quoted(_relative(self.path, Path(folder)))}",
        ]
        drafted = (hot or list(self.elements[:1]))[:_MAX_DRAFTED]
        board = self.path.with_suffix(".kicad_pcb")
        footprints = _footprints(board, [x.name for x in drafted]) if board.is_file() else {}
        for element in drafted:
            lines += ["", *_drafted(element, on_board=element.name in footprints)]
        if footprints:
            lines += ["", "[board.pcb]", f"file = {_quoted(_relative(board, Path(folder)))}"]
            lines += [
                f"pad.{_quoted(f'{name}_case')} = {{ footprint = {_quoted(x)} }}" for name, x in footprints.items()
            ]
        return "\n".join([*lines, ""])


def _relative(path: Path, folder: Path) -> str:
    with suppress(ValueError):  # on another drive there is no relative path
        return Path(os.path.relpath(path, folder)).as_posix()
    return path.absolute().as_posix()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _footprints(board: Path, elements: list[str]) -> dict[str, str]:
    """The reference of each element that has one. KiCad puts SPICE's letter before a reference that lacks it."""
    from spicetherm.formats.kicad.board import read_kicad  # imported late for speed alone

    known = {x.upper(): x for x in read_kicad(board).footprints}
    return {name: found for name in elements if (found := known.get(name) or known.get(name[1:]))}


def _drafted(element: ElementPower, *, on_board: bool) -> Iterator[str]:
    name = _quoted(element.name)
    key = element.name if re.fullmatch(r"[A-Z0-9_]+", element.name) else name
    peak = f", and up to {show(element.peak_power, 'W', 3)} for a moment" if element.peak_power else ""
    yield f"[device.{key}]  # {show(element.power, 'W', 3)}{peak}"
    yield f"element = {name}"
    yield f"# tj_max = 150  # {_GAP}: its rating in °C"
    case = _quoted(f"{element.name}_case")
    if element.rth is None and on_board:
        yield from (f"# thermal = 3  # {_GAP}: K/W to its pad, a model's file, or a Foster table", f"case = {case}")
        return
    if element.rth is None:
        yield f"# thermal = 60  # {_GAP}: K/W to ambient, a model's file, or a Foster table"
        return
    yield f"case = {case}  # its model has a ladder of {element.rth:.3g} K/W to here"
    if on_board:
        return
    yield from ("", f"[path.{key}]", f'between = [{case}, "ambient"]')
    yield f"# thermal = 10  # {_GAP}: K/W from its case to ambient"


def inspect_circuit(path: FileName, parameters: Mapping[str, float | str], ngspice: Ngspice) -> CircuitInspection:
    """Run a netlist as it is, with a meter in every lead."""
    with error_context(path):
        netlist, _ = read_netlist(path, Path(), parameters)
        elements = _dissipating(netlist)
        design = _cold_design(path, parameters, netlist, elements)
        setup = with_own_period(CircuitSetup.of(design, ngspice), ngspice)
        losses = CircuitLosses(setup, ngspice)
        runner = loss_runner(setup, ngspice, lambda _, shunts: losses.circuit.uniform(setup.temperature, shunts))
        temperatures = np.full(len(elements), setup.temperature)
        period = setup.timing.period
        sample = runner(temperatures)
        start_up = None if period else setup.timing.start_up or None
        peaks = _peak_watts(design, losses, start_up, ngspice) if start_up else [None] * len(elements)
    assert sample.current_rms is not None
    found = [
        ElementPower(x.name, float(watts), float(amperes), peak, _own_rth(netlist, x))
        for x, watts, amperes, peak in zip(elements, sample.watts, sample.current_rms, peaks, strict=True)
    ]
    nodes = {word for card in netlist.top.cards if card.name[0] != "." for word in card.words[1:]}
    voltages = {name[2:-1]: x for name, x in runner.voltages.items() if name[2:-1] in nodes}
    own = [x for x in setup.validity_warnings(setup.temperature) if x.code != "instance_temperature_unused"]
    read = [x for x in design.warnings if x.code != "ladder_replaced"]
    return CircuitInspection(
        path=Path(path),
        temperature=setup.temperature,
        elements=tuple(sorted(found, key=lambda x: -max(x.power, x.peak_power or 0))),
        period=period,
        start_up=start_up,
        voltages=voltages,
        warnings=merged([*read, *own, *runner.warnings]),
        sources=design.sources,
    )


def _dissipating(netlist: UserNetlist) -> list[HeatedElement]:
    elements = []
    for name in dict.fromkeys(x.name for x in netlist.top.cards if x.name[0] in _DISSIPATING + "lcv"):
        try:
            elements.append(resolve_element(netlist.top, name))
        except InputError as error:
            if name[0] != "x" or error.kind == "missing":
                raise
            elements.append(resolve_element(netlist.top, name, pins=[]))
    owned = {card.name for x in elements for card in x.parasitics or ()}
    elements = [x for x in elements if (x.kind in _DISSIPATING or x.parasitics) and x.card.name not in owned]
    if not elements:
        raise InputError("Nothing at its top level dissipates. Give a whole circuit, not a library.", kind="missing")
    if len(elements) > MAX_DEVICES:
        message = f"It has over {MAX_DEVICES} elements to meter, the limit. Write a design that names the hot ones."
        raise InputError(message, kind="too_large")
    return elements


def _cold_design(
    path: FileName, parameters: Mapping[str, float | str], netlist: UserNetlist, elements: list[HeatedElement]
) -> Design:
    devices = {
        x.name: {"element": x.name, "thermal": _UNHEATED, **({"pins": []} if x.kind == "x" and not x.junction else {})}
        for x in elements
    }
    circuit = {"netlist": path, "param": parameters}
    return read_design({"ambient": netlist.option("temp", SPICE_TEMPERATURE), "circuit": circuit, "device": devices})


def _peak_watts(design: Design, losses: CircuitLosses, duration: float, ngspice: Ngspice) -> list[float | None]:
    system = ElectrothermalSystem.of(design)
    initial: Array = np.full(len(system.network.graph.index), system.ambient)
    return [float(x.values.max()) for x in run_event(system, losses, initial, duration, ngspice).heat.watts]


def _own_rth(netlist: UserNetlist, element: HeatedElement) -> float | None:
    with suppress(InputError):
        return package.model.rth if (package := own_ladder(netlist, element)) else None
    return None
