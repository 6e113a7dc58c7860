"""How often the 95% interval of Rth holds the truth, on seeded, simulated captures.

Run: python -m benchmarks.intervals [FIRST_SEED]
"""

import sys

import numpy as np

from tests.fitting.trials import KINDS, judge

TRIALS = 200


def main(first_seed=1000):
    print("kind           held  withheld  warned   width  error (95%)  bad square roots  of them silent")
    for kind in KINDS:
        trials = [judge(kind, seed) for seed in range(first_seed, first_seed + TRIALS)]
        given = [trial for trial in trials if trial.width is not None]
        bad = [trial for trial in trials if trial.bad_sqrt]
        print(
            f"{kind:13}{np.mean([trial.held for trial in given]):6.1%}{TRIALS - len(given):10}"
            f"{sum(trial.warned for trial in trials):8}{np.median([trial.width for trial in given]):8.2%}"
            f"{np.quantile([abs(trial.error) for trial in given], 0.95):13.2%}"
            f"{len(bad):18}{sum(not trial.warned for trial in bad):16}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
