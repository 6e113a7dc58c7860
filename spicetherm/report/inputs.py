"""What a design states, in words: its parts, its operating point and its cooling, and the names of its numbers."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import TypeVar

from spicetherm.cooling.board.layout import Slab
from spicetherm.core.design_fields import UNITS, DesignModel
from spicetherm.core.units import show
from spicetherm.design.boards import Board
from spicetherm.design.checks.boards import lands_in_words
from spicetherm.design.parts import PartTable, variable_key
from spicetherm.design.schema import Design, Device, Module, Node, Path
from spicetherm.design.soa import Soa
from spicetherm.losses.converters.converter import PART_KEYS, Converter
from spicetherm.losses.parameters import Profile, Pulse, VariableParameter
from spicetherm.networks.model import Model
from spicetherm.report.network import draw_network
from spicetherm.report.numbers import listed
from spicetherm.report.parts import view as part_view
from spicetherm.report.view import View, counted, view_for

Table = TypeVar("Table")

_MAX_LINES = 6  # for each kind of table, so that the inputs never push the answer off the screen
_WORDS = {
    "ambient": "ambient temperature",
    "bjt": "BJT",
    "capacitance": "heat capacity",
    "current_peak": "peak current",
    "current_rms": "RMS current",
    "heatsink": "heat sink",
    "ic": "Ic",
    "interface": "interface resistance",
    "modulation": "modulation index",
    "on_voltage": "on-state voltage",
    "pwm": "PWM",
    "thermal": "thermal resistance",
    "tj_max": "tj_max",
    "turn_off": "turn-off energy",
    "turn_on": "turn-on energy",
    "vbe": "Vbe",
    "vce": "Vce",
}
_CONVERTER_WORDS = {"frequency": "switching frequency", "voltage": "supply voltage"}
_TABLES = {
    "device": Device,
    "converter": Converter,
    "part": PartTable,
    "path": Path,
    "node": Node,
    "module": Module,
    "board": Board,
}


def key_in_words(key: str, unit: str = "") -> str:
    """A dotted key for an axis or a heading, such as "Q1's conduction current (A)". Other text stays as it is."""
    return f"{_phrase(key)} ({unit})" if unit else _phrase(key)


def _phrase(key: str) -> str:
    kind, _, rest = key.partition(".")
    if rest.startswith("param.") and kind == "circuit":
        return f"Circuit parameter {rest.removeprefix('param.')}"
    if kind in ("ambient", "circuit"):
        return _words(key).capitalize()
    # A user's name may hold dots, so it ends at the first key that its table knows.
    fields = "|".join(_TABLES[kind].model_fields) if kind in _TABLES else None  # type: ignore[attr-defined]
    if not (fields and (match := re.fullmatch(rf"(.+?)\.((?:{fields})(?:\..+)?)", rest))):
        return key
    name, steps = match.groups()
    if steps.startswith("variables."):
        return f"{name}'s {steps.removeprefix('variables.')}"
    return f"{name}'s {_words(steps.removeprefix('loss.'), kind)}"


def _words(steps: str, kind: str = "") -> str:
    words = _WORDS | _CONVERTER_WORDS if kind == "converter" else _WORDS
    return " ".join(words.get(x, x.replace("_", " ")) for x in steps.split("."))


def _value(value: object, unit: str) -> str:
    if isinstance(value, Pulse):
        pulse = value.pulse
        repeats = "once" if pulse.period is None else f"every {show(pulse.period, 's')}"
        rest = f" from {show(pulse.low, unit)}" if pulse.low else ""
        return f"{show(pulse.high, unit)}{rest} for {show(pulse.width, 's')} {repeats}"
    if isinstance(value, VariableParameter):
        return "by a profile" if isinstance(value, Profile) else "as a function of Tj"
    if isinstance(value, Model):
        return show(value.rth, "K/W")
    if isinstance(value, DesignModel):
        return f"({_values(value)})"
    return show(value, unit) if isinstance(value, float) else str(value)


def _values(table: DesignModel, but: Collection[str] = (), kind: str = "") -> str:
    """The keys that were given or changed, each with its value."""
    units = UNITS | getattr(table, "units", {})
    given = [(key, x) for key, x in table if key in table.model_fields_set and key not in but and x is not None]
    return ", ".join(f"{_words(key, kind)} {_value(x, units.get(key, ''))}" for key, x in given)


def _joined(*clauses: object) -> str:
    return "; ".join(str(x) for x in clauses if x)


def _soa(soa: Soa) -> str:
    return f"safe operating area at {soa.case:g} °C for {', '.join(x.label for x in soa.curves)}"


def _part(part: PartTable) -> str:
    known = part.in_effect()
    variables = [f"{name} {show(x, UNITS.get(variable_key(name), ''))}" for name, x in known["variables"].items()]
    return _joined(
        part.file and part.file.name,
        part.typed and counted(len(part.typed), "typed curve"),
        listed([key for key in ("on_resistance", "qrr", "qoss") if getattr(part, key) is not None]),
        part.soa and _soa(part.soa),
        listed(variables),
        known["thermal"] is not None and f"{_value(known['thermal'], 'K/W')} to its case",
    )


def _converter(converter: Converter) -> str:
    parts = " and ".join(dict.fromkeys(filter(None, (getattr(converter, key) for key in PART_KEYS))))
    parallel = f", {converter.count} in parallel" if converter.count > 1 else ""
    resistances = converter.interface.values() if isinstance(converter.interface, dict) else [converter.interface]
    interface = f" through {' or '.join(show(x, 'K/W') for x in resistances)} each" if any(resistances) else ""
    nodes = converter.case.values() if isinstance(converter.case, dict) else converter.case
    cases = nodes if isinstance(nodes, str) else ", ".join(nodes)
    point = _values(converter, ("topology", *PART_KEYS, "count", "case", "interface"), "converter")
    return _joined(f"{converter.topology} with {parts}{parallel}, on {cases}{interface}", point)


def _device(device: Device) -> str:
    return _joined(
        device.part and f"part {device.part}",
        device.element and f"{device.element} of the circuit",
        device.count > 1 and f"{device.count} in parallel",
        _values(device.loss),
        device.soa and _soa(device.soa),
        device.thermal is not None and f"{_value(device.thermal, 'K/W')} to {device.case}",
        device.thermal is None and "case" in device.model_fields_set and f"on {device.case}",
    )


def _module(module: Module) -> str:
    scale = f", times {module.scale:g}" if module.scale != 1 else ""
    return f"a Zth matrix from {listed(module.devices)} to {module.case}{scale}"


def _board(board: Board) -> str:
    layout = board.layout()
    left, bottom, right, top = layout.outline.bounds
    laminate = sum(x.thickness for x in layout.stack if isinstance(x, Slab))
    layers = [show(x.thickness, "m", 3) for x in layout.layers]
    layers = [f"{x} {share:.0%} filled" if share else x for x, share in zip_longest(layers, board.pour)]
    air = (
        f"h = {show(board.h, 'W/m2K')}"
        if board.h
        else f"air at {show(board.air_speed, 'm/s')}"
        if board.air_speed
        else "still air"
    )
    return _joined(
        board.file and board.file.source.name,
        " × ".join(f"{1e3 * x:.4g}" for x in (right - left, top - bottom, laminate)) + " mm",
        f"copper {', '.join(layers)}",
        _values(board, {"file", "size", "thickness", "copper", "pour", "spacing", "h", "air_speed", "pad"}),
        air,
    )


def _pads(board: Board) -> Iterator[tuple[str, str]]:
    lands = board.lands()
    for name, pad in board.pad.items():
        if pad.footprint:
            yield f"Pad {name}", lands_in_words(pad.footprint, lands[name])
            continue
        size, at = (" × ".join(f"{1e3 * x:.4g}" for x in pair or ()) for pair in (pad.size, pad.at))
        yield (
            f"Pad {name}",
            _joined(f"{size} mm", at and f"at {at.replace(' ×', ',')} mm", _values(pad, {"size", "at"})),
        )


def _path(path: Path) -> str:
    cooling = f"a heat sink {_value(path.heatsink, '')}" if path.heatsink else _value(path.thermal, "K/W")
    return f"{cooling} from {' to '.join(path.between)}"


def _lines(kind: str, tables: Mapping[str, Table], describe: Callable[[Table], str]) -> list[tuple[str, str]]:
    names = list(tables)
    lines = [(f"{kind} {name}", text) for name in names[:_MAX_LINES] if (text := describe(tables[name]))]
    return [*lines, ("", f"and {listed(names[_MAX_LINES:])}")] if names[_MAX_LINES:] else lines


def design_inputs(design: Design) -> list[tuple[str, str]]:
    """The parts, the operating point and the cooling of a design, as lines that each have a label and a text."""
    lines = _lines("Part", design.part, _part) + _lines("Converter", design.converter, _converter)
    if design.circuit:
        parameters = listed([f"{name} = {show(x, '')}" for name, x in design.circuit.param.items()])
        lines.append(("Circuit", _joined("losses from its netlist", parameters)))
    return [
        *lines,
        *_lines("Device", design.device, _device),
        *_lines("Module", design.module, _module),
        *_lines("Board", design.board, _board),
        *(line for board in design.board.values() for line in _pads(board)),
        *_lines("Path", design.path, _path),
        *_lines("Node", design.node, _values),
        ("Ambient", _value(design.ambient, "°C")),
    ]


@view_for(Design)
def view(design: Design) -> View:
    """The view of a design that has not been solved."""
    counts = {"converter": len(design.converter), "device": len(design.device)}
    inputs = design_inputs(design)
    diodes = {name for x in design.converter.values() for name in (x.diode, x.clamp, x.rectifier)}
    parts = {name: part_view(x.as_part(name, "diode" if name in diodes else None)) for name, x in design.part.items()}
    assumed = [
        (f"{name}.{key}", f"Assumed: it {x}") for name, part in design.part.items() for key, x in part.assumed.items()
    ]
    return View(
        title=f"Design {design.name}",
        headline=f"{design.name}: " + " and ".join(counted(x, kind) for kind, x in counts.items() if x),
        data={"name": design.name, "inputs": inputs, "parts": {name: x.data for name, x in parts.items()}},
        facts=assumed,
        inputs=inputs,
        tables=[replace(x, title=f"{part.headline}. {x.title}") for part in parts.values() for x in part.tables],
        warnings=design.warnings,
        sources=design.sources,
        settings=design.settings,
        draw=partial(draw_network, design, {}),
    )
