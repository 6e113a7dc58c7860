"""Switching circuits by two time scales, beside plain ngspice. Run: python -m benchmarks.cosimulation"""

import subprocess
import tempfile
from pathlib import Path

import spicetherm as st
from benchmarks.timing import best, bound, command, ratio

WARM_UP, STRETCH = 600, 5e-3
PLAIN_RUNS, ALWAYS_ALLOWED = 12, 10  # the most that a check may take: in plain runs, or in s if that is more
PROJECT = Path(__file__).parent.parent
BUCK, MAINS = PROJECT / "netlists" / "buck.toml", PROJECT / "tests/cosim/cases/slow_mains_with_pwm/d.toml"


def plain_run(netlist):
    """The netlist's own .tran, which reaches its steady state. In batch mode ngspice runs it only for a raw file."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = [st.Ngspice().program, "-b", "-r", Path(folder, "out.raw"), netlist.name]
        subprocess.run(arguments, cwd=netlist.parent, capture_output=True, check=True)


def check(name, design, netlist):
    plain, own = best(lambda: plain_run(netlist))[0], best(lambda: command("check", design), 1)[0]
    job = f"`check` on {name}, {own / plain:.3g} times a plain run of {plain:.3g} s"
    bound(job, own, round(max(PLAIN_RUNS * plain, ALWAYS_ALLOWED), 1), "s")


def whole_commands():
    check("the buck", BUCK, BUCK.with_suffix(".cir"))
    check("mains with PWM", MAINS, MAINS.with_name("c.cir"))
    bound("`limit` on the buck's frequency", best(lambda: command("limit", BUCK, "circuit.param.FSW"), 1)[0], 60, "s")


def warm_up():
    design = st.read_design(BUCK)
    own, result = best(lambda: st.simulate(design, WARM_UP), 1)
    bound(f"Ten minutes of the buck's warm-up, in {result.coupling.runs} runs", own, 30, "s")
    with tempfile.TemporaryDirectory() as folder:
        deck = Path(folder, "whole.cir")
        deck.write_text(st.simulate(design, STRETCH).netlist)
        direct, _ = best(lambda: subprocess.run([st.Ngspice().program, "-b", deck], capture_output=True, check=True), 1)
    note = f"The direct run was measured over {STRETCH * 1e3:g} ms, which took {direct:.3g} s, and scaled."
    ratio("The same", own, direct * WARM_UP / STRETCH, "as one netlist", 1000, note)


if __name__ == "__main__":
    whole_commands()
    warm_up()
