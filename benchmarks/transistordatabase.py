"""Every curve of a folder of transistordatabase files, against plain interpolation of the file's own points.

python -m benchmarks.transistordatabase FOLDER
"""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import spicetherm as st
from spicetherm.losses.expression import Constant
from spicetherm.losses.part import CurveName, Part

_SHARES = np.linspace(0.05, 0.95, 7)  # of a curve's range of currents


def _error(die: Part, name: CurveName, entry: dict[str, Any], amps: Any, values: Any, **variables: float) -> float:
    order, errors = np.lexsort((values, amps)), []
    for current in min(amps) + _SHARES * np.ptp(amps):
        expected = np.interp(current, np.array(amps)[order], np.array(values)[order])
        curve = die.expression(name, Constant(current), Constant(entry.get("v_supply", 0.0)), variables)
        errors.append(abs(curve.evaluate(entry["t_j"], {})[0] / expected - 1))
    return float(max(errors))


def errors(part: Part, content: dict[str, Any]) -> Iterator[tuple[str, float]]:
    """The largest relative error of each curve that the part is to hold."""
    switch, diode, other = content["switch"], content["diode"], part.diode or part
    channels: list[tuple[Part, CurveName, str, list[Any]]] = [
        (part, "on_voltage", "Vgon", switch["channel"]),
        (other, "on_voltage" if part.diode else "diode_voltage", "Vgoff", diode["channel"]),
    ]
    for die, name, variable, entries in channels:
        temperatures = Counter(x["v_g"] for x in entries)
        for x in entries:
            if temperatures[x["v_g"]] > 1 and (variable == "Vgon" or (x["v_g"] or 0) <= 0):
                volts, amps = x["graph_v_i"]
                error = _error(die, name, x, amps, volts, **{variable: x["v_g"] or 0})
                yield f"{name}, {x['v_g']} V, {x['t_j']} °C", error
    energies: list[tuple[Part, CurveName, list[Any]]] = [
        (part, "turn_on", switch["e_on"]),
        (part, "turn_off", switch["e_off"]),
        (other, "turn_off" if part.diode else "recovery", diode["e_rr"]),
    ]
    for die, name, entries in energies:
        for x in (x for x in entries if x["graph_i_e"]):
            yield f"{name}, {x['v_supply']} V, {x['t_j']} °C", _error(die, name, x, *x["graph_i_e"])


def main(folder: Path) -> None:
    """Print the worst curves, and how many files have each warning."""
    found, codes, files = [], Counter[str](), sorted(folder.rglob("*.json"))
    for path in files:
        part = st.read_part(path)
        found += [(error, f"{path.name}: {name}") for name, error in errors(part, json.loads(path.read_text()))]
        codes.update({x["code"] for x in st.to_json(part)["diagnostics"]})
    print(f"{len(files)} files, {len(found)} curves; files with warnings: {dict(codes)}")
    for error, name in sorted(found, reverse=True)[:5]:
        print(f"{error:.2g}  {name}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
