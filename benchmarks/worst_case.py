"""The search for the worst case against a closed form and dense grids: `python -m benchmarks.worst_case`."""

import itertools
import tempfile
from pathlib import Path

import numpy as np

import spicetherm as st
from spicetherm.studies.tolerance.region import SPARING, THOROUGH
from tests.studies.test_worst_case import hills, searched

LANDSCAPES = 100  # for each number of tolerances
GRID_POINTS = {2: 201, 3: 41, 4: 17}  # along each side
MISSED = 0.1  # K


def matched_resistor() -> None:
    """A resistor of 10 K/W on 10 V behind 3 Ohm takes the most at 3 Ohm, where it rises by 250/3 K."""
    with tempfile.TemporaryDirectory() as folder:
        netlist = Path(folder) / "load.cir"
        netlist.write_text("Load\n.param RL=1\nV1 a 0 10\nRs a b 3\nR1 b 0 {RL}\n.op\n.end\n", encoding="utf-8")
        design = {
            "ambient": 25,
            "circuit": {"netlist": str(netlist)},
            "device": {"R1": {"element": "R1", "thermal": 10}},
            "tolerance": {"circuit.param.RL": {"min": 0.5, "max": 12}},
        }
        worst = st.tolerance(st.read_design(design), samples=1).worst
    print(f"A matched resistor: {worst.values} at {worst.tj:.4f} °C, against {25 + 250 / 3:.4f} °C")


def against_grids() -> None:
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
    matched_resistor()
    against_grids()
