"""Rainflow counting of a million points, beside the `rainflow` package, which gives no heating times."""

import time

import numpy as np
import rainflow

from benchmarks.timing import bound
from spicetherm.reliability.cycles import count_cycles

STEPS = np.arange(1_000_000.0)
SIGNALS = {
    "noise": np.random.default_rng(0).normal(size=STEPS.size),
    "a random walk": np.random.default_rng(0).normal(size=STEPS.size).cumsum(),
    "a beat of two sines": np.sin(STEPS) + np.sin(1.0001 * STEPS),
    "a beat that turns at every point": (-1) ** STEPS * (1.001 + np.cos(STEPS * 2e-5)),
}


def cpu_seconds(work, *arguments, **keywords):
    """The CPU seconds that `work` takes, and its result."""
    start = time.process_time()
    result = work(*arguments, **keywords)
    return time.process_time() - start, result


def main():
    for name, tj in SIGNALS.items():
        runs = [cpu_seconds(count_cycles, STEPS, tj, repeating=False) for _ in range(2)]
        peer, expected = cpu_seconds(list, rainflow.extract_cycles(tj.tolist()))
        found, expected = runs[0][1], np.array(expected)[:, :3].T
        own = np.array([found.swing, found.mean, found.count])
        same = np.array_equal(own[:, np.lexsort(own)], expected[:, np.lexsort(expected)])
        bound(f"A million points of {name}", min(x for x, _ in runs), 1, "s")
        print(f"    rainflow takes {peer:.3g} s; its {found.total:,.1f} cycles {'are the same' if same else 'DIFFER'}.")


if __name__ == "__main__":
    main()
