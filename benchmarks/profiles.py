"""Long profiles beside scipy and ngspice. Run from the top folder: python -m benchmarks.profiles"""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import spicetherm as st
from benchmarks.timing import best, bound, ratio

NETWORK = st.Foster(np.linspace(0.05, 0.4, 8), np.geomspace(1e-4, 100, 8))


def profile(samples, *, even=True):
    rng = np.random.default_rng(1)
    time = np.arange(samples) * 1e-3 if even else np.cumsum(rng.uniform(0.5e-3, 1.5e-3, samples))
    return st.Waveform(time, rng.uniform(0, 60, samples))


def beside_lsim():
    from scipy.signal import lsim

    even, uneven = profile(10**6), profile(10**6, even=False)
    system = np.diag(-1 / NETWORK.tau), 1 / NETWORK.tau[:, None], NETWORK.r[None], 0
    peer, (_, rise, _) = best(lambda: lsim(system, even.values, even.time, interp=False), 2)
    own, result = best(lambda: st.pulse(NETWORK, even, reference=0), 5)
    apart = f"They differ by {np.abs(result.tj[: len(rise)] - rise).max():.1g} K."
    ratio("A million samples through 8 stages", own, peer, "lsim", 25, apart)
    own, _ = best(lambda: st.pulse(NETWORK, uneven), 5)
    ratio("The same with uneven steps", own, peer, "lsim on even steps", 15)


def beside_ngspice():
    rows = np.column_stack([np.arange(5001) * 0.02, np.random.default_rng(1).uniform(0, 25, 5001)]).tolist()
    loss = {"current": {"profile": rows}, "resistance": {"formula": "0.04 * ((T + 273) / 298) ** 2.3"}}
    thermal = {"foster": {"r": NETWORK.r.tolist(), "tau": NETWORK.tau.tolist()}}
    design = st.read_design({"ambient": 40, "device": {"Q": {"thermal": thermal, "loss": {"conduction": loss}}}})
    own, first = best(lambda: st.simulate(design, 100))
    peer, second = best(lambda: st.simulate(design, 100, engine="ngspice"), 1)
    a, b = first.devices["Q"], second.devices["Q"]
    apart = f"They differ by {max(abs(a.peak - b.peak), abs(a.final - b.final)) / (a.peak - 40):.3%} of the rise."
    ratio("5,000 rows of current, with a loss that depends on temperature", own, peer, "ngspice", 10, apart)


def cost(samples):
    """The seconds, and the whole process's peak memory in GB."""
    waveform = profile(samples, even=False)
    seconds = best(lambda: st.pulse(NETWORK, waveform).peak)[0]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        (small, _), (large, memory) = pool.map(cost, [10**6, 10**7])
    bound("Ten million samples", large / small, 12, "times the cost of one million")
    bound("Ten million samples", memory, 1, "GB")
    beside_lsim()
    beside_ngspice()


if __name__ == "__main__":
    main()
