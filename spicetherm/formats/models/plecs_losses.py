"""A part's curves as the loss tables of a PLECS thermal description."""

from __future__ import annotations

from xml.etree import ElementTree as Xml

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.losses.expression import Constant, Signal
from spicetherm.losses.part import CurveName, Part
from spicetherm.losses.waveform import Waveform

# The ends of a table whose curves state no range, in A, V and °C. PLECS continues a table along straight lines.
_CURRENT = 100.0
_VOLTAGE = 800.0
_TEMPERATURES = (25.0, 175.0)
_SHARES_OF_CURRENT = np.union1d(np.linspace(0, 1, 33), [1e-4, 0.004, 0.008, 0.016])  # closer around a knee
_VOLTAGES = 9
_KELVIN_APART = 25.0

Curve = tuple[Part, CurveName]


def fill_loss(loss: Xml.Element, part: Part | None, device_type: str) -> None:
    """Give a loss's element its table. Without a curve for it, that is a single zero."""
    conducts = loss.tag == "ConductionLoss"
    forward, backward = (x if x and x[1] in x[0].curves else None for x in _curves(loss, part, device_type))
    current, voltage, celsius = _axes([x for x in (forward, backward) if x])
    voltage = voltage[:1] if conducts else voltage
    values = _sampled(forward, current, voltage, celsius)
    if backward:
        mirrored = _sampled(backward, current, voltage, celsius)[..., :0:-1]
        values = np.concatenate([-mirrored if conducts else mirrored, values], axis=-1)
        current = np.append(-current[:0:-1], current)
    if device_type == "diode":  # it blocks a negative voltage
        voltage = 0.0 - voltage[::-1]
        values = values[:, ::-1]
    Xml.SubElement(loss, "ComputationMethod").text = "Table only"
    for name, axis in {"Current": current, "Voltage": voltage, "Temperature": celsius}.items():
        if not (conducts and name == "Voltage"):
            Xml.SubElement(loss, f"{name}Axis").text = _row(axis)
    table = Xml.SubElement(loss, "VoltageDrop" if conducts else "Energy", scale="1")
    for plane in values:
        at_temperature = Xml.SubElement(table, "Temperature")
        for row in plane:
            (at_temperature if conducts else Xml.SubElement(at_temperature, "Voltage")).text = _row(row)


def _row(values: Array) -> str:
    return " ".join(f"{x:z.8g}" for x in values)


def _curves(loss: Xml.Element, part: Part | None, device_type: str) -> tuple[Curve | None, Curve | None]:
    """The curves for positive and for negative current."""
    if part is None:
        return None, None
    diode = part.diode if device_type == "igbt-with-diode" else None
    if loss.tag == "TurnOnLoss":
        return (part, "turn_on"), None
    if loss.tag == "TurnOffLoss":
        return (part, "turn_off"), (diode, "turn_off") if diode else (part, "recovery")
    if loss.get("gate") == "off":
        return None, (part, "diode_voltage")
    channel: CurveName = "reverse_voltage" if "reverse_voltage" in part.curves else "on_voltage"
    return (part, "on_voltage"), (diode, "on_voltage") if diode else (
        part,
        channel,
    ) if "mosfet" in device_type else None


def _axes(curves: list[Curve]) -> tuple[Array, Array, Array]:
    if not curves:
        return np.zeros(1), np.zeros(1), np.array(_TEMPERATURES[:1])
    spans = [part.coverage(name, {}) for part, name in curves]
    current = max((x.current[1] for x in spans if x.current), default=0.0) or _CURRENT
    voltage = max((x.voltage[1] for x in spans if x.voltage), default=0.0) or _VOLTAGE
    ends = [end for x in spans for end in x.temperature or _TEMPERATURES]
    celsius = np.union1d(ends, _KELVIN_APART * np.arange(np.ceil(min(ends) / _KELVIN_APART), max(ends) / _KELVIN_APART))
    return current * _SHARES_OF_CURRENT, np.linspace(0, voltage, _VOLTAGES), celsius


def _sampled(curve: Curve | None, current: Array, voltage: Array, celsius: Array) -> Array:
    """As (n_temperatures, n_voltages, n_currents)."""
    values = np.zeros((len(celsius), len(voltage), len(current)))
    sweep = Waveform(np.array([0.0, 1.0]), np.array([0.0, 1.0]))
    amperes, degrees = np.meshgrid(current, celsius)
    for k, volts in enumerate(voltage.tolist() if curve else ()):
        assert curve
        with np.errstate(all="ignore"):
            expression = curve[0].expression(curve[1], Signal(sweep), Constant(volts), {})
            values[:, k] = expression.evaluate(degrees, {sweep: amperes})[0]
    return np.asarray(np.nan_to_num(values).clip(min=0))
