"""A lot on one worker and on two, and one very long capture. Run: python -m benchmarks.lots"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import spicetherm as st
from benchmarks.timing import best, command, in_turns, ratio
from tests.simulated import diode, foster_zth, write_lot


def lot(folder):
    arguments = ["fit", "--each", *write_lot(folder, 200), "--power", 10, "--sensitivity=-2mV/K", "-o", folder / "lot"]
    one, two = in_turns([partial(command, *arguments, "--jobs", jobs) for jobs in (1, 2)], 3)
    ratio("200 simulated captures on two workers", two, one, "on one", 1.6)


def long_capture(folder):
    time, path = np.arange(1, 10**7 + 1) * 1e-6, folder / "long.csv"
    voltage = diode(time, -10 * foster_zth([0.3, 0.7, 1], [1e-3, 3e-2, 1], time), np.random.default_rng(1), 2e-4)
    with path.open("w") as stream:
        stream.write("Time (s),Voltage (V)\n")
        for rows in np.array_split(np.column_stack([time, voltage]), 100):
            stream.write("%.6f,%.6f\n" * len(rows) % tuple(rows.ravel().tolist()))
    own, result = best(lambda: st.fit(st.read_capture(path), power=10, sensitivity=-2e-3), 2)
    peer, _ = best(lambda: np.loadtxt(path, delimiter=",", skiprows=1), 2)
    print(
        f"Ten million rows, read and fitted: {own:.3g} s, {own / peer:.2g} times numpy.loadtxt's {peer:.3g} s for "
        f"reading alone. Rth {result.rth:.4f} K/W, of a true 2."
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        lot(Path(folder))
        long_capture(Path(folder))


if __name__ == "__main__":
    main()
