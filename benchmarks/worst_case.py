"""The search for the worst case against a dense grid, on random landscapes: `python -m benchmarks.worst_case`."""

import itertools

import numpy as np

from spicetherm.studies.tolerance.region import SPARING, THOROUGH
from tests.studies.test_worst_case import hills, searched

LANDSCAPES = 100  # for each number of tolerances
GRID_POINTS = {2: 201, 3: 41, 4: 17}  # along each side
MISSED = 0.1  # K


def main() -> None:
    """Print how often, and by how much, a point of the grid is worse than the search's answer."""
    for count, side in GRID_POINTS.items():
        grid = np.array(list(itertools.product(np.linspace(0, 1, side), repeat=count)))
        landscapes = [hills(seed, count) for seed in range(LANDSCAPES)]
        tops = np.array([heat(grid).max() for heat in landscapes])
        for name, effort in (("constant", THOROUGH), ("other", SPARING)):
            found = [searched(heat, count, effort, samples=1024) for heat in landscapes]
            short = tops - [tj for tj, _ in found]
            solutions = np.median([how.solutions for _, how in found])
            print(
                f"{count} tolerances, as for {name} designs: missed {(short > MISSED).sum()} of {LANDSCAPES}, "
                f"by up to {short.max():.3f} K; median {solutions:.0f} solutions; "
                f"{sum(not how.finished for _, how in found)} unfinished"
            )


if __name__ == "__main__":
    main()
