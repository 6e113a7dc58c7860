"""The whole `tolerance` command on a DC circuit, and its samples against the diodes' own equations.

Run: python -m benchmarks.circuit_tolerances
"""

import tempfile
from pathlib import Path

import numpy as np

import spicetherm as st
from benchmarks.periodic import seconds
from benchmarks.timing import bound
from spicetherm.design.tolerances import spreads
from tests.commands import NETLISTS
from tests.cosim.variants.test_variants import diodes_from_ambient, together

EXAMPLE = NETLISTS / "mismatch.toml"
COMPARED = 128  # samples for each resistance of the wiring


def compare(wire):
    design, rng = st.read_design(EXAMPLE, {"circuit.param.RWIRE": wire}), np.random.default_rng(0)
    values = np.column_stack([x.quantile(rng.random(COMPARED)) for x in spreads(design)])
    found, expected = together(design, values), np.array([diodes_from_ambient(*x, wire) for x in values])
    print(
        f"{COMPARED} samples with {1e3 * wire:g} mΩ of wiring: {found.unsolved.sum()} left in doubt, and Tj within "
        f"{np.nanmax(np.abs(found.tj - expected)):.2g} K of the equations."
    )


def main(folder):
    bound("1,000 samples of mismatched diodes", seconds("tolerance", EXAMPLE, "--samples", 1000), 60, "s")
    lines = EXAMPLE.read_text().splitlines(keepends=True)
    (thermal := folder / EXAMPLE.name).write_text("".join(x for x in lines if "circuit.param" not in x))
    (folder / "mismatch.cir").write_text(EXAMPLE.with_suffix(".cir").read_text())
    bound("The same with thermal tolerances alone", seconds("tolerance", thermal, "--samples", 1000), 60, "s")
    for wire in (8e-3, 1e-4):
        compare(wire)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
