"""The fit on 400 seeded, simulated stacks. Run: python -m benchmarks.accuracy"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import spicetherm as st
from tests import simulated

TIME = simulated.octave_times(per_octave=150)


def judge(seed):
    """The error of Rth, the worst of Zth from 100 µs on, and whether the interval holds the truth."""
    rng = np.random.default_rng(seed)
    attach = simulated.GLUE if seed % 4 == 3 else simulated.SOLDER
    layers = simulated.stack(rng.uniform(3e-6, 30e-6), rng.uniform(200e-6, 450e-6), attach, rng.uniform(30e-6, 120e-6))
    rth, zth = sum(r for r, _ in layers), simulated.stack_zth(layers, TIME)
    rise = (zth if seed % 2 else rth - zth) * 40 / rth
    artefact, decay = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, -0.3), rng.uniform(2e-6, 10e-6)
    voltage = simulated.diode(TIME, rise, rng, rms=rng.uniform(15e-6, 60e-6), artefact=artefact, decay=decay)
    result = st.fit(st.Capture(TIME, voltage), power=40 / rth, sensitivity=simulated.SENSITIVITY)
    late, (low, high) = TIME >= 1e-4, result.rth_interval or (np.nan, np.nan)
    return abs(result.rth / rth - 1), np.abs(result.foster.zth(TIME[late]) / zth[late] - 1).max(), low <= rth <= high


def main():
    with ProcessPoolExecutor() as pool:
        rth, zth, held = np.array(list(pool.map(judge, range(400), chunksize=20))).T
    print(f"Rth within 1%: {np.sum(rth < 0.01)} of {len(rth)}; median {np.median(rth):.2%}, worst {rth.max():.2%}")
    print(f"Zth within 5% from 100 µs on: {np.sum(zth < 0.05)}; median {np.median(zth):.2%}, worst {zth.max():.1%}")
    print(f"The interval holds the truth: {held.sum():.0f}")


if __name__ == "__main__":
    main()
