"""Converters and parts with the inputs of the textbook's closed forms."""

import numpy as np

import spicetherm as st
from spicetherm.design.system import ElectrothermalSystem

IGBT = {"on_voltage": "0.8 + 0.01 * I", "turn_on": "12e-3 * I / 100", "turn_off": "8e-3 * I / 100"}
DIODE = {"on_voltage": "0.9 + 0.007 * I", "turn_off": "6e-3 * I / 100"}
BRIDGE = {
    "topology": "three-phase",
    "voltage": 600,
    "current_peak": 100,
    "modulation": 0.9,
    "power_factor": 0.85,
    "frequency": "10 kHz",
    "output_frequency": 50,
}
BUCK = {"topology": "buck", "voltage": 48, "output_voltage": 12, "output_current": 10, "frequency": "200 kHz"}
BOOST = {"topology": "boost", "voltage": 24, "output_voltage": 48, "output_current": 5, "frequency": "200 kHz"}


def _part(keys):
    formulas = {key: {"formula": x} for key, x in keys.items() if isinstance(x, str) and key not in ("kind", "file")}
    return {"thermal": {"foster": {"r": [0.1], "tau": [0.01]}}, **keys, **formulas}


def design(point, switch=IGBT, diode=DIODE, tables=None, **changes):
    """A design with the converter `c`. A key that is changed to None is left out."""
    keys = {**point, "switch": "s", "diode": "d" if diode else None, **changes}
    parts = {"s": _part(switch), **({"d": _part(diode)} if diode else {})}
    converter = {key: x for key, x in keys.items() if x is not None}
    return st.read_design({"ambient": 25, "part": parts, "converter": {"c": converter}, **(tables or {})})


def device_losses(design):
    system = ElectrothermalSystem.of(design)
    return dict(zip(system.design.device, system.parts, strict=True))


def over_time(loss, times, tj=125.0):
    """A loss at `times`, with its waveforms joined by straight lines."""
    signals = {x: np.interp(times % x.period, x.time, x.values) for x in loss.waveforms}
    return np.broadcast_to(loss.evaluate(tj, signals)[0], times.shape)


def watts(design, tj=125.0):
    """The mean of each kind of loss in each device, for an output of 50 Hz or none."""
    times = (np.arange(3600) + 0.5) / 3600 / 50
    return {
        name: {kind: float(over_time(loss, times, tj).mean()) for kind, loss in losses.items()}
        for name, losses in device_losses(design).items()
    }
