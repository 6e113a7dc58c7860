"""Periodic designs with made-up values, for the tests and the benchmark."""

import numpy as np

TAU = [0.001, 0.012, 0.05, 0.2]
# Foster resistances; threshold voltage, resistance and switching energy as formulas.
IGBT = [0.02, 0.09, 0.11, 0.08], "0.8 - 0.001*(T-25)", "0.009*(1+0.004*(T-25))", "0.014*(1+0.004*(T-25))"
DIODE = [0.04, 0.16, 0.2, 0.12], "1.0 - 0.002*(T-25)", "0.007*(1+0.002*(T-25))", "0.004*(1+0.008*(T-25))"
SINK = '[path.hs]\nbetween = ["sink", "ambient"]\nthermal = {}\n[node.sink]\ncapacitance = {}\n'


def profile(values, period):
    rows = np.column_stack([np.linspace(0, period, len(values)), values]).tolist()
    return f"{{ profile = {rows}, period = {period}, interpolate = true }}"


def device(name, r):
    return f'[device.{name}]\nthermal = {{ foster = {{ r = {r}, tau = {TAU} }} }}\ncase = "sink"\ntj_max = 150\n'


def inverter(hertz, rows=72):
    """Twelve devices on one sink: 100 A peak, a modulation of 0.9, a power factor of 0.85, and 8 kHz."""
    text, period = "ambient = 40\n", 1 / hertz
    for phase in range(3):
        angle = np.linspace(0, 2 * np.pi, rows + 1) - phase * 2 * np.pi / 3
        for side, sign in (("H", 1), ("L", -1)):
            duty = profile(0.5 + sign * 0.45 * np.sin(angle + np.arccos(0.85)), period)
            for kind, (r, voltage, resistance, energy), direction in (("T", IGBT, sign), ("D", DIODE, -sign)):
                amperes = np.maximum(direction * 100 * np.sin(angle), 0)
                flow = f"current = {profile(amperes, period)}, duty = {duty}"
                text += device(f"{kind}{phase}{side}", r)
                text += f'loss.forward = {{ {flow}, voltage = {{ formula = "{voltage}" }} }}\n'
                text += f'loss.conduction = {{ {flow}, resistance = {{ formula = "{resistance}" }} }}\n'
                text += (
                    f'loss.switching = {{ frequency = {profile(80 * amperes, period)}, energy.formula = "{energy}" }}\n'
                )
    return text + SINK.format(0.08, 1500)


def half_waves(count, resistance='{ formula = "0.02 * ((T + 273) / 298) ** 2.3" }'):
    """MOSFETs on one sink, each with half-waves of 60 A at 50 Hz in its own phase."""
    text = "ambient = 40\n"
    for k in range(count):
        amperes = np.maximum(60 * np.sin(np.linspace(0, 2 * np.pi, 73) - k * np.pi / 3), 0)
        text += device(f"Q{k}", IGBT[0])
        text += f"loss.conduction = {{ current = {profile(amperes, 0.02)}, resistance = {resistance} }}\n"
    return text + SINK.format(1.2 / count, 100 * count)


def burst(cycle, width=2.0, period=20.0, amperes=42):
    """A MOSFET that conducts for half of each `cycle`, during `width` s in every `period`."""
    return f"""ambient = 50
[device.Q1]
thermal = {{ foster = {{ r = [0.05, 0.25, 0.4], tau = ["50us", "2ms", "40ms"] }} }}
case = "sink"
tj_max = 150
loss.conduction.current = {{ pulse = {{ high = {amperes}, width = {cycle / 2}, period = {cycle} }} }}
loss.conduction.duty = {{ pulse = {{ high = 1, width = {width}, period = {period} }} }}
loss.conduction.resistance = {{ formula = "0.025 * ((T + 273) / 298) ** 2.3" }}
{SINK.format(6, 12)}"""
