"""How often the 95% interval of a probability of runaway holds the closed form, and how far off the estimate is.

Exponential leakage runs away where the product of Rth and the factors on the loss passes a critical value. That rule
judges the samples here, so that many seeds are quick; the last lines solve 10,000 samples of each design in full.
"""

import math

import numpy as np
from scipy import stats

import spicetherm as st
from spicetherm.design.tolerances import spreads
from spicetherm.studies.tolerance.sampling import draw, probability

SEEDS, SAMPLES = 400, 1000
RTH, LEAKAGE = "device.D1.thermal", "device.D1.loss.leakage"
CRITICAL = 25 / math.e  # K/W, for 1 W at ambient that grows e-fold in 25 K
FOUR = {key: {"factor": 1.5} for key in (RTH, f"{LEAKAGE}.voltage", f"{LEAKAGE}.duty", f"{LEAKAGE}.current.scale")}
SIGMA_OF_FOUR = 2 * math.log(1.5) / 3
# Each has its nominal Rth, its table, and the distribution of the product.
CASES = {
    "uniform": (8.5, {RTH: "20%"}, stats.uniform(6.8, 3.4)),
    "normal": (8.5, {RTH: {"sigma": "8%"}}, stats.norm(8.5, 0.68)),
    "four log-normal": (7.0, FOUR, stats.lognorm(SIGMA_OF_FOUR, scale=7)),
    "four log-normal, rare": (4.3, FOUR, stats.lognorm(SIGMA_OF_FOUR, scale=4.3)),
}


def design(rth, table):
    leakage = {"voltage": 400, "duty": 0.25, "current": {"exponential": [[75, 0.01], [100, 0.01 * math.e]]}}
    return st.read_design(
        {"ambient": 75, "device": {"D1": {"thermal": rth, "loss": {"leakage": leakage}}}, "tolerance": table}
    )


def main():
    for name, (rth, table, product) in CASES.items():
        variables, truth = spreads(design(rth, table)), product.sf(CRITICAL)
        nominal = np.array([x.nominal for x in variables])
        failed = (rth * (draw(variables, SAMPLES, seed) / nominal).prod(axis=1) > CRITICAL for seed in range(SEEDS))
        found = [probability(x, np.zeros_like(x)) for x in failed]
        held = np.mean([x.low <= truth <= x.high for x in found])
        error = math.sqrt(np.mean([(x.failures / SAMPLES - truth) ** 2 for x in found]))
        random = math.sqrt(truth * (1 - truth) / SAMPLES)
        print(f"{name}: {truth:.3%}; held for {held:.1%} of seeds; rms error {error / random:.2f} of random samples'")
    for name, (rth, table, product) in CASES.items():
        found = st.tolerance(design(rth, table), samples=10_000, spice=False).runaway
        print(f"{name}: {found.value:.3%} ({found.low:.3%} to {found.high:.3%}) against {product.sf(CRITICAL):.3%}")


if __name__ == "__main__":
    main()
