"""Writes the captures in this folder. They are all simulated, and none is from a real device.

The device is a stack of layers (silicon, solder, copper, interface, heat sink), each cut into thin slices.
Its diode reads 0.65 V at 25 °C and moves -2 mV/K. The reading has a switching artefact, noise and quantisation.
The two logs hold a power that changes: one of a heater on a small heat sink, and one of a module with two dies.
The data sheet is that of the same made-up device.
"""

from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

FOLDER = Path(__file__).parent
# Each layer's resistance in K/W and capacitance in J/K. Junction to case is 0.45 K/W.
PACKAGE = [(0.2, 0.005), (0.1, 0.0008), (0.15, 0.11)]
SINK = (0.6, 20.0)
INTERFACES = {"greased": (0.35, 0.006), "dry": (1.1, 0.0005)}


def zth(layers, time):
    """The step response, from the eigenvectors of the slices' node equations."""
    g = np.repeat([30 / r for r, _ in layers], 30)
    c = np.repeat([c / 30 for _, c in layers], 30)
    c = (c + np.append(0, c[:-1])) / 2
    matrix = np.diag(g + np.append(0, g[:-1])) - np.diag(g[:-1], 1) - np.diag(g[:-1], -1)
    rates, vectors = np.linalg.eigh(matrix / np.sqrt(np.outer(c, c)))
    return -np.expm1(-np.outer(time, rates)) @ (vectors[0] ** 2 / c[0] / rates)


def save(name, note, header, rows):
    lines = [f"# Simulated by simulate.py: {note}", header, *(f"{a:.6g},{b:.6f}" for a, b in rows)]
    (FOLDER / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def drive(g, c, time, power):
    """The rise of every node from rest, for conductances g, capacitances c and a power that holds to the next row."""
    rates, vectors = np.linalg.eigh(g / np.sqrt(np.outer(c, c)))
    modes = vectors / np.sqrt(c)[:, None]
    states = [np.zeros(len(c))]
    for interval, watts in zip(np.diff(time), power[:-1], strict=True):
        target = watts @ modes[: len(watts)] / rates
        states.append(target + (states[-1] - target) * np.exp(-rates * interval))
    return np.array(states) @ modes.T


def save_log(name, note, header, columns):
    lines = [f"# Simulated by simulate.py: {note}", header]
    lines += [",".join(f"{x:g}" for x in np.round(row, 3)) for row in np.column_stack(columns)]
    (FOLDER / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def heater_log(rng):
    """A tab of 4 J/K lies 1.5 K/W from a sink of 40 J/K, which lies 3 K/W from the room."""
    time = np.arange(0.0, 1500, 2)
    power = np.array([0, 8, 2, 10, 0, 5, 0.0])[np.searchsorted([40, 400, 520, 600, 840, 1200], time, side="right")]
    g = np.array([[1 / 1.5, -1 / 1.5], [-1 / 1.5, 1 / 1.5 + 1 / 3]])
    tab = 23 + drive(g, np.array([4.0, 40.0]), time, power[:, None])[:, 0] + rng.normal(0, 0.04, len(time))
    note = "a transistor on a heat sink under a changing power; true Rth 4.5 K/W"
    save_log("heater_log.csv", note, "Time (s),Power (W),Tab (degC)", [time, power, np.round(tab, 2)])


def module_log(rng):
    """Dies of 0.01 J/K, each 0.5 K/W from a pad of 0.2 J/K. A pad is 1 K/W from ambient and 2 K/W from the other."""
    # Each switching is followed by samples that start close together and then spread out.
    after = np.unique(np.round(np.append(0, np.geomspace(1e-3, 1.5, 130)), 3))[:-1]
    levels = [(20, 0), (0, 0), (0, 15), (12, 15), (0, 0)]
    time = np.concatenate([np.arange(0, 0.2, 0.01), *(0.2 + 1.5 * k + after for k in range(len(levels)))])
    power = np.vstack([np.zeros((20, 2)), np.repeat(levels, len(after), axis=0)])
    g = np.array([[2, 0, -2, 0], [0, 2, 0, -2], [-2, 0, 3.5, -0.5], [0, -2, -0.5, 3.5]])
    dies = 25 + drive(g, np.array([0.01, 0.01, 0.2, 0.2]), time, power)[:, :2] + rng.normal(0, 0.02, power.shape)
    note = "a module with two dies; true Rth 1.25 K/W of each die, and 0.25 K/W between them"
    save_log("module_log.csv", note, "Time (s),P1 (W),P2 (W),T1 (degC),T2 (degC)", [time, power, dies])


@rc_context({"pdf.fonttype": 42, "font.size": 8})
def data_sheet():
    figure = Figure(figsize=(8.27, 11.69))
    figure.text(0.1, 0.94, "A made-up MOSFET, simulated by simulate.py", size=14)
    rows = [("Parameter", "Symbol", "Max.", "Unit"), ("Thermal resistance, junction to case", "RthJC", "0.45", "K/W")]
    for height, row in zip((0.89, 0.87), rows, strict=True):
        for left, cell in zip((0.1, 0.5, 0.65, 0.8), row, strict=True):
            figure.text(left, height, cell)
    axes = figure.add_axes((0.15, 0.53, 0.7, 0.27), title="Figure 1. Transient thermal impedance, junction to case")
    time = np.geomspace(1e-5, 1, 80)
    for duty in (0, 0.02, 0.1, 0.5):
        axes.loglog(time, duty + (1 - duty) * zth(PACKAGE, time) / 0.45, color="black", lw=1)
    axes.set(xlim=(1e-5, 1), ylim=(0.01, 2), xlabel="Pulse width (s)", ylabel="ZthJC, normalised")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.grid(which="both", lw=0.3)
    axes = figure.add_axes((0.15, 0.12, 0.7, 0.27), title="Figure 2. Normalised on-resistance")
    celsius = np.linspace(-50, 175, 46)
    axes.plot(celsius, ((celsius + 273.15) / 298.15) ** 2, color="black", lw=1)
    axes.set(xlim=(-50, 175), ylim=(0, 2.5), xlabel="Junction temperature (°C)", ylabel="RDS(on), normalised")
    axes.grid(lw=0.3)
    figure.savefig(FOLDER / "data_sheet.pdf", metadata={"CreationDate": None})


def main():
    rng = np.random.default_rng(1)
    time = np.unique(np.round(np.geomspace(1e-6, 100, 2400), 6))
    for name, interface in INTERFACES.items():
        layers = [*PACKAGE, interface, SINK]
        rth = sum(r for r, _ in layers)
        voltage = 0.65 - 2e-3 * 20 * (rth - zth(layers, time))
        voltage += 0.4 * np.exp(-time / 3e-6) + rng.normal(0, 30e-6, len(time))
        voltage = np.round(np.minimum(voltage, 0.7) / 25e-6) * 25e-6
        note = f"a {name} MOSFET cools after 20 W; -2 mV/K; true Rth {rth:.3g} K/W"
        save(f"mosfet_{name}.csv", note, "Time (s),Diode voltage (V)", zip(time, voltage, strict=True))
    points = [(t, 0.65 - 2e-3 * (t - 25) + rng.normal(0, 50e-6)) for t in (20, 35, 50, 65, 80)]
    save("mosfet_calibration.csv", "the diode in an oven", "Temperature (degC),Voltage (V)", points)
    heater_log(rng)
    module_log(rng)
    data_sheet()


if __name__ == "__main__":
    main()
