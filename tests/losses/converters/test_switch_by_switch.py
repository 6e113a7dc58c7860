"""An inverter against a simulation of its every pulse, which shares no code with the product."""

import numpy as np
import pytest
from scipy.linalg import expm

import spicetherm as st
from tests.converters import BRIDGE, design

LADDERS = {"switch": ([0.1, 0.2], [0.01, 0.02]), "diode": ([0.2, 0.3], [0.006, 0.01])}
INTERFACE, SINK_R, SINK_C = 0.05, 0.03, 0.1
PULSES, STEPS = 200, 60  # in an output period of 20 ms, and in a pulse
DT = 0.02 / (PULSES * STEPS)
IGBT = {
    "on_voltage": "0.8 - 1e-3 * T + (0.008 + 4e-5 * T) * I",
    "turn_on": "(1e-3 + 8e-5 * I) * (1 + 4e-3 * T)",
    "turn_off": "6e-5 * I * (1 + 3e-3 * T)",
}
DIODE = {"on_voltage": "1.1 - 2e-3 * T + 0.007 * I", "turn_off": "4e-3 * (I / 100)**0.6 * (1 + 6e-3 * T)"}


def pulsed_watts(tj):
    """The watts in each step, in six switches and then six diodes, from comparing each reference with the carrier."""
    time = (np.arange(PULSES * STEPS)[:, None] + 0.5) * DT
    angle = 2 * np.pi * (50 * time - np.arange(3) / 3)
    carrier = 4 * np.abs((time * 1e4 + 0.25 / STEPS) % 1 - 0.5) - 1
    high, out = 0.9 * np.sin(angle) > carrier, 100 * np.sin(angle - np.arccos(0.85))
    gate, forward, i = np.hstack([high, ~high]), np.hstack([out > 0, out < 0]), np.abs(np.hstack([out, out]))
    rises, falls = gate & ~np.roll(gate, 1, axis=0), ~gate & np.roll(gate, 1, axis=0)
    switch = gate * i * (0.8 - 1e-3 * tj + (0.008 + 4e-5 * tj) * i)
    switch += (rises * (1e-3 + 8e-5 * i) * (1 + 4e-3 * tj) + falls * 6e-5 * i * (1 + 3e-3 * tj)) / DT
    diode = gate * i * (1.1 - 2e-3 * tj + 0.007 * i) + falls * 4e-3 * (i / 100) ** 0.6 * (1 + 6e-3 * tj) / DT
    return np.hstack([switch * forward, diode * ~forward])


def network_step():
    """The exact step of twelve junctions, the node below each, and the sink: from its rises, and from the watts."""
    conductance, capacity = np.zeros((25, 25)), np.full(25, SINK_C)
    conductance[24, 24] = 1 / SINK_R
    for k in range(12):
        r, capacity[[k, k + 12]] = LADDERS["switch" if k < 6 else "diode"]
        for pair, resistance in (([k, k + 12], r[0]), ([k + 12, 24], r[1] + INTERFACE)):
            conductance[np.ix_(pair, pair)] += np.array([[1, -1], [-1, 1]]) / resistance
    decay = expm(-conductance / capacity[:, None] * DT)
    return decay, ((np.eye(25) - decay) @ np.linalg.inv(conductance))[:, :12]


def simulate():
    """Each junction's °C and watts in the twelfth period, averaged over a pulse."""
    (decay, gain), cold = network_step(), pulsed_watts(25.0)
    per_kelvin, rise, trace = pulsed_watts(26.0) - cold, np.zeros(25), np.zeros_like(cold)
    for _ in range(12):
        for k in range(len(cold)):
            trace[k] = rise[:12]
            rise = decay @ rise + gain @ (cold[k] + per_kelvin[k] * rise[:12])
    return (x.reshape(PULSES, STEPS, 12).mean(axis=1) for x in (25 + trace, cold + per_kelvin * trace))


def test_an_inverter_with_feedback():
    switch, diode = (
        {**curves, "thermal": {"cauer": {"r": r, "c": c}}}
        for curves, (r, c) in zip((IGBT, DIODE), LADDERS.values(), strict=True)
    )
    sink = {"path": {"p": {"between": ["sink", "ambient"], "thermal": {"cauer": {"r": [SINK_R], "c": [SINK_C]}}}}}
    result = st.check(design(BRIDGE, switch, diode, sink, case="sink", interface=INTERFACE), spice=False)
    tj, power = simulate()
    for name, columns in (("c_switch", slice(6)), ("c_diode", slice(6, 12))):
        found = result.devices[name]
        assert found.power == pytest.approx(power[:, columns].mean(), rel=3e-3)
        assert found.tj_mean == pytest.approx(tj[:, columns].mean(), abs=0.15)
        assert found.tj == pytest.approx(tj[:, columns].max(), abs=0.15)
