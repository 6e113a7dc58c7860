"""Simulated captures with a known truth. Nothing here uses spicetherm."""

import numpy as np

SENSITIVITY = -2e-3
# Conductivity in W/(m K) and heat capacity in J/(m³ K).
SILICON, SOLDER, COPPER = (148, 1.66e6), (50, 1.67e6), (390, 3.45e6)
GREASE, ALUMINIUM, GLUE = (2.5, 2.0e6), (200, 2.43e6), (2.0, 1.8e6)


def layer(material, thickness, area):
    """The resistance and the capacitance of a slab."""
    return thickness / (material[0] * area), material[1] * thickness * area


def stack(area=10e-6, die=300e-6, attach=SOLDER, grease=50e-6, sink=0.5):
    """Die, attach, copper, grease and sink, each wider than the last, as (R, C) of uniform layers."""
    return [
        layer(SILICON, die, area),
        layer(attach, 50e-6, area),
        layer(COPPER, 1.3e-3, 2.5 * area),
        layer(GREASE, grease, 6 * area),
        (sink, 12 / sink),
    ]


def stack_zth(layers, time):
    """The exact step response of layers in series, by Talbot's inversion of their transmission lines."""
    nodes = 24
    angle = np.arange(1, nodes) * np.pi / nodes
    cot = 1 / np.tan(angle)
    contour = np.append(1, angle * (cot + 1j)) * 2 * nodes / 5
    weight = np.append(0.5, 1 + 1j * (angle + (angle * cot - 1) * cot)) * np.exp(contour)
    time = np.asarray(time, dtype=float)
    s = contour / np.where(time > 0, time, 1)[:, None]
    z = np.zeros_like(s)
    for r, c in reversed(layers):
        wave, tanh = np.sqrt(r / (s * c)), np.tanh(np.sqrt(s * r * c))
        z = wave * (z + wave * tanh) / (wave + z * tanh)
    return np.where(time > 0, 0.4 * (weight * z / s).real.sum(axis=1) / np.where(time > 0, time, 1), 0)


def foster_zth(r, tau, time):
    return (1 - np.exp(-np.maximum(time, 0)[:, None] / np.asarray(tau))) @ np.asarray(r)


def ladder_zth(r, c, time):
    """The step response of a Cauer ladder from the eigenvectors of its node equations."""
    g, c = 1 / np.asarray(r), np.asarray(c)
    conductance = np.diag(g + np.append(0, g[:-1])) - np.diag(g[:-1], 1) - np.diag(g[:-1], -1)
    rates, vectors = np.linalg.eigh(conductance / np.sqrt(np.outer(c, c)))
    return foster_zth(vectors[0] ** 2 / c[0] / rates, 1 / rates, time)


def octave_times(end=100.0, per_octave=200):
    """Samples 1 µs apart at first, and twice as far apart in each later octave, as a tester takes them."""
    steps = np.concatenate([np.ones(per_octave), np.repeat(2.0 ** np.arange(26), per_octave)])
    time = np.cumsum(steps) * 1e-6
    return time[time <= end]


def noise(rng, size, rms, memory=0.0):
    """Gaussian noise in which each sample keeps `memory` of the one before."""
    from scipy.signal import lfilter

    return rms * np.sqrt(1 - memory**2) * lfilter([1], [1, -memory], rng.normal(size=size + 200))[200:]


def diode(time, rise, rng, rms=25e-6, artefact=0.0, decay=5e-6, code=24e-6, clip=0.05, memory=0.0):
    """A diode's voltage for a rise, with a switching artefact, noise, clipping and quantisation."""
    clean = 0.6 + SENSITIVITY * rise
    voltage = clean + artefact * np.exp(-np.maximum(time, 0) / decay) * (time > 0) + noise(rng, len(time), rms, memory)
    voltage = np.clip(voltage, clean.min() - clip, clean.max() + clip)
    return np.round(voltage / code) * code if code else voltage


def write_lot(folder, count, voided=()):
    """Cooling curves after 10 W of parts that differ by a little, and of those `voided`, whose attach is far worse."""
    rng, time, paths = np.random.default_rng(7), octave_times(), []
    for k in range(count):
        attach = (15, SOLDER[1]) if k in voided else SOLDER
        layers = stack(area=10e-6 * rng.normal(1, 0.01), attach=attach, grease=50e-6 * rng.normal(1, 0.02))
        voltage = diode(time, -10 * stack_zth(layers, time), rng, artefact=0.03)
        paths.append(folder / f"part{k:03}.csv")
        np.savetxt(paths[-1], np.column_stack([time, voltage]), "%.7g", ",", header="Time (s),Voltage (V)", comments="")
    return paths
