"""The buck's warm-up by two time scales and as one netlist. Run: python -m benchmarks.cosimulation"""

import subprocess
import tempfile
from pathlib import Path

import spicetherm as st
from benchmarks.timing import best, bound, ratio

WARM_UP, STRETCH = 600, 5e-3


def main():
    design = st.read_design(Path(__file__).parent.parent / "netlists" / "buck.toml")
    own, result = best(lambda: st.simulate(design, WARM_UP), 1)
    bound(f"Ten minutes of the buck's warm-up, in {result.coupling.runs} runs", own, 30, "s")
    with tempfile.TemporaryDirectory() as folder:
        deck = Path(folder, "whole.cir")
        deck.write_text(st.simulate(design, STRETCH).netlist)
        direct, _ = best(lambda: subprocess.run([st.Ngspice().program, "-b", deck], capture_output=True, check=True), 1)
    note = f"The direct run was measured over {STRETCH * 1e3:g} ms, which took {direct:.3g} s, and scaled."
    ratio("The same", own, direct * WARM_UP / STRETCH, "as one netlist", 1000, note)


if __name__ == "__main__":
    main()
