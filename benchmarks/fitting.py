"""The fit and the conversion beside PyRth. Run: python -m benchmarks.fitting PYTHON_THAT_HAS_PYRTH"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import spicetherm as st
from benchmarks.timing import best, bound, command, in_turns, ratio

HERE = Path(__file__).parent
DATA = Path(os.environ.get("SPICETHERM_REFERENCE_DATA", HERE.parent.parent / "shared" / "data"))
CAPTURE = DATA / "measured" / "mosfet_greased.txt"
NETWORK = st.Foster(np.random.default_rng(1).uniform(0.002, 0.05, 250), np.geomspace(1e-6, 1e3, 250))


def pyrth(argument):
    arguments = [sys.argv[1], HERE / "pyrth_side.py", CAPTURE, argument]
    return subprocess.run(arguments, capture_output=True, text=True, check=True).stdout


def main():
    if not CAPTURE.exists():
        sys.exit(f"The real capture is not in {DATA}. Set SPICETHERM_REFERENCE_DATA.")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "network.json").write_text(json.dumps({"r": NETWORK.r.tolist(), "c": NETWORK.c.tolist()}))
        peer = json.loads(pyrth(Path(folder, "network.json")).splitlines()[-1])
    capture = st.read_capture(CAPTURE)
    own, result = best(lambda: st.fit(capture, power=1, sensitivity=-2.324e-3), 30)
    found = result.captures[0]
    residual = np.sqrt(np.mean((found.zth - found.fitted)[found.time > 5e-4] ** 2))
    note = (
        f"Residual after 0.5 ms: {residual:.4f} K/W with {len(result.foster)} stages; PyRth {peer['residual']:.4f} "
        f"with {peer['terms']}, or {peer['spread']:.4f} without its mean."
    )
    ratio("Fit of the real greased MOSFET", own, peer["warm"], "PyRth, warm,", 4, note)
    whole = ["fit", CAPTURE, "--power", "1", "--sensitivity=-2.324mV/K"]
    turns = in_turns([lambda: command(*whole), lambda: pyrth("once")], 7)
    ratio("The whole command", *turns, "PyRth's whole process", 1.5)
    own, ladder = best(lambda: st.Foster(NETWORK.r, NETWORK.tau).to_cauer(), 100)
    apart = np.abs(np.array(peer["r"]) / ladder.r - 1).max()
    ratio(
        "Foster to Cauer, 250 stages",
        own,
        peer["convert"],
        f"PyRth's {peer['method']}",
        15,
        f"R differs by {apart:.1g}.",
    )
    bound("--help", best(lambda: command("--help"), 7)[0], 0.3, "s")


if __name__ == "__main__":
    main()
