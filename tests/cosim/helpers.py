"""Designs around small netlists, and answers found by plain ngspice runs that share no code with the product."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import spicetherm as st
from tests.commands import NETLISTS

CASES = Path(__file__).parent / "cases"
LIBRARY = (NETLISTS / "devices.lib").read_text()


def printed(cards, analysis, *expressions):
    """The value of each expression after an analysis, by `ngspice -b`."""
    lets = "".join(f"let out{k} = {x}\nprint out{k}\n" for k, x in enumerate(expressions))
    with tempfile.TemporaryDirectory() as folder:
        deck = Path(folder, "plain.cir")
        deck.write_text(f"plain\n{cards}\n.control\nset numdgt=12\n{analysis}\n{lets}quit\n.endc\n.end\n")
        text = subprocess.run(["ngspice", "-b", deck], capture_output=True, text=True, check=True).stdout
    return np.array([float(x) for x in re.findall(r"(?m)^out\d+ = (\S+)", text)])


def at_rest(cards, *expressions):
    return printed(f"{cards}\n.options reltol=1e-8", "op", *expressions)


def stage(r, c=0.01):
    return {"cauer": {"r": [r], "c": [c]}}


def design(folder, cards, devices, ambient=25, **circuit):
    """`devices` holds, by element, a resistance in K/W or the device's own keys."""
    path = Path(folder, "circuit.cir")
    path.write_text(f"a title\n{cards}\n.end\n", encoding="utf-8")
    tables = {
        x: {"element": x, **(keys if isinstance(keys, dict) else {"thermal": stage(keys)})}
        for x, keys in devices.items()
    }
    return st.read_design({"ambient": ambient, "circuit": {"netlist": path, **circuit}, "device": tables})


def temperatures(result):
    assert result.ngspice is None or result.ngspice.agrees
    return [x.tj for x in result.devices.values()]
