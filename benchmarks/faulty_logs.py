"""Fits simulated logs with the faults of real ones: a sensor's lag, drift, nonlinearity and coarse readings."""

import sys

import numpy as np

import spicetherm as st
from tests.fitting.simulated_logs import faulty_trial


def main(trials: int) -> None:
    """Print the errors of Rth, without and with `remote`."""
    for remote in (False, True):
        errors, held, lags = [], [], []
        for seed in range(trials):
            capture, truth = faulty_trial(seed)
            try:
                result = st.fit(capture, remote=remote)
            except st.InputError as error:
                print(f"  seed {seed}: {error}")
                continue
            codes = [warning.code for warning in result.warnings]
            errors.append(abs(result.rth / truth.rth - 1))
            if errors[-1] > 0.05:
                print(f"  seed {seed}, {len(truth.r)} terms: {result.rth / truth.rth - 1:+.1%} {codes}")
            if result.rth_interval is not None:
                low, high = np.ravel(result.rth_interval)
                held.append(low <= truth.rth <= high)
            if truth.r.min() < 0:
                lags.append("remote_sensor" in codes)
        print(
            f"remote={remote}: {len(errors)} of {trials} answered, median error {np.median(errors):.1%}, worst "
            f"{max(errors):.1%}; {sum(held)} of {len(held)} intervals hold; {sum(lags)} of {len(lags)} lags named"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 48)
