"""Writes the captures in this folder. They are all simulated, and none is from a real device.

The device is a stack of layers (silicon, solder, copper, interface, heat sink), each cut into thin slices.
Its diode reads 0.65 V at 25 °C and moves -2 mV/K. The reading has a switching artefact, noise and quantisation.
"""

from pathlib import Path

import numpy as np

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


if __name__ == "__main__":
    main()
